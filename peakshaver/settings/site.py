"""The site file."""

import os
from datetime import datetime, tzinfo
from pathlib import Path
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from controller.decider import PLAN_S
from controller.follower import follower_for
from controller.follower.base import Follower
from controller.forecasts import PERFECT
from controller.live.pace import Pace
from controller.model.local_time import known_zone, zone_named
from controller.strategies.settings_used import SOLAR, TARIFF
from controller.toml_table import TomlTable
from drivers.device_settings import InverterSettings, MeterSettings
from drivers.feeds.settings import PriceFeedSettings, SolarSettings
from drivers.files.user_toml import FilePath, read_toml
from drivers.inverter_setup import InverterSetup
from drivers.mqtt.broker import BrokerSettings
from drivers.profiles.mqtt_schema import Topic
from drivers.shared_link import overruled_settings
from peakshaver.settings.control import ControlSettings
from peakshaver.settings.tariff import LiveTariffSettings
from peakshaver.settings.web import WebSettings

_LEAST_STALE_S = 10.0
_MOST_POLL_S = 60.0
_SURELY_WATTS_PEAK = 100  # times the battery's power
_RATIONED_POLL_S = 5.0  # the inverter does the regulating, so slow polls will do
_SLOW_DEVICE_S = 5.0  # from here up, a profile's pace is its maker's demand and not our choice


class LoopSettings(TomlTable):
    """What is left out comes from the devices' profiles."""

    poll_s: float | None = Field(None, ge=0.1, le=_MOST_POLL_S)
    plan_s: float = Field(PLAN_S, ge=1, le=900)
    stale_s: float | None = Field(None, gt=0, le=120)
    max_meter_lag_s: float = Field(12.0, ge=0, le=120)
    dead_band_w: float | None = Field(None, ge=0)
    response_s: float | None = Field(None, ge=0, le=120)


class HistorySettings(TomlTable):
    keep_days: int = Field(405, ge=8, le=3660)


class HomeAssistantSettings(TomlTable):
    name: str = Field("peakshaver", pattern=r"^[A-Za-z0-9_-]{1,64}$")
    discovery_prefix: Topic = "homeassistant"
    controls: bool = False


