"""Scenarios for the time ahead, one from each recent day."""

import math
from dataclasses import dataclass, replace

import numpy as np

from controller.forecasts.base import days_before
from controller.model.series import Series
from controller.model.slots import DAY_SLOTS, EXPORT, IMPORT, Slots, shifted
from controller.tariffs.calendar import is_weekend

_DAYS_AGO = np.arange(1, 36)

# The expected demand weights recent days of the same kind most. The scenarios' chances, which
# measure the risk of a peak, are spread more evenly over all days.
_HALF_LIFE_DAYS, _OTHER_DAY_TYPE_WEIGHT = 10, 0.1
_CHANCES = 0.5 ** (_DAYS_AGO / 30)

# How today differs from each of those days is measured over the last hours, and fades ahead.
_RECENT_SLOTS, _RECENCY = 16, 0.88
_RECENCY_WEIGHTS = _RECENCY ** np.arange(_RECENT_SLOTS)[::-1]
_CARRIED = 0.6 * 0.94 ** np.arange(DAY_SLOTS)


@dataclass(frozen=True, eq=False)
class Scenarios:
    parts: Series
    """Import, export and peak parts, each with a row for each past day, the latest first."""
    weights: Series
    chances: Series
    deviation_w: Series
    """By how much the last hours were above the same hours of each day."""
    days_seen: int
    is_certain: bool = False

    @classmethod
    def single(cls, parts: Series, *, is_certain: bool) -> "Scenarios":
        return cls(parts[:, np.newaxis], np.ones(1), np.ones(1), np.zeros(1), 0, is_certain)

    @property
    def mean_w(self) -> Series:
        """For the next 24 hours."""
        carried_w = self.weights @ self.deviation_w * _CARRIED
        return np.asarray(self.weights @ self.net_w(DAY_SLOTS) + carried_w)

    def net_w(self, count: int) -> Series:
        """As those days were."""
        return self._continued(self.parts[IMPORT] - self.parts[EXPORT], count)

    def ahead(self, count: int) -> Series:
        """The parts of that many slots, shifted by how today has gone."""
        parts = self._continued(self.parts, count).copy()
        carried_w = self.deviation_w[:, np.newaxis] * _CARRIED[:count]
        parts[..., :DAY_SLOTS] = shifted(parts[..., :DAY_SLOTS], carried_w)
        return parts

    def centred_on(self, forecast_w: Series) -> "Scenarios":
        """The same spread, around another forecast."""
        change_w = np.nan_to_num(forecast_w - self.weights @ self.net_w(DAY_SLOTS))
        parts = shifted(self.parts, change_w)
        return replace(self, parts=parts, deviation_w=np.zeros_like(self.deviation_w))

    def _continued(self, days: Series, count: int) -> Series:
        """Each day goes on with those that followed it, and then begins again."""
        if count <= days.shape[-1]:
            return days[..., :count]
        rows = np.arange(days.shape[-2])[:, np.newaxis]
        following = (rows - np.arange(-(-count // days.shape[-1]))) % (rows + 1)
        return days.take(following, axis=-2).reshape(*days.shape[:-1], -1)[..., :count]


class Likeness:
    """Follows how today differs from each scenario, as its slots go by."""

    def __init__(self, scenarios: Scenarios, count: int) -> None:
        self._weights, self._net_w = scenarios.weights, scenarios.net_w(count).T.copy()
        self.slot = 0
        self.deviation_w = scenarios.deviation_w

    def add(self, net_w: float) -> None:
        """The mean of the slot that has ended, or NaN."""
        if not math.isnan(net_w):
            difference_w = net_w - self._net_w[self.slot]
            self.deviation_w = difference_w + _RECENCY * (self.deviation_w - difference_w)
        self.slot += 1

    def weights(self) -> Series:
        """With more for the days that today has been like. They need not add up to 1."""
        squares = self.deviation_w * self.deviation_w
        weights: Series = np.exp(squares / (-1.0 - float(self._weights.dot(squares))))
        return weights * self._weights


def scenarios_from(slots: Slots, now_s: float) -> Scenarios | None:
    """None if nothing has ever been seen."""
    ahead = np.concatenate((np.arange(-_RECENT_SLOTS, 0), slots.ahead(now_s)))
    parts = slots.parts.take(days_before(ahead, _DAYS_AGO[:, np.newaxis]), axis=1)
    known = np.isfinite(parts[IMPORT])
    usable = known[:, _RECENT_SLOTS:].sum(axis=1) >= DAY_SLOTS / 2
    if not usable.any():
        return _from_the_first_hours(slots)
    if not usable.all():
        parts, known = parts[:, usable], known[usable]

    # Which kind of day it is matters most for the hours to come.
    day = (slots.present + DAY_SLOTS // 4) // DAY_SLOTS
    same_type = is_weekend(day - _DAYS_AGO) == is_weekend(np.array(day))
    weights = 0.5 ** (_DAYS_AGO / _HALF_LIFE_DAYS) * np.where(
        same_type, 1.0, _OTHER_DAY_TYPE_WEIGHT
    )
    weights = weights[usable] / weights[usable].sum()
    chances = _CHANCES[usable] / _CHANCES[usable].sum()
    if not known.all():
        parts = without_gaps(parts, weights)

    then_w = parts[IMPORT, :, :_RECENT_SLOTS] - parts[EXPORT, :, :_RECENT_SLOTS]
    recent_w = slots.parts[IMPORT, -_RECENT_SLOTS:] - slots.parts[EXPORT, -_RECENT_SLOTS:]
    differences_w = np.where(np.isnan(recent_w), 0.0, recent_w - then_w)
    deviation_w = differences_w @ _RECENCY_WEIGHTS / _RECENCY_WEIGHTS.sum()
    return Scenarios(parts[..., _RECENT_SLOTS:], weights, chances, deviation_w, weights.size)


class SimilarDays:
    """The mean of the scenarios."""

    def predict(self, slots: Slots, now_s: float) -> Series:
        scenarios = scenarios_from(slots, now_s)
        return scenarios.mean_w if scenarios else np.full(DAY_SLOTS, np.nan)


def without_gaps(parts: Series, chances: Series) -> Series:
    """A hole takes the mean of the other days at that time, or failing that of all times."""
    weights = chances[:, np.newaxis] * np.isfinite(parts[IMPORT])
    sums, totals = (np.nan_to_num(parts) * weights).sum(axis=1), weights.sum(axis=0)
    overall = sums.sum(axis=1, keepdims=True) / totals.sum()
    usual = np.where(totals > 0, sums / np.maximum(totals, 1e-300), overall)
    return np.where(np.isnan(parts), usual[:, np.newaxis], parts)


def _from_the_first_hours(slots: Slots) -> Scenarios | None:
    seen = slots.parts[:, np.isfinite(slots.parts[IMPORT])]
    if not seen.size:
        return None
    parts = np.repeat(seen.mean(axis=1, keepdims=True), DAY_SLOTS, axis=1)
    return Scenarios.single(parts, is_certain=False)
