"""Each phase stays under its fuse. At 230 V, 25 A is 5,750 W, and the 24 A aimed for 5,520 W."""

import numpy as np
import pytest

from controller.errors import InputError
from controller.limits import SiteLimits, limited_w, limits_of
from controller.live.pace import Pace
from controller.live.phase_limit import PhaseLimit
from controller.model.battery import Battery
from controller.model.phases import Fuse, current_ranges
from controller.model.readings import PhaseCurrent, Snapshot
from drivers.files.user_toml import validated
from peakshaver.settings.battery import LimitSettings
from sim_plant.emulators.p1_meters import DutchMeter
from sim_plant.plant import Delays
from sim_plant.wiring import BALANCED, L1, L2, Wiring
from tests.support.profiles import POLLED
from tests.support.rig import MONDAY_S, Rig, default_table

SDM630 = {"profile": "eastron-sdm630", "host": "127.0.0.1", "port": 503}
CHARGING = {"name": "reference-soc", "threshold_w": 17_250}
SHARES = {"L1": L1, "L2": L2, "all": BALANCED, None: L1}
PACE = Pace(poll_s=1, plan_s=60, stale_s=10, max_meter_lag_s=12, dead_band_w=5, response_s=5)


class Car:
    """The house takes 400 W, and `load_w` from the 60th second until `until_s`."""

    def __init__(self, load_w, pv_w=0.0, until_s=10_000):
        self._load_w, self._pv_w, self._until_s = load_w, pv_w, until_s

    def at(self, instant_s):
        return self._load_w if 60 <= instant_s - MONDAY_S < self._until_s else 400.0, self._pv_w


class Hob:
    def at(self, instant_s):
        return 6200.0 if (instant_s - MONDAY_S) % 120 < 50 else 3700.0, 7000.0


def wired(folder, house, phase="L1", *, limit_a=25, limits=(), soc=0.3, **options):
    """The load is on L1, and the PV on the other two."""
    keys = {"import_limit_w": 17_250, "phase_limit_a": limit_a, "battery_phase": phase}
    limits = {key: value for key, value in keys.items() if value} | dict(limits)
    options = {"meter": SDM630, "strategy": CHARGING} | options
    rig = Rig(folder, house, soc=soc, flicker_w=3, limits=limits, **options)
    rig.plant.wiring = Wiring(load=L1, pv=(0, 0.5, 0.5), battery=SHARES[phase])
    return rig


async def true_amperes(rig, seconds):
    """On L1, second by second, and the battery's power."""
    battery_w = rig.battery_w_at(*np.arange(seconds) + 0.5)
    await rig.run(seconds)
    house = [rig.house.at(MONDAY_S + second) for second in range(seconds)]
    wiring = rig.plant.wiring
    l1_w = [wiring.phases_w(*each, w)[0] for each, w in zip(house, battery_w, strict=True)]
    return np.array(l1_w) / 230, np.array(battery_w)


@pytest.mark.parametrize(("limit_a", "amperes"), [(None, 38.6), (25, 24)])
async def test_a_car_and_the_battery_on_one_phase(tmp_path, limit_a, amperes):
    """Field fault H10: 5,280 W and a charge of 3,600 W are 38.6 A."""
    rig = wired(tmp_path, Car(5280), limit_a=limit_a, soc=0.05, sockets=True)
    l1_a, battery_w = await true_amperes(rig, 100)
    assert battery_w[50] == pytest.approx(3600, abs=20)
    assert l1_a[66:] == pytest.approx(amperes, abs=0.25)
    assert ("phase_limit_a" in rig.status.reason) == bool(limit_a)


@pytest.mark.parametrize(
    ("phase", "load_w", "battery_w"),
    [("L1", 7360, -1840), ("all", 6210, -2070), (None, 7360, 0), (None, 4880, 640)],
)
async def test_it_discharges_only_where_that_is_known_to_help(tmp_path, phase, load_w, battery_w):
    _, seen_w = await true_amperes(wired(tmp_path, Car(load_w), phase), 100)
    assert seen_w[70:] == pytest.approx(battery_w, abs=25)