class Site(ControlSettings):
    timezone: Annotated[str, AfterValidator(known_zone)]
    state_dir: FilePath | None = None
    tariff: LiveTariffSettings | None = None
    solar: SolarSettings | None = None
    inverter: InverterSettings
    meter: MeterSettings | None = None
    mqtt: BrokerSettings | None = None
    home_assistant: HomeAssistantSettings | None = None
    web: WebSettings | None = None
    loop: LoopSettings = LoopSettings()
    history: HistorySettings = HistorySettings()

    @model_validator(mode="after")
    def _can_reach_its_devices(self) -> Self:
        inverter, entities = self.inverter, self.inverter.entities
        if self.meter and (
            inverter.invert_grid or inverter.grid_w or (entities and entities.grid_w)
        ):
            raise ValueError("with a [meter] table, grid_w and invert_grid belong under it.")
        if not self.grid_device.reads_grid:
            raise ValueError(self._why_no_grid())
        on_mqtt = [f"[{d.ROLE}]" for d in self.devices if d.via == "mqtt" and not d.broker]
        on_mqtt += self.mqtt_is_for
        if on_mqtt and not self.mqtt:
            raise ValueError(f"[mqtt] is missing: {on_mqtt[0]} needs a broker.")
        return self

    def _why_no_grid(self) -> str:
        if key := self.grid_device.route.grid_key:
            or_meter = "" if self.meter else " Give it, or add a [meter] table."
            return f"{key} is missing: nothing reads the grid.{or_meter}"
        if self.meter:
            return f"[meter] profile {self.meter.name!r} has no grid_w: nothing reads the grid."
        return (
            f"{self.inverter.name} gives no grid power, so it needs a meter: add a [meter] table."
        )

    @model_validator(mode="after")
    def _keeps_pace(self) -> Self:
        pace, watchdog = self.pace, self.inverter.watchdog
        if pace.stale_s <= pace.poll_s:
            raise ValueError("[loop] stale_s must be longer than poll_s.")
        if pace.poll_s < (least_s := self._profile_poll_s) and least_s >= _SLOW_DEVICE_S:
            raise ValueError(f"[loop] poll_s must be at least {least_s:g} for this device.")
        if watchdog and not watchdog.settable and pace.poll_s > watchdog.seconds / 3:
            raise ValueError(
                f"[loop] poll_s must be at most {watchdog.seconds / 3:g},"
                " or the inverter's watchdog would fire between polls."
            )
        return self

    @model_validator(mode="after")
    def _can_plan_live(self) -> Self:
        if self.strategy.forecast == PERFECT:
            raise ValueError("[strategy] forecast: only a replay can see the future.")
        charges = self.tariff.build().demand if self.tariff else []
        needed_days = max((31 * (charge.months_remembered + 1) for charge in charges), default=0)
        if self.history.keep_days < needed_days:
            raise ValueError(f"[history] keep_days must be {needed_days} or more for this tariff.")
        return self

    @property
    def mqtt_is_for(self) -> list[str]:
        """The tables, other than devices, that use the broker."""
        uses: dict[str, object] = {"[home_assistant]": self.home_assistant}
        uses |= {feed.TABLE: feed.topic for feed in self._price_feeds}
        return [table for table, used in uses.items() if used]

    @property
    def _price_feeds(self) -> list[PriceFeedSettings]:
        return list(self.tariff.feeds.values()) if self.tariff else []

    def settings_given(self) -> list[str]:
        tables = {SOLAR: self.solar, TARIFF: self.tariff}
        return [*super().settings_given(), *(name for name, table in tables.items() if table)]

    def caveats(self) -> list[str]:
        kwp = sum(array.kwp for array in self.solar.arrays) if self.solar else 0.0
        caveats = super().caveats() + (self.tariff.caveats() if self.tariff else [])
        if kwp > _SURELY_WATTS_PEAK * self.battery.power_kw:
            caveats.append(f"[solar] has {kwp:g} kWp. Is that in watts?")
        for peak in (self.tariff and self.tariff.paid_peaks) or ():
            if peak.day > datetime.now(self.zone).date():
                caveats.append(
                    f"paid_peaks has {peak.day}, which is still to come, so it is not used."
                )
        if self.limits.curtail_pv and not self.curtails:
            caveats.append(f"curtail_pv has no effect: {self.inverter.name} has no export cap.")
        if self.limits.ramp_w_per_s and self.inverter.rationed:
            caveats.append("ramp_w_per_s has no effect: each step would be a rationed write.")
        if self.meter:
            caveats += overruled_settings(self.inverter, self.meter)
        return caveats

    def check_tokens(self) -> None:
        """Not on reading the file: a missing token must not keep `release` from its job."""
        for table in (self.web, self.solar, *self._price_feeds):
            if table:
                table.read_token()

    @property
    def devices(self) -> list[MeterSettings]:
        return [self.inverter, self.meter] if self.meter else [self.inverter]

    @property
    def grid_device(self) -> MeterSettings:
        return self.meter or self.inverter

    @property
    def pace(self) -> Pace:
        loop, profile = self.loop, self.inverter.device_profile.pace
        least_usual_s = _RATIONED_POLL_S if self.inverter.rationed else 0.0
        # Commanding a battery faster than it is reported makes the loop hunt.
        relay_s = self.inverter.route.relay_s
        poll_s = loop.poll_s or max(self._profile_poll_s, least_usual_s, min(relay_s, _MOST_POLL_S))
        response_s = profile.response_s + relay_s
        return Pace(
            poll_s=poll_s,
            plan_s=loop.plan_s,
            stale_s=loop.stale_s or max(_LEAST_STALE_S, 1.5 * poll_s),
            max_meter_lag_s=loop.max_meter_lag_s,
            dead_band_w=profile.dead_band_w if loop.dead_band_w is None else loop.dead_band_w,
            response_s=response_s if loop.response_s is None else loop.response_s,
            wake_s=profile.wake_s,
        )

    @property
    def setup(self) -> InverterSetup:
        reserve = self.strategy.backup_reserve > 0
        rated_w = self.battery.build().power_w
        return self.inverter.setup(self.pace.poll_s, rated_w, keeps_a_reserve=reserve)

    @property
    def curtails(self) -> bool:
        return self.limits.curtail_pv and self.inverter.can_cap_export

    def follower(self) -> Follower:
        per_day = self.inverter.flash_writes_per_day if self.inverter.rationed else None
        return follower_for(self.pace.timing, per_day)

    @property
    def _profile_poll_s(self) -> float:
        return max(device.device_profile.pace.poll_s for device in self.devices)

    @property
    def zone(self) -> tzinfo:
        return zone_named(self.timezone)

    @property
    def state_path(self) -> Path:
        return Path(self.state_dir or "state")


def default_state_dir(site_file: Path) -> str:
    """Under systemd, the unit's state directory."""
    return os.environ.get("STATE_DIRECTORY") or str(site_file.absolute().parent / "state")


def read_site(path: Path) -> Site:
    site = read_toml(path, Site)
    return site.model_copy(update={"state_dir": site.state_dir or default_state_dir(path)})
