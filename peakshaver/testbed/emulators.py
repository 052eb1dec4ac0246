"""Chooses the emulator for a device, and the settings that reach it."""

from collections.abc import Callable, Mapping
from typing import Any

from drivers.device_settings import InverterSettings, MeterSettings
from sim_plant.emulators import catalogue

# The owner's choices carry over to the emulator. The address and the wiring do not.
_KEPT = {
    "accept_no_watchdog",
    "treat_unknown_storage_as_ram",
    "flash_writes_per_day",
    "backup_power",
    "report_s",
}

_GENERIC_SIGNALS: dict[str, dict[str, object]] = {
    "meter": {"grid_w": {"topic": "{prefix}/meter", "path": "grid_w"}},
    "inverter": {
        **{
            key: {"topic": "{prefix}/inverter", "path": key}
            for key in ("battery_w", "soc_percent", "pv_w")
        },
        "command": {"topic": "{prefix}/inverter/set", "storage": "ram"},
        "release": {"topic": "{prefix}/inverter/set", "payload": "auto"},
        "watchdog_s": 30,
    },
}


def emulators_for(device: MeterSettings) -> Mapping[str, Callable[..., Any]]:
    if isinstance(device, InverterSettings):
        return catalogue.MQTT_INVERTERS if device.via == "mqtt" else catalogue.MODBUS_INVERTERS
    return catalogue.METERS_BY_TRANSPORT[device.via]


def emulator_name(device: MeterSettings) -> str:
    """An owner's own profile has no emulator, so the nearest built-in one takes its place."""
    if device.profile in emulators_for(device):
        return device.profile
    if device.via == "mqtt":
        return "mqtt"
    if device.via == "p1":
        return "p1-netherlands"
    if device.via == "http":
        return "homewizard-p1" if device.report_every_s else "shelly-pro-3em-http"
    if isinstance(device, InverterSettings) and device.watchdog is None:
        return "goodwe-et"
    return "sunspec"


def emulated_settings(device: MeterSettings, *, reads_grid: bool) -> dict[str, object]:
    """All but the address."""
    name = emulator_name(device)
    kept = {key: getattr(device, key) for key in _KEPT & device.model_fields_set}
    settings = {"profile": name, "transport": device.via, **kept}
    if name != device.profile and isinstance(device, InverterSettings):
        settings["treat_unknown_storage_as_ram"] = not device.rationed
    if name == "mqtt":
        settings |= _GENERIC_SIGNALS[device.ROLE]
        if reads_grid and device.ROLE == "inverter":
            settings["grid_w"] = {"topic": "{prefix}/inverter", "path": "grid_w"}
    return settings
