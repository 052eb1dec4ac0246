"""The loop's timings."""

from dataclasses import dataclass

from controller.follower.base import Timing

_USUAL_LAG_AND_RESPONSE_S = 3.0


@dataclass(frozen=True, slots=True)
class Pace:
    poll_s: float
    plan_s: float
    stale_s: float
    """A command stands this long without fresh readings; then the battery is handed back."""
    max_meter_lag_s: float
    dead_band_w: float
    response_s: float
    """How long the inverter may take to follow a command and to report that it has."""
    wake_s: float = 0.0
    """How long a resting battery may take to start."""

    @property
    def timing(self) -> Timing:
        return Timing(self.poll_s, self.dead_band_w, self.poll_s + _USUAL_LAG_AND_RESPONSE_S)
