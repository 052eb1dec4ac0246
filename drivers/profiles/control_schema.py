"""The [modbus.control] part of a profile: the steps that command an inverter."""

from functools import cached_property
from typing import Annotated, Self

from pydantic import Field, PlainValidator, model_validator

from controller.model.modes import InverterMode
from controller.toml_table import TomlTable
from controller.wording import unknown_name

Address = Annotated[int, Field(ge=0, le=0xFFFF)]

CAPS = ("most_charge_w", "most_discharge_w", "-most_discharge_w")
PERCENTS = ("setpoint_percent", "-setpoint_percent")
OUTPUT = "output_w"
_GRID = ("grid_w", "-grid_w")
_POWERS = ("power_w", "setpoint_w", "-setpoint_w", *PERCENTS, OUTPUT)
VARIABLES = (*_POWERS, *_GRID, *CAPS, "rated_w", "-rated_w", "watchdog_s")
SAVED = "saved"

# The variables that only some modes may use, by the key of their steps.
_REGULATING = {"capped": CAPS, "target": _GRID, "import_limit": _GRID}
_MODE_VARIABLES = _REGULATING | dict.fromkeys(("set", "charge", "discharge", "hold"), _GRID)
_STEP_KEYS = {*_MODE_VARIABLES, "enter", "take", "own", "keep", "release", "tidy"}


def _value(value: object) -> object:
    if isinstance(value, str):
        if value not in VARIABLES and value.partition(".")[0] != SAVED:
            raise ValueError(unknown_name("value", value, [*VARIABLES, SAVED]))
    elif type(value) not in (int, float) or not abs(value) < 1e12:  # type: ignore[arg-type]
        raise ValueError("use a number, or the name of a value.")
    return value


Value = Annotated[float | str, PlainValidator(_value)]
Step = dict[str, Value]
"""Points and their values, written in one request."""


class PointEquals(TomlTable):
    point: str
    equals: float


class Requirement(TomlTable):
    point: str
    one_of: list[float] = Field(default_factory=list)
    none_of: list[float] = Field(default_factory=list)
    must_exist: bool = False
    otherwise: str


class WriteBlock(TomlTable):
    """Registers that must be written in one request. Those that a step omits are sent as 0."""

    address: Address
    count: int = Field(ge=1, le=123)


