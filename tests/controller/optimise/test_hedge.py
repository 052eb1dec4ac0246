"""The ceiling under a demand charge. Every expected value is worked by hand."""

from dataclasses import replace

import numpy as np
import pytest

from controller.optimise import hedge
from controller.optimise.exposure import Exposure
from controller.optimise.feasibility import UsableBattery
from controller.optimise.peak_needs import PeakNeeds
from controller.tariffs.demand import DemandCharge
from controller.tariffs.ledger import PaidPeaks
from tests.support.scenarios import scenarios_of

BATTERY = UsableBattery(4.0, 4.0, 4.0, efficiency=1.0, grid_charging=True, standing_loss=0.0)
ALL_DAY = np.ones(96)
LINEAR = DemandCharge(price_per_kw=10)
STEPPED = DemandCharge(steps=[{"from_kw": 0, "price": 10}, {"from_kw": 5, "price": 30}])


def peak(kw, hours, from_hour=0):
    net_kw = np.zeros(96)
    net_kw[4 * from_hour : 4 * (from_hour + hours)] = kw
    return net_kw


@pytest.mark.parametrize(
    ("scenarios_kw", "stored_kwh", "lowest_kw", "power_limited_kw"),
    [
        ([peak(5, 2)], 4.0, [5 - 4 / 2], [1]),
        ([peak(9, 1)], 4.0, [0], [5]),  # energy is never short
        # Of several scenarios each may use 70% of the energy: 2.8 kWh, or 1.4 kWh.
        ([peak(5, 2), peak(3, 1)], 4.0, [5 - 2.8 / 2, 0], [1, -1]),
        ([peak(5, 2), peak(3, 1)], 2.0, [5 - 1.4 / 2, 3 - 1.4], [1, -1]),
    ],
)
def test_the_lowest_peak_of_each_scenario(scenarios_kw, stored_kwh, lowest_kw, power_limited_kw):
    scenarios = scenarios_of(*scenarios_kw)
    needs = PeakNeeds(BATTERY, scenarios, Exposure(1.0, ALL_DAY, None, 10.0), near_slots=4)
    risk = needs.risk(0, stored_kwh, scenarios.deviation_w)
    assert risk.lowest_kw == pytest.approx(lowest_kw, abs=0.01)
    assert risk.power_limited_kw == pytest.approx(power_limited_kw)


@pytest.mark.parametrize(("last_day_kw", "expected_kw"), [(peak(5, 4), 5 - 4 / 4), (peak(9, 1), 0)])
def test_a_repeat_of_the_last_day_sets_a_floor_only_if_energy_is_short(last_day_kw, expected_kw):
    assert hedge.repeated_day_ceiling_kw(BATTERY, last_day_kw, ALL_DAY, 4.0) == pytest.approx(
        expected_kw, abs=0.01
    )


@pytest.mark.parametrize(
    ("battery", "net_kw", "expected_kw"),
    [
        (BATTERY, peak(5, 2), 5 - 0.8 * 4 / 2),
        (replace(BATTERY, capacity_kwh=100.0), peak(2, 24), 0.95 * 2),  # it must refill some time
    ],
)
def test_what_a_past_day_could_have_been_held_to(battery, net_kw, expected_kw):
    peaks_kw = hedge.day_peaks_kw(battery, net_kw[np.newaxis], ALL_DAY[np.newaxis])
    assert peaks_kw == pytest.approx([expected_kw], abs=0.01)


@pytest.mark.parametrize(
    ("daily_kw", "days_left", "each_draw_kw"),
    [
        ([3, np.nan, 3], 10, [3, 3, 3]),
        ([3, np.nan, 3], 2, [3, 3, 0]),  # two days can set only two peaks
        ([3, np.nan, 3], 0, [0, 0, 0]),
        ([np.nan], 10, [0, 0, 0]),
    ],
)
def test_the_peaks_still_to_come(daily_kw, days_left, each_draw_kw):
    draws_kw = hedge.later_peaks_kw(np.array(daily_kw), days_left, 3)
    assert np.unique(draws_kw, axis=0).tolist() == [each_draw_kw]


@pytest.mark.parametrize(
    ("paid_kw", "chance", "later_kw", "floor_kw", "expected_kw"),
    [
        (7, 0.5, 0, 0, 7),  # all is paid for
        (7, 0.5, 0, 8, 8),
        # A kilowatt less saves 1, and with that chance costs 4: it pays below a chance of 1/4.
        (2, 0.3, 0, 0, 6),
        (2, 0.2, 0, 0, 2),
        (2, 0.2, 9, 0, 9),  # later days will set 9 kW anyway
    ],
)
def test_the_ceiling(paid_kw, chance, later_kw, floor_kw, expected_kw):
    """Today can be held to 2 kW or, with that chance, only to 6 kW."""
    chances = np.array([1 - chance, chance])
    risk = hedge.PeakRisk(np.array([2.0, 6.0]), np.zeros(2), chances, miss_factor=4.0)
    paid = PaidPeaks(others_kw=(paid_kw,), today_kw=0.0, free_kw=0.0, free_of_charge_kw=paid_kw)
    draws_kw = np.full((1, 1), float(later_kw))
    assert hedge.ceiling_kw(LINEAR, paid, risk, draws_kw, floor_kw) == pytest.approx(expected_kw)


def test_under_a_stepped_price_the_ceiling_is_just_below_the_step():
    """Every peak below 5 kW costs the same, and the highest asks least of the battery."""
    risk = hedge.PeakRisk(np.array([2.0]), np.zeros(1), np.ones(1), miss_factor=4.0)
    paid = PaidPeaks(others_kw=(2.0,), today_kw=0.0, free_kw=0.0, free_of_charge_kw=2.0)
    assert 4.9 < hedge.ceiling_kw(STEPPED, paid, risk, np.zeros((1, 1)), 0.0) < 5


@pytest.mark.parametrize(("saved_by_6_kw", "expected_kw"), [(39, 2), (41, 6)])
def test_a_higher_ceiling_is_taken_if_it_saves_more_on_energy(saved_by_6_kw, expected_kw):
    """4 kW more cost 40."""
    risk = hedge.PeakRisk(np.zeros(1), np.zeros(1), np.ones(1), miss_factor=4.0)
    paid = PaidPeaks(others_kw=(2.0,), today_kw=0.0, free_kw=0.0, free_of_charge_kw=2.0)
    savings = hedge.Savings(np.array([2.0, 6.0]), np.array([0.0, saved_by_6_kw]))
    assert hedge.ceiling_kw(LINEAR, paid, risk, np.zeros((1, 1)), 0.0, savings) == expected_kw
