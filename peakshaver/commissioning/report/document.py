"""The report's file. docs/confirming.md describes it."""

import json
from contextlib import suppress
from importlib import metadata
from pathlib import Path

from controller.errors import DeviceError
from controller.ports import Clock
from drivers.connections import Connections
from drivers.device_settings import MeterSettings
from drivers.files.output_file import replacing
from drivers.modbus.sunspec.common import read_firmware
from drivers.p1.anonymous import maker_and_version
from drivers.transports.modbus import ModbusRoute
from peakshaver.commissioning.findings import Finding
from peakshaver.commissioning.report.modbus import Entry
from peakshaver.commissioning.report.transcript import DeviceLog, Transcript, is_built_in
from peakshaver.settings.site import Site

_FORMAT = 1
_KEPT_KEYS = {"unit_id", "word_order", "report_s", "invert_grid", "invert_battery", "invert_pv"}


async def write_report(
    path: Path, site: Site, transcript: Transcript, clock: Clock
) -> list[Finding]:
    """No finding goes into it, since their words name hosts and files."""
    async with Connections(clock, site.mqtt) as connections:
        devices: dict[str, Entry] = {
            device.ROLE: await _described(device, transcript.logs[device.ROLE], connections)
            for device in site.devices
        }
    report = {
        "format": _FORMAT,
        "note": "",
        "peakshaver": metadata.version("peakshaver"),
        "battery": site.battery.model_dump(include={"capacity_kwh", "power_kw"}),
        "pulse": transcript.pulse,
        **devices,
    }
    with replacing(path) as file:
        file.write(_laid_out(report) + "\n")
    text = f"The report is in {path}. Read it before you send it."
    if unknown := [role for role, device in devices.items() if not device["firmware"]]:
        text += (
            f' Please add the model and firmware of the {" and the ".join(unknown)} as its "note".'
        )
    if not (transcript.pulse or site.inverter.read_only):
        text += " It has no pulse, so it cannot confirm the commands."
    return [Finding("ok", text)]


async def _described(device: MeterSettings, log: DeviceLog, connections: Connections) -> Entry:
    return {
        "profile": device.profile if is_built_in(device) else None,
        "transport": device.via,
        "settings": device.model_dump(include=_KEPT_KEYS & device.model_fields_set),
        "firmware": await _firmware(device, log, connections),
        "polls": log.polls,
        "afterwards": log.exchange,
    }


async def _firmware(device: MeterSettings, log: DeviceLog, connections: Connections) -> object:
    """Many inverters have a SunSpec map beside the registers that their profile uses."""
    if isinstance(route := device.route, ModbusRoute) and any(p["readings"] for p in log.polls):
        with suppress(DeviceError):
            firmware = await read_firmware(connections.modbus(device, route.endpoint), route.unit)
            return firmware and firmware._asdict()
    return maker_and_version(log.telegram) if log.telegram else None


def _laid_out(value: object, indent: str = "") -> str:
    """JSON with a line for each request, so that its owner can read it."""
    inner = indent + " "
    if isinstance(value, list) and any(isinstance(each, dict) for each in value):
        lines = ",\n".join(inner + _laid_out(each, inner) for each in value)
        return f"[\n{lines}\n{indent}]"
    if isinstance(value, dict) and value.keys() & {"format", "polls", "exchange"}:
        lines = ",\n".join(
            f'{inner}"{key}": {_laid_out(each, inner)}' for key, each in value.items()
        )
        return f"{{\n{lines}\n{indent}}}"
    return json.dumps(value)
