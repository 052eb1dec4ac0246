"""What each further kilowatt-hour in the battery will save, worked backwards through scenarios.

The battery is cut into cells. In a stage, each flow offers to move some cells at its price. It
does so where that price beats the cells' mean worth over all scenarios, so no scenario acts on
what it could not have known. Each scenario then keeps what its own cells really came to, which
holds a long peak or a dull day together. This is Longstaff and Schwartz's (2001) way with options.

A stage is one merge: the offers go in among the cells in order of price, and the battery's
window on that row begins after all that could be charged.
"""

from typing import NamedTuple

import numpy as np

from controller.model.series import Integers, Mask, Series

CELLS = 40


class FlowOffers(NamedTuple):
    """The axes are stage, scenario and flow."""

    cells: Integers
    prices: Series
    """For each stored kWh: what charging costs, or what discharging saves."""
    charges: Mask
    """For each flow."""


def work_backwards(
    offers: FlowOffers, weights: Series, holding: Series, kept: Series, at_the_end: Series
) -> Series:
    """What a kWh in each cell is worth at the end of each stage. Axes: stage, scenario, cell.

    `holding` is what it earns in each stage by being there, and `kept` the share that does not
    leak away.
    """
    return _Merges(offers, weights).run(holding, kept, at_the_end)


def total_saving(
    offers: FlowOffers, weights: Series, holding: Series, kept: Series, at_the_end: Series
) -> Series:
    """What each scenario saves over all stages, from empty, in cells times the price of a kWh."""
    merges = _Merges(offers, weights, keeps_rows=True)
    merges.run(holding, kept, at_the_end)
    cost = (offers.cells * offers.prices)[1:, :, offers.charges].sum(axis=(0, 2))
    return np.asarray(merges.before_window - cost)


class _Merges:
    """Values are kept negative here, so that the most precious sorts first."""

    def __init__(self, offers: FlowOffers, weights: Series, *, keeps_rows: bool = False) -> None:
        stages, scenarios, flows = offers.cells.shape
        self._weights, self._keeps_rows = weights, keeps_rows
        self._values = np.empty((stages, scenarios, CELLS + flows))
        self._values[..., CELLS:] = -offers.prices
        self._counts = np.ones(self._values.shape, np.intp)
        self._counts[..., CELLS:] = offers.cells
        # The merged rows of a stage lie end to end.
        lengths = CELLS + offers.cells.sum(axis=2)
        self._row_starts = lengths.cumsum(axis=1) - lengths
        self._window_starts = self._row_starts + offers.cells @ offers.charges
        self.before_window = np.zeros(scenarios)

    def run(self, holding: Series, kept: Series, at_the_end: Series) -> Series:
        values, counts, weights = self._values, self._counts, self._weights
        cells = values[..., :CELLS]
        windows = self._window_starts[..., np.newaxis] + np.arange(CELLS)
        bounds = np.stack((self._row_starts, self._window_starts), 2).reshape(len(values), -1)
        sums = np.zeros(self._row_starts.shape)
        leaks = bool(kept.min() < 1)
        cells[-1] = -at_the_end - holding[-1]
        for stage in range(len(values) - 1, 0, -1):
            keys = weights.dot(values[stage])
            np.maximum.accumulate(keys[:CELLS], out=keys[:CELLS])  # cells must keep their order
            order = keys.argsort(kind="stable")
            rows = values[stage].take(order, 1).repeat(counts[stage].take(order, 1).ravel())
            window = rows.take(windows[stage])
            if leaks:
                window *= kept[stage]
            np.subtract(window, holding[stage - 1], out=cells[stage - 1])
            if self._keeps_rows:
                sums[stage] = np.add.reduceat(rows, bounds[stage])[::2]
        if self._keeps_rows:
            self.before_window = -(sums * (self._window_starts > self._row_starts)).sum(axis=0)
        return -cells
