"""Demand by the quarter hour, which is the step that forecasts and planners work in."""

from datetime import tzinfo

import numpy as np

from controller.model.history import HISTORY_MINUTES, History
from controller.model.local_time import LocalTime
from controller.model.series import Integers, Series

SLOT_S = 900
SLOT_MINUTES = SLOT_S // 60
SLOT_HOURS = SLOT_S / 3600
DAY_SLOTS = 96
KEPT_SLOTS = HISTORY_MINUTES // SLOT_MINUTES

IMPORT, EXPORT, PEAK = range(3)
"""A slot's parts: mean import, mean export, and the mean of what exceeds a threshold."""


def parts_of(net_w: Series, peak_from_w: float) -> Series:
    """From rows of samples, one row to a slot. A slot that is less than half known is NaN.

    The parts are kept apart because a meter bills them apart, and a mean would hide both.
    """
    known = np.isfinite(net_w)
    net_w, counts = np.where(known, net_w, 0.0), known.sum(axis=1)
    sums = np.maximum([net_w, -net_w, net_w - peak_from_w], 0.0).sum(axis=2)
    return np.asarray(sums / np.where(2 * counts >= net_w.shape[1], counts, np.nan))


def shifted(parts: Series, change_w: Series) -> Series:
    """With `change_w` added to net demand. What flows both ways within a slot stays the same."""
    net_w = parts[IMPORT] - parts[EXPORT] + change_w
    both_ways_w = np.minimum(parts[IMPORT], parts[EXPORT])
    import_w = np.maximum(net_w, 0.0) + both_ways_w
    return np.array([import_w, import_w - net_w, np.minimum(parts[PEAK], import_w)])


def slot_end_s(now_s: float) -> float:
    return now_s - now_s % SLOT_S + SLOT_S


class Slots:
    """The last six weeks on the local clock, so that yesterday is always 96 slots ago."""

    def __init__(self, zone: tzinfo, peak_from_w: float = np.inf) -> None:
        self.peak_from_w = peak_from_w
        self.present = -(10**9)
        """The slot that is under way. All that is kept lies before it."""
        self.parts = np.full((3, KEPT_SLOTS), np.nan)
        self._local_minute = LocalTime(zone).minute

    @property
    def net_w(self) -> Series:
        return np.asarray(self.parts[IMPORT] - self.parts[EXPORT])

    def slot_at(self, instant_s: float) -> int:
        return self._local_minute(instant_s) // SLOT_MINUTES

    def ahead(self, now_s: float) -> Integers:
        """The local slots of the next 24 hours, counted from the present one."""
        last = self.slot_at(now_s + (DAY_SLOTS - 1) * SLOT_S)
        if last - self.slot_at(now_s) == DAY_SLOTS - 1:  # no clock change lies between
            return np.arange(DAY_SLOTS)
        slots = np.array([self.slot_at(now_s + index * SLOT_S) for index in range(DAY_SLOTS)])
        return np.asarray(slots - slots[0])

    def catch_up(self, history: History, now_s: float) -> None:
        present = self.slot_at(now_s)
        count = present - self.present if 0 <= present - self.present < KEPT_SLOTS else KEPT_SLOTS
        if count:
            net_w = history.span((present - count) * SLOT_MINUTES, count * SLOT_MINUTES)
            self.extend(present, parts_of(net_w.reshape(count, SLOT_MINUTES), self.peak_from_w))

    def extend(self, present: int, parts: Series) -> None:
        """With the slots just before the new present one."""
        self.present = present
        self.parts = np.concatenate((self.parts, parts), axis=1)[:, -KEPT_SLOTS:]