@pytest.mark.parametrize("lag_s", [0, 5, 11])
async def test_a_lagging_meter_makes_no_oscillation_and_charging_resumes(tmp_path, lag_s):
    rig = wired(tmp_path, Car(7360, until_s=160), soc=0.1, delays=Delays(meter_lag_s=lag_s))
    _, battery_w = await true_amperes(rig, 230)
    assert battery_w[64 + lag_s : 160] == pytest.approx(-1840, abs=50)
    assert battery_w[210:].min() > 3000


class CoarseMeter(DutchMeter):
    """Whole amperes, rounded down and without a direction, at 245 V."""

    def _powers(self):
        state = self._shown()
        yield f"1-0:1.7.0({max(state.grid_w, 0) / 1000:06.3f}*kW)"
        yield f"1-0:2.7.0({max(-state.grid_w, 0) / 1000:06.3f}*kW)"
        for code, power_w in zip((31, 51, 71), state.phases_w, strict=True):
            yield f"1-0:{code}.7.0({int(abs(power_w) / 245):03}*A)"


@pytest.mark.parametrize("report_s", [1, 10])
async def test_a_coarse_and_slow_p1_meter(tmp_path, report_s):
    meter = {"profile": "p1-netherlands", "host": "127.0.0.1", "port": 1, "report_s": report_s}
    rig = wired(tmp_path, Car(7360), meter=meter, bed={"emulators": {"meter": CoarseMeter}})
    _, battery_w = await true_amperes(rig, 240)
    l1_a = (7360 + battery_w[110:]) / 245
    assert 23 < l1_a.min() <= l1_a.max() <= 25
    assert np.ptp(l1_a) < 1
    assert {mode for mode, _ in rig.statuses[1:]} == {"controlling"}  # a steady number is nudged


async def test_export_on_one_phase_is_stored(tmp_path):
    """8 kW of PV is on L1. The load is on L2, so the plan is to discharge."""
    strategy = {"name": "reference-soc", "threshold_w": 1000}
    rig = wired(tmp_path, Car(12_000, pv_w=8000), soc=0.9, strategy=strategy)
    rig.plant.wiring = Wiring(load=L2, pv=L1, battery=L1)
    l1_a, battery_w = await true_amperes(rig, 100)
    assert battery_w[70:] == pytest.approx(8000 - 5520, abs=25)
    assert l1_a[70:] == pytest.approx(-24, abs=0.1)


@pytest.mark.parametrize(
    ("phase", "soc", "why"),
    [("L2", 0.3, "the battery is on another phase"), ("L1", 0.0, "the battery is empty")],
)
async def test_it_says_what_it_cannot_hold(tmp_path, phase, soc, why):
    rig = wired(tmp_path, Car(7360), phase, soc=soc, limits={"grid_charging": False})
    early = rig.watch(lambda: list(rig.status.notices), 80)
    await rig.run(100)
    assert early == [[]]
    assert rig.status.notices == [f"L1 carries more than 25 A, and {why}."]


async def test_a_meter_without_currents(tmp_path):
    rig = wired(tmp_path, Car(4880), meter={"profile": "huawei-emma", "host": "127.0.0.1"})
    l1_a, _ = await true_amperes(rig, 120)
    assert l1_a[95:].max() < 25
    assert "The meter gives no current for L1" in rig.status.notices[0]


@pytest.mark.parametrize("pv_w", [0, 9000], ids=["night", "surplus"])
@pytest.mark.parametrize(
    "profile",
    [pytest.param(name, marks=() if name == "sungrow-sh" else pytest.mark.slow) for name in POLLED],
)
async def test_every_inverter_on_default_settings(tmp_path, profile, pv_w):
    """With a surplus, its own control would charge, and so add to the overload."""
    inverter = default_table(profile)
    if entities := inverter.get("entities"):
        inverter["entities"] = {
            key: entities[key] for key in entities.keys() - {"grid_w", "phases"}
        }
    rig = wired(tmp_path, Car(6900, pv_w), inverter=inverter)
    writes = rig.watch(lambda: rig.device.flash_writes, 100, 295)
    l1_a, battery_w = await true_amperes(rig, 300)
    assert rig.status.mode == "controlling"
    discharge = rig.bed.site.inverter.device_profile.modes.get("discharge")
    if pv_w and discharge and discharge.caps_pv:
        assert "L1 carries more than 25 A" in rig.status.notices[0]
        assert battery_w[90:].max() < 50
    else:
        assert l1_a[85:].max() <= 25
    if rig.bed.site.inverter.rationed:
        assert writes[1] - writes[0] <= 4


