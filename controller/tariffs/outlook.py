"""A tariff's prices and demand weights, slot by slot, as a planner sees them."""

import math
from dataclasses import dataclass
from datetime import tzinfo
from functools import cached_property

import numpy as np

from controller.errors import SolveError
from controller.model.local_time import DAY_S
from controller.model.series import Integers, Series
from controller.model.slots import DAY_SLOTS, SLOT_S
from controller.tariffs.calendar import Moments
from controller.tariffs.market import MarketPrices, Markets
from controller.tariffs.tariff import MarginalPrices, Tariff

MOST_DAYS_AHEAD = 7
_CACHED_DAYS = 11
_SLOTS_BEHIND = 100  # the longest day
_DAYS_TO_BORROW_FROM = 7
_WEIGHT_A_DAY_EARLIER = 0.6
_WEEKS_OF_USUAL_PRICES = np.arange(1, 12)


@dataclass(frozen=True, eq=False)
class SlotRates:
    prices: MarginalPrices
    """NaN throughout if a market price is needed and none is known."""
    weights: list[Series]
    """For each demand charge."""
    moments: Moments

    @cached_property
    def priced(self) -> bool:
        return not math.isnan(self.prices.buy.sum() + self.prices.sell.sum())

    def first(self, count: int) -> "SlotRates":
        prices = MarginalPrices(self.prices.buy[:count], self.prices.sell[:count])
        weights = [each[:count] for each in self.weights]
        return SlotRates(prices, weights, self.moments.part(slice(count)))

    def check_priced(self) -> None:
        if not self.priced:
            raise SolveError("no market prices are known for today or the last week")


class Outlook:
    """Caches the calendar for many days at once, and market prices until more are published."""

    def __init__(self, tariff: Tariff, zone: tzinfo, market: Markets | None) -> None:
        self.tariff = tariff
        self.calendar = tariff.calendar(zone)
        self._follows_market = tariff.follows_market
        self._first_slot = -(10**9)
        self.follow(market or Markets())

    def follow(self, market: Markets) -> None:
        self.market = market
        self._priced_until_s = -math.inf

    def ahead(self, now_s: float, count: int = DAY_SLOTS) -> SlotRates:
        """From the present slot on, for up to `MOST_DAYS_AHEAD`."""
        return self._rates(self._refresh(now_s), count)

    def known_slots(self, now_s: float) -> int:
        """How many slots ahead have a published market price. 0 if the tariff needs none."""
        if not self._follows_market:
            return 0
        present = self._refresh(now_s)
        return int(np.flatnonzero(self._published[present:]).max(initial=-1)) + 1

    def like_the_last(self, now_s: float, days: int) -> SlotRates | None:
        """The days ahead, at the market prices of the days before. None if none is known."""
        starts_s = (int(now_s // SLOT_S) + np.arange(days * DAY_SLOTS)) * SLOT_S
        earlier = self.market.per_kwh(starts_s - days * DAY_S, SLOT_S, now_s)
        priced = self.tariff.is_priced(earlier).reshape(days, DAY_SLOTS).all(axis=1)
        if not priced.any():
            return None
        market = MarketPrices(*(each.reshape(days, -1)[priced].ravel() for each in earlier))
        return self._uncached(starts_s[: market.imports.size], SLOT_S, market)

    def from_midnight(self, now_s: float) -> tuple[int, SlotRates]:
        """Today's first slot, and the rates of today and tomorrow."""
        present = self._refresh(now_s)
        first = int(np.searchsorted(self._moments.day, self._moments.day[present]))
        return self._first_slot + first, self._rates(first, 2 * DAY_SLOTS + 4)

    def is_guessing(self, now_s: float) -> bool:
        """Whether the tariff needs a market price for the present, and there is none."""
        if not self._follows_market:
            return False
        present = self._refresh(now_s)
        return not self._published.item(present)

    def hours_ahead(self, now_s: float, hours: int) -> SlotRates:
        """From the present hour on. Unpublished prices are the mean of earlier weeks."""
        first_s = self.calendar.interval_start_s(np.array([int(now_s)]), 3600)
        starts_s = first_s + 3600 * np.arange(hours)
        earlier_s = starts_s - 7 * DAY_S * _WEEKS_OF_USUAL_PRICES[:, np.newaxis]
        published, earlier = (self.market.per_kwh(s, 3600, now_s) for s in (starts_s, earlier_s))
        market = MarketPrices(*map(_fill_from_earlier_weeks, published, earlier))
        return self._uncached(starts_s, 3600, market)

    def _uncached(self, starts_s: Integers, step_s: int, market: MarketPrices) -> SlotRates:
        moments = self.calendar.at(starts_s)
        weights = [charge.weight(moments, step_s) for charge in self.tariff.demand]
        return SlotRates(self.tariff.marginal(moments, market), weights, moments)

    def _rates(self, first: int, count: int) -> SlotRates:
        span = slice(first, first + count)
        return SlotRates(
            MarginalPrices(self._prices.buy[span], self._prices.sell[span]),
            [weights[span] for weights in self._weights],
            self._moments.part(span),
        )

    def _refresh(self, now_s: float) -> int:
        """Brings the cache up to date, and returns the present slot's index in it."""
        slot = int(now_s // SLOT_S)
        last_index = (_CACHED_DAYS - MOST_DAYS_AHEAD) * DAY_SLOTS
        if not _SLOTS_BEHIND <= slot - self._first_slot <= last_index:
            self._first_slot, self._priced_until_s = slot - _SLOTS_BEHIND, -math.inf
            self._moments = self.calendar.at(
                (self._first_slot + np.arange(_CACHED_DAYS * DAY_SLOTS)) * SLOT_S
            )
            self._weights = [charge.weight(self._moments) for charge in self.tariff.demand]
        published_until_s = self.market.published_until_s(now_s)
        if published_until_s != self._priced_until_s:
            self._priced_until_s = published_until_s
            slots = self._first_slot + np.arange(
                -_DAYS_TO_BORROW_FROM * DAY_SLOTS, _CACHED_DAYS * DAY_SLOTS
            )
            published = self.market.per_kwh(slots * SLOT_S, SLOT_S, now_s)
            first = _DAYS_TO_BORROW_FROM * DAY_SLOTS
            self._published = self.tariff.is_priced(published)[first:]
            market = (_fill_with_mean(_fill_from_days_before(each)[first:]) for each in published)
            self._prices = self.tariff.marginal(self._moments, MarketPrices(*market))
        return slot - self._first_slot


def _fill_from_days_before(prices: Series) -> Series:
    """An unknown price is a mean of that time on earlier days. The latest counts most."""
    days = prices.reshape(-1, DAY_SLOTS)
    known = np.isfinite(days)
    days_ago = np.subtract.outer(np.arange(len(days)), np.arange(len(days)))
    weights = np.tril(_WEIGHT_A_DAY_EARLIER**days_ago, -1)
    totals = weights @ known
    usual = weights @ np.where(known, days, 0.0) / np.where(totals > 0, totals, np.nan)
    return np.where(known, days, usual).ravel()


def _fill_from_earlier_weeks(prices: Series, earlier: Series) -> Series:
    """`earlier` has a row for each week."""
    known = np.isfinite(earlier).sum(axis=0)
    usual = np.nansum(earlier, axis=0) / np.where(known, known, np.nan)
    return _fill_with_mean(np.where(np.isnan(prices), usual, prices))


def _fill_with_mean(prices: Series) -> Series:
    known = np.isfinite(prices)
    return np.where(known, prices, prices[known].mean() if known.any() else np.nan)
