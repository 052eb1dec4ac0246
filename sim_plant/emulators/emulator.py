"""What all emulated meters and inverters share, whatever their protocol."""

import math
from abc import ABC, abstractmethod

from sim_plant.emulators.behaviour import SELF_CONSUMPTION, Behaviour
from sim_plant.emulators.faults import Faults
from sim_plant.plant import Plant, Rule, State, own_control

PHASE_SHARES, STRING_SHARES = (0.5, 0.3, 0.2), (0.6, 0.4)
"""Unequal, so that reading one phase or string in place of another is noticed."""

VOLTS = 230.0
OWNERS_RESERVE_PERCENT = 5

INVERTER_OVERSIZE = 1.25
"""Its rating over the battery's, so that a driver which takes one for the other is noticed."""

_NO_VALUES = State(math.nan, math.nan, math.nan, math.nan)


class Emulator:
    """`speed` stretches the timers, so that they count real seconds in a plant that runs fast."""

    def __init__(self, plant: Plant, speed: float = 1.0) -> None:
        self._plant = plant
        self._speed = speed
        self._frozen_grid_w: float | None = None
        self._frozen_state: State | None = None
        self.faults = Faults()
        self._unwatch = self.faults.watch(self._apply_faults)

    def expose_to(self, faults: Faults) -> None:
        self._unwatch()
        self.faults = faults
        self._unwatch = faults.watch(self._apply_faults)

    def _apply_faults(self) -> None:
        frozen = self.faults.frozen_readings
        self._frozen_state = (self._frozen_state or self._plant.state()) if frozen else None
        if not self.faults.frozen_meter:
            self._frozen_grid_w = None
        elif self._frozen_grid_w is None:
            self._frozen_grid_w = self._plant.state().grid_w

    def _shown(self) -> State:
        """The plant's state as this device reports it, with its faults applied."""
        state, faults = self._frozen_state or self._plant.state(), self.faults
        if faults.sentinels:
            return _NO_VALUES
        if self._frozen_grid_w is not None:
            state = state._replace(grid_w=self._frozen_grid_w)
        return state if faults.false_soc is None else state._replace(soc=faults.false_soc)

    def _counters_wh(self) -> tuple[float, float]:
        """Import and export so far."""
        if self.faults.sentinels:
            return math.nan, math.nan
        return self._plant.imported_wh, self._plant.exported_wh


class EmulatedInverter(Emulator, ABC):
    """Follows a command until its watchdog ends it, and otherwise its stored settings.

    A subclass must create its registers before it calls this constructor, which records their
    values as the owner's settings.
    """

    has_pv_input = True

    def __init__(self, plant: Plant, speed: float = 1.0) -> None:
        super().__init__(plant, speed)
        self.writes = 0
        self.flash_writes = 0
        self._lapses_s = math.inf
        self._owners_behaviour = self._in_effect(self._without_command())
        plant.commission(self._owners_behaviour.operating_mode(plant.bucket))

    @abstractmethod
    def settings(self) -> dict[str, float]:
        """What the owner has stored, without the temporary values of a command."""

    @property
    def under_own_control(self) -> bool:
        """Whether it behaves as it did before any command, in whichever mode."""
        return not self._plant.steered

    @abstractmethod
    def _command(self) -> Behaviour | None:
        """What it has been told to do, if anything."""

    def _without_command(self) -> Behaviour:
        """What it does without a command."""
        return SELF_CONSUMPTION

    def _after_lapse(self) -> Behaviour:
        return self._without_command()

    def _within_limits(self, behaviour: Behaviour) -> Behaviour:
        """Applies the stored limits that bind in every mode."""
        return behaviour

    def _forget_command(self) -> None:
        """The watchdog has run out."""

    def _restart_watchdog(self, period_s: float) -> None:
        self._lapses_s = self._plant.now() + period_s * self._speed

    def _check_watchdog(self) -> None:
        if self._lapses_s != math.inf and self._lapses_s <= self._plant.now():
            self._lapses_s = math.inf
            self._forget_command()

    def _apply_faults(self) -> None:
        super()._apply_faults()
        self._plant.ignore_commands(self.faults.ignored_set_points)

    def _accept_write(self, *, to_flash: bool) -> None:
        """Count a write that has been stored, and act on it."""
        self.writes += 1
        self.flash_writes += to_flash
        self._steer_plant()

    def _steer_plant(self) -> None:
        """Steer the plant by what the registers now say."""
        plant = self._plant
        if (command := self._command()) is None:
            plant.steer(self._rule(self._without_command()))
        else:
            then = self._rule(self._after_lapse())
            plant.steer(self._rule(command), self._lapses_s - plant.now(), then)

    def _in_effect(self, behaviour: Behaviour) -> Behaviour:
        return self._within_limits(behaviour).simplified(self._plant.bucket.battery.power_w)

    def _rule(self, behaviour: Behaviour) -> Rule:
        in_effect = self._in_effect(behaviour)
        if in_effect == self._owners_behaviour:
            return own_control
        return in_effect.operating_mode(self._plant.bucket)
