"""A device that speaks MQTT, without the broker: messages in, messages out."""

import itertools
import json
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

from sim_plant.emulators.emulator import Emulator
from sim_plant.plant import Plant, State

Payloads = dict[str, object]
"""Values by topic, not yet encoded as JSON."""

_MALFORMED = (b'{"value": 12', b"\xff\xfe\x00", b"unavailable", b"[]", b"1,5 kW")


class Message(NamedTuple):
    topic: str
    payload: bytes
    retain: bool = False


class MqttDevice(Emulator, ABC):
    prefix: str
    """The part of its topics that the owner chooses."""

    def __init__(self, plant: Plant, speed: float = 1.0, prefix: str | None = None) -> None:
        self.prefix = prefix or self.prefix
        self._malformed = itertools.cycle(_MALFORMED)
        self._has_retained = False
        super().__init__(plant, speed)

    @property
    def subscriptions(self) -> Sequence[str]:
        return ()

    def on_message(self, topic: str, payload: bytes) -> list[Message]:
        """Returns what it sends in reply."""
        if self.faults.cut_off:
            return []
        replies = self._replies_to(topic, payload)
        return [] if self.faults.retained_once else self._messages(replies)

    def due(self) -> list[Message]:
        """What it publishes at the plant's present time. Each message is returned once."""
        if self.faults.cut_off or self._has_retained:
            return []
        if self.faults.retained_once:
            self._has_retained = True
            return self._messages(self._report(self._shown()), retain=True)
        return self._messages(self._due_payloads())

    @abstractmethod
    def _report(self, state: State) -> Payloads:
        """All its readings."""

    @abstractmethod
    def _due_payloads(self) -> Payloads:
        """What it is time to send."""

    def _replies_to(self, topic: str, payload: bytes) -> Payloads:  # noqa: ARG002
        return {}

    def _apply_faults(self) -> None:
        super()._apply_faults()
        self._has_retained &= self.faults.retained_once

    def _messages(self, payloads: Payloads, *, retain: bool = False) -> list[Message]:
        return [Message(topic, self._encode(value), retain) for topic, value in payloads.items()]

    def _encode(self, value: object) -> bytes:
        return (
            next(self._malformed) if self.faults.malformed_payloads else json.dumps(value).encode()
        )


class PeriodicDevice(MqttDevice):
    period_s = 1.0

    def __init__(
        self,
        plant: Plant,
        speed: float = 1.0,
        prefix: str | None = None,
        *,
        period_s: float | None = None,
    ) -> None:
        self.period_s = period_s or self.period_s
        self._started_s = plant.now()
        self._last_period = -1
        super().__init__(plant, speed, prefix)

    @property
    def _between_messages_s(self) -> float:
        return self.period_s

    def _due_payloads(self) -> Payloads:
        elapsed_s = self._plant.now() - self._started_s
        period = int(elapsed_s // (self._between_messages_s * self._speed))
        if period == self._last_period:
            return {}
        self._last_period = period
        return self._report(self._shown())


def number(value: float, digits: int = 1) -> float | None:
    """Rounded, and None for NaN, which JSON lacks."""
    return None if math.isnan(value) else round(value, digits or None)


def parsed(payload: bytes) -> object:
    """Text that is not JSON comes back as it is."""
    try:
        return json.loads(payload, parse_int=float)
    except (ValueError, RecursionError):
        return payload.decode(errors="replace").strip()
