"""What a strategy wants of the battery, as data. The follower decides how to get it."""

import math
from collections.abc import Callable
from typing import NamedTuple

from controller.model.series import Series


class Band(NamedTuple):
    """The battery gives `wanted_w`, as far as that keeps the grid and itself within bounds.

    The defaults are self-consumption.
    """

    grid_min_w: float = 0.0
    grid_max_w: float = 0.0
    wanted_w: float = 0.0
    battery_min_w: float = -math.inf
    battery_max_w: float = math.inf

    def power_w(self, net_w: float) -> float:
        # Comparisons instead of min() and max(): this runs at every poll of a replayed year.
        grid_min_w, grid_max_w, power_w, battery_min_w, battery_max_w = self
        if net_w + power_w > grid_max_w:
            power_w = grid_max_w - net_w
        elif net_w + power_w < grid_min_w:
            power_w = grid_min_w - net_w
        if power_w > battery_max_w:
            return battery_max_w
        return battery_min_w if power_w < battery_min_w else power_w


SELF_CONSUMPTION = Band()


class EnergyValues(NamedTuple):
    """What a kilowatt-hour costs or earns just now, as shares of a usual import price."""

    imported: float
    exported: float
    charged: float
    """What one that goes into the battery will save later."""
    discharged: float
    """What one that comes out would have saved later, and the wear."""


class PlannedPower(NamedTuple):
    """What the battery is expected to do, for people to look at."""

    start_s: float
    step_s: float
    battery_w: Series


class DeferredPower(NamedTuple):
    """The same, worked out only if someone looks."""

    start_s: float
    step_s: float
    work_out: Callable[[], Series]

    @property
    def battery_w(self) -> Series:
        return self.work_out()


class Plan(NamedTuple):
    band: Band

    ceiling_w: float | None
    """The mean grid power to stay under in each window, if the plan defends one."""

    window_s: float
    expires_s: float
    reason: str

    finer_rule: Callable[[float], float] | None = None
    """Battery power for a given net demand, where a band loses something of the strategy.

    It is followed where writes are free. It runs at every poll, so it must be cheap.
    """

    energy_values: EnergyValues | None = None
    """They tell the follower what it costs to deviate from the band."""

    spent: tuple[float, float] = (0.0, 0.0)
    """Watt-seconds imported in the present window, and in how many seconds, as far as is known."""

    trouble: str | None = None
    """Why the strategy has had to fall back on a rule."""

    ahead: PlannedPower | DeferredPower | None = None

    rule_may_exceed: bool = False
    """Whether the finer rule may choose to let a peak through the ceiling, to save its energy."""

    curtails: bool = False
    """Whether PV that neither the house nor the battery takes is to be shed, not exported."""

    window_start_s: float = 0.0
    """Where one of the windows begins."""

    def into_window_s(self, now_s: float) -> float:
        return (now_s - self.window_start_s) % self.window_s

    def power_w(self, net_w: float) -> float:
        return (self.finer_rule or self.band.power_w)(net_w)
