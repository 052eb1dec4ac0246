"""The persistence buffer: recent net demand, minute by minute, on the local clock."""

import math
from array import array
from datetime import tzinfo

import numpy as np

from controller.model.local_time import WEEK_MINUTES, LocalTime
from controller.model.series import Series

# The forecast needs one week. The knee of the load-duration curve is steadier over six.
HISTORY_MINUTES = 6 * WEEK_MINUTES

_EMPTY = -(2**62)


class History:
    """A ring of minute means. Each slot remembers its minute, so a hole stays a hole."""

    def __init__(self, zone: tzinfo) -> None:
        self.zone = zone
        self.local_minute = LocalTime(zone).minute
        self._net_w = array("d", [0.0]) * HISTORY_MINUTES
        self._minutes = array("q", [_EMPTY]) * HISTORY_MINUTES
        self.full_charge_s: float | None = None
        """When the battery was last full or, if it has not been, when the records begin."""

    def record(self, start_s: float, net_w: float) -> None:
        minute = self.local_minute(start_s)
        slot = minute % HISTORY_MINUTES
        self._net_w[slot] = net_w
        self._minutes[slot] = minute

    def record_all(self, start_s: int, minutes_w: Series) -> None:
        """Consecutive minutes, with NaN for holes. Only as many as fit are looked at."""
        index = max(minutes_w.size - HISTORY_MINUTES, 0)
        while index < minutes_w.size:
            # Within a quarter hour the clock does not change, and the ring does not wrap.
            minute = self.local_minute(start_s + 60 * index)
            count = 15 - minute % 15
            quarter_w = minutes_w[index : index + count].tolist()
            if math.isfinite(sum(quarter_w)):
                span = slice(minute % HISTORY_MINUTES, minute % HISTORY_MINUTES + len(quarter_w))
                self._net_w[span] = array("d", quarter_w)
                self._minutes[span] = array("q", range(minute, minute + len(quarter_w)))
            else:
                for later, net_w in enumerate(quarter_w, index):
                    if math.isfinite(net_w):
                        self.record(start_s + 60 * later, net_w)
            index += count

    def at(self, local_minute: int) -> float | None:
        slot = local_minute % HISTORY_MINUTES
        return self._net_w[slot] if self._minutes[slot] == local_minute else None

    def span(self, first_minute: int, count: int) -> Series:
        """`count` local minutes, with NaN for the holes."""
        wanted = np.arange(first_minute, first_minute + count)
        slots = wanted % HISTORY_MINUTES
        present = np.frombuffer(self._minutes, np.int64)[slots] == wanted
        return np.where(present, np.frombuffer(self._net_w)[slots], np.nan)

    def mean_w(self, first_minute: int, count: int) -> float:
        """Of a few minutes, without the holes. NaN if there are only holes."""
        span = slice(first_minute % HISTORY_MINUTES, first_minute % HISTORY_MINUTES + count)
        if self._minutes[span] == array("q", range(first_minute, first_minute + count)):
            return sum(self._net_w[span]) / count
        known_w = self.known(first_minute, count)
        return float(known_w.mean()) if known_w.size else math.nan

    def known(self, first_minute: int, count: int) -> Series:
        """The same without the holes."""
        net_w = self.span(first_minute, count)
        return net_w[np.isfinite(net_w)]
