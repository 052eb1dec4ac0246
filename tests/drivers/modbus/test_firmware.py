"""Inverters as their owners have reported them, and what only some firmware has."""

from functools import partial
from pathlib import Path

import pytest
from structlog.testing import capture_logs

from controller.errors import DeviceError
from controller.model.modes import KEEP, OWN, Command, InverterMode
from sim_plant.emulators.catalogue import MODBUS_INVERTERS
from tests.support.driver_bench import on_the_bench
from tests.support.rig import House, Rig, ScriptedHouse, default_table, inverter_table

SHAVED = ScriptedHouse(lambda second: 2345.0 + second % 2)  # to 1000 W, by reference-soc


def rig_for(tmp_path, profile, house=SHAVED, table=None, emulator=None, **options):
    bed = {"emulators": {"inverter": partial(MODBUS_INVERTERS[profile], **emulator or {})}}
    return Rig(tmp_path, house, bed=bed, inverter=table or inverter_table(profile), **options)


async def run_with_profile(rig, path, duration_s):
    async with rig.bed as bed:
        inverter = bed.site.inverter.model_copy(update={"profile": str(path)})
        bed.site = bed.site.model_copy(update={"inverter": inverter})
        await bed.run(duration_s)


def warnings_in(logs):
    return [entry["event"] for entry in logs if entry["log_level"] != "info"]


CAPPED = Command(InverterMode.CAPPED, -600.0, 400.0)
WITH_CAPS = [
    "fronius-gen24",
    "huawei-sun2000",
    "sma",
    "solaredge",
    "sungrow-sh",
    "sigenergy",
    "sofar-hyd",
]


@pytest.mark.parametrize(
    ("profile", "command", "battery_w"),
    [
        *((profile, CAPPED, [-600, 400]) for profile in WITH_CAPS),
        *((profile, KEEP, [0, 1500]) for profile in (*WITH_CAPS, "goodwe-et", "solax")),
        ("goodwe-et", Command(InverterMode.TARGET, grid_w=700.0), [-800, 2200]),
        ("victron-gx", Command(InverterMode.TARGET, grid_w=700.0), [-800, 2200]),
        ("solis", Command(InverterMode.TARGET, grid_w=700.0), [-800, 2200]),
        ("sofar-hyd", Command(InverterMode.TARGET, grid_w=700.0), [-800, 2200]),
    ],
)
async def test_each_mode_under_demand_and_under_surplus(tmp_path, profile, command, battery_w):
    house = ScriptedHouse(lambda second: 1500.0 if second < 40 else -1500.0)
    rig = rig_for(tmp_path, profile, house, loop={"poll_s": 10})
    owners, seen_w = rig.device.settings(), rig.battery_w_at(39, 45)
    async with on_the_bench(rig) as bench:
        await bench.read()
        saved = await bench.inverter.owner_settings()
        await rig.clock.sleep(25 - rig.clock.monotonic())
        await bench.inverter.command(command)
        await rig.clock.sleep(46 - rig.clock.monotonic())
        await bench.inverter.command(OWN)
        await bench.settle()
        assert rig.device.under_own_control
        await bench.inverter.release(saved)
    assert seen_w == pytest.approx(battery_w, abs=10)  # some take a cap of 0 for none, so get 10
    assert rig.device.settings() == owners


async def test_a_cap_is_never_raised_above_the_owners(tmp_path):
    async with on_the_bench(rig_for(tmp_path, "sigenergy", House(lambda _: 5000.0))) as bench:
        await bench.inverter.owner_settings()
        await bench.inverter.command(Command(InverterMode.CAPPED, least_w=-3900.0))
        await bench.settle()
        assert bench.rig.plant.state().battery_w == -3600


async def test_a_huawei_hold_zeroes_one_cap_and_forces_nothing(tmp_path):
    table = default_table("huawei-sun2000")
    rig = rig_for(tmp_path, "huawei-sun2000", House(lambda _: 800.0), table, flicker_w=2)
    registers = rig.watch(
        lambda: [rig.device.read(1, 3, *at) for at in ((47075, 4), (47100, 1))], 590
    )
    writes = rig.watch(lambda: rig.device.writes, 590)
    await rig.run(600)
    assert (registers, writes) == ([[[0, 3800, 0, 0], [0]]], [1])  # nor is any spent on a nudge


