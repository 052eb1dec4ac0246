"""`peakshaver profiles`."""

import textwrap
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

import typer

from controller.errors import InputError
from controller.model.modes import Command, InverterMode
from controller.wording import unknown_name

if TYPE_CHECKING:
    from drivers.device_settings import InverterSettings
    from drivers.inverter_setup import InverterSetup
    from drivers.profiles.modbus_schema import Modbus, Storage
    from drivers.profiles.schema import Profile
    from peakshaver.settings.site import Site

_MODE_MEANINGS = {
    InverterMode.OWN: "self-consumption",
    InverterMode.RESERVE: "a raised reserve",
    InverterMode.KEEP: "no discharge",
    InverterMode.CAPPED: "limited power",
    InverterMode.IMPORT_LIMIT: "peaks only",
    InverterMode.TARGET: "a set grid power",
    InverterMode.HOLD: "at rest",
    InverterMode.CHARGE: "a set power",
    InverterMode.DISCHARGE: "a set power",
}
_STORAGE = {"ram": "RAM", "flash": "flash", "unknown": "not known"}
_WIDTH = 100


def profiles(
    name: Annotated[
        str | None, typer.Argument(help="A profile to describe, or a .toml file of your own.")
    ] = None,
) -> None:
    """List the inverters and meters that peakshaver knows, or describe one."""
    from drivers.files.user_toml import is_file_name
    from drivers.profiles import built_in, inverter_profile, meter_profile
    from peakshaver.service.risks import UNTRIED

    inverters, meters = built_in("inverter"), built_in("meter")
    if name is None:
        print("Inverters", *(f"  {n:<26}{inverter_profile(n).title}" for n in inverters), sep="\n")
        print("\nMeters", *(f"  {n:<26}{meter_profile(n).title}" for n in meters), sep="\n")
        print(f"\n{UNTRIED}")
        return
    if is_file_name(name):
        names = meters if _is_a_meter(name) else inverters
        names.append(name)
    found = []
    if name in inverters:
        found.append(describe("Inverter", inverter_profile(name), _on_default_settings(name)))
    if name in meters:
        found.append(describe("Meter", meter_profile(name)))
    if not found:
        raise InputError(unknown_name("profile", name, dict.fromkeys([*inverters, *meters])))
    print("\n".join(found), end="")


def describe(role: str, profile: "Profile", site: "Site | None" = None) -> str:
    """With a site, also the modes that its inverter has there."""
    lines = [f"{role}: {profile.title}", "  This profile has not been tried on physical hardware."]
    for label, sentences in (
        ("Set-up", profile.setup),
        ("Confirmed", profile.confirmed),
        ("Deduced", profile.deduced),
    ):
        for index, sentence in enumerate(sentences):
            first = f"  {label + ':' if index == 0 else '':<11}- "
            lines.append(_hanging_indent(first, sentence))
    if site and not site.inverter.route.has_modes:
        lines.append("  Its modes follow from the site file: `peakshaver check` lists them.")
    elif site:
        lines += ["", *_mode_table(site.inverter, site.setup), ""]
        lines += [_hanging_indent("  ", remark) for remark in _remarks(site.inverter, site.setup)]
    return "\n".join(lines) + "\n"


def _is_a_meter(path: str) -> bool:
    from drivers.profiles import meter_profile

    try:
        profile = meter_profile(path)
    except InputError:
        return False  # reading it as an inverter names the mistake, if there is one
    modbus, mqtt = profile.modbus, profile.mqtt
    if modbus and (modbus.sunspec or modbus.control or modbus.readings.battery_w):
        return False
    if profile.home_assistant or (profile.http and profile.http.battery_w):
        return False
    return not (mqtt and (mqtt.command or mqtt.battery_w))


def _on_default_settings(name: str) -> "Site":
    """Not validated, since it has no address. The battery's size does not change the modes."""
    from drivers.device_settings import InverterSettings
    from peakshaver.settings.battery import BatterySettings
    from peakshaver.settings.site import Site

    return Site.model_construct(
        timezone="UTC",
        battery=BatterySettings(capacity_kwh=10, power_kw=5),
        inverter=InverterSettings.model_construct(profile=name),
    )


