"""`peakshaver init`."""

import sys
import textwrap
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer

from controller.errors import InputError
from controller.model.local_time import known_zone
from controller.strategies.threshold import PAPER_THRESHOLD_W
from drivers.files.output_file import check_writable, replacing
from drivers.files.user_toml import Location, is_file_name, validated
from peakshaver.cli import options
from peakshaver.settings.web import USUAL_PORT

if TYPE_CHECKING:
    from drivers.profiles import Role
    from drivers.profiles.http_schema import HttpLogin
    from peakshaver.settings.site import Site

_Answer = TypeVar("_Answer", str, float)
_Text = str | None
_SURELY_WATTS_FROM = 1000
_WRITTEN_BY_HAND = {
    "mqtt": "a generic MQTT device needs its topics: see docs/devices.md for the lines.",
    "home-assistant": "Home Assistant needs your entities: docs/home-assistant.md has a site file"
    " to start from.",
}


def init(
    site_file: Annotated[Path, typer.Argument(metavar="[SITE.toml]")] = Path("site.toml"),
    profile: Annotated[_Text, typer.Option(help="The inverter; see `peakshaver profiles`.")] = None,
    host: Annotated[_Text, typer.Option(help="Its address, or a serial port's path.")] = None,
    port: Annotated[int | None, typer.Option(help="[default: the profile's]")] = None,
    unit_id: Annotated[int | None, typer.Option(help="[default: the profile's]")] = None,
    username: Annotated[_Text, typer.Option(help="For an HTTP inverter that has one.")] = None,
    secret_file: Annotated[
        _Text, typer.Option(help="Holds an HTTP inverter's token or password.")
    ] = None,
    meter: Annotated[_Text, typer.Option(help="A separate meter's profile.")] = None,
    meter_host: Annotated[_Text, typer.Option(help="Its address, serial port or broker.")] = None,
    meter_port: Annotated[int | None, typer.Option(help="[default: the profile's]")] = None,
    meter_unit_id: Annotated[int | None, typer.Option(help="[default: the profile's]")] = None,
    meter_prefix: Annotated[_Text, typer.Option(help="An MQTT meter's part of its topics.")] = None,
    meter_secret_file: Annotated[
        _Text, typer.Option(help="Holds an HTTP meter's token or password.")
    ] = None,
    capacity_kwh: Annotated[float | None, typer.Option(help="Battery capacity.")] = None,
    power_kw: Annotated[float | None, typer.Option(help="Rated power, each way.")] = None,
    threshold_w: options.ThresholdW = f"{PAPER_THRESHOLD_W:g}",
    tariff: Annotated[_Text, typer.Option(metavar="PRESET|FILE", help="See `tariffs`.")] = None,
    timezone: options.Timezone = None,
    state_dir: Annotated[_Text, typer.Option(help="[default: state, beside the file]")] = None,
    accept_no_watchdog: Annotated[
        bool, typer.Option("--accept-no-watchdog", help="Allow modes that outlive the gateway.")
    ] = False,
    treat_unknown_storage_as_ram: Annotated[
        bool, typer.Option("--treat-unknown-storage-as-ram", help="Lift the flash write budget.")
    ] = False,
    backup_power: Annotated[
        bool | None,
        typer.Option(
            "--backup-power/--no-backup-power",
            help="Whether the battery supplies the house in a power cut.",
        ),
    ] = None,
) -> None:
    """Write a site file. On a terminal it asks for what the flags leave out."""
    from drivers.device_settings import InverterSettings
    from peakshaver.commissioning.site_text import site_text
    from peakshaver.service import risks
    from peakshaver.settings.site import Site

    if site_file.exists():
        raise InputError(f"{site_file} exists already. Edit it, or give another name.")
    check_writable(site_file)
    interactive = sys.stdin.isatty() and profile is None
    values: dict[str, object] = {}
    inverter = _device("inverter", "--", profile, host, port, unit_id, None, secret_file, values)
    inverter |= _username(str(inverter["profile"]), username)
    if not meter and not validated(InverterSettings, inverter, _inverter_flag).reads_grid:
        meter = _needed_meter(str(inverter["profile"]))
    if interactive and not meter and typer.confirm("Is the grid read by a separate meter?"):
        meter = _ask_profile("meter")
    where = (meter_host, meter_port, meter_unit_id, meter_prefix, meter_secret_file)
    if not meter and any(flag is not None for flag in where):
        raise InputError("--meter is missing: it names the profile of the meter at that address.")
    if meter:
        values["meter"] = _device("meter", "--meter-", meter, *where, values)
    values = {
        "timezone": timezone or _ask("Time zone", "--timezone", known_zone, _machines_zone()),
        **({"state_dir": state_dir} if state_dir else {}),
        "battery": {
            "capacity_kwh": _given_or_asked(
                capacity_kwh, "Battery capacity in kWh", "--capacity-kwh"
            ),
            "power_kw": _given_or_asked(power_kw, "Its rated power in kW", "--power-kw"),
        },
        "inverter": inverter,
        **values,
    }
    threshold = options.number_or_word(threshold_w)
    if not tariff or threshold != PAPER_THRESHOLD_W:  # a tariff's strategy does not use it
        values["strategy"] = {"threshold_w": threshold}
    values["web"] = {"port": USUAL_PORT}
    if tariff:
        values["tariff"] = {"name": _name_or_absolute_path(tariff)}
    site = validated(Site, values, _flag_name)
    if backup_power is None and risks.binds_in_power_cut(site.inverter):
        backup_power = _ask_backup_power(interactive)
    if backup_power is not None:
        inverter["backup_power"] = backup_power
        site = validated(Site, values, _flag_name)
    inverter |= _consents(site, accept_no_watchdog, treat_unknown_storage_as_ram, interactive)
    with replacing(site_file) as file:
        file.write(site_text(values))
    _print_remarks(validated(Site, values, _flag_name))
    print(f"Wrote {site_file}. Next: peakshaver check {site_file}")


