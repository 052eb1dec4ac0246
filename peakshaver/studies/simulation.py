"""Runs the controller's decisions over a recording, with no clock and no sockets."""

import math
from array import array
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from controller.decider import PLAN_S, Decider
from controller.limits import NO_SITE_LIMITS, limited_w, limits_of
from controller.model.battery import Battery
from controller.model.recording import Recording
from controller.model.series import Series
from controller.model.slots import SLOT_S
from controller.strategies import NEED_A_TARIFF, STRATEGIES, StrategyContext
from peakshaver.studies.modelled_inverter import BatteryModel, IdealInverter, ModelledInverter
from sim_plant.batteries.bucket import START_SOC, Bucket

_POLLS_PER_CHUNK = 20_000


@dataclass(frozen=True, eq=False)
class SimulatedRun:
    """One value per interval of the recording; NaN in its gaps."""

    battery_w: Series
    soc: Series
    poll_s: float
    polled_grid_w: Series
    """One value per poll, of which a long interval has several."""
    fallbacks: Counter[str]
    """The polls in which the strategy fell back on a rule, by cause."""
    curtailed_w: Series | None = None
    """PV that was shed, if the site may shed any."""


def start_soc(battery: Battery) -> float:
    """Half full, unless the battery is never charged that far."""
    return min(START_SOC, battery.max_soc)


def may_fall_short(battery: Battery, backup_reserve: float) -> bool:
    """Whether a replay can find the battery below its backup reserve."""
    return backup_reserve > (0.0 if battery.standing_loss else start_soc(battery))