async def test_a_huawei_whose_timer_fails_is_stopped_all_the_same(tmp_path):
    house = ScriptedHouse(lambda second: 300.0 if second < 300 else 3000.0)
    rig = rig_for(tmp_path, "huawei-sun2000", house, emulator={"timer_fails": True}, soc=0.3)
    powers_w = rig.battery_w_at(299, 500)
    await rig.run(510)
    assert powers_w == pytest.approx([700, -2000], abs=100)
    assert rig.device.under_own_control


@pytest.mark.parametrize(("old_firmware", "lasts_s"), [(False, 30), (True, 600)])
async def test_a_solax_gets_the_commands_that_its_firmware_has(tmp_path, old_firmware, lasts_s):
    rig = rig_for(tmp_path, "solax", emulator={"old_firmware": old_firmware})
    owners = rig.device.settings()
    rig.fault("link_dropped", 100, 800)
    powers_w = rig.battery_w_at(99, 100 + lasts_s - 20, 100 + lasts_s + 2)
    await rig.run(830)
    assert powers_w == pytest.approx([-1345, -1345, -2345], abs=70)
    assert rig.device.settings() == owners


@pytest.mark.parametrize(
    "emulator", [{"no_direction_bits": True}, {"old_firmware": True}, {"rounds_power": True}]
)
async def test_a_sungrow_is_read_rightly_and_takes_its_command_at_the_first_try(tmp_path, emulator):
    rig = rig_for(tmp_path, "sungrow-sh", table=default_table("sungrow-sh"), emulator=emulator)
    seen = rig.watch(lambda: (rig.status.snapshot.battery_w, rig.device.flash_writes), 399)
    with capture_logs() as logs:
        await rig.run(400)
    assert seen == [(-1500, 3)]  # mode, command, and a power that leaves some room under 1000 W
    assert warnings_in(logs) == []


async def test_a_sungrow_that_gives_no_direction_at_all_is_not_guessed_at(tmp_path):
    rig = rig_for(
        tmp_path, "sungrow-sh", emulator={"old_firmware": True, "no_direction_bits": True}
    )
    await rig.run(60)
    assert rig.statuses[-1] == ("handed back", "there is no reading of battery power")


@pytest.mark.parametrize("found_stopped", [False, True])
async def test_a_goodwe_left_with_its_watchdog_on_keeps_working(tmp_path, found_stopped):
    strategy = {"name": "self-consumption"}
    rig = rig_for(tmp_path, "goodwe-et", emulator={"ems_flag": 1}, strategy=strategy)
    rig.leave_alone(200 * found_stopped)
    powers_w = rig.battery_w_at(120, 300, 900)
    await rig.run(400)
    rig.leave_alone(600)
    assert powers_w == pytest.approx([-2345] * 3, abs=2)


@pytest.mark.parametrize("second_battery", [False, True])
async def test_both_batteries_of_a_goodwe_are_read(tmp_path, second_battery):
    rig = rig_for(tmp_path, "goodwe-et", emulator={"second_battery": second_battery}, soc=0.62)
    async with on_the_bench(rig) as bench:
        readings = await bench.read()
    assert readings.battery_w.value == pytest.approx(-2345, abs=2)
    assert readings.soc.value == pytest.approx(0.62, abs=0.01)


async def test_an_empty_second_battery_halves_the_state_of_charge(tmp_path):
    rig = rig_for(tmp_path, "goodwe-et", emulator={"second_battery": True}, soc=0.62)
    read = rig.device.read

    def with_the_second_empty(unit, function, address, count):
        words = enumerate(read(unit, function, address, count), start=address)
        return [0 if at == 39005 else word for at, word in words]

    rig.device.read = with_the_second_empty
    async with on_the_bench(rig) as bench:
        assert (await bench.read()).soc.value == pytest.approx(0.31, abs=0.01)


