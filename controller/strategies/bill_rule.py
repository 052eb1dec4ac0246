"""Turns the worth of stored energy into a rule for the demand that really comes."""

import math
from bisect import bisect
from typing import NamedTuple

from controller.model.plan import Band
from controller.optimise.conversion import Conversion
from controller.optimise.flows import BatteryFlows
from controller.optimise.stored_value import CELLS


class BillRule(NamedTuple):
    charge_w: float = 0.0
    """At least this much, from the grid if need be."""
    discharge_w: float = 0.0
    """At least this much, into the grid if need be."""
    max_absorb_w: float = 0.0
    max_cover_w: float = 0.0
    shave_above_w: float = math.inf
    min_absorb_w: float = 0.0
    min_cover_w: float = 0.0
    """Below these the inverter would lose too much."""

    def power_w(self, net_w: float) -> float:
        if net_w < 0:
            power_w = min(-net_w, self.max_absorb_w) if -net_w >= self.min_absorb_w else 0.0
        else:
            power_w = -min(net_w, self.max_cover_w) if net_w >= self.min_cover_w else 0.0
        if self.charge_w:
            power_w = max(power_w, self.charge_w)
        elif self.discharge_w:
            power_w = min(power_w, -self.discharge_w)
        return min(power_w, self.shave_above_w - net_w)

    def band(self, expected_w: float) -> Band:
        """A band cannot pass small flows over, so it goes by the flow that is expected."""
        absorbs = self.max_absorb_w and not 0 < -expected_w < self.min_absorb_w
        covers = self.max_cover_w and not 0 < expected_w < self.min_cover_w
        grid_min_w = 0.0 if absorbs else -math.inf
        if self.charge_w:
            return Band(grid_min_w, self.shave_above_w, self.charge_w)
        if self.discharge_w:
            return Band(-math.inf, 0.0 if covers else self.shave_above_w, -self.discharge_w)
        most_w = self.max_absorb_w if absorbs else math.inf
        if covers:
            return Band(grid_min_w, 0.0, 0.0, -self.max_cover_w, most_w)
        return Band(grid_min_w, self.shave_above_w, battery_max_w=most_w)

    def in_words(self, buy: float, sell: float, surplus_expected: bool, *, shed: bool) -> str:
        absorbs = self.max_absorb_w > 0
        if self.charge_w:
            return f"charging from the grid at {buy:.3g} a kWh" if buy else "charging"
        if self.discharge_w:
            return f"selling stored energy at {sell:.3g} a kWh"
        if surplus_expected and sell < 0 and self.max_absorb_w < math.inf:
            return (
                f"exporting at {sell:.3g} a kWh, as the battery's room is full or worth more later"
            )
        if surplus_expected and shed and not absorbs:
            return "not charging, as the battery's room is full or worth more later"
        if surplus_expected:
            return "storing surplus PV" if absorbs else "exporting surplus PV, and keeping room"
        storing = "storing any surplus, and " if absorbs else ""
        covering = "covering the house" if self.max_cover_w else "keeping its energy for later"
        return storing + covering


class SlotChoice(NamedTuple):
    """What a rule is made from."""

    values: list[float]
    """Of a kWh in each cell at the end of the stage, in rising order: the top cell first."""
    prices: tuple[float, float, float, float]
    """In the order of `FlowPrices`."""
    stored_kwh: float
    slot_hours: float
    stage_hours: float
    """What is left of each."""
    may_buy: bool
    may_sell: bool


class RuleMaker:
    """Each flow goes on until the battery is at the level where it no longer pays."""

    def __init__(
        self, flows: BatteryFlows, capacity_kwh: float, peak_from_w: float, peak_premium: float
    ) -> None:
        self._charging, self._discharging = flows.charging, flows.discharging
        self._cell_kwh = capacity_kwh / CELLS
        self._peak_from_w, self._peak_premium = peak_from_w, peak_premium

    def rule(self, choice: SlotChoice) -> BillRule:
        charging, discharging = self._charging, self._discharging
        absorb, buy, cover, sell = choice.prices
        charge_w = self._trade_w(charging, choice, buy) if choice.may_buy else 0.0
        discharge_w = self._trade_w(discharging, choice, sell) if choice.may_sell else 0.0
        if charge_w and discharge_w:  # at such prices it does them by turns
            is_low = choice.stored_kwh < self._cell_kwh * CELLS / 2
            charge_w, discharge_w = (charge_w, 0.0) if is_low else (0.0, discharge_w)
        shaves = self._peak_premium and self._most_w(
            discharging, choice, cover + self._peak_premium
        )
        min_absorb_w = min_cover_w = 0.0
        if not charging.is_constant and (value := self.value(choice, above=True)) > 0:
            min_absorb_w = 1000 * charging.least_kw(absorb / value)
        if not discharging.is_constant and cover > 0:
            min_cover_w = 1000 * discharging.least_kw(self.value(choice, above=False) / cover)
        return BillRule(
            charge_w,
            discharge_w,
            self._most_w(charging, choice, absorb),
            self._most_w(discharging, choice, cover),
            self._peak_from_w if shaves or charge_w else math.inf,
            min_absorb_w,
            min_cover_w,
        )

    def value(self, choice: SlotChoice, *, above: bool) -> float:
        """Of the next kWh to go in, or to come out."""
        cells = choice.stored_kwh / self._cell_kwh + (0.25 if above else -0.25)
        return choice.values[CELLS - 1 - min(max(int(cells), 0), CELLS - 1)]

    def _trade_w(self, conversion: Conversion, choice: SlotChoice, price: float) -> float:
        """A trade is never so slow that the inverter loses more by it."""
        power_w = min(self._most_w(conversion, choice, price), 1000 * conversion.most_kw)
        return max(power_w, 1000 * conversion.best_from_kw) if power_w else 0.0

    def _most_w(self, conversion: Conversion, choice: SlotChoice, price: float) -> float:
        """Infinite where only the battery's own limits are in the way."""
        most_kw, hours = 0.0, choice.slot_hours
        for _, to_kw, efficiency in conversion.ranges:
            share = conversion.terminal_share(efficiency)
            level = CELLS - bisect(choice.values, price * share)
            kwh = level * self._cell_kwh - choice.stored_kwh
            if level == (CELLS if conversion.charges else 0):
                kw = to_kw
            else:
                kwh = kwh if conversion.charges else -kwh
                # Less than this is as likely to be the rounding of the SOC.
                kw = kwh * share / hours if kwh > self._cell_kwh / 4 else 0.0
            most_kw = max(most_kw, min(kw, to_kw))
            hours = choice.stage_hours  # there is no hurry at a power that loses more
        return 1000 * most_kw if most_kw < conversion.most_kw else math.inf
