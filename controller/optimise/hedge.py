"""The ceiling to hold under a demand charge, when tomorrow is not known.

Too high a ceiling is paid for at once. Too low a ceiling empties the battery in mid-peak, and
the peak that follows is higher than the one that could have been held. A ceiling below the peak
that the rest of the period will set anyway gains nothing. Each candidate is tried against every
scenario and many draws of the rest of the period, and the cheapest on average wins, after what
the room under it saves on energy.
"""

from typing import NamedTuple

import numpy as np

from controller.model.series import Series
from controller.optimise.feasibility import UsableBattery
from controller.tariffs.demand import DemandCharge
from controller.tariffs.ledger import PaidPeaks

_END_SHARE_PV_ONLY = 0.8  # of a day's starting energy, where the grid may not charge

# The rest of the period is drawn from recent days. Similar days cluster, so few are independent.
_LATER_FIRM_SHARE = 0.8
_SUSTAINED_SHARE = 0.95  # of a day's mean demand: the lowest ceiling that can be held for days
_LATER_HALF_LIFE_DAYS = 10
_INDEPENDENT_DAY_SHARE = 0.3
_DRAW_QUANTILES = (np.arange(12) + 0.5) / 12

_CANDIDATES = np.linspace(0, 1, 24)
_STEP_EDGE_SHARE = 0.985


class PeakRisk(NamedTuple):
    lowest_kw: Series
    """For each scenario, the weighted peak that the battery allows."""
    power_limited_kw: Series
    """The part of it that no ceiling could change, as the battery's power is the limit."""
    chances: Series
    miss_factor: float


class Savings(NamedTuple):
    """What the rest of the period saves on energy under some ceilings, in the charge's money."""

    levels_kw: Series
    amounts: Series


def repeated_day_ceiling_kw(
    battery: UsableBattery, last_day_kw: Series, weights: Series, stored_kwh: float
) -> float:
    """The lowest ceiling at which the battery would last if the last 24 hours came again.

    In a heat wave or a cold spell most scenarios are too mild. Their ceiling leaves no room to
    refill by night, and the battery meets the next peak empty.
    """
    lowest_kw = battery.lowest_peak_kw(last_day_kw, weights, stored_kwh, rounds=6)
    return float(lowest_kw) if lowest_kw > battery.power_limited_kw(last_day_kw, weights) else 0.0


def day_peaks_kw(battery: UsableBattery, net_kw: Series, weights: Series) -> Series:
    """What each day, a row each, could have been held to."""
    firm = battery.scaled(_LATER_FIRM_SHARE)
    if battery.grid_charging:
        # A large battery could see one day through with no import at all, but not day after day.
        sustained_kw = _SUSTAINED_SHARE * net_kw.mean(axis=1) * weights.min(axis=1)
        lowest_kw = firm.lowest_peak_kw(net_kw, weights, firm.capacity_kwh, rounds=6)
        return np.asarray(np.maximum(lowest_kw, sustained_kw))
    # Only surplus refills it, so a day cannot count on finding it full, or on leaving it empty.
    half_kwh = firm.capacity_kwh / 2
    return firm.lowest_peak_kw(net_kw, weights, half_kwh, _END_SHARE_PV_ONLY * half_kwh, rounds=6)


def later_peaks_kw(daily_kw: Series, days_left: int, count: int) -> Series:
    """Draws, a row each, of the highest peaks still to come. `daily_kw` has the latest day last."""
    peaks_kw = np.zeros((_DRAW_QUANTILES.size, count))
    seen = np.flatnonzero(np.isfinite(daily_kw))
    if seen.size:
        by_size = seen[np.argsort(daily_kw[seen])]
        weights = 0.5 ** ((daily_kw.size - by_size) / _LATER_HALF_LIFE_DAYS)
        cumulative_share = (np.cumsum(weights) - weights / 2) / weights.sum()
        for rank in range(min(count, days_left)):
            # The second highest of some days is about the highest of half as many.
            quantiles = _DRAW_QUANTILES ** ((rank + 1) / (_INDEPENDENT_DAY_SHARE * days_left))
            peaks_kw[:, rank] = np.interp(quantiles, cumulative_share, daily_kw[by_size])
    return peaks_kw


def step_edges_kw(charge: DemandCharge) -> Series:
    """Just below each step."""
    return np.array([_STEP_EDGE_SHARE * step.from_kw for step in charge.steps])


def ceiling_kw(
    charge: DemandCharge,
    paid: PaidPeaks,
    risk: PeakRisk,
    later_kw: Series,
    floor_kw: float,
    savings: Savings | None = None,
) -> float:
    min_kw = max(paid.free_of_charge_kw, floor_kw)
    max_kw = max(min_kw, later_kw.max(), *risk.lowest_kw.tolist(), *risk.power_limited_kw.tolist())
    if savings:
        max_kw = max(max_kw, savings.levels_kw[-1])
    if max_kw <= min_kw and not charge.steps:
        return min_kw
    candidates_kw = min_kw + (max_kw - min_kw) * _CANDIDATES
    if charge.steps:
        edges_kw = step_edges_kw(charge)
        candidates_kw = np.sort(np.append(candidates_kw, edges_kw[edges_kw > min_kw]))
    targets_kw = candidates_kw[:, np.newaxis]
    # A peak that is only a matter of power comes whatever the ceiling, so it is no miss.
    energy_limited = risk.lowest_kw > risk.power_limited_kw + 1e-9
    missed_kw = np.maximum(risk.lowest_kw * energy_limited - targets_kw, 0.0)
    today_kw = np.maximum(targets_kw + risk.miss_factor * missed_kw, risk.power_limited_kw)
    billed_kw = _billed_kw(charge.peaks, paid, targets_kw, today_kw, later_kw)
    costs = (charge.cost(billed_kw) @ risk.chances).sum(axis=1) / len(later_kw)
    if savings:
        costs -= np.interp(candidates_kw, *savings)
    # Of ceilings that cost the same, the highest asks least of the battery.
    least = costs.min()
    return float(candidates_kw[costs <= least + 1e-9 * (1 + abs(least))][-1])


def _billed_kw(
    peaks: int, paid: PaidPeaks, targets_kw: Series, today_kw: Series, later_kw: Series
) -> Series:
    """The axes are candidate, draw and scenario."""
    if peaks == 1:
        return np.maximum(today_kw[:, np.newaxis], np.maximum(later_kw, paid.free_of_charge_kw))
    # Later days will be held to the same ceiling, where they allow it.
    later_kw = np.maximum(later_kw, targets_kw[..., np.newaxis]) * (later_kw > 0)
    others_kw = np.full((*later_kw.shape[:2], len(paid.others_kw)), paid.others_kw)
    top_kw = np.sort(np.concatenate((later_kw, others_kw), axis=2), axis=2)[..., -peaks:]
    # Today's peak replaces the lowest of those that count, if it is higher.
    higher_kw = top_kw[..., 1:].sum(axis=2, keepdims=True)
    total_kw = higher_kw + np.maximum(top_kw[..., :1], today_kw[:, np.newaxis])
    return np.asarray(np.maximum(total_kw / peaks, paid.free_kw))
