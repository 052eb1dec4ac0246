"""min-bill on a year of every site of the corpus, against the battery alone and hindsight.

The constants were chosen on the second, fourth and later even sites of sites.csv. The figures are
for the others. CASES=flanders,market narrows the cases, and PART=tuned shows the first half.
"""

import csv
import os
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from statistics import mean
from typing import NamedTuple

import numpy as np

import peakshaver
from benchmarks.setting import TINY, measured_year, recording_file
from peakshaver.settings.replay import ReplaySettings, as_tables
from peakshaver.settings.tariff import Rates
from peakshaver.studies.replay import Replayer

_KRONER_PER_EURO = 11.4
_Site = dict[str, str]


class Totals(NamedTuple):
    alone: float
    ours: float
    hindsight: float


def _summed_share(bills: list[Totals]) -> str:
    alone, ours, hindsight = np.sum(bills, axis=0)
    worst = max(each.ours / each.alone - 1 for each in bills)
    share = (alone - ours) / (alone - hindsight)
    return f"{share:.3f} of hindsight's gain; the worst is {worst:+.2%} on the battery alone"


def _mean_share(bills: list[Totals]) -> str:
    shares = [(each.alone - each.ours) / max(each.alone - each.hindsight, 1e-9) for each in bills]
    return f"{mean(shares):.3f} of hindsight's cut on average, and at least {min(shares):.3f}"


def _above_hindsight(bills: list[Totals]) -> str:
    return ", ".join(f"{each.ours / each.hindsight - 1:+.1%}" for each in bills) + " on hindsight"


def _is_home(site: _Site) -> bool:
    return site["kind"] == "home"


class _Case(NamedTuple):
    takes: Callable[[_Site], bool]
    options: dict[str, object]
    summary: Callable[[list[Totals]], str]


_MARKET = {"price_year": 2023}
_CASES = {
    "flanders": _Case(_is_home, {"tariff": "flanders"}, _summed_share),
    "market": _Case(_is_home, {"tariff": "flanders", **_MARKET}, _summed_share),
    "demand": _Case(lambda _: True, {"demand_charge": 5}, _mean_share),
    "norway": _Case(
        lambda site: "heat" in site["tags"],
        {"tariff": "norway-elvia", "capacity_kwh": 40, "power_kw": 20, **_MARKET},
        _above_hindsight,
    ),
}


def main() -> None:
    with measured_year("corpus/wpuq_9").with_name("sites.csv").open() as rows:
        sites = list(csv.DictReader(rows))[int(os.environ.get("PART") == "tuned") :: 2]
    with ProcessPoolExecutor() as pool:
        for name in os.environ.get("CASES", ",".join(_CASES)).split(","):
            chosen = list(filter(_CASES[name].takes, sites))[: 1 if TINY else None]
            bills = list(pool.map(_totals, chosen, [name] * len(chosen)))
            print(f"{name}, {len(chosen)} sites: {_CASES[name].summary(bills)}", flush=True)


def _totals(site: _Site, case: str) -> Totals:
    """A home has 8 kWh and 4 kW. A business has a quarter of its peak as power, for three hours."""
    file = recording_file(f"corpus/{site['name']}")
    recording = peakshaver.read_recording(file, timezone=site["timezone"])
    power_kw = 4.0 if _is_home(site) else float(np.nanmax(recording.net_w)) / 4000
    options = {"capacity_kwh": 8 if _is_home(site) else 3 * power_kw, "power_kw": power_kw}
    options |= _CASES[case].options
    if "price_year" in options:
        options["prices"] = str(measured_year("price_nl_2015_2023_eur_1h"))
    settings = ReplaySettings.model_validate(as_tables(options))
    tariff = settings.tariff.build()
    prices = settings.tariff.model_copy(update={"name": None}).read_prices(
        recording.zone, "imports"
    )
    if tariff.currency == "NOK":
        prices = replace(prices, per_kwh=_KRONER_PER_EURO * prices.per_kwh, currency="NOK")
    bills = Replayer(recording, settings, Rates(tariff, prices)).run(settings).bill
    if case != "demand":
        return Totals(bills.battery_alone.total, bills.with_battery.total, bills.hindsight.total)
    # Here the cut is from no battery, and the first month only gives a history.
    all_three = bills.without_battery, bills.with_battery, bills.hindsight
    return Totals(*(sum(month.total for month in each.months[not TINY :]) for each in all_three))
