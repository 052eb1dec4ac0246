"""MQTT, through the site's broker or the device's own."""

from controller.model.modes import Capabilities
from controller.ports import Clock, Meter
from drivers.connections import Connections
from drivers.context import DriverContext
from drivers.device_keys import MeterKeys, Transport, required
from drivers.inverter_setup import InverterSetup
from drivers.messages.modes import message_capabilities
from drivers.mqtt.broker import BrokerSettings
from drivers.nameplate import InverterDriver
from drivers.profiles.modbus_schema import Storage
from drivers.profiles.mqtt_schema import PREFIX
from drivers.transports.base import CommandRoute

_FOR_AN_INVERTER = ("battery_w", "soc_percent", "command", "release")


class MqttRoute(CommandRoute):
    KEYS = {  # noqa: RUF012
        "mqtt": {"broker", "prefix", "report_s", "grid_w", "pv_w", "watchdog_s", *_FOR_AN_INVERTER}
    }
    PUSHES = True

    @classmethod
    def inferred(cls, device: MeterKeys) -> Transport | None:
        profile = device.device_profile
        wanted = device.prefix or device.broker or not (profile.modbus or profile.http)
        return "mqtt" if wanted and profile.mqtt and not device.serial_port else None

    @property
    def in_profile(self) -> bool:
        return self.device.device_profile.mqtt is not None

    def check(self) -> None:
        mqtt = self.device.mqtt
        if mqtt.prefix is None and PREFIX in mqtt.model_dump_json():
            raise ValueError("prefix is missing: the device's own part of its topics.")
        for key in _FOR_AN_INVERTER if self.device.ROLE == "inverter" else ():
            if not getattr(mqtt, key):
                raise ValueError(f"{key} is missing.")

    def hint_for(self, misplaced_key: str) -> str:
        if misplaced_key in ("host", "port"):
            return " The broker's address goes under [mqtt]."
        of_broker = misplaced_key in BrokerSettings.model_fields
        return " The broker's login goes under [mqtt]." if of_broker else ""

    @property
    def report_every_s(self) -> float:
        return self.device.mqtt.report_s

    @property
    def reads_grid(self) -> bool:
        return bool(self.device.mqtt.grid_w)

    @property
    def grid_key(self) -> str:
        return f"[{self.device.ROLE}] grid_w"

    @property
    def has_modes(self) -> bool:
        return self.device.mqtt.command is not None

    @property
    def command_storage(self) -> list[Storage]:
        return [required(self.device.mqtt.command).storage]

    def address(self, broker: BrokerSettings | None) -> str:
        broker, profile = required(self.device.broker or broker), self.device.mqtt
        return f"{broker.host} {broker.port} {profile.prefix} {required(profile.command).topic}"

    def capabilities(self, setup: InverterSetup) -> Capabilities:
        return message_capabilities(
            self.device.mqtt.messages(acts_on_grid=setup.acts_on_grid), setup
        )

    def meter(self, connections: Connections, clock: Clock) -> Meter:
        from drivers.mqtt.devices import MqttMeter

        return MqttMeter(connections.mqtt(self.device.broker), self.device.mqtt, clock)

    def inverter(
        self, connections: Connections, context: DriverContext, *, meter: bool
    ) -> InverterDriver:
        from drivers.mqtt.devices import MqttInverter

        connection, profile = connections.mqtt(self.device.broker), self.device.mqtt
        return MqttInverter(connection, profile, required(profile.command), context, meter=meter)