def simulate(
    recording: Recording,
    strategy: str,
    context: StrategyContext,
    progress: Callable[[float], None] | None = None,
    model: BatteryModel | None = None,
    inverter: ModelledInverter | None = None,
) -> SimulatedRun:
    """Intervals longer than a minute are cut into minutes, so plans come as often as they do live.

    The battery rests through a gap. `progress` is called with the fraction done. The battery
    is a bucket unless another `model` is given. Without an `inverter` it obeys at once.
    """
    polls_per_step = _polls_per_step(recording, None if inverter else strategy, context)
    poll_s = recording.step_s / polls_per_step
    context = replace(context, daylight=inverter.daylight if inverter else None)
    history, tariff_state = context.history, context.tariff_state
    decider = Decider(
        STRATEGIES[strategy](context), limits_of(context.battery, context.limits, poll_s)
    )
    battery, fallbacks = (
        model or Bucket(context.battery, start_soc(context.battery)),
        Counter[str](),
    )
    device = inverter or IdealInverter()
    device.connect(context.battery, poll_s, history.local_minute)
    pv_w = array("d", _pv_w(recording).tobytes())

    minute_means_w = recording.minute_means(recording.net_w)
    first_minute_s = recording.start_s // 60 * 60
    next_minute = 0  # the first minute that the history has not been given yet
    powers_w, socs = array("d"), array("d")
    curtailing: list[int] = []  # the polls in which export was capped
    for times_s, nets_w in _polls(recording, polls_per_step, progress):
        for now_s, net_w in zip(times_s, nets_w, strict=True):
            ended, minute_s = int(now_s - first_minute_s) // 60, first_minute_s + next_minute * 60
            if ended > next_minute + 1:
                history.record_all(minute_s, minute_means_w[next_minute:ended])
            elif ended > next_minute and not math.isnan(mean_w := minute_means_w.item(next_minute)):
                history.record(minute_s, mean_w)
            next_minute = ended
            if math.isnan(net_w):
                decider.interrupt()
                battery_w = 0.0
                device.interrupt()
            else:
                pv_now_w = pv_w[len(socs) // polls_per_step]
                battery_w = device.step(decider, battery, now_s, net_w, pv_now_w)
                if tariff_state:
                    tariff_state.record(now_s, poll_s, net_w + battery_w)
                if decider.plan and decider.plan.trouble:
                    fallbacks[decider.plan.trouble] += 1
                if decider.plan and decider.plan.curtails:
                    curtailing.append(len(powers_w))
            powers_w.append(battery_w)
            socs.append(battery.soc)

    run = run_of(recording, np.frombuffer(powers_w), np.frombuffer(socs), fallbacks)
    return _curtailed(recording, run, curtailing) if context.limits.curtail_pv else run


def battery_alone(recording: Recording, battery: Battery) -> SimulatedRun:
    """The battery under its own self-consumption control, which ignores the site's limits."""
    polls_per_step = math.ceil(recording.step_s / PLAN_S)
    poll_s = recording.step_s / polls_per_step
    limits, bucket = limits_of(battery, NO_SITE_LIMITS, poll_s), Bucket(battery, start_soc(battery))
    powers_w, socs = array("d"), array("d")
    for net_w in array("d", recording.net_w.astype(float).tobytes()):
        for left in range(polls_per_step, 0, -1):
            command_w = limited_w(limits, -net_w, 0.0, net_w, bucket.soc)
            if math.isnan(net_w) or not (command_w or battery.standing_loss):
                powers_w.extend([0.0] * left)  # nothing changes until the demand does
                socs.extend([bucket.soc] * left)
                break
            powers_w.append(bucket.step(command_w, poll_s))
            socs.append(bucket.soc)
    return run_of(recording, np.frombuffer(powers_w), np.frombuffer(socs), Counter())


def run_of(
    recording: Recording, powers_w: Series, socs: Series, fallbacks: Counter[str]
) -> SimulatedRun:
    """From the battery's power and SOC at every poll."""
    polls_per_step = powers_w.size // recording.net_w.size
    mean_w = powers_w.reshape(-1, polls_per_step).mean(axis=1)
    end_soc = socs[polls_per_step - 1 :: polls_per_step]
    grid_w = np.repeat(recording.net_w, polls_per_step) + powers_w
    mean_w, end_soc = np.where(np.isnan(recording.net_w), np.nan, [mean_w, end_soc])
    return SimulatedRun(mean_w, end_soc, recording.step_s / polls_per_step, grid_w, fallbacks)


def within_export_limit(grid_w: Series, export_limit_w: float) -> Series:
    """The PV inverter throttles whatever would pass the limit."""
    return np.maximum(grid_w, -export_limit_w)


def throttled(run: SimulatedRun, export_limit_w: float) -> SimulatedRun:
    """With the PV that would pass the export limit counted as shed."""
    if math.isinf(export_limit_w):
        return run
    grid_w = within_export_limit(run.polled_grid_w, export_limit_w)
    shed_w = (grid_w - run.polled_grid_w).reshape(run.battery_w.size, -1).mean(axis=1)
    if run.curtailed_w is not None:
        shed_w += run.curtailed_w
    return replace(run, polled_grid_w=grid_w, curtailed_w=shed_w)


def _curtailed(recording: Recording, run: SimulatedRun, polls: list[int]) -> SimulatedRun:
    """With export capped at 0 W in those polls. A cap sheds PV, never the battery's discharge."""
    polls_per_step = run.polled_grid_w.size // recording.net_w.size
    net_w = np.repeat(recording.net_w, polls_per_step)
    shed_w = np.where(np.isnan(net_w), np.nan, 0.0)
    export_w, surplus_w = -run.polled_grid_w[polls], -net_w[polls]
    shed_w[polls] = np.maximum(np.minimum(export_w, surplus_w), 0.0)
    mean_w = shed_w.reshape(-1, polls_per_step).mean(axis=1)
    return replace(run, polled_grid_w=run.polled_grid_w + shed_w, curtailed_w=mean_w)


def _pv_w(recording: Recording) -> Series:
    """PV power. Where it was not recorded, it is taken to equal the export."""
    least_w = np.maximum(-recording.net_w, 0.0)
    if recording.pv_w is None:
        return least_w
    return np.where(np.isnan(recording.pv_w), least_w, recording.pv_w)


def _polls_per_step(recording: Recording, strategy: str | None, context: StrategyContext) -> int:
    """One poll a slot is enough for a strategy that plans by them, if nothing changes in one."""
    aligned = recording.step_s % SLOT_S == 0 and recording.start_s % SLOT_S == 0
    ramp_limited = math.isfinite(context.limits.ramp_w_per_s)
    window = context.tariff_state.shortest_ledger if context.tariff_state else None
    window_splits_slots = window is not None and window.charge.interval_s % SLOT_S != 0
    changes = (
        ramp_limited
        or window_splits_slots
        or may_fall_short(context.battery, context.backup_reserve)
    )
    once_a_slot = strategy in NEED_A_TARIFF and aligned and not changes
    return math.ceil(recording.step_s / (SLOT_S if once_a_slot else PLAN_S))


def _polls(
    recording: Recording, polls_per_step: int, progress: Callable[[float], None] | None
) -> Iterator[tuple[list[float], list[float]]]:
    """Poll times and net demands, a chunk at a time so that memory stays small."""
    total = recording.net_w.size * polls_per_step
    for first in range(0, total, _POLLS_PER_CHUNK):
        polls = np.arange(first, min(first + _POLLS_PER_CHUNK, total))
        times_s = recording.start_s + polls * recording.step_s / polls_per_step
        yield times_s.tolist(), recording.net_w[polls // polls_per_step].tolist()
        if progress:
            progress(float(polls[-1] + 1) / total)
