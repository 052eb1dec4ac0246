"""Builds the service that a site file describes."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from controller.decider import PLAN_S, Decider
from controller.forecasts.daylight import Daylight
from controller.limits import limits_of
from controller.live.dispatcher import Dispatcher
from controller.live.handover import Handover
from controller.live.monitors.floor_note import FloorNote
from controller.live.monitors.monitors import Monitors
from controller.live.monitors.seen_limits import SeenLimits
from controller.live.phase_limit import PhaseLimit
from controller.live.recorder import Recorder
from controller.live.sensors import Sensors
from controller.live.service import Service
from controller.live.write_budget import WriteBudget
from controller.model.local_time import LocalTime
from controller.ports import Clock, Meter, NoteStore, StateStore, Supervisor
from controller.strategies import STRATEGIES
from controller.strategies.base import Worker
from controller.strategies.threshold import PAPER_THRESHOLD_W
from drivers.connections import Connections
from drivers.context import DriverContext
from drivers.factory import build_inverter, build_meter
from drivers.nameplate import InverterDriver
from drivers.state.hand_back import HandBackFiles
from drivers.state.lock import locked
from drivers.state.store import SqliteStore
from peakshaver.service.planning_inputs import PlanningInputs
from peakshaver.settings.site import Site


class Devices(NamedTuple):
    inverter: InverterDriver
    meter: Meter | None
    budget: WriteBudget


@contextmanager
def open_store(site: Site) -> Iterator[SqliteStore]:
    with (
        locked(site.state_path),
        closing(SqliteStore(site.state_path, site.history.keep_days)) as store,
    ):
        yield store


def build_devices(site: Site, connections: Connections, store: NoteStore, clock: Clock) -> Devices:
    settings = site.inverter
    budget = WriteBudget(settings.flash_writes_per_day, store, clock, LocalTime(site.zone).minute)
    context = DriverContext(clock, budget, site.setup)
    inverter = build_inverter(settings, connections, context, meter=site.meter is None)
    meter = build_meter(site.meter, connections, clock) if site.meter else None
    return Devices(inverter, meter, budget)


def build_sensors(site: Site, devices: Devices, clock: Clock) -> Sensors:
    return Sensors(devices.inverter, devices.meter, clock, site.battery.build(), site.pace.stale_s)


def build_handover(site: Site, devices: Devices) -> Handover:
    addresses = site.inverter.route.register_addresses
    record = HandBackFiles(site.state_path, site.inverter.name, addresses)
    return Handover(devices.inverter, record, devices.budget)


def build_phase_limit(site: Site) -> PhaseLimit | None:
    fuse = site.limits.fuse
    return fuse and PhaseLimit(
        fuse, site.pace, site.grid_device.report_every_s, rationed=site.inverter.rationed
    )


def build_decider(
    site: Site, inputs: PlanningInputs, worker: Worker, seen: SeenLimits, daylight: Daylight | None
) -> Decider:
    """A derated power is planned with, but more may be asked for: that is how its end shows."""
    build, threshold_w, pace = STRATEGIES[site.strategy_name], site.strategy.threshold_w, site.pace
    context = site.context(
        PAPER_THRESHOLD_W if threshold_w == "auto" else threshold_w,
        inputs.history,
        inputs.tariff_state,
    )
    limits = limits_of(seen.with_floor(context.battery), context.limits, pace.poll_s)
    context = replace(
        context,
        battery=seen.applied_to(context.battery),
        limits=replace(context.limits, curtail_pv=site.curtails),
        finds_threshold=threshold_w == "auto",
        sun=inputs.sun,
        worker=worker,
        daylight=daylight,
    )
    # One poll a minute has no later one at which to make up for its doubt.
    timing_doubt_s = pace.poll_s / 2 if pace.poll_s < PLAN_S else 0.0
    return Decider(build(context), limits, pace.plan_s, timing_doubt_s)


def build_service(
    site: Site,
    devices: Devices,
    store: StateStore,
    inputs: PlanningInputs,
    worker: Worker,
    clock: Clock,
    supervisor: Supervisor,
    *,
    dry_run: bool = False,
) -> Service:
    pace = site.pace
    monitors = Monitors(pace, site.usable_battery(), has_backup=site.setup.has_backup)
    return Service(
        sensors=build_sensors(site, devices, clock),
        dispatcher=Dispatcher(
            partial(build_decider, site, inputs, worker),
            site.follower(),
            monitors,
            devices.inverter,
            build_phase_limit(site),
        ),
        handover=None if dry_run else build_handover(site, devices),
        recorder=Recorder(
            inputs.history,
            inputs.tariff_state,
            store,
            clock,
            pace.stale_s + pace.poll_s,
            site.tariff.stated_peaks(site.zone) if site.tariff else (),
        ),
        floor_note=FloorNote(monitors.battery, store, clock),
        clock=clock,
        supervisor=supervisor,
        pace=pace,
        counts_writes=site.inverter.rationed or site.curtails,
    )
