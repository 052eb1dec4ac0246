"""The settings of the stand-alone plant."""

import math
from itertools import chain
from typing import Literal, Self

from pydantic import Field, model_validator

from controller.toml_table import TomlTable
from controller.wording import unknown_name
from drivers.device_settings import Transport
from peakshaver.settings.battery import BatterySettings, Fraction
from sim_plant.batteries.bucket import START_SOC
from sim_plant.emulators import catalogue
from sim_plant.installation import Installation, OtherBattery

_LAST_PORT = 65535
_NOT_MODBUS: tuple[Transport, ...] = ("mqtt", "p1", "http", "home-assistant")


class InstallationSettings(TomlTable):
    ac_limit_w: float | None = Field(gt=0)
    export_limit_w: float | None = Field(ge=0)
    forced_caps_pv: bool
    backup: bool
    taper_from_soc: Fraction
    charge_limit_w: float | None = Field(ge=0)
    discharge_limit_w: float | None = Field(ge=0)
    floor_soc: Fraction
    standby_w: float = Field(ge=0, le=1000)
    ramp_w_per_s: float | None = Field(gt=0)
    wake_s: float = Field(ge=0, le=3600)
    other_battery_kwh: float | None = Field(gt=0)
    other_battery_kw: float | None = Field(gt=0)
    other_battery_soc: Fraction | None

    def build(self, speed: float) -> Installation:
        """The ramp and the wait stay in real seconds, as the controller under test does."""
        return Installation(
            ac_limit_w=_or_unlimited(self.ac_limit_w),
            export_limit_w=_or_unlimited(self.export_limit_w),
            forced_caps_pv=self.forced_caps_pv,
            backup=self.backup,
            taper_from_soc=self.taper_from_soc,
            charge_limit_w=_or_unlimited(self.charge_limit_w),
            discharge_limit_w=_or_unlimited(self.discharge_limit_w),
            floor_soc=self.floor_soc,
            standby_w=self.standby_w,
            ramp_w_per_s=_or_unlimited(self.ramp_w_per_s) / speed,
            wake_s=self.wake_s * speed,
            other_battery=self._other_battery(),
        )

    def _other_battery(self) -> OtherBattery | None:
        if (kwh := self.other_battery_kwh) is None:
            return None
        soc = START_SOC if self.other_battery_soc is None else self.other_battery_soc
        return OtherBattery(1000 * kwh, 1000 * (self.other_battery_kw or kwh / 2), soc)


def _or_unlimited(limit: float | None) -> float:
    return math.inf if limit is None else limit


class PlantSettings(TomlTable):
    battery: BatterySettings
    installation: InstallationSettings
    power_cut_s: float | None
    """When it starts, on the plant's clock."""
    power_cut_minutes: float | None = Field(gt=0)
    profile: str
    meter: str | None
    transport: Literal["tcp", "rtu", "rtu-over-tcp", "mqtt", "http", "home-assistant"] | None
    port: int = Field(ge=0, le=_LAST_PORT)
    broker_port: int | None = Field(ge=1, le=_LAST_PORT)
    soc: Fraction
    meter_lag_s: float = Field(ge=0, le=120)
    flicker_w: float = Field(ge=0, le=1000)
    response_s: float = Field(ge=0, le=120)
    speed: float = Field(gt=0, le=3600)
    seed: int
    pv_kwp: float = Field(ge=0, le=1000)
    latitude: float = Field(ge=-90, le=90)

    @property
    def inverter_transport(self) -> Transport:
        served = catalogue.INVERTERS_BY_TRANSPORT
        ways: tuple[Transport, ...] = ("tcp", *_NOT_MODBUS)
        return self.transport or next(via for via in ways if self.profile in served.get(via, ()))

    @property
    def meter_transport(self) -> Transport:
        """A Modbus meter is reached as a Modbus inverter is."""
        for via in _NOT_MODBUS:
            if self.meter in catalogue.METERS_BY_TRANSPORT[via]:
                return via
        return "tcp" if self.inverter_transport in _NOT_MODBUS else self.inverter_transport

    @property
    def meter_port(self) -> int:
        return self.port and self.port + 1

    @model_validator(mode="after")
    def _has_no_idle_flag(self) -> Self:
        site = self.installation
        device_profile = site.other_battery_kw is not None or site.other_battery_soc is not None
        if device_profile and site.other_battery_kwh is None:
            raise ValueError("--other-battery-kwh: give the other battery's capacity as well.")
        if self.power_cut_minutes and self.power_cut_s is None:
            raise ValueError("--power-cut-minutes: say when the cut starts, with --power-cut.")
        return self

    @model_validator(mode="after")
    def _can_be_served(self) -> Self:
        inverters = [*dict.fromkeys(chain(*catalogue.INVERTERS_BY_TRANSPORT.values()))]
        meters = [*dict.fromkeys(chain(*catalogue.METERS_BY_TRANSPORT.values()))]
        if self.profile not in inverters:
            raise ValueError(f"--profile: {unknown_name('inverter', self.profile, inverters)}")
        if self.meter is not None and self.meter not in meters:
            raise ValueError(f"--meter: {unknown_name('meter', self.meter, meters)}")
        over_mqtt = self.inverter_transport == "mqtt"
        if self.profile not in catalogue.INVERTERS_BY_TRANSPORT[self.inverter_transport]:
            raise ValueError(
                f"--transport: {self.profile} does not speak {self.transport}. Leave the flag out."
            )
        if self.broker_port and not over_mqtt and self.meter_transport != "mqtt":
            raise ValueError(
                "--broker-port: no device here speaks MQTT. "
                "Choose one with --profile, --transport or --meter."
            )
        if self.meter and self.meter_port > _LAST_PORT:
            raise ValueError("--port: the meter takes the next port, so choose a lower one.")
        return self
