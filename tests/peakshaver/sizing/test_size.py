"""`peakshaver size`, on homes whose savings can be worked out by hand."""

import csv
import json
import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

from tests.peakshaver.sizing.homes import sunny
from tests.support.command import COMMAND, json_of, peakshaver, refusal
from tests.support.tariffs import Days, meter_file, price_file

# It starts empty, so half of each capacity is there to use.
PLAIN = ["--strategy", "self-consumption", "--efficiency", 1, "--min-soc", 0.5, "--jobs", 1]
PRICES = ["--import-price", 0.3, "--export-price", 0.05]


@pytest.fixture
def home(tmp_path):
    return meter_file(tmp_path / "home.csv", sunny(), "net_w")


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))


def test_a_week_is_scaled_to_a_year_and_the_best_is_recommended(home, tmp_path):
    flags = ["--capacities-kwh", "4,8,16", "--cost-per-kwh", 100, "--csv", tmp_path / "out.csv"]
    result = json_of("size", home, *PLAIN, *PRICES, *flags)
    savings = [2 * 0.25 * 365, 4 * 0.25 * 365, 4 * 0.25 * 365]
    assert [each["annual_saving"] for each in result["options"]] == pytest.approx(savings)
    assert result["options"][1]["npv"] == pytest.approx(365 * 7.721735 - 800)
    assert (result["recommendation"]["capacity_kwh"], result["recommendation"]["power_kw"]) == (
        8,
        4,
    )
    assert any("seasons" in warning for warning in result["warnings"])
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    assert [float(row["annual_saving"]) for row in rows] == pytest.approx(savings)
    assert not list((tmp_path / "cache").rglob("*.jsonl"))


def test_quotes_are_ranked_in_the_text_and_the_report(home, tmp_path):
    quotes = ["--quote", "8:4:2500", "--quote", "Sunny Ltd = 4:2:900", "--quote", "Volt=8:4:2000"]
    report = tmp_path / "size.html"
    text = peakshaver("size", home, *PLAIN, *PRICES, *quotes, "--report", report).stdout
    assert text.startswith("Only 7 days are recorded, so this is a rough guide. The best quote is")
    rows = [line.split() for line in text.splitlines() if line[:2] in ("1 ", "2 ", "3 ")]
    # 365 or 182.5 a year, times 7.7217 for ten years at 5%, less the price.
    assert [(row[1], row[-3]) for row in rows] == [("Volt", "818"), ("Sunny", "509"), ("-", "318")]
    page = report.read_text()
    assert "<td>1</td><td>Volt</td>" in page
    assert '{"name":"Battery by itself","kind":"bars","x":["No. 1: Volt",' in page


def test_with_no_flags_it_takes_sizes_from_the_data_and_runs_min_bill(home):
    result = json_of("size", home)
    assert [each["capacity_kwh"] for each in result["options"]] == [5, 10, 15, 20]
    assert [each["cost"] for each in result["options"]] == [4000, 6500, 9000, 11_500]
    assert "plus 1,500 to install" in result["assumptions"]
    smallest = result["options"][0]
    assert smallest["battery_alone_saving"] + smallest["added_saving"] == pytest.approx(
        smallest["annual_saving"]
    )
    assert {each["strategy"] for each in result["options"]} == {"min-bill"}
    assert "No tariff was given" in result["warnings"][0]


def test_neither_the_first_charge_nor_a_months_demand_charge_is_multiplied(tmp_path):
    days = meter_file(
        tmp_path / "a.csv", Days("2026-06-01", "2026-06-03", 0).set("2026-06-01", 1, 2000)
    )
    flags = ["--capacities-kwh", 8, "--demand-charge", 10, "--min-soc", 0]
    (option,) = json_of("size", days, *PLAIN, *PRICES, *flags)["options"]
    assert option["annual_saving"] == pytest.approx(12 * 2 * 10 + 2 * 0.3)
    assert option["discharged_kwh"] == pytest.approx(2)


def test_months_that_were_not_recorded_do_not_count_as_months_without_a_peak(tmp_path):
    days = (
        Days("2026-01-31", "2026-07-02", np.nan)
        .set("2026-01-31", 24, 3000)
        .set("2026-07-01", 24, 3000)
    )
    path = meter_file(tmp_path / "a.csv", days)
    path.write_text(path.read_text().replace("nan", ""))
    flags = ["--tariff", "flanders", "--import-price", 0, "--capacities-kwh", 1]
    assert json_of("size", path, *PLAIN, *flags)["options"][0]["bill_without"] == pytest.approx(
        12 * 3 * 5
    )