def _print_remarks(site: "Site") -> None:
    for unused in site.unused_settings().values():
        _print_wrapped(unused)
    if max(site.battery.power_kw, site.battery.capacity_kwh) >= _SURELY_WATTS_FROM:
        print("\nThat is a very large battery. The file is in kWh and kW, not Wh and W.")
    if site.inverter.read_only:
        print("\nThis profile is read-only, so only a dry run will start.")
    if site.inverter.needs_consent:
        print(
            "\nUntil accept_no_watchdog = true stands under [inverter], only a dry run will start."
        )


def _device(
    role: "Role",
    flag: str,
    profile: str | None,
    host: str | None,
    port: int | None,
    unit_id: int | None,
    prefix: str | None,
    secret_file: str | None,
    values: dict[str, object],
) -> dict[str, object]:
    """The device's table. For an MQTT device it also sets `values["mqtt"]`."""
    from drivers.profiles import inverter_profile, meter_profile

    profile = profile or _ask_profile(role)
    if profile in _WRITTEN_BY_HAND:
        raise InputError(_WRITTEN_BY_HAND[profile])
    device_profile = inverter_profile(profile) if role == "inverter" else meter_profile(profile)
    table: dict[str, object] = {"profile": _name_or_absolute_path(profile)}
    modbus, http = device_profile.modbus, device_profile.http
    if secret_file and not (http and http.login):
        raise InputError(f"{flag}secret-file: {profile} takes no token or password.")
    if not (modbus or http or device_profile.p1):
        host = host or _ask("The MQTT broker's address", f"{flag}host", str)
        values["mqtt"] = {"host": host} | ({} if port is None else {"port": port})
        usual = device_profile.mqtt.prefix if device_profile.mqtt else None
        return table | {"prefix": prefix or usual or _ask("Its topic prefix", f"{flag}prefix", str)}
    if host is None:
        or_serial = ", or serial port" if modbus or device_profile.p1 else ""
        host = _ask(f"The {role}'s address{or_serial}", f"{flag}host", str)
        if modbus and port is None and not host.startswith("/"):
            port = typer.prompt("Port", modbus.port, type=int)
    if device_profile.p1 and port is None and not host.startswith("/"):
        port = int(_ask("The P1 adapter's port", f"{flag}port", _positive))
    if prefix and not modbus:
        raise InputError(f"{flag}prefix: {profile} is not reached over MQTT.")
    if http and not modbus:
        table |= _login(http.login, flag, secret_file)
    table["serial_port" if host.startswith("/") else "host"] = host
    return table | {k: v for k, v in (("port", port), ("unit_id", unit_id)) if v is not None}


