"""Deye and Sunsynk. The three-phase models have a remote mode, whose watchdog starts off."""

import math
from collections.abc import Collection

from sim_plant.emulators.bank import RegisterBank
from sim_plant.emulators.bank_devices import BankInverter
from sim_plant.emulators.behaviour import Behaviour, fixed_power
from sim_plant.emulators.emulator import INVERTER_OVERSIZE, STRING_SHARES
from sim_plant.emulators.modbus_device import WRITE_MANY
from sim_plant.emulators.registers import (
    S16,
    U16,
    U32,
    Between,
    Constant,
    Control,
    Measurement,
    shares,
)
from sim_plant.plant import Plant

_NO_WATCHDOG = 0xFFFF
_AC_SIDE, _BATTERY_SIDE = 0, 1
_BY_POWER = 2
_FOUR_STRINGS = (*STRING_SHARES, 0, 0)


class DeyeLowVoltage(BankInverter):
    """`old_firmware` has no remote mode. A `second_battery` carries 40% of the power."""

    _write_functions = (WRITE_MANY,)
    _TYPE, _STEP_W = 0x0500, 1

    def __init__(
        self,
        plant: Plant,
        speed: float = 1.0,
        *,
        old_firmware: bool = False,
        second_battery: bool = False,
    ) -> None:
        self._rated_w = INVERTER_OVERSIZE * plant.bucket.battery.power_w
        self._remote = Control(1100, U16, 0, (0, 1), volatile=True)
        self._watchdog = Control(
            1101, U16, _NO_WATCHDOG, {*range(10, 18_001), _NO_WATCHDOG}, volatile=True
        )
        self._side = Control(1104, U16, _AC_SIDE, (_AC_SIDE, _BATTERY_SIDE), volatile=True)
        self._method = Control(1105, U16, 0, Between(0, 5), volatile=True)
        self._power = Control(1109, S16, 0, Between(-1200, 1200), volatile=True)
        self._per_mille = 0.0
        remote = (self._remote, self._watchdog, self._side, self._method, self._power)
        step_w, second = self._STEP_W, 0.4 * second_battery
        self._bank = RegisterBank(
            [
                Constant(0, U16, self._TYPE),
                Constant(20, U32, self._rated_w * 10),
                *shares((588, 589), U16, lambda state: state.soc * 100, (1, second_battery)),
                *shares(
                    (590, 595), S16, lambda state: -state.battery_w / step_w, (1 - second, second)
                ),
                Measurement(625, S16, lambda state: state.grid_w),
                *shares(range(672, 676), U16, lambda state: state.pv_w / step_w, _FOUR_STRINGS),
                *(() if old_firmware else remote),
            ],
            low_word_first=True,
        )
        super().__init__(plant, speed)

    def _on_write(self, controls: Collection[Control]) -> None:
        # A 0 reads back, but fails to replace any power above the smallest.
        if self._power in controls and (self._power.value or abs(self._per_mille) <= 1):
            self._per_mille = self._power.value
        if self._watchdog in controls or self._remote in controls:
            seconds = self._watchdog.value
            self._restart_watchdog(math.inf if seconds == _NO_WATCHDOG else seconds)

    def _command(self) -> Behaviour | None:
        if not self._remote.value:
            return None
        out_w = self._rated_w * self._per_mille / 1000 * (self._method.value == _BY_POWER)
        return (
            fixed_power(-out_w) if self._side.value == _BATTERY_SIDE else Behaviour(output_w=out_w)
        )

    def _forget_command(self) -> None:
        self._remote.value = 0


class DeyeHighVoltage(DeyeLowVoltage):
    _TYPE, _STEP_W = 0x0600, 10


class DeyeSinglePhase(BankInverter):
    """Its time-of-use settings are not emulated, so it takes no command."""

    def __init__(self, plant: Plant, speed: float = 1.0) -> None:
        self._bank = RegisterBank(
            [
                Constant(0, U16, 0x0300),
                Constant(16, U32, INVERTER_OVERSIZE * plant.bucket.battery.power_w * 10),
                Measurement(169, S16, lambda state: state.grid_w),
                Measurement(184, U16, lambda state: state.soc * 100),
                *shares(range(186, 190), U16, lambda state: state.pv_w, _FOUR_STRINGS),
                Measurement(190, S16, lambda state: -state.battery_w),
            ],
            low_word_first=True,
        )
        super().__init__(plant, speed)

    def _command(self) -> None:
        return None
