"""`peakshaver.size`: what it assumes, and what it advises. Every figure is worked by hand."""

import numpy as np
import pytest

from peakshaver import InputError, Quote, size
from peakshaver.sizing import sweep
from tests.peakshaver.sizing.homes import sunny
from tests.support.tariffs import Days, tariff_file

ANNUITY = 7.721735  # ten years at 5%
HOME = sunny("2026-06-03").recording
# It starts empty, so half of each capacity is there to use. Each kWh stored saves 0.25.
LOSSLESS = {"efficiency": 1, "min_soc": 0.5}
PLAIN = {"strategy": "self-consumption", "import_price": 0.3, "export_price": 0.05, **LOSSLESS}


def steady(watts, last="2026-06-02"):
    return Days("2026-06-01", last, watts).recording


def priced_in(folder, currency):
    return tariff_file(folder, f"currency = '{currency}'\nimports.price = 3\n")


def test_a_home_is_offered_sizes_on_sale_with_a_stated_cost_to_install():
    result = size(HOME, **PLAIN)
    tried = [(each.capacity_kwh, each.power_kw, each.cost) for each in result.options]
    assert tried == [(5, 3, 4000), (10, 5, 6500), (15, 8, 9000), (20, 10, 11_500)]
    assert "500 a kWh, plus 1,500 to install. That is a guess in euros" in result.assumptions
    assert "--fixed-cost" in result.assumptions
    assert result.recommendation is None
    # 2.5 kWh a day saves 228.125 a year, which is worth 1,761.52.
    assert (
        "No battery pays within 10 years. The nearest is 5 kWh with 3 kW: it costs 4,000 and"
        " saves 228 a year. It would pay at under 1,762, installed."
    ) in result.answer


def test_a_business_is_offered_larger_ones_that_cost_less_a_kwh():
    """It imports 960 kWh a day, and the shares of that are 48, 115, 240 and 480."""
    result = size(steady(40_000), **PLAIN)
    assert [each.capacity_kwh for each in result.options] == [50, 100, 200, 500]
    assert result.options[1].cost == pytest.approx(1500 + 30 * 500 + 70 * 350)
    assert "500 a kWh up to 30 kWh and 350 for each further kWh" in result.assumptions
    assert "No battery pays within 10 years, even if it were free." in result.answer


@pytest.mark.parametrize(
    ("costs", "cost"),
    [
        ({"cost_per_kwh": 300}, 2400),
        ({"fixed_cost": 0}, 4000),
        ({"cost_per_kwh": 300, "fixed_cost": 700}, 3100),
    ],
)
def test_nothing_is_added_to_a_cost_that_was_given(costs, cost):
    assert size(HOME, capacities_kwh=8, **PLAIN, **costs).options[0].cost == cost


def test_a_cost_a_kwh_is_answered_with_the_cost_a_kwh_that_pays():
    answer = size(HOME, capacities_kwh=8, cost_per_kwh=500, **PLAIN).answer
    assert "No battery pays within 10 years at 500 a kWh. The nearest is 8 kWh" in answer
    assert "would pay at under 352 a kWh" in answer


def test_the_guess_is_converted_to_kroner(tmp_path):
    result = size(HOME, "self-consumption", tariff=priced_in(tmp_path, "NOK"), capacities_kwh=10)
    assert result.options[0].cost == 11 * 6500
    assert "in NOK. A battery costs 5,500 a kWh, plus 16,500 to install" in result.assumptions


def test_the_guess_is_never_taken_for_other_money(tmp_path):
    koruna = priced_in(tmp_path, "CZK")
    with pytest.raises(InputError, match="no usual figure in CZK"):
        size(HOME, tariff=koruna)
    with pytest.raises(InputError, match=r"2\.50 a kWh does not look like euros"):
        size(HOME, import_price=2.5)
    quoted = size(HOME, "self-consumption", tariff=koruna, quotes=[(5, 3, 90_000)])
    assert quoted.options[0].cost == 90_000


