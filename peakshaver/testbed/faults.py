"""The faults that a drill injects, and which of them can befall a site."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

from controller.errors import InputError
from drivers.device_settings import MeterSettings, required
from peakshaver.settings.site import Site
from peakshaver.testbed.bed import SHORT_TIMEOUT_S, Testbed

_BUSY = 6  # the Modbus exception
_CLOCK_JUMP_S = 3 * 3600.0

# Name, field of the emulator's faults, and its value.
_ON_MODBUS = (
    ("dropped link", "link_dropped", True),
    ("silence", "silent", True),
    ("late replies", "late_replies", True),
    ("exception replies", "exception_code", _BUSY),
    ("short replies", "short_replies", True),
)
_ON_MQTT = (
    ("silence", "silent", True),
    ("retained message, then silence", "retained_once", True),
    ("malformed messages", "malformed_payloads", True),
)
_ON_A_STREAM = (*_ON_MODBUS[:2], _ON_MQTT[-1])
_BY_TRANSPORT = {"mqtt": _ON_MQTT} | dict.fromkeys(("p1", "http", "home-assistant"), _ON_A_STREAM)
_CUTS_OFF = {"link_dropped", "silent", "late_replies", "exception_code"}


@dataclass(frozen=True)
class Fault:
    name: str
    switch: Callable[[Testbed, bool], None]
    cuts_off: bool = False
    """The inverter cannot be reached, so the hand-back is due when the fault ends."""
    kills: bool = False
    freezes: bool = False


def faults_of(site: Site) -> Iterator[Fault]:
    """Raises InputError for an inverter that is never commanded."""
    if site.inverter.read_only:
        raise InputError(
            f"Profile {site.inverter.name!r} is read-only, so there is nothing to drill."
        )
    for device in site.devices:
        yield from _link_faults(device)
        yield _on(device.ROLE, "sentinels", "sentinels", True)
    yield _on("meter", "frozen reading", "frozen_meter", True)
    if site.meter is None:
        yield _on("inverter", "all readings frozen", "frozen_readings", True)
    yield _on("inverter", "ignored set-points", "ignored_set_points", True)
    yield _on("inverter", "SOC of 150%", "false_soc", 1.5)
    if any(device.via == "mqtt" for device in site.devices):
        yield Fault("broker: restart", _broker_down, cuts_off=site.inverter.via == "mqtt")
    yield Fault("gateway: clock jumps ahead", partial(_clock_off, _CLOCK_JUMP_S))
    yield Fault("gateway: clock jumps back", partial(_clock_off, -_CLOCK_JUMP_S))
    yield Fault("gateway: full disk", _disk_full)
    yield Fault("gateway: kill -9", _killed, cuts_off=True, kills=True)


def _link_faults(device: MeterSettings) -> Iterator[Fault]:
    for name, field, value in _BY_TRANSPORT.get(device.via, _ON_MODBUS):
        yield _on(device.ROLE, name, field, value)


def _on(role: str, name: str, field: str, value: object) -> Fault:
    def switch(bed: Testbed, on: bool) -> None:
        off = False if value is True else None
        faults = getattr(bed, role).faults
        setattr(faults, field, value if on else off)
        if field == "late_replies" and getattr(bed.site, role).via != "tcp":
            # On a serial line only waiting tells a late reply from the next, so time must pass.
            faults.late_by_s = 1.5 * SHORT_TIMEOUT_S
            bed.clock.real_pause_s = SHORT_TIMEOUT_S * on

    cuts_off = role == "inverter" and field in _CUTS_OFF
    return Fault(f"{role}: {name}", switch, cuts_off, freezes=field.startswith("frozen"))


def _broker_down(bed: Testbed, on: bool) -> None:
    required(bed.clock.lockstep).broker_down = on


def _clock_off(by_s: float, bed: Testbed, on: bool) -> None:
    bed.clock.error_s = by_s * on


def _disk_full(bed: Testbed, on: bool) -> None:
    bed.disk_full = on


def _killed(bed: Testbed, on: bool) -> None:
    """The service ends with no way to the inverter or the disk, which is what kill -9 leaves it."""
    bed.inverter.faults.link_dropped = bed.disk_full = on
    if on:
        required(bed.service).stop()
