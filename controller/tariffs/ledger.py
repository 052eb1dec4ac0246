"""The running account of a demand charge: this interval's energy, and the peaks paid for."""

import math
from bisect import bisect
from typing import NamedTuple

import numpy as np

from controller.model.local_time import DAY_S
from controller.model.slots import SLOT_S
from controller.tariffs.calendar import LONGEST_PERIOD_S, Calendar
from controller.tariffs.demand import DemandCharge
from controller.tariffs.peaks import BilledPeaks, BillingIntervals

_CACHE_SPAN_S = 7 * DAY_S


class PaidPeaks(NamedTuple):
    """Weighted demand, in kW, that the present period is already billed for."""

    others_kw: tuple[float, ...]
    """The highest peaks other than today's, or all of them if days do not matter."""
    today_kw: float
    free_kw: float
    """What a floor or a ratchet bills for anyway."""
    free_of_charge_kw: float
    """The demand that adds nothing to the bill."""


class PeakLedger:
    """Time that was not seen counts as no import, so a peak is never thought paid for in error."""

    def __init__(self, charge: DemandCharge, calendar: Calendar) -> None:
        self.charge = charge
        self._calendar = calendar
        self._interval_s = charge.interval_s
        self.clear()

    def clear(self) -> None:
        self._peaks = BilledPeaks(self.charge)
        self._cached_intervals: list[tuple[int, float, int, int]] = []  # rows of `BillingIntervals`
        self._cached_starts_s: list[int] = []
        self._start_s = self._end_s = 0
        self._group = self._period = -1
        self._earliest_s = math.inf
        self._weight = self._imported_ws = self._seen_s = 0.0
        self._free_at_start_kw = 0.0
        self._last_paid: tuple[tuple[int, int], PaidPeaks] | None = None

    def record(self, start_s: float, duration_s: float, grid_w: float) -> None:
        """The time recorded must lie within one interval."""
        if not self._start_s <= start_s < self._end_s:
            self._open_interval(start_s)
        self._seen_s += duration_s
        if grid_w > 0:
            self._imported_ws += grid_w * duration_s

    def spent(self, now_s: float) -> tuple[float, float]:
        """Watt-seconds imported in the present interval, and the seconds that were seen."""
        current = self._start_s <= now_s < self._end_s
        return (self._imported_ws, self._seen_s) if current else (0.0, 0.0)

    def interval_start_s(self, now_s: float) -> int:
        if self._start_s <= now_s < self._end_s:
            return self._start_s
        index = self._index_of(now_s)
        return self._cached_starts_s[index]

    def paid(self, now_s: float) -> PaidPeaks:
        if not self._start_s <= now_s < self._end_s:
            self._open_interval(now_s)
        self._note_peak()
        return self._paid()

    def exceeds_paid_peak(self, grid_w: float) -> bool:
        """Whether that power, or the interval's mean so far, is above what was paid for."""
        mean_w = self._imported_ws / max(self._seen_s, 1.0)
        return self._weight * max(grid_w, mean_w) > 1000 * self._free_at_start_kw

    @property
    def times_billed(self) -> float:
        """How often the present period's peak is paid for in all."""
        return self._peaks.times_billed

    def period_at(self, instant_s: float) -> int:
        index = self._index_of(instant_s)
        return self._cached_intervals[index][3]

    def add_peak(self, instant_s: float, demand_kw: float) -> None:
        """A peak that was not seen. Like records, these must come in the order of time."""
        self.paid(instant_s)
        self._peaks.add(self._group, demand_kw)

    def restate_interval(self, instant_s: float, imported_ws: float) -> None:
        """Replaces what was recorded of the interval up to that instant."""
        if not self._start_s <= instant_s < self._end_s:
            self._open_interval(instant_s)
        self._imported_ws, self._seen_s = imported_ws, instant_s - self._start_s

    def restate_peaks(self, now_s: float, peak_kw: float, earlier_kw: list[float]) -> None:
        """Replaces the period's finished intervals by one peak, and earlier periods if given."""
        self.paid(now_s)
        self._peaks.restate(peak_kw, earlier_kw)
        self._free_at_start_kw = self._paid().free_of_charge_kw

    def _paid(self) -> PaidPeaks:
        state = self._peaks.changes, self._group
        if self._last_paid is None or self._last_paid[0] != state:
            self._last_paid = state, self._work_out_paid()
        return self._last_paid[1]

    def _work_out_paid(self) -> PaidPeaks:
        peaks, count = self._peaks, self.charge.peaks
        if self.charge.different_days:
            others_kw, today_kw = peaks.highest_kw(self._group), peaks.of_group_kw(self._group)
        else:
            others_kw, today_kw = peaks.highest_kw(), 0.0
        displaced_kw = others_kw[-1] if len(others_kw) == count else 0.0
        free_of_charge_kw = max(today_kw, displaced_kw, peaks.level_within_free_kw())
        return PaidPeaks(tuple(others_kw), today_kw, peaks.free_kw, free_of_charge_kw)

    def _note_peak(self) -> None:
        if self._seen_s:
            self._peaks.add(self._group, self.charge.demand_kw(self._imported_ws, self._weight))

    def _open_interval(self, instant_s: float) -> None:
        self._note_peak()
        index = self._index_of(instant_s)
        start_s, weight, group, period = self._cached_intervals[index]
        if period != self._period:
            self._close_period()
        self._start_s, self._end_s = start_s, self._cached_starts_s[index + 1]
        self._weight, self._group, self._period = weight, group, period
        self._imported_ws = self._seen_s = 0.0
        self._earliest_s = min(self._earliest_s, start_s)
        self._free_at_start_kw = self._paid().free_of_charge_kw

    def _close_period(self) -> None:
        """Where too few peaks were seen, gaps since the first record give peaks of 0 kW."""
        if self._peaks.is_recorded and not self._peaks.has_all_peaks:
            from_s = max(self._earliest_s, self._start_s - LONGEST_PERIOD_S)
            around = self._intervals(from_s, 2 * LONGEST_PERIOD_S)
            groups = around.group[around.period == self._period]
            self._peaks.add_all(groups, np.zeros(groups.size))
        self._peaks.close_period()

    def _index_of(self, instant_s: float) -> int:
        """Of its interval in the cache, which also holds the next."""
        index = bisect(self._cached_starts_s, instant_s) - 1
        if 0 <= index < len(self._cached_starts_s) - 1:
            return index
        columns = self._intervals(instant_s, _CACHE_SPAN_S)
        self._cached_intervals = list(zip(*(column.tolist() for column in columns), strict=True))
        self._cached_starts_s = columns.start_s.tolist()
        return 0

    def _intervals(self, from_s: float, span_s: int) -> BillingIntervals:
        instants_s = math.floor(from_s) + np.arange(0, span_s, math.gcd(self._interval_s, SLOT_S))
        starts_s = np.unique(self._calendar.interval_start_s(instants_s, self._interval_s))
        return BillingIntervals.at(self.charge, self._calendar.at(starts_s))