async def test_a_cycling_load_is_not_chased_with_rationed_writes(tmp_path):
    """A hob takes L1 from 16 A to 27 A, for 50 s of every two minutes."""
    rig = wired(tmp_path, Hob(), inverter=default_table("sungrow-sh"))
    writes = rig.watch(lambda: rig.device.flash_writes, 110, 710)
    l1_a, _ = await true_amperes(rig, 720)
    assert l1_a[30:].max() <= 25
    assert writes[1] - writes[0] <= 2


def after(phases, grid_w, battery_w=0.0, fuse=None, polls=1, limit=None, start_s=0):
    limit = limit or PhaseLimit(fuse or Fuse(25, (0,)), PACE, report_s=0)
    limits = limits_of(Battery(8000, 4000), SiteLimits(), 1)
    for second in range(start_s, start_s + polls):
        snapshot = Snapshot(grid_w, second, battery_w, 0.5, None, phases=phases)
        limit.observe(second, snapshot, grid_w - battery_w, 2, limits)
    return limit


def signed(*amperes):
    return tuple(PhaseCurrent(each, True) for each in amperes)


def unsigned(*amperes):
    return tuple(each and PhaseCurrent(each, False) for each in amperes)


@pytest.mark.parametrize(
    ("phases", "total_a", "l1_a"),
    [
        (unsigned(30, 3, 2), 35, (30, 30)),
        (unsigned(30, 3, 2), -25, (-30, -30)),
        (unsigned(30, 30, 2), 2, (-30, 30)),
        (unsigned(30), -28, (-30, -30)),
        (unsigned(20, None, 20), 34.6, (20, 20)),
    ],
)
def test_the_total_gives_a_current_its_direction(phases, total_a, l1_a):
    assert current_ranges(phases, 230 * total_a)[0] == l1_a


def test_a_current_of_unknown_direction_rests_the_battery():
    limit = after(unsigned(30, 30, 2), 460, battery_w=1000, polls=31)
    assert (limit.least_w, limit.most_w) == (pytest.approx(0), 0)
    assert limit.notices[0] == "L1 carries more than 25 A, and the meter does not show which way."


def test_one_phase_is_not_relieved_by_overloading_another():
    assert after(signed(30, -23, 0), 1610, fuse=Fuse(25, (0, 1, 2))).most_w == -690


@pytest.mark.parametrize("lost", [(), signed(1e6)], ids=["missing", "implausible"])
def test_a_lost_current_holds_for_a_while_and_is_then_not_worked_against(lost):
    limit = after(signed(30, 0, 0), 6900)
    assert after(lost, 6900, limit=limit, start_s=1, polls=10).most_w == -1380
    assert after(lost, 6900, limit=limit, start_s=11).most_w == 0
    assert "no current for L1" in limit.notices[0]


def test_a_battery_that_reads_later_than_the_meter_is_not_taken_for_the_house():
    limit = after(signed(10), 2300)
    limit.commanded(0, 3220)
    assert after(signed(24), 5520, limit=limit, start_s=1).most_w == pytest.approx(3220)


@pytest.mark.parametrize(
    ("site", "net_w", "battery_w"),
    [
        (SiteLimits(), 0, -1380),
        (SiteLimits(export_w=500), 0, -500),
        (SiteLimits(export_w=500), -3000, 0),
        (SiteLimits(battery_export=False), 200, -200),
        (SiteLimits(import_w=4000), 6900, -2900),
    ],
)
def test_relief_gives_way_to_the_other_limits_but_overloading_never_does(site, net_w, battery_w):
    limits = after(signed(30), net_w).narrowed(
        limits_of(Battery(8000, 4000), site, 1), net_w, forces_charge=True, forces_discharge=True
    )
    assert limited_w(limits, 4000, 4000, net_w, 0.5) == pytest.approx(battery_w)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"phase_limit_a": 17_250}, "such as 25 for 3 x 25 A"),
        ({"battery_phase": 3}, '"all" for a three-phase one'),
    ],
)
def test_mistakes(keys, message):
    with pytest.raises(InputError, match=message):
        validated(LimitSettings, keys, str)
