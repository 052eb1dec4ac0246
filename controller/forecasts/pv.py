"""Brings a PV forecast into the forecasts of net demand.

Each past day is adjusted to the PV that is expected on the coming day: its own PV forecast is
taken out, and the new one put in. That needs no PV meter, and a forecast that always runs high
or low does little harm.
"""

from copy import copy
from datetime import tzinfo

import numpy as np

from controller.model.local_time import LocalTime
from controller.model.series import Integers, Series
from controller.model.slots import DAY_SLOTS, KEPT_SLOTS, SLOT_MINUTES, Slots, shifted


class PvForecast:
    def __init__(self, zone: tzinfo) -> None:
        self._local_minute = LocalTime(zone).minute
        self._pv_w: dict[int, float] = {}
        self.version = 0

    def follow(self, starts_s: Integers, pv_w: Series) -> None:
        """Quarter hours, past and coming. A planner on another thread sees all or none of them."""
        slots = (self._local_minute(start_s) // SLOT_MINUTES for start_s in starts_s.tolist())
        self._pv_w = dict(zip(slots, pv_w.tolist(), strict=True))
        self.version += 1

    def pv_w(self, first_slot: int, count: int) -> Series:
        known_w = self._pv_w
        return np.array([known_w.get(first_slot + index, np.nan) for index in range(count)])


def with_pv_forecast(slots: Slots, sun: PvForecast | None) -> Slots:
    if sun is None:
        return slots
    days_w = sun.pv_w(slots.present - KEPT_SLOTS, KEPT_SLOTS + DAY_SLOTS).reshape(-1, DAY_SLOTS)
    adjusted = copy(slots)
    adjusted.parts = shifted(slots.parts, np.nan_to_num(days_w[:-1] - days_w[-1]).ravel())
    return adjusted
