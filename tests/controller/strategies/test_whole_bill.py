"""min-bill weighs reserve, ceiling and energy together. Expected values are worked by hand."""

from datetime import date, timedelta

import numpy as np
import pytest

import peakshaver
from controller.optimise.horizon import Horizon
from tests.support.tariffs import Days, price_file, tariff_file


def replay(days, **options):
    defaults = {"capacity_kwh": 8, "power_kw": 4, "hindsight": False}
    return peakshaver.replay(days.recording, "min-bill", **defaults | options)


def every_day(days, first, count, time, hours, level):
    for offset in range(count):
        days.set(f"{date.fromisoformat(first) + timedelta(offset)} {time}", hours, level)
    return days


def test_a_new_install_is_ready_for_its_first_evening():
    days = every_day(Days("2026-03-01", "2026-03-03", 400), "2026-03-01", 2, "18:00", 1, 4000)
    result = replay(days, tariff="flanders")
    assert result.grid_w.max() == pytest.approx(2500, abs=10)  # the floor
    assert not [warning for warning in result.warnings if "fell back" in warning]


@pytest.mark.parametrize(("per_kw", "keeps_it"), [(5, True), (0.01, False)])
def test_a_reserve_is_kept_only_if_the_peak_costs_more_than_the_pv_it_crowds_out(
    tmp_path, per_kw, keeps_it
):
    """Every third morning is 1 kWh over the floor. On the others, a kWh held loses 0.26 of PV.

    Holding the 0.3 kWh that the house takes in that half hour anyway is free.
    """
    days = every_day(Days("2026-05-01", "2026-06-08", 600), "2026-05-01", 38, "10:00", 4, -3000)
    for offset in range(2, 38, 3):
        days.set(f"{date(2026, 5, 1) + timedelta(offset)} 09:30", 0.5, 4500)
    text = "imports.price = 0.3\nexports.price = 0.04\n"
    text += f"demand = [{{ price_per_kw = {per_kw}, floor_kw = 2.5 }}]"
    result = replay(days, tariff=tariff_file(tmp_path, text), first_day="2026-06-01")
    peak_w = result.grid_w[96:].max()
    assert peak_w <= 2500 if keeps_it else peak_w >= 4500 - 600 - 400


@pytest.mark.parametrize(("step_price", "peak_kw"), [(10, 0.985 * 10), (500, 0.985 * 5)])
def test_it_pays_for_a_higher_step_only_if_cheap_hours_earn_it_back(tmp_path, step_price, peak_kw):
    """Two hours at 5 kW more are 10 kWh a day that cost 0.4 less: about 120 a month."""
    text = 'imports = { price = 0.5, periods = [{ hours = "02:00-04:00", price = 0.1 }] }\n'
    steps = [(0, 0), (5, step_price), (10, 2000)]
    steps = ", ".join(f"{{ from_kw = {kw}, price = {price} }}" for kw, price in steps)
    tariff = tariff_file(tmp_path, f"{text}demand = [{{ steps = [{steps}] }}]")
    battery = {"capacity_kwh": 40, "power_kw": 20, "first_day": "2026-03-01"}
    result = replay(Days("2026-02-20", "2026-03-04", 1500), tariff=tariff, **battery)
    assert result.grid_w.max() == pytest.approx(1000 * peak_kw, abs=30)


def test_a_large_battery_buys_on_sunday_for_wednesday(tmp_path):
    """It starts with 40 kWh, and the house takes 12 a day."""
    text = 'imports = { price = 0.3, periods = [{ days = ["sun"], price = 0.1 },'
    text += ' { days = ["wed"], price = 0.9 }] }'
    battery = {"capacity_kwh": 80, "power_kw": 10, "first_day": "2026-03-09", "min_soc": 0.3}
    days = Days("2026-03-01", "2026-03-12", 500)
    result = replay(days, tariff=tariff_file(tmp_path, text), efficiency=0.5, **battery)
    # 16 kWh are usable, and give 8: all are for Wednesday, which is 48 hours away at the start.
    assert result.battery_w[:192].min() > -1
    assert result.battery_w[192:].sum() / 4000 == pytest.approx(-8, abs=0.1)


@pytest.mark.parametrize(("zone", "hour"), [("Europe/Oslo", 13), ("Europe/London", 16)])
def test_it_acts_on_tomorrows_prices_as_soon_as_they_are_published(tmp_path, zone, hour):
    days, prices = (Days("2026-02-25", "2026-03-04", level, zone) for level in (1000, 0.1))
    prices.set("2026-03-03", 24, 0.5)
    result = replay(days, prices=price_file(tmp_path, prices), first_day="2026-03-02")
    assert np.flatnonzero(result.battery_w > 1)[0] == 4 * hour


def test_without_grid_charging_it_saves_the_last_sun_for_the_peaks_of_a_dull_spell():
    """Each evening is 0.75 kWh over the floor, so 4 kWh see it through four of them."""
    days = every_day(Days("2026-02-01", "2026-03-05", 500), "2026-02-01", 32, "18:00", 0.5, 4000)
    result = replay(days, tariff="flanders", grid_charging=False, first_day="2026-03-01")
    assert result.battery_w.max() == 0
    assert result.grid_w.max() < 4000 - 0.6 * 1500


def test_it_looks_ahead_twice_a_day_while_nothing_changes(monkeypatch):
    calls, worth = [], Horizon.worth
    monkeypatch.setattr(Horizon, "worth", lambda *given: calls.append(1) or worth(*given))
    replay(Days("2026-02-20", "2026-03-04", 500), tariff="economy-7", first_day="2026-03-01")
    assert len(calls) == 2 * 3


@pytest.mark.parametrize("seed", range(6))
def test_changing_the_future_never_changes_an_earlier_command(tmp_path, seed):
    """From a cold start, through a month's turn, with PV, gaps and prices not yet published."""
    runs, zone = [], "Europe/Brussels"
    for changed in (False, True):
        random = np.random.default_rng(seed)
        days, prices = (Days("2026-02-24", "2026-03-04", 0, zone) for _ in range(2))
        slot = np.arange(days.net_w.size)
        days.net_w += (
            random.exponential(1200, slot.size) - 2500 * np.sin(slot / 96 * 2 * np.pi) ** 3
        )
        days.net_w[random.integers(10, 600) + np.arange(9)] = np.nan
        prices.net_w += random.uniform(-0.05, 0.4, slot.size)
        now = int(random.integers(20, 6 * 96))
        if changed:
            days.net_w[now + 1 :] = days.net_w[now + 1 :] * 3 + 500
            prices.net_w[(now + 44) // 96 * 96 + 96 :] *= -2  # 13:00 is 44 slots before midnight
        tariff = {"tariff": "flanders"} if seed % 2 else {"demand_charge": 5}
        result = replay(days, prices=price_file(tmp_path, prices), **tariff)
        runs.append(np.nan_to_num(result.battery_w).tolist())
    assert runs[0][: now + 1] == runs[1][: now + 1]
    assert any(runs[0][: now + 1])
    assert runs[0] != runs[1]
