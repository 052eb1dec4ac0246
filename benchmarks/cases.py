"""A month of a measured house through the real service and an emulator, beside its replays."""

import gzip
import logging
import os
from datetime import UTC, datetime
from functools import cache
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import numpy as np

import peakshaver
from benchmarks.setting import TINY, measured_year
from controller.model.local_time import DAY_S
from controller.model.recording import Recording
from controller.tariffs.market import DayAheadPrices, Markets
from controller.tariffs.state import TariffState
from drivers.profiles import built_in, inverter_profile
from peakshaver.service.logs import configure_logging
from peakshaver.settings.replay import ReplaySettings, as_tables
from peakshaver.settings.site import Site
from peakshaver.studies.device import default_site, replay_on_device
from peakshaver.studies.period import sliced
from peakshaver.studies.replay import Replayer
from peakshaver.studies.scores import score
from peakshaver.studies.simulation import SimulatedRun
from peakshaver.testbed.live_run import LiveRun, run_live

HOUSES = ("case_htw31", "case_sceaux", "case_refit20")
MONTHS = (12, 7)
_YEAR = 2023  # of the prices; each house is moved there
_HISTORY_S = 35 * DAY_S


class Case(NamedTuple):
    house: str
    month: int
    tariff: str | None
    """A preset's name, the path of a file of market prices, or None."""
    days: float = 31


class Outcome(NamedTuple):
    """Bills or, without a tariff, scores."""

    alone: float
    replayed: float
    emulator_alone: float
    live: float
    estimated: float
    writes_per_day: float
    estimated_writes_per_day: float


def chosen_profiles() -> list[str]:
    """PROFILES=sma,solax narrows them, since those polled every second take an hour each."""
    if names := os.environ.get("PROFILES"):
        return names.split(",")
    if TINY:
        return ["sigenergy"]
    profiles = {name: inverter_profile(name) for name in built_in("inverter")}
    tables = {name: each.modbus or each.http for name, each in profiles.items()}
    return [name for name, table in tables.items() if table and not table.read_only]


def cases_under(*tariffs: str | None) -> list[Case]:
    """DAYS=7 takes the first days of each month."""
    if TINY:
        return [Case(HOUSES[0], MONTHS[0], tariff, days=1) for tariff in tariffs]
    days = int(os.environ.get("DAYS", 31))
    return [Case(h, m, tariff, days) for tariff in tariffs for h in HOUSES for m in MONTHS]


def market_prices(folder: Path) -> str:
    with gzip.open(measured_year("price_nl_2015_2023_eur_1h"), "rt") as rows:
        text = next(rows) + "".join(row for row in rows if row.startswith(str(_YEAR)))
    (path := folder / "prices.csv").write_text(text)
    return str(path)


def outcome_of(case: Case, profile: str) -> Outcome:
    configure_logging(logging.CRITICAL)
    recording, settings, start_s = _recording(case), _settings(case), _start_s(_YEAR, case.month)
    tables = dict(default_site(profile, settings))
    if settings.tariff:
        tables["tariff"] = settings.tariff.model_dump(exclude_none=True)
    site = Site.model_validate(tables)
    estimate, replays = replay_on_device(site, recording, settings), _replays(case)
    estimated = estimate.bill if settings.tariff else estimate.scores.m_hat
    if os.environ.get("LIVE") == "0":  # `replay --profile` stands in, which takes seconds
        return Outcome(*replays, replays[0], estimated, estimated, *[estimate.writes_per_day] * 2)
    with patch.object(TariffState, "follow", _as_published):
        live = run_live(site, recording, start_s)
        alone = run_live(site, recording, start_s, alone=True)
    return Outcome(
        *replays,
        *(_judged(case, trial) for trial in (alone, live)),
        estimated,
        live.flash_writes_per_day if site.inverter.rationed else live.writes_per_day,
        estimate.writes_per_day,
    )


def _as_published(tariff_state: TariffState, prices: object, _directions: object) -> None:
    """A live file of prices is known at once. Here each day's comes when it does in a replay."""
    market = DayAheadPrices(*tariff_state.tariff.as_billed(prices, UTC), UTC)
    tariff_state.outlook.follow(Markets(market, market))


@cache
def _replays(case: Case) -> tuple[float, float]:
    values = []
    for settings in (_settings(case, "self-consumption"), _settings(case)):
        result = Replayer(_recording(case), settings).run(settings, with_extras=False)
        values.append(result.bill.with_battery.total if result.bill else result.scores.m_hat)
    return tuple(values)


def _judged(case: Case, trial: LiveRun) -> float:
    recording = _recording(case)
    pricing = Replayer(recording, _settings(case)).pricing
    if pricing is None:
        return score(recording.net_w[-trial.grid_w.size :], trial.grid_w, 1000).m_hat
    # Half of each minute carries its import, and half its export.
    grid_w = 2 * np.column_stack((trial.import_w, -trial.export_w)).ravel()
    return pricing.bills(SimulatedRun(grid_w, grid_w, 30, grid_w, {})).with_battery.total


def _settings(case: Case, strategy: str | None = None) -> ReplaySettings:
    tariff = {"tariff": case.tariff}
    if case.tariff and case.tariff.endswith(".csv"):
        tariff = {"prices": case.tariff, "export_price": "market"}
    flags = {"capacity_kwh": 8.0, "power_kw": 4.0, "hindsight": False, "strategy": strategy}
    first_day = f"{_YEAR}-{case.month:02}-01"
    return ReplaySettings.model_validate(as_tables(flags | tariff | {"first_day": first_day}))


@cache
def _recording(case: Case) -> Recording:
    year = _year_of(case.house)
    start_s = _start_s(datetime.fromtimestamp(year.start_s, UTC).year, case.month)
    part = sliced(year, start_s - _HISTORY_S, start_s + int(case.days * DAY_S))
    return Recording(_start_s(_YEAR, case.month) - _HISTORY_S, 60, part.net_w, part.pv_w)


@cache
def _year_of(house: str) -> Recording:
    return peakshaver.read_recording(measured_year(house))


def _start_s(year: int, month: int) -> int:
    return int(datetime(year, month, 1, tzinfo=UTC).timestamp())
