"""The commands that are worth weighing for a plan, one for each mode that could serve it."""

import math
from collections.abc import Iterator

from controller.follower.base import Situation, at_power, reserve_here, usable
from controller.follower.outcomes import STEP, UNDER_THE_CEILING, Outcomes
from controller.model.modes import KEEP, OWN, Capabilities, Command, InverterMode

_OPEN_FROM = 0.5  # of rated power: a cap that the plan puts higher is not worth writing
_AT_THE_METER = (InverterMode.IMPORT_LIMIT, InverterMode.TARGET)
_LEAST_FORCED = 0.05
_LEAST_ROOM_SOC = 0.02
_CLEAR_OF_THE_FUSE = 0.1  # of rated power, so that a small rise in the load costs no write


def options(
    outcomes: Outcomes,
    planned_w: float,
    usual_w: float,
    seen: Situation,
    capabilities: Capabilities,
) -> Iterator[Command]:
    """`planned_w` is what the plan asks for at the usual demand."""
    modes = capabilities.modes
    yield OWN
    if InverterMode.RESERVE in modes:
        yield reserve_here(seen, outcomes.limits)
    reserve_serves_instead = InverterMode.RESERVE in modes and seen.soc < outcomes.limits.max_soc
    for hold in _holds(outcomes, seen, capabilities):
        if not (reserve_serves_instead and modes[hold.mode].binds_in_power_cut):
            yield hold
    if math.isfinite(ceiling_w := outcomes.safe_ceiling_w):
        for mode in _AT_THE_METER:
            if usable(mode, seen, capabilities):
                yield Command(mode, grid_w=math.floor(0.99 * ceiling_w / 10) * 10)
    if command := _forced(outcomes, planned_w, usual_w, seen, capabilities):
        yield command
    if outcomes.limits.import_w < 0 or outcomes.limits.export_w < 0:
        yield from _for_a_phase(outcomes, seen, capabilities)


def _for_a_phase(
    outcomes: Outcomes, seen: Situation, capabilities: Capabilities
) -> Iterator[Command]:
    """One phase rules out a meter at zero, so the inverter's own control is no way out."""
    limits = outcomes.limits
    way = 1 if limits.import_w < 0 else -1
    edge_w = (limits.import_w if way > 0 else -limits.export_w) - seen.net_w
    power_w = edge_w - way * _CLEAR_OF_THE_FUSE * limits.rated_w
    if way * edge_w >= 0 > way * power_w:
        power_w = 0.0
    power_w = math.copysign(_rounded_w(abs(power_w), limits.rated_w), power_w)
    power_w = outcomes.limited_w(power_w, seen.net_w)
    if way * power_w >= 0 and InverterMode.CAPPED in capabilities.modes:
        caps_w = (-math.inf, power_w) if way > 0 else (power_w, math.inf)
        yield Command(InverterMode.CAPPED, *caps_w)
    if command := at_power(power_w, seen, capabilities):
        yield command


def _holds(outcomes: Outcomes, seen: Situation, capabilities: Capabilities) -> Iterator[Command]:
    modes, limits = capabilities.modes, outcomes.limits
    if InverterMode.KEEP in modes:
        yield KEEP
    if InverterMode.CAPPED not in modes:
        if hold := at_power(0.0, seen, capabilities):
            yield hold
        return
    probe_w = min(_OPEN_FROM * limits.rated_w, outcomes.ceiling_w)
    least_w = _cap_w(-outcomes.planned_w(probe_w), probe_w, limits.discharge_w, limits.rated_w)
    most_w = _cap_w(outcomes.planned_w(-probe_w), probe_w, limits.charge_w, limits.rated_w)
    least_w = 0.0 if outcomes.overflows else least_w or _shaving_w(outcomes)
    if most_w < math.inf or 0 < least_w < math.inf:
        yield Command(InverterMode.CAPPED, -least_w, most_w)


def _shaving_w(outcomes: Outcomes) -> float:
    limits, shaving_w = outcomes.limits, outcomes.shaving_w
    return shaving_w and min(_rounded_w(shaving_w, limits.rated_w), limits.discharge_w)


def _cap_w(planned_w: float, probe_w: float, limit_w: float, rated_w: float) -> float:
    if planned_w >= min(probe_w, limit_w):
        return limit_w if limit_w < rated_w else math.inf
    return _rounded_w(max(planned_w, 0.0), rated_w)


def _forced(
    outcomes: Outcomes,
    planned_w: float,
    usual_w: float,
    seen: Situation,
    capabilities: Capabilities,
) -> Command | None:
    limits, shaving_w = outcomes.limits, _shaving_w(outcomes)
    if planned_w > 0 and not shaving_w:
        planned_w = min(planned_w, UNDER_THE_CEILING * outcomes.ceiling_w - usual_w)
        worth_it = planned_w > 0 and seen.soc < limits.max_soc - _LEAST_ROOM_SOC
    else:
        if shaving_w:
            planned_w = min(outcomes.planned_w(seen.net_w), -shaving_w)
        worth_it = seen.soc > limits.min_soc + _LEAST_ROOM_SOC
    if not worth_it or abs(planned_w) < _LEAST_FORCED * limits.rated_w:
        return None
    power_w = math.copysign(_rounded_w(abs(planned_w), limits.rated_w), planned_w)
    command = at_power(power_w, seen, capabilities)
    if command and capabilities.modes[command.mode].may_be_one_sided:
        if power_w > 0 and limits.charge_w == limits.rated_w:
            return command._replace(most_w=math.inf)
        if power_w < 0 and limits.discharge_w == limits.rated_w:
            return command._replace(least_w=-math.inf)
    return command


def _rounded_w(size_w: float, rated_w: float) -> float:
    step_w = STEP * rated_w
    return math.floor(size_w / step_w + 1e-6) * step_w