async def test_an_sma_discharges_into_the_grid_while_the_house_exports(tmp_path):
    rig = rig_for(tmp_path, "sma", ScriptedHouse(lambda _: -1000.0))
    rig.device.write(3, 16, 41193, [0, 2506])  # which concerns another time-out than ours
    async with on_the_bench(rig) as bench:
        await bench.read()
        await bench.inverter.owner_settings()
        assert await bench.command(-500) == -500


@pytest.mark.parametrize("emulator", ["refuses_caps", "caps_need_remote", "old_firmware"])
async def test_a_sigenergy_keeps_its_reserve_by_whatever_it_takes(tmp_path, emulator):
    strategy = {"name": "self-consumption", "backup_reserve": 0.5}
    table = default_table("sigenergy")
    rig = rig_for(tmp_path, "sigenergy", table=table, emulator={emulator: True}, strategy=strategy)
    owners, held_w = rig.device.settings(), rig.battery_w_at(590)
    await rig.run(600)
    assert held_w == pytest.approx([0], abs=10)
    assert rig.device.settings() == owners


async def test_a_solaredge_that_restarts_gets_its_cap_back_at_the_next_poll(tmp_path):
    rig = rig_for(tmp_path, "solaredge", table=default_table("solaredge"))
    rig.at(205, rig.device.restart)
    powers_w = rig.battery_w_at(200, 222)
    await rig.run(230)
    assert powers_w == [-1500, -1500]


@pytest.mark.parametrize(
    ("emulator", "words"),
    [({"keep_charged": True}, "keep the batteries charged"), ({"dynamic_ess": 1}, "Dynamic ESS")],
)
async def test_a_victron_that_is_busy_with_something_else_is_refused(tmp_path, emulator, words):
    async with on_the_bench(rig_for(tmp_path, "victron-gx", emulator=emulator)) as bench:
        with pytest.raises(DeviceError, match=words):
            await bench.inverter.owner_settings()


@pytest.mark.parametrize(("time_out_s", "most_rest_s"), [(30, 35), (900, 95)])
async def test_a_kostal_is_not_left_resting_on_the_way_to_its_own_control(
    tmp_path, time_out_s, most_rest_s
):
    house = ScriptedHouse(lambda second: 3000.0 if second < 100 else -1500.0)
    emulator = {"time_out_s": time_out_s}
    rig = rig_for(tmp_path, "kostal-plenticore", house, emulator=emulator, flicker_w=2)
    await rig.run(1800)
    assert 25 <= (rig.seconds()[1][120:] == 0).sum() <= most_rest_s
    assert rig.modes[-1] == ("own" if time_out_s == 30 else "charge")


async def test_a_kostal_that_is_locked_after_connecting_is_tried_again(tmp_path):
    rig = rig_for(tmp_path, "kostal-plenticore", emulator={"locked_s": 600}, soc=0.6)
    shaving_w = rig.battery_w_at(1290)
    await rig.run(1300)
    assert shaving_w == pytest.approx([-1345], abs=70)


@pytest.mark.parametrize("unknown_is_ram", [False, True])
@pytest.mark.parametrize("profile", ["huawei-sun2000", "solaredge", "victron-gx"])
async def test_an_owners_copy_of_a_profile_without_modes_keeps_working(
    tmp_path, profile, unknown_is_ram
):
    house = ScriptedHouse(lambda second: 2345.0 + second % 2 if second < 400 else -1500.0)
    table = inverter_table(profile, treat_unknown_storage_as_ram=unknown_is_ram)
    rig = rig_for(tmp_path, profile, house, table)
    owners, powers_w = rig.device.settings(), rig.battery_w_at(390, 590)
    await run_with_profile(
        rig, Path(__file__).parent / "released_profiles" / f"{profile}.toml", 600
    )
    assert powers_w == pytest.approx([-1400, 1500], abs=110)
    assert rig.device.under_own_control
    assert rig.device.settings() == owners
