"""Every expected value is from a paper, or worked by hand."""

import math

import pytest

from controller.model.battery import Battery
from peakshaver.sizing.appraisal import Investment, appraise
from peakshaver.sizing.money import CashFlow, Discounting, irr
from peakshaver.sizing.year import Year
from sim_plant.batteries.ageing import arrhenius, life_of
from sim_plant.batteries.chemistry import CHEMISTRIES
from sim_plant.batteries.circuit import EquivalentCircuit

ANNUITY = 7.721735  # ten years at 5%


def year(saving=0.0, bill=1000.0, **figures):
    nothing = dict.fromkeys(Year._fields, 0.0)
    return Year(**nothing | {"bill_without": bill, "bill_with": bill - saving} | figures)


def investment(
    cost_per_kwh=100, rate=0.05, inflation=0.0, converter=0.0, upkeep=0.0, kwh=10, **lives
):
    return Investment(
        kwh, cost_per_kwh, converter, 0.0, upkeep, Discounting(rate, inflation), **lives
    )


def appraisal(money, new, old=None, years=10):
    return appraise(money, new, old or new, years)


def test_npv_payback_and_break_even_cost():
    result = appraisal(investment(), year(300))
    assert result.npv == pytest.approx(300 * ANNUITY - 1000)
    assert result.break_even_cost_per_kwh == pytest.approx(30 * ANNUITY)
    # Three years bring 816.97, and the fourth 246.81.
    assert result.payback_years == pytest.approx(3 + 183.03 / 246.81, abs=1e-3)
    assert result.npv_by_year[:2] == pytest.approx([-1000, 300 / 1.05 - 1000])
    assert dict(result.payback_by_cost)[0] == 0
    assert dict(result.payback_by_cost)[20] == pytest.approx(200 / (300 / 1.05))


@pytest.mark.parametrize("saving", [50, 0, -10])
def test_a_battery_that_never_pays_back(saving):
    """Even for ever, 50 a year is worth only 1,000."""
    assert appraisal(investment(), year(saving)).payback_years is None


def test_one_that_loses_money_has_no_price_at_which_it_pays_and_no_irr():
    result = appraisal(investment(), year(-10))
    assert (result.break_even_cost_per_kwh, result.irr, result.lcoes) == (None, None, None)


@pytest.mark.parametrize(
    ("amounts", "rate"),
    [
        ([-100, 110], 0.1),
        ([-100, 60, 60], (60 + math.sqrt(27_600)) / 200 - 1),
        ([-100, 0, 81], -0.1),
        ([-100, -5, -5], None),
        ([0, 5, 5], None),
        ([-100, 230, -132], None),  # both 10% and 20%
    ],
)
def test_irr(amounts, rate):
    assert irr([CashFlow(*each) for each in enumerate(amounts)], 0.0) == pytest.approx(rate)


@pytest.mark.parametrize(("years", "npc", "lcoe"), [(10, 185_662, 0.1152), (20, 324_604, 0.1007)])
def test_georgakarakos_without_storage(years, npc, lcoe):
    building = year(bill=21_700, import_without_kwh=161_125)
    result = appraisal(investment(inflation=0.02), building, years=years)
    assert result.npc_without == pytest.approx(npc, abs=1)
    assert result.lcoe_without == pytest.approx(lcoe, abs=5e-5)


def test_georgakarakos_with_a_replacement_and_a_residual_value():
    money = investment(100, 0.1, converter=400, upkeep=10, cycle_life=300, converter_life_years=4)
    flows = {"import_without_kwh": 5000, "battery_export_kwh": 1000, "shifted_kwh": 500}
    result = appraisal(money, year(110, discharged_kwh=1500, **flows), years=3)
    assert result.life_years == 2
    # The second battery has half its life left, and the converter a quarter.
    annuity = 1 / 1.1 + 1 / 1.21 + 1 / 1.331
    extra = 1400 + 1000 / 1.21 - (500 + 100) / 1.331 - 100 * annuity
    assert result.npc_with == pytest.approx(1000 * annuity + extra)
    assert result.lcoe_with == pytest.approx((1000 * annuity + extra) / (3 * 6000))
    assert result.reward_per_kwh_shifted == pytest.approx(extra / (3 * 500))
    assert result.payback_years is None


