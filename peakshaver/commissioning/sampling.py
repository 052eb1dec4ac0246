"""Reads a site's devices a number of times, and never writes."""

from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from dataclasses import dataclass, field

from controller.errors import DeviceError
from controller.model.readings import Snapshot
from controller.ports import Clock
from drivers.connections import Connections
from drivers.state.null_store import NullStore
from peakshaver.commissioning.report.transcript import Transcript
from peakshaver.service.wiring import Devices, build_devices, build_sensors
from peakshaver.settings.site import Site


@dataclass
class Samples:
    snapshots: list[Snapshot] = field(default_factory=list)
    errors: list[DeviceError] = field(default_factory=list)
    """Without those of the first moments, in which a broker was still being reached."""


def connections_for(site: Site, clock: Clock, transcript: Transcript | None) -> Connections:
    return transcript.connections() if transcript else Connections(clock, site.mqtt)


@asynccontextmanager
async def read_only(
    site: Site, clock: Clock, transcript: Transcript | None = None
) -> AsyncIterator[Devices]:
    async with connections_for(site, clock, transcript) as connections:
        devices = build_devices(site, connections, NullStore(), clock)
        if transcript:
            devices = transcript.listening_to(devices, connections)
        connections.start_brokers()
        yield devices


async def sample(
    site: Site,
    devices: Devices,
    clock: Clock,
    duration_s: float,
    show: Callable[[Snapshot], object] = lambda _: None,
) -> Samples:
    """Ends early when a polled device fails twice running before it has ever been read."""
    sensors, samples = build_sensors(site, devices, clock), Samples()
    pushed = any(device.route.PUSHES for device in site.devices)
    until_s = clock.monotonic() + duration_s
    while True:
        started_s = clock.monotonic()
        try:
            snapshot = await sensors.snapshot()
        except DeviceError as error:
            samples.errors.append(error)
        else:
            if pushed and not samples.snapshots:
                samples.errors.clear()
            samples.snapshots.append(snapshot)
            show(snapshot)
        hopeless = not pushed and not samples.snapshots and len(samples.errors) >= 2
        pause_s = site.pace.poll_s if samples.snapshots else min(site.pace.poll_s, 1.0)
        if hopeless or started_s + (pause_s if pushed else site.pace.poll_s) > until_s:
            return samples
        await clock.sleep(max(started_s + pause_s - clock.monotonic(), 0.0))
