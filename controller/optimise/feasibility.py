"""What a battery can do about a peak, worked out directly for many days at once.

The last axis is time, in slots. Powers are in kW and energies in kWh.
"""

from dataclasses import dataclass, replace

import numpy as np

from controller.limits import SiteLimits
from controller.model.battery import Battery
from controller.model.series import Series
from controller.model.slots import SLOT_HOURS

_USUAL_LOADS = (0.1, 0.4, 1.0)  # on an efficiency curve: a quiet house, a peak, and fast charging


@dataclass(frozen=True)
class UsableBattery:
    """A battery as the planners model it: its usable range, and one efficiency each way."""

    capacity_kwh: float
    charge_kw: float
    discharge_kw: float
    efficiency: float
    grid_charging: bool
    standing_loss: float
    """The methods here leave it out."""
    floor_kwh: float = 0.0
    """What lies below the usable range."""

    @classmethod
    def of(cls, battery: Battery, limits: SiteLimits) -> "UsableBattery":
        efficiency = sum(map(battery.efficiency.at, _USUAL_LOADS)) / len(_USUAL_LOADS)
        return cls(
            capacity_kwh=battery.usable_wh / 1000,
            charge_kw=battery.charge_w / 1000,
            discharge_kw=battery.discharge_w / 1000,
            efficiency=efficiency,
            grid_charging=limits.grid_charging,
            standing_loss=battery.standing_loss,
            floor_kwh=battery.min_soc * battery.capacity_wh / 1000,
        )

    def scaled(self, share: float) -> "UsableBattery":
        return replace(self, capacity_kwh=share * self.capacity_kwh)

    def drawn_kwh(self, net_kw: Series, ceiling_kw: Series) -> Series:
        """Cumulative energy drawn to hold the ceiling, recharging whenever demand is below it."""
        excess_kw = np.minimum(np.maximum(net_kw - ceiling_kw, -self.charge_kw), self.discharge_kw)
        if not self.grid_charging:
            excess_kw = np.maximum(excess_kw, np.minimum(net_kw, 0.0))
        drawn_per_kw, stored_per_kw = SLOT_HOURS / self.efficiency, SLOT_HOURS * self.efficiency
        return np.cumsum(np.maximum(excess_kw * drawn_per_kw, excess_kw * stored_per_kw), axis=-1)

    def levels_kwh(self, drawn_kwh: Series, stored_kwh: float) -> Series:
        """Stored energy after each slot. It stops at full, but may go below empty."""
        spilt_kwh = np.minimum.accumulate(drawn_kwh, axis=-1) + (self.capacity_kwh - stored_kwh)
        return np.asarray(stored_kwh - drawn_kwh + np.minimum(spilt_kwh, 0.0))

    def after_a_slot(self, stored_kwh: float, wanted_kw: float) -> tuple[float, float]:
        """As much of that power as it can keep up, and the energy that is then stored."""
        per_kw = SLOT_HOURS * (self.efficiency if wanted_kw > 0 else 1 / self.efficiency)
        most_kw = min(self.charge_kw, (self.capacity_kwh - stored_kwh) / per_kw)
        power_kw = min(max(wanted_kw, -self.discharge_kw, -stored_kwh / per_kw), most_kw)
        return power_kw, stored_kwh + power_kw * per_kw

    def lowest_peak_kw(
        self,
        net_kw: Series,
        weights: Series,
        stored_kwh: float,
        end_kwh: float = 0.0,
        rounds: int = 3,
    ) -> Series:
        """For each row: the lowest weighted peak that it can hold and end with `end_kwh`.

        The energy shortfall is a falling convex function of the peak, so Newton's steps from below
        close in quickly and never overshoot.
        """
        ceiling_per_peak = 1 / np.maximum(weights, 1e-6)
        peak_kw = np.maximum(self.power_limited_kw(net_kw, weights), 0.0)
        step_kw = 1e-3 * self.discharge_kw
        for _ in range(rounds):
            trials_kw = np.array([peak_kw, peak_kw + step_kw])
            drawn_kwh = self.drawn_kwh(net_kw, trials_kw[..., np.newaxis] * ceiling_per_peak)
            levels_kwh = self.levels_kwh(drawn_kwh, stored_kwh)
            levels_kwh[..., -1] -= end_kwh
            shortfall_kwh, shortfall_above_kwh = -levels_kwh.min(axis=-1)
            if shortfall_kwh.max() <= 1e-4 * self.capacity_kwh:
                break
            slope = np.maximum((shortfall_kwh - shortfall_above_kwh) / step_kw, SLOT_HOURS / 2)
            peak_kw = peak_kw + np.maximum(shortfall_kwh, 0.0) / slope
        return np.asarray(np.minimum(peak_kw, np.maximum((net_kw * weights).max(axis=-1), 0.0)))

    def power_limited_kw(self, net_kw: Series, weights: Series) -> Series:
        """For each row: the weighted peak that remains when discharging at full power."""
        return np.asarray(((net_kw - self.discharge_kw) * weights).max(axis=-1))
