"""Works out which values of a Modbus profile's settings are the owner's."""

import math
from collections.abc import Iterable

from controller.errors import RequirementError
from controller.ports import Note
from drivers.modbus.registers import Image, Registers, empty_image
from drivers.profiles.control_schema import SAVED, ControlSteps, final_values

HeldWords = dict[int, int]
"""Holding registers, by address."""


class OwnerSettings:
    """What is read on taking control may be another controller's, or be changed later."""

    def __init__(self, registers: Registers, control: ControlSteps, rated_w: float) -> None:
        self.saved: Note = {}
        self._registers = registers
        self._points = registers.profile.points
        self._control = control
        self._rated_w = rated_w
        # What the registers held before we changed them. None unless this process took control.
        self._found: HeldWords | None = None

    async def read(self) -> Note:
        """Raises RequirementError if control must not be taken."""
        names, require = self._control.points_read_first, self._control.require
        if reason := self._control.read_only:
            raise RequirementError(f"this profile is read-only: {reason}")
        for rule in require:
            if rule.must_exist and not await self._registers.has([rule.point]):
                raise RequirementError(rule.otherwise)
        needed = [rule.point for rule in require if not self._points[rule.point].optional]
        image = await self._registers.fetch([*names, *needed], [rule.point for rule in require])
        for rule in require:
            value = self._registers.stored(image, rule.point)
            if value in rule.none_of or (rule.one_of and value not in (*rule.one_of, None)):
                raise RequirementError(rule.otherwise)
        ratings = [self._registers.value(image, name) for name in self._control.percent_of]
        if ratings and (None in ratings or not any(ratings)):
            raise RequirementError("the inverter does not give its rated power")
        self.saved, self._found = self._values(image, names), {}
        return self.saved

    def note_changes(self, before: HeldWords, after: HeldWords) -> None:
        if self._found is not None:
            self._found = {at: w for at, w in before.items() if after[at] != w} | self._found

    def observe(self, words: HeldWords) -> None:
        """No controller raises a cap above the owner's, so a higher one is the true one."""
        caps = self._values(empty_image() | {"holding": words}, self._control.unmarked_caps)
        higher = {name: w for name, w in caps.items() if w > float(self.saved.get(name, math.inf))}
        self.saved = {**self.saved, **higher}

    def corrected(self, recorded: Note, words: HeldWords) -> Note:
        """For a hand-back. A setting of `tidy` that we never changed stays as it is now."""
        if self._found is None:
            return recorded
        self.observe(words)
        self._found = words | self._found
        tidied = [
            name for name, value in final_values(self._control.tidy).items() if value == SAVED
        ]
        caps = {
            name: self.saved[name] for name in self._control.unmarked_caps if name in self.saved
        }
        return {
            **recorded,
            **caps,
            **self._values(empty_image() | {"holding": self._found}, tidied),
        }

    def handed_back(self) -> None:
        self._found = None

    def fallbacks(self, image: Image) -> dict[str, float]:
        """Values to restore for settings that were never saved. One without any is left alone."""
        written, fallbacks = final_values(self._control.steps), {}
        for name in self._control.saved_points:
            point, present = self._points[name], self._registers.value(image, name)
            rule = point.fallback_if
            if name not in written and present is not None:
                fallbacks[name] = present  # we never write it, so it is still the owner's
            elif (fallback := self._fallback(name)) is not None and (
                rule is None or self._registers.stored(image, rule.point) == rule.equals
            ):
                fallbacks[name] = fallback
        return fallbacks

    def fallbacks_at(self, address: int | None, saved: Note) -> dict[str, float]:
        """For the saved settings of the hand-back's step that writes there."""
        steps = [
            step
            for step in self._control.release
            if any(self._points[name].address == address for name in step)
        ]
        fallbacks = {name: self._fallback(name) for name in final_values(steps) if name in saved}
        return {name: value for name, value in fallbacks.items() if value is not None}

    def _fallback(self, name: str) -> float | None:
        fallback = self._points[name].fallback
        return self._rated_w if isinstance(fallback, str) else fallback

    def _values(self, image: Image, names: Iterable[str]) -> dict[str, float]:
        values = {name: self._registers.stored(image, name) for name in names}
        return {k: v for k, v in values.items() if v is not None and math.isfinite(v)}
