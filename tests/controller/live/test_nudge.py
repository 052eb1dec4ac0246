"""A limit that holds back the nudge neither makes a steady meter seem frozen, nor hides one."""

import numpy as np
import pytest

from tests.support.rig import Rig, ScriptedHouse, inverter_table

# The limits, the house's net demand, the threshold, and the battery power that follows from them.
HELD = {
    "import": ({"import_limit_w": 3000}, 5000, 9000, -2000),
    "export": ({"export_limit_w": 1000}, -5000, 9000, 2000),
    "no grid charging": ({"grid_charging": False}, 600, 9000, 0),
    "no room to charge": ({"import_limit_w": 600}, 600, 9000, 0),
}


def held(folder, case):
    """The house flickers by a watt or two, and stands quite still from the 120th second."""
    limits, net_w, threshold_w, _ = HELD[case]
    return Rig(
        folder,
        ScriptedHouse(lambda second: net_w + (second % 3 if second < 120 else 0.0)),
        soc=0.3,
        battery={"capacity_kwh": 8, "power_kw": 4, "charge_power_kw": 2},
        limits=limits,
        inverter=inverter_table("deye-lv"),
        loop={"poll_s": 1},
        strategy={"name": "reference-soc", "threshold_w": threshold_w},
    )


@pytest.mark.parametrize("case", HELD)
async def test_a_steady_house_stays_in_control(tmp_path, case):
    rig = held(tmp_path, case)
    battery_w = rig.battery_w_at(*range(110, 240))
    await rig.run(240)
    assert {mode for mode, _ in rig.statuses} == {"controlling"}
    assert np.array(battery_w) == pytest.approx(HELD[case][-1], abs=130)


@pytest.mark.parametrize(("case", "within_s"), [("import", 15), ("no grid charging", 45)])
async def test_a_frozen_meter_is_still_found(tmp_path, case, within_s):
    rig = held(tmp_path, case)
    rig.fault("frozen_meter", 100)
    steered = rig.steered_at(99, 100 + within_s)
    await rig.run(101 + within_s)
    assert steered == [True, False]


async def test_with_no_way_to_nudge_the_number_must_stand_for_a_minute(tmp_path):
    """The battery is at min_soc, and may not charge from the grid."""
    rig = Rig(
        tmp_path,
        ScriptedHouse(lambda second: 600.0 + second % 3),
        soc=0.3,
        battery={"capacity_kwh": 8, "power_kw": 4, "min_soc": 0.3},
        limits={"grid_charging": False},
        inverter=inverter_table("deye-lv"),
        loop={"poll_s": 1},
    )
    rig.fault("frozen_meter", 100)
    steered = rig.steered_at(99, 155, 190)
    await rig.run(191)
    assert steered == [True, True, False]
