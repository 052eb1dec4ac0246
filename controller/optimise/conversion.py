"""The battery's losses, as the planner of the whole bill sees them."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from controller.model.battery import Battery
from controller.model.series import Series

_LOADS = np.linspace(0.0, 1.0, 101)


class PowerRange(NamedTuple):
    from_kw: float
    to_kw: float
    efficiency: float
    """Of one more kW in this range."""


class Conversion:
    """For one direction. Above its best load, each further kW loses more than the one before."""

    def __init__(self, battery: Battery, *, charges: bool) -> None:
        self.charges = charges
        self.most_kw = (battery.charge_w if charges else battery.discharge_w) / 1000
        self._kw = _LOADS * self.most_kw
        self._efficiencies = np.array(
            [battery.efficiency.at(1000 * kw / battery.power_w) for kw in self._kw.tolist()]
        )
        self.best = float(self._efficiencies.max())
        best_kw = self._kw[self._efficiencies > self.best - 1e-9].tolist()
        self.best_from_kw = best_kw[0]
        self.is_constant = len(best_kw) == _LOADS.size
        self.ranges = [PowerRange(0.0, best_kw[-1], self.best)]
        if best_kw[-1] < self.most_kw:
            edges_kw = np.linspace(best_kw[-1], self.most_kw, 3)
            ratios = np.diff(self.stored_kw(edges_kw)) / np.diff(edges_kw)
            efficiencies = np.maximum(ratios if charges else 1 / ratios, 0.01)
            self.ranges += [
                PowerRange(*edges, efficiency)
                for edges, efficiency in zip(
                    pairwise(edges_kw.tolist()), efficiencies.tolist(), strict=True
                )
            ]

    def stored_kw(self, kw: Series) -> Series:
        """What enters or leaves the store, for that power at the terminals."""
        efficiency = self.best if self.is_constant else np.interp(kw, self._kw, self._efficiencies)
        return np.asarray(kw * efficiency if self.charges else kw / efficiency)

    def terminal_share(self, efficiency: float) -> float:
        """The kWh at the terminals for each kWh of the store."""
        return 1 / efficiency if self.charges else efficiency

    def least_kw(self, efficiency: float) -> float:
        """The lowest power that is at least so efficient, or else the lowest of the best."""
        if self.is_constant:
            return 0.0
        rising = self._kw <= self.best_from_kw
        return float(np.interp(efficiency, self._efficiencies[rising], self._kw[rising]))
