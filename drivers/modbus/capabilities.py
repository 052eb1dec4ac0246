"""Which modes a Modbus inverter offers at one site, and how many writes each takes."""

import math
from collections.abc import Iterable, Mapping

from controller.model.modes import (
    FORCED,
    KEEP,
    OWN,
    Capabilities,
    Command,
    InverterMode,
    ModeTraits,
    forced,
)
from drivers.capabilities import mode_traits
from drivers.inverter_setup import InverterSetup
from drivers.modbus.steps import StepEncoder
from drivers.profiles.control_schema import OUTPUT, ControlSteps
from drivers.profiles.modbus_schema import Modbus, Point

# Where a return to the inverter's own control costs time or flash writes, it is made only once
# that mode has been wanted for this long:
_OWN_AFTER_LAPSES = 10
_OWN_AFTER_FLASH_S = 3 * 3600.0

_WINDOW_HAND_BACK_WRITES, _SET_POINT_HAND_BACK_WRITES = 7, 5
_WINDOW_WRITES = {
    InverterMode.KEEP: 1.0,
    InverterMode.CAPPED: 1.5,
    InverterMode.HOLD: 1.5,
    InverterMode.CHARGE: 1.5,
    InverterMode.DISCHARGE: 1.5,
}
_LARGEST_RAW = 30_000


def expected_capabilities(modbus: Modbus, setup: InverterSetup) -> Capabilities:
    """Without asking the device: assumes the newest firmware, and model 124 for SunSpec."""
    if modbus.control is None:
        return window_capabilities(setup)
    return profiled_capabilities(modbus.points, modbus.control, setup)


def profiled_capabilities(
    points: Mapping[str, Point], control: ControlSteps, setup: InverterSetup
) -> Capabilities:
    """Counts the writes by a dry run of each mode's steps."""
    encoder = StepEncoder(points, control, setup)
    saved = {
        name: min(setup.rated_w, _LARGEST_RAW * points[name].scale)
        for name in control.points_read_first
    }
    repeated = [name for name, point in points.items() if point.repeat]

    def count_writes(commands: Iterable[Command]) -> int:
        """The writes of the last command, when it follows the others."""
        held_words: dict[int, int] = {}
        for command in commands:
            renewed = setup.lapses(command.mode) or (control.repeat_s and command is not OWN)
            always = repeated if renewed else ()
            writes = encoder.writes(encoder.steps_of(command), saved, held_words, always, command)
        return sum(write.wears_flash or not setup.rationed for write in writes)

    def writes_of(mode: InverterMode) -> tuple[float, float]:
        first, second = (_sample_command(mode, share * setup.rated_w) for share in (0.25, 0.5))
        entering = count_writes([OWN, first, OWN, second])
        leaving = count_writes([OWN, second, OWN])
        renewing = count_writes([second, second])
        return (entering + leaving) / 2, renewing

    offered = [InverterMode.TARGET] if setup.acts_on_grid else control.modes
    hand_back_writes = sum(map(encoder.wears_flash, (*control.release, *control.tidy)))
    modes = mode_traits(offered, setup, writes_of)
    if control.repeat_s:
        per_hour = 3600 / setup.repeat_s(control.repeat_s)
        for mode in modes.keys() - {InverterMode.OWN}:
            modes[mode] = modes[mode]._replace(writes_per_hour=writes_of(mode)[1] * per_hour)
    if forces_ac_side := control.uses(OUTPUT):
        modes = _told_its_output(modes, setup)
    capabilities = Capabilities(
        modes, setup.rationed, hand_back_writes, forces_ac_side=forces_ac_side
    )
    if control.release_by_timeout:
        lapse_s = setup.watchdog_s
        return capabilities._replace(lapse_s=lapse_s, own_after_s=_OWN_AFTER_LAPSES * lapse_s)
    if not control.own and any(map(encoder.wears_flash, control.release)):
        return capabilities._replace(own_after_s=_OWN_AFTER_FLASH_S)
    return capabilities


def window_capabilities(setup: InverterSetup, *, has_reserve: bool = True) -> Capabilities:
    """SunSpec model 124."""
    renewal = 1 if setup.rationed else 3
    modes = mode_traits(_WINDOW_WRITES, setup, lambda mode: (_WINDOW_WRITES[mode], renewal))
    for mode in (InverterMode.CHARGE, InverterMode.DISCHARGE):
        modes[mode] = modes[mode]._replace(may_be_one_sided=True)
    if has_reserve and setup.has_backup:
        modes[InverterMode.RESERVE] = ModeTraits(writes=1.0)
    return Capabilities(modes, setup.rationed, _WINDOW_HAND_BACK_WRITES)


def set_point_capabilities(setup: InverterSetup) -> Capabilities:
    """SunSpec model 704."""
    modes = _told_its_output(mode_traits(FORCED, setup, lambda _: (1.5, 2)), setup)
    return Capabilities(modes, setup.rationed, _SET_POINT_HAND_BACK_WRITES, forces_ac_side=True)


def _told_its_output(
    modes: Mapping[InverterMode, ModeTraits], setup: InverterSetup
) -> dict[InverterMode, ModeTraits]:
    """Such a set-point includes PV, which rationed writes are too few to track."""
    return {
        mode: traits._replace(caps_pv=True) if mode in FORCED and setup.rationed else traits
        for mode, traits in modes.items()
    }


def _sample_command(mode: InverterMode, size_w: float) -> Command:
    samples = {
        InverterMode.KEEP: KEEP,
        InverterMode.CAPPED: Command(mode, -math.inf, size_w),
        InverterMode.HOLD: forced(0.0),
        InverterMode.CHARGE: forced(size_w),
        InverterMode.DISCHARGE: forced(-size_w),
    }
    return samples.get(mode, Command(mode, grid_w=size_w))
