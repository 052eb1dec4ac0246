"""Alpha ESS. Its dispatch counts power from 32000, and runs until a state of charge."""

import math
from collections.abc import Collection

from sim_plant.emulators.bank import RegisterBank
from sim_plant.emulators.bank_devices import BankInverter
from sim_plant.emulators.behaviour import Behaviour, fixed_power
from sim_plant.emulators.modbus_device import WRITE_MANY
from sim_plant.emulators.registers import S16, S32, U16, U32, Between, Control, Measurement, shares
from sim_plant.plant import Plant

_NO_POWER = 32_000
_UNTIL_SOC = 2
_SOC_STEP = 0.004


class AlphaEss(BankInverter):
    """With `timer_fails` the duration is ignored, as one project reports of an older block."""

    units = (85,)
    _write_functions = (WRITE_MANY,)

    def __init__(self, plant: Plant, speed: float = 1.0, *, timer_fails: bool = False) -> None:
        self._timer_fails = timer_fails
        self._start = Control(0x0880, U16, 0, (0, 1))
        self._power = Control(0x0881, S32, _NO_POWER)
        self._mode = Control(0x0885, U16, 0, (0, _UNTIL_SOC))
        self._soc = Control(0x0886, U16, 0, Between(0, 255))
        self._duration = Control(0x0887, U32)
        strings = (0.3, 0.2, 0.15, 0.1, 0.08, 0.05)
        self._bank = RegisterBank(
            [
                Measurement(0x0021, S32, lambda state: state.grid_w),
                Measurement(0x00A1, S32, lambda state: state.pv_w * (1 - sum(strings))),
                Measurement(0x0102, U16, lambda state: state.soc * 1000),
                Measurement(0x0126, S16, lambda state: -state.battery_w),
                *shares(range(0x041F, 0x0437, 4), U32, lambda state: state.pv_w, strings),
                Control(0x0883, S32, _NO_POWER, (_NO_POWER,)),
                *(self._start, self._power, self._mode, self._soc, self._duration),
            ]
        )
        super().__init__(plant, speed)

    def _on_write(self, controls: Collection[Control]) -> None:
        if self._start in controls:
            self._restart_watchdog(math.inf if self._timer_fails else self._duration.value)

    def _command(self) -> Behaviour | None:
        if not self._start.value or self._mode.value != _UNTIL_SOC:
            return None
        soc = self._soc.value * _SOC_STEP
        return fixed_power(_NO_POWER - self._power.value)._replace(min_soc=soc, max_soc=soc)

    def _forget_command(self) -> None:
        self._start.value = 0
