"""A device that answers HTTP requests, usually with JSON."""

from typing import TYPE_CHECKING

from controller.model.modes import Capabilities
from controller.ports import Clock, Meter
from drivers.connections import Connections
from drivers.context import DriverContext
from drivers.device_keys import MeterKeys, Transport, required
from drivers.inverter_setup import InverterSetup
from drivers.messages.modes import message_capabilities
from drivers.mqtt.broker import BrokerSettings
from drivers.nameplate import InverterDriver
from drivers.profiles.http_schema import HttpApi
from drivers.profiles.modbus_schema import Storage
from drivers.secrets import WithPassword, WithToken
from drivers.transports.base import CommandRoute

if TYPE_CHECKING:
    from drivers.http.client import DeviceClient

_TOKEN_KEYS, _PASSWORD_KEYS = set(WithToken.model_fields), set(WithPassword.model_fields)
_ADDRESS_KEYS = {"host", "port", "timeout_s", "tls", "fingerprint"}


class HttpRoute(CommandRoute):
    KEYS = {"http": _ADDRESS_KEYS | _TOKEN_KEYS | _PASSWORD_KEYS | {"report_s"}}  # noqa: RUF012

    @classmethod
    def inferred(cls, device: MeterKeys) -> Transport | None:
        profile = device.device_profile
        return "http" if profile.http and not profile.modbus else None

    @property
    def in_profile(self) -> bool:
        return self.device.device_profile.http is not None

    @property
    def profile(self) -> HttpApi:
        return required(self.device.device_profile.http)

    @property
    def tls(self) -> bool:
        return self.profile.tls if self.device.tls is None else self.device.tls

    def check(self) -> None:
        self._require("host")
        device, login = self.device, self.profile.login
        if device.ROLE == "inverter" and not (self.profile.control or self.read_only):
            raise ValueError(f"profile {device.name!r} needs [http.control], or read_only.")
        if device.fingerprint and not self.tls:
            raise ValueError("fingerprint is used only with tls = true.")
        if device.report_s and not self.profile.telegram:
            raise ValueError("report_s has no meaning for a device that measures when it is asked.")
        usable = set() if login is None else _TOKEN_KEYS if login.by_token else _PASSWORD_KEYS
        if unused := sorted((_TOKEN_KEYS | _PASSWORD_KEYS) - usable & device.model_fields_set):
            takes = f"a {login.secret_name}" if login else "no login"
            raise ValueError(f"{unused[0]} has no meaning: {device.name} takes {takes}.")
        if device.passwords_given > 1:
            raise ValueError("takes only one of password, password_env and password_file.")
        if login and not login.optional and not (device.has_token or device.passwords_given):
            key = login.secret_name
            raise ValueError(f"needs one of {key}_file, {key}_env and {key}.")
        if login and device.passwords_given and not (device.username or login.username):
            raise ValueError("username is missing.")

    @property
    def report_every_s(self) -> float:
        return (self.device.report_s or self.profile.report_s) if self.profile.telegram else 0.0

    @property
    def reads_grid(self) -> bool:
        return bool(self.profile.grid_w or self.profile.telegram)

    @property
    def read_only(self) -> str | None:
        return self.profile.read_only

    @property
    def command_storage(self) -> list[Storage]:
        return [self.profile.control.storage] if self.profile.control else []

    @property
    def _port(self) -> int:
        return self.device.port or self.profile.port or (443 if self.tls else 80)

    def address(self, broker: BrokerSettings | None) -> str:  # noqa: ARG002
        return f"{self.device.host} {self._port}"

    def capabilities(self, setup: InverterSetup) -> Capabilities:
        control = self.profile.control
        return message_capabilities(control.by_key if control else {}, setup)

    def inverter(
        self, connections: Connections, context: DriverContext, *, meter: bool
    ) -> InverterDriver:
        from drivers.http.inverter import HttpInverter, ReadOnlyInverter
        from drivers.http.readers import JsonReader

        client = self.client(connections)
        reader = JsonReader(client, self.profile, context.clock)
        if control := self.profile.control:
            return HttpInverter(client, reader, control, context, meter=meter)
        return ReadOnlyInverter(reader, required(self.read_only), meter=meter)

    def meter(self, connections: Connections, clock: Clock) -> Meter:
        from drivers.http.readers import HttpTelegramMeter, JsonReader

        client = self.client(connections)
        if self.profile.telegram:
            return HttpTelegramMeter(client, self.profile.telegram, self.report_every_s, clock)
        return JsonReader(client, self.profile, clock)

    def client(self, connections: Connections) -> "DeviceClient":
        """Raises InputError if the token or password cannot be read."""
        from drivers.http.client import Credentials, DeviceClient, HttpAddress

        device, profile = self.device, self.profile
        address = HttpAddress(required(device.host), self._port, self.tls, device.fingerprint)
        credentials = Credentials(device.username, device.read_token() or device.secret())
        timeout_s = device.timeout_s or profile.timeout_s
        return connections.shared(
            f"http {device.ROLE}", lambda: DeviceClient(address, profile, credentials, timeout_s)
        )
