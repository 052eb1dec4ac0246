"""Carlo Gavazzi EM340 and EM24 Ethernet: tenths in input registers, low word first."""

from sim_plant.emulators.bank import RegisterBank
from sim_plant.emulators.bank_devices import BankDevice
from sim_plant.emulators.modbus_device import READ_INPUT
from sim_plant.emulators.phases import amperes, by_phase
from sim_plant.emulators.registers import S32, Measurement
from sim_plant.plant import Plant, State

_INPUT = (READ_INPUT,)


class GavazziEm(BankDevice):
    """The EM24's request limit is not known, so it has the EM340's."""

    def __init__(self, plant: Plant, speed: float = 1.0) -> None:
        self._bank = RegisterBank(
            [
                Measurement(0x28, S32, _tenths_of_watts, _INPUT),
                *by_phase((0x0C, 0x0E, 0x10), S32, lambda w: 1000 * amperes(w), _INPUT),
                *by_phase((0x12, 0x14, 0x16), S32, lambda w: 10 * w, _INPUT),
                Measurement(0x34, S32, lambda _: self._counters_wh()[0] / 100, _INPUT),
                Measurement(0x4E, S32, lambda _: self._counters_wh()[1] / 100, _INPUT),
            ],
            low_word_first=True,
            max_registers=20,
        )
        super().__init__(plant, speed)


def _tenths_of_watts(state: State) -> float:
    return state.grid_w * 10
