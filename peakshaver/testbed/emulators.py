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


_METER_ENTITIES = {
    "grid_w": ["sensor.grid_import", "-sensor.grid_export"],
    "phases": [
        {"current_a": f"sensor.current_l{n}", "power_w": f"sensor.power_l{n}"} for n in "123"
    ],
}
_BATTERY_ENTITIES = {
    "battery_w": "-sensor.battery_power",
    "soc_percent": "sensor.battery_level",
    "pv_w": "sensor.solar_power",
}
_ACTIONS = {
    "take": {"entity": "select.battery_mode", "value": "Manual"},
    "set": {"entity": "number.battery_power", "value": "{-setpoint_w}"},
    "release": {"entity": "select.battery_mode", "value": "Self-use", "restore": True},
}


def stand_in_tables(
    role: str, *, reads_grid: bool, storage: str = "ram"
) -> dict[str, dict[str, Any]]:
    """The entities and actions of the stand-in for Home Assistant."""
    entities = {**(_METER_ENTITIES if reads_grid else {}), "heartbeat": "sensor.uptime"}
    if role == "meter":
        return {"entities": entities}
    return {"entities": entities | _BATTERY_ENTITIES, "actions": {"storage": storage, **_ACTIONS}}


def emulators_for(device: MeterSettings) -> Mapping[str, Callable[..., Any]]:
    if isinstance(device, InverterSettings):
        return catalogue.INVERTERS_BY_TRANSPORT[device.via]
    return catalogue.METERS_BY_TRANSPORT[device.via]


def emulator_name(device: MeterSettings) -> str:
    """An owner's own profile has no emulator, so the nearest built-in one takes its place."""
    if device.profile in emulators_for(device):
        return device.profile
    if device.via in ("mqtt", "home-assistant"):
        return device.via
    if device.via == "p1":
        return "p1-netherlands"
    if device.via == "http" and isinstance(device, InverterSettings):
        return "zendure" if device.read_only else "sonnen"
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
    storage = "ram"
    if isinstance(device, InverterSettings) and device.via in ("http", "home-assistant"):
        # These emulators have no watchdog, though the site's own battery may.
        settings["accept_no_watchdog"] = not device.needs_consent
        storage = next(iter(device.command_storage), storage)
    if name == "home-assistant":
        settings |= stand_in_tables(device.ROLE, reads_grid=reads_grid, storage=storage)
    if name == "mqtt":
        settings |= _GENERIC_SIGNALS[device.ROLE]
        if reads_grid and device.ROLE == "inverter":
            settings["grid_w"] = {"topic": "{prefix}/inverter", "path": "grid_w"}
    return settings
