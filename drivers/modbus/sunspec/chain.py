"""Finds the SunSpec map, and walks its chain of models."""

from collections.abc import Mapping
from typing import NamedTuple

from controller.errors import DeviceError
from drivers.modbus.link import Link, RefusedError

_BASES = (40000, 0, 50000)
MARKER = [0x5375, 0x6E53]  # "SunS"
_END = 0xFFFF
_MAX_MODELS = 100


class FoundModel(NamedTuple):
    id: int
    address: int
    length: int

    def words_by_offset(self, words: Mapping[int, int], span: range) -> dict[int, int]:
        """The words of a span of this model, by offset."""
        return {at - self.address: words[at] for at in span}

    def span(self, first_offset: int, last_offset: int) -> range:
        return range(self.address + first_offset, self.address + last_offset + 1)


async def discover(link: Link, unit: int) -> list[FoundModel]:
    for base in _BASES:
        if await _read_two(link, unit, base) == MARKER:
            return await _walk(link, unit, base + 2)
    raise DeviceError(f"unit {unit} has no SunSpec map; check unit_id, and that SunSpec is on")


def first_of(models: list[FoundModel], *ids: int) -> FoundModel | None:
    return next((model for model in models if model.id in ids), None)


async def _walk(link: Link, unit: int, address: int) -> list[FoundModel]:
    models: list[FoundModel] = []
    while len(models) < _MAX_MODELS and address < _END:
        header = await _read_two(link, unit, address)
        if header is None or header[0] in (_END, 0):  # some devices leave the end marker out
            break
        model_id, length = header
        models.append(FoundModel(model_id, address, length))
        address += 2 + length
    return models


async def _read_two(link: Link, unit: int, address: int) -> list[int] | None:
    try:
        return await link.read(unit, address, 2)
    except RefusedError as error:
        if error.permanent:
            return None
        raise
