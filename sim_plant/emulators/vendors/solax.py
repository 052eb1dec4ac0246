"""SolaX Gen4 hybrid: each remote command is one block of registers, and none is stored."""

import math
from collections.abc import Collection, Mapping

from sim_plant.emulators.bank import Bank
from sim_plant.emulators.bank_devices import BankInverter
from sim_plant.emulators.behaviour import Behaviour, exactly
from sim_plant.emulators.emulator import STRING_SHARES
from sim_plant.emulators.modbus_device import (
    ILLEGAL_ADDRESS,
    ILLEGAL_FUNCTION,
    ILLEGAL_VALUE,
    READ_INPUT,
    WRITE_MANY,
    require,
)
from sim_plant.emulators.registers import S16, S32, U16, Control, Reading, shares
from sim_plant.plant import Plant

_OFF, _AC_POWER, _BATTERY_POWER = _MODES = (0, 1, 4)
_MODE, _SET, _ACTIVE_W, _DURATION_S, _TIME_OUT_S, _PUSH_W = 0x7C, 0x7D, 0x7E, 0x82, 0x88, 0x89
_WIDE = (_ACTIVE_W, 0x80, _PUSH_W)
_NARROW = (_MODE, _SET, *range(_DURATION_S, _PUSH_W))
_INPUT = (READ_INPUT,)


class Solax(BankInverter):
    def __init__(self, plant: Plant, speed: float = 1.0) -> None:
        self._block = {
            address: Control(address, S32 if address in _WIDE else U16, volatile=True, functions=())
            for address in (*_WIDE, *_NARROW)
        }
        self._mode = self._block[_MODE]
        self._mode.allowed = _MODES
        self._bank = Bank(
            [
                Reading(0x1C, U16, lambda state: state.soc * 100, _INPUT),
                Reading(0x16, S16, lambda state: state.battery_w, _INPUT),
                Reading(0x46, S32, lambda state: -state.grid_w, _INPUT),
                *shares((0x0A, 0x0B), U16, lambda state: state.pv_w, STRING_SHARES, _INPUT),
                Reading(0x54, U16, lambda _: 1, _INPUT),  # unlocked
                Reading(0x100, U16, lambda _: self._mode.value, _INPUT),
                # EEPROM settings that remote control must leave alone.
                *(Control(at, U16, 1, setting=f"{at:#x}", functions=()) for at in (0x1F, 0x20)),
                *self._block.values(),
            ],
            low_word_first=True,
            most_registers=100,
        )
        super().__init__(plant, speed)

    def _check(self, function: int, values: Mapping[Control, float]) -> None:
        if all(control.setting for control in values):
            return
        require(function == WRITE_MANY, ILLEGAL_FUNCTION)
        require(self._mode in values, ILLEGAL_ADDRESS)
        if values[self._mode] != _OFF:
            last = _TIME_OUT_S if values[self._mode] == _AC_POWER else _PUSH_W
            require(self._block[last] in values and values[self._block[_SET]] == 1, ILLEGAL_VALUE)

    def _written(self, controls: Collection[Control]) -> None:
        if self._mode not in controls:
            return
        if self._mode.value == _AC_POWER:
            self._restart_watchdog(self._block[_DURATION_S].value)
        else:
            self._restart_watchdog(self._block[_TIME_OUT_S].value or math.inf)

    def _command(self) -> Behaviour | None:
        if self._mode.value == _AC_POWER:
            return Behaviour(output_w=-self._block[_ACTIVE_W].value)
        return None if self._mode.value == _OFF else exactly(-self._block[_PUSH_W].value)

    def _forget_command(self) -> None:
        self._mode.value = _OFF
