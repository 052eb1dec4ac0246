"""Every inverter profile against its emulator, over real sockets."""

from functools import partial
from itertools import product

import pytest

from peakshaver.studies.scores import score
from sim_plant.emulators.catalogue import MODBUS_INVERTERS
from tests.support.driver_bench import on_the_bench
from tests.support.profiles import CONTROLLABLE, some_slow
from tests.support.rig import Rig, ScriptedHouse, inverter_table

VARIANTS = {
    **{name: (name, {}, None) for name in CONTROLLABLE},
    "sunspec-704": ("sunspec", {}, MODBUS_INVERTERS["sunspec-704"]),
    "sunspec-704-802": ("sunspec", {}, MODBUS_INVERTERS["sunspec-704-802"]),
    "fronius, floats": (
        "fronius-gen24",
        {},
        partial(MODBUS_INVERTERS["fronius-gen24"], floats=True),
    ),
    "solaredge, moved": ("solaredge", {}, partial(MODBUS_INVERTERS["solaredge"], model_160=True)),
    "kostal, high first": (
        "kostal-plenticore",
        {},
        partial(MODBUS_INVERTERS["kostal-plenticore"], high_word_first=True),
    ),
    "victron, mqtt": ("victron-gx", {"transport": "mqtt"}, None),
    "solax, rtu": ("solax", {"transport": "rtu"}, None),
    "sungrow, rtu over tcp": ("sungrow-sh", {"transport": "rtu-over-tcp"}, None),
}
every_inverter = pytest.mark.parametrize("variant", VARIANTS)
every_inverter_at_length = pytest.mark.parametrize("variant", some_slow(VARIANTS))
WITHOUT_PV = ("victron, mqtt", "sunspec-704-802", "marstek-venus", "marstek-venus-v3")


class SunnyHouse:
    def at(self, instant_s):
        return 1500.0, 800.0


def rig_for(tmp_path, variant, house, **options):
    profile, keys, emulator = VARIANTS[variant]
    inverter, bed = inverter_table(profile, **keys), {"emulators": {"inverter": emulator}}
    return Rig(tmp_path, house, sockets=True, bed=bed, inverter=inverter, **options)


@every_inverter
async def test_readings_have_our_signs_and_units(tmp_path, variant):
    async with on_the_bench(rig_for(tmp_path, variant, SunnyHouse(), soc=0.62)) as bench:
        await bench.read()
        await bench.inverter.owner_settings()
        await bench.command(1200)
        readings = await bench.inverter.read()
        grid = await bench.grid(readings)
    assert grid.value == pytest.approx(1900, abs=10)
    assert readings.battery_w.value == pytest.approx(1200, abs=10)
    assert readings.soc.value == pytest.approx(0.62, abs=0.01)
    if variant not in WITHOUT_PV:
        assert readings.pv_w.value == pytest.approx(800, abs=10)


@every_inverter
async def test_every_pair_of_transitions(tmp_path, variant):
    """Field faults 22 and 23."""
    rig = rig_for(tmp_path, variant, SunnyHouse())
    owners, saved = rig.device.settings(), None
    states = ("charge", "discharge", "hold", "release")
    async with on_the_bench(rig) as bench:
        await bench.read()
        for pair in product(states, states):
            for state, size_w in zip(pair, (1500, 900), strict=True):
                if state == "release":
                    await bench.inverter.release(saved)
                    saved = None
                    await bench.settle(35 if rig.bed.site.inverter.releases_by_timeout else 4)
                    assert rig.device.under_own_control, pair
                    assert rig.device.settings() == owners, pair
                    assert rig.plant.state().battery_w == pytest.approx(-700, abs=35), pair
                else:
                    saved = await bench.inverter.owner_settings() if saved is None else saved
                    wanted_w = {"charge": size_w, "discharge": -size_w, "hold": 0}[state]
                    assert await bench.command(wanted_w) == pytest.approx(wanted_w, abs=10), pair


@every_inverter_at_length
async def test_it_shaves_peaks_and_restores_the_owners_settings(tmp_path, variant):
    house = ScriptedHouse(lambda second: 3000.0 if 180 <= second < 480 else 400.0)
    rig = rig_for(tmp_path, variant, house, flicker_w=2)
    owners = rig.device.settings()
    await rig.run(600)
    rig.clock.advance(31 if rig.bed.site.inverter.releases_by_timeout else 0)
    net_w, grid_w = rig.minute_means.net_and_grid_w()
    assert score(net_w, grid_w, 1000).m1 < 0.01
    assert grid_w[4:8] == pytest.approx(1000, abs=40)  # the inverter's own control would give 0
    assert [mode for mode, _ in rig.statuses if mode != "handed back"] == ["controlling"]
    assert rig.device.under_own_control
    assert rig.device.settings() == owners


@pytest.mark.parametrize("power_w", [0, 1500, -1500])
@every_inverter_at_length
async def test_release_frees_the_battery_even_if_nothing_was_saved(tmp_path, variant, power_w):
    rig = rig_for(tmp_path, variant, SunnyHouse())
    async with on_the_bench(rig) as bench:
        await bench.read()
        await bench.inverter.owner_settings()
        await bench.command(power_w)
        await bench.inverter.release({})
        await bench.settle(35 if rig.bed.site.inverter.releases_by_timeout else 4)
    assert rig.plant.state().battery_w == pytest.approx(-700, abs=35)


@pytest.mark.parametrize(
    "profile",
    [
        "sunspec",
        "fronius-gen24",
        "sma",
        "sungrow-sh",
        "solaredge",
        "kostal-plenticore",
        "solax",
        *some_slow(["deye-lv", "solis", "foxess-h3-smart", "sofar-hyd"]),
    ],
)
async def test_a_command_stands_while_renewed_and_lapses_without_us(tmp_path, profile):
    """Field fault 21."""
    inverter = inverter_table(profile, accept_no_watchdog=False)
    rig = Rig(tmp_path, ScriptedHouse(lambda _: 1500.0), inverter=inverter)
    renewed_w = rig.battery_w_at(*range(60, 900, 5))
    rig.fault("link_dropped", 900)
    lapsed_w = rig.battery_w_at(900 + rig.bed.site.inverter.watchdog.seconds + 2)
    await rig.run(2710)
    assert renewed_w == pytest.approx([-500] * len(renewed_w), abs=160)
    # SolarEdge is back in self-consumption, but within the limit that it was last given.
    assert lapsed_w == pytest.approx([-500 if profile == "solaredge" else -1500], abs=60)


@every_inverter
async def test_releasing_a_free_battery_changes_no_setting(tmp_path, variant):
    rig = rig_for(tmp_path, variant, SunnyHouse())
    if variant == "sunspec":
        rig.device.write(1, 16, 40205, [4000])  # the owner caps charging at 40%
        rig.device.write(1, 16, 40197, [1])
    owners = rig.device.settings()
    async with on_the_bench(rig) as bench:
        await bench.read()
        await bench.inverter.release(None)
    assert rig.device.settings() == owners
