"""What a replay promises reaches the house, on each inverter's default settings.

`make bench ARGS=devices` is the long version.
"""

from concurrent.futures import ProcessPoolExecutor
from itertools import repeat
from multiprocessing import get_context

import numpy as np
import pytest

from benchmarks.cases import Case, Outcome, market_prices, outcome_of
from peakshaver import Recording
from peakshaver.settings.replay import ReplaySettings, as_tables
from peakshaver.settings.site import Site
from peakshaver.studies.device import default_site, replay_on_device
from peakshaver.studies.period import sliced
from peakshaver.studies.scores import score
from peakshaver.testbed.live_run import run_live
from tests.support.command import json_of, peakshaver
from tests.support.profiles import POLLED
from tests.support.rig import default_table, meter_for
from tests.support.tariffs import Days, meter_file, tariff_file

QUICK = ("huawei-sun2000", "sigenergy", "sma", "solaredge")  # polled every 10 s
# These differ from another profile only in where their registers are.
ALIKE = ("deye-hv", "foxess-h1", "foxess-h1-g2", "foxess-h3-smart", "marstek-venus-v3")


def profiles(but=()):
    return [
        name if name in QUICK else pytest.param(name, marks=pytest.mark.slow)
        for name in POLLED
        if name not in but
    ]


def evenings(first="2026-02-01"):
    """500 W, and 5 kW from 18:00 to 20:00."""
    days = Days(first, "2026-03-03", 500)
    days.net_w.reshape(-1, 96)[:, 72:80] = 5000
    return days


def last_afternoon(profile, **tables):
    """From noon to 21:00 with the service, and with the inverter alone. It starts half full."""
    days = evenings()
    recording = Recording(days.start_s, 60, np.repeat(days.net_w, 15))
    recording = sliced(recording, days.start_s, days.instant("2026-03-02 21:00"))
    battery = {"capacity_kwh": 10, "power_kw": 5}
    inverter = default_table(profile)
    site = Site.model_validate(
        {
            "timezone": "UTC",
            "battery": battery,
            "inverter": inverter,
            **meter_for(inverter),
            **tables,
        }
    )
    noon_s = days.instant("2026-03-02 12:00")
    trials = [run_live(site, recording, noon_s, alone=alone) for alone in (False, True)]
    return *trials, recording.net_w[-9 * 60 :]


def peak_w(trial):
    return trial.import_w.reshape(-1, 15).mean(axis=1).max()


@pytest.mark.parametrize("profile", profiles())
def test_an_evening_peak_is_cut_to_the_tariffs_floor_with_few_writes(profile):
    """Alone, 3 of its 5 kWh are gone by 18:00. Holding Flanders' 2.5 kW takes 5 kWh."""
    live, alone, _ = last_afternoon(profile, tariff={"name": "flanders"})
    assert peak_w(alone) == pytest.approx(5000, abs=50)
    assert peak_w(live) < 2500 + 0.15 * 2500  # 85% of the gain
    assert live.flash_writes_per_day * 9 / 24 <= 40  # these hours hold all the day's work


@pytest.mark.parametrize("profile", profiles(but=ALIKE))
def test_without_a_tariff_it_scores_above_the_battery_alone(profile):
    live, alone, net_w = last_afternoon(profile, strategy={"threshold_w": 2000})
    with_us, without_us = (score(net_w, trial.grid_w, 2000) for trial in (live, alone))
    assert 0 < without_us.m1 < 1
    assert with_us.m_hat > without_us.m_hat + 0.1


@pytest.mark.shared
@pytest.mark.parametrize("profile", ["huawei-sun2000", "sma", "solaredge"])
def test_winter_days_of_measured_houses(tmp_path, profile):
    cases = [
        Case("case_htw31", 12, "flanders", days=3),
        Case("case_refit20", 12, market_prices(tmp_path), days=2),
    ]
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:  # a case silences the log
        each = Outcome(*np.array(list(pool.map(outcome_of, cases, repeat(profile)))).T)
    promised, kept = each.alone - each.replayed, each.emulator_alone - each.live
    assert promised.min() > 0
    assert kept.sum() >= 0.85 * promised.sum()
    assert kept.min() > 0
    assert np.abs(each.estimated - each.live).sum() < 0.01 * each.live.sum()
    assert profile == "sma" or each.writes_per_day.mean() <= 40


@pytest.mark.parametrize("first", ["2026-02-22", "2026-02-01"])
def test_replay_gives_a_devices_bill_for_the_whole_recording(tmp_path, first):
    """The longer one runs in a second process. A kW costs 10, and 2 kW can be shaved."""
    path = meter_file(tmp_path / "house.csv", evenings(first))
    flags = [path, "--demand-charge", 10, "--power-kw", 2, "--from", "2026-03-01", "--no-hindsight"]
    result = json_of("replay", *flags, "--profile", "solaredge")
    bills, device = result["bill"], result["device"]
    assert (device["rationed"], device["on_budget"]) == (True, None)
    assert 2 <= device["writes_per_day"] <= 40
    assert bills["battery_alone"] == 50
    assert 30 <= device["bill"] < 31
    text = peakshaver("replay", *flags, "--profile", "solaredge").stdout
    assert "and 50.00 for the battery left to itself" in text


def test_an_inverter_that_trades_only_in_the_dark_buys_by_night(tmp_path):
    """Noon is cheaper still. The evening's 5 kWh cost 2.50 a day, or 0.75 bought by night."""
    days = Days("2026-02-20", "2026-03-05", 1000)
    pv_w = np.zeros_like(days.net_w)
    pv_w.reshape(-1, 96)[:, 28:68] = 1000
    tariff = tariff_file(
        tmp_path,
        'imports.price = 0.15\nimports.periods = [{ hours = "11:00-15:00", price = 0.1 },'
        ' { hours = "17:00-22:00", price = 0.5 }]',
    )
    flags = {"tariff": str(tariff), "efficiency": 1, "first_day": "2026-02-23"}
    flags |= {"capacity_kwh": 8, "power_kw": 4}
    settings = ReplaySettings.model_validate(as_tables(flags))
    recording = Recording(days.start_s, 900, days.net_w - pv_w, pv_w)
    run = replay_on_device(default_site("huawei-sun2000", settings), recording, settings)
    nights, first_evening = 10 * 9 * 0.15, 2.50  # before it has seen when the sun is up
    assert run.bill == pytest.approx(nights + first_evening + 9 * 0.75, abs=0.7)


@pytest.mark.parametrize(
    ("profile", "needed"), [("sma", False), ("solaredge", False), ("goodwe-et", True)]
)
def test_consent_is_needed_only_where_a_forced_power_could_stand_for_ever(profile, needed):
    assert default_table(profile)["accept_no_watchdog"] is needed


@pytest.mark.parametrize("profile", ["sessy", pytest.param("sonnen", marks=pytest.mark.slow)])
def test_replay_estimates_an_http_inverter(tmp_path, profile):
    """A kW costs 10, and 2 of the evening's 5 kW can be shaved."""
    path = meter_file(tmp_path / "house.csv", evenings("2026-02-22"))
    flags = [path, "--demand-charge", 10, "--power-kw", 2, "--from", "2026-03-01", "--no-hindsight"]
    device = json_of("replay", *flags, "--profile", profile)["device"]
    assert (device["emulator"], device["rationed"]) == (profile, True)
    assert 30 <= device["bill"] < 33
