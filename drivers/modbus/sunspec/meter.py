"""SunSpec meters: models 201 to 204, and their floating-point twins 211 to 214."""

from controller.errors import DeviceError
from controller.model.readings import PhaseCurrent, Reading
from controller.ports import Clock
from drivers.modbus.blocks import fetch
from drivers.modbus.codec import Words, number_at, scaled_at
from drivers.modbus.link import Link
from drivers.modbus.sunspec.chain import FoundModel, discover, first_of

_INTEGER_MODELS = (201, 202, 203, 204)
_FLOAT_MODELS = (211, 212, 213, 214)
_W, _PHASE_W, _W_SF, _PHASE_A, _A_SF = 18, (19, 20, 21), 22, (3, 4, 5), 6
_FLOAT_W, _FLOAT_PHASE_W, _FLOAT_PHASE_A = 28, (30, 32, 34), (4, 6, 8)


class GridPoint:
    def __init__(self, models: list[FoundModel], unit: int) -> None:
        model = first_of(models, *_INTEGER_MODELS, *_FLOAT_MODELS)
        if model is None:
            raise DeviceError(f"unit {unit} has no SunSpec meter; say where it is under [meter]")
        self._float = model.id in _FLOAT_MODELS
        self._address = model.address
        ends = (_FLOAT_PHASE_A[0], _FLOAT_PHASE_W[-1] + 1) if self._float else (_PHASE_A[0], _W_SF)
        self.span = model.span(*ends)

    def _total_w(self, words: Words) -> float | None:
        return self._value(words, _FLOAT_W if self._float else _W, _W_SF)

    def reading(self, words: Words, at_s: float) -> Reading | None:
        if (grid_w := self._total_w(words)) is None:
            return None
        offsets = (_FLOAT_PHASE_A, _FLOAT_PHASE_W) if self._float else (_PHASE_A, _PHASE_W)
        phases = tuple(
            PhaseCurrent.of(self._value(words, current, _A_SF), self._value(words, power, _W_SF))
            for current, power in zip(*offsets, strict=True)
        )
        return Reading(grid_w, at_s, phases=phases)

    def _value(self, words: Words, offset: int, scale_offset: int) -> float | None:
        if self._float:
            return number_at("f32", words, self._address + offset)
        return scaled_at("s16", words, self._address + offset, self._address + scale_offset)


class SunSpecMeter:
    def __init__(self, link: Link, unit: int, clock: Clock) -> None:
        self._link = link
        self._unit = unit
        self._clock = clock
        self._point: GridPoint | None = None

    async def read_grid(self) -> Reading | None:
        # After any failure the map is found again: a restart or an update can move it.
        point, self._point = self._point, None
        if point is None:
            models = await discover(self._link, self._unit)
            point = GridPoint(models, self._unit)
        words = await fetch(self._link, self._unit, [point.span])
        self._point = point
        return point.reading(words, self._clock.monotonic())
