"""A look ahead against EMHASS's 96 steps, and a year of min-bill against bslib's loop."""

import asyncio
import json
import logging
import statistics
import time
from collections.abc import Callable
from datetime import UTC
from pathlib import Path

import emhass
import numpy as np
import pandas as pd
from emhass import utils
from emhass.optimization import Optimization

from benchmarks.setting import START_S, TINY, bslib_year_s, command, measured_year, recording_file
from controller.forecasts.perfect import PerfectForecast
from controller.model.battery import Battery
from controller.model.efficiency import Efficiency
from controller.model.history import History
from controller.model.series import Series
from controller.model.slots import DAY_SLOTS, SLOT_MINUTES, SLOT_S
from controller.strategies import StrategyContext
from controller.strategies.bill_planner import BillPlanner
from controller.tariffs.market import DayAheadPrices, Markets
from controller.tariffs.state import TariffState
from controller.tariffs.tariff import Tariff

_PAST, _REPLANS = 35 * DAY_SLOTS, 4 if TINY else 40
_SELL, _PER_KW, _SOC = 0.04, 5.0, 0.5

_Planner = Callable[[int], object]  # from the number of the first slot


def main() -> None:
    _compare_replans()
    _compare_years()


def _compare_replans() -> None:
    random = np.random.default_rng(1)
    slots = np.arange(_PAST + _REPLANS + DAY_SLOTS)
    sun_w = 3000 * np.sin(2 * np.pi * (slots / DAY_SLOTS - 0.25)).clip(0)
    net_w = random.exponential(900, slots.size) - sun_w
    buy = np.repeat(random.uniform(0.1, 0.4, slots.size // 4), 4)
    planners = {
        "EMHASS": _emhass(net_w, buy),
        "min-bill, given the same forecast": _ours(net_w, buy, hedged=False),
        "min-bill, making and hedging its own": _ours(net_w, buy, hedged=True),
    }
    medians_s = {}
    for name, planner in planners.items():
        times_s = []
        for first in range(_PAST, _PAST + _REPLANS):
            started_s = time.perf_counter()
            planner(first)
            times_s.append(time.perf_counter() - started_s)
        medians_s[name] = statistics.median(times_s)
        speed = medians_s["EMHASS"] / medians_s[name]
        print(f"{name}: {1000 * medians_s[name]:.2f} ms, {speed:.0f} times EMHASS's speed")


def _ours(net_w: Series, buy: Series, *, hedged: bool) -> _Planner:
    tariff = Tariff.model_validate(
        {
            "imports": {"price": "market"},
            "exports": {"price": _SELL},
            "demand": [{"price_per_kw": _PER_KW}],
        }
    )
    starts_s = START_S + SLOT_S * np.arange(buy.size)
    tariff_state = TariffState(
        tariff, UTC, Markets(DayAheadPrices(starts_s, starts_s + SLOT_S, buy, None))
    )
    minutes_w, history = np.repeat(net_w, SLOT_MINUTES), History(UTC)
    history.record_all(START_S, minutes_w[: (_PAST - 1) * SLOT_MINUTES])
    battery = Battery(8000, 4000, Efficiency.constant(0.95))
    forecast = None if hedged else PerfectForecast(START_S, minutes_w)
    planner = BillPlanner(
        StrategyContext(battery, 0, history, tariff_state=tariff_state, forecast=forecast)
    )

    def replan(first: int) -> object:
        now_s = START_S + first * SLOT_S
        history.record_all(now_s - SLOT_S, np.full(SLOT_MINUTES, net_w[first - 1]))
        paid, stored_kwh = [ledger.paid(now_s) for ledger in tariff_state.ledgers], 8 * _SOC
        schedule = planner.schedule(planner.gather(now_s, DAY_SLOTS // 2, paid), stored_kwh)
        return schedule.plan(now_s, stored_kwh, paid, may_trade=True)

    return replan


def _emhass(net_w: Series, buy: Series) -> _Planner:
    data, log = Path(emhass.__file__).parent / "data", logging.getLogger("emhass")
    paths = {"associations_path": data / "associations.csv", "root_path": data.parent}
    config = json.loads((data / "config_defaults.json").read_text()) | {
        "optimization_time_step": SLOT_MINUTES,
        "number_of_deferrable_loads": 0,
        "set_use_battery": True,
        "set_use_pv": True,
        "set_nodischarge_to_grid": False,
        "battery_discharge_power_max": 4000,
        "battery_charge_power_max": 4000,
        "battery_nominal_energy_capacity": 8000,
        "battery_minimum_state_of_charge": 0,
        "battery_maximum_state_of_charge": 1,
        "maximum_power_from_grid": 20_000,
        "maximum_power_to_grid": 20_000,
        "capacity_cost_per_kw": _PER_KW,
    }
    params = asyncio.run(utils.build_params(paths, {"time_zone": "UTC"}, config, log))
    tables = utils.get_yaml_parse(json.dumps(params, default=str), log)
    optimiser = Optimization(*tables, "buy", "sell", "profit", paths, log)
    index = pd.to_datetime(START_S + SLOT_S * np.arange(buy.size), unit="s", utc=True)
    prices = pd.DataFrame({"buy": buy, "sell": _SELL}, index=index).asfreq("15min")

    def replan(first: int) -> object:
        day = slice(first, first + DAY_SLOTS)
        flows = (-net_w[day]).clip(0), net_w[day].clip(0)
        plan = optimiser.perform_optimization(
            prices[day], *flows, buy[day], np.full(DAY_SLOTS, _SELL), _SOC, _SOC
        )
        if plan.optim_status.iloc[0] != "Optimal":
            raise RuntimeError("EMHASS found no plan")
        return plan

    return replan


def _compare_years() -> None:
    house = [recording_file("corpus/wpuq_9"), "--timezone", "Europe/Berlin"]
    market = ["--prices", measured_year("price_nl_2015_2023_eur_1h"), "--price-year", 2023]
    tariffs = {
        "a demand charge": ["--demand-charge", 5],
        "flanders": ["--tariff", "flanders"],
        "flanders at market prices": ["--tariff", "flanders", *market],
    }
    for name, flags in list(tariffs.items())[-1 if TINY else 0 :]:
        theirs_s = bslib_year_s()
        without_s, with_s = (
            command("replay", *house, *flags, *more).wall_s for more in (["--no-hindsight"], [])
        )
        print(
            f"A 15-minute year of min-bill under {name}: {without_s:.1f} s, and {with_s:.1f} s with"
            f" hindsight; bslib's loop {theirs_s:.2f} s; ratios {without_s / theirs_s:.1f} and"
            f" {with_s / theirs_s:.1f} (target: at most 8)",
            flush=True,
        )
