"""Readings from entities.

Many integrations write a state only when it changes. So a value counts as fresh for as long as
anything else of the same meter, or of the same battery, is being reported.
"""

import math
from collections.abc import Mapping, Sequence

from controller.errors import DeviceError
from controller.model.readings import PhaseCurrent, Reading, Readings, valid_for_s
from controller.ports import Clock
from drivers.home_assistant.states import AMPERES_IN, SHARES_IN, WATTS_IN, EntityStates
from drivers.profiles.home_assistant_schema import Entities, unsigned


def entities_read(entities: Entities) -> list[str]:
    return [*map(unsigned, (*_of_meter(entities), *_of_battery(entities), *entities.pv_w))]


def _of_meter(entities: Entities) -> list[str]:
    of_phases = [term for phase in entities.phases for term in (*phase.current_a, *phase.power_w)]
    return [*entities.grid_w, *of_phases, *filter(None, [entities.heartbeat])]


def _of_battery(entities: Entities) -> list[str]:
    return [*entities.battery_w, *filter(None, (entities.soc_percent, entities.heartbeat))]


class EntityReader:
    def __init__(
        self, states: EntityStates, entities: Entities, report_s: float, clock: Clock
    ) -> None:
        self.valid_for_s = valid_for_s(report_s)
        self._states = states
        self._entities = entities
        self._clock = clock

    async def read_grid(self) -> Reading:
        await self._states.refresh()
        return self._grid()

    async def read(self, *, grid: bool) -> Readings:
        await self._states.refresh()
        entities, of_battery = self._entities, _of_battery(self._entities)
        pv_w = self._sum(entities.pv_w, WATTS_IN)
        return Readings(
            self._grid() if grid else None,
            self._needed(entities.battery_w, WATTS_IN, of_battery),
            self._needed([entities.soc_percent or ""], SHARES_IN, of_battery),
            None if pv_w is None else self._reading(pv_w, [*entities.pv_w, *of_battery]),
        )

    @property
    def battery_is_heard(self) -> bool:
        """Whether its integration was in touch with it at the last refresh."""
        power = [self._states.get(unsigned(term)) for term in self._entities.battery_w]
        if not all(state and state.known for state in power):
            return False
        present = [t for t in _of_battery(self._entities) if self._states.get(unsigned(t))]
        return self._clock.monotonic() < self._reported_s(present) + self.valid_for_s

    def _grid(self) -> Reading:
        entities = self._entities
        phases = tuple(
            PhaseCurrent.of(
                self._sum(each.current_a, AMPERES_IN), self._sum(each.power_w, WATTS_IN)
            )
            for each in entities.phases
        )
        return self._needed(entities.grid_w, WATTS_IN, _of_meter(entities))._replace(phases=phases)

    def _needed(
        self, terms: Sequence[str], units: Mapping[str, float], witnesses: Sequence[str]
    ) -> Reading:
        value = self._sum(terms, units)
        if value is None:
            entity = next(e for e in map(unsigned, terms) if self._states.number(e, units) is None)
            state = self._states[entity]
            what = "not a number" if state.known else state.text
            raise DeviceError(f"{entity} is {what} in Home Assistant")
        return self._reading(value, witnesses)

    def _reading(self, value: float, witnesses: Sequence[str]) -> Reading:
        return Reading(value, self._reported_s(witnesses), self.valid_for_s)

    def _reported_s(self, witnesses: Sequence[str]) -> float:
        """Being reported as unavailable is no sign of life."""
        states = [self._states[unsigned(term)] for term in witnesses]
        return max((state.reported_s for state in states if state.known), default=-math.inf)

    def _sum(self, terms: Sequence[str], units: Mapping[str, float]) -> float | None:
        """Unknown if any part is."""
        total = 0.0
        for term in terms:
            number = self._states.number(unsigned(term), units)
            if number is None:
                return None
            total += -number if term.startswith("-") else number
        return total if terms else None
