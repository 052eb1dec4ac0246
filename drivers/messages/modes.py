"""Which messages serve a command, with which figures, and what that costs."""

from collections.abc import Mapping, Sized

from controller.model.modes import FORCED, Capabilities, Command, InverterMode
from drivers.capabilities import mode_traits
from drivers.inverter_setup import InverterSetup
from drivers.profiles.message_schema import modes_in

FORCING_KEYS = ("set", *FORCED)

# A hand-back may wear flash, for all we know, so the inverter returns to its own control only once
# that mode has been wanted for this long.
_OWN_AFTER_UNKNOWN_S = 600.0


def key_for(mode: InverterMode, messages: Mapping[str, Sized]) -> str:
    """An inverter that has only a meter target is given a forced power through that."""
    if mode in FORCED and mode not in messages:
        return "set" if "set" in messages else InverterMode.TARGET
    return mode


def figures_of(command: Command, rated_w: float) -> dict[str, float]:
    """In whole watts, by the names that a message may use."""
    if command.mode in FORCED:
        power_w = command.forced_w
        figures = {
            "setpoint_w": power_w,
            "power_w": abs(power_w),
            "grid_w": power_w + command.net_w,
        }
    else:
        figures = {
            "grid_w": command.grid_w,
            "most_charge_w": min(command.most_w, rated_w),
            "most_discharge_w": min(-command.least_w, rated_w),
        }
    whole = {name: round(watts) for name, watts in figures.items()}
    return {**whole, **{f"-{name}": -watts for name, watts in whole.items()}}


def message_capabilities(messages: Mapping[str, Sized], setup: InverterSetup) -> Capabilities:
    counts = {key: len(each) for key, each in messages.items()}

    def writes_of(mode: InverterMode) -> tuple[float, float]:
        """A change is the mean of there and back."""
        own = counts[key_for(mode, messages)]
        return (counts.get("take", 0) * (mode in FORCED) + own + counts["release"]) / 2, own

    return Capabilities(
        mode_traits(modes_in(messages), setup, writes_of),
        setup.rationed,
        hand_back_writes=counts.get("release", 0) if setup.rationed else 0,
        own_after_s=0.0 if setup.acts_on_grid else _OWN_AFTER_UNKNOWN_S,
    )