def _mode_table(inverter: "InverterSettings", setup: "InverterSetup") -> Iterator[str]:
    from peakshaver.service import risks

    consenting = replace(setup, accept_no_watchdog=True)
    widest = replace(consenting, has_backup=True)
    modes = risks.capabilities_of(inverter, widest).modes
    without_backup = risks.capabilities_of(inverter, replace(consenting, has_backup=False)).modes
    needing_consent = risks.modes_needing_consent(inverter, widest)
    yield _row("Mode", "Writes go to", "If the gateway dies", "Notes")
    for mode in (mode for mode in InverterMode if mode in modes):
        notes = {
            "caps PV": modes[mode].caps_pv,
            "binds in a power cut": modes[mode].binds_in_power_cut,
            "only with backup_power": mode not in without_backup,
            "needs accept_no_watchdog": mode in needing_consent and mode is not InverterMode.OWN,
        }
        if_gateway_dies = "carries on" if mode is InverterMode.OWN else "stays"
        if setup.lapses(mode):
            if_gateway_dies = f"lapses in {risks.duration(setup.watchdog_s)}"
        yield _row(
            f"{mode}: {_MODE_MEANINGS[mode]}",
            _storage_names(_storage_of(mode, inverter, setup)),
            if_gateway_dies,
            "; ".join(note for note, holds in notes.items() if holds),
        )


def _modbus_of(inverter: "InverterSettings") -> "Modbus | None":
    from drivers.transports.modbus import ModbusRoute

    return route.profile if isinstance(route := inverter.route, ModbusRoute) else None


def _storage_of(
    mode: InverterMode, inverter: "InverterSettings", setup: "InverterSetup"
) -> "list[Storage]":
    from drivers.modbus.steps import StepEncoder

    modbus = _modbus_of(inverter)
    if not modbus or not modbus.control:
        return inverter.command_storage
    steps = StepEncoder(modbus.points, modbus.control, setup).steps_of(Command(mode))
    return modbus.storage_of([step for step in steps if step not in modbus.control.take])


def _remarks(inverter: "InverterSettings", setup: "InverterSetup") -> Iterator[str]:
    from drivers.modbus.capabilities import profiled_capabilities
    from peakshaver.service import risks

    modbus = _modbus_of(inverter)
    if setup.rationed:
        yield f"Writes are rationed to {inverter.flash_writes_per_day} a day."
    if (shorter_s := replace(setup, has_backup=True).watchdog_s) != setup.watchdog_s:
        yield f"With backup_power, a mode lapses in {risks.duration(shorter_s)}."
    if lapse_s := risks.capabilities_of(inverter, setup).lapse_s:
        yield f"On the way back to its own control the battery rests for {risks.duration(lapse_s)}."
    if modbus and modbus.sunspec:
        yield (
            "These are the modes of SunSpec model 124; model 704 has only own, hold, charge and"
            " discharge. An inverter that lacks the timer needs accept_no_watchdog."
        )
    if modbus and modbus.control and (first := [*modbus.control.enter, *modbus.control.take]):
        yield f"Writes for taking control go to: {_storage_names(modbus.storage_of(first))}."
    if modbus and (older := modbus.older_control):
        modes = profiled_capabilities(modbus.points, older, replace(setup, accept_no_watchdog=True))
        own_timer = (
            f", which lapse in {risks.duration(older.time_out_s)}" if older.time_out_s else ""
        )
        yield f"Older firmware has {', '.join(modes.modes)}{own_timer}."
    if modbus and modbus.control and inverter.can_cap_export:
        yield (
            "It can curtail PV, with curtail_pv. That stays if the gateway dies."
            f" Its writes go to: {_storage_names(modbus.storage_of(modbus.control.no_export))}."
        )
    else:
        yield "It cannot curtail PV with this profile."


def _storage_names(storages: "list[Storage]") -> str:
    return ", ".join(words for storage, words in _STORAGE.items() if storage in storages)


def _row(mode: str, storage: str, if_gateway_dies: str, notes: str) -> str:
    start = f"  {mode:<26} {storage:<15} {if_gateway_dies:<20} "
    return _hanging_indent(start, notes) or start.rstrip()


def _hanging_indent(start: str, text: str) -> str:
    return textwrap.fill(text, _WIDTH, initial_indent=start, subsequent_indent=" " * len(start))
