"""Commands over HTTP. tests/drivers/profiles/ has what every inverter must do."""

import pytest

from controller.errors import DeviceError, InputError, RequirementError
from drivers.profiles import inverter_profile
from sim_plant.emulators.http_device import HttpAnswer
from tests.support.driver_bench import on_the_bench
from tests.support.paths import ROOT
from tests.support.rig import House, Rig, inverter_table


def rig_for(tmp_path, profile="sonnen"):
    return Rig(tmp_path, House(lambda _: 900.0), inverter=inverter_table(profile))


@pytest.mark.parametrize(
    ("profile", "requests"),
    [
        (
            "sessy",
            [
                'POST /api/v1/power/active_strategy {"strategy": "POWER_STRATEGY_API"}',
                'POST /api/v1/power/setpoint {"setpoint": -700}',
                'POST /api/v1/power/setpoint {"setpoint": 1200}',
                'POST /api/v1/power/setpoint {"setpoint": 0}',
                'POST /api/v1/power/active_strategy {"strategy": "POWER_STRATEGY_NOM"}',
            ],
        ),
        (
            "sonnen",
            [
                'PUT /api/v2/configurations {"EM_OperatingMode": "1"}',
                "POST /api/v2/setpoint/charge/700 ",
                "POST /api/v2/setpoint/discharge/1200 ",
                "POST /api/v2/setpoint/discharge/0 ",
                "POST /api/v2/setpoint/charge/0 ",
                'PUT /api/v2/configurations {"EM_OperatingMode": "2"}',
            ],
        ),
    ],
)
async def test_the_requests_are_the_published_ones(tmp_path, profile, requests):
    rig, sent = rig_for(tmp_path, profile), []
    write = rig.device.write
    rig.device.write = lambda r: sent.append(f"{r.method} {r.path} {r.body.decode()}") or write(r)
    async with on_the_bench(rig) as bench:
        saved = await bench.inverter.owner_settings()
        for power_w in (700.4, -1200, 0):
            await bench.command(power_w)
        await bench.inverter.release(saved)
    assert sent == requests


@pytest.mark.parametrize(("saved", "mode"), [("as read", "10"), (None, "2"), ({"mode": "7"}, "2")])
async def test_the_owners_mode_is_restored_unless_it_is_lost_or_refused(tmp_path, saved, mode):
    async with on_the_bench(rig_for(tmp_path)) as bench:
        bench.rig.device.mode = "10"
        as_read = await bench.inverter.owner_settings()
        await bench.command(500)
        await bench.inverter.release(as_read if saved == "as read" else saved)
        assert bench.rig.device.mode == mode


async def test_manual_mode_shows_another_controller(tmp_path):
    async with on_the_bench(rig_for(tmp_path)) as bench:
        assert not await bench.inverter.may_follow_a_command()
        bench.rig.device.mode = "1"
        assert await bench.inverter.may_follow_a_command()
        with pytest.raises(RequirementError, match=r"remote control \(mode is 1\)"):
            await bench.inverter.owner_settings()


async def test_an_answer_of_false_is_a_refusal_after_which_control_is_taken_again(tmp_path):
    async with on_the_bench(rig_for(tmp_path)) as bench:
        await bench.command(500)
        bench.rig.device.mode = "2"
        with pytest.raises(DeviceError, match="charge/600 with false"):
            await bench.command(600)
        assert await bench.command(600) == pytest.approx(600)


@pytest.mark.parametrize(("status", "message"), [(200, "still shows remote"), (500, "status 500")])
async def test_a_hand_back_counts_only_once_it_shows(tmp_path, status, message):
    async with on_the_bench(rig_for(tmp_path)) as bench:
        saved = await bench.inverter.owner_settings()
        await bench.command(500)
        bench.rig.device.write = lambda _: HttpAnswer(status)
        with pytest.raises(DeviceError, match=message):
            await bench.inverter.release(saved)


async def test_with_the_write_api_off_the_owner_is_told_and_nothing_stays_owed(tmp_path):
    rig = rig_for(tmp_path)
    rig.device.write_api = False
    await rig.run(20)
    assert (rig.status.mode, rig.bed.service.still_held) == ("handed back", False)
    assert "that the write API is on" in rig.status.reason


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("{saved.mode}", "{saved.modus}", 'no meaning in release. Use "{saved.mode}"'),
        ("charge/{power_w}", "charge/500", "charge needs"),
        ('soc_percent = { path = "USOC" }', "", "needs battery_w and soc_percent"),
        ("[pace]", "[modes]\nkeep = {}\n[pace]", "has no requests for it"),
        ("timeout_s = 5", 'read_only = "no"', "no meaning beside read_only"),
    ],
)
def test_mistakes_in_a_profile(tmp_path, old, new, message):
    text = (ROOT / "drivers/profiles/inverters/sonnen.toml").read_text()
    (tmp_path / "mine.toml").write_text(text.replace(old, new, 1))
    with pytest.raises(InputError) as caught:
        inverter_profile(str(tmp_path / "mine.toml"))
    assert message in str(caught.value)
