"""Notices a meter that still answers, but with the same number whatever happens.

A steady house gives the same number too. The proof is a battery that moved without the meter
showing it, so when the number is unchanged for unusually long, the battery's power is nudged.
Where a nudge would spend rationed writes, take over from the inverter's own control, or is held
back by a limit, the meter is judged by time alone. A number's hold time is how long it stays
unchanged.
"""

import math
from collections import deque
from enum import Enum, auto
from statistics import median_low

from controller.live.monitors.net_demand import NetDemand
from controller.model.readings import Snapshot

_NUDGE_W = 60.0
_VISIBLE_MOVE_W = 40.0
_WORKING_W = 200.0  # above this, a frozen number does harm quickly, so the nudge comes early
_GRACE_S = 3.0
_GIVE_UP_S = 30.0
_FOLLOWS_WITHIN_S = 5.0  # a move that a slow poll finds began soon after the poll before

# A real meter flickers. One with longer or uneven hold times gets the long wait.
_FLICKER_S = 35.0
_LONG_WAIT_S = 1800.0

# After this many needless nudges within this time, it waits longer before the next.
_FALSE_ALARMS, _FALSE_ALARMS_WITHIN_S = 3, 1800.0

# Without a nudge, a flickering number is frozen after this many usual hold times, or this long.
HOLD_TIMES_TO_WAIT, LEAST_WAIT_S = 10, 60.0
_REGULATED_W = 5.0  # an inverter may well show its own meter as 0 for hours


class FreezeTest(Enum):
    """What can show a frozen meter, under the present command."""

    NONE = auto()
    """No command is in force, so only a meter that usually flickers can be found frozen."""
    WAITING = auto()
    """A nudge would spend rationed writes."""
    NUDGE = auto()
    """Only a nudge counts: the inverter's own moves leave a healthy meter unchanged too."""
    ANY_MOVE = auto()
    """The power is forced, so every move of the battery must show."""


