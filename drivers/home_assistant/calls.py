"""Turns an action of the site file into Home Assistant's service call."""

import math

from pydantic import JsonValue

from controller.errors import DeviceError
from controller.ports import Note
from drivers.home_assistant.states import WATTS_IN, EntityState
from drivers.messages.answering import ValueRefusedError
from drivers.payloads import as_number
from drivers.profiles.home_assistant_schema import NUMBERS, SELECTS, Action
from drivers.profiles.placeholders import filled, tidy


def plain_call(action: Action, figures: Note) -> dict[str, object]:
    scaled = {name: float(figures[name]) * (action.scale or 1.0) for name in action.placeholders}
    return _call(action.action or "", action.entity, filled(action.data, scaled))


def setting_call(action: Action, state: EntityState, values: Note) -> dict[str, object]:
    """Raises DeviceError for a value that the entity would not take."""
    entity, domain = state.entity, action.domain
    value = _figure(action, state, values) if action.placeholders else fixed_value(action)
    value = values.get(entity, value)
    if domain in NUMBERS:
        least, most = _range_of(state)
        if isinstance(value, str) or not least <= value <= most:
            raise ValueRefusedError(f"{entity} takes {least:g} to {most:g}, and not {tidy(value)}")
        return _call(f"{domain}.set_value", entity, {"value": tidy(value)})
    options = state.attributes.get("options") if domain in SELECTS else ["on", "off"]
    if isinstance(options, list) and value not in options:
        listed = ", ".join(f'"{option}"' for option in options)
        raise ValueRefusedError(f'{entity} has no option "{value}", only {listed}')
    if domain in SELECTS:
        return _call(f"{domain}.select_option", entity, {"option": value})
    return _call(f"{domain}.turn_{value}", entity, {})


def fixed_value(action: Action) -> float | str:
    assert isinstance(action.value, int | float | str)
    return action.value


def shown_value(state: EntityState) -> float | str | None:
    if state.entity.startswith(NUMBERS):
        return as_number(state.text)
    return state.text if state.known else None


def shows(state: EntityState, value: float | str) -> bool:
    """A device may round a number to its step."""
    shown = shown_value(state)
    if isinstance(shown, float) and not isinstance(value, str):
        return math.isclose(
            shown, value, abs_tol=0.51 * (as_number(state.attributes.get("step")) or 0)
        )
    return shown == value


def _figure(action: Action, state: EntityState, figures: Note) -> float:
    (name,) = action.placeholders
    if action.scale and state.unit in WATTS_IN:
        raise DeviceError(
            f"{state.entity} is in {state.unit}, which is converted: remove its scale"
        )
    try:
        number = float(figures[name]) * (action.scale or 1 / state.factor(WATTS_IN))
    except DeviceError as error:
        raise DeviceError(f"{error}, or be given a scale") from None
    least, most = _range_of(state)
    within = min(max(number, least), most)
    # Less battery power than asked is safe, and is taken as derating. Nothing else is.
    only_less = "grid" not in name and number and 0 < within / number < 1
    return within if only_less else number


def _range_of(state: EntityState) -> tuple[float, float]:
    least, most = (as_number(state.attributes.get(key)) for key in ("min", "max"))
    return -math.inf if least is None else least, math.inf if most is None else most


def _call(action: str, entity: str | None, data: JsonValue) -> dict[str, object]:
    domain, _, service = action.partition(".")
    call = {"type": "call_service", "domain": domain, "service": service, "service_data": data}
    return {**call, "target": {"entity_id": entity}} if entity else {**call}