def test_the_papers_own_120_kwh_battery_over_twenty_years():
    """Table 10, E7: its bill is 7.57 for each of 2,500 square metres, to two decimals."""
    money = investment(
        390, 0.05, 0.02, 60 * 170, 100, 120, calendar_life_years=10, converter_life_years=10
    )
    result = appraisal(money, year(21_700 - 7.57 * 2500, 21_700), years=20)
    assert result.npc_with == pytest.approx(383_573, rel=0.003)


def test_parras_indicators_over_a_life_of_a_year_and_a_half():
    # The first year takes 200 / 400 + 1 / 4 of its life. Then it makes 155 cycles a year.
    money = investment(30, 0.1, upkeep=11, cycle_life=400, calendar_life_years=4)
    flows = {
        "charged_from_pv_kwh": 1000,
        "charged_from_grid_kwh": 1500,
        "pv_kwh": 4000,
        "demand_kwh": 5000,
    }
    result = appraisal(
        money, year(220, discharged_kwh=2000, **flows), year(180, discharged_kwh=1400)
    )
    rest = 0.25 / (155 / 400 + 1 / 4)
    assert result.life_years == pytest.approx(1 + rest)
    assert (result.round_trip, result.pv_stored_share, result.demand_met_share) == (0.8, 0.25, 0.4)
    assert result.equivalent_full_cycles == pytest.approx(200 + rest * 155)
    discharged_kwh = 2000 / 1.1 + rest * 1550 / 1.21
    assert result.lcoes == pytest.approx((300 + 10 + rest * 11 / 1.21) / discharged_kwh)
    assert result.lvoes == pytest.approx((200 + rest * 190 / 1.21) / discharged_kwh)
    growth = 1 + result.irr
    assert 209 / growth + rest * 179 / growth**2 == pytest.approx(300)


def test_a_battery_that_stands_still_lasts_its_calendar_life_and_less_in_the_heat():
    assert life_of(0, 0, 4500, 20).years == pytest.approx(20)
    assert arrhenius(50_000, 35) == pytest.approx(1.924, abs=1e-3)


def test_the_circuit_by_hand():
    """At half charge the source is 1, and 1 kW of 2 loses 2000 x (0.005 + 0.005 + 0.0075) W."""
    battery, chemistry = Battery(10_000, 2000), CHEMISTRIES["lead-acid"]
    for power_w, cells_w in ((1000, 965), (-1000, -1035)):
        circuit = EquivalentCircuit(battery, chemistry)
        assert circuit.step(power_w, 360) == pytest.approx(power_w)
        current = (circuit.soc - 0.5) * 100_000
        assert (1 + 0.25 * current / 10_000) * current == pytest.approx(cells_w)


def test_the_circuit_stops_at_the_end_of_its_range_and_loses_most_at_a_low_load():
    circuit = EquivalentCircuit(Battery(1000, 2000, min_soc=0.4), CHEMISTRIES["lithium-ion"])
    assert -100 < circuit.step(-2000, 3600) < -85
    assert circuit.soc == 0.4
    curve = circuit.equivalent_battery().efficiency
    assert curve.at(0.05) < curve.at(0.3) > curve.at(1)


def test_the_whole_price_at_which_it_pays_counts_replacements():
    """Undiscounted, 300 a year buys 3,000 of cells in ten years, and they are bought twice."""
    lasting = appraisal(investment(rate=0.0, converter=400), year(300))
    replaced = appraisal(investment(rate=0.0, calendar_life_years=5), year(300))
    assert (lasting.break_even_cost, replaced.break_even_cost) == pytest.approx((3000, 1500))
