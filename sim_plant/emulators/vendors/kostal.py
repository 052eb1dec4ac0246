"""Kostal Plenticore: writing the set-point takes control, and only the time-out gives it back."""

from collections.abc import Collection

from sim_plant.emulators.bank import Bank
from sim_plant.emulators.bank_devices import LimitedInverter
from sim_plant.emulators.behaviour import Behaviour, exactly
from sim_plant.emulators.emulator import OWNERS_RESERVE_PERCENT
from sim_plant.emulators.modbus_device import WRITE_MANY
from sim_plant.emulators.power_limits import PowerLimits
from sim_plant.emulators.registers import F32, S16, U16, Between, Constant, Control, Reading
from sim_plant.plant import Plant

_TIME_OUT_S = 30
_PERCENT = Between(0, 100)


class KostalPlenticore(LimitedInverter):
    units = (71,)
    _write_functions = (WRITE_MANY,)

    def __init__(self, plant: Plant, speed: float = 1.0, *, high_word_first: bool = False) -> None:
        self._limits = PowerLimits(plant, (1038, 1040), F32)
        self._set_point = Control(1034, F32, volatile=True)
        self._commanded = False
        self._min_soc = Control(1042, F32, OWNERS_RESERVE_PERCENT, _PERCENT, setting="min_soc")
        self._max_soc = Control(1044, F32, 100, _PERCENT, setting="max_soc")
        self._bank = Bank(
            [
                Constant(5, U16, high_word_first),
                Reading(514, U16, lambda state: state.soc * 100),
                Reading(210, F32, lambda state: state.soc * 100),
                Reading(582, S16, lambda state: -state.battery_w),
                Reading(252, F32, lambda state: state.grid_w),
                Reading(1066, F32, lambda state: state.pv_w),
                Constant(1068, F32, plant.bucket.battery.capacity_wh),
                *(self._set_point, *self._limits.controls, self._min_soc, self._max_soc),
            ],
            low_word_first=not high_word_first,
        )
        super().__init__(plant, speed)

    def _written(self, controls: Collection[Control]) -> None:
        if self._set_point in controls:
            self._commanded = True
            self._restart_watchdog(_TIME_OUT_S)

    def _command(self) -> Behaviour | None:
        return exactly(-self._set_point.value) if self._commanded else None

    def _forget_command(self) -> None:
        self._commanded = False

    def _within_limits(self, behaviour: Behaviour) -> Behaviour:
        limited = super()._within_limits(behaviour)
        return limited._replace(
            min_soc=self._min_soc.value / 100, max_soc=self._max_soc.value / 100
        )