class FrozenMeterMonitor:
    def __init__(self, net_demand: NetDemand) -> None:
        self.frozen = False
        self.nudge_w = 0.0
        self._net_demand = net_demand
        self._grid_w = math.nan
        self._changed_s = self._nudged_s = self._read_s = self._polled_s = -math.inf
        self._between_readings_s = 0.0
        self._hold_times_s: deque[float] = deque(maxlen=30)
        self._battery_range_w: tuple[float, float] | None = None  # since the number changed
        self._moved_s: float | None = None
        self._false_alarms_s = deque([-math.inf] * _FALSE_ALARMS, maxlen=_FALSE_ALARMS)
        self._frozen_by_waiting = self._from_rest = self._nudge_was_sent = False
        self._wait_factor = 1.0

    def update(self, monotonic_s: float, snapshot: Snapshot, test: FreezeTest) -> None:
        at_s, polled_before_s, self._polled_s = snapshot.grid_at_s, self._polled_s, monotonic_s
        if at_s != self._read_s:
            self._between_readings_s, self._read_s = at_s - self._read_s, at_s
        changed = not math.isclose(snapshot.grid_w, self._grid_w, abs_tol=1e-6)
        if changed:
            if not self.frozen and math.isfinite(self._changed_s):
                self._hold_times_s.append(at_s - self._changed_s)
            if self.nudge_w:
                self._false_alarms_s.append(at_s)
            if self._frozen_by_waiting:  # it may only have been a calm house
                self._wait_factor, self._frozen_by_waiting = 2 * self._wait_factor, False
            self._grid_w, self._changed_s, self.frozen = snapshot.grid_w, at_s, False
        nudges = test in (FreezeTest.NUDGE, FreezeTest.ANY_MOVE)
        if changed or not nudges or self._battery_range_w is None:
            self._battery_range_w = (snapshot.battery_w, snapshot.battery_w) if nudges else None
            self._moved_s, self.nudge_w = None, 0.0
            if not (changed or nudges or self.frozen):
                self.frozen = self._frozen_by_waiting = self._unchanged_too_long(at_s, test)
        else:
            if test is FreezeTest.NUDGE and not self.nudge_w:
                self._battery_range_w = (snapshot.battery_w, snapshot.battery_w)
            self._test_by_moving(monotonic_s, polled_before_s, snapshot, self._battery_range_w)

    def commanded(self, monotonic_s: float, step_w: float) -> None:
        """`step_w` is as much of the nudge as the limits let through. Only that proves anything."""
        if self._nudge_was_sent:
            return
        along_w = step_w if self.nudge_w > 0 else -step_w
        if along_w >= _VISIBLE_MOVE_W:
            self._nudge_was_sent, self._nudged_s = True, monotonic_s
            if not self._from_rest and self._moved_s is None:
                # A battery can always do less, so assume that it did: its reading may be frozen.
                self._moved_s = monotonic_s + _FOLLOWS_WITHIN_S - _GRACE_S
        elif self._from_rest and along_w <= 0:
            self.nudge_w = -self.nudge_w

    def _unchanged_too_long(self, at_s: float, test: FreezeTest) -> bool:
        unchanged_s = at_s - self._changed_s
        if unchanged_s < LEAST_WAIT_S or abs(self._grid_w) < _REGULATED_W:
            return False
        if (usual_s := self._usual_hold_s()) is None:
            return test is FreezeTest.WAITING and unchanged_s >= _LONG_WAIT_S * self._wait_factor
        wait_s = max(HOLD_TIMES_TO_WAIT * usual_s, LEAST_WAIT_S) * self._wait_factor
        return unchanged_s >= min(wait_s, _LONG_WAIT_S)

    def _test_by_moving(
        self,
        monotonic_s: float,
        polled_before_s: float,
        snapshot: Snapshot,
        range_w: tuple[float, float],
    ) -> None:
        at_s = snapshot.grid_at_s
        seen_w = (*range_w, snapshot.battery_w)
        self._battery_range_w = (min(seen_w), max(seen_w))
        if max(seen_w) - min(seen_w) >= _VISIBLE_MOVE_W:
            moved_s = min(monotonic_s, polled_before_s + _FOLLOWS_WITHIN_S)
            self._moved_s = moved_s if self._moved_s is None else min(self._moved_s, moved_s)
        if self._moved_s is not None:
            self.frozen |= at_s - self._moved_s >= self._time_to_show_s() + _GRACE_S
        elif self.nudge_w:
            if monotonic_s - self._nudged_s > _GIVE_UP_S:
                self._give_up(at_s)
        elif at_s - max(self._changed_s, self._nudged_s) >= self._wait_before_nudge_s(
            snapshot.battery_w
        ):
            self._nudge(monotonic_s, snapshot)

    def _give_up(self, at_s: float) -> None:
        self.nudge_w = 0.0
        if self._nudge_was_sent:
            # The battery did not move, or its reading is frozen too. If the meter
            # usually flickers, take it to be the latter.
            self.frozen |= self._usual_hold_s() is not None
        elif self._unchanged_too_long(at_s, FreezeTest.NONE):
            self.frozen = self._frozen_by_waiting = True

    def _nudge(self, monotonic_s: float, snapshot: Snapshot) -> None:
        """Towards rest. From rest it is towards half full, or else the other way."""
        self._nudged_s, self._nudge_was_sent = monotonic_s, False
        self._from_rest = abs(snapshot.battery_w) < _NUDGE_W
        if self._from_rest:
            self.nudge_w = math.copysign(_NUDGE_W, 0.5 - snapshot.soc)
        else:
            self.nudge_w = -math.copysign(_NUDGE_W, snapshot.battery_w)

    def _usual_hold_s(self) -> float | None:
        """None unless the meter has shown that it flickers."""
        if len(self._hold_times_s) < 3:
            return None
        usual_s = median_low(self._hold_times_s)
        regular = max(self._hold_times_s) <= 4 * usual_s + 10
        return usual_s if regular and usual_s <= _FLICKER_S else None

    def _wait_before_nudge_s(self, battery_w: float) -> float:
        if (usual_s := self._usual_hold_s()) is None:
            return _LONG_WAIT_S
        many_false_alarms = self._read_s - self._false_alarms_s[0] < _FALSE_ALARMS_WITHIN_S
        if many_false_alarms or abs(battery_w) < _WORKING_W:
            return 3 * max(*self._hold_times_s, _GRACE_S)
        jitter_s = max(0.5, min(self._between_readings_s, usual_s) / 4)
        return max(usual_s - jitter_s, _GRACE_S)

    def _time_to_show_s(self) -> float:
        if (usual_s := self._usual_hold_s()) is None:
            return self._net_demand.longest_lag_s + self._between_readings_s
        # A meter that is read faster than it updates holds each number for the difference.
        held_s = max(usual_s - self._between_readings_s, 0.0)
        return self._net_demand.lag_s + held_s
