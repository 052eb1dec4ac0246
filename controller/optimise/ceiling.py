"""The weighted demand to stay under, for one demand charge."""

from collections.abc import Callable

import numpy as np

from controller.forecasts.similar_days import Scenarios
from controller.model.series import Series
from controller.model.slots import DAY_SLOTS, SLOT_S, Slots
from controller.optimise import hedge
from controller.optimise.exposure import Exposure
from controller.optimise.feasibility import UsableBattery
from controller.optimise.peak_needs import PeakNeeds
from controller.tariffs.calendar import Calendar, Moments
from controller.tariffs.demand import DemandCharge
from controller.tariffs.ledger import PaidPeaks

_PAST_DAYS = 28

# A ceiling can be raised later but never lowered, so only part of what a higher one would save
# on the period's other days is counted.
_LATER_SAVING_SHARE = 0.7
_TRIED_ABOVE = np.array([0.0, 0.3, 1.2])  # the lowest ceiling in sight, in shares of full power
_MOST_STEPS_TRIED = 4


class CeilingPlanner:
    def __init__(self, charge: DemandCharge, calendar: Calendar, battery: UsableBattery) -> None:
        self._charge = charge
        self._calendar = calendar
        self._battery = battery
        self._day: int | None = None
        self._days_left = 0
        self._later_peaks_kw = np.zeros(0)
        self._daily_savings: hedge.Savings | None = None
        self._times_price, self._floor_kw = 1.0, 0.0
        self._calm: tuple[tuple[float, ...], float] | None = None
        """Paid peaks, and the level that goes with them while no scenario is above them."""

    def exposure(self, moments: Moments, weights: Series, level_kw: float = 0.0) -> Exposure:
        charge, starts_s = self._charge, None
        if charge.interval_s > SLOT_S:
            starts_s = self._calendar.interval_start_s(moments.instant_s, charge.interval_s)
        return Exposure(level_kw, weights, starts_s, self._times_price * charge.usual_price_per_kw)

    def look_ahead(
        self,
        slots: Slots,
        scenarios: Scenarios,
        moments: Moments,
        weights: Series,
        *,
        near_slots: int,
        paid: PaidPeaks,
        stored_kwh: float,
        times_price: float,
    ) -> None:
        """`times_price` is what tax and later bills make of the charge."""
        day, period = moments.day.item(0), moments.period
        self._times_price, self._calm = times_price, None
        if day != self._day:
            self._day = day
            self._days_left = self._calendar.first_day(period.item(0) + 1) - day - 1
            daily_kw = self._daily_peaks_kw(slots, moments.instant_s.item(0))
            self._later_peaks_kw = hedge.later_peaks_kw(
                daily_kw, self._days_left, self._charge.peaks
            )
        exposure = self.exposure(moments, weights * (period == period[0]), self._least_kw(paid))
        self._needs = PeakNeeds(self._battery, scenarios, exposure, near_slots)
        self._floor_kw = 0.0
        if scenarios.days_seen:
            last_day_kw = exposure.as_billed(np.nan_to_num(slots.net_w[-DAY_SLOTS:]) / 1000)
            self._floor_kw = hedge.repeated_day_ceiling_kw(
                self._battery, last_day_kw, exposure.weights[:DAY_SLOTS], stored_kwh
            )

    def price_headroom(self, paid: PaidPeaks, saving: Callable[[float], float] | None) -> None:
        """`saving` gives what a usual day saves under a ceiling. None if that is no matter."""
        self._daily_savings = None
        if saving is None:
            return
        least_kw = self._least_kw(paid)
        levels_kw = least_kw + _TRIED_ABOVE * self._battery.charge_kw
        if self._charge.steps:
            edges_kw = hedge.step_edges_kw(self._charge)
            levels_kw = edges_kw[edges_kw >= least_kw][:_MOST_STEPS_TRIED]
        if levels_kw.size:
            savings = np.array([saving(level_kw) for level_kw in levels_kw.tolist()])
            self._daily_savings = hedge.Savings(levels_kw, savings)

    def level_kw(self, slot: int, stored_kwh: float, deviation_w: Series, paid: PaidPeaks) -> float:
        risk = self._needs.risk(slot, stored_kwh, deviation_w)
        if np.maximum(risk.lowest_kw, risk.power_limited_kw).max() > paid.free_of_charge_kw:
            return self._level_kw(risk, paid)
        peaks_kw = paid.free_of_charge_kw, *paid.others_kw
        if self._calm is None or self._calm[0] != peaks_kw:
            self._calm = peaks_kw, self._level_kw(risk, paid)
        return self._calm[1]

    def _least_kw(self, paid: PaidPeaks) -> float:
        """No lower ceiling saves anything, as the period's other days will reach this."""
        return max(paid.free_of_charge_kw, float(self._later_peaks_kw.min()))

    def _level_kw(self, risk: hedge.PeakRisk, paid: PaidPeaks) -> float:
        if savings := self._daily_savings:
            days = 1 + _LATER_SAVING_SHARE * self._days_left
            savings = savings._replace(amounts=savings.amounts * (days / self._times_price))
        return hedge.ceiling_kw(
            self._charge, paid, risk, self._later_peaks_kw, self._floor_kw, savings
        )

    def _daily_peaks_kw(self, slots: Slots, slot_s: int) -> Series:
        """What each recent day could have been held to, the latest last. NaN if it was not seen."""
        count = _PAST_DAYS * DAY_SLOTS
        moments = self._calendar.at(slot_s + np.arange(-count, 0) * SLOT_S)
        exposure = self.exposure(moments, self._charge.weight(moments))
        net_kw = slots.net_w[-count:] / 1000
        billed_kw = exposure.as_billed(np.nan_to_num(net_kw)).reshape(-1, DAY_SLOTS)
        weights = exposure.weights.reshape(-1, DAY_SLOTS)
        seen = np.isfinite(net_kw).reshape(-1, DAY_SLOTS).mean(axis=1) > 0.5
        return np.where(seen, hedge.day_peaks_kw(self._battery, billed_kw, weights), np.nan)
