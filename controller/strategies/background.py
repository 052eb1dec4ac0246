"""Runs a planner that needs a solver off the loop, so that there is always a plan."""

import math
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import replace

from controller.model.plan import Plan
from controller.strategies.base import Job, Strategy, StrategyContext
from controller.strategies.failures import PlannerFailures
from controller.strategies.paid_peak import in_billing_interval, paid_w
from controller.strategies.reference_soc import ReferenceSoc
from controller.strategies.scheduled_power import ScheduledPower
from controller.strategies.self_consumption import SelfConsumption

_POLL_JOB_S = 0.1
_GRACE_S = 60.0  # how long an expired plan may run on; it was made for its own step only
_FALLBACK_TARGET = 0.8
_GUESSING = "there is no market price for now, so an earlier day's stands in"


class BackgroundStrategy:
    """While a job runs, the last plan runs on for a minute. Then, or on failure, a rule is used."""

    def __init__(
        self, context: StrategyContext, step_s: int, prepare: Callable[[float, float], Job]
    ) -> None:
        """`prepare(now_s, soc)` copies what the job needs. It never runs while a job does."""
        self._context = context
        self._step_s = step_s
        self._prepare = prepare
        self._job: Future[Plan] | None = None
        self._job_started_s = 0.0
        self._job_key: tuple[int, object] | None = None
        self._failed_key: tuple[int, object] | None = None
        self._trouble: str | None = None
        self._failures = PlannerFailures()
        self._last_plan: Plan | None = None
        self._last_planned_s = 0.0
        self._last_terms: list[float] | None = None

    def plan(self, now_s: float, until_s: float, soc: float) -> Plan:
        plan = self._best_available(now_s, until_s, soc)
        return in_billing_interval(plan, self._context.tariff_state, now_s)

    def _best_available(self, now_s: float, until_s: float, soc: float) -> Plan:
        step, tariff_state = int(now_s // self._step_s), self._context.tariff_state
        job_key = (
            step,
            tariff_state and tariff_state.outlook.market,
        )  # new prices are worth a new try
        if self._job and self._job.done() and self._job_started_s // self._step_s != step:
            self._job = None  # it was for a time that has passed
        if self._job is None and job_key != self._failed_key:
            self._job, self._job_started_s, self._job_key = self._start(now_s, soc), now_s, job_key
        if self._job and not self._job.done():
            interim = self._interim_plan(now_s, until_s, soc)
            return interim._replace(expires_s=now_s + _POLL_JOB_S)
        if job := self._job:
            self._job = None
            try:
                self._last_plan, self._trouble = job.result(), None
            except Exception as error:
                self._failed_key, self._trouble = self._job_key, self._failures.report(error)
            else:
                self._last_planned_s, self._last_terms = now_s, None
                return self._with_price_warning(self._last_plan, now_s)
        fallback = self._fallback_plan(now_s, until_s, soc)
        reason = f"{self._trouble}, so by rule: {fallback.reason}"
        return fallback._replace(reason=reason, trouble=self._trouble)

    def _start(self, now_s: float, soc: float) -> Future[Plan]:
        try:
            return self._context.worker(self._prepare(now_s, soc))
        except Exception as error:
            failed: Future[Plan] = Future()
            failed.set_exception(error)
            return failed

    def _interim_plan(self, now_s: float, until_s: float, soc: float) -> Plan:
        if self._last_plan and -self._step_s <= now_s - self._last_plan.expires_s < _GRACE_S:
            return self._last_plan
        fallback = self._fallback_plan(now_s, until_s, soc)
        if self._trouble or not 0 <= now_s - self._job_started_s < _GRACE_S:
            return fallback
        idle = ScheduledPower(0.0).band
        return fallback._replace(band=idle, finer_rule=None, reason="holding still while it plans")

    def _fallback_plan(self, now_s: float, until_s: float, soc: float) -> Plan:
        """Holds the last ceiling, or the paid peak, with the battery kept well filled."""
        ceiling_w = self._paid_peak_w(now_s)
        if self._last_plan and self._last_plan.ceiling_w:
            if self._last_terms is None:
                self._last_terms = self._demand_terms(self._last_planned_s)
            if self._last_terms == self._demand_terms(now_s):
                ceiling_w = max(ceiling_w, self._last_plan.ceiling_w)
        rule: Strategy = SelfConsumption()
        if ceiling_w:
            rule = ReferenceSoc(replace(self._context, threshold_w=ceiling_w), _FALLBACK_TARGET)
        return rule.plan(now_s, until_s, soc)

    def _paid_peak_w(self, now_s: float) -> float:
        """It is held outside a charge's hours too, or they would find the battery empty."""
        tariff_state = self._context.tariff_state
        if tariff_state is None:
            return 0.0
        if (peak_w := paid_w(tariff_state, now_s)) < math.inf:
            return peak_w
        moments = tariff_state.outlook.ahead(now_s, 1).moments
        in_season = [each for each in tariff_state.ledgers if each.charge.in_season(moments)[0]]
        return 1000 * min((each.paid(now_s).free_of_charge_kw for each in in_season), default=0.0)

    def _demand_terms(self, now_s: float) -> list[float]:
        """The billing period and the charges' weights. A ceiling is good only while they last."""
        tariff_state = self._context.tariff_state
        if tariff_state is None or not tariff_state.ledgers:
            return []
        rates = tariff_state.outlook.ahead(now_s, 1)
        return [each.item(0) for each in (rates.moments.period, *rates.weights)]

    def _with_price_warning(self, plan: Plan, now_s: float) -> Plan:
        tariff_state = self._context.tariff_state
        if tariff_state and tariff_state.outlook.is_guessing(now_s):
            return plan._replace(reason=f"{plan.reason}; {_GUESSING}")
        return plan
