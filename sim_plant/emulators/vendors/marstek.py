"""Marstek Venus E and C: a battery with an AC port of its own, which shows no grid power."""

from collections.abc import Collection, Sequence

from sim_plant.emulators.bank import RegisterBank
from sim_plant.emulators.bank_devices import BankInverter
from sim_plant.emulators.behaviour import HOLD, SELF_CONSUMPTION, Behaviour, fixed_power
from sim_plant.emulators.modbus_device import WRITE_ONE
from sim_plant.emulators.registers import S16, S32, U16, Between, Control, Measurement
from sim_plant.plant import Plant

_TAKEN, _FREE = 0x55AA, 0x55BB
_HOLD, _CHARGE, _DISCHARGE = _COMMANDS = (0, 1, 2)
_MANUAL, _SELF_CONSUMPTION = 0, 1
_STANDBY_AFTER_S = 90


class MarstekVenus(BankInverter):
    """Taking control puts it in manual mode, where it rests until its own mode is written again.

    With `falls_to_standby` it rests 90 s after the last write that takes control.
    """

    has_pv_input = False
    _write_functions = (WRITE_ONE,)
    _READINGS: Sequence[Measurement] = (
        Measurement(32102, S32, lambda state: state.battery_w),
        Measurement(32104, U16, lambda state: state.soc * 100),
        Measurement(32202, S32, lambda state: -state.battery_w),
    )

    def __init__(self, plant: Plant, speed: float = 1.0, *, falls_to_standby: bool = False) -> None:
        self._falls_to_standby, self._in_standby = falls_to_standby, False
        rated = Between(0, plant.bucket.battery.power_w)
        self._control = Control(42000, U16, _FREE, (_TAKEN, _FREE))
        self._direction = Control(42010, U16, _HOLD, _COMMANDS)
        self._charge, self._discharge = (Control(at, U16, 0, rated) for at in (42020, 42021))
        self._mode = Control(43000, U16, _SELF_CONSUMPTION, (0, 1, 2), setting="work_mode")
        controls = (self._control, self._direction, self._charge, self._discharge, self._mode)
        self._bank = RegisterBank([*self._READINGS, *controls])
        super().__init__(plant, speed)

    def drop_control(self) -> None:
        """As a v3 does after network trouble."""
        self._control.value = _FREE
        self._steer_plant()

    def _on_write(self, controls: Collection[Control]) -> None:
        if self._control in controls and self._control.value == _TAKEN:
            self._mode.value, self._in_standby = _MANUAL, False
            if self._falls_to_standby:
                self._restart_watchdog(_STANDBY_AFTER_S)

    def _command(self) -> Behaviour | None:
        if self._control.value != _TAKEN:
            return None
        if self._direction.value == _HOLD or self._in_standby:
            return HOLD
        charging = self._direction.value == _CHARGE
        return fixed_power(self._charge.value if charging else -self._discharge.value)

    def _without_command(self) -> Behaviour:
        return SELF_CONSUMPTION if self._mode.value == _SELF_CONSUMPTION else HOLD

    def _after_lapse(self) -> Behaviour:
        return HOLD

    def _forget_command(self) -> None:
        self._in_standby = True


class MarstekVenusV3(MarstekVenus):
    most_clients = 1
    _READINGS = (
        Measurement(30001, S16, lambda state: state.battery_w),
        Measurement(30006, S16, lambda state: -state.battery_w),
        Measurement(34002, U16, lambda state: state.soc * 1000),
    )
