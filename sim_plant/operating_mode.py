"""What an inverter has been told to do with its battery and its PV."""

import math
from collections.abc import Callable
from dataclasses import dataclass

Rule = Callable[[float, float], float]
"""The battery power that an inverter aims for, given load and PV."""


def own_control(load_w: float, pv_w: float) -> float:
    """Left to itself, an inverter maximises self-consumption."""
    return pv_w - load_w


@dataclass(frozen=True, slots=True)
class OperatingMode:
    """A rule for battery power, with the limits on PV, export and ramping that go with it."""

    rule: Rule
    clipped_w: float = 0.0
    """The battery may charge at up to this with PV that the AC limit would clip."""
    max_soc: float = math.inf
    """The state of charge at which charging from clipped PV ends."""
    soc_steps: tuple[float, ...] = ()
    """The states of charge at which the rule changes its answer."""
    battery_first: bool = False
    """At the AC limit a discharge displaces PV. Otherwise it yields to PV."""
    export_limit_w: float = math.inf
    """A negative limit is a minimum import."""
    output_limit_w: float = math.inf
    """At the AC port. PV that neither it nor the battery takes is curtailed."""
    pv_limit_w: float = math.inf
    forced_pv_w: float = math.inf
    """The PV limit that a forced power causes. Applies only with `Installation.forced_caps_pv`."""
    ramp_w_per_s: float = math.inf
    window_in_cut: tuple[float, float] = (-math.inf, math.inf)
    """The least and most battery power while the grid is down."""

    def __call__(self, load_w: float, pv_w: float) -> float:
        return self.rule(load_w, pv_w)

    @property
    def battery_only(self) -> bool:
        """Whether it sets only battery power, with no limit on export, PV or ramping."""
        limits = (self.export_limit_w, self.pv_limit_w, self.forced_pv_w, self.ramp_w_per_s)
        return min(*limits, self.output_limit_w) == math.inf


OWN_CONTROL = OperatingMode(own_control, clipped_w=math.inf)


def mode_of(rule: Rule) -> OperatingMode:
    if isinstance(rule, OperatingMode):
        return rule
    return OWN_CONTROL if rule is own_control else OperatingMode(rule)
