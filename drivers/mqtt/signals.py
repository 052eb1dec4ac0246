"""The latest values that a device has published, each with its age."""

import math
from collections.abc import Sequence
from functools import partial

from controller.model.readings import PhaseCurrent, Reading, valid_for_s
from controller.ports import Clock
from drivers.interval_timer import IntervalTimer
from drivers.mqtt.connection import Connection
from drivers.payloads import ABSENT, as_number, follow, parse
from drivers.profiles.mqtt_schema import PREFIX, Mqtt, TopicPath, TopicSource

_ASK_AGAIN_S = 5.0


class _Subscription:
    def __init__(self, source: TopicSource) -> None:
        self.source = source
        self.value: float | None = None
        self.at_s = -math.inf
        # A phase that has once had a value exists, and its loss must not pass for 0 W.
        self.needed = not source.optional

    def update(self, document: object, path: str | None, at_s: float) -> bool:
        """Stores the value if the message has it, and says so. Otherwise the old one ages."""
        found, rule = follow(document, path), self.source.negative_when
        number = as_number(found)
        direction = follow(document, rule.path) if rule else None
        if found is not None and (number is None or direction is ABSENT):
            return False
        if number is not None:
            self.needed = True
            number = -abs(number) if rule and direction == rule.equals else number
            number *= self.source.scale
        self.value, self.at_s = number, at_s
        return True


class Signals:
    def __init__(self, connection: Connection, profile: Mqtt, clock: Clock) -> None:
        self._connection = connection
        self._profile = profile
        self._clock = clock
        self.heard_s = -math.inf
        self._parts: dict[str, list[_Subscription]] = {}
        self._requests = [
            (request, IntervalTimer(clock, request.every_s or _ASK_AGAIN_S))
            for request in profile.requests
        ]
        connection.when_connected(self._start_over)

    def topic(self, template: str) -> str:
        return template.replace(PREFIX, self._profile.prefix or "")

    def listen(self, name: str, sources: Sequence[TopicSource]) -> None:
        self._parts[name] = [_Subscription(source) for source in sources]
        for part in self._parts[name]:
            for place in filter(None, (part.source, part.source.also)):
                self._connection.subscribe(
                    self.topic(place.topic), partial(self._on_message, part, place)
                )

    def listen_to_grid(self) -> None:
        self.listen("grid_w", self._profile.grid_w)
        for index, phase in enumerate(self._profile.phases):
            self.listen(f"current {index}", phase.current_a)
            self.listen(f"power {index}", phase.power_w)

    def grid(self) -> Reading | None:
        phases = tuple(
            PhaseCurrent.of(self._fresh(f"current {index}"), self._fresh(f"power {index}"))
            for index in range(len(self._profile.phases))
        )
        reading = self.reading("grid_w")
        return reading and reading._replace(phases=phases)

    def _fresh(self, name: str) -> float | None:
        reading = self.reading(name)
        if reading is None or self._clock.monotonic() >= reading.at_s + reading.good_for_s:
            return None
        return reading.value

    @property
    def heard_recently(self) -> bool:
        """Whether the device has published lately, and so can be expected to receive."""
        return self._clock.monotonic() - self.heard_s < valid_for_s(self._profile.report_s)

    def send_requests(self) -> None:
        """Sends the requests that are due, for a device that publishes only on request."""
        parts = [part for parts in self._parts.values() for part in parts]
        lacking = not self.heard_recently or any(
            part.needed and part.value is None for part in parts
        )
        if not self.heard_recently:
            self._forget_on_change_values()
        for request, timer in self._requests:
            if (request.every_s or lacking) and timer.due:
                timer.restart()
                self._connection.try_publish(self.topic(request.topic), request.payload)

    def reading(self, name: str, scale: float = 1.0) -> Reading | None:
        """A sum is as old as its oldest part."""
        parts = [part for part in self._parts.get(name, ()) if part.needed]
        others = [part for part in parts if not part.source.only_at_zero]
        if sum(part.value or 0.0 for part in others):
            parts = others
        values = [part.value for part in parts if part.value is not None]
        if not parts or len(values) < len(parts):
            return None
        validities = [self._validity(part) for part in parts]
        at_s, valid_for_s = min(validities, key=sum)  # of the part that expires first
        return Reading(sum(values) * scale, at_s, valid_for_s)

    def _validity(self, part: _Subscription) -> tuple[float, float]:
        """When its value was last known to be right, and for how long that counts."""
        at_s = self.heard_s if part.source.on_change else part.at_s
        return at_s, valid_for_s(part.source.report_s or self._profile.report_s)

    def _on_message(self, part: _Subscription, place: TopicPath, payload: bytes) -> None:
        if part.update(parse(payload), place.path, self._clock.monotonic()):
            self.heard_s = part.at_s

    def _start_over(self) -> None:
        self.heard_s = -math.inf
        for _, timer in self._requests:
            timer.expire()
        self.send_requests()

    def _forget_on_change_values(self) -> None:
        """A silence may have hidden a change, so forget the values that can be requested again."""
        if not self._requests:
            return
        for parts in self._parts.values():
            for part in parts:
                if part.source.on_change:
                    part.value = None
