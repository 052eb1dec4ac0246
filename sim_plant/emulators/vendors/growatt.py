"""Growatt: the VPP protocol, and the readings of the models without it."""

import math
from collections.abc import Callable, Collection, Sequence

from sim_plant.emulators.bank import RegisterBank
from sim_plant.emulators.bank_devices import BankInverter
from sim_plant.emulators.behaviour import HOLD, Behaviour, fixed_power
from sim_plant.emulators.emulator import INVERTER_OVERSIZE
from sim_plant.emulators.modbus_device import READ_INPUT
from sim_plant.emulators.registers import (
    S16,
    S32,
    U16,
    U32,
    Between,
    Constant,
    Control,
    Measurement,
    shares,
)
from sim_plant.plant import Plant, State

_INPUT = (READ_INPUT,)


class GrowattVpp(BankInverter):
    """With control granted and no command running, the battery rests.

    The percentage is of the inverter's rating, or with `of_converter` of the battery converter's.
    """

    def __init__(
        self,
        plant: Plant,
        speed: float = 1.0,
        *,
        timer_fails: bool = False,
        of_converter: bool = False,
    ) -> None:
        converter_w = plant.bucket.battery.power_w
        inverter_w = INVERTER_OVERSIZE * converter_w
        self._percent_w = (converter_w if of_converter else inverter_w) / 100
        self._timer_fails = timer_fails
        self._granted = Control(30100, U16, 0, (0, 1), setting="control_granted")
        self._running = Control(30407, U16, 0, (0, 1), volatile=True)
        self._minutes = Control(30408, U16, 0, Between(0, 1440), volatile=True)
        self._percent = Control(30409, S16, 0, Between(-100, 100), volatile=True)
        self._from_grid = Control(30410, U16, 0, (0, 1), setting="grid_charging")
        self._percent_in_force = 0.0
        self._bank = RegisterBank(
            [
                Constant(30016, U32, 10 * inverter_w),
                Constant(30026, U32, 10 * converter_w),
                Constant(30099, U16, 201),
                Measurement(31058, S32, lambda state: 10 * state.pv_w, _INPUT),
                Measurement(31112, S32, lambda state: 10 * state.grid_w, _INPUT),
                Measurement(31200, S32, lambda state: 10 * state.battery_w, _INPUT),
                Measurement(31217, U16, lambda state: state.soc * 100, _INPUT),
                *(self._granted, self._running, self._minutes, self._percent, self._from_grid),
            ]
        )
        super().__init__(plant, speed)

    def _on_write(self, controls: Collection[Control]) -> None:
        if self._running in controls:
            self._percent_in_force = self._percent.value
            ends = self._minutes.value and not self._timer_fails
            self._restart_watchdog(60 * self._minutes.value if ends else math.inf)

    def _command(self) -> Behaviour | None:
        if not self._granted.value:
            return None
        power_w = self._running.value * self._percent_in_force * self._percent_w
        return fixed_power(power_w, from_grid=bool(self._from_grid.value))

    def _after_lapse(self) -> Behaviour:
        return HOLD

    def _forget_command(self) -> None:
        self._percent_in_force = 0.0  # its registers stay as they were


def _one_way(address: int, power_w: Callable[[State], float]) -> Measurement:
    """One of a pair of registers, of which the other counts the opposite direction."""
    return Measurement(address, U32, lambda state: 10 * max(power_w(state), 0.0), _INPUT)


class _WithoutVpp(BankInverter):
    """Its time slots are not emulated, so it takes no command."""

    _READINGS: Sequence[Measurement]

    def __init__(self, plant: Plant, speed: float = 1.0) -> None:
        self._bank = RegisterBank(self._READINGS)
        super().__init__(plant, speed)

    def _command(self) -> None:
        return None


class GrowattSph(_WithoutVpp):
    _READINGS = (
        Measurement(1, U32, lambda state: 10 * state.pv_w, _INPUT),
        _one_way(1009, lambda state: -state.battery_w),
        _one_way(1011, lambda state: state.battery_w),
        Measurement(1014, U16, lambda state: state.soc * 100, _INPUT),
        _one_way(1021, lambda state: state.grid_w),
        _one_way(1029, lambda state: -state.grid_w),
    )


class GrowattTlXh(_WithoutVpp):
    _READINGS = (
        *shares(
            range(3005, 3018, 4), U32, lambda state: 10 * state.pv_w, (0.4, 0.3, 0.2, 0.1), _INPUT
        ),
        _one_way(3041, lambda state: state.grid_w),
        _one_way(3043, lambda state: -state.grid_w),
        Measurement(3171, U16, lambda state: state.soc * 100, _INPUT),
        _one_way(3178, lambda state: -state.battery_w),
        _one_way(3180, lambda state: state.battery_w),
    )
