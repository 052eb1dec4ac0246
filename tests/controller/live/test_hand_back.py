"""Whatever becomes of the state, the inverter ends as its owner left it."""

import asyncio
import random
import shutil
import sqlite3
from contextlib import closing

import pytest
from structlog.testing import capture_logs

from drivers.state.hand_back import COPIES
from peakshaver.service.hand_back import Release, release_over
from peakshaver.testbed.bed import Testbed
from tests.support.paths import ROOT
from tests.support.profiles import POLLED, some_slow
from tests.support.rig import Rig, ScriptedHouse, inverter_table

DATABASE = "peakshaver.sqlite3"
INVERTERS = some_slow(POLLED)
# Below half charge the strategy buys from the grid, and it shaves the peak in between.
HOUSE = ScriptedHouse(lambda second: (3000.0 if second // 40 % 2 else 300.0) + second % 7)


def rig_for(state_dir, profile, **options):
    return Rig(state_dir, HOUSE, soc=0.35, inverter=inverter_table(profile), **options)


async def killed(rig, *, after_s=130, at_write=None, counting_from_s=0):
    """Leaves the inverter and the state as they were at that write, or else at that time.

    With `counting_from_s = after_s` the service is stopped then, and dies in its hand-back.
    """
    state_dir, device, write = rig.state_dir, rig.device, rig.device.write
    frozen, writes, dead = state_dir.with_name("frozen"), [], []

    def die():
        if not dead:
            dead.append(shutil.copytree(state_dir, frozen))
            device.faults.link_dropped = True
            rig.bed.service.stop()

    def counted(*request):
        answer = write(*request)
        if rig.clock.monotonic() >= counting_from_s:
            writes.append(request)
        if len(writes) == at_write:
            die()
        return answer

    device.write = counted
    if not counting_from_s:
        rig.at(after_s, die)
    await rig.run(after_s)
    die()
    device.write, device.faults.link_dropped = write, False
    shutil.rmtree(state_dir)
    frozen.rename(state_dir)


async def release_if_held(rig):
    async with rig.bed as bed:
        return await release_over(bed.connections(), bed.site, rig.clock, Release.UNLESS_FREE)


def is_free(rig):
    """A Kostal has only its time-out. No other is given the time to fall back by itself."""
    rig.leave_alone(35 if rig.bed.site.inverter.releases_by_timeout else 2)
    return rig.device.under_own_control


def flipped(data, rng):
    index = rng.randrange(len(data))
    return data[:index] + bytes([data[index] ^ 1 << rng.randrange(8)]) + data[index + 1 :]


DAMAGES = [
    None,
    lambda data, rng: b"",
    lambda data, rng: data[: rng.randrange(len(data))],
    lambda data, rng: rng.randbytes(len(data)),
    flipped,
]


def spoil(path, rng):
    damage = rng.choice(DAMAGES)
    if damage and (data := path.read_bytes()):
        path.write_bytes(damage(data, rng))
    else:
        path.unlink()


@pytest.mark.parametrize(
    "seed", [0, 1, *(pytest.param(n, marks=pytest.mark.slow) for n in range(2, 14))]
)
@pytest.mark.parametrize("profile", INVERTERS)
async def test_killed_at_any_point_with_any_state_damaged(tmp_path, profile, seed):
    rng, rig = random.Random(f"{profile} {seed}"), rig_for(tmp_path / "state", profile)
    owners = rig.device.settings()
    after_s = rng.uniform(25, 130)
    in_the_hand_back = {"at_write": rng.randint(1, 3), "counting_from_s": after_s}
    when = rng.choice([{}, {"at_write": rng.randint(1, 12)}, in_the_hand_back])
    await killed(rig, after_s=after_s, **when)
    assert rig.device.writes

    files = sorted(rig.state_dir.iterdir())
    spoilt = rng.sample(files, rng.randint(1, len(files) - 1))
    for path in spoilt:
        spoil(path, rng)
    if rng.random() < 0.5:
        await release_if_held(rig)
    else:
        await rig.run(rng.uniform(0, 60))

    settings_are_known = not set(COPIES) <= {path.name for path in spoilt}
    assert is_free(rig) if settings_are_known else not is_forced(rig)
    if settings_are_known:
        assert rig.device.settings() == owners


def is_forced(rig):
    """Whether the battery fails to follow a house that needs far less than any limit."""
    rig.leave_alone(35 if rig.bed.site.inverter.releases_by_timeout else 2)
    rig.leave_alone(80 - rig.clock.monotonic() % 80 + 20)  # into a spell of 300 W
    return abs(rig.plant.state().grid_w) > 60


@pytest.mark.parametrize("profile", INVERTERS)
async def test_with_both_records_lost_the_registers_show_the_command(tmp_path, profile):
    rig = rig_for(tmp_path / "state", profile)
    await killed(rig, after_s=30)
    assert not rig.device.under_own_control
    for name in COPIES:
        (rig.state_dir / name).write_text("")
    with capture_logs() as logs:
        assert await release_if_held(rig)
    assert not is_forced(rig)
    assert any("nothing says how the inverter was left" in entry["event"] for entry in logs)


@pytest.mark.parametrize(("has_run", "mode"), [(True, "hand-back pending"), (False, "handed back")])
async def test_a_lost_record_and_an_inverter_out_of_reach_are_reported(tmp_path, has_run, mode):
    rig = rig_for(tmp_path, "goodwe-et")
    if has_run:
        (tmp_path / COPIES[0]).write_text("")
    rig.device.faults.link_dropped = True
    await rig.run(10)
    assert (rig.status.mode, rig.bed.service.still_held) == (mode, has_run)


@pytest.mark.parametrize("profile", ["sunspec", "huawei-sun2000", "solaredge", "sungrow-sh"])
async def test_an_inverter_that_shows_no_command_is_not_written_to(tmp_path, profile):
    rig = rig_for(tmp_path, profile)
    assert not await release_if_held(rig)
    assert rig.device.writes == 0


async def test_a_sunspec_does_not_keep_our_permission_to_charge_from_the_grid(tmp_path):
    """Field fault S2, with every file gone, and the command long lapsed."""
    rig = rig_for(tmp_path / "state", "sunspec")
    owners = rig.device.settings()
    await killed(rig, after_s=30)
    rig.leave_alone(600)
    assert rig.device.settings() != owners
    shutil.rmtree(rig.state_dir)
    await release_if_held(rig)
    assert rig.device.settings() == owners


def copy_of(profile, folder):
    return str(shutil.copy(ROOT / f"drivers/profiles/inverters/{profile}.toml", folder / "my.toml"))


async def release_under(rig, profile):
    async with rig.bed as bed:
        inverter = bed.site.inverter.model_copy(update={"profile": profile})
        site = bed.site.model_copy(update={"inverter": inverter})
        return await release_over(bed.connections(), site, rig.clock, Release.UNLESS_FREE)


async def test_the_profile_may_have_another_name(tmp_path):
    """Field fault S2."""
    rig = rig_for(tmp_path / "state", "sigenergy")
    owners = rig.device.settings()
    await killed(rig)
    assert await release_under(rig, copy_of("sigenergy", tmp_path))
    assert is_free(rig)
    assert rig.device.settings() == owners


async def test_one_inverters_settings_are_not_written_to_its_replacement(tmp_path):
    await killed(rig_for(tmp_path / "state", "huawei-sun2000"))
    battery = {"capacity_kwh": 10, "power_kw": 5}
    new = rig_for(tmp_path / "state", "sungrow-sh", battery=battery)
    owners = new.device.settings()
    await release_if_held(new)
    assert new.device.settings() == owners


async def in_format_1(tmp_path):
    """A SunSpec inverter that is held, with nothing but a database of format 1."""
    rig = rig_for(tmp_path / "state", "sunspec")
    owners = rig.device.settings() | {"ChaGriSet": 1}
    await killed(rig, after_s=30)
    shutil.rmtree(rig.state_dir)
    rig.state_dir.mkdir()
    # Its owner allowed grid charging, which only the note can tell.
    script = (ROOT / "tests/drivers/state/state_format_1.sql").read_text()
    with closing(sqlite3.connect(rig.state_dir / DATABASE)) as database:
        database.executescript(script.replace('"ChaGriSet": 0', '"ChaGriSet": 1'))
    return rig, owners


def execute(rig, statement):
    with closing(sqlite3.connect(rig.state_dir / DATABASE)) as database, database:
        return database.execute(statement).fetchall()


@pytest.mark.parametrize("renamed", [False, True])
async def test_format_1_with_a_hand_back_still_owed(tmp_path, renamed):
    rig, owners = await in_format_1(tmp_path)
    assert await release_under(rig, copy_of("sunspec", tmp_path) if renamed else "sunspec")
    assert is_free(rig)
    assert rig.device.settings() == owners
    assert not await release_if_held(rig)
    assert execute(rig, "SELECT key FROM notes WHERE key LIKE 'owner%'") == []
    assert execute(rig, "SELECT net_w FROM minutes") == [(3000,), (-450.5,)]


@pytest.mark.parametrize(
    ("old", "new"), [('"InWRte": 1', '"InWRte": x'), ("InWRte", "InXRte"), ("10000,", "1e999,")]
)
async def test_a_changed_byte_in_that_note_is_damage(tmp_path, old, new):
    """Field fault S3."""
    rig, _ = await in_format_1(tmp_path)
    execute(rig, f"UPDATE notes SET json = replace(json, '{old}', '{new}')")
    assert await release_if_held(rig)
    assert is_free(rig)


@pytest.mark.parametrize(
    "text", ["{", "[]", '{"day": "x", "spent": [], "pv_kwh": "1"}', '{"day": "x"}']
)
async def test_no_damaged_note_keeps_the_service_from_controlling(tmp_path, text):
    """Field fault S3."""
    rig = rig_for(tmp_path, "sunspec")
    await rig.run(1)
    for key in ("energy", "flash-writes", "learnt-floor"):
        execute(rig, f"INSERT OR REPLACE INTO notes VALUES ('{key}', '{text}')")
    steered = rig.steered_at(20)
    await rig.run(21)
    assert steered == [True]


async def test_a_saved_setting_that_is_now_refused_does_not_keep_it_held(tmp_path):
    """As after a battery module has been taken out: the limits are above the new rating."""
    await killed(rig_for(tmp_path / "state", "huawei-sun2000"))
    smaller = rig_for(
        tmp_path / "state", "huawei-sun2000", battery={"capacity_kwh": 5, "power_kw": 2.5}
    )
    smaller.device.write(1, 16, 47077, [0, 0])
    assert await release_if_held(smaller)
    assert not is_forced(smaller)


class Turns:
    """Lets several tasks sleep on one virtual clock: it moves on when all of them do."""

    def __init__(self, clock):
        self._clock, self._running, self._wake_s = clock, 0, {}
        clock.sleep = self._sleep

    async def run(self, *jobs):
        async def run_one(job):
            await job
            self._running -= 1
            self._wake_the_next()

        self._running = len(jobs)
        await asyncio.gather(*map(run_one, jobs))

    async def _sleep(self, duration_s):
        woken = asyncio.Event()
        self._wake_s[woken] = self._clock.monotonic() + duration_s
        self._wake_the_next()
        await woken.wait()

    def _wake_the_next(self):
        if self._running and len(self._wake_s) == self._running:
            woken = min(self._wake_s, key=self._wake_s.get)
            self._clock.advance(max(self._wake_s.pop(woken) - self._clock.monotonic(), 0))
            woken.set()


@pytest.mark.parametrize("second_start_s", [20, 50, 100])
@pytest.mark.parametrize("profile", ["sunspec", "huawei-sun2000", "sigenergy"])
async def test_two_services_on_two_gateways_leave_the_owners_settings(
    tmp_path, profile, second_start_s
):
    """Field fault S9. The second has another threshold, and outlives the first."""
    first = rig_for(tmp_path / "first", profile)
    owners, site = first.device.settings(), first.bed.site
    other = site.strategy.model_copy(update={"threshold_w": 2000})
    (tmp_path / "second").mkdir()
    second = Testbed(
        site.model_copy(update={"strategy": other}),
        first.plant,
        first.clock,
        tmp_path / "second",
        wire=False,
        emulators={"inverter": lambda _: first.device},
    )
    reasons, turns = set(), Turns(first.clock)
    for bed in (first.bed, second):
        bed.observers.append(lambda status: reasons.add(status.reason))

    async def run_second():
        await first.clock.sleep(second_start_s)
        async with second:
            await second.run(1500)

    await turns.run(first.run(900), run_second())
    assert is_free(first)
    assert first.device.settings() == owners
    assert any("another" in reason or "remote control" in reason for reason in reasons), reasons
