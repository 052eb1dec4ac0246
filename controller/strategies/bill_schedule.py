"""The part of min-bill that makes each quarter hour's plan, from the last look ahead."""

import math
from functools import partial

import numpy as np

from controller.forecasts.similar_days import Likeness
from controller.model.plan import DeferredPower, EnergyValues, Plan
from controller.model.series import Series
from controller.model.slots import DAY_SLOTS, EXPORT, IMPORT, SLOT_HOURS, SLOT_S
from controller.optimise.ceiling import CeilingPlanner
from controller.optimise.feasibility import UsableBattery
from controller.optimise.horizon import Horizon, Prospect, Worth
from controller.optimise.surplus import is_shed, surplus_price
from controller.strategies.base import PEAK_WINDOW_S, StrategyContext
from controller.strategies.bill_rule import BillRule, RuleMaker, SlotChoice
from controller.tariffs.ledger import PaidPeaks

# The ceilings are checked when the battery has moved by this share of its capacity, or after so
# many slots. The worth of energy is renewed when one has moved by this share of full power.
_CHECK_AFTER_SHARE, _CHECK_AFTER_SLOTS, _RENEW_AFTER_SHARE = 0.05, 8, 0.1

# The tracker is given the ceiling less this many seconds of full power in each interval. Otherwise
# every late spike would raise the paid peak a little, and the ceiling would creep up after it.
_MARGIN_S = 1.0


