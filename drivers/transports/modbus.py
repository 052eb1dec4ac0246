"""Modbus, over TCP or a serial line."""

from controller.model.modes import Capabilities
from controller.ports import Clock, Meter
from drivers.connections import Connections
from drivers.context import DriverContext
from drivers.device_keys import MeterKeys, Transport, required
from drivers.inverter_setup import InverterSetup
from drivers.modbus.capabilities import expected_capabilities
from drivers.modbus.link import Endpoint, Link
from drivers.modbus.profiled import ProfiledInverter, ProfiledMeter
from drivers.modbus.registers import Registers
from drivers.modbus.sunspec.inverter import SunSpecInverter
from drivers.modbus.sunspec.meter import SunSpecMeter
from drivers.mqtt.broker import BrokerSettings
from drivers.nameplate import InverterDriver
from drivers.profiles.modbus_schema import Modbus, Storage
from drivers.transports.base import CommandRoute

_KEYS = {"unit_id", "word_order", "timeout_s"}


class ModbusRoute(CommandRoute):
    KEYS = {  # noqa: RUF012
        "tcp": _KEYS | {"host", "port"},
        "rtu-over-tcp": _KEYS | {"host", "port"},
        "rtu": _KEYS | {"serial_port", "baud", "parity", "stop_bits"},
    }

    @classmethod
    def inferred(cls, device: MeterKeys) -> Transport:
        return "rtu" if device.serial_port else "tcp"

    @property
    def in_profile(self) -> bool:
        return self.device.device_profile.modbus is not None

    @property
    def profile(self) -> Modbus:
        return required(self.device.device_profile.modbus)

    def check(self) -> None:
        self._require("serial_port" if self.via == "rtu" else "host")
        if self.device.word_order and self.profile.sunspec:
            raise ValueError("word_order cannot be chosen: SunSpec fixes it.")

    @property
    def endpoint(self) -> Endpoint:
        device, via = self.device, self.via
        if via == "tcp" or via == "rtu-over-tcp":
            return Endpoint(via, required(device.host), device.port or self.profile.port)
        return Endpoint(
            "rtu",
            required(device.serial_port),
            baud=device.baud or self.profile.baud,
            parity=device.parity,
            stop_bits=device.stop_bits,
        )

    @property
    def unit(self) -> int:
        return self.profile.unit_id if self.device.unit_id is None else self.device.unit_id

    @property
    def reads_grid(self) -> bool:
        return bool(self.profile.sunspec or self.profile.readings.grid_w)

    @property
    def command_storage(self) -> list[Storage]:
        return self.profile.command_storage

    @property
    def renewal_storage(self) -> list[Storage]:
        return self.profile.renewal_storage

    @property
    def read_only(self) -> str | None:
        return self.profile.read_only

    @property
    def releases_by_timeout(self) -> bool:
        return self.profile.control is not None and self.profile.control.release_by_timeout

    @property
    def can_cap_export(self) -> bool:
        return self.profile.control is not None and bool(self.profile.control.no_export)

    @property
    def register_addresses(self) -> dict[str, int]:
        return {name: point.address for name, point in self.profile.points.items()}

    def address(self, broker: BrokerSettings | None) -> str:  # noqa: ARG002
        return f"{self.endpoint} {self.unit}"

    def capabilities(self, setup: InverterSetup) -> Capabilities:
        return expected_capabilities(self.profile, setup)

    def meter(self, connections: Connections, clock: Clock) -> Meter:
        if self.profile.sunspec:
            return SunSpecMeter(self._link(connections), self.unit, clock)
        return ProfiledMeter(self._registers(connections), clock)

    def inverter(
        self, connections: Connections, context: DriverContext, *, meter: bool
    ) -> InverterDriver:
        if sunspec := self.profile.sunspec:
            link = self._link(connections)
            return SunSpecInverter(link, self.unit, sunspec, context, meter=meter)
        control = required(self.profile.control)
        return ProfiledInverter(self._registers(connections), control, context, meter=meter)

    def _link(self, connections: Connections) -> Link:
        return connections.modbus(self.device, self.endpoint)

    def _registers(self, connections: Connections) -> Registers:
        return Registers(self._link(connections), self.unit, self.profile, self.device.word_order)
