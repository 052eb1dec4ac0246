"""Minimises the whole bill: energy, export, demand charges, losses and wear.

Twice a day, and when there is news, it works out what stored energy is worth over the days ahead.
Each quarter hour it only looks that up, and checks whether the ceilings can still be held.
"""

from functools import partial

from controller.model.local_time import DAY_MINUTES
from controller.model.plan import Plan
from controller.model.slots import SLOT_MINUTES
from controller.strategies.base import Job, StrategyContext
from controller.strategies.bill_planner import BillPlanner, Inputs
from controller.strategies.bill_schedule import BillSchedule

_REPLAN_MINUTE = 13 * 60  # and at midnight; most markets publish then


class MinBill:
    def __init__(self, context: StrategyContext) -> None:
        self._context, self._tariff_state = context, context.require_tariff_state()
        self._planner = BillPlanner(context)
        self._schedule: BillSchedule | None = None
        self._news: object = None
        self._local_slot = 0

    def prepare(self, now_s: float, soc: float) -> Job:
        context, state = self._context, self._tariff_state
        paid = [ledger.paid(now_s) for ledger in state.ledgers]
        stored_kwh = context.battery.available_wh(soc) / 1000
        market, sun = state.outlook.market, context.sun
        news = market, market.published_until_s(now_s), sun and sun.version
        last_slot = self._local_slot
        self._local_slot = context.history.local_minute(now_s) // SLOT_MINUTES
        may_trade = context.daylight is None or context.daylight.is_dark
        schedule, passed = self._schedule, self._local_slot - last_slot
        if schedule and news == self._news and schedule.can_go_on(now_s, passed):
            if passed:
                schedule.add(context.history.mean_w(last_slot * SLOT_MINUTES, SLOT_MINUTES))
            return partial(schedule.plan, now_s, stored_kwh, paid, may_trade=may_trade)

        self._schedule, self._news = None, news
        inputs = self._planner.gather(now_s, self._slots_until_replanning(), paid)
        return partial(self._replan, inputs, stored_kwh, may_trade=may_trade)

    def _replan(self, inputs: Inputs, stored_kwh: float, *, may_trade: bool) -> Plan:
        schedule = self._planner.schedule(inputs, stored_kwh)
        plan = schedule.plan(inputs.now_s, stored_kwh, inputs.paid, may_trade=may_trade)
        self._schedule = schedule
        return plan

    def _slots_until_replanning(self) -> int:
        minute = self._local_slot * SLOT_MINUTES % DAY_MINUTES
        until = _REPLAN_MINUTE if minute < _REPLAN_MINUTE else DAY_MINUTES
        return (until - minute) // SLOT_MINUTES
