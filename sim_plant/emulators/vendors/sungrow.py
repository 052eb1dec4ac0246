"""Sungrow SH. Forced mode never ends by itself; external EMS mode has a heartbeat."""

import math
from collections.abc import Collection

from sim_plant.emulators.bank import Bank
from sim_plant.emulators.bank_devices import LimitedInverter
from sim_plant.emulators.behaviour import HOLD, Behaviour, exactly
from sim_plant.emulators.modbus_device import READ_INPUT, WRITE_ONE
from sim_plant.emulators.power_limits import PowerLimits
from sim_plant.emulators.registers import S32, U16, U32, Between, Control, Reading
from sim_plant.plant import Plant, State

_SELF_CONSUMPTION, _FORCED, _EXTERNAL_EMS, _VPP = _MODES = (0, 2, 3, 4)
_CHARGE, _DISCHARGE, _STOP = _ORDERS = (0xAA, 0xBB, 0xCC)
_INPUT = (READ_INPUT,)


class SungrowSh(LimitedInverter):
    _write_functions = (WRITE_ONE,)

    def __init__(self, plant: Plant, speed: float = 1.0) -> None:
        self._limits = PowerLimits(plant, (33046, 33047), U16, Between(1), step_w=10)
        self._mode = Control(13049, U16, _SELF_CONSUMPTION, _MODES, setting="ems_mode")
        self._order = Control(13050, U16, _STOP, _ORDERS)
        self._power = Control(13051, U16)
        self._heartbeat = Control(13079, U16, 0, Between(0, 1000), volatile=True)
        self._bank = Bank(
            [
                Reading(13022, U16, lambda state: state.soc * 1000, _INPUT),
                Reading(5016, U32, lambda state: state.pv_w, _INPUT),
                Reading(5213, S32, lambda state: -state.battery_w, _INPUT),
                Reading(13021, U16, lambda state: abs(state.battery_w), _INPUT),
                Reading(13000, U16, _direction_bits, _INPUT),
                Reading(13009, S32, lambda state: -state.grid_w, _INPUT),
                Reading(5600, S32, lambda state: state.grid_w, _INPUT),
                *(*self._limits.controls, self._mode, self._order, self._power, self._heartbeat),
            ],
            low_word_first=True,
        )
        super().__init__(plant, speed)

    def _written(self, controls: Collection[Control]) -> None:
        if self._mode in controls or self._heartbeat in controls:
            guarded = self._mode.value == _EXTERNAL_EMS and self._heartbeat.value
            self._restart_watchdog(self._heartbeat.value if guarded else math.inf)

    def _command(self) -> Behaviour | None:
        if self._mode.value == _SELF_CONSUMPTION:
            return None
        if self._order.value == _STOP:
            return HOLD
        return exactly(self._power.value if self._order.value == _CHARGE else -self._power.value)

    def _forget_command(self) -> None:
        self._mode.value = _SELF_CONSUMPTION


def _direction_bits(state: State) -> int:
    return (state.battery_w > 0) << 1 | (state.battery_w < 0) << 2
