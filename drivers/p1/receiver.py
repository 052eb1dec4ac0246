"""The latest telegram as a reading, with its true age."""

import math
import re
from collections.abc import Callable

from controller.errors import DeviceError
from controller.model.readings import Reading, valid_for_s
from drivers.p1.frames import Framer
from drivers.p1.telegram import parse_telegram

_ON_TIME_S = 2.0  # the meter's clock has whole seconds
_DRIFT = 0.001  # more than between any two clocks
_STEADY_S = 60.0
_BINARY_FRAME = re.compile(rb"\x7e[\xa0-\xaf]")


class TelegramReceiver:
    def __init__(self, report_s: float) -> None:
        self._report_s = report_s
        self.listener: Callable[[bytes], None] | None = None
        """Is given each telegram that is taken, from its / to its !."""
        self._framer = Framer()
        self._latest: Reading | None = None
        self._body = b""
        self._trouble: str | None = None
        self._clock_s = self._arrived_s = -math.inf
        self._least_offset_s = self._steady_offset_s = self._steady_since_s = math.inf

    @property
    def has_reading(self) -> bool:
        return self._latest is not None

    def start_over(self) -> None:
        """The next bytes do not continue the last."""
        self._framer.unfinished = b""

    def feed(self, data: bytes, now_s: float) -> None:
        bodies = self._framer.feed(data)
        if bodies:
            if self.listener:
                self.listener(bodies[-1])
            self._take(bodies[-1], now_s)
        elif self._framer.damaged:
            self._trouble = "sends telegrams that fail their checksum: check the cable"
        elif not self._body and _BINARY_FRAME.search(data):
            self._trouble = "seems to be a binary meter, which needs an AMS reader"
        elif data.strip() and not (self._body or self._trouble):
            self._trouble = (
                "sends data, but no telegram: check the speed, and that the cable inverts"
            )

    def reading(self, source: str, now_s: float) -> Reading:
        """One that has grown old is still returned, unless more can be said of the cause."""
        latest = self._latest
        if latest and not (self._trouble and now_s >= latest.at_s + latest.good_for_s):
            return latest
        silent = (
            "has sent no telegram yet: see that the meter's P1 port is switched on."
            " A meter that sends every 10 s needs report_s = 10"
        )
        raise DeviceError(f"{source} {self._trouble or silent}")

    def _take(self, body: bytes, now_s: float) -> None:
        telegram, repeated, self._body = parse_telegram(body), body == self._body, body
        if telegram.grid_w is None:
            self._trouble = "sends telegrams without the power of import and export"
        elif not repeated or telegram.clock_s is None:
            at_s = now_s - self._lateness_s(telegram.clock_s, now_s)
            good_for_s, self._trouble = valid_for_s(self._report_s), None
            self._latest = Reading(
                telegram.grid_w, at_s, good_for_s, telegram.phases, telegram.demand
            )

    def _lateness_s(self, clock_s: float | None, now_s: float) -> float:
        """After a stall, old telegrams arrive as if new. Their clock gives them away."""
        if clock_s is None:
            return 0.0
        offset_s = now_s - clock_s
        if abs(offset_s - self._steady_offset_s) > _ON_TIME_S:
            self._steady_offset_s, self._steady_since_s = offset_s, now_s
        # A backlog keeps its order, and grows or drains. Anything else is a clock that was set.
        if clock_s <= self._clock_s or now_s - self._steady_since_s >= _STEADY_S:
            self._least_offset_s = offset_s
        drifted_s = self._least_offset_s + _DRIFT * (now_s - self._arrived_s)
        self._least_offset_s = min(offset_s, drifted_s)
        self._clock_s, self._arrived_s = clock_s, now_s
        late_s = offset_s - self._least_offset_s
        return late_s if late_s > _ON_TIME_S else 0.0
