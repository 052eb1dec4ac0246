"""FoxESS. Its set-point is the inverter's AC output, so a bare 0 curtails the PV."""

from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

from sim_plant.emulators.bank import RegisterBank
from sim_plant.emulators.bank_devices import BankInverter
from sim_plant.emulators.behaviour import Behaviour
from sim_plant.emulators.emulator import PHASE_SHARES, STRING_SHARES
from sim_plant.emulators.modbus_device import ILLEGAL_FUNCTION, WRITE_ONE, require
from sim_plant.emulators.registers import S16, S32, U16, Control, DataType, Measurement, shares
from sim_plant.plant import Plant


class FoxEssMap(NamedTuple):
    readings: Iterable[Measurement]
    remote_at: int
    """The time-out and the power follow it."""
    power_type: DataType
    least_time_out_s: float = 1
    """With less, commands read back and do nothing."""


def _h1(*pv_addresses: int) -> FoxEssMap:
    readings = [
        Measurement(31024, S16, lambda state: state.soc * 100),
        Measurement(31022, S16, lambda state: -state.battery_w),
        Measurement(31014, S16, lambda state: -state.grid_w),
        *shares(pv_addresses, S16, lambda state: state.pv_w, STRING_SHARES),
    ]
    return FoxEssMap(readings, 44000, S16)


H1, H1_G2 = _h1(31002, 31005), _h1(39280, 39282)
H3 = FoxEssMap(
    [
        Measurement(31038, S16, lambda state: state.soc * 100),
        Measurement(31036, S16, lambda state: -state.battery_w),
        *shares((31026, 31027, 31028), S16, lambda state: -state.grid_w, PHASE_SHARES),
        *shares((31002, 31005), S16, lambda state: state.pv_w, STRING_SHARES),
    ],
    44000,
    S32,
)
H3_SMART = FoxEssMap(
    [
        Measurement(37612, S16, lambda state: state.soc * 100),
        Measurement(39237, S32, lambda state: -state.battery_w),
        *shares((38816, 38818, 38820), S32, lambda state: -10 * state.grid_w, PHASE_SHARES),
        *shares(range(39279, 39287, 2), S32, lambda state: state.pv_w, (0.4, 0.3, 0.2, 0.1)),
    ],
    46001,
    S32,
    least_time_out_s=60,
)


class FoxEss(BankInverter):
    """`reversals` counts the set-points that changed sign without passing through 0 W."""

    units = (247,)

    def __init__(self, layout: FoxEssMap, plant: Plant, speed: float = 1.0) -> None:
        self.reversals = 0
        self._least_time_out_s = layout.least_time_out_s
        self._remote = Control(layout.remote_at, U16, 0, (0, 1), volatile=True)
        self._time_out = Control(layout.remote_at + 1, U16, volatile=True)
        self._output = Control(layout.remote_at + 2, layout.power_type, volatile=True)
        self._bank = RegisterBank([*layout.readings, self._remote, self._time_out, self._output])
        super().__init__(plant, speed)

    def _check_write(self, function: int, values: Mapping[Control, float]) -> None:
        if self._remote in values or self._time_out in values:
            require(function == WRITE_ONE, ILLEGAL_FUNCTION)
        self.reversals += values.get(self._output, 0) * self._output.value < 0

    def _on_write(self, controls: Collection[Control]) -> None:
        if self._output in controls or self._remote in controls:
            self._restart_watchdog(self._time_out.value)

    def _command(self) -> Behaviour | None:
        if not self._remote.value or self._time_out.value < self._least_time_out_s:
            return None
        return Behaviour(output_w=self._output.value, output_limit_w=self._output.value)

    def _forget_command(self) -> None:
        self._remote.value = 0
