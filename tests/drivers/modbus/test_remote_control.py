"""Remote modes that need more than a power: a rating, the PV, a renewal or the right firmware."""

import math
from functools import partial

import pytest

from controller.decider import Decider
from controller.errors import DeviceError, RequirementError
from controller.model.modes import forced
from drivers.device_settings import InverterSettings
from sim_plant.emulators.catalogue import MODBUS_INVERTERS
from tests.support.driver_bench import on_the_bench
from tests.support.rig import House, Rig, ScriptedHouse, default_table, inverter_table

STEADY = ScriptedHouse(lambda _: 1500.0)
# reference-soc shaves this to 1000 W, with another power at every poll.
RESTLESS = ScriptedHouse(lambda second: 2500.0 + 300 * math.sin(second / 7))


def rig_for(tmp_path, profile, house=STEADY, *, really=None, emulator=None, table=None, **options):
    device = partial(MODBUS_INVERTERS[really or profile], **emulator or {})
    bed, table = {"emulators": {"inverter": device}}, table or inverter_table(profile)
    return Rig(tmp_path, house, bed=bed, inverter=table, flicker_w=2, **options)


def answers_with(rig, address, *words):
    read = rig.device.read
    rig.device.read = lambda *request: list(words) if request[2] == address else read(*request)


@pytest.mark.parametrize(
    ("profile", "options", "message"),
    [
        ("deye-lv", {"really": "deye-hv"}, "try the profile deye-hv"),
        ("deye-lv", {"emulator": {"old_firmware": True}}, "has no remote mode"),
        ("solis", {"really": "solis-older"}, "use the profile solis-older"),
        ("growatt-vpp", {"really": "growatt-sph"}, "has no VPP protocol"),
    ],
)
async def test_another_model_or_firmware_is_named(tmp_path, profile, options, message):
    async with on_the_bench(rig_for(tmp_path, profile, **options)) as bench:
        with pytest.raises(RequirementError, match=message):
            await bench.inverter.owner_settings()


@pytest.mark.parametrize("words", [(0, 0), (0xFFFF, 0xFFFF)])
async def test_no_share_is_worked_out_from_a_missing_rating(tmp_path, words):
    rig = rig_for(tmp_path, "deye-lv")
    answers_with(rig, 20, *words)
    await rig.run(20)
    assert "does not give its rated power" in rig.status.reason
    assert rig.device.writes == 0


@pytest.mark.parametrize(
    ("profile", "emulator", "wanted_w", "battery_w"),
    [
        ("deye-lv", {}, -2, -5),  # a 0 would leave the last power in force
        ("growatt-vpp", {}, 1020, 1000),  # 20% of 5000 W
        ("growatt-vpp", {"of_converter": True}, 1000, 800),  # 20% of 4000 W: never more than asked
        ("growatt-vpp", {}, -9000, -4000),  # it takes no more than 100%
    ],
)
async def test_a_power_as_a_share_of_the_rating(tmp_path, profile, emulator, wanted_w, battery_w):
    async with on_the_bench(rig_for(tmp_path, profile, emulator=emulator)) as bench:
        await bench.inverter.owner_settings()
        await bench.command(-700)
        assert await bench.command(wanted_w) == pytest.approx(battery_w, abs=1)


@pytest.mark.parametrize("profile", ["deye-lv", "sofar-hyd"])
async def test_a_second_battery_is_added(tmp_path, profile):
    async with on_the_bench(rig_for(tmp_path, profile, emulator={"second_battery": True})) as bench:
        readings = await bench.read()
    assert (readings.battery_w.value, readings.soc.value) == (-1500, 0.5)


@pytest.mark.parametrize(
    ("profile", "emulator", "flash_writes"),
    [
        ("deye-lv", {}, 0),
        ("solis", {}, 0),
        ("sofar-hyd", {"only_writes_count": True}, 4),  # the time-out and the mode, there and back
        ("growatt-vpp", {}, 4),  # control and grid charging, there and back
    ],
)
async def test_changing_powers_neither_starve_the_time_out_nor_wear_flash(
    tmp_path, profile, emulator, flash_writes
):
    rig = rig_for(tmp_path, profile, RESTLESS, emulator=emulator, table=default_table(profile))
    await rig.run(420)
    assert rig.minute_means.net_and_grid_w()[1][2:7] == pytest.approx(1000, abs=100)
    assert rig.device.flash_writes == flash_writes


