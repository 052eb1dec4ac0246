"""Turns a command into the writes that a profile's steps call for. It does no I/O."""

import math
from collections.abc import Collection, Mapping, Sequence

from controller.model.modes import OWN, Command, InverterMode, forced
from controller.ports import Note
from drivers.inverter_setup import InverterSetup
from drivers.modbus.codec import pack, unpack
from drivers.modbus.writer import Write
from drivers.profiles.control_schema import CAPS, PERCENTS, ControlSteps, Step, saved_source
from drivers.profiles.modbus_schema import Point


class StepEncoder:
    def __init__(
        self, points: Mapping[str, Point], control: ControlSteps, setup: InverterSetup
    ) -> None:
        self.low_first = False
        self.stopped_at_zero = False
        """Whether the last writes went only half the way, and the command must be sent again."""
        self._points = points
        self._control = control
        self._setup = setup

    def steps_of(self, command: Command) -> list[Step]:
        control, mode = self._control, command.mode
        if mode is InverterMode.OWN:
            return control.own or control.release
        if self._setup.acts_on_grid and mode is InverterMode.TARGET:
            mode = forced(command.grid_w).mode  # every set-point of such a profile is a target
        return [*control.take, *control.steps_of(mode)]

    def writes(
        self,
        steps: Sequence[Step],
        saved: Note,
        held_words: dict[int, int],
        always: Collection[str] = (),
        command: Command = OWN,
    ) -> list[Write]:
        """The writes of the steps that change a register, or that name a point in `always`.

        Updates `held_words` to what the device will hold once they are written.
        """
        variables, writes = self._variables(command, saved), []
        self.stopped_at_zero = False
        for step in steps:
            if any(self._is_lacking(name, held_words) for name in step):
                continue
            write = self._encode(step, variables, saved, held_words)
            repeated = any(name in always for name in step)
            if write and (repeated or not write.by_address.items() <= held_words.items()):
                held_words.update(write.by_address)
                writes.append(write)
        return writes

    def wears_flash(self, step: Step) -> bool:
        return any(self._setup.wears_flash(self._points[name].storage) for name in step)

    def _is_lacking(self, name: str, held_words: Mapping[int, int]) -> bool:
        """Whether this firmware lacks the point: it is optional, and could not be read."""
        point = self._points[name]
        return point.optional and not point.write_only and point.address not in held_words

    def _variables(self, command: Command, saved: Note) -> dict[str, float]:
        battery_w = command.forced_w if math.isfinite(command.forced_w) else 0.0
        regulates = command.mode in (InverterMode.TARGET, InverterMode.IMPORT_LIMIT)
        grid_w = round(command.grid_w if regulates else command.net_w + battery_w)
        setpoint_w = grid_w if self._setup.acts_on_grid else round(battery_w)
        # Of several ratings the largest counts, so that the power is never more than was asked.
        rating_w = max((float(saved.get(name, 0)) for name in self._control.percent_of), default=0)
        return {
            "power_w": abs(setpoint_w),
            "setpoint_w": setpoint_w,
            "setpoint_percent": rating_w and min(max(100 * setpoint_w / rating_w, -100), 100),
            "output_w": round(command.pv_w - battery_w),
            "grid_w": grid_w,
            "most_charge_w": command.most_w,
            "most_discharge_w": -command.least_w,
            "rated_w": self._setup.rated_w,
            "watchdog_s": self._setup.watchdog_s,
        }

    def _named(self, name: str, value: str, variables: Mapping[str, float], saved: Note) -> float:
        point, sign = self._points[name], -1 if value.startswith("-") else 1
        number = variables[value.removeprefix("-")]
        if value in CAPS:  # never above the owner's own
            owners = abs(float(saved.get(name, self._setup.rated_w)))
            return sign * min(point.fitted(number), owners)
        if value in PERCENTS and number:  # a 0 is the hold, which may need other steps
            number = math.copysign(max(abs(number), point.scale), number)
        return point.fitted(sign * number)

    def _reverses(self, point: Point, number: float, held_words: Mapping[int, int]) -> bool:
        words = [held_words.get(point.address + index) for index in range(point.size)]
        known = [word for word in words if word is not None]
        if len(known) < point.size:
            return False
        return number * point.from_raw(unpack(point.type, known, low_first=self.low_first)) < 0

    def _encode(
        self, step: Step, variables: Mapping[str, float], saved: Note, held_words: Mapping[int, int]
    ) -> Write | None:
        words: dict[int, int] = {}
        for name, value in step.items():
            point = self._points[name]
            if source := saved_source(name, value):
                if source not in saved:
                    return None
                number = float(saved[source])
            elif isinstance(value, str):
                number = self._named(name, value, variables, saved)
                if point.through_zero and self._reverses(point, number, held_words):
                    number, self.stopped_at_zero = 0.0, True
            else:
                number = value
            packed = pack(point.type, point.to_raw(number), low_first=self.low_first)
            words.update(enumerate(packed, start=point.address))
        span = range(min(words), max(words) + 1)
        if (block := self._control.block) and 0 <= span.start - block.address < block.count:
            span = range(block.address, block.address + block.count)
        single = any(self._points[name].single_write for name in step)
        return Write(
            span.start, [words.get(at, 0) for at in span], self.wears_flash(step), single=single
        )
