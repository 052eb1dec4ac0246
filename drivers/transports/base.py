"""What a transport must say and build."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Set
from typing import ClassVar

from controller.model.modes import Capabilities
from controller.ports import Clock, Meter
from drivers.connections import Connections
from drivers.context import DriverContext
from drivers.device_keys import MeterKeys, Transport
from drivers.inverter_setup import InverterSetup
from drivers.mqtt.broker import BrokerSettings
from drivers.nameplate import InverterDriver
from drivers.profiles.modbus_schema import Storage


class Route(ABC):
    """One device over one transport. Only `meter` and `inverter` need a connection."""

    KEYS: ClassVar[Mapping[Transport, Set[str]]]
    """Its names in a site file, each with the keys that it uses."""
    PUSHES: ClassVar[bool] = False
    """Whether the device speaks unasked, so that a first reading takes a while."""

    def __init__(self, device: MeterKeys, via: Transport) -> None:
        self.device = device
        self.via = via

    @classmethod
    @abstractmethod
    def inferred(cls, device: MeterKeys) -> Transport | None:
        """Its name, if the profile and the other keys point to it."""

    @property
    @abstractmethod
    def in_profile(self) -> bool: ...

    @abstractmethod
    def check(self) -> None:
        """Raises ValueError for a key that is missing or wrong. The table's name is added."""

    def hint_for(self, misplaced_key: str) -> str:  # noqa: ARG002
        return ""

    @property
    def report_every_s(self) -> float:
        """0 for a device that has a new value whenever it is asked."""
        return 0.0

    @property
    @abstractmethod
    def reads_grid(self) -> bool: ...

    @property
    def grid_key(self) -> str | None:
        """Where the site file can say how this device reads the grid, if it can."""
        return None

    @abstractmethod
    def meter(self, connections: Connections, clock: Clock) -> Meter: ...

    def _require(self, key: str) -> None:
        if getattr(self.device, key) is None:
            raise ValueError(f"{key} is missing.")


class CommandRoute(Route):
    """A transport that can also command an inverter."""

    @property
    @abstractmethod
    def command_storage(self) -> list[Storage]: ...

    @property
    def renewal_storage(self) -> list[Storage]:
        return self.command_storage

    @property
    def read_only(self) -> str | None:
        """Why the inverter is never commanded, if it is not."""
        return None

    @property
    def has_modes(self) -> bool:
        """False for a profile that leaves them to a site file, when there is none."""
        return True

    @property
    def relay_s(self) -> float:
        """How much later than the inverter itself this way shows its response."""
        return 0.0

    @property
    def releases_by_timeout(self) -> bool:
        return False

    @property
    def can_cap_export(self) -> bool:
        return False

    @property
    def register_addresses(self) -> dict[str, int]:
        """By name, for the record of a hand-back."""
        return {}

    @abstractmethod
    def address(self, broker: BrokerSettings | None) -> str:
        """The same for every site file that reaches this inverter. `broker` is the site's."""

    @abstractmethod
    def capabilities(self, setup: InverterSetup) -> Capabilities:
        """As far as they are known before the device has been read."""

    @abstractmethod
    def inverter(
        self, connections: Connections, context: DriverContext, *, meter: bool
    ) -> InverterDriver:
        """With `meter`, it reads the grid too."""
