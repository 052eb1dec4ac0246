"""min-bill in replay. Field faults are numbered as in the reference list."""

import subprocess
import sys
from datetime import date, timedelta

import numpy as np
import pytest

import peakshaver
from controller.errors import SolveError
from controller.optimise.horizon import Horizon
from controller.optimise.program import Program
from tests.support.tariffs import Days, price_file, tariff_file


def replay(days, strategy="min-bill", **options):
    defaults = {"capacity_kwh": 8, "power_kw": 4, "hindsight": False}
    return peakshaver.replay(days.recording, strategy, **defaults | options)


def evening_peaks():
    days = Days("2026-02-22", "2026-03-06", 500)
    for offset in range(12):
        days.set(f"{date(2026, 2, 22) + timedelta(offset)} 18:00", 2, 5000)
    return days


def test_a_regular_peak_is_cut_to_what_the_battery_allows():
    result = replay(evening_peaks(), demand_charge=10, power_kw=1.5, first_day="2026-03-01")
    assert result.grid_w.max() == pytest.approx(5000 - 1500, abs=10)


def test_nothing_is_spent_on_a_peak_that_is_paid_for():
    days = evening_peaks().set("2026-03-01 12:00", 0.25, 12_000)
    result = replay(days, tariff="flanders", first_day="2026-03-01")
    assert result.grid_w.max() == pytest.approx(8000)
    assert result.grid_w[96:].max() >= 5000
    assert result.battery_w[2 * 96 :].clip(0).sum() / 4000 < 2  # kWh; each evening takes 9 more


def test_a_battery_that_no_past_day_needed_is_still_ready_for_a_new_record():
    """The month's first peak comes while it is empty, so no scenario is above what is paid for."""
    days = Days("2026-02-20", "2026-03-06", 3000).set("2026-03-01 00:00", 1, 9000)
    for offset in range(13):
        days.set(f"{date(2026, 2, 20) + timedelta(offset)} 12:00", 2, 9000)
    days.set("2026-03-05 12:00", 2, 10_000)
    options = {"tariff": "flanders", "capacity_kwh": 16, "min_soc": 0.5, "first_day": "2026-03-01"}
    assert replay(days, **options).grid_w.max() == pytest.approx(9000, abs=10)


def test_it_keeps_a_quarter_hour_in_hand_for_a_peak_like_no_other():
    days = Days("2026-02-25", "2026-03-05", 500).set("2026-03-04 18:00", 0.25, 6000)
    result = replay(days, tariff="flanders", first_day="2026-03-01")
    assert result.grid_w.max() == pytest.approx(2500, abs=10)  # the floor


@pytest.mark.parametrize(("past_peak_w", "least_soc"), [(2000, 0), (4000, 1 / 8)])
def test_no_reserve_crowds_out_pv_where_the_battery_alone_stays_under_the_floor(
    past_peak_w, least_soc
):
    """PV fills it by day and the night empties it, so a peak at dawn would reach the meter."""
    days = Days("2026-05-01", "2026-06-08", 600).set("2026-05-25 08:00", 0.25, past_peak_w)
    days.net_w.reshape(-1, 96)[:, 40:56] = -3000
    result = replay(days, tariff="flanders", first_day="2026-06-04")
    assert least_soc <= result.soc[96 + 28] < least_soc + 0.05  # at 07:15


def test_in_a_spell_above_all_past_weeks_it_refills_by_night():
    """Twenty hours at 6 kW must pay for four at 10 kW: 20 (c - 6) = 4 (10 - c), so c is 6.67."""
    days = Days("2026-01-25", "2026-03-04", 3000).set("2026-02-28 00:00", 4 * 24, 6000)
    for offset in range(38):
        days.set(
            f"{date(2026, 1, 25) + timedelta(offset)} 12:00", 4, 5000 if offset < 34 else 10_000
        )
    result = replay(days, demand_charge=10, capacity_kwh=16, efficiency=1, first_day="2026-03-01")
    assert 10_000 - result.grid_w.max() > 0.9 * (10_000 - 6667)


def test_it_buys_by_night_for_the_day():
    days = Days("2026-03-01", "2026-03-06", 1000)
    result = replay(days, tariff="economy-7", efficiency=0.9)
    battery_kwh = result.battery_w[days.span("2026-03-04", 24)] / 4000
    assert battery_kwh[:28].sum() == pytest.approx(8 / 0.9, abs=0.01)
    assert battery_kwh[28:].sum() == pytest.approx(-8 * 0.9, abs=0.01)


