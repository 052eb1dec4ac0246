"""The [modbus] part of a profile: the connection, the points and the readings."""

import math
from collections.abc import Iterator
from itertools import chain, pairwise
from typing import Literal, Self

from pydantic import Field, model_validator

from controller.toml_table import TomlTable
from controller.wording import unknown_name
from drivers.profiles.control_schema import (
    OUTPUT,
    Address,
    ControlSteps,
    PointEquals,
    Step,
    Value,
    WriteBlock,
)

Storage = Literal["ram", "flash", "unknown"]
WordOrder = Literal["high-first", "low-first"]
RegisterTable = Literal["holding", "input"]


class SignBit(TomlTable):
    point: str
    bit: int = Field(ge=0, le=31)
    positive_bit: int | None = Field(None, ge=0, le=31)

    @model_validator(mode="after")
    def _has_two_bits(self) -> Self:
        if self.positive_bit == self.bit:
            raise ValueError("positive_bit must be another bit than the negative one.")
        return self


class AddressShift(TomlTable):
    """For a point whose address differs between devices.

    Its offset is the first of `by` at which the register `marker` + offset holds one of `values`.
    """

    by: list[int] = Field(min_length=1)
    marker: Address
    values: list[int] = Field(min_length=1)


class Point(TomlTable):
    address: Address
    type: Literal["u16", "s16", "u32", "s32", "f32"]
    table: RegisterTable | None = None
    scale: float = Field(1.0, gt=0)
    scale_at: Address | None = None
    zero_at: int = 0
    missing: list[int] = Field(default_factory=list)
    optional: bool = False
    negative_when: SignBit | None = None
    moves: AddressShift | None = None
    storage: Storage = "unknown"
    repeat: Literal["every-command", "keep-alive"] | None = None
    write_only: bool = False
    fallback: Value | None = None
    fallback_if: PointEquals | None = None
    least: float | None = None
    step: float | None = Field(None, gt=0)
    read_at: Address | None = None
    single_write: bool = False
    through_zero: bool = False

    @model_validator(mode="after")
    def _fits_its_type(self) -> Self:
        if self.single_write and self.size > 1:
            raise ValueError("single_write is for a point of 16 bits.")
        if self.least is not None and abs(self.least / self.scale) >= 2 ** (16 * self.size):
            raise ValueError(f"a least of {self.least:g} does not fit in a {self.type}.")
        return self

    @property
    def read_address(self) -> int:
        return self.address if self.read_at is None else self.read_at

    def from_raw(self, raw: float) -> float:
        return (raw - self.zero_at) * self.scale

    def to_raw(self, value: float) -> float:
        return value / self.scale + self.zero_at

    def fitted(self, value: float) -> float:
        """The value rounded to `step` and raised to `least`, as the device needs it."""
        if self.step and math.isfinite(value):
            value = round(value / self.step) * self.step
        return value if self.least is None else max(value, self.least)

    @property
    def size(self) -> int:
        return 1 if self.type.endswith("16") else 2


class ReadingSums(TomlTable):
    """Each reading is a sum of points. A leading minus subtracts one."""

    grid_w: list[str] = Field(default_factory=list)
    battery_w: list[str] = Field(default_factory=list)
    soc_percent: list[str] = Field(default_factory=list)
    pv_w: list[str] = Field(default_factory=list)
    rated_w: list[str] = Field(default_factory=list)
    capacity_wh: list[str] = Field(default_factory=list)
    floor_percent: list[str] = Field(default_factory=list)
    discharge_cap_w: list[str] = Field(default_factory=list)
    older_battery_w: list[str] = Field(default_factory=list)
    second_battery_w: list[str] = Field(default_factory=list)
    second_soc_percent: list[str] = Field(default_factory=list)

    @model_validator(mode="after")
    def _has_a_whole_second_battery(self) -> Self:
        if bool(self.second_battery_w) != bool(self.second_soc_percent):
            raise ValueError("second_battery_w and second_soc_percent go together.")
        return self


class PhaseSums(TomlTable):
    """The current gives the size, and the power the direction."""

    current_a: list[str] = Field(min_length=1)
    power_w: list[str] = Field(default_factory=list)


class SunSpec(TomlTable):
    meter_unit_id: int | None = Field(None, ge=0, le=255)
    step_w: float = Field(0.0, ge=0)
    storage: Storage = "unknown"
    invert_wset: bool = False


