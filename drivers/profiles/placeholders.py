"""Names in braces, which stand for a command's figures in a message."""

import re
from collections.abc import Iterator, Mapping

from pydantic import JsonValue

from controller.ports import Note

_PLACEHOLDER = re.compile(r"\{([-+]?[\w.]+)\}")


def placeholders_in(template: JsonValue) -> Iterator[str]:
    if isinstance(template, str):
        yield from _PLACEHOLDER.findall(template)
    elif isinstance(template, list | dict):
        for part in template.values() if isinstance(template, dict) else template:
            yield from placeholders_in(part)


def filled(template: JsonValue, values: Note) -> JsonValue:
    """A placeholder that stands alone keeps its value's kind, so a number stays a number."""
    if isinstance(template, Mapping):
        return {key: filled(part, values) for key, part in template.items()}
    if isinstance(template, list):
        return [filled(part, values) for part in template]
    if not isinstance(template, str):
        return template
    if alone := _PLACEHOLDER.fullmatch(template):
        return tidy(values[alone[1]])
    return _PLACEHOLDER.sub(lambda found: str(tidy(values[found[1]])), template)


def tidy(value: float | str) -> float | str:
    """Without the noise of scaling, and whole where it can be: some devices refuse 1500.0."""
    if isinstance(value, str):
        return value
    number = float(f"{value:.10g}")
    return int(number) if number.is_integer() else number
