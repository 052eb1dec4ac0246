"""`peakshaver plant`."""

import sys
import time
from datetime import UTC, datetime, tzinfo
from pathlib import Path
from typing import Annotated

import typer

from controller.errors import InputError
from controller.model.local_time import format_instant, zone_named
from peakshaver.cli import options
from peakshaver.cli.file_flags import read_and_warn, with_file_flags
from peakshaver.settings.battery import DEFAULT_CAPACITY_KWH, battery_values
from peakshaver.settings.files import FileOptions
from sim_plant.batteries.bucket import START_SOC

_PV_KWP, _LATITUDE = 2.0, 52.0


@with_file_flags
def plant(
    files: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="[FILE]...", help="A recording of the house.  [default: a synthetic home]"
        ),
    ] = None,
    profile: Annotated[
        str, typer.Option(metavar="NAME", help="The inverter to emulate, such as sma.")
    ] = "sunspec",
    meter: Annotated[
        str | None, typer.Option(metavar="NAME", help="A separate meter, such as eastron-sdm630.")
    ] = None,
    transport: Annotated[
        str | None,
        typer.Option(
            metavar="tcp|rtu|rtu-over-tcp|mqtt",
            help="How the inverter is reached.  [default: tcp, or its only way]",
        ),
    ] = None,
    port: Annotated[
        int, typer.Option(help="On 127.0.0.1; a separate meter takes the next. 0 takes free ones.")
    ] = 1502,
    broker_port: Annotated[
        int | None,
        typer.Option(help="Of your own MQTT broker on 127.0.0.1.  [default: a built-in broker]"),
    ] = None,
    capacity_kwh: options.CapacityKwh = DEFAULT_CAPACITY_KWH,
    power_kw: options.PowerKw = None,
    efficiency: options.EfficiencyFlag = "paper",
    soc: Annotated[float, typer.Option(help="State of charge at the start, 0 to 1.")] = START_SOC,
    meter_lag_s: Annotated[float, typer.Option(help="How late the meter reads.")] = 2.0,
    flicker_w: Annotated[float, typer.Option(help="How far the meter flickers.")] = 2.0,
    response_s: Annotated[float, typer.Option(help="How late the inverter obeys.")] = 1.0,
    speed: Annotated[float, typer.Option(help="Simulated seconds per real second.")] = 1.0,
    start: Annotated[
        str | None,
        typer.Option(
            metavar="2026-06-21T17:30",
            help="Where the plant's clock starts.  [default: now, or the recording's start]",
        ),
    ] = None,
    seed: options.Seed = 1,
    pv_kwp: Annotated[float, typer.Option(help="The synthetic home's PV array.")] = _PV_KWP,
    latitude: Annotated[
        float, typer.Option(help="The synthetic home's; south is below 0.")
    ] = _LATITUDE,
    ac_limit_w: Annotated[float | None, typer.Option(help="Shared by PV and battery.")] = None,
    export_limit_w: Annotated[
        float | None, typer.Option(help="PV is throttled to keep to it; 0 is zero export.")
    ] = None,
    forced_caps_pv: Annotated[
        bool, typer.Option(help="Forced modes cap PV, on Huawei and Sigenergy.")
    ] = True,
    backup: Annotated[
        bool, typer.Option("--backup", help="The inverter supplies the house in a power cut.")
    ] = False,
    power_cut: Annotated[
        str | None,
        typer.Option(metavar="2026-06-21T18:00", help="When the grid fails, on the plant's clock."),
    ] = None,
    power_cut_minutes: Annotated[
        float | None, typer.Option(help="How long it stays off.  [default: for good]")
    ] = None,
    taper_from_soc: Annotated[
        float, typer.Option(help="From here charge power falls, to a tenth at full.")
    ] = 1.0,
    charge_limit_w: Annotated[
        float | None, typer.Option(help="The most that the battery takes, as in the cold.")
    ] = None,
    discharge_limit_w: Annotated[float | None, typer.Option(help="The most that it gives.")] = None,
    floor_soc: Annotated[float, typer.Option(help="A floor that no register shows, 0 to 1.")] = 0.0,
    standby_w: Annotated[float, typer.Option(help="What the battery reads at rest.")] = 0.0,
    ramp_w_per_s: Annotated[
        float | None, typer.Option(help="How fast its power can change.")
    ] = None,
    wake_s: Annotated[float, typer.Option(help="How long an idle battery takes to start.")] = 0.0,
    other_battery_kwh: Annotated[
        float | None, typer.Option(help="Another battery, which holds the same meter at zero.")
    ] = None,
    other_battery_kw: Annotated[
        float | None, typer.Option(help="Its power.  [default: half its capacity an hour]")
    ] = None,
    other_battery_soc: Annotated[
        float | None, typer.Option(help="Its state of charge at the start.  [default: 0.5]")
    ] = None,
    *,
    reading: FileOptions,
) -> None:
    """Serve a simulated house and battery as a chosen inverter."""
    import asyncio

    from peakshaver.service.logs import configure_logging
    from peakshaver.settings.plant import PlantSettings
    from peakshaver.testbed.standalone_plant import serve_plant
    from sim_plant.emulators.broker import NoBrokerError
    from sim_plant.houses.recorded import RecordedHouse
    from sim_plant.houses.synthetic import SyntheticHouse
    from sim_plant.plant import House

    zone = zone_named(name) if (name := reading.get("timezone")) else UTC
    values = {
        "battery": battery_values(
            capacity_kwh=capacity_kwh,
            power_kw=power_kw,
            efficiency=options.number_or_word(efficiency),
        ),
        "installation": {
            "ac_limit_w": ac_limit_w,
            "export_limit_w": export_limit_w,
            "forced_caps_pv": forced_caps_pv,
            "backup": backup,
            "taper_from_soc": taper_from_soc,
            "charge_limit_w": charge_limit_w,
            "discharge_limit_w": discharge_limit_w,
            "floor_soc": floor_soc,
            "standby_w": standby_w,
            "ramp_w_per_s": ramp_w_per_s,
            "wake_s": wake_s,
            "other_battery_kwh": other_battery_kwh,
            "other_battery_kw": other_battery_kw,
            "other_battery_soc": other_battery_soc,
        },
        "power_cut_s": _instant_s("--power-cut", power_cut, zone) if power_cut else None,
        "power_cut_minutes": power_cut_minutes,
        "profile": profile,
        "meter": meter,
        "transport": transport,
        "port": port,
        "broker_port": broker_port,
        "flicker_w": flicker_w,
        "seed": seed,
        "soc": soc,
        "meter_lag_s": meter_lag_s,
        "response_s": response_s,
        "speed": speed,
        "pv_kwp": pv_kwp,
        "latitude": latitude,
    }
    settings = options.from_flags(PlantSettings, values)
    house: House
    if files:
        if (pv_kwp, latitude) != (_PV_KWP, _LATITUDE):
            print("Note: --pv-kwp and --latitude have no effect on a recording.", file=sys.stderr)
        recording = read_and_warn(files, reading)
        house, start_s = RecordedHouse(recording), float(recording.start_s)
    else:
        house, start_s = SyntheticHouse(seed, zone, pv_kwp * 1000, latitude), time.time()
    if start:
        start_s = _instant_s("--start", start, zone)
    if settings.power_cut_s is not None and settings.power_cut_s < start_s:
        raise InputError(
            f"--power-cut: that is before the plant starts, at {format_instant(start_s, zone)}."
        )
    configure_logging()
    try:
        asyncio.run(serve_plant(settings, house, start_s, zone))
    except NoBrokerError as error:
        raise InputError(f"{error} Or give the port of your own with --broker-port.") from None


def _instant_s(flag: str, text: str, zone: tzinfo) -> float:
    try:
        stamp = datetime.fromisoformat(text)
    except ValueError:
        stamp = None
    if stamp is None or not 1971 <= stamp.year <= 2200:
        raise InputError(f"{flag}: write a date and time such as 2026-06-21T17:30.")
    return stamp.replace(tzinfo=stamp.tzinfo or zone).timestamp()
