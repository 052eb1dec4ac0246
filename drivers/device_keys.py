"""The keys of a site file's [inverter] and [meter] tables, before a transport gives them sense."""

import re
from pathlib import Path
from typing import Annotated, ClassVar, Literal, TypeVar

from pydantic import AfterValidator, Field, model_validator

from drivers.files.user_toml import FilePath, Host, name_or_file
from drivers.mqtt.broker import BrokerSettings
from drivers.profiles import Role, inverter_profile, meter_profile
from drivers.profiles.home_assistant_schema import Actions, Entities
from drivers.profiles.modbus_schema import WordOrder
from drivers.profiles.mqtt_schema import Messages, Mqtt, SetPoint, Sources, Topic
from drivers.profiles.schema import InverterProfile, Profile
from drivers.secrets import WithPassword, WithToken

Transport = Literal["tcp", "rtu", "rtu-over-tcp", "mqtt", "http", "p1", "home-assistant"]
_Part = TypeVar("_Part")


def _fingerprint(text: str) -> str:
    digits = re.sub(r"[:\s]", "", text).lower()
    if not re.fullmatch(r"[0-9a-f]{64}", digits):
        raise ValueError("give the 64 hex digits that `peakshaver check` shows.")
    return digits


class MeterKeys(WithToken, WithPassword):
    ROLE: ClassVar[Role] = "meter"

    profile: Annotated[str, AfterValidator(name_or_file)]
    transport: Transport | None = None
    invert_grid: bool = False

    host: Host | None = None
    port: int | None = Field(None, ge=1, le=65535)
    serial_port: FilePath | None = None
    baud: int | None = Field(None, ge=300, le=1_000_000)
    parity: Literal["N", "E", "O"] = "N"
    stop_bits: Literal[1, 2] = 1
    unit_id: int | None = Field(None, ge=0, le=255)
    word_order: WordOrder | None = None
    timeout_s: float | None = Field(None, ge=0.05, le=10)

    tls: bool | None = None
    fingerprint: Annotated[str, AfterValidator(_fingerprint)] | None = None

    broker: BrokerSettings | None = None
    prefix: Topic | None = None
    report_s: float | None = Field(None, gt=0, le=3600)
    grid_w: Sources | None = None

    entities: Entities | None = None

    @model_validator(mode="before")
    @classmethod
    def _has_no_loose_entities(cls, table: object) -> object:
        """Here they would be taken for MQTT's keys of the same names."""
        if isinstance(table, dict) and table.get("profile") == "home-assistant":
            homes = dict.fromkeys(Entities.model_fields, "entities") | {"release": "actions"}
            for key in homes.keys() & table.keys():
                raise ValueError(f"{key} belongs under [{cls.ROLE}.{homes[key]}].")
        return table

    @property
    def device_profile(self) -> Profile:
        """The profile that `profile` names."""
        return meter_profile(self.profile)

    @property
    def name(self) -> str:
        return Path(self.profile).stem

    @property
    def mqtt(self) -> Mqtt:
        """The profile's [mqtt] table, with the site file's keys in place of its own."""
        overrides = {key: value for key, value in self if key in Mqtt.model_fields and value}
        return required(self.device_profile.mqtt).model_copy(update=overrides)


class InverterKeys(MeterKeys):
    ROLE: ClassVar[Role] = "inverter"

    invert_battery: bool = False
    invert_pv: bool = False
    accept_no_watchdog: bool = False
    treat_unknown_storage_as_ram: bool = False
    flash_writes_per_day: int = Field(100, ge=20)
    backup_power: bool | None = None

    battery_w: Sources | None = None
    soc_percent: Sources | None = None
    pv_w: Sources | None = None
    command: SetPoint | None = None
    release: Messages | None = None
    actions: Actions | None = None
    watchdog_s: float | None = Field(None, ge=2, le=86_400)

    @property
    def device_profile(self) -> InverterProfile:
        return inverter_profile(self.profile)


def required(part: _Part | None) -> _Part:
    """For an optional part that validation has already shown to be there."""
    assert part is not None
    return part
