"""The bill, the ledger and the planner agree on peaks. Expected amounts are worked by hand."""

from datetime import UTC, date, timedelta

import numpy as np
import pytest

import peakshaver
from controller.tariffs.bill import Biller
from controller.tariffs.demand import DemandCharge
from controller.tariffs.state import TariffState
from controller.tariffs.tariff import Tariff
from peakshaver.settings.presets import read_tariff
from tests.support.tariffs import Days, tariff_file


def tariff_with(billing_day=1, **keys):
    """At 1 a kW, the amount on the bill is the billed demand."""
    return Tariff(billing_day=billing_day, demand=[{"price_per_kw": 1, **keys}])


def bill_of(tariff, days):
    biller = Biller(tariff, days.zone, None, days.start_s, days.recording.end_s)
    parts_w = biller.parts_w(days.start_s, 900, days.net_w)
    return biller.bill(parts_w, parts_w, biller.metered(days.start_s, 900, days.net_w))


def accounts_after(tariff, days):
    tariff_state = TariffState(tariff, days.zone, None)
    for index in np.flatnonzero(np.isfinite(days.net_w)).tolist():
        tariff_state.record(days.start_s + 900 * index, 900, days.net_w[index])
    return tariff_state


@pytest.mark.parametrize(
    ("first", "stop", "items", "paid_kw"),
    [
        ("2026-05-15", "2026-06-15", {"Demand, winter": 5 * 3.37}, [0, 5]),
        ("2026-09-15", "2026-10-15", {"Demand, summer": 5 * 8.16}, [5, 0]),
    ],
)
def test_a_billing_period_has_the_season_in_which_it_begins(first, stop, items, paid_kw):
    """It must not bear both seasons' charges in full."""
    tariff = read_tariff("us-ameren").model_copy(update={"billing_day": 15})
    days = Days(first, stop, 5000, "America/Chicago")
    (month,) = bill_of(tariff, days).months
    assert month.items == pytest.approx({"Energy": days.net_w.size / 4 * 5 * 0.10, **items})

    tariff_state, last_noon_s = accounts_after(tariff, days), days.instant(stop) - 12 * 3600
    paid = [ledger.paid(days.instant(stop) - 1) for ledger in tariff_state.ledgers]
    assert [each.free_of_charge_kw for each in paid] == pytest.approx(paid_kw)
    weights = tariff_state.outlook.ahead(last_noon_s, 1).weights
    assert [each.item() for each in weights] == [kw / 5 for kw in paid_kw]


def test_fees_and_weights_keep_to_calendar_months():
    text = {"fees": [{"name": "June", "months": [6], "price": 1}], "billing_day": 15}
    demand = [{"price_per_kw": 1, "weights": [{"months": [6], "weight": 2}]}]
    (month,) = bill_of(Tariff(demand=demand, **text), Days("2026-05-31", "2026-06-02", 1000)).months
    assert month.items == pytest.approx({"June": 24, "Demand charge": 2})


@pytest.mark.parametrize(
    ("interval_minutes", "hours", "quarters"),
    [
        (15, "18:15-18:30", [0, 1, 0, 0, 0, 0]),
        (60, "07:00-18:30", [1, 1, 1, 1, 0, 0]),  # the hour from 18:00 begins within them
        (60, "18:30-22:00", [0, 0, 0, 0, 1, 1]),
        (30, "18:15-18:45", [0, 0, 1, 1, 0, 0]),
        (10, "18:15-18:45", [0, 1, 1, 1, 0, 0]),  # the intervals from 18:20 to 18:50
    ],
)
def test_the_planner_weighs_an_interval_as_at_its_start(interval_minutes, hours, quarters):
    outlook = TariffState(
        tariff_with(interval_minutes=interval_minutes, hours=hours), UTC, None
    ).outlook
    now_s = Days("2026-03-02 18:00", "2026-03-03", 0).start_s
    assert outlook.ahead(now_s, 6).weights[0].tolist() == quarters
    by_the_hour = [max(quarters[:4]), max(quarters[4:])]
    assert outlook.hours_ahead(now_s, 2).weights[0].tolist() == by_the_hour


def test_hours_that_end_within_an_interval_are_planned_for_as_they_are_billed(tmp_path):
    """The battery must not refill from 18:30, in an hour that counts to its end."""
    days = Days("2026-02-24", "2026-03-03", 300)
    for offset in range(7):
        days.set(f"{date(2026, 2, 24) + timedelta(offset)} 16:00", 2.5, 3000)

    def peak_kw(hours):
        text = f'[[demand]]\nprice_per_kw = 10\ninterval_minutes = 60\nhours = "{hours}"'
        options = {"capacity_kwh": 3, "power_kw": 3, "efficiency": 1.0, "hindsight": False}
        tariff = tariff_file(tmp_path, text)
        result = peakshaver.replay(days.recording, tariff=tariff, first_day="2026-03-01", **options)
        return result.bill.with_battery.months[0].peaks_kw["Demand charge"]

    # The three hours take 3, 3 and 1.65 kWh. With 3 kWh in store, 1.55 kW is the least possible.
    assert 1.55 <= peak_kw("07:00-18:30") == pytest.approx(peak_kw("07:00-19:00"))


