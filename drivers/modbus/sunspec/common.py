"""Model 1: what a device is."""

from typing import NamedTuple

from drivers.modbus.blocks import fetch
from drivers.modbus.codec import text_at
from drivers.modbus.link import Link
from drivers.modbus.sunspec.chain import discover, first_of

_TEXTS = ((2, 16), (18, 16), (42, 8))  # Mn, Md and Vr: offset and length
_SERIAL, _SERIAL_WORDS = 50, 16


class Firmware(NamedTuple):
    maker: str
    model: str
    version: str


async def read_firmware(link: Link, unit: int) -> Firmware | None:
    """The serial number is read only to take it out of any text that repeats it."""
    if not (model := first_of(await discover(link, unit), 1)):
        return None
    words = await fetch(link, unit, [model.span(2, _SERIAL + _SERIAL_WORDS - 1)])
    serial = text_at(words, model.address + _SERIAL, _SERIAL_WORDS)
    texts = (text_at(words, model.address + offset, length) for offset, length in _TEXTS)
    return Firmware(*(text.replace(serial, "").strip() for text in texts))
