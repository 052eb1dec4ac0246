"""A charge on the highest demand of a billing period."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Annotated, Literal, NamedTuple, Self, TypeVar

import numpy as np
from pydantic import Field, model_validator

from controller.model.series import Mask, Series
from controller.model.slots import SLOT_S
from controller.tariffs.calendar import Moments, When
from controller.tariffs.energy import HIGHEST_PRICE
from controller.toml_table import TomlTable

_ROUNDING_KW = 1e-6
_Amount = TypeVar("_Amount", float, Series)
_Peak = TypeVar("_Peak")


class Weight(When):
    weight: float = Field(ge=0)


class PriceTier(TomlTable):
    from_kw: float = Field(ge=0)
    price: float = Field(ge=0, le=HIGHEST_PRICE)


class Ratchet(TomlTable):
    share: float = Field(gt=0, le=1)
    months: int = Field(ge=1, le=12)


class Piece(NamedTuple):
    """A stretch over which the charge is linear."""

    from_kw: float
    to_kw: float
    per_kw: float


class DemandCharge(When):
    """Demand is the mean import over a clock-aligned interval, times the weight at its start."""

    name: str = "Demand charge"
    interval_minutes: Literal[5, 10, 15, 30, 60] = 15
    weights: list[Weight] = Field(default_factory=list)
    peaks: int = Field(1, ge=1, le=10)
    different_days: bool = True
    price_per_kw: float | None = Field(None, ge=0, le=HIGHEST_PRICE)
    blocks: list[PriceTier] = Field(default_factory=list)
    steps: list[PriceTier] = Field(default_factory=list)
    on_a_step: Literal["higher", "lower"] = "higher"
    floor_kw: float = Field(0.0, ge=0)
    floor_on: Literal["month", "mean"] = "month"
    mean_of_months: int = Field(1, ge=1, le=12)
    ratchet: Ratchet | None = None
    earlier_peaks_kw: list[Annotated[float, Field(ge=0)]] = Field(default_factory=list)

    @model_validator(mode="after")
    def _has_one_price(self) -> Self:
        if (self.price_per_kw is not None) + bool(self.blocks) + bool(self.steps) != 1:
            raise ValueError("a demand charge needs exactly one of price_per_kw, blocks and steps.")
        edges_kw = [tier.from_kw for tier in self.blocks or self.steps]
        if edges_kw and (
            edges_kw[0] or any(lower >= higher for lower, higher in pairwise(edges_kw))
        ):
            raise ValueError("blocks and steps must begin with from_kw = 0, and rise.")
        if any(lower.price > higher.price for lower, higher in pairwise(self.steps)):
            raise ValueError("a higher step cannot cost less than a lower one.")
        return self

    @property
    def interval_s(self) -> int:
        return 60 * self.interval_minutes

    @property
    def months_remembered(self) -> int:
        return max(self.mean_of_months - 1, self.ratchet.months if self.ratchet else 0)

    @property
    def monthly_floor_kw(self) -> float:
        return self.floor_kw if self.floor_on == "month" else 0.0

    @property
    def ratchet_share(self) -> float:
        return self.ratchet.share if self.ratchet else 0.0

    @property
    def is_convex(self) -> bool:
        """Whether each further kW costs at least as much as the one before."""
        falls = any(lower.price > higher.price for lower, higher in pairwise(self.blocks))
        return len(self.steps) <= 1 and not falls

    @property
    def usual_price_per_kw(self) -> float:
        """The slope of the price over its first stretch, or up to its first step."""
        if len(self.steps) > 1:
            return (self.steps[1].price - self.steps[0].price) / self.steps[1].from_kw
        return self.pieces[0].per_kw

    def in_season(self, moments: Moments) -> Mask:
        """A whole billing period has the season of the month in which it begins."""
        return np.isin(moments.period % 12 + 1, self.months or range(1, 13))

    def weight_from(self, starts: Moments) -> Series:
        """The weights of intervals that begin then. 0 where demand does not count."""
        weights = np.ones(starts.day.size)
        for each in reversed(self.weights):
            weights[each.holds(starts)] = each.weight
        return weights * self.holds(starts)

    def weight(self, moments: Moments, step_s: int = SLOT_S) -> Series:
        """For the step from each moment: the highest weight of the intervals that it overlaps."""
        offsets_s = range(0, step_s, math.gcd(step_s, self.interval_s))
        overlapped = [moments.interval_starts(self.interval_s, later_s) for later_s in offsets_s]
        return np.asarray(np.max([self.weight_from(starts) for starts in overlapped], axis=0))

    def demand_kw(self, imported_ws: _Amount, weight: _Amount) -> _Amount:
        """The weighted demand of an interval, from its imported energy."""
        return weight * imported_ws / self.interval_s / 1000

    def peaks_among(self, groups: int) -> int:
        """How many peaks are averaged in a period that has this many days or intervals."""
        return min(self.peaks, groups)

    def averaged(self, peaks: Sequence[_Peak]) -> Sequence[_Peak]:
        """Of the peaks of each period so far, those in the last one's mean."""
        return peaks[-self.mean_of_months :]

    def ratcheted(self, past_peaks: Sequence[_Peak]) -> Sequence[_Peak]:
        """Of the peaks of the periods before, those that the ratchet looks back on."""
        return past_peaks[-self.ratchet.months :] if self.ratchet else []

    def billed_kw(self, peaks_kw: Sequence[float]) -> float:
        """The demand to bill, from the peak of each period so far, the present one last."""
        peaks_kw = [*self.earlier_peaks_kw, *peaks_kw]
        recent_kw = [max(peak_kw, self.monthly_floor_kw) for peak_kw in self.averaged(peaks_kw)]
        return max(sum(recent_kw) / len(recent_kw), self.floor_kw, self._ratchet_kw(peaks_kw[:-1]))

    def free_kw(self, past_peaks_kw: Sequence[float]) -> float:
        """The peak that the present period pays for, whatever happens in it."""
        past_kw = [*self.earlier_peaks_kw, *past_peaks_kw]
        others_kw = self.averaged([*past_kw, 0.0])[:-1]
        billed_anyway_kw = max(self.floor_kw, self._ratchet_kw(past_kw))
        others_total_kw = sum(max(peak_kw, self.monthly_floor_kw) for peak_kw in others_kw)
        room_kw = billed_anyway_kw * (len(others_kw) + 1) - others_total_kw
        return max(self.monthly_floor_kw, min(room_kw, billed_anyway_kw))

    def times_billed(self, past_periods: int) -> float:
        """How often a peak is paid for in all. A mean of few periods gives it a larger part."""
        periods = len(self.earlier_peaks_kw) + past_periods + 1
        return sum(
            1 / min(periods + later, self.mean_of_months) for later in range(self.mean_of_months)
        )

    def cost(self, billed_kw: Series) -> Series:
        """For one period."""
        if self.steps:
            edges_kw = [step.from_kw for step in self.steps[1:]]
            nudge_kw = _ROUNDING_KW if self.on_a_step == "higher" else -_ROUNDING_KW
            reached = np.searchsorted(edges_kw, billed_kw + nudge_kw)
            return np.array([step.price for step in self.steps]).take(reached)
        if not self.blocks:
            return (self.price_per_kw or 0.0) * billed_kw
        cost = np.zeros_like(billed_kw)
        for from_kw, to_kw, per_kw in self.pieces:
            cost += per_kw * (np.clip(billed_kw, from_kw, to_kw) - from_kw)
        return cost

    @property
    def pieces(self) -> list[Piece]:
        tiers = self.blocks or self.steps
        if not tiers:
            return [Piece(0.0, np.inf, self.price_per_kw or 0.0)]
        ends_kw = [tier.from_kw for tier in tiers[1:]] + [np.inf]
        return [
            Piece(tier.from_kw, end_kw, tier.price if self.blocks else 0.0)
            for tier, end_kw in zip(tiers, ends_kw, strict=True)
        ]

    def _ratchet_kw(self, past_kw: Sequence[float]) -> float:
        return self.ratchet_share * max(self.ratcheted(past_kw), default=0.0)