class Modbus(TomlTable):
    port: int = Field(502, ge=1, le=65535)
    unit_id: int = Field(1, ge=0, le=255)
    baud: int = Field(9600, gt=0)
    table: RegisterTable = "holding"
    word_order: WordOrder = "high-first"
    word_order_at: Address | None = None
    single_writes: bool = False
    most_words: int = Field(125, ge=2, le=125)
    timeout_s: float = Field(2.0, ge=0.05, le=10)
    connect_wait_s: float = Field(0.0, ge=0, le=5)
    request_gap_s: float = Field(0.0, ge=0, le=5)
    write_gap_s: float = Field(0.0, ge=0, le=5)
    slow_start_s: float = Field(0.0, ge=0, le=60)
    sunspec: SunSpec | None = None
    points: dict[str, Point] = Field(default_factory=dict)
    readings: ReadingSums = ReadingSums()
    phases: list[PhaseSums] = Field(default_factory=list, max_length=3)
    control: ControlSteps | None = None
    older_control: ControlSteps | None = None

    @property
    def read_only(self) -> str | None:
        """Why this inverter is never commanded, if it is not."""
        return self.control.read_only if self.control else None

    @property
    def controls(self) -> list[ControlSteps]:
        return [control for control in (self.control, self.older_control) if control]

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        for name in self._names_used():
            if name not in self.points:
                raise ValueError(unknown_name("point", name, self.points))
        self._check_controls()
        for name, point in self.points.items():
            if len(self.span(name)) > self.most_words or self.span(name).stop > 0x10000:
                raise ValueError(f"point {name!r} cannot be read in one request.")
            if isinstance(point.fallback, str) and point.fallback != "rated_w":
                raise ValueError(f'the fallback of point {name!r} must be a number or "rated_w".')
        return self

    def _check_controls(self) -> None:
        if bool(self.control and self.control.needs) != bool(self.older_control):
            raise ValueError("[modbus.older_control] goes with `needs` under [modbus.control].")
        if self.older_control and self.older_control.needs:
            raise ValueError("`needs` belongs under [modbus.control] only.")
        for control in self.controls:
            for step in (*control.steps, *control.no_export):
                self._check_step(step, control.block)
            written = [self.points[name] for step in control.steps for name in step]
            if control.repeat_s and not any(point.repeat for point in written):
                raise ValueError("repeat_s needs a point with `repeat`.")
            if control.uses(OUTPUT) and not self.readings.pv_w:
                raise ValueError(f'"{OUTPUT}" needs pv_w under [modbus.readings].')
            if any(self.points[name].read_at for step in control.steps for name in step):
                raise ValueError("a point with read_at can be written by no_export only.")

    def span(self, name: str) -> range:
        """A point's registers, with its scale factor, which must be read in the same request."""
        point = self.points[name]
        ends = [point.read_address, point.read_address + point.size - 1]
        ends += [] if point.scale_at is None else [point.scale_at]
        return range(min(ends), max(ends) + 1)

    @property
    def command_storage(self) -> list[Storage]:
        """The storage of the registers that ordinary commands write."""
        if self.sunspec:
            return [self.sunspec.storage]
        return self.storage_of(self.control.command_steps if self.control else [])

    @property
    def renewal_storage(self) -> list[Storage]:
        """The storage of the registers that are rewritten to keep a command from lapsing."""
        if self.sunspec:
            return [self.sunspec.storage]
        steps = [*self.control.take, *self.control.command_steps] if self.control else []
        repeated = [step for step in steps if any(self.points[name].repeat for name in step)]
        return self.storage_of(repeated)

    def storage_of(self, steps: list[Step]) -> list[Storage]:
        return [self.points[name].storage for step in steps for name in step]

    def _names_used(self) -> Iterator[str]:
        for _, terms in chain(self.readings, *self.phases):
            yield from (term.removeprefix("-") for term in terms)
        yield from (bit.point for point in self.points.values() if (bit := point.negative_when))
        yield from (rule.point for point in self.points.values() if (rule := point.fallback_if))
        for control in self.controls:
            yield from (name for step in (*control.steps, *control.no_export) for name in step)
            yield from (requirement.point for requirement in control.require)
            yield from control.points_read_first
            yield from [control.needs] if control.needs else []
            yield from (rule.point for rule in (control.held_when, control.stopped_when) if rule)

    def _check_step(self, step: Step, block: WriteBlock | None) -> None:
        spans = sorted((self.span(name) for name in step), key=lambda span: span.start)
        if not spans or any(self.points[name].scale_at is not None for name in step):
            raise ValueError("each step must write at least one point, and none with scale_at.")
        if (
            block
            and spans[0].start >= block.address
            and spans[-1].stop <= block.address + block.count
        ):
            return
        if any(first.stop != second.start for first, second in pairwise(spans)):
            raise ValueError(f"{', '.join(step)} are not adjacent, so they need a step each.")