def test_quotes_are_ranked_by_what_they_leave_you():
    quotes = [Quote(8, 4, 3000), Quote(4, 2, 900, "Small"), Quote(8, 0.5, 1000, "Slow")]
    result = size(HOME, quotes=quotes, **PLAIN)
    # At 0.5 kW the slow one stores 2 kWh a day, as the small one does.
    npvs = [365 * ANNUITY - 3000, 182.5 * ANNUITY - 900, 182.5 * ANNUITY - 1000]
    assert [each.npv for each in result.options] == pytest.approx(npvs, abs=0.01)
    assert [each.rank for each in result.options] == [3, 1, 2]
    assert result.recommendation.quote == "Small"
    assert "The best quote is Small (4 kWh with 2 kW). It costs 900," in result.answer


def test_the_saving_is_split_between_the_battery_and_its_control(tmp_path):
    """By itself it stores 1 kWh of PV a day. Control can add the 3 kWh that are cheap at night."""
    text = "exports.price = 0.05\n[imports]\nprice = 0.3\n"
    tariff = tariff_file(tmp_path, text + "periods = [{ hours = '00:00-07:00', price = 0.1 }]")
    result = size(
        sunny("2026-06-03", surplus_w=250).recording,
        "load-shift",
        tariff=tariff,
        forecast="perfect",
        quotes=[(8, 4, 1000)],
        **LOSSLESS,
    )
    (option,) = result.options
    assert option.battery_alone_saving == pytest.approx(365 * 1 * 0.25)
    assert option.added_saving == pytest.approx(365 * 3 * 0.2)
    assert (
        "By itself the battery saves 91 a year, and peakshaver's control (load-shift) adds 219."
    ) in result.answer


def test_it_says_when_the_battery_does_better_by_itself():
    """At one price all day, and told to store no PV, load-shift leaves the battery idle."""
    options = PLAIN | {"strategy": "load-shift", "shift": "grid", "forecast": "perfect"}
    answer = size(HOME, capacities_kwh=8, **options).answer
    assert "By itself the battery saves 365 a year, which is 365 better than under" in answer


def test_no_replay_is_run_twice(monkeypatch):
    """Two sizes under two strategies, one of which is the battery by itself."""
    ran, run_batch = [], sweep.run_batch

    def counting(inputs, trials, compiled):
        ran.extend(trials)
        return run_batch(inputs, trials, compiled)

    monkeypatch.setattr(sweep, "run_batch", counting)
    options = PLAIN | {"strategy": ["self-consumption", "reference-soc"], "years": [10, 20]}
    result = size(HOME, quotes=[(4, 2, 900), (4, 2, 950), (8, 4, 2000)], **options)
    assert (len(result.options), len(ran)) == (12, 4)


@pytest.mark.parametrize(
    ("last", "start"),
    [
        ("2026-06-02", "Only 1 day is recorded, so"),
        ("2026-06-07", "Only 6 days are recorded, so"),
        pytest.param("2027-06-01", "No battery pays", marks=pytest.mark.slow),
    ],
)
def test_a_short_recording_is_named_in_the_first_sentence(last, start):
    assert size(steady(500, last), capacities_kwh=5, **PLAIN).answer.startswith(start)


@pytest.mark.slow
def test_two_cores_and_numpys_numbers():
    result = size(HOME, capacities_kwh=np.array([4, 8]), jobs=np.int64(2), **PLAIN)
    assert [each.annual_saving for each in result.options] == pytest.approx([182.5, 365])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"quotes": [(10, 5)]}, "quotes: give three numbers"),
        ({"quotes": [(10, 5, 0)]}, "the price must be above 0"),
        ({"quotes": [(10, float("nan"), 6500)]}, "kWh and kW must each be from"),
        ({"quotes": [(6500, 10, 5)]}, "The order is kWh, kW, price"),
        ({"quotes": [(10, 5, 6500)], "cost_per_kwh": 400}, "leave out --cost-per-kwh"),
        ({"quotes": [(10, 5, 6500)], "chemistry": ["lead-acid", "lithium-ion"]}, "one --chemistry"),
        ({"capacities_kwh": [5, -1]}, "capacities_kwh should be greater"),
        ({"min_soc": 20}, "min_soc: use a fraction"),
        ({"jobs": 0}, "jobs must be from 1"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(InputError, match=message):
        size(HOME, **arguments)


def test_an_argument_of_replay_that_sizing_replaces_is_not_ignored():
    with pytest.raises(TypeError, match="Did you mean 'capacities_kwh'"):
        size(HOME, capacity_kwh=5)