@pytest.mark.parametrize(
    ("profile", "as_ram", "lasts_s", "writes"),
    [
        ("growatt-vpp", False, 400, 5 + 7),  # about every minute
        ("alpha-ess", False, 4000, 1 + 1),  # once an hour, since it may be flash
        ("marstek-venus-v3", True, 200, 3 + 6),  # every 30 s
    ],
)
async def test_a_time_out_that_is_not_counted_on_is_still_renewed(
    tmp_path, profile, as_ram, lasts_s, writes
):
    emulator = {"falls_to_standby": True} if profile.startswith("marstek") else {}
    table = inverter_table(profile, treat_unknown_storage_as_ram=as_ram)
    rig = rig_for(tmp_path, profile, emulator=emulator, table=table)
    async with on_the_bench(rig) as bench:
        await bench.inverter.owner_settings()
        await bench.command(-200)
        while rig.clock.monotonic() < lasts_s:
            await rig.clock.sleep(5)
            if bench.inverter.renewal_due:
                await bench.inverter.command(forced(-200))
            assert rig.plant.state().battery_w == pytest.approx(-200)
    assert rig.device.writes == writes
    assert InverterSettings(profile=profile, host="127.0.0.1").needs_consent


async def test_a_deye_is_never_in_remote_mode_without_its_watchdog(tmp_path):
    rig = rig_for(tmp_path, "deye-lv")
    write = rig.device.write

    def dies_after_one(*request):
        write(*request)
        rig.device.faults.link_dropped = True

    rig.device.write = dies_after_one
    async with on_the_bench(rig) as bench:
        await bench.inverter.owner_settings()
        with pytest.raises(DeviceError):
            await bench.command(700)
        rig.device.faults.link_dropped = False
        assert await bench.inverter.may_follow_a_command()
    rig.leave_alone(62)
    assert rig.device.under_own_control


async def test_a_solis_dispatch_keeps_to_the_owners_floor(tmp_path):
    rig = rig_for(tmp_path, "solis", emulator={"min_soc": 0.2}, soc=0.2)
    async with on_the_bench(rig) as bench:
        await bench.inverter.owner_settings()
        assert await bench.command(-700) == 0


async def test_a_marstek_that_drops_control_is_taken_again(tmp_path):
    rig = rig_for(tmp_path, "marstek-venus-v3")
    rig.at(40, rig.device.drop_control)
    seen_w = rig.battery_w_at(39, 80)
    await rig.run(81)
    assert seen_w == pytest.approx([-500, -500], abs=160)
    assert rig.device.under_own_control


async def test_a_foxess_reverses_through_zero(tmp_path):
    rig = rig_for(tmp_path, "foxess-h3")
    async with on_the_bench(rig) as bench:
        await bench.inverter.owner_settings()
        assert [await bench.command(w) for w in (900, -900, 900)] == [900, -900, 900]
    assert rig.device.reversals == 0


async def test_a_foxess_is_not_commanded_without_its_pv(tmp_path):
    rig = rig_for(tmp_path, "foxess-h3")
    answers_with(rig, 31002, 0x7FFF)
    await rig.run(20)
    assert "gives no PV power" in rig.status.reason
    assert rig.plant.state().battery_w == -1500


async def test_a_full_foxess_that_is_held_sees_the_sun_rise(tmp_path, monkeypatch):
    """The battery is wanted at rest. The PV comes after a minute."""
    decide = Decider.decide
    monkeypatch.setattr(Decider, "decide", lambda *given, **more: 0 * decide(*given, **more))
    house = House(lambda _: 800.0, lambda hour: 600.0 * (hour > 1 / 60))
    rig = rig_for(tmp_path, "foxess-h3", house, soc=1.0)
    rig.at(55, lambda: setattr(rig.plant.bucket, "soc", 1.0))  # it ran by itself at first
    seen = rig.watch(lambda: (rig.plant.steered, rig.plant.state().pv_w), 120)
    await rig.run(121)
    assert seen == [(True, 600)]
