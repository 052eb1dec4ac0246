"""A site's connections, one to each address: many inverters accept no more."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Protocol, Self, TypeVar, cast

from controller.ports import Clock
from drivers.device_keys import MeterKeys, required
from drivers.modbus.link import Endpoint, Link, LinkSettings, ModbusLink
from drivers.mqtt.broker import BrokerSettings

if TYPE_CHECKING:
    from drivers.mqtt.connection import Connection


class Closable(Protocol):
    async def close(self) -> None: ...


_Shared = TypeVar("_Shared", bound=Closable)


class Connections:
    """Nothing is sent until a link is used, or the brokers are started."""

    def __init__(self, clock: Clock, broker: BrokerSettings | None) -> None:
        self._clock = clock
        self._broker = broker
        self.progress: Callable[[], None] = lambda: None
        self._links: dict[str, ModbusLink] = {}
        self._shared: dict[str, Closable] = {}
        self.brokers: dict[BrokerSettings, Connection] = {}

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        for link in self._links.values():
            link.close()
        for connection in (*self._shared.values(), *self.brokers.values()):
            await connection.close()

    def start_brokers(self) -> None:
        for connection in self.brokers.values():
            connection.start()

    def shared(self, key: str, make: Callable[[], _Shared]) -> _Shared:
        """Made once for each key, and closed with the rest. It must connect when first used."""
        if key not in self._shared:
            self._shared[key] = make()
        return cast("_Shared", self._shared[key])

    def mqtt(self, own: BrokerSettings | None = None) -> "Connection":
        from drivers.mqtt.connection import Connection

        broker = required(own or self._broker)
        if broker not in self.brokers:
            self.brokers[broker] = Connection(broker)
        return self.brokers[broker]

    def modbus(self, device: MeterKeys, endpoint: Endpoint) -> Link:
        profile = required(device.device_profile.modbus)
        if str(endpoint) not in self._links:
            link_settings = LinkSettings(
                timeout_s=device.timeout_s or profile.timeout_s,
                connect_wait_s=profile.connect_wait_s,
                request_gap_s=profile.request_gap_s,
                write_gap_s=profile.write_gap_s,
                slow_start_s=profile.slow_start_s,
            )
            self._links[str(endpoint)] = ModbusLink(
                endpoint, link_settings, self._clock, self.progress
            )
        return self._links[str(endpoint)]
