"""Keeps each phase under its fuse, by narrowing the grid limits at every poll."""

import math
from collections import deque
from collections.abc import Sequence

import structlog

from controller.limits import Limits
from controller.live.pace import Pace
from controller.model.phases import VOLTS, CurrentRange, Fuse, current_ranges
from controller.model.readings import Snapshot

_MARGIN_A = 1.0  # some meters give whole amperes
# Room that comes free is used only after this long, so that a cycling load is not chased. Where
# polls are slow or writes rationed, each new cycle would cost a long overload or a write.
_HELD_S, _HELD_IF_SLUGGISH_S, _SLOW_POLL_S = 30.0, 300.0, 5.0
_NEW_COMMAND_W = 100.0
_TOLD_AFTER_S = 30.0
_NEAR_AN_END_SOC = 0.02
_PLAUSIBLE_TIMES_THE_LIMIT = 20

log = structlog.get_logger()


class _Recent:
    def __init__(self) -> None:
        self._values: deque[tuple[float, float]] = deque()

    def add(self, monotonic_s: float, value: float) -> None:
        self._values.append((monotonic_s, value))

    def since(self, from_s: float) -> list[float]:
        """Forgets what is older."""
        while self._values and self._values[0][0] < from_s:
            self._values.popleft()
        return [value for _, value in self._values]


class _HouseCurrent:
    """One phase's current without the battery's share, from a meter that lags.

    As with net demand, each recent battery power gives an answer, and the estimate moves only as
    far as it must to lie among them. So our own steps are never taken for the house's.
    """

    def __init__(self, limit_a: float, held_s: float) -> None:
        self._held_s = held_s
        self._limit_a, self._overloaded = limit_a, False
        self.seen_s = -math.inf
        self.most_a = self.least_a = 0.0
        self.direction_known = False
        self._latest: CurrentRange | None = None
        self._most, self._least = _Recent(), _Recent()

    def forget(self) -> None:
        self._latest = None

    def update(self, monotonic_s: float, seen: CurrentRange, battery_a: Sequence[float]) -> None:
        """`battery_a` ends with the present one."""
        low_a, high_a = min(battery_a), max(battery_a)
        before, was_overloaded = self._latest, self._overloaded
        self._overloaded = abs(seen.most_a) > self._limit_a
        # A new overload is taken at its face value, as the doubt would last for the whole lag.
        if before is None or (self._overloaded and not was_overloaded):
            before = CurrentRange(*(each_a - battery_a[-1] for each_a in seen))
        self._latest = latest = CurrentRange(
            *(
                _clamped(was_a, is_a - high_a, is_a - low_a)
                for was_a, is_a in zip(before, seen, strict=True)
            )
        )
        self._most.add(monotonic_s, latest.most_a)
        self._least.add(monotonic_s, latest.least_a)
        self.most_a = max(self._most.since(monotonic_s - self._held_s))
        self.least_a = min(self._least.since(monotonic_s - self._held_s))
        self.seen_s, self.direction_known = monotonic_s, seen.least_a == seen.most_a


