"""Solis hybrids: the forced mode that all have, and the remote dispatch of newer firmware."""

import math
from collections.abc import Collection, Mapping

from sim_plant.emulators.bank import RegisterBank
from sim_plant.emulators.bank_devices import BankInverter
from sim_plant.emulators.behaviour import HOLD, SELF_CONSUMPTION, Behaviour, fixed_power
from sim_plant.emulators.modbus_device import READ_INPUT
from sim_plant.emulators.registers import (
    S32,
    U16,
    U32,
    Between,
    Constant,
    Control,
    Measurement,
    Point,
)
from sim_plant.plant import Plant

_INPUT = (READ_INPUT,)
_OFF, _CHARGE, _DISCHARGE = _FORCED_MODES = (0, 1, 2)
_HOLD, _BATTERY_POWER, _METER_POWER, _SELF_USE = _DISPATCH_MODES = (1, 2, 3, 5)
_GRID_CHARGING_ALLOWED = 1
_PERCENT = Between(0, 100)


class SolisOlder(BankInverter):
    """Powers and the time-out stick only while the forced mode is on."""

    def __init__(self, plant: Plant, speed: float = 1.0, *, min_soc: float = 0.0) -> None:
        self._floor = Control(43011, U16, 100 * min_soc, _PERCENT, setting="min_soc")
        self._discharge = Control(43129, U16)
        self._forced = Control(43135, U16, _OFF, _FORCED_MODES)
        self._charge = Control(43136, U16)
        self._minutes = Control(43282, U16, 5, Between(1, 30))
        self._bank = RegisterBank(
            [
                Measurement(33057, U32, lambda state: state.pv_w, _INPUT),
                Measurement(33135, U16, lambda state: state.battery_w < 0, _INPUT),
                Measurement(33139, U16, lambda state: state.soc * 100, _INPUT),
                Measurement(33149, S32, lambda state: abs(state.battery_w), _INPUT),
                Measurement(33263, S32, lambda state: -state.grid_w, _INPUT),
                *(self._floor, self._discharge, self._forced, self._charge, self._minutes),
                *self._further_points(),
            ]
        )
        super().__init__(plant, speed)

    def _further_points(self) -> list[Point]:
        return []

    def _values_stored(self, values: Mapping[Control, float]) -> Mapping[Control, float]:
        if values.get(self._forced, self._forced.value) != _OFF:
            return values
        lost = (self._charge, self._discharge, self._minutes)
        return {control: value for control, value in values.items() if control not in lost}

    def _on_write(self, controls: Collection[Control]) -> None:
        if self._forced in controls or self._minutes in controls:
            self._restart_watchdog(60 * self._minutes.value)

    def _command(self) -> Behaviour | None:
        if self._forced.value == _OFF:
            return None
        tens_w = self._charge.value if self._forced.value == _CHARGE else -self._discharge.value
        return fixed_power(10 * tens_w)._replace(min_soc=self._floor.value / 100)

    def _without_command(self) -> Behaviour:
        return SELF_CONSUMPTION._replace(min_soc=self._floor.value / 100)

    def _forget_command(self) -> None:
        self._forced.value = _OFF


class Solis(SolisOlder):
    """A dispatch goes by its own SOC range. A write of less than a whole block is dropped."""

    def __init__(self, plant: Plant, speed: float = 1.0, *, min_soc: float = 0.0) -> None:
        self._on = Control(44100, U16, 0, (0, 1), volatile=True)
        self._fail_safe = Control(44101, U16, 5, Between(1, 1440), volatile=True)
        self._mode = Control(44105, U16, _HOLD, _DISPATCH_MODES, volatile=True)
        self._power = Control(44106, S32, volatile=True)
        self._functions = Control(44108, U16, volatile=True)
        self._lowest = Control(44109, U16, 0, _PERCENT, volatile=True)
        self._highest = Control(44110, U16, 100, _PERCENT, volatile=True)
        self._from_grid = False
        switches, *spare = (Control(at, U16, volatile=True) for at in (44102, 44111, 44112))
        limits = (Control(at, U16, 0xFFFF, volatile=True) for at in (44103, 44104))
        self._blocks = (
            {self._on, self._fail_safe, switches, *limits},
            {self._mode, self._power, self._functions, self._lowest, self._highest, *spare},
        )
        super().__init__(plant, speed, min_soc=min_soc)

    def _further_points(self) -> list[Point]:
        return [Constant(34502, U16, 0xAA55, _INPUT), *self._blocks[0], *self._blocks[1]]

    def _values_stored(self, values: Mapping[Control, float]) -> Mapping[Control, float]:
        if any(block & values.keys() and not block <= values.keys() for block in self._blocks):
            return {}
        return super()._values_stored(values)

    def _on_write(self, controls: Collection[Control]) -> None:
        super()._on_write(controls)
        if self._on in controls:
            self._restart_watchdog(60 * self._fail_safe.value if self._on.value else math.inf)
        if self._functions in controls and (switch := int(self._functions.value) >> 4 & 3):
            self._from_grid = switch == _GRID_CHARGING_ALLOWED

    def _command(self) -> Behaviour | None:
        if not self._on.value:
            return super()._command()
        power_w = 10 * self._power.value
        behaviours: dict[float, Behaviour] = {
            _HOLD: HOLD,
            _BATTERY_POWER: fixed_power(power_w),
            _METER_POWER: Behaviour(grid_w=-power_w, export_limit_w=power_w),
            _SELF_USE: SELF_CONSUMPTION,
        }
        return behaviours[self._mode.value]._replace(
            from_grid=self._from_grid,
            min_soc=self._lowest.value / 100,
            max_soc=self._highest.value / 100,
        )

    def _forget_command(self) -> None:
        super()._forget_command()
        self._on.value = 0
