"""A utility meter's P1 port, on a serial cable or behind a network adapter."""

from controller.ports import Clock, Meter
from drivers.connections import Connections
from drivers.device_keys import MeterKeys, Transport, required
from drivers.p1.lines import Line, SerialLine, TcpLine
from drivers.p1.meter import P1Meter
from drivers.profiles.schema import P1Port
from drivers.transports.base import Route

_OF_CABLE, _OF_ADAPTER = {"serial_port", "baud", "parity"}, {"host", "port", "timeout_s"}
_CONNECT_S = 2.0


class P1Route(Route):
    KEYS = {"p1": _OF_CABLE | _OF_ADAPTER | {"report_s"}}  # noqa: RUF012
    PUSHES = True

    @classmethod
    def inferred(cls, device: MeterKeys) -> Transport | None:
        return "p1" if device.device_profile.p1 else None

    @property
    def in_profile(self) -> bool:
        return self.device.device_profile.p1 is not None

    @property
    def _profile(self) -> P1Port:
        return required(self.device.device_profile.p1)

    def check(self) -> None:
        device = self.device
        if not (device.serial_port or device.host):
            raise ValueError("needs serial_port for a P1 cable, or host and port for an adapter.")
        way, foreign = ("serial_port", _OF_ADAPTER) if device.serial_port else ("host", _OF_CABLE)
        if given := sorted(key for key in foreign & device.model_fields_set):
            raise ValueError(f"{given[0]} has no meaning beside {way}.")
        if device.host and not device.port:
            raise ValueError("port is missing: P1 adapters have no usual one, so see its settings.")

    @property
    def report_every_s(self) -> float:
        return self.device.report_s or self._profile.report_s

    @property
    def reads_grid(self) -> bool:
        return True

    def meter(self, connections: Connections, clock: Clock) -> Meter:
        line = self._line()
        return connections.shared(f"p1 {line}", lambda: P1Meter(line, self.report_every_s, clock))

    def _line(self) -> Line:
        device = self.device
        if device.serial_port:
            return SerialLine(device.serial_port, device.baud or self._profile.baud, device.parity)
        return TcpLine(required(device.host), required(device.port), device.timeout_s or _CONNECT_S)
