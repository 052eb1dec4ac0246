"""The [mqtt] part of a profile. A site file may give or replace any of its signals."""

from collections.abc import Sequence
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, Field

from controller.toml_table import TomlTable
from drivers.profiles.modbus_schema import Storage

PREFIX = "{prefix}"
WATTS = "{watts}"


def _topic(topic: str) -> str:
    if not topic or len(topic) > 1000 or any(mark in topic for mark in "+#\0"):
        raise ValueError("give one whole topic, without the wildcards + and #.")
    return topic


def _holds_watts(payload: str) -> str:
    if WATTS not in payload:
        raise ValueError(f"put {WATTS} where the power goes.")
    return payload


def _not_zero(scale: float) -> float:
    if not scale:
        raise ValueError("a scale of 0 would hide the value.")
    return scale


Topic = Annotated[str, AfterValidator(_topic)]
Scale = Annotated[float, AfterValidator(_not_zero)]
OneOrMore = BeforeValidator(lambda value: [value] if isinstance(value, dict) else value)


class TopicPath(TomlTable):
    topic: Topic
    path: str | None = None


class SignWord(TomlTable):
    path: str
    equals: str


class TopicSource(TopicPath):
    scale: Scale = 1.0
    also: TopicPath | None = None
    negative_when: SignWord | None = None
    optional: bool = False
    on_change: bool = False
    only_at_zero: bool = False
    """It counts only while the other parts add up to 0: for an export that is reported rarely."""
    report_s: float | None = Field(None, gt=0, le=3600)


class MessageTemplate(TomlTable):
    topic: Topic
    payload: str = ""


class Request(MessageTemplate):
    every_s: float | None = Field(None, ge=1)
    """Without it, the request is made on connecting and while a value is missing."""


class SetPoint(TomlTable):
    topic: Topic
    payload: Annotated[str, AfterValidator(_holds_watts)] = WATTS
    scale: Scale = 1.0
    storage: Storage = "unknown"


Sources = Annotated[list[TopicSource], OneOrMore]
Messages = Annotated[list[MessageTemplate], OneOrMore]


class TopicPhase(TomlTable):
    current_a: Sources
    power_w: Sources = Field(default_factory=list)


class Mqtt(TomlTable):
    prefix: str | None = None
    report_s: float = Field(1.0, gt=0, le=3600)
    grid_w: Sources = Field(default_factory=list)
    battery_w: Sources = Field(default_factory=list)
    soc_percent: Sources = Field(default_factory=list)
    pv_w: Sources = Field(default_factory=list)
    phases: list[TopicPhase] = Field(default_factory=list, max_length=3)
    requests: list[Request] = Field(default_factory=list)
    command: SetPoint | None = None
    release: Messages = Field(default_factory=list)

    def messages(self, *, acts_on_grid: bool) -> dict[str, Sequence[MessageTemplate | SetPoint]]:
        """By the keys that the other transports use."""
        setpoint = [self.command] if self.command else []
        return {"target" if acts_on_grid else "set": setpoint, "release": self.release}
