"""How soon a battery reaches the power asked of it."""

import math


def ramped_w(from_w: float, to_w: float, most_change_w: float) -> float:
    return min(from_w + most_change_w, max(from_w - most_change_w, to_w))


class WakeUp:
    """The wait of an idle battery after a command. Repeating the command does not prolong it."""

    def __init__(self) -> None:
        self._commanded = False
        self._awake_s = -math.inf

    def note_command(self) -> None:
        self._commanded = True

    def waiting(self, now_s: float, wake_s: float, battery_w: float, wanted_w: float) -> bool:
        commanded, self._commanded = self._commanded, False
        if battery_w or not wanted_w:
            self._awake_s = -math.inf
        elif commanded and self._awake_s == -math.inf:
            self._awake_s = now_s + wake_s
        return now_s < self._awake_s
