"""What stored energy is worth against a peak that no scenario shows at that hour."""

import numpy as np

from controller.forecasts.similar_days import Scenarios
from controller.model.series import Series
from controller.model.slots import DAY_SLOTS, SLOT_HOURS
from controller.optimise.exposure import Exposure
from controller.optimise.feasibility import UsableBattery
from controller.optimise.stored_value import CELLS

# A later day may break the ceiling anyway, so a miss costs only this share of its price.
_MISS_SHARE = 0.5
_SHORTEST_PEAK_HOURS = 0.5

# Past peaks come again at other hours, and taller. Most come when demand is usually high.
_RECURRENCE, _TALLER = 0.3, 1.25
_AT_ANY_HOUR, _BLUR = 0.15, np.ones(9)

# While few days are known, there is this chance a day, over their number cubed, of an hour at
# full power.
_UNKNOWN_HOUSE = 0.3

# Energy that costs nothing to hold is kept for peaks this many times those seen, and at least
# for a quarter hour at full power.
_TALLEST = 2.0


class Reserve:
    """Under one demand charge. Prices are for each stored kWh."""

    def __init__(self, battery: UsableBattery, scenarios: Scenarios, exposure: Exposure) -> None:
        self._battery, self._scenarios, self._exposure = battery, scenarios, exposure
        self._weights = exposure.weights[:DAY_SLOTS]
        self._ceilings_kw = exposure.ceilings_kw[:DAY_SLOTS]
        self._net_kw = exposure.as_billed(scenarios.net_w(DAY_SLOTS) / 1000)
        self._miss_per_kw = _MISS_SHARE * exposure.price_per_kw
        peak_hours = SLOT_HOURS * (self._net_kw > self._ceilings_kw).sum(axis=1)
        self.miss_prices = self._miss_per_kw / np.maximum(peak_hours, _SHORTEST_PEAK_HOURS)
        """For each scenario. The ceiling gives way over the whole of a peak."""

    def holding_values(self, slots: int) -> tuple[Series, Series]:
        """What each cell earns in a day by being full, and each slot's share of a day."""
        battery, scenarios = self._battery, self._scenarios
        if scenarios.is_certain:
            return np.zeros(CELLS), np.zeros(slots)
        below_kwh = np.arange(CELLS) * battery.capacity_kwh / CELLS
        drawn_kwh = battery.drawn_kwh(_TALLER * self._net_kw, self._ceilings_kw)
        needed_kwh = (drawn_kwh - np.minimum.accumulate(np.minimum(drawn_kwh, 0.0), axis=1)).max(1)
        values = _RECURRENCE * (scenarios.chances * self.miss_prices)
        chance = _UNKNOWN_HOUSE / (scenarios.days_seen + 1) ** 3
        unknown = chance * self._miss_per_kw * (below_kwh < battery.discharge_kw)
        counts = self._exposure.weights[:slots] > 0
        shares = np.resize(self._shares_of_the_day(), slots) * counts
        return values @ (needed_kwh[:, np.newaxis] > below_kwh + 1e-9) + unknown, shares

    @property
    def useful_kwh(self) -> float:
        """The most that is worth keeping, if keeping it is free."""
        if self._scenarios.is_certain or not self._exposure.weights.any():
            return 0.0
        excess_kw = np.maximum(_TALLEST * self._net_kw - self._ceilings_kw, 0.0)
        most_kw = max(excess_kw.sum(axis=1).max(), self._battery.discharge_kw)
        return float(SLOT_HOURS * most_kw / self._battery.efficiency)

    def _shares_of_the_day(self) -> Series:
        demand_kw = np.maximum(self._net_kw, 0.0) * self._weights
        squares = demand_kw * demand_kw
        heights = self._scenarios.weights @ (squares * squares) + 1e-12
        reach = _BLUR.size // 2
        around = np.concatenate((heights[-reach:], heights, heights[:reach]))
        blurred = np.convolve(around, _BLUR, "valid")
        return np.asarray(_AT_ANY_HOUR / DAY_SLOTS + (1 - _AT_ANY_HOUR) * blurred / blurred.sum())
