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
    """A rule, with all that the plant must know beyond the battery power that it aims for."""

    rule: Rule
    clipped_w: float = 0.0
    """The battery may charge at up to this with PV that the AC limit would clip."""
    max_soc: float = math.inf
    """Where that charging ends."""
    soc_steps: tuple[float, ...] = ()
    """The states of charge at which the rule changes its answer."""
    battery_first: bool = False
    """At the AC limit a discharge displaces PV. Otherwise it yields to PV."""
    export_limit_w: float = math.inf
    """Below 0 it is a least import."""
    pv_limit_w: float = math.inf
    forced_pv_w: float = math.inf
    """A PV limit as a side effect, which not every model of the family has."""
    ramp_w_per_s: float = math.inf
    window_in_cut: tuple[float, float] = (-math.inf, math.inf)
    """The least and most battery power while the grid is down."""

    def __call__(self, load_w: float, pv_w: float) -> float:
        return self.rule(load_w, pv_w)

    @property
    def battery_only(self) -> bool:
        """Whether the rule says it all, in an ideal installation."""
        limits = (self.export_limit_w, self.pv_limit_w, self.forced_pv_w, self.ramp_w_per_s)
        return min(limits) == math.inf


OWN_CONTROL = OperatingMode(own_control, clipped_w=math.inf)


def mode_of(rule: Rule) -> OperatingMode:
    if isinstance(rule, OperatingMode):
        return rule
    return OWN_CONTROL if rule is own_control else OperatingMode(rule)