@pytest.mark.parametrize("demand", [{}, {"demand_charge": 0.01}])
def test_of_equally_cheap_hours_it_buys_in_the_first(demand):
    """That leaves time for a cold battery, which takes less than its rating."""
    days = Days("2026-03-01", "2026-03-06", 1000).set("2026-03-01 12:00", 0.25, 12_000)
    result = replay(days, tariff="economy-7", efficiency=1, **demand)
    for day in range(3, 6):
        night_w = result.battery_w[days.span(f"2026-03-0{day}", 7)]
        assert night_w[:6] == pytest.approx(4000)  # 6 kWh: under a demand charge it keeps a reserve
        assert night_w[8:].max() < 1  # 8 kWh take two hours


@pytest.mark.parametrize(
    ("zone", "change"),
    [
        ("Europe/London", date(2026, 3, 29)),
        ("Europe/London", date(2026, 10, 25)),
        ("Australia/Sydney", date(2026, 4, 5)),
        ("Australia/Sydney", date(2026, 10, 4)),
    ],
)
def test_prices_stay_with_the_local_clock_through_a_change(tmp_path, zone, change):
    """Field faults 1 and 2."""
    days = Days(str(change - timedelta(3)), str(change + timedelta(1)), 1000, zone)
    text = 'imports = { price = 0.1, periods = [{ hours = "16:00-17:00", price = 0.9 }] }'
    result = replay(days, tariff=tariff_file(tmp_path, text), first_day=change - timedelta(2))
    expected_w = days.set(f"{change - timedelta(1)} 16:00", 1, 0).set(f"{change} 16:00", 1, 0).net_w
    assert (result.grid_w[96:] < 1).tolist() == (expected_w[2 * 96 :] == 0).tolist()
    assert not [warning for warning in result.warnings if "fell back" in warning]


def sunny_days(tmp_path, midday_price):
    days, prices = (Days("2026-06-01", "2026-06-05", level) for level in (400, 0.2))
    for day in range(1, 5):
        days.set(f"2026-06-0{day} 07:00", 5, -2000)
        prices.set(f"2026-06-0{day} 13:00", 2, midday_price)
    return days, {"prices": price_file(tmp_path, prices), "export_price": "market"}


def test_it_does_not_sell_at_a_negative_price(tmp_path):
    """Field faults 3 and 5."""
    days, market = sunny_days(tmp_path, -0.3)
    for day in range(1, 5):
        days.set(f"2026-06-0{day} 13:00", 2, -3000)
    assert replay(days, **market).grid_w[days.span("2026-06-03 13:00", 2)].min() > -1


def test_it_keeps_room_for_paid_import(tmp_path):
    """Field fault 4."""
    days, market = sunny_days(tmp_path, -0.3)
    result = replay(days, **market)
    assert result.battery_w[days.span("2026-06-03 13:00", 2)] == pytest.approx(4000, abs=1)


def test_hindsight_does_not_charge_and_discharge_at_once_to_burn_energy(tmp_path):
    days = Days("2026-06-01 00:00", "2026-06-01 00:15", 0)
    prices = Days("2026-06-01", "2026-06-02", -1)
    options = {"prices": price_file(tmp_path, prices), "export_price": "market"}
    result = replay(days, capacity_kwh=0.5, efficiency=0.5, hindsight=True, **options)
    # It may do them by turns, for 1 kWh in all: 0.9 in and 0.1 out fill the 0.25 kWh of room.
    assert result.bill.hindsight.total == pytest.approx(0.1 - 0.9, abs=1e-3)


def test_a_spread_smaller_than_the_losses_is_left_alone():
    """Field fault 6."""
    days = Days("2026-03-01", "2026-03-05", 500)
    result = replay(days, import_price=0.20, export_price=0.21, first_day="2026-03-02")
    assert result.battery_w.max() < 1


def test_there_is_a_plan_whatever_energy_is_left_at_the_end():
    """Field fault 31: this battery could not reach any given SOC within a day."""
    days = Days("2026-03-01", "2026-03-03", 1000)
    battery = {"capacity_kwh": 100, "power_kw": 0.1, "first_day": "2026-03-02"}
    result = replay(days, tariff="economy-7", **battery)
    assert result.battery_w[28:] == pytest.approx(-100)
    assert not [warning for warning in result.warnings if "fell back" in warning]


