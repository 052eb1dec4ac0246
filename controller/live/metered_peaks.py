"""Gives the ledgers what the utility's meter has recorded, since that is what will be billed."""

import math

from controller.live.status import ShownPeak
from controller.model.readings import MeteredDemand
from controller.model.slots import SLOT_S
from controller.tariffs.demand import DemandCharge
from controller.tariffs.ledger import PeakLedger
from controller.tariffs.state import TariffState

_MOST_CLOCK_ERROR_S = 60.0
# What the meter shows just as a quarter or a month turns is not documented.
_TURNING_S = 5


class MeteredPeaks:
    """Make a new one whenever the ledgers are loaded afresh."""

    def __init__(self, tariff_state: TariffState) -> None:
        self._ledgers = tariff_state.ledgers
        self._by_quarter = [each for each in self._ledgers if each.charge.interval_s == SLOT_S]
        by_calendar_month = tariff_state.tariff.billing_day == 1
        self._by_month = [
            each for each in self._by_quarter if by_calendar_month and _is_plain(each.charge)
        ]
        self._metered_until_s = -math.inf
        self._taken: object = None
        self._taken_for_month: dict[PeakLedger, int] = {}

    def record_minute(self, start_s: float, grid_w: float) -> None:
        """Our own measurement, for as much of the minute as the meter has not accounted for."""
        end_s = start_s + 60
        for ledger in self._ledgers:
            from_s = max(start_s, self._metered_until_s) if ledger in self._by_quarter else start_s
            if from_s < end_s:
                ledger.record(from_s, end_s - from_s, grid_w)

    def take(self, now_s: float, demand: MeteredDemand) -> bool:
        """Returns whether the paid peaks may have changed."""
        clock_s, spent = demand.clock_s, running_quarter(now_s, demand)
        if spent and clock_s > self._metered_until_s:
            self._metered_until_s = clock_s
            for ledger in self._by_quarter:
                ledger.restate_interval(clock_s, spent[0])
        news = (
            (clock_s - _TURNING_S) // SLOT_S,
            demand.month,
            demand.month_peak_w,
            demand.earlier_peaks_w,
        )
        if demand.month_peak_w is None or news == self._taken:
            return False
        self._taken = news
        earlier_kw = [peak_w / 1000 for peak_w in demand.earlier_peaks_w]
        for ledger in self._by_month:
            if ledger.period_at(now_s) == demand.month:
                ledger.restate_peaks(now_s, demand.month_peak_w / 1000, earlier_kw)
                self._taken_for_month[ledger] = demand.month
        return True

    def shown(self, now_s: float) -> list[ShownPeak]:
        shown = []
        for ledger in self._ledgers:
            paid = ledger.paid(now_s)
            shown.append(
                ShownPeak(
                    name=ledger.charge.name,
                    peak_kw=max((paid.today_kw, *paid.others_kw)),
                    free_kw=paid.free_of_charge_kw,
                    from_meter=self._taken_for_month.get(ledger) == ledger.period_at(now_s),
                )
            )
        return shown


def running_quarter(now_s: float, demand: MeteredDemand) -> tuple[float, float] | None:
    """Watt-seconds imported in the present quarter and in how many seconds, unless in doubt."""
    clock_s = demand.clock_s
    in_step = clock_s // SLOT_S == now_s // SLOT_S and abs(clock_s - now_s) <= _MOST_CLOCK_ERROR_S
    if in_step and clock_s % SLOT_S >= _TURNING_S and demand.quarter_ws is not None:
        return demand.quarter_ws, clock_s % SLOT_S
    return None


def _is_plain(charge: DemandCharge) -> bool:
    """Whether it bills what the meter keeps: the one highest quarter, whenever it falls."""
    return charge.peaks == 1 and not (
        charge.weights or charge.months or charge.days or charge.hours
    )
