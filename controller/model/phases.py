"""The main fuse, the battery's place behind it, and which way each phase's current flows."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from controller.model.readings import PhaseCurrent

VOLTS = 230.0
"""It only sizes the battery's steps: the measured current has the last word."""

_LEAST_POWER_FACTOR = 0.7


def phase_names(phases: Sequence[int], joined_by: str = " or ") -> str:
    return joined_by.join(f"L{at + 1}" for at in phases)


class Fuse(NamedTuple):
    limit_a: float
    battery_phases: tuple[int, ...] = ()
    """From 0 for L1. Empty if the wiring is not known."""

    @property
    def watts_per_a(self) -> float:
        """A battery between two lines sends its whole current through each."""
        return 3 * VOLTS if len(self.battery_phases) == 3 else VOLTS

    def watched(self, read: Collection[int]) -> Sequence[int]:
        """The phases that the battery may be on, given those that the meter has shown."""
        return self.battery_phases or sorted(read) or range(3)

    def unread_in_words(self, phases: Sequence[int]) -> str:
        names = phase_names(phases)
        return (
            f"The meter gives no current for {names}, so {self.limit_a:g} A cannot be held there."
            " The battery is only held back, as if the whole house were on one phase."
        )


class CurrentRange(NamedTuple):
    """Positive is import. The two are equal where the direction is known."""

    least_a: float
    most_a: float


def current_ranges(
    phases: Sequence[PhaseCurrent | None], grid_w: float
) -> list[CurrentRange | None]:
    """For L1 to L3. A current without a sign gets one if the total power leaves no doubt."""
    three = [*phases, None, None, None][:3]
    sizes_a = [abs(each.amperes) for each in three if each]
    # Meters on a three-wire grid leave one current out. A single-phase meter has only one.
    all_a = sum(sizes_a) + (max(sizes_a) if len(sizes_a) == 2 else 0.0)

    def range_of(current: PhaseCurrent) -> CurrentRange:
        if current.signed:
            return CurrentRange(current.amperes, current.amperes)
        size_a = abs(current.amperes)
        # The total, if this phase flowed one way and all the others against it.
        against_w = (_LEAST_POWER_FACTOR * size_a - (all_a - size_a)) * VOLTS
        may_import, may_export = grid_w >= against_w, grid_w <= -against_w
        if may_import == may_export:
            return CurrentRange(-size_a, size_a)
        return CurrentRange(size_a, size_a) if may_import else CurrentRange(-size_a, -size_a)

    return [each and range_of(each) for each in three]