def _login(login: "HttpLogin | None", flag: str, secret_file: str | None) -> dict[str, object]:
    if login is None or (login.optional and not secret_file):
        return {}
    name = login.secret_name
    path = secret_file or _ask(f"The file that holds its {name}", f"{flag}secret-file", str)
    return {f"{name}_file": str(Path(path).expanduser().absolute())}


def _username(profile: str, given: str | None) -> dict[str, object]:
    from drivers.profiles import inverter_profile

    http = inverter_profile(profile).http
    login = http.login if http else None
    if given is None and login and not (login.by_token or login.username or login.optional):
        given = _ask("Its user name", "--username", str)
    return {} if given is None else {"username": given}


def _needed_meter(inverter: str) -> str:
    needs = f"{inverter} gives no grid power, so it needs a meter"
    if not sys.stdin.isatty():
        raise InputError(f"{needs}: name one with --meter. `peakshaver profiles` lists them.")
    print(f"{needs}.")
    return _ask_profile("meter")


def _name_or_absolute_path(name_or_file: str) -> str:
    return str(Path(name_or_file).absolute()) if is_file_name(name_or_file) else name_or_file


def _ask_profile(role: "Role") -> str:
    from drivers.profiles import built_in

    names = [name for name in built_in(role) if name not in _WRITTEN_BY_HAND]
    while True:
        name = _ask(f"Which {role}? ({', '.join(names)})", "--profile", str).strip().casefold()
        if name in names:
            return name
        print("That is not one of them.")


def _given_or_asked(value: float | None, question: str, flag: str) -> float:
    return _ask(question, flag, _positive) if value is None else value


def _ask(
    question: str, flag: str, kind: Callable[[str], _Answer], default: str | None = None
) -> _Answer:
    if sys.stdin.isatty():
        while True:
            try:
                return kind(typer.prompt(question, default))
            except InputError as error:
                print(f"Error: {error}")
    if default is None:
        raise InputError(f"{flag} is missing. Give it, or run this on a terminal to be asked.")
    return kind(default)


def _positive(text: str) -> float:
    number = options.number_or_word(text)
    if not isinstance(number, float) or not 0.01 <= number <= 1e6:
        raise InputError("give a number above 0, such as 7.5.")
    return number


def _ask_backup_power(interactive: bool) -> bool | None:
    if interactive:
        return typer.confirm("Does the battery supply the house in a power cut?")
    _print_wrapped(
        "Some of this inverter's modes still bind in a power cut. If the battery supplies the"
        " house then, set backup_power = true under [inverter]."
    )
    return None


def _consents(site: "Site", consent: bool, as_ram: bool, interactive: bool) -> dict[str, bool]:
    """The keys that the owner agrees to, by a flag or when asked."""
    from peakshaver.service import risks

    inverter, consents = site.inverter, {}
    if reserve := risks.lasting_reserve(inverter, site.setup):
        _print_wrapped(reserve)
    if inverter.needs_consent:
        risk = risks.watchdog_risk(inverter)
        consents["accept_no_watchdog"] = consent or _agrees(
            risk, "Control it all the same?", interactive
        )
    elif unused := risks.unused_modes(inverter, site.setup):
        consents["accept_no_watchdog"] = consent or _agrees(
            unused, "Use those modes too?", interactive
        )
    if inverter.rationed:
        consents["treat_unknown_storage_as_ram"] = as_ram or _agrees(
            risks.flash_risk(inverter), "Lift that limit, at your own risk?", interactive
        )
    return {key: True for key, agreed in consents.items() if agreed}


def _agrees(risk: str, question: str, interactive: bool) -> bool:
    _print_wrapped(risk)
    return interactive and typer.confirm(question)


def _print_wrapped(text: str) -> None:
    print(f"\n{textwrap.fill(text, 100)}")


def _machines_zone() -> str | None:
    _, found, name = str(Path("/etc/localtime").resolve()).rpartition("zoneinfo/")
    return name if found else None


def _inverter_flag(location: Location) -> str:
    return _flag_name(("inverter", *location))


def _flag_name(location: Location) -> str:
    if location[:1] == ("tariff",):
        return "--tariff"
    of_meter = "meter-" if location[0] in ("meter", "mqtt") else ""
    return f"--{of_meter}{str(location[-1]).replace('_', '-')}"
