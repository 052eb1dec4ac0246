"""GoodWe ET: a mode and a power, which stay until they are changed."""

import math

from sim_plant.emulators.bank import Bank
from sim_plant.emulators.bank_devices import BankInverter
from sim_plant.emulators.behaviour import HOLD, Behaviour, exactly
from sim_plant.emulators.emulator import STRING_SHARES
from sim_plant.emulators.registers import (
    S16,
    S32,
    U16,
    U32,
    Constant,
    Control,
    Reading,
    shares,
)
from sim_plant.plant import Plant, State

_AUTO, _CHARGE_WITH_PV, _DISCHARGE_AFTER_PV, _STANDBY, _CHARGE, _DISCHARGE = _MODES = (
    1,
    2,
    3,
    8,
    11,
    12,
)
_ALL_ONES = {U16: U16.most, U32: U32.most, S16: -1, S32: -1}
_BATTERY_V = 400


class GoodWeEt(BankInverter):
    units = (247,)

    def __init__(self, plant: Plant, speed: float = 1.0) -> None:
        limit_a = plant.bucket.battery.power_w / _BATTERY_V
        self._mode = Control(47511, U16, _AUTO, _MODES, setting="ems_mode")
        self._power = Control(47512, U16, 0, setting="ems_power")
        self._bank = Bank(
            [
                Reading(37007, U16, lambda state: state.soc * 100),
                Reading(35182, S32, lambda state: -state.battery_w),
                Reading(35184, U16, _battery_state),
                Reading(36025, S32, lambda state: -state.grid_w),
                Reading(35140, S16, lambda state: -state.grid_w),
                *shares((35105, 35109), U32, lambda state: state.pv_w, STRING_SHARES),
                *(Constant(absent, U32, math.nan) for absent in (35113, 35117)),
                *(Constant(address, U16, limit_a) for address in (37004, 37005)),
                *(self._mode, self._power),
            ],
            no_value=_ALL_ONES,
        )
        super().__init__(plant, speed)

    def _command(self) -> Behaviour | None:
        mode, power_w = self._mode.value, self._power.value
        if mode == _AUTO:
            return None
        if mode == _STANDBY:
            return HOLD
        if mode == _CHARGE_WITH_PV:
            return Behaviour(least_w=power_w, grid_w=power_w)
        return exactly(power_w if mode == _CHARGE else -power_w)


def _battery_state(state: State) -> float:
    if math.isnan(state.battery_w):
        return math.nan
    if state.battery_w:
        return 3 if state.battery_w > 0 else 2
    return 1
