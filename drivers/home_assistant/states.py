"""The present states of entities, each with the time of its last report.

Home Assistant sends no event for a value that has not changed, and the times in its lists of states
can stand still. Only a template shows when an integration last wrote a state, so we poll with one.
"""

import json
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from controller.errors import DeviceError
from controller.ports import Clock
from drivers.home_assistant.link import HomeAssistantLink
from drivers.payloads import as_number

WATTS_IN = {"W": 1.0, "kW": 1e3, "MW": 1e6, "mW": 1e-3}
AMPERES_IN = {"A": 1.0, "mA": 1e-3}
SHARES_IN = {"%": 0.01}

_ATTRIBUTES = ("unit_of_measurement", "min", "max", "step", "options")
_TEMPLATE = """
{%- set found = namespace(rows=[]) -%}
{%- for id in entities if states[id] is not none -%}
  {%- set s = states[id] -%}
  {%- set kept = dict(s.attributes.items() | selectattr(0, "in", attributes)) -%}
  {%- set found.rows = found.rows + [[id, s.state, s.last_reported.timestamp(), kept]] -%}
{%- endfor -%}
{{ [now().timestamp(), found.rows] | to_json }}"""


class EntityState(NamedTuple):
    entity: str
    text: str
    attributes: Mapping[str, object]
    reported_s: float
    """On our monotonic clock."""

    @property
    def available(self) -> bool:
        return self.text != "unavailable"

    @property
    def known(self) -> bool:
        return self.available and self.text != "unknown"

    @property
    def unit(self) -> str:
        return str(self.attributes.get("unit_of_measurement") or "")

    def factor(self, units: Mapping[str, float]) -> float:
        """Raises DeviceError unless its unit is one of these. A unit is never guessed."""
        if self.unit not in units:
            has = f"is in {self.unit}" if self.unit else "has no unit"
            raise DeviceError(f"{self.entity} {has}, and must be in {' or '.join([*units][:2])}")
        return units[self.unit]


class EntityStates:
    """As of the last `refresh`."""

    def __init__(self, link: HomeAssistantLink, entities: Iterable[str], clock: Clock) -> None:
        self._link = link
        self._variables = {"entities": sorted(set(entities)), "attributes": _ATTRIBUTES}
        self._clock = clock
        self._states: dict[str, EntityState] = {}
        self._reports_s: dict[tuple[str, float], float] = {}

    async def refresh(self) -> None:
        answer = await self._link.render(_TEMPLATE, self._variables)
        states, reports_s = {}, {}
        try:
            # It comes as text if it holds a null, which Home Assistant cannot turn into a list.
            now, rows = json.loads(answer) if isinstance(answer, str) else answer
            for entity, text, stamp, attributes in rows:
                # Only the age is taken from Home Assistant's clock, and once for each report.
                at_s = self._clock.monotonic() - max(now - stamp, 0.0)
                at_s = reports_s[entity, stamp] = self._reports_s.get((entity, stamp), at_s)
                states[entity] = EntityState(entity, str(text), dict(attributes), at_s)
        except (TypeError, ValueError, RecursionError):
            raise DeviceError("Home Assistant's list of states cannot be read") from None
        self._states, self._reports_s = states, reports_s

    def get(self, entity: str) -> EntityState | None:
        return self._states.get(entity)

    def __getitem__(self, entity: str) -> EntityState:
        if entity not in self._states:
            raise DeviceError(f"Home Assistant has no entity {entity}")
        return self._states[entity]

    def number(self, entity: str, units: Mapping[str, float]) -> float | None:
        state = self[entity]
        number = as_number(state.text)
        return None if number is None else number * state.factor(units)
