"""The worth of stored energy over the days ahead, under the ceilings that are to be held."""

from typing import NamedTuple

import numpy as np

from controller.forecasts.similar_days import Scenarios
from controller.limits import SiteLimits
from controller.model.battery import Battery, kept_share
from controller.model.series import Mask, Series
from controller.model.slots import DAY_SLOTS, EXPORT, IMPORT, SLOT_HOURS
from controller.optimise.exposure import Exposure
from controller.optimise.feasibility import UsableBattery
from controller.optimise.flows import BatteryFlows, Excess, FlowPrices, Stages
from controller.optimise.reserve import Reserve
from controller.optimise.stored_value import CELLS, FlowOffers, total_saving, work_backwards
from controller.tariffs.outlook import SlotRates
from controller.tariffs.tariff import Tariff

# What is left at the end is worth what it could replace: a middling price for the first kWh, and
# a cheap one for the last. A little less, so that it is not hoarded.
_END_QUANTILES, _END_SHARE = (0.5, 0.15), 0.99
_WORTH_BUYING = 1.01
_LEAST_SHARE = 0.05  # of that, however much PV is expected, so that free PV is always stored


class Prospect(NamedTuple):
    scenarios: Scenarios
    rates: SlotRates
    wear: float
    near_slots: int
    """Those that will be acted on. Later ones are taken in longer stages."""
    known_slots: int
    """Those whose prices are no guess."""
    may_trade: Mask
    """The slots in which the battery can buy from the grid and sell to it."""


class Worth(NamedTuple):
    """The axes of `values` are stage, scenario and cell, from the lowest cell up."""

    values: Series
    """Of a stored kWh at the end of each stage."""
    stage_of_slot: list[int]
    stage_ends: list[int]
    prices: list[tuple[float, float, float, float]]
    """For each stage, in the order of `FlowPrices`."""


class _Problem(NamedTuple):
    stages: Stages
    prices: FlowPrices
    offers: FlowOffers
    premiums: Series
    holding: Series
    kept: Series
    at_the_end: Series


class Horizon:
    def __init__(self, battery: Battery, limits: SiteLimits, tariff: Tariff) -> None:
        self._battery = UsableBattery.of(battery, limits)
        self.flows = BatteryFlows(battery, limits, tariff)

    def worth(self, prospect: Prospect, exposures: list[Exposure]) -> Worth:
        problem = self._problem(prospect, exposures)
        stages, weights = problem.stages, prospect.scenarios.weights
        values = work_backwards(
            problem.offers, weights, problem.holding, problem.kept, problem.at_the_end
        )
        return Worth(
            values,
            np.repeat(np.arange(stages.firsts.size), stages.lengths).tolist(),
            (stages.firsts + stages.lengths).tolist(),
            list(zip(*(each.tolist() for each in problem.prices), strict=True)),
        )

    def daily_saving(self, prospect: Prospect, exposure: Exposure) -> float:
        """On energy, less what the ceiling is expected to be missed by."""
        problem, scenarios = self._problem(prospect, [exposure]), prospect.scenarios
        savings = total_saving(
            problem.offers, scenarios.weights, problem.holding, problem.kept, problem.at_the_end
        )
        saving = scenarios.chances @ (savings - problem.premiums) - problem.holding.sum()
        days = problem.stages.slots / DAY_SLOTS
        return float(saving * self._battery.capacity_kwh / CELLS / days)

    def _problem(self, prospect: Prospect, exposures: list[Exposure]) -> _Problem:
        scenarios, prices, flows = prospect.scenarios, prospect.rates.prices, self.flows
        parts_kw = scenarios.ahead(prices.buy.size) / 1000
        expected_kw, net_kw = scenarios.weights @ parts_kw, parts_kw[IMPORT] - parts_kw[EXPORT]
        exposures = sorted(exposures, key=lambda each: -each.price_per_kw)
        reserves = [Reserve(self._battery, scenarios, each) for each in exposures]
        excesses = [
            Excess(exposure.as_billed(net_kw) - exposure.ceilings_kw, reserve.miss_prices)
            for exposure, reserve in zip(exposures, reserves, strict=True)
        ]
        stages = _stages(prospect, excesses)
        holding = np.zeros((stages.firsts.size, CELLS))
        for reserve in reserves:
            values, shares = reserve.holding_values(stages.slots)
            holding += np.outer(stages.sums(shares), values)
        useful_kwh = max((reserve.useful_kwh for reserve in reserves), default=0.0)
        flow_prices = flows.prices(stages, expected_kw, prices, prospect.wear)
        may_trade = prospect.may_trade, flows.may_sell(prices, prospect.may_trade)
        offers, premiums = flows.offers(
            stages, parts_kw, scenarios.weights, flow_prices, excesses, may_trade
        )
        kept = kept_share(self._battery.standing_loss, SLOT_HOURS) ** stages.lengths
        at_the_end = self._at_the_end(prospect, parts_kw[EXPORT, :, -DAY_SLOTS:], useful_kwh)
        return _Problem(
            stages,
            flow_prices,
            offers,
            premiums,
            holding,
            kept,
            at_the_end,
        )

    def _at_the_end(self, prospect: Prospect, surplus_kw: Series, useful_kwh: float) -> Series:
        """The day after is taken to be like the last, which had that surplus."""
        battery, charging = self._battery, self.flows.charging
        scenarios, prices, wear = prospect.scenarios, prospect.rates.prices, prospect.wear
        ranked = np.sort(prices.buy[-DAY_SLOTS:])
        middling, cheap = (ranked.item(int(share * ranked.size)) for share in _END_QUANTILES)
        shares = np.arange(CELLS) / CELLS
        values = (_END_SHARE * (middling + (cheap - middling) * shares) - wear) * battery.efficiency
        # A cell that the surplus would have filled is worth only the export price.
        surplus_kwh = surplus_kw.sum(axis=1) * SLOT_HOURS
        above_kwh = (1 - shares - 1 / CELLS) * battery.capacity_kwh
        crowds_out = scenarios.weights @ (surplus_kwh[:, np.newaxis] > above_kwh + 1e-9)
        sold = np.maximum(
            prices.sell[-DAY_SLOTS:].mean() * battery.efficiency, _LEAST_SHARE * values
        )
        values -= crowds_out * np.maximum(values - sold, 0.0)
        # Any other is free to hold, and a reserve that is spent has to be bought again.
        is_kept = (crowds_out == 0) & (shares * battery.capacity_kwh < useful_kwh)
        if scenarios.days_seen:
            values[is_kept] = np.maximum(values[is_kept], _WORTH_BUYING * cheap / charging.best)
        return np.asarray(values)


def _stages(prospect: Prospect, excesses: list[Excess]) -> Stages:
    """Near hours are cut where the price changes or a peak may come. Later ones go in twos."""
    minute, (buy, sell) = prospect.rates.moments.minute, prospect.rates.prices
    slot, on_the_hour = np.arange(minute.size), minute % 60 == 0
    changes = np.ones(slot.size, bool)
    changes[1:] = np.abs(np.diff(buy)) + np.abs(np.diff(sell)) > 1e-9
    # A slot is decided by the worth at its stage's end, which leaves out a peak within the stage.
    peaks = np.any([(each.kw > 0).any(axis=0) for each in excesses], axis=0)
    begins = np.where(
        slot <= prospect.near_slots,
        on_the_hour | changes | peaks,
        (minute % 120 == 0) | on_the_hour & changes & (slot < prospect.known_slots),
    )
    begins[0] = True
    return Stages(np.flatnonzero(begins), slot.size)
