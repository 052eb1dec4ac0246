"""The replays of a sweep, in batches that any process on any machine can work through."""

import hashlib
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from importlib import metadata
from typing import NamedTuple

from controller.errors import PeakshaverError
from controller.model.recording import Recording
from controller.model.series import Integers, Series
from controller.strategies import StrategyContext
from peakshaver.settings.replay import ReplaySettings
from peakshaver.settings.tariff import Rates
from peakshaver.sizing.year import Year, year_of
from peakshaver.studies.pricing import Pricing
from peakshaver.studies.quick_replay import QuickReplay, is_quick
from peakshaver.studies.replay import Replayer, Simulator
from peakshaver.studies.simulation import SimulatedRun, may_fall_short, simulate, start_soc
from sim_plant.batteries.chemistry import CHEMISTRIES
from sim_plant.batteries.circuit import EquivalentCircuit

# Raise this with any change to what a replay gives, so that older journals are not reused.
RESULTS_REVISION = 2


class Trial(NamedTuple):
    settings: ReplaySettings
    tariff: int
    """An index into `SiteInputs.rates`."""
    circuit: str | None
    """The chemistry for the equivalent-circuit model, or None for the bucket model."""

    def is_quick(self, recording: Recording) -> bool:
        battery, backup_reserve = self.settings.battery, self.settings.strategy.backup_reserve
        restores = may_fall_short(battery.build(), backup_reserve)
        plain = not (self.circuit or battery.full_charge_days or restores)
        return plain and is_quick(recording, self.settings.strategy_name)


class SiteInputs(NamedTuple):
    """All that would otherwise be read from files, which another machine does not have."""

    recording: Recording
    rates: list[Rates]
    baseline: Rates | None
    price_year: int | None

    def fingerprint(self) -> str:
        recording, digest = self.recording, hashlib.sha256(metadata.version("peakshaver").encode())
        digest.update(
            f"{recording.start_s} {recording.step_s} {recording.zone} {self.price_year}".encode()
        )
        arrays: list[Series | Integers] = [recording.net_w]
        if recording.pv_w is not None:
            arrays.append(recording.pv_w)
        for rates in (*self.rates, self.baseline):
            if rates is None:
                continue
            digest.update(rates.tariff.model_dump_json().encode())
            for series in rates.series():
                digest.update(repr(series.directions).encode())
                arrays.extend(series.prices.slots)
        for array in arrays:
            digest.update(array.tobytes())
        return digest.hexdigest()


def key_of(fingerprint: str, trial: Trial) -> str:
    """The same only for trials that must give the same result."""
    return hashlib.sha256(f"{RESULTS_REVISION} {fingerprint} {trial!r}".encode()).hexdigest()[:32]


def run_batch(
    inputs: SiteInputs, trials: list[Trial], compiled: bool
) -> list[Year] | PeakshaverError:
    """A year for each trial, or the error that keeps the site from being replayed."""
    replayers: dict[int, Replayer] = {}
    quick, baseline, years = None, None, []
    try:
        for trial in trials:
            settings = trial.settings
            if trial.tariff not in replayers:
                replayers[trial.tariff] = Replayer(
                    inputs.recording, settings, inputs.rates[trial.tariff]
                )
            replayer = replayers[trial.tariff]
            simulator: Simulator = (
                partial(_with_circuit, trial.circuit) if trial.circuit else simulate
            )
            if trial.is_quick(inputs.recording):
                quick = quick or QuickReplay(compiled=compiled)
                simulator = quick
            result = replayer.run(settings, None, simulator, with_extras=False)
            if inputs.baseline and not baseline:
                baseline = Pricing(
                    inputs.baseline, result.recording, inputs.price_year, replayer.export_limit_w
                )
            pricing = replayer.pricing
            assert pricing
            years.append(year_of(result, settings.battery.build(), pricing, baseline or pricing))
    except PeakshaverError as error:
        return error
    return years


def _with_circuit(
    chemistry: str,
    recording: Recording,
    strategy: str,
    context: StrategyContext,
    progress: Callable[[float], None],
) -> SimulatedRun:
    circuit = EquivalentCircuit(context.battery, CHEMISTRIES[chemistry], start_soc(context.battery))
    context = replace(context, battery=circuit.equivalent_battery())
    return simulate(recording, strategy, context, progress, circuit)
