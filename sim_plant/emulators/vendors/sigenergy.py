"""Sigenergy, protocol 2.9: a mode that runs at the limit, and nothing that expires."""

import math

from sim_plant.emulators.bank import Bank
from sim_plant.emulators.bank_devices import LimitedInverter
from sim_plant.emulators.behaviour import HOLD, SELF_CONSUMPTION, Behaviour, exactly
from sim_plant.emulators.modbus_device import READ_HOLDING, READ_INPUT
from sim_plant.emulators.power_limits import PowerLimits
from sim_plant.emulators.registers import S32, U16, U32, Between, Control, Reading
from sim_plant.plant import Plant

_CHARGE, _DISCHARGE = exactly(math.inf), exactly(-math.inf)
_MODES = {1: HOLD, 2: SELF_CONSUMPTION, 3: _CHARGE, 4: _CHARGE, 5: _DISCHARGE, 6: _DISCHARGE}
_EITHER = (READ_INPUT, READ_HOLDING)


class Sigenergy(LimitedInverter):
    units = (247,)

    def __init__(self, plant: Plant, speed: float = 1.0) -> None:
        battery = plant.bucket.battery
        self._limits = PowerLimits(plant, (40032, 40034), U32)
        self._ac_target = Control(40001, S32)
        self._remote = Control(40029, U16, 0, (0, 1), setting="remote_control")
        self._mode = Control(40031, U16, 0, Between(0, 6))
        self._bank = Bank(
            [
                Reading(30014, U16, lambda state: state.soc * 1000, _EITHER),
                Reading(30037, S32, lambda state: state.battery_w, _EITHER),
                Reading(30005, S32, lambda state: state.grid_w, _EITHER),
                Reading(30035, S32, lambda state: state.pv_w, _EITHER),
                Reading(30047, U32, lambda state: battery.power_w * (state.soc < 1), _EITHER),
                Reading(30049, U32, lambda state: battery.power_w * (state.soc > 0), _EITHER),
                Reading(30083, U32, lambda _: battery.capacity_wh / 10, _EITHER),
                *(self._ac_target, self._remote, self._mode, *self._limits.controls),
            ],
            most_registers=124,
        )
        super().__init__(plant, speed)

    def _command(self) -> Behaviour | None:
        if not self._remote.value:
            return None
        return _MODES.get(int(self._mode.value), Behaviour(output_w=self._ac_target.value))
