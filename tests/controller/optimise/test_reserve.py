"""What a reserve is worth. Every expected value is worked by hand."""

import numpy as np
import pytest

from controller.optimise.exposure import Exposure
from controller.optimise.feasibility import UsableBattery
from controller.optimise.reserve import Reserve
from tests.support.scenarios import scenarios_of

BATTERY = UsableBattery(8.0, 4.0, 4.0, efficiency=1.0, grid_charging=True, standing_loss=0.0)
QUIET = np.full(96, 0.5)


def evening(kw, hours):
    return np.where((np.arange(96) >= 72) & (np.arange(96) < 72 + 4 * hours), kw, QUIET)


def reserve(*days_kw, weights=None, **options):
    """Under a ceiling of 3 kW, at 10 a kW."""
    exposure = Exposure(3.0, np.ones(96) if weights is None else weights, None, 10.0)
    return Reserve(BATTERY, scenarios_of(*days_kw, **options), exposure)


def test_a_longer_peak_makes_a_missing_kilowatt_hour_cheaper():
    assert reserve(evening(4, 2), evening(4, 0.25)).miss_prices == pytest.approx([5 / 2, 5 / 0.5])


def test_only_the_cells_that_a_taller_peak_would_need_earn_anything():
    """One day in ten. A quarter taller, it is 2 kW over for an hour: ten cells of 0.2 kWh."""
    values, shares = reserve(evening(4, 1), QUIET, chances=[0.1, 0.9]).holding_values(96)
    assert values == pytest.approx([0.3 * 0.1 * 5] * 10 + [0] * 30, abs=1e-6)
    assert shares.sum() == pytest.approx(1)
    assert shares[68:80].sum() > 0.75  # around the evening's peak


def test_a_house_that_stays_well_under_the_ceiling_needs_none():
    assert reserve(evening(2, 1), QUIET).holding_values(96)[0].max() < 1e-6


def test_an_unknown_house_keeps_an_hour_of_full_power():
    values, _ = reserve(QUIET, QUIET, days_seen=0).holding_values(96)
    assert values == pytest.approx([0.3 * 5] * 20 + [0] * 20)


def test_nothing_is_earned_while_demand_does_not_count():
    _, shares = reserve(evening(4, 1), QUIET, weights=1.0 * (np.arange(96) >= 48)).holding_values(
        96
    )
    assert not shares[:48].any()
    assert shares[48:].all()


@pytest.mark.parametrize(("peak_kw", "kwh"), [(1, 4 / 4), (3, 2 * 3 - 3)])
def test_free_room_is_filled_for_twice_the_peak_or_a_quarter_hour(peak_kw, kwh):
    assert reserve(evening(peak_kw, 1), QUIET).useful_kwh == pytest.approx(kwh)
