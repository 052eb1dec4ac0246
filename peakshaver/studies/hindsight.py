"""The lowest bill that the same battery could have reached, knowing everything in advance.

It is one programme for the whole recording, since ratchets, means and stored energy link the
billing periods. Only where that would be too large is it cut into stretches.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from controller.limits import SiteLimits
from controller.model.battery import Battery
from controller.model.local_time import DAY_S
from controller.model.recording import Recording
from controller.model.series import Series
from controller.model.slots import EXPORT, IMPORT, PEAK
from controller.optimise.billed_demand import add_bill, fixed_column, peak_column
from controller.optimise.program import Indices, Program
from controller.optimise.reach import (
    EXPORTED,
    IMPORTED,
    SURCHARGED,
    Reach,
    ReachableFlows,
    StoredKwh,
)
from controller.optimise.surplus import is_shed, surplus_price
from controller.tariffs.bill import Biller
from peakshaver.studies.simulation import start_soc, within_export_limit

_PERIODS_AT_ONCE = 14  # memory grows by some 300 MB for each year in the programme
_PERIODS_SEARCHED_AT_ONCE = 3
_LOOK_AHEAD_S = 2 * DAY_S
_TIME_LIMIT_S = 300.0
_NOTHING_KWH = 1e-9


class Hindsight:
    def __init__(
        self, biller: Biller, recording: Recording, battery: Battery, limits: SiteLimits
    ) -> None:
        self._biller, self._recording = biller, recording
        self._battery, self._limits = battery, limits
        self.cut_short = False
        """Whether the search ran out of time, and gave its best so far."""
        self._metered = biller.metered(recording.start_s, recording.step_s, recording.net_w)
        self._hours = biller.step_s / 3600
        prices = biller.tariff.marginal(biller.moments, biller.market)
        self._shed = is_shed(limits, prices)
        idle_w = within_export_limit(recording.net_w, limits.export_w)
        self._idle_w = biller.parts_w(recording.start_s, recording.step_s, idle_w)
        self._idle_w[EXPORT, self._shed] = 0.0

        free, surcharged = np.zeros_like(prices.buy), prices.buy + biller.tariff.peak_energy_premium
        most_w = limits.import_w if limits.grid_charging else 0.0
        least_w = -limits.export_w if limits.battery_export else 0.0
        self._up = self._reach(
            lambda net_w: net_w + np.clip(most_w - net_w, 0.0, battery.charge_w),
            np.array([free, surplus_price(limits, prices), prices.buy, surcharged]),
        )
        self._down = self._reach(
            lambda net_w: net_w - np.clip(net_w - least_w, 0.0, battery.discharge_w),
            np.array([free, prices.sell, prices.buy, surcharged]),
        )
        self._least_demands, self._most_demands = (
            biller.demands(self._idle_w[IMPORT] + self._mean_w(kwh.sum(axis=0)), self._metered)
            for kwh in (-self._down.kwh[IMPORTED:], self._up.kwh[IMPORTED:])
        )

    def parts_w(self) -> Series:
        """Each step's import, export and peak power with the battery run at its best."""
        biller, battery, result_w = self._biller, self._battery, self._idle_w.copy()
        soc = start_soc(battery)
        below_floor_kwh = min(soc, battery.min_soc) * battery.capacity_wh / 1000
        stored = StoredKwh(battery.available_wh(soc) / 1000, below_floor_kwh)
        for own in self._stretches():
            stop = min(own.stop + _LOOK_AHEAD_S // biller.step_s, biller.starts_s.size)
            span, program = slice(own.start, stop), Program(_TIME_LIMIT_S)
            up, down = self._up.part(span), self._down.part(span)
            hours = self._metered[span] * self._hours
            flows = ReachableFlows(program, battery, up, down, hours, stored)
            self._add_demand_charges(program, flows, span, result_w[IMPORT])
            program.solve()
            self.cut_short |= program.cut_short
            steps = own.stop - own.start
            result_w[:, own] += self._changes_w(flows, span)[:, :steps]
            stored = flows.stored_after(steps - 1)
        return np.maximum(result_w, 0.0)

    def _stretches(self) -> list[slice]:
        periods, charges = self._biller.periods, self._biller.tariff.demand
        # The search among steps grows steeply with the periods, so it takes them singly if it can.
        searches = not all(charge.is_convex for charge in charges)
        linked = any(charge.months_remembered for charge in charges)
        one_by_one = searches and not linked and periods.size > _PERIODS_SEARCHED_AT_ONCE
        firsts = periods[:: 1 if one_by_one else _PERIODS_AT_ONCE]
        edges = np.searchsorted(self._biller.moments.period, firsts).tolist()
        return [slice(*pair) for pair in pairwise([*edges, self._biller.starts_s.size])]

    def _steps_of(self, period: int) -> slice:
        return slice(*np.searchsorted(self._biller.moments.period, [period, period + 1]).tolist())

    def _reach(self, furthest_w: Callable[[Series], Series], price: Series) -> Reach:
        """`furthest_w` gives grid power from net demand, with the battery doing all that it may."""
        biller, recording = self._biller, self._recording
        edges_w = [-np.inf, -self._limits.export_w, 0.0, biller.tariff.peak_from_w, np.inf]
        # The samples that a step overlaps run from its first to the next step's first, or before.
        ends_s = biller.starts_s + biller.step_s - 1
        first, last = (
            np.clip((at_s - recording.start_s) // recording.step_s, 0, recording.net_w.size - 1)
            for at_s in (biller.starts_s, ends_s)
        )
        net_w, grid_w = recording.net_w, furthest_w(recording.net_w)
        kwh, most_kw, least_kw = np.zeros((3, *price.shape))
        for zone, (low_w, high_w) in enumerate(pairwise(edges_w)):
            if low_w < high_w:
                moved_w = np.abs(np.clip(grid_w, low_w, high_w) - np.clip(net_w, low_w, high_w))
                mean_w = biller.parts_w(recording.start_s, recording.step_s, moved_w)[IMPORT]
                kwh[zone] = mean_w / 1000 * self._hours
                for kw, extreme in ((most_kw, np.fmax), (least_kw, np.fmin)):
                    extreme_w = extreme(extreme.reduceat(moved_w, first), moved_w[last])
                    kw[zone] = np.nan_to_num(extreme_w) / 1000
        kwh[kwh < _NOTHING_KWH] = 0.0
        return Reach(kwh, most_kw, least_kw, price)

    def _add_demand_charges(
        self, program: Program, flows: ReachableFlows, span: slice, import_so_far_w: Series
    ) -> None:
        biller = self._biller
        so_far = biller.demands(import_so_far_w, self._metered)
        for which, charge in enumerate(biller.tariff.demand):
            least, most = self._least_demands[which], self._most_demands[which]
            peaks = [fixed_column(program, peak_kw) for peak_kw in charge.earlier_peaks_kw]
            for index, period in enumerate(biller.periods):
                steps = self._steps_of(period)
                if not self._metered[steps].any():
                    continue
                if steps.stop <= span.start:
                    peaks.append(fixed_column(program, so_far[which][index].peak_kw))
                    continue
                if steps.start >= span.stop:
                    peaks.append(fixed_column(program, least[index].peak_kw))
                else:
                    peaks.append(self._peak_column(program, flows, which, steps, span))
                if charge.in_season(biller.moments.part(steps))[0]:
                    range_kw = least[index].billed_kw, most[index].billed_kw
                    add_bill(program, charge, peaks, range_kw, 1 + biller.tariff.tax)

    def _peak_column(
        self, program: Program, flows: ReachableFlows, which: int, period: slice, span: slice
    ) -> Indices:
        """For that demand charge, over as much of the period as the span holds."""
        charge, intervals = self._biller.tariff.demand[which], self._biller.intervals[which]
        steps = slice(period.start, min(period.stop, span.stop))
        in_span = slice(steps.start - span.start, steps.stop - span.start)
        return peak_column(
            program,
            charge,
            intervals.part(steps),
            self._idle_w[IMPORT, steps] / 1000 * self._hours,
            [(flow[in_span], sign) for flow, sign in flows.import_terms],
        )

    def _changes_w(self, flows: ReachableFlows, span: slice) -> Series:
        """Where surplus is shed, storing it takes nothing off the export."""
        charged, discharged = flows.charged_kwh(), flows.discharged_kwh()
        changes_kwh = np.empty((3, charged.shape[1]))
        changes_kwh[IMPORT] = (charged - discharged)[IMPORTED:].sum(axis=0)
        changes_kwh[PEAK] = (charged - discharged)[SURCHARGED]
        changes_kwh[EXPORT] = discharged[EXPORTED] - charged[EXPORTED] * ~self._shed[span]
        return self._mean_w(changes_kwh)

    def _mean_w(self, kwh: Series) -> Series:
        return 1000 * kwh / self._hours
