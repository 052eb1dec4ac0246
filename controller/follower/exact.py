"""Where writes are free: gives the wanted power at every poll, by the least intrusive mode."""

import math
from functools import lru_cache
from typing import NamedTuple

import structlog

from controller.decider import Decider
from controller.follower.base import (
    Follower,
    Situation,
    Timing,
    at_power,
    overflows,
    reserve_here,
    usable,
)
from controller.follower.rest_by_target import RestByTarget
from controller.limits import Limits, limited_w
from controller.model.modes import (
    FORCED,
    KEEP,
    OWN,
    RESERVE_STEP,
    Capabilities,
    Command,
    InverterMode,
)

_SAME_W, _ROUNDING_W = 0.5, 1e-6
_PROBE_W = 100.0
_NEGLIGIBLE = 0.02  # of rated power

# An inverter's own control answers the house before we see it. It is not left to do so this near
# to an end of the site file's SOC range, counted in polls or 10 s at full power.
_NEAR_AN_END = 2.5

# For an inverter that rests on the way to its own control:
_SLOW_LAPSE_WAIT_S = 6 * 3600.0
_LAPSE_GRACE_S = 30.0
_SHOULD_WORK_W = 200.0

log = structlog.get_logger()


class _Permitted(NamedTuple):
    """What the site's limits leave to an inverter that answers the house by itself."""

    to_discharge: bool
    to_charge: bool
    to_step: bool

    @classmethod
    def of(cls, limits: Limits, seen: Situation) -> "_Permitted":
        near_soc = _NEAR_AN_END / limits.load_per_soc
        has_energy = limits.min_soc <= seen.floor_soc or seen.soc >= limits.min_soc + near_soc
        return cls(
            to_discharge=has_energy and not overflows(seen.net_w, seen.soc, limits),
            to_charge=limits.max_soc == 1 or seen.soc <= limits.max_soc - near_soc,
            to_step=limits.ramp_w == math.inf,
        )


class ExactFollower(Follower):
    def __init__(self, timing: Timing) -> None:
        super().__init__(timing)
        self._forced_s = self._needed_force_s = self._slow_lapse_s = -math.inf
        self._lapsing = False
        self._rest_by_target = RestByTarget()

    def interrupt(self) -> None:
        super().interrupt()
        self._rest_by_target = RestByTarget()
        self._lapsing = False

    def follow(
        self, decider: Decider, wanted_w: float, seen: Situation, capabilities: Capabilities
    ) -> Command:
        limits = decider.limits
        capabilities = self._safe_in_a_power_cut(capabilities, seen, limits)
        own_w = _own_w(limits, seen)
        if (wanted_w - own_w) * wanted_w > 0:  # more than the house or the PV asks for
            wanted_w = self._within_site_limits_w(wanted_w, seen.net_w, limits)
        own_permitted = decider.permits(own_w, seen.net_w, seen.soc)
        band_w = max(self._timing.dead_band_w, _ROUNDING_W)
        if decider.overruled:
            band_w = min(band_w, _SAME_W)
        within_reach = not capabilities.lapse_s or self._lapse_is_harmless(
            own_w, decider, seen, capabilities
        )
        spills = wanted_w < seen.spills_below_w and own_w <= seen.spills_below_w
        if spills and own_permitted and within_reach:
            command = OWN
        else:
            if own_permitted:
                wanted_w = max(wanted_w, seen.spills_below_w)
            if abs(wanted_w) <= min(band_w, _NEGLIGIBLE * limits.rated_w) and decider.permits(
                0.0, seen.net_w, seen.soc
            ):
                wanted_w = 0.0  # not worth a forced power
            as_own = own_permitted and within_reach and abs(wanted_w - own_w) <= band_w
            if capabilities.forces_ac_side:
                wanted_w = _with_room_for_pv_w(wanted_w, decider, seen)
            command = self._least_intrusive(decider, wanted_w, own_w, as_own, seen, capabilities)
        command = self._rest_by_target.trimmed(command, wanted_w, seen, limits)
        if self._change_too_small(command, decider, seen, capabilities, band_w):
            return self.standing
        self.standing = command
        return command

    def _least_intrusive(
        self,
        decider: Decider,
        wanted_w: float,
        own_w: float,
        as_own: bool,
        seen: Situation,
        capabilities: Capabilities,
    ) -> Command:
        limits, modes = decider.limits, capabilities.modes
        permitted = _Permitted.of(limits, seen)
        as_own = as_own and all(permitted)
        if capabilities.own_after_s:
            as_own = self._due_for_long_enough(as_own, seen.now_s, capabilities.own_after_s)
        if as_own:
            return OWN

        is_a_hold = own_w < 0 and (not wanted_w or (wanted_w < 0 and not permitted.to_discharge))
        if is_a_hold and InverterMode.RESERVE in modes:
            return self._reserve(seen, limits)  # any other hold would bind in a power cut
        if command := (
            _within_caps(wanted_w, own_w, permitted, capabilities)
            or _at_the_meter(decider, wanted_w, permitted, seen, capabilities)
            or at_power(wanted_w, seen, capabilities)
        ):
            return command
        # A forced power would cap the PV just now, so take the nearest mode that does not.
        if wanted_w >= 0 and InverterMode.RESERVE in modes:
            return self._reserve(seen, limits)
        return KEEP if wanted_w >= 0 and InverterMode.KEEP in modes and permitted.to_charge else OWN

    def _reserve(self, seen: Situation, limits: Limits) -> Command:
        """A reserve that is already set is kept, or each new one would lie a step lower."""
        if abs(seen.soc - self.standing.floor_soc) < RESERVE_STEP:
            return self.standing
        return reserve_here(seen, limits)

    def _lapse_is_harmless(
        self, own_w: float, decider: Decider, seen: Situation, capabilities: Capabilities
    ) -> bool:
        """Some inverters rest until their time-out before they resume their own control.

        That must not let a peak through, nor last longer than the profile says.
        """
        now_s = seen.now_s
        if self.standing.mode in FORCED:
            self._forced_s, self._lapsing = now_s, True
            if 0 <= now_s - self._slow_lapse_s < _SLOW_LAPSE_WAIT_S:
                return False
        elif not self._lapsing or abs(own_w) < _SHOULD_WORK_W:
            return True
        elif now_s - self._forced_s > capabilities.lapse_s / 2:
            self._lapsing = abs(seen.battery_w) < _SHOULD_WORK_W / 2
        if self._lapsing and now_s - self._forced_s > capabilities.lapse_s + _LAPSE_GRACE_S:
            log.warning("the inverter is slow to resume its own control; check its time-out")
            self._slow_lapse_s = now_s
            return False
        return not self._lapsing or seen.net_w <= _most_import_w(decider)

    def _due_for_long_enough(self, due: bool, now_s: float, after_s: float) -> bool:
        if not due or now_s < self._needed_force_s:
            self._needed_force_s = now_s
        return due and (self.standing is OWN or now_s - self._needed_force_s >= after_s)

    def _change_too_small(
        self,
        command: Command,
        decider: Decider,
        seen: Situation,
        capabilities: Capabilities,
        band_w: float,
    ) -> bool:
        """Whether the change is too small to write. The dead band never holds past a limit."""
        standing = self.standing
        if command is standing:
            return True
        if command.mode is not standing.mode and not {command.mode, standing.mode} <= FORCED:
            return False
        if command.mode is InverterMode.RESERVE:
            return False
        standing_w = standing.power_w(seen.net_w, seen.soc)
        if capabilities.forces_ac_side:
            standing_w += seen.pv_w - standing.pv_w
        change_w = abs(command.power_w(seen.net_w, seen.soc) - standing_w)
        if command.mode is InverterMode.CAPPED:
            sides = ((command.least_w, standing.least_w), (command.most_w, standing.most_w))
            change_w = max(0.0 if new_w == old_w else abs(new_w - old_w) for new_w, old_w in sides)
        return change_w <= min(_SAME_W, band_w) or (
            change_w <= band_w and decider.permits(standing_w, seen.net_w, seen.soc)
        )


