"""What every vendor's modes, set-points and limits are translated into, to drive the plant."""

import math
from typing import NamedTuple

from sim_plant.batteries.bucket import Bucket
from sim_plant.operating_mode import OperatingMode

_TOP_UP_MARGIN = 0.002  # or the last second of a discharge to the floor would set off a charge


class Behaviour(NamedTuple):
    """Aims for a grid power or an AC output, with the battery (+ = charge) kept in a window.

    The defaults are plain self-consumption. `OperatingMode` explains the fields that it shares.
    """

    least_w: float = -math.inf
    most_w: float = math.inf
    grid_w: float = 0.0
    output_w: float | None = None
    from_grid: bool = True
    min_soc: float = -math.inf
    max_soc: float = math.inf
    top_up_w: float = 0.0
    """Below `min_soc` it charges at this or more, whatever the window."""
    to_grid: bool = True
    """Whether it may discharge more than the house's net demand."""
    clipped_w: float = 0.0
    """Needed only where it may store more clipped PV than `most_w`."""
    battery_first: bool = False
    export_limit_w: float = math.inf
    output_limit_w: float = math.inf
    pv_limit_w: float = math.inf
    forced_pv_w: float = math.inf
    ramp_w_per_s: float = math.inf
    binds_in_cut: bool = False
    """Whether the window still holds while the inverter supplies the house in a power cut."""

    def limited(self, charge_w: float, discharge_w: float) -> "Behaviour":
        return self._replace(
            least_w=min(charge_w, max(-discharge_w, self.least_w)),
            most_w=min(charge_w, max(-discharge_w, self.most_w)),
            clipped_w=min(charge_w, self.clipped_w),
        )

    def exporting_at_most(self, limit_w: float) -> "Behaviour":
        return self._replace(export_limit_w=limit_w) if limit_w < self.export_limit_w else self

    def simplified(self, rated_w: float) -> "Behaviour":
        """Drops limits that cannot bind, so that two behaviours which act alike compare equal."""
        whole_w = math.floor(rated_w)  # a register may hold the rating only in whole watts
        least_w = -math.inf if self.least_w <= -whole_w and self.most_w >= 0 else self.least_w
        most_w = math.inf if self.most_w >= whole_w and self.least_w <= 0 else self.most_w
        surplus_only = least_w <= 0 and self.grid_w <= 0 and self.output_w is None
        return self._replace(
            least_w=least_w,
            most_w=most_w,
            from_grid=self.from_grid or surplus_only,
            top_up_w=self.top_up_w if self.min_soc > 0 else 0.0,
            binds_in_cut=self.binds_in_cut and (least_w, most_w) != (-math.inf, math.inf),
        )

    def operating_mode(self, bucket: Bucket) -> OperatingMode:
        least_w, most_w, grid_w = self.least_w, self.most_w, self.grid_w
        output_w, from_grid, to_grid = self.output_w, self.from_grid, self.to_grid
        min_soc, max_soc, top_up_w = self.min_soc, self.max_soc, self.top_up_w
        top_up_soc = min_soc - _TOP_UP_MARGIN if top_up_w else -math.inf

        def battery_w(load_w: float, pv_w: float) -> float:
            aim_w = grid_w + pv_w - load_w if output_w is None else pv_w - output_w
            power_w = min(most_w, max(least_w, 0.0 if math.isnan(aim_w) else aim_w))
            if power_w > 0 and not from_grid:
                power_w = min(power_w, max(0.0, pv_w))
            if bucket.soc < top_up_soc:
                return max(power_w, top_up_w)
            if power_w < 0 and not to_grid:
                power_w = max(power_w, min(0.0, pv_w - load_w))
            if power_w < 0:
                return power_w if bucket.soc > min_soc else 0.0
            return power_w if bucket.soc < max_soc else 0.0

        return OperatingMode(
            battery_w,
            clipped_w=max(most_w, self.clipped_w),
            max_soc=max_soc,
            soc_steps=tuple(soc for soc in (top_up_soc, min_soc, max_soc) if 0 < soc < 1),
            battery_first=self.battery_first,
            export_limit_w=self.export_limit_w,
            output_limit_w=self.output_limit_w,
            pv_limit_w=self.pv_limit_w,
            forced_pv_w=self.forced_pv_w,
            ramp_w_per_s=self.ramp_w_per_s,
            window_in_cut=(least_w, most_w) if self.binds_in_cut else (-math.inf, math.inf),
        )


def fixed_power(battery_w: float, *, from_grid: bool = True) -> Behaviour:
    return Behaviour(battery_w, battery_w, from_grid=from_grid)


SELF_CONSUMPTION = Behaviour()
HOLD = fixed_power(0.0)
NO_DISCHARGE = Behaviour(least_w=0.0)
