"""Knows when it is dark, for inverters on which a forced power caps the PV.

While such a command is in force, a PV reading of 0 W does not prove darkness. So the next sunrise
is expected a day after the last. Until one has been seen, the command is lifted now and then to
probe for light.
"""

import math

import numpy as np

from controller.model.local_time import DAY_S
from controller.model.series import Mask, Series

_LIGHT_W = 30.0
_DUSK_S = 300.0
_NIGHT_S = 3 * 3600.0  # light after this much darkness is a sunrise
_SHORTEST_DAY_S, _USUAL_DAY_S = 5 * 3600.0, 12 * 3600.0
_BEFORE_SUNRISE_S = 1800.0
_SUNRISE_VALID_S = 7 * DAY_S

_PV_RECOVERY_S = 30.0
_PROBE_EVERY_S, _PROBE_EVERY_WITHOUT_PV_S = 1800.0, 6 * 3600.0


class Daylight:
    def __init__(self) -> None:
        self._first_poll_s: float | None = None
        self._last_light_s = self._sunrise_s = self._masked_s = self._probed_s = -math.inf
        self._now_s, self._previous_day_length_s = 0.0, _USUAL_DAY_S
        self.is_dark = True

    def dark(self, now_s: float, pv_w: float | None, *, masked: bool) -> bool:
        """Call at every poll. `masked`: the command in force may be capping the PV."""
        self._now_s = now_s
        self.is_dark = self._update(now_s, pv_w, masked)
        return self.is_dark

    def dark_ahead(self, ahead_s: Series) -> Mask:
        """Whether darkness is expected that long after the last poll. The first entry is now."""
        if self._now_s - self._sunrise_s < _SUNRISE_VALID_S:
            day_length_s = (
                self._day_length_s
                if self.is_dark
                else max(self._day_length_s, self._previous_day_length_s)
            )
            since_sunrise_s = (self._now_s + ahead_s - self._sunrise_s) % DAY_S
            dark = (day_length_s < since_sunrise_s) & (since_sunrise_s < DAY_S - _BEFORE_SUNRISE_S)
        else:
            dark = ahead_s > (-1.0 if self.is_dark else _NIGHT_S)
        dark[0] = self.is_dark
        return np.asarray(dark)

    @property
    def _day_length_s(self) -> float:
        """From the last sunrise to the last light."""
        return max((self._last_light_s - self._sunrise_s) % DAY_S, _SHORTEST_DAY_S)

    def _update(self, now_s: float, pv_w: float | None, masked: bool) -> bool:
        if pv_w is None:
            return True  # the inverter cannot cap PV that it does not see
        if self._first_poll_s is None:
            self._first_poll_s = now_s
        dark_for_s = now_s - max(self._last_light_s, self._first_poll_s)
        if pv_w > _LIGHT_W:
            if dark_for_s > _NIGHT_S:
                if now_s - self._sunrise_s < _SUNRISE_VALID_S:
                    self._previous_day_length_s = self._day_length_s
                self._sunrise_s = now_s
            self._last_light_s = now_s
            return False
        if masked:
            self._masked_s = now_s
        elif now_s - self._masked_s >= _PV_RECOVERY_S:
            self._probed_s = now_s
        if now_s - self._last_light_s < _DUSK_S:
            return False
        if now_s - self._sunrise_s < _SUNRISE_VALID_S:
            since_sunrise_s = (now_s - self._sunrise_s) % DAY_S
            return self._day_length_s < since_sunrise_s < DAY_S - _BEFORE_SUNRISE_S
        every_s = _PROBE_EVERY_S if dark_for_s < DAY_S else _PROBE_EVERY_WITHOUT_PV_S
        return now_s - self._probed_s < every_s
