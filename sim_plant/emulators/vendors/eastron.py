"""Eastron SDM meters: floats in input registers, high word first."""

from sim_plant.emulators.bank import RegisterBank
from sim_plant.emulators.bank_devices import BankDevice
from sim_plant.emulators.modbus_device import READ_INPUT
from sim_plant.emulators.phases import amperes, by_phase
from sim_plant.emulators.registers import F32, Measurement
from sim_plant.plant import Plant

_INPUT = (READ_INPUT,)


class _Sdm(BankDevice):
    def _totals(self, power_address: int) -> list[Measurement]:
        return [
            Measurement(power_address, F32, lambda state: state.grid_w, _INPUT),
            Measurement(0x48, F32, lambda _: self._counters_wh()[0] / 1000, _INPUT),
            Measurement(0x4A, F32, lambda _: self._counters_wh()[1] / 1000, _INPUT),
        ]


class Sdm120(_Sdm):
    def __init__(self, plant: Plant, speed: float = 1.0) -> None:
        current = Measurement(0x06, F32, lambda state: amperes(state.grid_w), _INPUT)
        self._bank = RegisterBank([current, *self._totals(0x0C)])
        super().__init__(plant, speed)


class Sdm630(_Sdm):
    def __init__(self, plant: Plant, speed: float = 1.0) -> None:
        currents = by_phase((0x06, 0x08, 0x0A), F32, amperes, _INPUT)
        powers = by_phase((0x0C, 0x0E, 0x10), F32, float, _INPUT)
        self._bank = RegisterBank([*currents, *powers, *self._totals(0x34)], max_registers=60)
        super().__init__(plant, speed)
