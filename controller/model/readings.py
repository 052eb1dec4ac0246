"""What the devices report."""

import math
from typing import NamedTuple


class PhaseCurrent(NamedTuple):
    amperes: float
    """Positive is import, if it is `signed`. Otherwise this is only its size."""
    signed: bool

    @classmethod
    def of(cls, amperes: float | None, power_w: float | None) -> "PhaseCurrent | None":
        """Meters disagree about a current's sign, so it is taken from the phase's power."""
        if amperes is None:
            return None
        return cls(math.copysign(amperes, power_w or 1.0), signed=bool(power_w))


class MeteredDemand(NamedTuple):
    """The utility meter's own record of import in the clock's quarter hours, by calendar month."""

    clock_s: float
    """When this was so, by the meter's clock."""
    quarter_ws: float | None
    """Imported since the quarter began."""
    month: int
    """Months since 1970."""
    month_peak_w: float | None
    earlier_peaks_w: tuple[float, ...]
    """Of the months before that the meter remembers, oldest first."""


class Reading(NamedTuple):
    value: float
    at_s: float
    """When the value arrived, on the monotonic clock."""
    good_for_s: float = 0.0
    """How long the value holds, if its source is slower than the loop's own limit."""
    phases: tuple[PhaseCurrent | None, ...] = ()
    """From L1 on, where a reading of the grid has them. None is unknown, or no such phase."""
    demand: MeteredDemand | None = None


def valid_for_s(report_s: float) -> float:
    """How long a reported value stays valid: long enough for one report to go missing."""
    return 2 * report_s + 3


class Readings(NamedTuple):
    """None is unknown: missing, a sentinel, or not offered by this device. It is never 0."""

    grid_w: Reading | None = None
    battery_w: Reading | None = None
    soc: Reading | None = None
    pv_w: Reading | None = None
    floor_soc: Reading | None = None
    """Where the inverter's own settings stop the discharge."""
    discharge_cap_w: Reading | None = None
    """The most that those settings let it discharge."""

    @classmethod
    def of(cls, at_s: float, *values: float | None) -> "Readings":
        return cls(*(None if value is None else Reading(value, at_s) for value in values))


class Snapshot(NamedTuple):
    """Fresh and plausible readings, frozen for one cycle."""

    grid_w: float
    grid_at_s: float
    battery_w: float
    soc: float
    pv_w: float | None
    floor_soc: float | None = None
    discharge_cap_w: float = math.inf
    phases: tuple[PhaseCurrent | None, ...] = ()
    demand: MeteredDemand | None = None


class Minute(NamedTuple):
    """The means of one clock minute, and the SOC at its end."""

    start_s: int
    net_w: float
    battery_w: float
    pv_w: float | None
    soc: float
