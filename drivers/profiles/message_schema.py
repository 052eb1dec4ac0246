"""The messages that put an inverter in each mode, whatever carries them."""

from abc import abstractmethod
from collections.abc import Collection, Mapping, Sequence
from typing import Annotated, Generic, Self, TypeVar

from pydantic import Field, model_validator

from controller.model.modes import FORCED, InverterMode
from controller.toml_table import TomlTable
from drivers.profiles.modbus_schema import Storage
from drivers.profiles.mqtt_schema import OneOrMore

_SIGNED, _GRID = ("setpoint_w", "-setpoint_w"), ("grid_w", "-grid_w")
_FIGURES = {
    "take": (),
    "set": _SIGNED,
    "charge": ("power_w", *_SIGNED),
    "discharge": ("power_w", *_SIGNED),
    "hold": (),
    "keep": (),
    "capped": ("most_charge_w", "most_discharge_w"),
    "import_limit": _GRID,
    "target": _GRID,
    "release": (),
}


def modes_in(keys: Collection[str]) -> list[InverterMode]:
    """Those that have messages."""
    return [mode for mode in InverterMode if mode in keys or (mode in FORCED and "set" in keys)]


class ModeMessage(TomlTable):
    @property
    @abstractmethod
    def placeholders(self) -> set[str]: ...


_Message = TypeVar("_Message", bound=ModeMessage)


class ModeMessages(TomlTable, Generic[_Message]):
    storage: Storage = "unknown"
    take: Annotated[list[_Message], OneOrMore] = Field(default_factory=list)
    set: Annotated[list[_Message], OneOrMore] = Field(default_factory=list)
    charge: Annotated[list[_Message], OneOrMore] = Field(default_factory=list)
    discharge: Annotated[list[_Message], OneOrMore] = Field(default_factory=list)
    hold: Annotated[list[_Message], OneOrMore] = Field(default_factory=list)
    keep: Annotated[list[_Message], OneOrMore] = Field(default_factory=list)
    capped: Annotated[list[_Message], OneOrMore] = Field(default_factory=list)
    import_limit: Annotated[list[_Message], OneOrMore] = Field(default_factory=list)
    target: Annotated[list[_Message], OneOrMore] = Field(default_factory=list)
    release: Annotated[list[_Message], OneOrMore] = Field(default_factory=list)

    @property
    def by_key(self) -> Mapping[str, Sequence[_Message]]:
        return {key: getattr(self, key) for key in _FIGURES if getattr(self, key)}

    @property
    def _saved_names(self) -> Sequence[str]:
        """The placeholders that stand for the owner's settings in `release`."""
        return ()

    @model_validator(mode="after")
    def _can_command_and_hand_back(self) -> Self:
        if not self.release:
            raise ValueError("release is missing: what gives the battery back to its own control.")
        directions = (self.charge, self.discharge, self.hold)
        if self.set and any(directions):
            raise ValueError("give either set, or charge, discharge and hold.")
        if not (self.set or all(directions) or (self.target and not any(directions))):
            raise ValueError("a battery needs set, or all of charge, discharge and hold.")
        if self.take and not (self.set or self.hold):
            raise ValueError("take comes only before a forced power: put it first in target.")
        for key, messages in self.by_key.items():
            self._check_placeholders(key, messages)
        return self

    def _check_placeholders(self, key: str, messages: Sequence[_Message]) -> None:
        used = {name for message in messages for name in message.placeholders}
        figures = _FIGURES[key]
        offered = self._saved_names if key == "release" else figures
        choices = " or ".join(f'"{{{name}}}"' for name in offered)
        if foreign := sorted(used.difference(offered)):
            instead = f"Use {choices}." if offered else "Give a fixed value."
            raise ValueError(f'"{{{foreign[0]}}}" has no meaning in {key}. {instead}')
        if key == "capped" and len(used) < len(figures):
            raise ValueError(f"capped needs both {choices.replace(' or ', ' and ')}.")
        if figures and not used:
            raise ValueError(f"{key} needs {choices} where the power goes.")