def _own_w(limits: Limits, seen: Situation) -> float:
    """What the battery would do by itself, free of the site's limits."""
    net_w = seen.net_w
    return limited_w(_inverters_own_limits(limits, seen.floor_soc), -net_w, -net_w, net_w, seen.soc)


@lru_cache(maxsize=1)
def _inverters_own_limits(limits: Limits, floor_soc: float) -> Limits:
    rated_w = limits.rated_w
    return limits._replace(
        import_w=math.inf,
        export_w=math.inf,
        min_soc=floor_soc,
        max_soc=1.0,
        charge_w=rated_w,
        discharge_w=rated_w,
    )


def _with_room_for_pv_w(wanted_w: float, decider: Decider, seen: Situation) -> float:
    """A full battery cannot take up a rise in PV, so at a fixed output that rise is never seen.

    A small discharge can give way to it.
    """
    room_w = -_NEGLIGIBLE * decider.limits.rated_w
    rests_full = seen.soc > 1 - RESERVE_STEP and room_w < wanted_w <= 0
    return room_w if rests_full and decider.permits(room_w, seen.net_w, seen.soc) else wanted_w


def _within_caps(
    wanted_w: float, own_w: float, permitted: _Permitted, capabilities: Capabilities
) -> Command | None:
    """For a power between rest and what its own control would give."""
    if not (
        permitted.to_step and min(own_w, 0.0) - _SAME_W <= wanted_w <= max(own_w, 0.0) + _SAME_W
    ):
        return None
    least_w = -math.inf if own_w >= 0 and permitted.to_discharge else min(wanted_w, 0.0)
    most_w = math.inf if wanted_w >= own_w - _SAME_W and permitted.to_charge else max(wanted_w, 0.0)
    if least_w >= -_SAME_W and most_w == math.inf and InverterMode.KEEP in capabilities.modes:
        return KEEP
    if InverterMode.CAPPED in capabilities.modes:
        return Command(InverterMode.CAPPED, least_w, most_w)
    return None


def _at_the_meter(
    decider: Decider,
    wanted_w: float,
    permitted: _Permitted,
    seen: Situation,
    capabilities: Capabilities,
) -> Command | None:
    """For a plan that fixes the grid's power here, and not the battery's."""
    plan, net_w = decider.plan, seen.net_w
    may_regulate = all(permitted) and decider.limits.grid_charging and not decider.overruled
    if not (plan and may_regulate and wanted_w and usable(InverterMode.TARGET, seen, capabilities)):
        return None
    if abs(plan.power_w(net_w + _PROBE_W) + _PROBE_W - plan.power_w(net_w)) > _SAME_W:
        return None
    return Command(InverterMode.TARGET, grid_w=net_w + wanted_w)


def _most_import_w(decider: Decider) -> float:
    ceiling_w = decider.plan.ceiling_w if decider.plan else None
    return min(decider.limits.import_w, math.inf if ceiling_w is None else ceiling_w)