def test_the_options_hold(tmp_path):
    days, market = sunny_days(tmp_path, 2.0)
    sold_w = replay(days, **market).grid_w[days.span("2026-06-03 13:00", 2)]
    assert sold_w.mean() == pytest.approx(400 - 8000 * 0.95 / 2, abs=1)
    options = {"grid_charging": False, "battery_export": False, "backup_reserve": 0.3}
    result = replay(days, **market, **options)
    assert (result.grid_w <= np.maximum(days.net_w, 0) + 1e-6).all()
    assert (result.grid_w >= np.minimum(days.net_w, 0) - 1e-6).all()
    assert result.soc.min() >= 0.3 - 1e-9


@pytest.mark.parametrize("strategy", ["min-bill", "demand-mpc"])
def test_a_failed_solve_falls_back_on_a_rule_and_says_so(monkeypatch, strategy):
    def give_up(*_):
        raise SolveError("the solver ran out of time")

    monkeypatch.setattr(Program, "solve", give_up)
    monkeypatch.setattr(Horizon, "worth", give_up)
    days = Days("2026-03-01", "2026-03-03", 500).set("2026-03-02 00:00", 1, 3000)
    result = replay(days, strategy, tariff="flanders", first_day="2026-03-02")
    assert result.grid_w.max() == pytest.approx(2500)  # the floor, which is paid for
    assert (
        f"{strategy} fell back on a rule for 24 h: the solver ran out of time." in result.warnings
    )


@pytest.mark.parametrize("strategy", ["min-bill", "demand-mpc"])
@pytest.mark.parametrize("forecast", ["recurrent", "day-type", "last-week", "similar-days"])
def test_no_forecast_and_no_price_comes_from_the_future(tmp_path, strategy, forecast):
    runs = []
    for factor in (1, 3):
        random = np.random.default_rng(3)
        days, prices = (Days("2026-02-20", "2026-03-04", 0) for _ in range(2))
        days.net_w += random.exponential(900, days.net_w.size)
        prices.net_w += random.uniform(0, 0.4, prices.net_w.size)
        days.net_w[days.index("2026-03-02 15:00") :] *= factor
        prices.net_w[prices.index("2026-03-03") :] *= factor  # published at 16:00 the day before
        tariff = {"prices": price_file(tmp_path, prices), "demand_charge": 5}
        result = replay(days, strategy, forecast=forecast, first_day="2026-03-01", **tariff)
        runs.append(result.battery_w.tolist())
    before = 96 + 15 * 4
    assert runs[0][:before] == runs[1][:before]
    assert runs[0] != runs[1]


def test_it_shares_a_process_with_another_user_of_the_solver():
    program = """
import highspy, numpy, peakshaver
other = highspy.Highs()
other.setOptionValue("output_flag", False)
other.setOptionValue("threads", 2)
other.addVariable()
other.run()
house = peakshaver.Recording(0, 900, numpy.full(8, 1000.0))
print(peakshaver.replay(house, demand_charge=1).bill.hindsight.total)
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, check=True)
    assert float(done.stdout) == pytest.approx(0, abs=1e-6)


def test_a_wide_spread_is_traded_by_turns_and_hindsight_does_no_worse():
    days = Days("2026-03-01", "2026-03-03", 0)
    prices = {"import_price": 0.1, "export_price": 0.3, "efficiency": 1}
    bills = replay(days, first_day="2026-03-02", hindsight=True, **prices).bill
    # It starts with 4 kWh, so of 96 slots at 1 kWh it sells in 50 and buys in 46.
    assert bills.hindsight.total == pytest.approx(46 * 0.1 - 50 * 0.3, rel=0.05)
    assert 0.8 < bills.share_captured <= 1


@pytest.mark.parametrize(("night_price", "most_w"), [(0.23, 0), (0.2, 1600)])
def test_it_buys_at_the_power_that_loses_least_and_only_if_that_pays(tmp_path, night_price, most_w):
    """In at 89% up to 1.6 kW, and out at 81%: 0.20 becomes 0.28, and 0.23 becomes 0.32."""
    night = f'{{ hours = "00:00-07:00", price = {night_price} }}'
    tariff = tariff_file(tmp_path, f"imports = {{ price = 0.3, periods = [{night}] }}")
    days = Days("2026-03-01", "2026-03-05", 400)
    result = replay(days, tariff=tariff, efficiency="paper", wear_per_kwh=0, first_day="2026-03-02")
    assert result.battery_w.max() == pytest.approx(most_w, abs=1)


def test_a_missed_import_limit_is_reported():
    days = Days("2026-03-01", "2026-03-02", 500).set("2026-03-01 01:00", 0.25, 9000)
    warnings = replay(days, demand_charge=1, import_limit_w=3000).warnings
    assert "min-bill missed the import limit for 0.25 h, by up to 2,000 W." in warnings
