"""A recording under a tariff: its bills, and the best that hindsight could do."""

import math
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, field
from datetime import UTC, tzinfo
from threading import Thread
from typing import TYPE_CHECKING

import numpy as np

from controller.errors import InputError
from controller.limits import SiteLimits
from controller.model.battery import Battery
from controller.model.local_time import YEAR_S, format_instant
from controller.model.recording import Recording
from controller.model.series import Series
from controller.model.slots import IMPORT
from controller.tariffs.bill import STANDING_CHARGE, Bill, Biller
from controller.tariffs.market import DayAheadPrices, Direction, Markets, PriceSlots
from controller.tariffs.periods import periods_of
from controller.tariffs.prices import Prices
from controller.tariffs.state import TariffState
from controller.tariffs.tariff import Tariff
from peakshaver.settings.tariff import Rates
from peakshaver.studies.price_year import from_year
from peakshaver.studies.simulation import SimulatedRun, battery_alone, within_export_limit

if TYPE_CHECKING:
    from peakshaver.studies.hindsight import Hindsight

_LEAST_PRICE_COVERAGE = 0.9
_WHOLE_PERIOD = 0.95


@dataclass(frozen=True)
class Bills:
    tariff: str
    currency: str
    without_battery: Bill
    with_battery: Bill
    hindsight: Bill | None
    battery_alone: Bill | None = None
    """With the same battery under its own self-consumption. A sweep of sizes leaves it out."""
    terms: Tariff = field(default_factory=Tariff, repr=False)
    partial_periods: int = 0
    """How many billing periods are only partly recorded, and still bear a whole demand charge."""

    @property
    def saving(self) -> float:
        return self.without_battery.total - self.with_battery.total

    @property
    def added_saving(self) -> float | None:
        """What the strategy saves beyond the battery alone."""
        return self.battery_alone.total - self.with_battery.total if self.battery_alone else None

    @property
    def share_captured(self) -> float | None:
        """The saving as a share of hindsight's. None if hindsight saves nothing."""
        possible = self.without_battery.total - self.hindsight.total if self.hindsight else 0.0
        return self.saving / possible if possible > 1e-6 else None


