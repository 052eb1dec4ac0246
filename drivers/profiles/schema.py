"""What a profile file may hold. docs/profiles.md describes every key."""

from typing import Literal, Self

from pydantic import Field, model_validator

from controller.model.modes import InverterMode
from controller.toml_table import TomlTable
from controller.wording import unknown_name
from drivers.profiles.home_assistant_schema import HomeAssistantApi
from drivers.profiles.http_schema import HttpApi
from drivers.profiles.message_schema import modes_in
from drivers.profiles.modbus_schema import Modbus, Storage
from drivers.profiles.mqtt_schema import Mqtt

__all__ = ["InverterProfile", "ModeDeclaration", "Profile", "Storage", "Watchdog"]


class ProfilePace(TomlTable):
    poll_s: float = Field(1.0, ge=0.1, le=60)
    response_s: float = Field(5.0, ge=0, le=120)
    dead_band_w: float = Field(5.0, ge=0)
    wake_s: float = Field(0.0, ge=0, le=900)


class Watchdog(TomlTable):
    seconds: float = Field(ge=1)
    settable: bool = False
    renew_s: float | None = Field(None, gt=0)
    covers_hold: bool = True


class ModeDeclaration(TomlTable):
    """What a profile states about a mode, because it cannot be told from the mode's steps."""

    lapses: bool | None = None
    caps_pv: bool = False
    binds_in_power_cut: bool = False


class P1Port(TomlTable):
    baud: int = Field(115_200, ge=300, le=1_000_000)
    report_s: float = Field(1.0, gt=0, le=3600)


class Profile(TomlTable):
    title: str
    setup: list[str] = Field(default_factory=list)
    confirmed: list[str] = Field(default_factory=list)
    deduced: list[str] = Field(default_factory=list)
    pace: ProfilePace = ProfilePace()
    modbus: Modbus | None = None
    mqtt: Mqtt | None = None
    http: HttpApi | None = None
    p1: P1Port | None = None
    home_assistant: HomeAssistantApi | None = None

    @model_validator(mode="after")
    def _can_be_read(self) -> Self:
        if not (self.modbus or self.mqtt or self.http or self.p1 or self.home_assistant):
            raise ValueError("a profile needs a [modbus], [mqtt], [http] or [p1] table.")
        return self


class InverterProfile(Profile):
    acts_on: Literal["battery", "grid"] = "battery"
    watchdog: Watchdog | None = None
    modes: dict[str, ModeDeclaration] = Field(default_factory=dict)

    @property
    def declared(self) -> dict[InverterMode, ModeDeclaration]:
        declared = {InverterMode(name): each for name, each in self.modes.items()}
        if InverterMode.CAPPED in declared:
            declared.setdefault(InverterMode.KEEP, declared[InverterMode.CAPPED])
        return declared

    @model_validator(mode="after")
    def _declares_modes_that_it_has(self) -> Self:
        control = self.modbus and self.modbus.control
        known = control.modes if control and self.acts_on == "battery" else list(InverterMode)
        lacking = "[modbus.control] has no steps"
        if not control and self.http and self.http.control:
            known, lacking = modes_in(self.http.control.by_key), "[http.control] has no requests"
        for name, declared in self.modes.items():
            if name not in list(InverterMode):
                raise ValueError(f"[modes]: {unknown_name('mode', name, map(str, InverterMode))}")
            if name not in known:
                raise ValueError(f"[modes] names {name}, but {lacking} for it.")
            if declared.lapses and not self.watchdog:
                raise ValueError(f"[modes] says that {name} lapses, which needs a [watchdog].")
        return self

    @model_validator(mode="after")
    def _can_be_commanded(self) -> Self:
        modbus, http = self.modbus, self.http
        if http and (http.control or http.read_only) and not (http.battery_w and http.soc_percent):
            raise ValueError("an inverter needs battery_w and soc_percent under [http].")
        if modbus and not modbus.sunspec:
            if not (modbus.control and modbus.readings.battery_w and modbus.readings.soc_percent):
                raise ValueError(
                    "an inverter needs [modbus.control], and battery_w and soc_percent"
                    " under [modbus.readings]."
                )
            repeated = any(point.repeat for point in modbus.points.values())
            if self.watchdog and not repeated:
                raise ValueError("a watchdog needs a point with `repeat`, to keep it from firing.")
            if modbus.control.release_by_timeout and not self.watchdog:
                raise ValueError("release_by_timeout needs a [watchdog].")
        return self