def test_beside_a_market_tariff_a_fixed_one_keeps_its_prices(home, tmp_path):
    prices = price_file(tmp_path, Days("2026-06-01", "2026-06-08", 0.04))
    flags = ["--tariff", "jankowiak-flat,four-period", "--prices", prices, "--capacities-kwh", 4]
    bills = [each["bill_without"] for each in json_of("size", home, *PLAIN, *flags)["options"]]
    assert bills == pytest.approx([365 * 4 * (0.17 - 0.05), 365 * 4 * (0.1 - 0.05)])


def test_a_flag_overrules_a_study_even_with_its_usual_value(home):
    flags = ["--study", "georgakarakos", "--tariff", "economy-7", "--years", 10, "--cost-per-kw", 0]
    options = json_of("size", home, *flags, "--batteries", "2:1", "--jobs", 1)["options"]
    assert {(each["years"], each["cost"]) for each in options} == {(10, 2 * 390)}


def test_the_incentive_is_measured_against_the_flat_tariff(home):
    """Jankowiak et al., Eq. 13 and 14."""
    tariffs = [
        "--tariff",
        "jankowiak-flat,jankowiak-incentive",
        "--baseline-tariff",
        "jankowiak-flat",
    ]
    options = json_of("size", home, *PLAIN, *tariffs, "--capacities-kwh", 4)["options"]
    savings = [365 * 2 * (0.17 - 0.05), 365 * (4 * 0.17 - 2 * 0.14 - 2 * 0.05)]
    assert [each["annual_saving"] for each in options] == pytest.approx(savings)


def test_lead_acid_keeps_to_its_limits_and_fades(home):
    flags = ["--chemistry", "lead-acid", "--batteries", "4:4", "--min-soc", 0, "--years", 2]
    lives = [
        "--cycle-life",
        1e6,
        "--calendar-life-years",
        2,
        "--discount-rate",
        0,
        "--cost-per-kwh",
        0,
    ]
    (option,) = json_of("size", home, *PLAIN, *PRICES, *flags, *lives)["options"]
    # Half its capacity each day. It begins 0.4 kWh above its minimum, which counts only once.
    assert option["discharged_kwh"] == pytest.approx(2 * 365 - 0.4 * (365 / 7 - 1))
    saving = (14 * 0.3 - 13.6 * 0.05) * 365 / 7 - 0.4 * 0.3 * (365 / 7 - 1)
    assert option["npv"] == pytest.approx((1 + 0.85) * saving, rel=0.001)


def test_parras_search_goes_up_to_the_largest_daily_need(tmp_path):
    days = meter_file(tmp_path / "a.csv", sunny().set("2026-06-03 05:00", 4, 3000), "net_w")
    options = json_of("size", days, *PLAIN, "--tariff", "economy-7", "--search")["options"]
    # Of those hours two are at the peak price, so that day needs 6 + 4 kWh.
    assert [each["capacity_kwh"] for each in options] == list(range(2, 21, 2))
    assert {each["power_kw"] for each in options} == {1.5}


def homes_in_one_file(path):
    """One has 2 kW of PV and little demand. The other has the reverse."""
    first, second = sunny(surplus_w=2000, demand_w=500), sunny(surplus_w=0, demand_w=1500)
    columns = [w for days in (first, second) for w in (days.net_w.clip(0), (-days.net_w).clip(0))]
    stamps = (first.start_s + 900 * np.arange(first.net_w.size)).astype("datetime64[s]")
    rows = [
        ",".join([f"{stamp}Z", *map(str, w)]) for stamp, *w in zip(stamps, *columns, strict=True)
    ]
    path.write_text("\n".join(["timestamp,a_load_w,a_pv_w,b_load_w,b_pv_w", *rows]))
    return path


def test_a_shared_battery_against_one_in_each_home(tmp_path):
    homes = homes_in_one_file(tmp_path / "homes.csv")
    flags = ["--community", "--capacities-kwh", 16, "--pv-shares", "0,1"]
    sites = json_of("size", homes, *PLAIN, *PRICES, *flags)["sites"]
    assert [(site["homes"], site["pv_share"]) for site in sites] == [(1, 0), (2, 0), (1, 1), (2, 1)]
    assert sites[1]["comparison"][0]["shared"]["annual_saving"] == 0
    (both,) = sites[3]["comparison"]
    assert both["shared"]["annual_saving"] == pytest.approx(8 * 0.25 * 365)
    # Alone, the first home uses 2 kWh a day, and ends the week with 2 more in store than it began.
    assert both["in_each_home"]["annual_saving"] == pytest.approx(2 * 0.25 * 365, rel=0.15)


