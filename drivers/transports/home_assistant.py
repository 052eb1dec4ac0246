"""Entities of Home Assistant, over its WebSocket API."""

from typing import TYPE_CHECKING

from controller.model.modes import Capabilities
from controller.ports import Clock, Meter
from drivers.connections import Connections
from drivers.context import DriverContext
from drivers.device_keys import InverterKeys, MeterKeys, Transport, required
from drivers.inverter_setup import InverterSetup
from drivers.messages.modes import message_capabilities
from drivers.mqtt.broker import BrokerSettings
from drivers.nameplate import InverterDriver
from drivers.profiles.home_assistant_schema import Actions, Entities
from drivers.profiles.modbus_schema import Storage
from drivers.secrets import WithToken
from drivers.transports.base import CommandRoute

if TYPE_CHECKING:
    from drivers.home_assistant.link import HomeAssistantLink

_USUAL_PORT, USUAL_TIMEOUT_S = 8123, 5.0
_ADDRESS_KEYS = {"host", "port", "timeout_s", "tls", "fingerprint", *WithToken.model_fields}
_OF_A_BATTERY = ("battery_w", "soc_percent", "pv_w")


class HomeAssistantRoute(CommandRoute):
    KEYS = {  # noqa: RUF012
        "home-assistant": _ADDRESS_KEYS | {"report_s", "entities", "actions", "watchdog_s"}
    }

    @classmethod
    def inferred(cls, device: MeterKeys) -> Transport | None:
        return "home-assistant" if device.device_profile.home_assistant else None

    @property
    def in_profile(self) -> bool:
        return self.device.device_profile.home_assistant is not None

    @property
    def entities(self) -> Entities:
        return self.device.entities or Entities()

    @property
    def _actions(self) -> Actions | None:
        return self.device.actions if isinstance(self.device, InverterKeys) else None

    def check(self) -> None:
        self._require("host")
        device, entities = self.device, self.entities
        if device.fingerprint and not device.tls:
            raise ValueError("fingerprint is used only with tls = true.")
        if not device.has_token:
            raise ValueError("needs one of token_file, token_env and token.")
        table = f"[{device.ROLE}.entities]"
        for key in _OF_A_BATTERY[:2] if device.ROLE == "inverter" else ["grid_w"]:
            if not getattr(entities, key):
                raise ValueError(f"needs {key} under {table}.")
        if entities.phases and not entities.grid_w:
            raise ValueError("has phases but no grid_w: they belong to the device that reads it.")
        if device.ROLE == "meter":
            if given := [key for key in _OF_A_BATTERY if getattr(entities, key)]:
                raise ValueError(f"reads only the grid: {given[0]} belongs to the inverter.")
        elif not self._actions:
            raise ValueError("needs [inverter.actions]: how the battery is commanded.")

    @property
    def report_every_s(self) -> float:
        return self.device.report_s or required(self.device.device_profile.home_assistant).report_s

    @property
    def relay_s(self) -> float:
        return self.report_every_s

    @property
    def reads_grid(self) -> bool:
        return bool(self.entities.grid_w)

    @property
    def grid_key(self) -> str:
        return f"[{self.device.ROLE}.entities] grid_w"

    @property
    def has_modes(self) -> bool:
        return self._actions is not None

    @property
    def command_storage(self) -> list[Storage]:
        return [required(self._actions).storage]

    def address(self, broker: BrokerSettings | None) -> str:  # noqa: ARG002
        device = self.device
        return f"{device.host} {device.port or _USUAL_PORT} {self.entities.soc_percent}"

    def capabilities(self, setup: InverterSetup) -> Capabilities:
        return message_capabilities(required(self._actions).by_key, setup)

    def meter(self, connections: Connections, clock: Clock) -> Meter:
        from drivers.home_assistant.readings import EntityReader, entities_read
        from drivers.home_assistant.states import EntityStates

        states = EntityStates(self.link(connections, clock), entities_read(self.entities), clock)
        return EntityReader(states, self.entities, self.report_every_s, clock)

    def inverter(
        self, connections: Connections, context: DriverContext, *, meter: bool
    ) -> InverterDriver:
        from drivers.home_assistant.inverter import EntityInverter

        link, actions = self.link(connections, context.clock), required(self._actions)
        return EntityInverter(
            link, self.entities, actions, self.report_every_s, context, meter=meter
        )

    def link(self, connections: Connections, clock: Clock) -> "HomeAssistantLink":
        """Raises InputError if the token cannot be read."""
        from drivers.home_assistant.link import HomeAssistantLink
        from drivers.http.client import HttpAddress

        device = self.device
        port = device.port or _USUAL_PORT
        address = HttpAddress(required(device.host), port, bool(device.tls), device.fingerprint)
        token, timeout_s = required(device.read_token()), device.timeout_s or USUAL_TIMEOUT_S
        return connections.shared(
            f"home-assistant {device.ROLE}",
            lambda: HomeAssistantLink(address, token, timeout_s, clock, connections.progress),
        )
