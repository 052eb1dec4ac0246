"""One replay, from settings to scores."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from os import PathLike
from pathlib import Path

import numpy as np

from controller.errors import InputError
from controller.forecasts import PERFECT
from controller.forecasts.perfect import PerfectForecast
from controller.model.history import History
from controller.model.local_time import format_instant
from controller.model.recording import Recording
from controller.model.series import Series
from controller.strategies import FORECASTING, NEED_A_TARIFF, StrategyContext
from controller.strategies.backup_reserve import SHORT_OF_RESERVE
from controller.strategies.threshold import knee_w
from drivers.files.context import duration
from drivers.files.native_csv import write_columns
from peakshaver.settings.replay import ReplaySettings
from peakshaver.settings.tariff import Rates
from peakshaver.studies.battery_totals import BatteryMeter, BatteryTotals
from peakshaver.studies.forecast_errors import forecast_errors
from peakshaver.studies.period import between, sliced
from peakshaver.studies.pricing import Bills, Pricing
from peakshaver.studies.scores import GridTotals, Scores, grid_totals, score
from peakshaver.studies.simulation import SimulatedRun, simulate, throttled, within_export_limit

Simulator = Callable[[Recording, str, StrategyContext, Callable[[float], None]], SimulatedRun]

_COARSE_STEP_S = 300  # longer than a short peak, such as a kettle's
_BEATS_HINDSIGHT = 1.001
_LEAST_SHOWN_AMOUNT = 0.005
_BILLING_STEP_S = 3600  # no tariff averages its peaks over longer


@dataclass(frozen=True, eq=False)
class ReplayResult:
    """The arrays have one value per interval of the recording, and NaN in its gaps."""

    strategy: str
    threshold_w: float
    scores: Scores
    without_battery: GridTotals
    with_battery: GridTotals
    warnings: tuple[str, ...]
    recording: Recording = field(repr=False)
    battery_w: Series = field(repr=False)
    soc: Series = field(repr=False)
    bill: Bills | None = None
    forecast_errors: dict[str, float | None] = field(default_factory=dict)
    battery_energy: BatteryTotals | None = None
    curtailed_w: Series | None = field(default=None, repr=False)
    """PV that was shed. None without `curtail_pv` or an export limit."""

    @property
    def grid_w(self) -> Series:
        return _grid_w(self.recording, self.battery_w, self.curtailed_w)

    @property
    def curtailed_kwh(self) -> float | None:
        if self.curtailed_w is None:
            return None
        return float(np.nansum(self.curtailed_w)) * self.recording.step_s / 3.6e6

    def write_trace(self, path: str | PathLike[str]) -> None:
        """One row per recorded interval, with the SOC at its end."""
        recording = self.recording
        recorded = np.isfinite(recording.net_w)
        # Rounded first, so that the columns add up.
        net_w, battery_w = recording.net_w[recorded].round(3), self.battery_w[recorded].round(3)
        columns = {
            "net_w": net_w,
            "battery_w": battery_w,
            "grid_w": (net_w + battery_w).round(3),
            "soc": self.soc[recorded].round(8),
        }
        if self.curtailed_w is not None:
            columns["curtailed_w"] = self.curtailed_w[recorded].round(3)
            columns["grid_w"] = (net_w + battery_w + columns["curtailed_w"]).round(3)
        file = Path(path).absolute()  # so that "-" is never standard output
        write_columns(file, recording.starts_s[recorded], columns)


class Replayer:
    """Replays strategies on one recording, battery and tariff, doing their common work once."""

    def __init__(
        self, recording: Recording, settings: ReplaySettings, rates: Rates | None = None
    ) -> None:
        """`rates` stand in for the files that the settings name."""
        self._whole = recording
        self._recording = between(recording, settings.first_day, settings.last_day)
        self._battery_meter = BatteryMeter(self._recording, settings.opening_hours)
        rates = rates or (settings.tariff.rates(recording.zone) if settings.tariff else None)
        self.export_limit_w = settings.limits.build().export_w
        self.pricing = None
        if rates:
            self.pricing = Pricing(rates, self._recording, settings.price_year, self.export_limit_w)
        self._minutes_w = recording.minute_means(recording.net_w)

    def run(
        self,
        settings: ReplaySettings,
        progress: Callable[[float], None] | None = None,
        simulator: Simulator = simulate,
        *,
        with_extras: bool = True,
    ) -> ReplayResult:
        """`with_extras` adds the battery alone, the forecasts' errors, and remarks on settings."""
        recording, pricing, name = self._recording, self.pricing, settings.strategy_name
        report = progress or (lambda _: None)
        run_share = 0.8 if pricing and settings.hindsight else 1.0  # of the progress bar
        net_w, step_s = _as_scored(recording, recording.net_w)
        threshold_w = settings.strategy.threshold_w
        context = self._context(settings, _knee_w(net_w) if threshold_w == "auto" else threshold_w)
        if pricing and settings.hindsight:
            pricing.start_hindsight(context.battery, context.limits)
        run = simulator(recording, name, context, lambda done: report(run_share * done))
        errors = self._forecast_errors if with_extras and name in FORECASTING else {}
        if pricing and with_extras:
            pricing.bill_battery_alone(context.battery)
        if pricing and settings.hindsight:
            pricing.await_hindsight()
            report(1.0)
        threshold_w = context.threshold_w
        grid_w, _ = _as_scored(recording, _grid_w(recording, run.battery_w, run.curtailed_w))
        # The scores are for the surplus that the battery took, whether or not it could be sold.
        scores = score(net_w, grid_w, threshold_w)
        run = throttled(run, self.export_limit_w)
        grid_w, _ = _as_scored(recording, _grid_w(recording, run.battery_w, run.curtailed_w))
        idle_w, _ = _as_scored(recording, within_export_limit(recording.net_w, self.export_limit_w))
        bills = pricing.bills(run) if pricing else None
        warnings = (
            *recording.warnings,
            *coarseness_warnings(recording),
            *_gap_warnings(recording),
            *(_score_warnings(scores, net_w, threshold_w) if with_extras else ()),
            *(pricing.warnings if pricing else ()),
            *(settings.caveats() if with_extras else ()),
            *_strategy_warnings(settings, run),
            *_reserve_warnings(name, run, context),
            *_limit_warnings(name, grid_w, step_s, context.limits.import_w),
            *_hindsight_warnings(name, bills),
            *_battery_alone_warnings(name, bills),
        )
        return ReplayResult(
            strategy=name,
            threshold_w=threshold_w,
            scores=scores,
            without_battery=grid_totals(idle_w, step_s, threshold_w),
            with_battery=grid_totals(grid_w, step_s, threshold_w),
            warnings=warnings,
            recording=recording,
            battery_w=run.battery_w,
            soc=run.soc,
            bill=bills,
            forecast_errors=errors,
            battery_energy=self._battery_meter.totals(run.battery_w),
            curtailed_w=run.curtailed_w,
        )

    def battery_w(self, settings: ReplaySettings) -> Series:
        """A run without its scores, for a strategy that has no threshold."""
        context = self._context(settings, 0.0)
        return simulate(self._recording, settings.strategy_name, context).battery_w

    @cached_property
    def _forecast_errors(self) -> dict[str, float | None]:
        until_then = sliced(self._whole, self._whole.start_s, self._recording.end_s)
        return forecast_errors(until_then, self._recording.start_s)

    def _context(self, settings: ReplaySettings, threshold_w: float) -> StrategyContext:
        """Readings before the first day become history, as with `peakshaver seed`."""
        whole, history = self._whole, History(self._whole.zone)
        minutes_w, first_s = self._minutes_w, whole.start_s // 60 * 60
        history.record_all(first_s, minutes_w[: (self._recording.start_s - first_s) // 60])
        perfect = settings.strategy.forecast == PERFECT
        tariff_state = self.pricing.tariff_state(foresight=perfect) if self.pricing else None
        context = settings.context(threshold_w, history, tariff_state)
        return (
            replace(context, forecast=PerfectForecast(first_s, minutes_w)) if perfect else context
        )


def _grid_w(recording: Recording, battery_w: Series, curtailed_w: Series | None) -> Series:
    return recording.net_w + battery_w + (0.0 if curtailed_w is None else curtailed_w)


def _strategy_warnings(settings: ReplaySettings, run: SimulatedRun) -> list[str]:
    name = settings.strategy_name
    warnings = [
        f"{name} fell back on a rule for {polls * run.poll_s / 3600:.3g} h: {cause}."
        for cause, polls in run.fallbacks.items()
    ]
    if name in NEED_A_TARIFF and not np.nan_to_num(run.battery_w).any():
        warnings.append(
            f"{name} found nothing to gain at these prices, and never used the battery."
        )
    if settings.strategy.forecast == PERFECT and name in FORECASTING:
        warnings.append(f"{name} was given a PERFECT forecast, which no real controller has.")
    return warnings


def _reserve_warnings(name: str, run: SimulatedRun, context: StrategyContext) -> list[str]:
    socs, reserve = run.soc[np.isfinite(run.soc)], context.backup_reserve
    short = socs < reserve - 2 * SHORT_OF_RESERVE  # within one, it is not yet being restored
    if not short.any():
        return []
    cause = "the ceiling and the limits left it too little room to charge"
    if not context.limits.grid_charging:
        cause = "it may not charge from the grid"
    elif not short[-1]:
        return []
    return [
        f"{name} was below the backup reserve of {reserve:.0%} for {short.mean():.0%} of the time,"
        f" and ended at {socs[-1]:.0%}: {cause}."
    ]


def _limit_warnings(name: str, grid_w: Series, step_s: int, limit_w: float) -> list[str]:
    over_w = grid_w[grid_w > limit_w + 1] - limit_w
    if not over_w.size:
        return []
    return [
        f"{name} missed the import limit for {over_w.size * step_s / 3600:,.2f} h,"
        f" by up to {over_w.max():,.0f} W."
    ]


def _hindsight_warnings(name: str, bills: Bills | None) -> list[str]:
    if not bills or (bills.share_captured or 0) <= _BEATS_HINDSIGHT:
        return []
    return [f"{name} did better than hindsight, which here is only close to the best."]


def _battery_alone_warnings(name: str, bills: Bills | None) -> list[str]:
    loss = -(bills.added_saving or 0.0) if bills else 0.0
    if not bills or loss < _LEAST_SHOWN_AMOUNT:
        return []
    amount = f"{loss:,.2f} {bills.currency}".rstrip()
    return [f"{name} costs {amount} more than the battery left to itself."]


def coarseness_warnings(recording: Recording) -> list[str]:
    if recording.step_s < _COARSE_STEP_S:
        return []
    coarse = f"Steps of {duration(recording.step_s)} are too coarse to show short peaks"
    if recording.step_s > _BILLING_STEP_S:
        return [f"{coarse}, or what a battery would do. Export hourly readings or finer."]
    return [f"{coarse}: the real ones are higher, and need more battery power than this shows."]


def _as_scored(recording: Recording, power_w: Series) -> tuple[Series, int]:
    """The scores are defined on means over a minute, or the recording's step if that is longer."""
    if recording.step_s >= 60:
        return power_w, recording.step_s
    return recording.minute_means(power_w), 60


def _knee_w(net_w: Series) -> float:
    threshold_w = knee_w(net_w)
    if threshold_w is None:
        raise InputError("this load-duration curve has no knee. Give the threshold in watts.")
    return threshold_w


def _gap_warnings(recording: Recording) -> list[str]:
    gaps = recording.gaps()
    if not gaps:
        return []
    longest = max(gaps, key=lambda gap: gap.end_s - gap.start_s)
    start, end = (format_instant(edge_s, recording.zone) for edge_s in longest)
    count = "1 gap is" if len(gaps) == 1 else f"{len(gaps):,} gaps are"
    return [
        f"{count} not scored ({100 * (1 - recording.coverage):.3g}% of the time); "
        f"the longest runs from {start} to {end}."
    ]


def _score_warnings(scores: Scores, net_w: Series, threshold_w: float) -> list[str]:
    causes = {
        "demand never exceeds the threshold, so M1 and M2 are": scores.m2 is None,
        "nothing is exported, so M3 is": scores.m3 is None,
        "nothing is imported, so M4 is": scores.m4 is None,
    }
    warnings = [
        f"Without the battery {cause} undefined and left out of the overall score."
        for cause, holds in causes.items()
        if holds
    ]
    known_w = net_w[np.isfinite(net_w)]
    if known_w.size and known_w.mean() > threshold_w:
        warnings.append(
            f"Mean demand ({known_w.mean():,.0f} W) is above the threshold, which no battery can "
            'then hold. Raise the threshold, or set it to "auto".'
        )
    return warnings