def test_one_bad_file_does_not_lose_the_rest(home, tmp_path):
    (bad := tmp_path / "bad.csv").write_text("hello")
    short = meter_file(tmp_path / "short.csv", Days("2026-06-01 00:00", "2026-06-01 05:00", 500))
    homes = homes_in_one_file(tmp_path / "homes.csv")
    result = json_of("size", bad, home, short, homes, "--fleet", *PLAIN, "--capacities-kwh", 4)
    assert [site["site"] for site in result["sites"]] == [str(home), f"{homes}:a", f"{homes}:b"]
    assert [each["site"] for each in result["failed"]] == [str(bad), str(short)]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--discount-rate", 5], "--discount-rate: use a fraction"),
        (["--capacities-kwh", "2,five"], "--capacities-kwh should be a valid number"),
        (["--batteries", "5"], "--batteries: write kWh:kW"),
        (["--quote", "10:5:6,500"], "--quote: give three numbers"),
        (["--chemistry", "lead"], "lead-acid"),
        (["--battery-model", "circuit"], "needs a --chemistry"),
        (["--cost-per-kwh", "1,2"], "one for each chemistry"),
        (["--tariff", "flanders,economy-7"], "different currencies: EUR and GBP"),
        (["--community", "--community-sizes", 2], "only 1"),
        (["--study", "para"], "parra"),
        (["--resume", __file__], "not the record of a sweep"),
    ],
)
def test_bad_flags(home, flags, message):
    assert message in refusal("size", home, "--jobs", 1, *flags)


def fleet(folder, count):
    return [
        meter_file(folder / f"{index:03}.csv", sunny("2026-06-03", 500 + 20 * index), "net_w")
        for index in range(count)
    ]


def wait_for_lines(folder, count, process):
    while sum(path.read_text().count("\n") for path in folder.rglob("*.jsonl")) < count:
        assert process.poll() is None
        time.sleep(0.02)


@pytest.mark.slow
def test_a_sweep_that_was_killed_goes_on_where_it_stopped(tmp_path):
    flags = [
        "size",
        *fleet(tmp_path, 12),
        "--fleet",
        "--tariff",
        "economy-7",
        "--capacities-kwh",
        4,
    ]
    with subprocess.Popen([*COMMAND, *map(str, flags)], stdout=subprocess.PIPE) as first:
        wait_for_lines(tmp_path, 3, first)
        first.kill()
        first.stdout.read()  # ends once its workers have gone too
    second, afresh = (peakshaver(*flags, "--json") for _ in range(2))
    assert "were taken over" in second.stderr
    assert (second.stdout, "") == (afresh.stdout, afresh.stderr)


@pytest.fixture
def cluster(tmp_path):
    """A scheduler, and two workers that cannot see the files by their relative names."""
    address_file, processes = tmp_path / "scheduler.json", []
    common = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]

    def start(*arguments):
        command = [sys.executable, "-m", *arguments, *common, "--scheduler-file", address_file]
        processes.append(subprocess.Popen(command, stderr=subprocess.DEVNULL))

    try:
        start("distributed.cli.dask_scheduler", "--port", "0")
        for _ in range(2):
            start(
                "distributed.cli.dask_worker",
                "--nthreads",
                "1",
                "--no-nanny",
                "--local-directory",
                tmp_path / "dask",
            )
        from distributed import Client

        with Client(scheduler_file=str(address_file), timeout=60) as client:
            client.wait_for_workers(2, timeout=60)
            address = client.scheduler.address
        yield address, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.mark.slow
def test_a_hundred_homes_on_a_cluster_that_loses_a_worker(tmp_path, cluster):
    (address, workers), folder = cluster, tmp_path / "homes"
    folder.mkdir()
    flags = ["size", *(path.name for path in fleet(folder, 100)), "--fleet", "--json"]
    flags += ["--tariff", "economy-7", "--strategy", "load-shift", "--capacities-kwh", "4"]
    command = [*COMMAND, *flags, "--scheduler", address]
    with subprocess.Popen(command, stdout=subprocess.PIPE, cwd=folder) as sweep:
        wait_for_lines(tmp_path / "cache", 20, sweep)
        os.kill(workers[0].pid, signal.SIGKILL)
        there = json.load(sweep.stdout)
    assert len(there["options"]) == 100
    assert there == json.loads(peakshaver(*flags, cwd=folder).stdout)
