"""What each device said, poll by poll, with the readings that its driver made of it."""

from collections.abc import Awaitable, Callable
from typing import TypeVar

from controller.model.readings import Reading, Readings
from controller.ports import Clock, Meter
from drivers.connections import Connections
from drivers.device_keys import MeterKeys, required
from drivers.device_settings import MeterSettings
from drivers.inverted import InvertedInverter
from drivers.modbus.link import Endpoint, Link
from drivers.nameplate import InverterDriver
from drivers.p1.anonymous import anonymous
from drivers.p1.meter import P1Meter
from drivers.profiles import built_in
from drivers.transports.http import HttpRoute
from peakshaver.commissioning.report.messages import tap_http, tap_mqtt
from peakshaver.commissioning.report.modbus import Entry, TappedLink
from peakshaver.service.wiring import Devices
from peakshaver.settings.site import Site

_Read = TypeVar("_Read")


def stated(readings: Readings) -> Entry:
    """As a report has them. Unknown is None."""
    grid, keys = readings.grid_w, ("grid_w", "battery_w", "pv_w", "soc")
    return {
        **{key: each.value if (each := getattr(readings, key)) else None for key in keys},
        "phases": [each and each._asdict() for each in grid.phases] if grid else [],
        "month_peak_w": grid.demand.month_peak_w if grid and grid.demand else None,
    }


def is_built_in(device: MeterSettings) -> bool:
    return device.profile in built_in(device.ROLE)


class DeviceLog:
    def __init__(self, clock: Clock) -> None:
        self.polls: list[Entry] = []
        self.exchange: list[Entry] = []
        """Since the last poll."""
        self.telegram = ""
        """The latest."""
        self._clock, self._began_s = clock, clock.monotonic()

    def note(self, entry: Entry) -> None:
        self.exchange.append(entry)
        self.telegram = str(entry.get("telegram", self.telegram))

    async def poll(self, read: Awaitable[_Read], as_readings: Callable[[_Read], Readings]) -> _Read:
        readings = None
        try:
            result = await read
            readings = stated(as_readings(result))
            return result
        finally:
            at_s = round(self._clock.monotonic() - self._began_s, 2)
            self.polls.append({"at_s": at_s, "exchange": self.exchange, "readings": readings})
            self.exchange = []


class Transcript:
    def __init__(self, site: Site, clock: Clock) -> None:
        self.logs: dict[str, DeviceLog] = {each.ROLE: DeviceLog(clock) for each in site.devices}
        self.pulse: Entry | None = None
        self._site, self._clock = site, clock

    def connections(self) -> Connections:
        connections = _TappedConnections(self._clock, self._site.mqtt)
        connections.logs = self.logs
        return connections

    def listening_to(self, devices: Devices, connections: Connections) -> Devices:
        """An owner's own topics and addresses can hold anything, so those give only readings."""
        for device in self._site.devices:
            route, note = device.route, self.logs[device.ROLE].note
            if device.via == "p1":
                _tap_p1(route.meter(connections, self._clock), note)
            elif device.via == "mqtt" and is_built_in(device):
                tap_mqtt(device, connections, note)
            elif isinstance(route, HttpRoute) and is_built_in(device):
                tap_http(route, connections, note)
        return devices._replace(
            inverter=_LoggedInverter(devices.inverter, self.logs["inverter"]),
            meter=devices.meter and _LoggedMeter(devices.meter, self.logs["meter"]),
        )


def _tap_p1(meter: Meter, note: Callable[[Entry], None]) -> None:
    assert isinstance(meter, P1Meter)
    meter.receiver.listener = lambda body: note({"telegram": anonymous(body)})


class _TappedConnections(Connections):
    logs: dict[str, DeviceLog]

    def modbus(self, device: MeterKeys, endpoint: Endpoint) -> Link:
        link, profile = super().modbus(device, endpoint), required(device.device_profile.modbus)
        return TappedLink(link, profile, self.logs[device.ROLE].note)


class _LoggedMeter:
    def __init__(self, meter: Meter, log: DeviceLog) -> None:
        self._meter, self._log = meter, log

    async def read_grid(self) -> Reading | None:
        return await self._log.poll(self._meter.read_grid(), Readings)


class _LoggedInverter(InvertedInverter):
    """It inverts nothing, and so passes everything on."""

    def __init__(self, inverter: InverterDriver, log: DeviceLog) -> None:
        super().__init__(inverter, [])
        self._log = log

    async def read(self) -> Readings:
        return await self._log.poll(super().read(), lambda readings: readings)
