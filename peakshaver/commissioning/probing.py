"""Tries the likely corrections for a Modbus device that cannot be read. Only reads."""

from contextlib import suppress

from controller.errors import DeviceError
from controller.ports import Clock
from drivers.device_settings import MeterSettings, required
from drivers.transports.modbus import ModbusRoute
from peakshaver.commissioning.findings import Finding
from peakshaver.commissioning.sampling import read_only
from peakshaver.service.wiring import build_sensors
from peakshaver.settings.site import Site

_USUAL_UNITS = (1, 2, 3, 71, 100, 126, 200, 247)
_PROBE_TIMEOUT_S = 1.0
_READS = 2


async def other_word_order(site: Site, clock: Clock) -> Finding | None:
    for device in site.devices:
        if isinstance(route := device.route, ModbusRoute) and not route.profile.sunspec:
            low_first = (device.word_order or route.profile.word_order) == "low-first"
            other = "high-first" if low_first else "low-first"
            if await _reads_well(site, device, {"word_order": other}, clock):
                return Finding(
                    "problem",
                    f"The {device.ROLE}'s values make sense with its words the other way round."
                    f' Set word_order = "{other}" under [{device.ROLE}].',
                )
    return None


async def other_unit(site: Site, clock: Clock) -> Finding | None:
    for device in site.devices:
        route = device.route
        if not isinstance(route, ModbusRoute) or await _answers(site, device, clock):
            continue
        for unit in dict.fromkeys((route.profile.unit_id, *_USUAL_UNITS)):
            change = {"unit_id": unit, "timeout_s": device.timeout_s or _PROBE_TIMEOUT_S}
            if unit != route.unit and await _answers(site, device.model_copy(update=change), clock):
                return Finding(
                    "problem",
                    f"The {device.ROLE} answers as unit {unit}, not {route.unit}."
                    f" Set unit_id = {unit} under [{device.ROLE}].",
                )
    return None


async def _answers(site: Site, device: MeterSettings, clock: Clock) -> bool:
    async with read_only(site.model_copy(update={device.ROLE: device}), clock) as devices:
        with suppress(DeviceError):
            if device.ROLE == "meter":
                return await required(devices.meter).read_grid() is not None
            return (await devices.inverter.read()).soc is not None
    return False


async def _reads_well(
    site: Site, device: MeterSettings, change: dict[str, str], clock: Clock
) -> bool:
    changed = site.model_copy(update={device.ROLE: device.model_copy(update=change)})
    async with read_only(changed, clock) as devices:
        sensors = build_sensors(changed, devices, clock)
        with suppress(DeviceError):
            for _ in range(_READS):
                await clock.sleep(1.0)
                if 0 < abs((await sensors.snapshot()).grid_w) < 0.01:
                    return False
            return True
    return False
