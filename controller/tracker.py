"""Applies the plan at every poll, and holds its ceiling as a mean over the window."""

from controller.model.plan import Plan
from controller.strategies.threshold import ABOVE_THRESHOLD_W

# Overshoot is made up this long before the window closes, because later commands arrive too
# late, and never faster than over this long, which keeps the correction stable.
_SETTLE_S = 4.0

# A change in demand happened at some unknown moment between two polls. At least this much of each
# change is treated as overshoot, so that the doubt falls on the safe side of the ceiling.
_TIMING_DOUBT_S = 0.5


class Tracker:
    def __init__(self, poll_s: float, timing_doubt_s: float = 0.0) -> None:
        self._timing_doubt_s = max(_TIMING_DOUBT_S, timing_doubt_s)
        self._settle_s = max(_SETTLE_S, poll_s)
        self._polled_s: float | None = None
        self._net_w = 0.0
        self._counted_s = 0.0
        self.imported_ws = 0.0
        self._doubt_ws = 0.0

    def forget(self) -> None:
        """Start counting afresh, after time in which the grid was not seen."""
        self._polled_s = None

    def command_w(
        self, plan: Plan, now_s: float, net_w: float, battery_w: float, lag_s: float
    ) -> float:
        self.count(plan, now_s, net_w, battery_w, lag_s)
        wanted_w = plan.power_w(net_w)
        if plan.ceiling_w is None or (
            plan.rule_may_exceed and net_w + wanted_w > plan.ceiling_w + ABOVE_THRESHOLD_W
        ):
            return wanted_w

        overshoot_ws = self.overshoot_ws(plan.ceiling_w)
        spread_s = plan.window_s - plan.into_window_s(now_s)
        if overshoot_ws > 0:
            spread_s = max(spread_s - self._settle_s, self._settle_s)
        allowed_w = plan.ceiling_w - overshoot_ws / spread_s
        if allowed_w < 0:
            allowed_w = 0.0  # a meter bills import and export apart, so exporting makes up nothing
        return wanted_w if net_w + wanted_w <= allowed_w else allowed_w - net_w

    def count(self, plan: Plan, now_s: float, net_w: float, battery_w: float, lag_s: float) -> None:
        """`battery_w` is the power since the last poll; `net_w` was true `lag_s` ago."""
        if self._polled_s is None:  # what the window has seen without us
            self.imported_ws, self._counted_s = plan.spent
            self._doubt_ws = 0.0
        else:
            self._add(now_s - self._polled_s, plan.into_window_s(now_s), net_w, battery_w, lag_s)
        self._polled_s, self._net_w = now_s, net_w

    def raise_to(self, imported_ws: float, in_s: float) -> None:
        """Takes the utility meter's count of this window, which sees what falls between polls.

        That count is always some seconds old, so one that is lower than ours proves nothing.
        """
        if imported_ws > self.imported_ws:
            self.imported_ws, self._counted_s = imported_ws, max(self._counted_s, in_s)

    def overshoot_ws(self, ceiling_w: float) -> float:
        """So far in this window. Time that was not seen is taken to have been at the ceiling."""
        return self.imported_ws + self._doubt_ws - ceiling_w * self._counted_s

    def _add(
        self, since_s: float, into_window_s: float, net_w: float, battery_w: float, lag_s: float
    ) -> None:
        if since_s < 0:
            self._counted_s = self.imported_ws = self._doubt_ws = since_s = 0.0
        elif since_s >= into_window_s:
            self._counted_s = self.imported_ws = self._doubt_ws = 0.0
            since_s = into_window_s
        if since_s:
            self._counted_s += since_s
            change_w = net_w - self._net_w
            # A meter bills import alone, so export earns no credit.
            was_w, is_w = max(self._net_w + battery_w, 0.0), max(net_w + battery_w, 0.0)
            self.imported_ws += was_w * since_s + (is_w - was_w) * min(lag_s, self._counted_s)
            self._doubt_ws = max(self._doubt_ws, abs(change_w) * self._timing_doubt_s)
