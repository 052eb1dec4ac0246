"""The last stage of every decision. It binds every strategy."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from controller.model.battery import Battery
from controller.model.efficiency import Segments, load_drawing, load_storing

# A command outlives its poll by the inverter's response time, so fast loops ease in to the
# ends of the SOC range over this long instead of arriving at full power.
_SOC_APPROACH_S = 10.0
_NEGLIGIBLE_SOC = 1e-12


@dataclass(frozen=True, slots=True)
class SiteLimits:
    import_w: float = math.inf
    export_w: float = math.inf
    ramp_w_per_s: float = math.inf
    grid_charging: bool = True
    battery_export: bool = True
    curtail_pv: bool = False
    """Whether PV may be shed while the export price is negative."""


NO_SITE_LIMITS = SiteLimits()


class Limits(NamedTuple):
    poll_s: float
    ramp_w: float
    import_w: float
    export_w: float
    grid_charging: bool
    battery_export: bool
    rated_w: float
    charge_w: float
    discharge_w: float
    min_soc: float
    max_soc: float
    load_per_soc: float
    efficiency: Segments
    capacity_ws: float


def limits_of(battery: Battery, site: SiteLimits, poll_s: float) -> Limits:
    hours = max(poll_s, _SOC_APPROACH_S) / 3600
    return Limits(
        float(poll_s),
        float(site.ramp_w_per_s * poll_s),
        float(site.import_w),
        float(site.export_w),
        site.grid_charging,
        site.battery_export,
        float(battery.power_w),
        float(battery.charge_w),
        float(battery.discharge_w),
        float(battery.min_soc),
        float(battery.max_soc),
        battery.capacity_wh / hours / battery.power_w,
        battery.efficiency.segments,
        float(battery.capacity_wh * 3600),
    )


def limited_w(
    limits: Limits, wanted_w: float, previous_w: float, net_w: float, soc: float
) -> float:
    """In rising order of priority:

    - ramp, which spares the inverter and the local voltage;
    - import and export limits, which keep the grid connection's terms. The live loop narrows them
      at each poll, to keep every phase under its fuse;
    - the owner's bans on charging from the grid and on exporting from the battery;
    - the power ratings and the SOC range, which protect the battery. A battery found outside the
      range may move back towards it, and no further out.
    """
    # Comparisons instead of min() and max(): this runs half a million times per replayed year.
    power_w = wanted_w
    if power_w > previous_w + limits.ramp_w:
        power_w = previous_w + limits.ramp_w
    elif power_w < previous_w - limits.ramp_w:
        power_w = previous_w - limits.ramp_w

    if net_w + power_w > limits.import_w:
        power_w = limits.import_w - net_w
    elif net_w + power_w < -limits.export_w:
        power_w = -limits.export_w - net_w

    if not limits.grid_charging and power_w > 0:
        power_w = min(power_w, max(-net_w, 0.0))
    elif not limits.battery_export and power_w < 0:
        power_w = max(power_w, min(-net_w, 0.0))

    room, left = limits.max_soc - soc, soc - limits.min_soc
    if power_w > 0 and room > _NEGLIGIBLE_SOC:
        most_w = limits.rated_w * load_storing(limits.efficiency, room * limits.load_per_soc)
        most_w = most_w if most_w < limits.charge_w else limits.charge_w
        return power_w if power_w < most_w else most_w
    if power_w < 0 and left > _NEGLIGIBLE_SOC:
        most_w = limits.rated_w * load_drawing(limits.efficiency, left * limits.load_per_soc)
        most_w = most_w if most_w < limits.discharge_w else limits.discharge_w
        return power_w if power_w > -most_w else -most_w
    return 0.0  # also the answer to a NaN, which fails every comparison
