"""Home Assistant's entities and actions. docs/home-assistant.md describes every key."""

import re
from typing import Annotated, Self

from pydantic import AfterValidator, BeforeValidator, Field, JsonValue, model_validator

from controller.toml_table import TomlTable
from drivers.profiles.message_schema import ModeMessage, ModeMessages
from drivers.profiles.mqtt_schema import OneOrMore, Scale
from drivers.profiles.placeholders import placeholders_in

NUMBERS, SELECTS = ("number", "input_number"), ("select", "input_select")
SWITCHES = ("switch", "input_boolean")
_DOTTED = r"[a-z0-9_]+\.[a-z0-9_]+"


def _dotted(pattern: str, advice: str) -> AfterValidator:
    def check(text: str) -> str:
        if not re.fullmatch(pattern, text):
            raise ValueError(advice)
        return text

    return AfterValidator(check)


def _names(value: object) -> object:
    if not isinstance(value, str | list):
        raise ValueError('give an entity\'s ID in quotes, such as "sensor.grid_power".')
    return [value] if isinstance(value, str) else value


_AN_ID = 'give an entity\'s ID in lower case, such as "sensor.grid_power", and not its name.'
EntityId = Annotated[str, _dotted(_DOTTED, _AN_ID)]
EntitySum = Annotated[
    list[Annotated[str, _dotted(f"-?{_DOTTED}", _AN_ID)]], BeforeValidator(_names)
]
"""Entities to add. One with a minus before it is subtracted."""
ActionName = Annotated[str, _dotted(_DOTTED, 'give an action\'s ID, such as "button.press".')]


def unsigned(term: str) -> str:
    return term.removeprefix("-")


class EntityPhase(TomlTable):
    current_a: EntitySum = Field(min_length=1)
    power_w: EntitySum = Field(default_factory=list)


class Entities(TomlTable):
    grid_w: EntitySum = Field(default_factory=list)
    battery_w: EntitySum = Field(default_factory=list)
    soc_percent: EntityId | None = None
    pv_w: EntitySum = Field(default_factory=list)
    phases: Annotated[list[EntityPhase], OneOrMore] = Field(default_factory=list, max_length=3)
    heartbeat: EntityId | None = None


class Action(ModeMessage):
    """Gives an entity a `value`, or performs any `action` with its `data`."""

    entity: EntityId | None = None
    value: JsonValue = None
    action: ActionName | None = None
    data: dict[str, JsonValue] = Field(default_factory=dict)
    scale: Scale | None = None
    restore: bool = False
    optional: bool = False

    @property
    def placeholders(self) -> set[str]:
        return set(placeholders_in([self.value, self.data]))

    @property
    def domain(self) -> str:
        """Of the entity."""
        return (self.entity or "").partition(".")[0]

    @property
    def setting(self) -> str | None:
        """The entity, if it is given a value and so can be read back."""
        return None if self.action else self.entity

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        if self.action and (self.value is not None or self.restore):
            raise ValueError(f"{self.action} takes its values under data, and cannot restore.")
        if not self.action:
            self._check_value()
        if self.scale and not self.placeholders:
            raise ValueError("scale applies only to a power in braces, not to a fixed value.")
        if self.optional and not self.entity:
            raise ValueError(f"{self.action} can be optional only with an entity.")
        return self

    def _check_value(self) -> None:
        entity, value = self.entity, self.value
        if entity and self.domain not in (*NUMBERS, *SELECTS, *SWITCHES):
            raise ValueError(
                f"{entity} is no number, select or switch, so it takes no value."
                ' Give an action, such as action = "button.press".'
            )
        if not entity or value is None or self.data:
            raise ValueError("each action is { entity, value }, or { action, entity, data }.")
        if self.domain in NUMBERS:
            is_figure = [value] == [f"{{{name}}}" for name in self.placeholders]
            if not (is_figure or type(value) in (int, float)):
                raise ValueError(f"{entity} takes a number without quotes, or a power in braces.")
        elif self.domain in SWITCHES and value not in ("on", "off"):
            raise ValueError(f'{entity} takes "on" or "off".')
        elif not isinstance(value, str) or self.placeholders:
            raise ValueError(f"{entity} takes one of its options, in quotes.")


class Actions(ModeMessages[Action]):
    @property
    def every(self) -> list[Action]:
        return [action for actions in self.by_key.values() for action in actions]

    @model_validator(mode="after")
    def _restores_only_in_the_hand_back(self) -> Self:
        for key, actions in self.by_key.items():
            if key != "release" and any(action.restore for action in actions):
                raise ValueError(f"restore belongs in release, not in {key}.")
        if all(action.optional for action in self.release):
            raise ValueError("release needs an action that is not optional.")
        return self


class HomeAssistantApi(TomlTable):
    """The [home_assistant] part of a profile. Entities and actions come from the site file."""

    report_s: float = Field(5.0, gt=0, le=3600)
