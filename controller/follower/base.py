"""What both followers are given, and what they know of an inverter's own control."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

from controller.decider import Decider
from controller.limits import Limits
from controller.model.modes import OWN, RESERVE_STEP, Capabilities, Command, InverterMode, forced


class Situation(NamedTuple):
    now_s: float
    net_w: float
    battery_w: float
    soc: float
    pv_w: float
    dark: bool
    """Whether a mode that caps PV would lose none."""
    writes_left: float = math.inf
    floor_soc: float = 0.0
    """Where the inverter stops discharging by itself."""
    spills_below_w: float = -math.inf
    """With less battery power than this, the inverter may be throttling the PV."""
    discharge_cap_w: float = math.inf
    """Set on the inverter by its owner."""


class Timing(NamedTuple):
    poll_s: float
    dead_band_w: float
    delay_s: float
    """From a change in the house until the battery answers it, at worst."""


_SLOW_POLL_S = 5.0
_CLEARLY_PAST_W = 100.0
_FLOWS_W = 50.0  # above a meter's noise and a standby draw


class Follower(ABC):
    def __init__(self, timing: Timing) -> None:
        self.standing = OWN
        self.note = ""
        """Why the plan is not being followed, if that needs saying."""
        self.cannot_keep_the_limits = False
        """For want of writes."""
        self._timing = timing

    def interrupt(self) -> None:
        """The inverter is back under its own control."""
        self.standing, self.cannot_keep_the_limits = OWN, False

    @abstractmethod
    def follow(
        self, decider: Decider, wanted_w: float, seen: Situation, capabilities: Capabilities
    ) -> Command:
        """`wanted_w` is what the decider has just asked for."""

    def _safe_in_a_power_cut(
        self, capabilities: Capabilities, seen: Situation, limits: Limits
    ) -> Capabilities:
        """A battery below its reserve may be the house's only supply, which a charge would end.

        So no such charge begins until the house is seen to draw from the grid.
        """
        modes, charge = capabilities.modes, InverterMode.CHARGE
        if seen.soc >= limits.min_soc or self.standing.mode is charge or charge not in modes:
            return capabilities
        on_the_grid = seen.net_w > _FLOWS_W and seen.battery_w > -_FLOWS_W
        if on_the_grid or not modes[charge].binds_in_power_cut:
            return capabilities
        return capabilities._replace(modes={key: modes[key] for key in modes if key is not charge})

    def _within_site_limits_w(self, power_w: float, net_w: float, limits: Limits) -> float:
        """A forced power goes on after the house has changed, so a slow loop keeps its distance.

        The distance is what a step of the rated power adds to a minute's mean until it is answered.
        """
        if self._timing.poll_s < _SLOW_POLL_S:
            return power_w
        distance_w = limits.rated_w * self._timing.delay_s / 60
        if power_w > 0:
            return min(power_w, max(limits.import_w - distance_w - net_w, -net_w, 0.0))
        return max(power_w, min(distance_w - limits.export_w - net_w, -net_w, 0.0))


def usable(mode: InverterMode, seen: Situation, capabilities: Capabilities) -> bool:
    traits = capabilities.modes.get(mode)
    return traits is not None and (seen.dark or not traits.caps_pv)


def can_force(mode: InverterMode, capabilities: Capabilities, *, dark: bool) -> bool:
    """Whether `at_power` has a command for that direction."""
    traits = capabilities.modes.get(mode) or capabilities.modes.get(InverterMode.TARGET)
    return traits is not None and (dark or not traits.caps_pv)


def overflows(net_w: float, soc: float, limits: Limits) -> bool:
    """The battery is full, and the PV alone exports past the site's limit.

    An inverter that then answers a short load goes on discharging after it, for its meter's lag.
    """
    return net_w < -limits.export_w - _CLEARLY_PAST_W and soc > limits.max_soc - RESERVE_STEP


def reserve_here(seen: Situation, limits: Limits) -> Command:
    """A reserve at the present charge, or at the site's own minimum if that is within a step."""
    floor_soc = math.floor(seen.soc / RESERVE_STEP + 1e-6) * RESERVE_STEP
    if abs(seen.soc - limits.min_soc) < RESERVE_STEP:
        floor_soc = limits.min_soc
    return Command(InverterMode.RESERVE, floor_soc=floor_soc)


def at_power(power_w: float, seen: Situation, capabilities: Capabilities) -> Command | None:
    """A forced power, or on an inverter that has none the meter target that gives it just now."""
    command = forced(power_w, seen.net_w, seen.pv_w)
    if usable(command.mode, seen, capabilities):
        return command
    if command.mode not in capabilities.modes and usable(InverterMode.TARGET, seen, capabilities):
        return Command(InverterMode.TARGET, grid_w=seen.net_w + power_w)
    return None
