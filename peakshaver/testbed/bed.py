"""Runs the real service against emulators. Nothing here reaches the site's own devices or state."""

import asyncio
from collections.abc import Callable, Mapping, Sequence
from contextlib import AsyncExitStack, closing
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from controller.live.service import Service
from controller.live.status import Status
from controller.model.readings import Minute
from controller.ports import Note, Supervisor
from controller.strategies.base import Worker, run_inline
from drivers.connections import Connections
from drivers.device_keys import MeterKeys
from drivers.device_settings import MeterSettings, required
from drivers.feeds.poller import FeedPoller
from drivers.modbus.link import Endpoint, Link
from drivers.state.store import SqliteStore
from drivers.systemd import Systemd
from drivers.transports.home_assistant import USUAL_TIMEOUT_S
from peakshaver.service.assembly import assembled
from peakshaver.settings.site import Site
from peakshaver.testbed.direct import DirectLink
from peakshaver.testbed.emulators import emulated_settings, emulator_name, emulators_for
from peakshaver.testbed.serving import put_on_the_wire
from sim_plant.clocks import VirtualClock
from sim_plant.emulators.emulator import EmulatedInverter, Emulator
from sim_plant.emulators.loopback import LOOPBACK
from sim_plant.emulators.modbus_server import serve, serve_on_pty
from sim_plant.plant import Plant

if TYPE_CHECKING:
    from peakshaver.testbed.lockstep import Lockstep, RestartableBroker

# Real seconds. The virtual clock is charged the site's own time-out instead.
_TIMEOUT_S, SHORT_TIMEOUT_S = 5.0, 0.05


class BedClock(VirtualClock):
    lockstep: "Lockstep | None" = None
    pollers: Sequence[FeedPoller] = ()
    publishers: Sequence[Callable[[], None]] = ()
    real_pause_s = 0.0
    """Added to each sleep, for as long as something on a real timer must fit in it."""

    async def sleep(self, duration_s: float) -> None:
        if self.lockstep:
            await self.lockstep.deliver_commands()
        for poller in self.pollers:
            await poller.wait_idle()
        if self.real_pause_s:
            await asyncio.sleep(self.real_pause_s)
        await super().sleep(duration_s)
        for publish_due in self.publishers:
            publish_due()
        if self.lockstep:
            await self.lockstep.deliver_readings()


class BedStore(SqliteStore):
    full: Callable[[], bool]

    def _free_bytes(self) -> int:
        return 0 if self.full() else 10**9

    async def add_minutes(self, minutes: Sequence[Minute]) -> None:
        self.check_room()
        await super().add_minutes(minutes)

    async def save_note(self, key: str, note: Note | None) -> None:
        self.check_room()
        await super().save_note(key, note)