def test_a_recording_that_begins_within_an_interval_is_weighed_as_at_its_start():
    tariff = tariff_with(interval_minutes=60, hours="07:00-18:30")
    days = Days("2026-03-02 18:30", "2026-03-02 20:00", 4000)
    assert bill_of(tariff, days).total == pytest.approx(2)  # half an hour of 4 kW


@pytest.mark.parametrize(("months", "billed_kw"), [(6, 0.5), (8, 0.5), (9, 8)])
def test_a_ratchet_counts_the_months_out_of_season(months, billed_kw):
    """September is the ninth month before June."""
    ratchet = {"share": 0.8, "months": months}
    tariff = tariff_with(months=[6, 7, 8, 9], interval_minutes=60, ratchet=ratchet)
    days = Days("2025-09-29", "2026-06-02", 500).set("2025-09-29 18:00", 1, 10_000)
    assert bill_of(tariff, days).months[-1].total == pytest.approx(billed_kw)
    (ledger,) = accounts_after(tariff, days).ledgers
    assert ledger.paid(days.recording.end_s).free_of_charge_kw == pytest.approx(billed_kw)


def random_tariff(random):
    def pick(*choices):
        return choices[random.integers(len(choices))]

    return tariff_with(
        billing_day=pick(1, 2, 15, 28),
        months=pick(None, [2, 3], [3, 5], [4], [1, 2, 5, 6]),
        days=pick(None, "working", ["sun"]),
        hours=pick(None, "07:00-18:30", "22:15-06:45"),
        weights=pick([], [{"hours": "17:30-01:00", "weight": 0.5}]),
        interval_minutes=pick(15, 30, 60),
        peaks=pick(1, 1, 3, 10),
        different_days=pick(True, False),
        floor_kw=pick(0, 0, 3),
        ratchet=pick(None, *({"share": 0.9, "months": months} for months in (1, 2, 3))),
        earlier_peaks_kw=pick([], [12, 2]),
    )


def random_days(random):
    """From late February to the end of May: bursts of a few hours, with gaps of up to weeks."""
    zone = random.choice(["UTC", "Europe/Oslo", "America/Chicago"])
    days = Days(f"2026-02-{random.integers(24, 29)} 18:30", "2026-05-29", np.nan, str(zone))
    for first in [0, *random.integers(days.net_w.size, size=random.choice([3, 30]))]:
        burst_w = days.net_w[first : first + 40]
        burst_w[:] = random.exponential(random.uniform(500, 6000), burst_w.size) - 1000
    return days


@pytest.mark.parametrize("seed", range(40))
def test_the_ledger_holds_the_peaks_and_the_paid_level_of_the_bill(seed):
    random = np.random.default_rng(seed)
    tariff, days = random_tariff(random), random_days(random)
    (charge,) = tariff.demand
    (ledger,) = TariffState(tariff, days.zone, None).ledgers
    starts_s = days.start_s + 900 * np.arange(days.net_w.size)
    periods = tariff.calendar(days.zone).at(starts_s).period
    months = dict(zip(np.unique(periods), bill_of(tariff, days).months, strict=True))

    recorded = np.isfinite(days.net_w)
    for period in np.unique(periods[recorded]):
        for index in np.flatnonzero(recorded & (periods == period)):
            ledger.record(starts_s[index], 900, days.net_w[index])
        paid, month = ledger.paid(starts_s[index]), months[period]

        # The bill takes the mean of as many peaks as the recording has days or intervals for.
        spanned_s = starts_s[periods == period]
        spanned_days = tariff.calendar(days.zone).at(spanned_s).day
        groups = spanned_days if charge.different_days else spanned_s // charge.interval_s
        count = min(charge.peaks, np.unique(groups).size)
        peak_kw = sum(sorted([paid.today_kw, *paid.others_kw])[-count:]) / count
        assert peak_kw == pytest.approx(month.peaks_kw[charge.name])
        in_season = charge.months is None or int(month.month[-2:]) in charge.months
        assert max(peak_kw, paid.free_kw) * in_season == pytest.approx(month.total)
        if in_season and charge.peaks == 1:
            assert paid.free_of_charge_kw == pytest.approx(month.total)


@pytest.mark.parametrize(
    ("earlier_kw", "past_periods", "times"),
    [([], 0, 1 + 1 / 2 + 1 / 3), ([4.0], 0, 1 / 2 + 2 / 3), ([], 2, 1), ([4.0], 5, 1)],
)
def test_an_early_peak_weighs_more_in_a_mean_of_three_months(earlier_kw, past_periods, times):
    charge = DemandCharge(price_per_kw=1, mean_of_months=3, earlier_peaks_kw=earlier_kw)
    assert charge.times_billed(past_periods) == pytest.approx(times)
