"""Reads the points of a Modbus profile."""

from collections.abc import Iterable, Sequence
from typing import get_args

from controller.errors import DeviceError
from drivers.modbus.blocks import merge
from drivers.modbus.codec import known, scaled, unpack
from drivers.modbus.link import Link, RefusedError
from drivers.profiles.modbus_schema import AddressShift, Modbus, RegisterTable, SignBit, WordOrder

Image = dict[str, dict[int, int]]
"""Words by table and address."""

_Requests = list[tuple[RegisterTable, range]]

_MAX_STANDBY_W = 100  # a battery at rest shows its standby draw, with neither direction bit set


def empty_image() -> Image:
    return {table: {} for table in get_args(RegisterTable)}


def _signed(magnitude: float, status: int, rule: SignBit) -> float | None:
    """Takes the sign from a status register. None if that gives no direction."""
    if status >> rule.bit & 1:
        return -magnitude
    positive = rule.positive_bit is None or status >> rule.positive_bit & 1
    return magnitude if positive or magnitude < _MAX_STANDBY_W else None


class Registers:
    """Asks only for registers that the profile names: many devices refuse the gaps."""

    def __init__(
        self, link: Link, unit: int, profile: Modbus, word_order: WordOrder | None
    ) -> None:
        self.link = link
        self.unit = unit
        self.profile = profile
        self.low_first = (word_order or profile.word_order) == "low-first"
        self._order_at = None if word_order else profile.word_order_at
        self.knows_word_order = self._order_at is None
        self._order_is_current = False
        self._shifts: dict[str, int] = {}
        self._requests: dict[tuple[str, ...], _Requests] = {}

    async def _learn_word_order(self) -> None:
        if self._order_at is not None and not self._order_is_current:
            (word,) = await self.link.read(self.unit, self._order_at, 1)
            self.low_first = word == 0
            self.knows_word_order = self._order_is_current = True

    async def sums(
        self, needed: Sequence[Sequence[str]], wanted: Sequence[Sequence[str]] = ()
    ) -> list[float | None]:
        """Each sum of points. A refused read makes a `wanted` sum None; a `needed` one raises."""
        image = await self.fetch(self._names(needed), self._names(wanted))
        return [self._sum(image, terms) for terms in (*needed, *wanted)]

    async def has(self, terms: Sequence[str]) -> bool:
        """Whether this firmware has those points. Raises if the device is merely busy."""
        try:
            await self.fetch(self._names([terms]))
        except RefusedError as error:
            if error.permanent:
                return False
            raise
        return True

    async def fetch(self, needed: Sequence[str], wanted: Sequence[str] = ()) -> Image:
        try:
            await self._learn_word_order()
            image = empty_image()
            for table, block in await self._requests_for((*needed, *wanted)):
                try:
                    words = await self.link.read(self.unit, block.start, len(block), table)
                except RefusedError:
                    if any(self._table(n) == table and self._span(n)[0] in block for n in needed):
                        raise
                else:
                    image[table].update(zip(block, words, strict=True))
        except DeviceError:
            # A device that was away may come back set up differently.
            self._order_is_current = False
            self._requests.clear()
            raise
        return image

    def stored(self, image: Image, name: str) -> float | None:
        """The scaled content of a point, even if it means "no value". None if it was not read."""
        number = self._number(image, name)
        return None if number is None else self.profile.points[name].from_raw(number)

    def value(self, image: Image, name: str) -> float | None:
        point, number = self.profile.points[name], self._number(image, name)
        if number is None or number in point.missing:
            return None
        number = known(point.type, number)
        if point.scale_at is not None:
            scale_at = point.scale_at + self._shifts.get(name, 0)
            number = scaled(number, image[self._table(name)], scale_at)
        if number is not None and (bit := point.negative_when):
            status = self.value(image, bit.point)
            number = None if status is None else _signed(abs(number), int(status), bit)
        return None if number is None else point.from_raw(number)

    def _sum(self, image: Image, terms: Sequence[str]) -> float | None:
        parts = []
        for term in terms:
            name = term.removeprefix("-")
            if (value := self.value(image, name)) is not None:
                parts.append(value if name == term else -value)
            elif not self.profile.points[name].optional:
                return None
        return sum(parts) if parts else None

    def _number(self, image: Image, name: str) -> float | None:
        point, words = self.profile.points[name], image[self._table(name)]
        address = point.read_address + self._shifts.get(name, 0)
        if address not in words:
            return None
        value_words = [words[address + index] for index in range(point.size)]
        return unpack(point.type, value_words, low_first=self.low_first)

    def _names(self, sums: Iterable[Sequence[str]]) -> list[str]:
        names = [term.removeprefix("-") for terms in sums for term in terms]
        return names + [bit.point for n in names if (bit := self.profile.points[n].negative_when)]

    def _table(self, name: str) -> RegisterTable:
        return self.profile.points[name].table or self.profile.table

    def _span(self, name: str) -> range:
        span, shift = self.profile.span(name), self._shifts.get(name, 0)
        return range(span.start + shift, span.stop + shift)

    async def _requests_for(self, names: tuple[str, ...]) -> _Requests:
        if names not in self._requests:
            for name in names:
                if moves := self.profile.points[name].moves:
                    self._shifts[name] = await self._find_shift(name, moves)
            self._requests[names] = [
                (table, block)
                for table in get_args(RegisterTable)
                for block in merge(
                    (self._span(name) for name in names if self._table(name) == table),
                    self.profile.most_words,
                    max_gap=0,
                )
            ]
        return self._requests[names]

    async def _find_shift(self, name: str, moves: AddressShift) -> int:
        for shift in moves.by:
            try:
                (word,) = await self.link.read(
                    self.unit, moves.marker + shift, 1, self._table(name)
                )
            except RefusedError as error:
                if not error.permanent:
                    raise
            else:
                if word in moves.values:
                    return shift
        raise DeviceError(f"point {name!r} is at none of its known places on unit {self.unit}")