class BillSchedule:
    def __init__(
        self,
        context: StrategyContext,
        horizon: Horizon,
        ceilings: list[CeilingPlanner],
        prospect: Prospect,
    ) -> None:
        self._horizon, self._ceilings, self._prospect = horizon, ceilings, prospect
        self._limits = limits = context.limits
        self._battery = battery = UsableBattery.of(context.battery, limits)
        tariff_state, rates = context.require_tariff_state(), prospect.rates
        tariff, ledger = tariff_state.tariff, tariff_state.shortest_ledger
        self._rules = RuleMaker(
            horizon.flows, battery.capacity_kwh, tariff.peak_from_w, tariff.peak_energy_premium
        )
        self._margin_kw = ledger and battery.discharge_kw * _MARGIN_S / ledger.charge.interval_s
        self._first_slot = rates.moments.instant_s.item(0) // SLOT_S
        self._likeness = Likeness(prospect.scenarios, prospect.near_slots)
        self._expected_w = prospect.scenarios.mean_w.tolist()
        self._weights = [each.tolist() for each in rates.weights]
        self._buy, self._sell = (
            rates.prices.buy.tolist(),
            surplus_price(limits, rates.prices).tolist(),
        )
        self._shed = is_shed(limits, rates.prices).tolist()
        self._usual_price = float(np.abs(rates.prices.buy[:DAY_SLOTS]).mean())
        is_free = not (rates.prices.buy.any() or rates.prices.sell.any() or tariff.peak_incentive)
        self._only_fills = is_free and bool(ceilings)
        self._levels_kw = self._worth_levels_kw = [math.inf] * len(ceilings)
        self._checked_slot, self._checked_kwh, self._over_limit_w = -math.inf, 0.0, 0.0
        self._worth: Worth | None = None

    def can_go_on(self, now_s: float, slots_passed: int) -> bool:
        """Not after a gap or a jump of the clock, nor beyond the slots that it was made for."""
        slot = self._likeness.slot + slots_passed
        in_step = slots_passed in (0, 1) and now_s // SLOT_S - self._first_slot == slot
        return in_step and slot < self._prospect.near_slots

    def add(self, net_w: float) -> None:
        """The mean demand of the slot that has ended."""
        self._likeness.add(net_w)

    def plan(
        self, now_s: float, stored_kwh: float, paid: list[PaidPeaks], *, may_trade: bool
    ) -> Plan:
        slot, left_s = self._likeness.slot, SLOT_S - now_s % SLOT_S
        self._check_ceilings(slot, stored_kwh, paid)
        values = None
        if self._only_fills:
            worth, rule = None, self._filling(may_trade=may_trade)
        else:
            worth = self._renewed_worth()
            weights = self._likeness.weights()
            choice = self._choice(worth, slot, weights, stored_kwh, left_s, may_trade=may_trade)
            rule, values = self._rules.rule(choice), self._energy_values(slot, choice)
        expected_w, ceiling_w = self._expected_w[slot], self._ceiling_w(self._levels_kw, slot)
        buy, sell = self._buy[slot], self._sell[slot]
        reason = rule.in_words(buy, sell, expected_w < 0, shed=self._shed[slot])
        if ceiling_w is not None:
            reason += f", with the grid under {ceiling_w:,.0f} W for the demand charge"
        if self._over_limit_w > 10:
            reason += f"; the import limit will be missed by {self._over_limit_w:,.0f} W"
        ahead = partial(self._ahead_w, worth, self._levels_kw, slot, stored_kwh)
        return Plan(
            rule.band(expected_w),
            ceiling_w,
            PEAK_WINDOW_S,
            now_s + left_s,
            reason,
            finer_rule=rule.power_w,
            energy_values=values,
            ahead=DeferredPower(now_s - now_s % SLOT_S, SLOT_S, ahead),
        )

    def _check_ceilings(self, slot: int, stored_kwh: float, paid: list[PaidPeaks]) -> None:
        moved = abs(stored_kwh - self._checked_kwh) / self._battery.capacity_kwh
        is_due = moved > _CHECK_AFTER_SHARE or slot - self._checked_slot >= _CHECK_AFTER_SLOTS
        for each, level_kw in zip(paid, self._levels_kw, strict=True):
            is_due |= each.free_of_charge_kw > level_kw + 1e-9
        if not is_due:
            return
        self._checked_slot, self._checked_kwh = slot, stored_kwh
        self._levels_kw = [
            planner.level_kw(slot, stored_kwh, self._likeness.deviation_w, each)
            for planner, each in zip(self._ceilings, paid, strict=True)
        ]
        if self._limits.import_w < math.inf:
            net_kw = np.array(self._expected_w[slot:]) / 1000
            lowest_kw = self._battery.lowest_peak_kw(net_kw, np.ones(net_kw.size), stored_kwh)
            self._over_limit_w = 1000 * float(lowest_kw) - self._limits.import_w

    def _renewed_worth(self) -> Worth:
        levels_kw, rates = self._levels_kw, self._prospect.rates
        if self._worth is None or (
            levels_kw is not self._worth_levels_kw
            and any(
                abs(now_kw - then_kw) > _RENEW_AFTER_SHARE * self._battery.discharge_kw
                for now_kw, then_kw in zip(levels_kw, self._worth_levels_kw, strict=True)
            )
        ):
            exposures = [
                planner.exposure(rates.moments, weights, level_kw)
                for planner, weights, level_kw in zip(
                    self._ceilings, rates.weights, levels_kw, strict=True
                )
            ]
            self._worth = self._horizon.worth(self._prospect, exposures)
            self._worth_levels_kw = levels_kw
        return self._worth

    def _filling(self, *, may_trade: bool) -> BillRule:
        """Where energy is free, a full battery is the best guard against peaks."""
        may_buy = may_trade and self._limits.grid_charging
        return BillRule(1000 * self._battery.charge_kw * may_buy, max_absorb_w=math.inf)

    def _choice(
        self,
        worth: Worth,
        slot: int,
        weights: Series,
        stored_kwh: float,
        left_s: float,
        *,
        may_trade: bool,
    ) -> SlotChoice:
        stage = worth.stage_of_slot[slot]
        values = sorted((weights.dot(worth.values[stage]) / sum(weights.tolist())).tolist())
        return SlotChoice(
            values,
            worth.prices[stage],
            stored_kwh,
            left_s / 3600,
            left_s / 3600 + SLOT_HOURS * (worth.stage_ends[stage] - slot - 1),
            may_trade and self._limits.grid_charging,
            may_trade and self._limits.battery_export and not self._shed[slot],
        )

    def _energy_values(self, slot: int, choice: SlotChoice) -> EnergyValues | None:
        if not (usual := self._usual_price):
            return None
        efficiency, value = self._battery.efficiency, self._rules.value
        return EnergyValues(
            imported=self._buy[slot] / usual,
            exported=self._sell[slot] / usual,
            charged=value(choice, above=True) * efficiency / usual,
            discharged=(value(choice, above=False) / efficiency + self._prospect.wear) / usual,
        )

    def _ceiling_w(self, levels_kw: list[float], slot: int) -> float | None:
        ceiling_kw = math.inf
        for level_kw, weights in zip(levels_kw, self._weights, strict=True):
            if weights[slot]:
                ceiling_kw = min(ceiling_kw, level_kw / weights[slot])
        if ceiling_kw == math.inf:
            return None
        return 1000 * max(ceiling_kw - (self._margin_kw or 0.0), 0.0)

    def _ahead_w(
        self, worth: Worth | None, levels_kw: list[float], first: int, stored_kwh: float
    ) -> Series:
        """What the rule would do with the expected demand. Any thread may ask."""
        battery, prospect, powers_w = self._battery, self._prospect, []
        scenarios, slots = prospect.scenarios, range(first, first + DAY_SLOTS)
        parts_w = scenarios.weights @ scenarios.ahead(slots.stop)
        for slot, net_w in zip(slots, (parts_w[IMPORT] - parts_w[EXPORT])[first:], strict=True):
            may_trade = bool(prospect.may_trade[slot])
            rule = self._filling(may_trade=may_trade)
            if worth:
                rule = self._rules.rule(
                    self._choice(
                        worth, slot, scenarios.weights, stored_kwh, SLOT_S, may_trade=may_trade
                    )
                )
            ceiling_w = self._ceiling_w(levels_kw, slot)
            most_w = min(self._limits.import_w, math.inf if ceiling_w is None else ceiling_w)
            wanted_kw = min(rule.power_w(net_w), most_w - net_w) / 1000
            power_kw, stored_kwh = battery.after_a_slot(stored_kwh, wanted_kw)
            powers_w.append(1000 * power_kw)
        return np.array(powers_w)
