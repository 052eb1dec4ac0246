"""Finds a number in a device's message or answer."""

import json
import math

MAX_PAYLOAD_BYTES = 65_536
ABSENT = object()
"""The payload does not mention the value. None, by contrast, is an explicit "no value"."""


def parse(payload: bytes) -> object:
    if not payload.strip():
        return None
    try:
        return json.loads(payload)
    except (ValueError, RecursionError):
        return payload.decode(errors="replace")


def follow(document: object, path: str | None) -> object:
    """`path` is keys, or list positions, joined by dots."""
    for key in path.split(".") if path and document is not None else ():
        if isinstance(document, dict) and key in document:
            document = document[key]
        elif isinstance(document, list) and key.isdecimal() and int(key) < len(document):
            document = document[int(key)]
        else:
            return ABSENT
    return document


def as_number(value: object) -> float | None:
    """Numbers may come in quotes."""
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        return None
    try:
        number = float(value)
    except (ValueError, OverflowError):
        return None
    return number if math.isfinite(number) else None
