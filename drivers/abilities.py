"""Which modes an inverter offers at one site, and how many writes each takes."""

import math
from collections.abc import Callable, Iterable, Mapping

from controller.modes import FORCED, KEEP, OWN, Abilities, Command, InverterMode, Traits, forced
from drivers.choices import Choices
from drivers.modbus.steps import StepEncoder
from drivers.profiles.modbus_schema import Control, Modbus, Point
from drivers.profiles.mqtt_schema import Mqtt
from drivers.profiles.schema import Declared

# How long the inverter's own control must have been due, where the way there is not free:
_OWN_AFTER_LAPSES = 10
_OWN_AFTER_UNKNOWN_S = 600.0  # nothing says what the hand-back of an owner's MQTT device wears
_OWN_AFTER_FLASH_S = 3 * 3600.0

WINDOW_HAND_BACK_WRITES, SET_POINT_HAND_BACK_WRITES = 7, 5
_WINDOW_WRITES = {
    InverterMode.KEEP: 1.0,
    InverterMode.CAPPED: 1.5,
    InverterMode.HOLD: 1.5,
    InverterMode.CHARGE: 1.5,
    InverterMode.DISCHARGE: 1.5,
}
_LARGEST_RAW = 30_000


def expected_abilities(modbus: Modbus, choices: Choices) -> Abilities:
    """With no device to ask: the newest firmware, and of SunSpec's two models the usual one."""
    if modbus.control is None:
        return window_abilities(choices)
    return profiled_abilities(modbus.points, modbus.control, choices)


def profiled_abilities(
    points: Mapping[str, Point], control: Control, choices: Choices
) -> Abilities:
    """Writes are counted by trying each mode's steps on paper."""
    encoder = StepEncoder(points, control, choices)
    saved = {
        name: min(choices.rated_w, _LARGEST_RAW * points[name].scale)
        for name in control.saved_points
    }
    repeated = [name for name, point in points.items() if point.repeat]

    def count(commands: Iterable[Command]) -> int:
        """For the last of them."""
        holds: dict[int, int] = {}
        for command in commands:
            always = repeated if choices.lapses(command.mode) else ()
            writes = encoder.writes(encoder.steps_of(command), saved, holds, always, command)
        return sum(write.wears_flash or not choices.rationed for write in writes)

    def writes_of(mode: InverterMode) -> tuple[float, float]:
        first, second = (_sample(mode, share * choices.rated_w) for share in (0.25, 0.5))
        there, back = count([OWN, first, OWN, second]), count([OWN, second, OWN])
        return (there + back) / 2, count([second, second])

    offered = [InverterMode.TARGET] if choices.acts_on_grid else control.modes
    hand_back_writes = sum(map(encoder.wears, (*control.release, *control.tidy)))
    abilities = Abilities(_traits(offered, choices, writes_of), choices.rationed, hand_back_writes)
    if control.release_by_timeout:
        lapse_s = choices.watchdog_s
        return abilities._replace(lapse_s=lapse_s, own_after_s=_OWN_AFTER_LAPSES * lapse_s)
    if not control.own and any(map(encoder.wears, control.release)):
        return abilities._replace(own_after_s=_OWN_AFTER_FLASH_S)
    return abilities


def window_abilities(choices: Choices, *, has_reserve: bool = True) -> Abilities:
    """SunSpec model 124."""
    renewal = 1 if choices.rationed else 3
    modes = _traits(_WINDOW_WRITES, choices, lambda mode: (_WINDOW_WRITES[mode], renewal))
    for mode in (InverterMode.CHARGE, InverterMode.DISCHARGE):
        modes[mode] = modes[mode]._replace(may_be_one_sided=True)
    if has_reserve and choices.has_backup:
        modes[InverterMode.RESERVE] = Traits(writes=1.0)
    return Abilities(modes, choices.rationed, WINDOW_HAND_BACK_WRITES)


def set_point_abilities(choices: Choices) -> Abilities:
    """SunSpec model 704. Its set-point covers the PV, which rationed writes cannot follow."""
    modes = _traits(FORCED, choices, lambda _: (1.5, 2))
    for mode in FORCED:
        modes[mode] = modes[mode]._replace(caps_pv=choices.rationed)
    return Abilities(modes, choices.rationed, SET_POINT_HAND_BACK_WRITES, forces_ac_side=True)


def mqtt_abilities(profile: Mqtt, choices: Choices) -> Abilities:
    offered = [InverterMode.TARGET] if choices.acts_on_grid else FORCED
    messages = len(profile.release)
    return Abilities(
        _traits(offered, choices, lambda _: ((1 + messages) / 2, 1)),
        choices.rationed,
        messages * choices.rationed,
        own_after_s=0.0 if choices.acts_on_grid else _OWN_AFTER_UNKNOWN_S,
    )


def _traits(
    offered: Iterable[InverterMode],
    choices: Choices,
    writes_of: Callable[[InverterMode], tuple[float, float]],
) -> dict[InverterMode, Traits]:
    """`writes_of` gives those for a change and for a renewal.

    A mode that would outlive the gateway needs the owner's consent. Where a forced power does
    too, nothing runs without it.
    """
    modes = {InverterMode.OWN: Traits()}
    for mode in offered:
        lapses = choices.lapses(mode)
        if lapses or choices.accept_no_watchdog or not all(map(choices.lapses, FORCED)):
            declared, (change, renewal) = choices.declared.get(mode, Declared()), writes_of(mode)
            modes[mode] = Traits(
                writes=change,
                writes_per_hour=lapses * renewal * 3600 / choices.renew_s,
                caps_pv=declared.caps_pv,
                binds_in_power_cut=declared.binds_in_power_cut,
            )
    return modes


def _sample(mode: InverterMode, size_w: float) -> Command:
    samples = {
        InverterMode.KEEP: KEEP,
        InverterMode.CAPPED: Command(mode, -math.inf, size_w),
        InverterMode.HOLD: forced(0.0),
        InverterMode.CHARGE: forced(size_w),
        InverterMode.DISCHARGE: forced(-size_w),
    }
    return samples.get(mode, Command(mode, grid_w=size_w))