class Testbed:
    """Enter it with `async with`. `site` then holds the settings that reach the emulators."""

    __test__ = False

    def __init__(
        self,
        site: Site,
        plant: Plant,
        clock: BedClock,
        state_dir: Path,
        *,
        wire: bool = True,
        short_timeouts: bool = False,
        sealed: bool = True,
        broker: "RestartableBroker | None" = None,
        emulators: Mapping[str, Callable[[Plant], Any]] | None = None,
    ) -> None:
        """`short_timeouts` is for runs in which many requests go unanswered.

        Unless `sealed` is false, the site's feeds and its page are left out.
        """
        self.site = site
        self.plant = plant
        self.clock = clock
        self.disk_full = False
        self.observers: list[Callable[[Status], None]] = []
        self.supervisor: Supervisor = Systemd({})
        self.worker: Worker = run_inline
        self.service: Service | None = None
        self.page_url: str | None = None
        self._state_dir = state_dir
        self._wire = wire
        self._sealed = sealed
        self._timeout_s = SHORT_TIMEOUT_S if short_timeouts else _TIMEOUT_S
        self._broker = broker
        self._stack = AsyncExitStack()
        self._emulators = {
            device.ROLE: (emulators or {}).get(device.ROLE)
            or emulators_for(device)[emulator_name(device)]
            for device in site.devices
        }
        self._devices: dict[str, Any] = {
            role: make(plant) for role, make in self._emulators.items()
        }
        self.inverter: EmulatedInverter = self._devices["inverter"]
        self.meter: Emulator = self._devices[site.grid_device.ROLE]

    async def __aenter__(self) -> Self:
        site = self.site
        async with self._stack as stack:
            tables = dict(site) | {"state_dir": str(self._state_dir), "mqtt": None}
            for device in site.devices:
                settings = emulated_settings(device, reads_grid=device is site.grid_device)
                tables[device.ROLE] = settings | await self._serve(device)
                if settings["profile"] != device.profile:  # the emulator keeps the device's pace
                    pace = asdict(site.pace)
                    tables["loop"] = {key: pace[key] for key in pace.keys() - {"wake_s"}}
            on_mqtt = [
                self._devices[device.ROLE] for device in site.devices if device.via == "mqtt"
            ]
            if on_mqtt or site.mqtt_is_for:
                tables["mqtt"] = {"host": LOOPBACK, "port": await self._join_broker(on_mqtt)}
            self.site = Site.model_validate(tables)
            self._stack = stack.pop_all()
        return self

    async def __aexit__(self, *_: object) -> None:
        self.clock.publishers = ()
        await self._stack.aclose()

    def open_store(self) -> "closing[BedStore]":
        store = BedStore(self._state_dir, self.site.history.keep_days)
        store.full = lambda: self.disk_full
        return closing(store)

    def connections(self) -> Connections:
        connections = Connections(self.clock, self.site.mqtt)
        if not self._wire:
            connections = _DirectConnections(self.clock, self.site.mqtt)
            connections.devices = self._devices
        if self.clock.lockstep:
            self.clock.lockstep.follow(connections.mqtt())
        return connections

    async def run(self, duration_s: float, *, dry_run: bool = False) -> None:
        """The service, from one start to its stop."""
        clock = self.clock
        with self.open_store() as store:
            async with assembled(
                self.site,
                self.connections(),
                store,
                clock,
                self.supervisor,
                self.worker,
                dry_run=dry_run,
                sealed=self._sealed,
            ) as (self.service, clock.pollers, self.page_url):
                self.service.observers += self.observers
                clock.after(duration_s, self.service.stop)
                await self.service.run()
                if clock.lockstep:
                    await clock.lockstep.deliver_commands()
        if clock.lockstep:
            clock.lockstep.follow(None)
        self.plant.advance()

    async def _serve(self, device: MeterSettings) -> dict[str, object]:
        emulator, via = self._devices[device.ROLE], device.via
        if hasattr(emulator, "period_s"):
            emulator.period_s = device.report_every_s
        if via == "mqtt":
            return {"prefix": emulator.prefix}
        if via == "p1" or via == "http" or via == "home-assistant":
            served = await put_on_the_wire(emulator, self._stack, serial=bool(device.serial_port))
            self.clock.publishers = [*self.clock.publishers, served.publish_due]
            if via == "p1":
                return {**served.keys}
            http = device.device_profile.http
            timeout_s = device.timeout_s or (http.timeout_s if http else USUAL_TIMEOUT_S)
            emulator.faults.on_unanswered = partial(self.clock.advance, timeout_s)
            return {**served.keys, "timeout_s": self._timeout_s}
        timeout_s = device.timeout_s or required(device.device_profile.modbus).timeout_s
        emulator.faults.on_unanswered = partial(self.clock.advance, timeout_s)
        enter = self._stack.enter_async_context
        if via == "rtu":
            return {
                "serial_port": await enter(serve_on_pty(emulator)),
                "timeout_s": self._timeout_s,
            }
        port = await enter(serve(emulator, 0, via)) if self._wire else None
        return {"host": LOOPBACK, "port": port, "timeout_s": self._timeout_s}

    async def _join_broker(self, devices: list[Any]) -> int:
        from peakshaver.testbed.lockstep import Lockstep
        from sim_plant.emulators.broker import EmbeddedBroker
        from sim_plant.emulators.mqtt_bridge import MqttBridge

        enter = self._stack.enter_async_context
        broker = self._broker or await enter(EmbeddedBroker())
        self.clock.lockstep = Lockstep(broker, await enter(MqttBridge(broker.port, *devices)))
        return broker.port


class _DirectConnections(Connections):
    devices: dict[str, Any]

    def modbus(self, device: MeterKeys, endpoint: Endpoint) -> Link:  # noqa: ARG002
        return DirectLink(self.devices[device.ROLE])