class ControlSteps(TomlTable):
    """The [modbus.control] table: the writes that enter each mode, and that hand back."""

    read_only: str | None = Field(None, min_length=1)
    needs: str | None = None
    require: list[Requirement] = Field(default_factory=list)
    held_when: PointEquals | None = None
    stopped_when: PointEquals | None = None
    time_out_s: float | None = Field(None, ge=1)
    read_back_s: float = Field(30.0, ge=1, le=3600)
    read_before_command: bool = True
    repeat_s: float | None = Field(None, ge=1, le=3600)
    percent_of: list[str] = Field(default_factory=list)
    enter: list[Step] = Field(default_factory=list)
    take: list[Step] = Field(default_factory=list)
    own: list[Step] = Field(default_factory=list)
    keep: list[Step] = Field(default_factory=list)
    capped: list[Step] = Field(default_factory=list)
    import_limit: list[Step] = Field(default_factory=list)
    target: list[Step] = Field(default_factory=list)
    no_export: list[Step] = Field(default_factory=list)
    set: list[Step] = Field(default_factory=list)
    charge: list[Step] = Field(default_factory=list)
    discharge: list[Step] = Field(default_factory=list)
    hold: list[Step] = Field(default_factory=list)
    release: list[Step]
    tidy: list[Step] = Field(default_factory=list)
    release_by_timeout: bool = False
    block: WriteBlock | None = None

    @model_validator(mode="before")
    @classmethod
    def _has_no_steps_if_read_only(cls, table: object) -> object:
        if not (isinstance(table, dict) and table.get("read_only")):
            return table
        if others := sorted(table.keys() - {"read_only"}):
            raise ValueError(f"{others[0]} has no meaning beside read_only.")
        return table | {"release": []}

    @model_validator(mode="after")
    def _covers_every_direction(self) -> Self:
        if self.read_only:
            return self
        if not self.release:
            raise ValueError("release needs at least one step.")
        directions = (self.charge, self.discharge, self.hold)
        complete = not any(directions) if self.set else all(directions)
        if not complete:
            raise ValueError("[modbus.control] needs `set`, or all of charge, discharge and hold.")
        if any(isinstance(value, str) for step in self.no_export for value in step.values()):
            raise ValueError("no_export takes numbers only: those that allow no export at all.")
        return self

    @model_validator(mode="after")
    def _uses_values_that_each_mode_has(self) -> Self:
        for key, steps in self:
            if key not in _STEP_KEYS:
                continue
            used = {value for step in steps for value in step.values()}
            offered = _MODE_VARIABLES.get(key, ())
            for value in used & {*CAPS, *_GRID} - set(offered):
                raise ValueError(f'"{value}" has no meaning in {key}.')
            if key in _REGULATING and steps and (used & set(_POWERS) or not used & set(offered)):
                choices = " or ".join(f'"{value}"' for value in offered)
                raise ValueError(f"{key} must take its figure from {choices}.")
        if self.uses(*PERCENTS) != bool(self.percent_of):
            raise ValueError('"setpoint_percent" and percent_of go together.')
        if any(
            value in PERCENTS for step in (*self.release, *self.tidy) for value in step.values()
        ):
            raise ValueError("a hand-back must not depend on the rating: give a number.")
        return self

    def uses(self, *variables: str) -> bool:
        return any(value in variables for step in self.steps for value in step.values())

    def steps_of(self, mode: InverterMode) -> list[Step]:
        """Empty if the inverter has no such mode. Without `keep` steps, `capped` stands in."""
        by_mode = {
            InverterMode.KEEP: self.keep or self.capped,
            InverterMode.CAPPED: self.capped,
            InverterMode.IMPORT_LIMIT: self.import_limit,
            InverterMode.TARGET: self.target,
            InverterMode.HOLD: self.set or self.hold,
            InverterMode.CHARGE: self.set or self.charge,
            InverterMode.DISCHARGE: self.set or self.discharge,
        }
        return by_mode.get(mode, [])

    @property
    def modes(self) -> list[InverterMode]:
        return [mode for mode in InverterMode if self.steps_of(mode)]

    @property
    def command_steps(self) -> list[Step]:
        return [*self.own, *(step for mode in self.modes for step in self.steps_of(mode))]

    @property
    def steps(self) -> list[Step]:
        """All but those of `no_export`, whose settings are saved and restored separately."""
        return [*self.enter, *self.take, *self.command_steps, *self.release, *self.tidy]

    def mark_of(self, mode: InverterMode) -> dict[str, float]:
        """The fixed values that show that mode, and that a hand-back changes."""
        in_mode = final_values([*self.enter, *self.take, *self.steps_of(mode)])
        released = final_values([*self.release, *self.tidy])
        return {
            name: value
            for name, value in in_mode.items()
            if not isinstance(value, str) and value != released.get(name)
        }

    @cached_property
    def unmarked_caps(self) -> list[str]:
        """Caps that we only ever lower, where no other register shows that they are ours."""
        if self.enter or self.take:
            return []
        return [
            name
            for name, value in final_values(self.capped).items()
            if value in CAPS and all(step.get(name, 0) in (0, SAVED, *CAPS) for step in self.steps)
        ]

    @property
    def saved_points(self) -> list[str]:
        sources = (saved_source(*pair) for step in self.steps for pair in step.items())
        return list(dict.fromkeys(source for source in sources if source))

    @property
    def points_read_first(self) -> list[str]:
        """Those whose values the steps are worked out from."""
        return [*self.saved_points, *self.percent_of]


def final_values(steps: list[Step]) -> Step:
    return {name: value for step in steps for name, value in step.items()}


def saved_source(point: str, value: float | str) -> str | None:
    """The point whose saved value is meant: "saved" is the point's own, "saved.x" that of x."""
    if isinstance(value, str) and value.startswith(SAVED):
        return value.partition(".")[2] or point
    return None
