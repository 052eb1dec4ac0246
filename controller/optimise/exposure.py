"""A ceiling over the slots ahead, and what breaking it would cost."""

from typing import NamedTuple

import numpy as np

from controller.model.series import Integers, Series

_LEAST_WEIGHT = 1e-6


class Exposure(NamedTuple):
    """Under one demand charge."""

    level_kw: float
    """The weighted demand to stay under."""
    weights: Series
    interval_starts_s: Integers | None
    """Of each slot's billing interval. None where a slot is a whole number of them."""
    price_per_kw: float
    """What a higher peak adds to all the bills that it counts in."""

    @property
    def ceilings_kw(self) -> Series:
        return ceilings_of(self.level_kw, self.weights)

    def as_billed(self, net_kw: Series) -> Series:
        """Each slot takes the mean of its billing interval, as far as that lies ahead."""
        if self.interval_starts_s is None:
            return net_kw
        starts_s = self.interval_starts_s[: net_kw.shape[-1]]
        firsts = np.flatnonzero(np.diff(starts_s, prepend=-1))
        counts = np.diff(firsts, append=starts_s.size)
        return np.repeat(np.add.reduceat(net_kw, firsts, axis=-1) / counts, counts, axis=-1)


def ceilings_of(level_kw: float | Series, weights: Series) -> Series:
    """In grid power. Out of all reach where demand does not count."""
    return np.where(weights > 0, level_kw / np.maximum(weights, _LEAST_WEIGHT), 1e12)
