"""The part of min-bill that looks at the days ahead."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from controller.forecasts.perfect import PerfectForecast
from controller.forecasts.pv import with_pv_forecast
from controller.forecasts.similar_days import Scenarios, scenarios_from
from controller.model.series import Mask
from controller.model.slots import DAY_SLOTS, IMPORT, SLOT_HOURS, SLOT_S, Slots
from controller.optimise.ceiling import CeilingPlanner
from controller.optimise.feasibility import UsableBattery
from controller.optimise.horizon import Horizon, Prospect
from controller.strategies.base import StrategyContext
from controller.strategies.bill_schedule import BillSchedule
from controller.tariffs.ledger import PaidPeaks
from controller.tariffs.outlook import MOST_DAYS_AHEAD, SlotRates
from controller.tariffs.tariff import MarginalPrices

_USUAL_WEAR = 0.1  # of the mean price of imports, for each kWh discharged
_MIN_WEAR = 1e-6

_MOST_KNOWN_SLOTS = 3 * DAY_SLOTS
_HOUR_SLOTS = 4

# What a higher ceiling saves is judged on the prices of these weeks, without their extremes.
_USUAL_DAYS, _EXTREME_SHARE = 28, 0.03


class Inputs(NamedTuple):
    """Copied on the control loop, for a job that runs beside it."""

    now_s: float
    near_slots: int
    rates: SlotRates
    known_slots: int
    may_trade: Mask
    paid: list[PaidPeaks]
    times_billed: list[float]
    usual_rates: SlotRates | None
    """Given when the ceilings are to be priced again."""


class BillPlanner:
    def __init__(self, context: StrategyContext) -> None:
        self._context, self._tariff_state = context, context.require_tariff_state()
        self._tariff = tariff = self._tariff_state.tariff
        self._battery = battery = UsableBattery.of(context.battery, context.limits)
        self._slots = Slots(context.history.zone, tariff.peak_from_w)
        calendar = self._tariff_state.outlook.calendar
        self._ceilings = [CeilingPlanner(charge, calendar, battery) for charge in tariff.demand]
        self._horizon = Horizon(context.battery, context.limits, tariff)
        self._days_seen = 0
        self._priced_period, self._priced_days_seen = -1, 0

    def gather(self, now_s: float, near_slots: int, paid: list[PaidPeaks]) -> Inputs:
        outlook, daylight = self._tariff_state.outlook, self._context.daylight
        self._slots.catch_up(self._context.history, now_s)
        rates = outlook.ahead(now_s, MOST_DAYS_AHEAD * DAY_SLOTS)
        may_trade = np.ones(rates.moments.day.size, bool)
        if daylight:  # by the middle of each slot
            ahead_s = (np.arange(may_trade.size) + 0.5) * SLOT_S - now_s % SLOT_S
            may_trade = daylight.dark_ahead(ahead_s)
        is_due = (
            rates.moments.period[0] != self._priced_period
            or self._days_seen > 2 * self._priced_days_seen
        )
        return Inputs(
            now_s,
            near_slots,
            rates,
            min(outlook.known_slots(now_s), _MOST_KNOWN_SLOTS),
            may_trade,
            paid,
            [ledger.times_billed for ledger in self._tariff_state.ledgers],
            outlook.like_the_last(now_s, _USUAL_DAYS) if is_due and self._ceilings else None,
        )

    def schedule(self, inputs: Inputs, stored_kwh: float) -> BillSchedule:
        inputs.rates.check_priced()
        scenarios = self._scenarios(inputs.now_s)
        self._days_seen, near_slots = scenarios.days_seen, inputs.near_slots
        if not scenarios.is_certain and not scenarios.days_seen:  # every slot brings news
            near_slots = 1
        elif not scenarios.is_certain and (self._context.forecast or scenarios.days_seen < 2):
            near_slots = min(
                near_slots, _HOUR_SLOTS - inputs.rates.moments.minute.item(0) % 60 // 15
            )
        count = max(near_slots, inputs.known_slots) + DAY_SLOTS * self._days_of_storage(scenarios)
        rates = inputs.rates.first(count)
        known_slots = inputs.known_slots if self._tariff.follows_market else count
        wear = self._wear_per_kwh(rates.prices)
        prospect = Prospect(
            scenarios, rates, wear, near_slots, known_slots, inputs.may_trade[:count]
        )
        for index, planner in enumerate(self._ceilings):
            planner.look_ahead(
                self._slots,
                scenarios,
                rates.moments,
                rates.weights[index],
                near_slots=near_slots,
                paid=inputs.paid[index],
                stored_kwh=stored_kwh,
                times_price=(1 + self._tariff.tax) * inputs.times_billed[index],
            )
        if inputs.usual_rates:
            self._price_headroom(prospect, inputs.usual_rates, inputs.paid)
        return BillSchedule(self._context, self._horizon, self._ceilings, prospect)

    def _scenarios(self, now_s: float) -> Scenarios:
        forecast, slots = self._context.forecast, self._slots
        if isinstance(forecast, PerfectForecast):
            parts = forecast.parts(now_s, slots.peak_from_w, MOST_DAYS_AHEAD * DAY_SLOTS)
            return Scenarios.single(parts, is_certain=True)
        slots = with_pv_forecast(slots, self._context.sun)
        scenarios = scenarios_from(slots, now_s)
        if scenarios is None:
            return Scenarios.single(np.zeros((3, DAY_SLOTS)), is_certain=False)
        return scenarios.centred_on(forecast.predict(slots, now_s)) if forecast else scenarios

    def _days_of_storage(self, scenarios: Scenarios) -> int:
        """How far to look beyond the known prices: until the house has used half the battery."""
        most_days = MOST_DAYS_AHEAD - _MOST_KNOWN_SLOTS // DAY_SLOTS
        if not self._battery.grid_charging:  # a dull spell must be got through
            return most_days
        daily_kwh = SLOT_HOURS / 1000 * scenarios.weights @ scenarios.parts[IMPORT, :, :DAY_SLOTS]
        return min(math.ceil(self._battery.capacity_kwh / 2 / (daily_kwh.sum() + 1e-9)), most_days)

    def _wear_per_kwh(self, prices: MarginalPrices) -> float:
        wear = self._context.wear_per_kwh
        if wear is None:
            wear = _USUAL_WEAR * float(np.abs(prices.buy[:DAY_SLOTS]).mean())
        return max(wear, _MIN_WEAR)

    def _price_headroom(self, now: Prospect, usual: SlotRates, paid: list[PaidPeaks]) -> None:
        """Works out what a higher ceiling would save on energy, where the price varies."""
        self._priced_period = now.rates.moments.period.item(0)
        self._priced_days_seen = now.scenarios.days_seen
        extremes = _EXTREME_SHARE, 1 - _EXTREME_SHARE
        prices = MarginalPrices(*(each.clip(*np.quantile(each, extremes)) for each in usual.prices))
        rates = SlotRates(prices, usual.weights, usual.moments)
        prospect = Prospect(now.scenarios, rates, now.wear, 0, 0, np.ones(prices.buy.size, bool))
        varies = np.ptp(prices.buy) + np.ptp(prices.sell) > 0
        matters = varies and (now.scenarios.days_seen or now.scenarios.is_certain)

        def saving(index: int, level_kw: float) -> float:
            exposure = self._ceilings[index].exposure(rates.moments, rates.weights[index], level_kw)
            return self._horizon.daily_saving(prospect, exposure)

        for index, planner in enumerate(self._ceilings):
            planner.price_headroom(paid[index], partial(saving, index) if matters else None)
