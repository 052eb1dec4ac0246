"""Fronius GEN24: SunSpec model 124 on unit 1, and its meter on unit 200."""

import math

from sim_plant.emulators.behaviour import Behaviour
from sim_plant.emulators.emulator import OWNERS_RESERVE_PERCENT, STRING_SHARES
from sim_plant.emulators.sunspec import StorageInverter, storage_model
from sim_plant.emulators.sunspec_map import Chain, Model
from sim_plant.emulators.sunspec_models import (
    common_model,
    inputs_model,
    inverter_model,
    meter_model,
    nameplate_model,
)
from sim_plant.plant import Plant

_TOP_UP_W = 500


class FroniusGen24(StorageInverter):
    """With `floats`, the inverter model is ten registers longer and all after it move."""

    def __init__(
        self,
        plant: Plant,
        speed: float = 1.0,
        *,
        floats: bool = False,
        reads_restart_timer: bool = False,
    ) -> None:
        self._reads_restart_timer = reads_restart_timer
        battery = plant.bucket.battery
        self._controls = storage_model(battery.power_w, OWNERS_RESERVE_PERCENT)
        modules = {
            "MPPT 1": lambda state: state.pv_w * STRING_SHARES[0],
            "MPPT 2": lambda state: state.pv_w * STRING_SHARES[1],
            "StCha 3": lambda state: state.battery_w,
            "StDisCha 4": lambda state: -state.battery_w,
        }
        inverter = [
            common_model("Simulated GEN24", 1, length=65),
            inverter_model(floats=floats),
            nameplate_model(battery),
            # Empty, but they put model 124 at its published address.
            Model(121, 30, signed=[4, *range(8, 12), *range(13, 17), *range(22, 32)]),
            Model(122, 44, signed=[29, 30, 32, 45], zero=[*range(5, 29), *range(37, 41)]),
            Model(123, 24, signed=[10, 15, 16, 17, 23, 24, 25]),
            inputs_model(modules),
            self._controls,
        ]
        meter = [common_model("Simulated meter", 200, length=65), meter_model(floats=floats)]
        self._chains = {1: Chain(inverter), 200: Chain(meter)}
        super().__init__(plant, speed)

    def read(self, unit: int, function: int, address: int, count: int) -> list[int]:
        words = super().read(unit, function, address, count)
        if self._reads_restart_timer and self._lapses_s < math.inf:
            self._restart_watchdog(self._revert_s())
            self._plant.prolong(self._revert_s() * self._speed)
        return words

    def _within_limits(self, behaviour: Behaviour) -> Behaviour:
        return super()._within_limits(behaviour)._replace(top_up_w=_TOP_UP_W)
