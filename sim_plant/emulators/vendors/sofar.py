"""Sofar HYD. In passive mode it regulates the meter within a window of battery power."""

import math
from collections.abc import Collection, Mapping

from sim_plant.emulators.bank import RegisterBank
from sim_plant.emulators.bank_devices import BankInverter
from sim_plant.emulators.behaviour import HOLD, SELF_CONSUMPTION, Behaviour
from sim_plant.emulators.modbus_device import ILLEGAL_ADDRESS, WRITE_MANY, require
from sim_plant.emulators.registers import S16, S32, U16, Control, Measurement, shares
from sim_plant.plant import Plant

_SELF_USE, _PASSIVE = 0, 3
_STANDBY, _PREVIOUS_MODE = 0, 1


class SofarHyd(BankInverter):
    """Any request restarts the time-out, unless `only_writes_count`."""

    _write_functions = (WRITE_MANY,)

    def __init__(
        self,
        plant: Plant,
        speed: float = 1.0,
        *,
        second_battery: bool = False,
        only_writes_count: bool = False,
    ) -> None:
        self._only_writes_count = only_writes_count
        self._mode = Control(0x1110, U16, _SELF_USE, (_SELF_USE, _PASSIVE), setting="work_mode")
        self._time_out = Control(0x1184, U16, 0, {0, *range(300, 0x10000)}, setting="time_out")
        self._action = Control(0x1185, U16, _STANDBY, (_STANDBY, _PREVIOUS_MODE), setting="action")
        self._window = [Control(at, S32, volatile=True) for at in (0x1187, 0x1189, 0x118B)]
        second = 0.4 * second_battery
        self._bank = RegisterBank(
            [
                Measurement(0x0488, S16, lambda state: -state.grid_w / 10),
                Measurement(0x05C4, U16, lambda state: state.pv_w / 100),
                *shares(
                    (0x0606, 0x060D), S16, lambda state: state.battery_w / 10, (1 - second, second)
                ),
                *shares((0x0608, 0x060F), U16, lambda state: state.soc * 100, (1, second_battery)),
                *(self._mode, self._time_out, self._action, *self._window),
            ]
        )
        super().__init__(plant, speed)

    def read(self, unit: int, function: int, address: int, count: int) -> list[int]:
        words = super().read(unit, function, address, count)
        lapses_s = self._lapses_s
        if lapses_s != math.inf and not self._only_writes_count:
            self._on_write(())
            if self._lapses_s != lapses_s:
                self._steer_plant()
        return words

    def _check_write(self, function: int, values: Mapping[Control, float]) -> None:  # noqa: ARG002
        for block in ({*self._window}, {self._time_out, self._action}):
            require(block <= values.keys() or block.isdisjoint(values), ILLEGAL_ADDRESS)

    def _on_write(self, controls: Collection[Control]) -> None:  # noqa: ARG002
        running = self._mode.value == _PASSIVE and self._time_out.value
        self._restart_watchdog(self._time_out.value if running else math.inf)

    def _command(self) -> Behaviour | None:
        if self._mode.value != _PASSIVE:
            return None
        grid_w, least_w, most_w = (control.value for control in self._window)
        return Behaviour(least_w, most_w, grid_w)

    def _after_lapse(self) -> Behaviour:
        return SELF_CONSUMPTION if self._action.value == _PREVIOUS_MODE else HOLD

    def _forget_command(self) -> None:
        if self._action.value == _PREVIOUS_MODE:
            self._mode.value = _SELF_USE
        else:
            for control in self._window:
                control.value = 0
