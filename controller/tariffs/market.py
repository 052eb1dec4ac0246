"""Market prices that become known as day-ahead prices do."""

from dataclasses import dataclass
from datetime import date, datetime, time, timedelta, tzinfo
from typing import Literal, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from controller.model.series import Integers, Series
from controller.model.slots import SLOT_S

# The coupled continental and Nordic markets publish together. Elsewhere the latest of the common
# local times is taken, so that it is never too early.
_COUPLED_PUBLICATION = time(13, tzinfo=ZoneInfo("Europe/Brussels"))
_COUPLED_OFFSETS = (timedelta(hours=1), timedelta(hours=2))
_OTHER_PUBLICATION = time(16)

Direction = Literal["imports", "exports"]
DIRECTIONS: tuple[Direction, ...] = ("imports", "exports")


class PriceSlots(NamedTuple):
    """In time order. They never overlap, and may differ in length or leave gaps."""

    starts_s: Integers
    ends_s: Integers
    per_kwh: Series

    def in_quarters(self) -> tuple[Integers, Series]:
        """The start and the mean price of each quarter hour from the first to the last, or NaN."""
        starts_s = np.arange(self.starts_s[0] // SLOT_S * SLOT_S, self.ends_s[-1], SLOT_S)
        return starts_s, DayAheadPrices(*self, None).per_kwh(starts_s, SLOT_S)


class DayAheadPrices:
    """Prices belong to instants, so no clock change can shift them."""

    def __init__(
        self, starts_s: Integers, ends_s: Integers, per_kwh: Series, zone: tzinfo | None
    ) -> None:
        """With no zone there is no time of publication: all are known from the start."""
        self._zone = zone
        self._published = 0.0, 0.0, 0.0  # from when and until when the last answer holds
        self._edges_s = np.column_stack((starts_s, ends_s)).ravel().astype(float)
        lengths_s = ends_s - starts_s
        self._priced_s = _totals_at_edges(lengths_s)
        self._integral = _totals_at_edges(lengths_s * per_kwh)

    def per_kwh(self, starts_s: Integers, step_s: int, known_at_s: float = np.inf) -> Series:
        """Mean prices; NaN where there is none, or none was published by then."""

        def in_each_step(running_total: Series) -> Series:
            first, last = (np.interp(at, self._edges_s, running_total) for at in (starts_s, ends_s))
            return np.asarray(last - first)

        ends_s = starts_s + step_s
        priced_s = in_each_step(self._priced_s)
        known = (priced_s >= step_s / 2) & (starts_s < self.published_until_s(known_at_s))
        return in_each_step(self._integral) / np.where(known, priced_s, np.nan)

    def published_until_s(self, now_s: float) -> float:
        zone = self._zone
        if zone is None or now_s == np.inf:
            return np.inf
        from_s, next_s, until_s = self._published
        if not from_s <= now_s < next_s:
            day = datetime.fromtimestamp(now_s, zone).date()
            day += timedelta(days=now_s >= _publication_s(day, zone))
            until_s = datetime.combine(day + timedelta(days=1), time(), zone).timestamp()
            self._published = now_s, _publication_s(day, zone), until_s
        return until_s


def _publication_s(day: date, zone: tzinfo) -> float:
    """When on that day the next day's prices come out."""
    winter_offset = zone.utcoffset(datetime(day.year, 1, 1, tzinfo=zone))
    if str(zone).startswith("Europe/") and winter_offset in _COUPLED_OFFSETS:
        return datetime.combine(day, _COUPLED_PUBLICATION).timestamp()
    return datetime.combine(day, _OTHER_PUBLICATION, zone).timestamp()


class MarketPrices(NamedTuple):
    """Per kWh, before any factor, mark-up, fee or tax."""

    imports: Series
    exports: Series


@dataclass(frozen=True)
class Markets:
    """The series that imports follow, and that exports follow. Neither stands in for the other."""

    imports: DayAheadPrices | None = None
    exports: DayAheadPrices | None = None

    def per_kwh(self, starts_s: Integers, step_s: int, known_at_s: float = np.inf) -> MarketPrices:
        """NaN where there is no price, or no series."""
        unknown = np.full(starts_s.shape, np.nan)
        imports, exports = (
            market.per_kwh(starts_s, step_s, known_at_s) if market else unknown.copy()
            for market in (self.imports, self.exports)
        )
        return MarketPrices(imports, exports)

    def published_until_s(self, now_s: float) -> float:
        market = self.imports or self.exports
        return market.published_until_s(now_s) if market else np.inf


def _totals_at_edges(amounts: Series | Integers) -> Series:
    """The running total at the start and at the end of each slot, in turn."""
    totals = np.cumsum(amounts)
    return np.column_stack((totals - amounts, totals)).ravel()
