"""Huawei SUN2000 with a LUNA2000 battery: forced power for a number of minutes."""

from collections.abc import Collection, Mapping

from sim_plant.emulators.bank import Bank
from sim_plant.emulators.bank_devices import LimitedInverter
from sim_plant.emulators.behaviour import SELF_CONSUMPTION, Behaviour, exactly
from sim_plant.emulators.modbus_device import ILLEGAL_FUNCTION, WRITE_MANY, WRITE_ONE, require
from sim_plant.emulators.power_limits import PowerLimits
from sim_plant.emulators.registers import S32, U16, U32, Between, Constant, Control, Reading
from sim_plant.plant import Plant

_STOP, _CHARGE, _DISCHARGE = 0, 1, 2
_BY_DURATION = 0


class HuaweiSun2000(LimitedInverter):
    """Power and duration are taken up only when the order in 47100 is written."""

    units = (1, 0)
    most_clients = 1

    def __init__(self, plant: Plant, speed: float = 1.0) -> None:
        battery = plant.bucket.battery
        up_to_rating = Between(0, round(battery.power_w))
        self._limits = PowerLimits(plant, (47075, 47077), U32, up_to_rating)
        self._minutes = Control(47083, U16, 60, Between(1, 1440))
        self._from_grid = Control(47087, U16, 0, (0, 1), setting="grid_charging")
        self._order = Control(47100, U16, _STOP, (_STOP, _CHARGE, _DISCHARGE))
        self._charge = Control(47247, U32, 0, up_to_rating)
        self._discharge = Control(47249, U32, 0, up_to_rating)
        self._forced_w = 0.0
        self._bank = Bank(
            [
                Reading(37760, U16, lambda state: state.soc * 1000),
                Reading(37765, S32, lambda state: state.battery_w),
                Reading(37113, S32, lambda state: -state.grid_w),
                Reading(32064, S32, lambda state: state.pv_w),
                Reading(32080, S32, lambda state: state.pv_w - state.battery_w),
                Constant(37046, U32, battery.power_w),
                Constant(37048, U32, battery.power_w),
                Constant(37758, U32, battery.capacity_wh),
                Control(47246, U16, _BY_DURATION, (_BY_DURATION,)),
                *self._limits.controls,
                *(self._minutes, self._from_grid, self._order, self._charge, self._discharge),
            ],
            most_registers=64,
        )
        super().__init__(plant, speed)

    def _check(self, function: int, values: Mapping[Control, float]) -> None:
        for control in values:
            require(
                function == (WRITE_ONE if control.kind is U16 else WRITE_MANY), ILLEGAL_FUNCTION
            )

    def _written(self, controls: Collection[Control]) -> None:
        if self._order in controls:
            charging = self._order.value == _CHARGE
            self._forced_w = self._charge.value if charging else -self._discharge.value
            self._restart_watchdog(self._minutes.value * 60)

    def _command(self) -> Behaviour | None:
        if self._order.value == _STOP:
            return None
        if not self._forced_w:
            return SELF_CONSUMPTION  # no source says that a forced 0 W holds
        return exactly(self._forced_w, from_grid=bool(self._from_grid.value))

    def _forget_command(self) -> None:
        self._order.value = _STOP
