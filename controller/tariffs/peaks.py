"""The one calculation of billed peaks, for the bill, the ledger and hindsight."""

from typing import NamedTuple

import numpy as np

from controller.model.series import Integers, Mask, Series
from controller.tariffs.calendar import Moments
from controller.tariffs.demand import DemandCharge

_UNKNOWN_GROUP = -1


class BillingIntervals(NamedTuple):
    """For each of some moments, the billing interval in which it lies."""

    start_s: Integers
    weight: Series
    group: Integers
    """A group gives at most one peak. It is the day, or else the interval itself."""
    period: Integers

    @classmethod
    def at(cls, charge: DemandCharge, moments: Moments) -> "BillingIntervals":
        start_s = moments.calendar.interval_start_s(moments.instant_s, charge.interval_s)
        group = moments.day if charge.different_days else start_s
        weight = charge.weight_from(moments.interval_starts(charge.interval_s))
        return cls(start_s, weight, group, moments.period)

    def part(self, span: slice) -> "BillingIntervals":
        return BillingIntervals(
            self.start_s[span], self.weight[span], self.group[span], self.period[span]
        )


class PeriodDemand(NamedTuple):
    peak_kw: float
    """Before any floor, mean or ratchet."""
    free_kw: float
    """What a floor or a ratchet bills for anyway."""
    billed_kw: float


class BilledPeaks:
    """The highest weighted demands of the present billing period, and the peaks of earlier ones."""

    def __init__(self, charge: DemandCharge) -> None:
        self._charge = charge
        self._past_kw: list[float] = []
        self._by_group_kw: dict[int, float] = {}
        self.free_kw = charge.free_kw([])
        self.changes = 0
        """Rises whenever anything that is billed may have changed."""

    @property
    def is_recorded(self) -> bool:
        """Whether the present period has any demand, even one of 0 kW."""
        return bool(self._by_group_kw)

    @property
    def has_all_peaks(self) -> bool:
        return len(self._by_group_kw) >= self._charge.peaks

    def add(self, group: int, demand_kw: float) -> None:
        by_group_kw = self._by_group_kw
        if demand_kw > by_group_kw.get(group, 0.0):
            self.changes += 1
            by_group_kw[group] = demand_kw
            if len(by_group_kw) > self._charge.peaks + 1:  # the highest, and this group
                lowest = min(by_group_kw.keys() - {group}, key=by_group_kw.__getitem__)
                del by_group_kw[lowest]
        elif not self.has_all_peaks:
            self.changes += 1
            by_group_kw.setdefault(group, 0.0)

    def add_all(self, groups: Integers, demands_kw: Series) -> None:
        """Adds only the highest: so give a whole period at once, or demands below all so far."""
        for index in np.argsort(-demands_kw):
            self.add(groups.item(index), demands_kw.item(index))
            if self.has_all_peaks:
                return

    def restate(self, peak_kw: float, past_kw: list[float]) -> None:
        """Replaces the present period's peak, and all earlier ones too if any are given."""
        self._by_group_kw = {_UNKNOWN_GROUP: peak_kw}
        self.changes += 1
        if past_kw:
            self._charge = self._charge.model_copy(update={"earlier_peaks_kw": []})
            self._past_kw = past_kw.copy()
            self.free_kw = self._charge.free_kw(past_kw)

    @property
    def times_billed(self) -> float:
        return self._charge.times_billed(len(self._past_kw))

    def of_group_kw(self, group: int) -> float:
        return self._by_group_kw.get(group, 0.0)

    def highest_kw(self, without_group: int | None = None) -> list[float]:
        """The peaks that count, in falling order."""
        peaks_kw = [kw for group, kw in self._by_group_kw.items() if group != without_group]
        return sorted(peaks_kw, reverse=True)[: self._charge.peaks]

    def level_within_free_kw(self) -> float:
        """The level that all peaks still to come may reach before their mean passes `free_kw`."""
        count, highest_kw = self._charge.peaks, self.highest_kw()
        room_kw = count * self.free_kw
        if sum(highest_kw) > room_kw:
            return 0.0
        # Any number of the highest so far may stand, and the new ones share what those leave.
        return min((room_kw - sum(highest_kw[:kept])) / (count - kept) for kept in range(count))

    def close_period(self) -> PeriodDemand:
        """A recorded period takes its place in means and ratchets, even with a peak of 0 kW."""
        if not self.is_recorded:
            return PeriodDemand(0.0, self.free_kw, 0.0)
        highest_kw = self.highest_kw()
        peak_kw = sum(highest_kw) / self._charge.peaks_among(len(self._by_group_kw))
        self._past_kw.append(peak_kw)
        closed = PeriodDemand(peak_kw, self.free_kw, self._charge.billed_kw(self._past_kw))
        self._by_group_kw = {}
        self.changes += 1
        self.free_kw = self._charge.free_kw(self._past_kw)
        return closed


def demand_by_period(
    charge: DemandCharge, steps: BillingIntervals, step_s: int, import_w: Series, recorded: Mask
) -> list[PeriodDemand]:
    """From the mean import of each step. `recorded` has an entry for each period of the steps."""
    _, first = np.unique(steps.start_s, return_index=True)
    imported_ws = np.add.reduceat(import_w, first) * step_s
    demands_kw = charge.demand_kw(imported_ws, steps.weight[first])
    groups, periods = steps.group[first], steps.period[first]
    peaks, closed = BilledPeaks(charge), []
    for period, is_recorded in enumerate(recorded, start=steps.period.item(0)):
        if is_recorded:
            peaks.add_all(groups[periods == period], demands_kw[periods == period])
        closed.append(peaks.close_period())
    return closed