class Pricing:
    def __init__(
        self,
        rates: Rates,
        recording: Recording,
        price_year: int | None,
        export_limit_w: float = math.inf,
    ) -> None:
        """PV past `export_limit_w` is curtailed, with a battery or without, and earns nothing."""
        tariff = rates.tariff
        self._tariff = tariff
        self._recording, self._export_limit_w = recording, export_limit_w
        self.warnings = [f"{tariff.title}: {tariff.note}"] if tariff.note else []
        self.warnings += rates.caveats
        self.currency = rates.currency
        self._slots: dict[Direction, PriceSlots] = {}
        for name, prices, directions in rates.series():
            if price_year:
                span_s = recording.start_s, recording.end_s
                paired = from_year(prices, price_year, recording.zone, *span_s, name)
            else:
                paired = prices
            self._check_coverage(paired, name)
            self._slots |= dict.fromkeys(directions, tariff.as_billed(paired.slots, recording.zone))
        market = _markets({key: _without_gaps(each) for key, each in self._slots.items()}, None)
        self._biller = Biller(tariff, recording.zone, market, recording.start_s, recording.end_s)
        self._without_battery_w = self._parts_w(recording.step_s, recording.net_w)
        self._metered = self._biller.metered(recording.start_s, recording.step_s, recording.net_w)
        self.without_battery = self._biller.bill(
            self._without_battery_w, self._without_battery_w, self._metered
        )
        self._solving: tuple[Hindsight, Future[Series]] | None = None
        self._hindsight: Bill | None = None
        self._battery_alone: Bill | None = None
        partial = self._biller.shares_spanned() < _WHOLE_PERIOD
        self._partial_periods = int(partial.sum()) if tariff.demand else 0
        self.warnings += self._accuracy_warnings()

    def tariff_state(self, *, foresight: bool) -> TariffState:
        zone = self._recording.zone
        return TariffState(self._tariff, zone, _markets(self._slots, None if foresight else zone))

    def start_hindsight(self, battery: Battery, limits: SiteLimits) -> None:
        """Once. The solver has a thread of its own, so a replay can use another core meanwhile."""
        from peakshaver.studies.hindsight import Hindsight

        if self._solving is None:
            hindsight = Hindsight(self._biller, self._recording, battery, limits)
            self._solving = hindsight, _in_background(hindsight.parts_w)

    def await_hindsight(self) -> None:
        if self._solving is None or self._hindsight is not None:
            return
        hindsight, best_w = self._solving
        self._hindsight = self._biller.bill(best_w.result(), self._without_battery_w, self._metered)
        if hindsight.cut_short:
            self.warnings.append("Hindsight ran out of time, so a lower bill may be possible.")

    def bill_battery_alone(self, battery: Battery) -> None:
        """Work out the bill with the battery left to itself, once."""
        if self._battery_alone is None:
            self._battery_alone = self._bill(battery_alone(self._recording, battery))

    def bills(self, run: SimulatedRun) -> Bills:
        return Bills(
            tariff=self._tariff.title,
            currency=self.currency,
            without_battery=self.without_battery,
            with_battery=self._bill(run),
            hindsight=self._hindsight,
            battery_alone=self._battery_alone,
            terms=self._tariff,
            partial_periods=self._partial_periods,
        )

    def _bill(self, run: SimulatedRun) -> Bill:
        parts_w = self._parts_w(run.poll_s, run.polled_grid_w)
        return self._biller.bill(parts_w, self._without_battery_w, self._metered)

    def _parts_w(self, step_s: float, grid_w: Series) -> Series:
        metered_w = within_export_limit(grid_w, self._export_limit_w)
        return self._biller.parts_w(self._recording.start_s, step_s, metered_w)

    def annual_cost(self, bill: Bill) -> float:
        """Energy is scaled up from the time recorded; demand charges are 12 mean periods."""
        recording, tax_factor = self._recording, 1 + self._tariff.tax
        names = {charge.name for charge in self._tariff.demand}
        demand = tax_factor * np.array(
            [sum(month.items.get(name, 0.0) for name in names) for month in bill.months]
        )
        standing = tax_factor * sum(month.items.get(STANDING_CHARGE, 0.0) for month in bill.months)
        energy = bill.total - demand.sum() - standing
        shares = self._biller.shares_recorded(self._metered)
        per_year = YEAR_S / (recording.end_s - recording.start_s)
        return float(
            (energy / recording.coverage + standing) * per_year
            + 12 * np.average(demand, weights=shares)
        )

    @property
    def mean_price(self) -> float:
        return float(self.import_prices().mean())

    def import_prices(self) -> Series:
        return self._tariff.marginal(self._biller.moments, self._biller.market).buy

    def daily_peak_period_kwh(self) -> Series:
        """What the house imports in each day's dearest period."""
        moments = self._biller.moments
        kwh = self._without_battery_w[IMPORT] * self._biller.step_s / 3.6e6
        in_peak_period = periods_of(self.import_prices(), moments).peak
        return np.bincount(moments.day - moments.day[0], kwh * in_peak_period).astype(float)

    def _check_coverage(self, prices: Prices, name: str) -> None:
        """Raises InputError if the prices miss too much of the recording, and warns of less."""
        recording = self._recording
        starts_s = np.clip(prices.starts_s, recording.start_s, recording.end_s)
        ends_s = np.clip(prices.ends_s, recording.start_s, recording.end_s)
        share = (ends_s - starts_s).sum() / (recording.end_s - recording.start_s)
        if (
            prices.start_s > recording.start_s
            or prices.end_s < recording.end_s
            or share < _LEAST_PRICE_COVERAGE
        ):
            spans = [
                " to ".join(
                    format_instant(t, recording.zone)[:16] for t in (each.start_s, each.end_s)
                )
                for each in (prices, recording)
            ]
            raise InputError(
                f"the {name} ({spans[0]}) cover {share:.1%} of the recording ({spans[1]})."
                " Give prices for all of it, narrow it with --from and --to, or pair it with"
                " another year's by --price-year."
            )
        self.warnings += [each for each in prices.warnings if each not in self.warnings]
        if share < 1:
            self.warnings.append(
                f"{1 - share:.2%} of the time has no {name[:-1]}, and takes the one before."
            )

    def _accuracy_warnings(self) -> list[str]:
        warnings, demand = [], self._tariff.demand
        if self._partial_periods:
            warnings.append(
                f"A billing period that is only partly recorded bears its demand charge in full:"
                f" here {self._partial_periods} of {self._biller.periods.size}."
            )
        if any(charge.interval_s < self._recording.step_s for charge in demand):
            warnings.append(
                "The recording is coarser than the billing interval, so true peaks are higher."
            )
        if self._recording.zone is UTC:
            warnings.append(
                "The tariff's hours and months are taken in UTC; --timezone gives the site's."
            )
        return warnings


def _in_background(job: Callable[[], Series]) -> Future[Series]:
    """Unlike an executor's thread, this one does not hold up a program that is interrupted."""
    future: Future[Series] = Future()

    def run() -> None:
        try:
            future.set_result(job())
        except Exception as error:
            future.set_exception(error)

    Thread(target=run, daemon=True).start()
    return future


def _markets(slots: dict[Direction, PriceSlots], zone: tzinfo | None) -> Markets:
    return Markets(**{key: DayAheadPrices(*each, zone) for key, each in slots.items()})


def _without_gaps(prices: PriceSlots) -> PriceSlots:
    """Each price holds until the next."""
    return prices._replace(ends_s=np.append(prices.starts_s[1:], prices.ends_s[-1]))
