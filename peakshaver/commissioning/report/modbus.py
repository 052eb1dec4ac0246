"""Modbus requests and replies. A word is kept only if it is known to be part of a number."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from controller.errors import DeviceError
from drivers.modbus.link import Link, RefusedError
from drivers.modbus.sunspec.chain import MARKER, FoundModel
from drivers.modbus.sunspec.dc_inputs import public_words
from drivers.profiles.modbus_schema import Modbus, RegisterTable

Entry = dict[str, object]

_DC_INPUTS = 160
# The models that we read and that hold no text. Model 1, with the serial number, is not one.
_NUMERIC_MODELS = {124, 201, 202, 203, 204, 211, 212, 213, 214, 704, 713, 802}
_LAST_NUMBER = {701: 116}  # the last that we read of a model that ends in text


class _ProfiledWords:
    def __init__(self, profile: Modbus) -> None:
        self._kept: set[tuple[RegisterTable, int]] = set()
        for point in profile.points.values():
            table, moves = point.table or profile.table, point.moves
            own = [point.read_address + index for index in range(point.size)]
            own += [] if point.scale_at is None else [point.scale_at]
            own += [moves.marker] if moves else []
            shifts = moves.by if moves else [0]
            self._kept |= {(table, at + shift) for at in own for shift in shifts}
        if profile.word_order_at is not None:
            self._kept.add(("holding", profile.word_order_at))

    def shown(self, _: int, table: RegisterTable, words: dict[int, int]) -> dict[int, int]:
        return {at: word for at, word in words.items() if (table, at) in self._kept}


class _SunSpecWords:
    """Follows the driver as it walks the chain of models."""

    def __init__(self) -> None:
        self._models: dict[int, list[FoundModel]] = {}
        self._next_header: dict[int, int] = {}

    def shown(self, unit: int, _: RegisterTable, words: dict[int, int]) -> dict[int, int]:
        first, values = min(words), list(words.values())
        if values == MARKER:
            self._models[unit], self._next_header[unit] = [], first + 2
            return words
        if len(values) == 2 and first == self._next_header.get(unit):
            self._models[unit].append(FoundModel(values[0], first, values[1]))
            self._next_header[unit] = first + 2 + values[1]
        shown: dict[int, int] = {}
        for model in self._models.get(unit, ()):
            numeric = model.id in _NUMERIC_MODELS
            span = model.span(0, model.length + 1 if numeric else _LAST_NUMBER.get(model.id, 1))
            shown |= {at: word for at, word in words.items() if at in span}
            if model.id == _DC_INPUTS:
                shown |= public_words(model, words)
        return shown


class TappedLink:
    def __init__(self, link: Link, profile: Modbus, note: Callable[[Entry], None]) -> None:
        self._link = link
        self._words = _SunSpecWords() if profile.sunspec else _ProfiledWords(profile)
        self._note = note

    async def read(
        self, unit: int, address: int, count: int, table: RegisterTable = "holding"
    ) -> list[int]:
        entry: Entry = {"read": table, "unit": unit, "address": address, "count": count}
        with self._noted(entry):
            words = await self._link.read(unit, address, count, table)
            shown = self._words.shown(unit, table, dict(enumerate(words, start=address)))
            entry["words"] = [shown.get(at) for at in range(address, address + count)]
        return words

    async def write(
        self, unit: int, address: int, words: Sequence[int], *, single: bool = False
    ) -> None:
        """What we write is commands and the settings that they replaced."""
        function = 6 if single and len(words) == 1 else 16
        with self._noted({"write": function, "unit": unit, "address": address, "words": [*words]}):
            await self._link.write(unit, address, words, single=single)

    @contextmanager
    def _noted(self, entry: Entry) -> Iterator[None]:
        """Never with an error's text, which names the host."""
        try:
            yield
        except RefusedError as error:
            entry["refused"] = error.code
            raise
        except DeviceError:
            entry["unanswered"] = True
            raise
        finally:
            self._note(entry)