class PhaseLimit:
    def __init__(self, fuse: Fuse, pace: Pace, report_s: float, *, rationed: bool = False) -> None:
        """A meter's currents can be `report_s` older than its power."""
        self.fuse = fuse
        self.notices: list[str] = []
        self.least_w, self.most_w = -math.inf, math.inf
        """The battery power that keeps the phases under the limit."""
        self._stale_s = pace.stale_s
        self._slack_s = report_s + pace.poll_s
        self._response_s = pace.response_s
        sluggish = rationed or max(pace.poll_s, report_s) >= _SLOW_POLL_S
        held_s = _HELD_IF_SLUGGISH_S if sluggish else _HELD_S
        self._houses = [_HouseCurrent(fuse.limit_a, held_s) for _ in range(3)]
        self._battery_w, self._commands_w = _Recent(), _Recent()
        self._commanded_w = math.inf
        self._over_since_s: dict[int, float] = {}

    def commanded(self, monotonic_s: float, power_w: float) -> None:
        """The meter may show a step before the battery's own reading does."""
        if abs(power_w - self._commanded_w) > _NEW_COMMAND_W:
            self._commanded_w = power_w
            self._commands_w.add(monotonic_s, power_w)

    def observe(
        self, monotonic_s: float, snapshot: Snapshot, net_w: float, lag_s: float, limits: Limits
    ) -> None:
        """`lag_s` is the longest that the meter may have."""
        fuse = self.fuse
        self._battery_w.add(monotonic_s, snapshot.battery_w)
        battery_w = [
            *self._commands_w.since(monotonic_s - self._response_s - self._slack_s),
            *self._battery_w.since(monotonic_s - lag_s - self._slack_s),
        ]
        most_a = _PLAUSIBLE_TIMES_THE_LIMIT * fuse.limit_a
        phases = [each if each and abs(each.amperes) < most_a else None for each in snapshot.phases]
        currents = current_ranges(phases, snapshot.grid_w)
        for house, seen in zip(self._houses, currents, strict=True):
            if monotonic_s - house.seen_s > self._stale_s:
                house.forget()
            if seen:
                house.update(monotonic_s, seen, [w / fuse.watts_per_a for w in battery_w])
        watched = fuse.watched(
            [at for at, each in enumerate(self._houses) if each.seen_s > -math.inf]
        )
        unread = [at for at in watched if monotonic_s - self._houses[at].seen_s > self._stale_s]
        windows_w = [
            self._window_w(None if at in unread else self._houses[at], net_w) for at in watched
        ]
        least_w, most_w = max(low for low, _ in windows_w), min(high for _, high in windows_w)
        # One phase is never relieved by overloading another.
        self.least_w = min(least_w, max(most_w, 0.0))
        self.most_w = max(most_w, min(least_w, 0.0))
        overloads = self._overloads(monotonic_s, currents, snapshot.soc, limits)
        self._tell([*([fuse.unread_in_words(unread)] if unread else []), *overloads])

    def make_room_for(self, power_w: float) -> None:
        """Until the next poll. A nudge that was held back would make the meter seem frozen."""
        self.least_w, self.most_w = min(self.least_w, power_w), max(self.most_w, power_w)

    def narrowed(
        self, limits: Limits, net_w: float, *, forces_charge: bool, forces_discharge: bool
    ) -> Limits:
        """Relieving a phase gives way to the site's grid limits. Not overloading one never does.

        An inverter that cannot be forced goes no further than its own control would.
        """
        least_w = self.least_w if forces_charge else min(self.least_w, max(-net_w, 0.0))
        most_w = self.most_w if forces_discharge else max(self.most_w, min(-net_w, 0.0))

        def grid_w(battery_w: float) -> float:
            within_w = _clamped(battery_w, -limits.export_w - net_w, limits.import_w - net_w)
            return net_w + _clamped(within_w, min(least_w, 0.0), max(most_w, 0.0))

        return limits._replace(import_w=grid_w(most_w), export_w=-grid_w(least_w))

    def binds(self, power_w: float) -> bool:
        return min(abs(power_w - self.least_w), abs(power_w - self.most_w)) < 1

    def _window_w(self, house: _HouseCurrent | None, net_w: float) -> tuple[float, float]:
        """Without a current, the whole house is taken to be on this phase."""
        fuse, aim_a = self.fuse, self.fuse.limit_a - _MARGIN_A
        least_a, most_a = (house.least_a, house.most_a) if house else (net_w / VOLTS,) * 2
        least_w, most_w = (-aim_a - least_a) * fuse.watts_per_a, (aim_a - most_a) * fuse.watts_per_a
        if house and house.direction_known and fuse.battery_phases:
            return least_w, most_w
        return min(least_w, 0.0), max(most_w, 0.0)  # working against it might not help

    def _overloads(
        self, monotonic_s: float, currents: list[CurrentRange | None], soc: float, limits: Limits
    ) -> list[str]:
        over = {
            at: seen
            for at, seen in enumerate(currents)
            if seen and abs(seen.most_a) > self.fuse.limit_a
        }
        self._over_since_s = {at: self._over_since_s.get(at, monotonic_s) for at in over}
        return [
            f"L{at + 1} carries more than {self.fuse.limit_a:g} A,"
            f" and {self._why_not_held(at, seen, soc, limits)}."
            for at, seen in over.items()
            if monotonic_s - self._over_since_s[at] >= _TOLD_AFTER_S
        ]

    def _why_not_held(self, phase: int, seen: CurrentRange, soc: float, limits: Limits) -> str:
        if not self.fuse.battery_phases:
            return "without battery_phase the battery cannot work against that"
        if phase not in self.fuse.battery_phases:
            return "the battery is on another phase"
        if seen.least_a != seen.most_a:
            return "the meter does not show which way"
        if seen.most_a > 0 and soc < limits.min_soc + _NEAR_AN_END_SOC:
            return "the battery is empty"
        if seen.most_a < 0 and soc > limits.max_soc - _NEAR_AN_END_SOC:
            return "the battery is full"
        return "the battery is not bringing it down"

    def _tell(self, notices: list[str]) -> None:
        if news := [words for words in notices if words not in self.notices]:
            log.warning("phase_limit_a cannot be held", cause=" ".join(news))
        self.notices = notices


def _clamped(value: float, least: float, most: float) -> float:
    return min(max(value, least), most)
