"""Strategy, tracker and limits in their order. The live loop and replay both decide here."""

import math

from controller.limits import Limits, limited_w
from controller.model.plan import Plan
from controller.strategies import Strategy
from controller.tracker import Tracker

PLAN_S = 60.0


class Decider:
    def __init__(
        self,
        strategy: Strategy,
        limits: Limits,
        plan_s: float = PLAN_S,
        timing_doubt_s: float = 0.0,
    ) -> None:
        self._strategy = strategy
        self.site_limits = self.limits = limits
        """`limits` are in force. The live loop narrows them for the sake of a phase."""
        self._plan_s = plan_s
        self.tracker = Tracker(limits.poll_s, timing_doubt_s)
        self._planned_s = -math.inf
        self._command_w: float | None = None
        self.plan: Plan | None = None
        self.overruled = False
        """Whether the last decision was `instead_w`."""

    def interrupt(self) -> None:
        """Forget the plan and the window, after a gap, a hand-back or a jump of the clock."""
        self.plan = None
        self._command_w = None
        self.tracker.forget()

    def decide(
        self,
        now_s: float,
        net_w: float,
        battery_w: float,
        soc: float,
        lag_s: float = 0.0,
        instead_w: float | None = None,
    ) -> float:
        """The battery power to command now. `instead_w` overrules the plan, but not the limits."""
        plan = self.plan
        if plan is None or not self._planned_s <= now_s < plan.expires_s:
            until_s = now_s - now_s % self._plan_s + self._plan_s
            plan = self.plan = self._strategy.plan(now_s, until_s, soc)
            self._planned_s = now_s
        wanted_w = self.tracker.command_w(plan, now_s, net_w, battery_w, lag_s)
        previous_w = battery_w if self._command_w is None else self._command_w
        self.overruled = instead_w is not None
        if instead_w is not None:
            wanted_w = instead_w
        command_w = self._command_w = limited_w(self.limits, wanted_w, previous_w, net_w, soc)
        return command_w

    def permits(self, power_w: float, net_w: float, soc: float) -> bool:
        """Whether the limits allow a power, ramp apart."""
        return abs(limited_w(self.limits, power_w, power_w, net_w, soc) - power_w) < 1e-6
