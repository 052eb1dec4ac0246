"""The house exports 3 kW with a full battery, and exports cost money from 00:15 to 00:30."""

import pytest

from tests.support.rig import House, Rig, default_table
from tests.support.tariffs import tariff_file

TARIFF = """
imports.price = 0.3
exports.price = 0.05
exports.periods = [{ hours = "00:15-00:30", price = -0.1 }]
"""
WITH_A_CAP = ["huawei-sun2000", "goodwe-et", "sungrow-sh", "sigenergy", "victron-gx", "solax"]


async def sunny(tmp_path, profile, *, curtail_pv=True):
    rig = Rig(
        tmp_path,
        House(lambda _: 500.0, lambda _: 3500.0),
        soc=1.0,
        flicker_w=2,
        inverter=default_table(profile),
        strategy={},
        loop={"poll_s": 10},
        limits={"curtail_pv": curtail_pv, "battery_export": False},
        tariff={"name": str(tariff_file(tmp_path, TARIFF))},
    )
    await rig.seed(days=2)
    return rig


def export_w_at(rig, *delays_s):
    return rig.watch(lambda: -rig.plant.state().grid_w, *delays_s)


@pytest.mark.parametrize("profile", WITH_A_CAP)
async def test_pv_is_shed_while_exporting_costs_money_and_only_then(tmp_path, profile):
    rig = await sunny(tmp_path, profile)
    owners, export_w = rig.device.settings(), export_w_at(rig, 890, 950, 1790, 1850)
    shown = rig.watch(lambda: rig.status.curtailing, 890, 950, 1850)
    between = rig.watch(rig.device.settings, 1850)
    await rig.run(1860)
    assert export_w == pytest.approx([3000, 0, 0, 3000], abs=35)
    assert shown == [False, True, False]
    assert rig.device.settings() == owners
    assert {k: v for k, v in between[0].items() if "export" in k}.items() <= owners.items()


async def test_it_is_off_unless_the_owner_enables_it(tmp_path):
    rig = await sunny(tmp_path, "sigenergy", curtail_pv=False)
    export_w = export_w_at(rig, 950)
    await rig.run(960)
    assert export_w == pytest.approx([3000], abs=5)


async def test_an_inverter_without_a_cap_says_so(tmp_path):
    rig = await sunny(tmp_path, "sma")
    assert rig.bed.site.caveats() == ["curtail_pv has no effect: sma has no export cap."]


def operator_sets(rig, limit_w):
    rig.device.write(247, 16, 40038, [0, limit_w])


@pytest.mark.parametrize("set_at_s", [100, 1200], ids=["before", "meanwhile"])
async def test_a_limit_that_the_grid_operator_sets_is_never_loosened(tmp_path, set_at_s):
    rig = await sunny(tmp_path, "sigenergy")
    rig.at(set_at_s, lambda: operator_sets(rig, 1000))
    export_w = export_w_at(rig, 1000, 1900)
    await rig.run(1910)
    assert export_w == pytest.approx([0, 1000], abs=5)
    assert rig.device.read(247, 3, 40038, 2) == [0, 1000]


async def test_the_next_start_lifts_a_cap_that_a_dead_process_left(tmp_path):
    rig = await sunny(tmp_path, "goodwe-et")
    owners = rig.device.settings()
    rig.fault("link_dropped", 1000, 1900)
    await rig.run(1010)
    assert rig.device.settings() != owners
    rig.leave_alone(900)
    await rig.run(30)
    assert rig.device.settings() == owners
