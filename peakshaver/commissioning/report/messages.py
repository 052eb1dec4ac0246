"""MQTT messages and HTTP answers, cut down to the values that a built-in profile reads."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from drivers.connections import Connections
from drivers.device_settings import MeterSettings
from drivers.p1.anonymous import anonymous
from drivers.p1.frames import Framer
from drivers.payloads import ABSENT, as_number, follow, parse
from drivers.profiles.mqtt_schema import PREFIX
from drivers.transports.http import HttpRoute
from peakshaver.commissioning.report.modbus import Entry

_OTHER_TEXT = "text"


def tap_mqtt(
    device: MeterSettings, connections: Connections, note: Callable[[Entry], None]
) -> None:
    """Topics are noted as the profile has them: a prefix is often a serial number."""
    if not (profile := device.device_profile.mqtt):
        return
    table, prefix = (
        profile.model_dump(exclude={"requests", "command", "release"}),
        device.mqtt.prefix,
    )

    def heard(topic: str, payload: bytes) -> None:
        places = [each for each in _tables(table) if each.get("topic") == topic]
        note({"topic": topic, "payload": _only_what_is_read(parse(payload), places)})

    for topic in {each["topic"] for each in _tables(table) if "topic" in each}:
        subscribed = topic.replace(PREFIX, prefix or "")
        connections.mqtt(device.broker).subscribe(subscribed, partial(heard, topic))


def tap_http(route: HttpRoute, connections: Connections, note: Callable[[Entry], None]) -> None:
    """Notes the answers at the addresses that the profile reads. Headers are never seen."""
    profile = route.profile
    table = profile.model_dump()
    addresses = {each.get("get") for each in _tables(table)}

    def answered(path: str, body: bytes) -> None:
        if path == profile.telegram:
            for telegram in Framer().feed(body + b"\r\n"):
                note({"get": path, "telegram": anonymous(telegram)})
        elif path in addresses:
            note({"get": path, "answer": _only_what_is_read(parse(body), table)})

    route.client(connections).listener = answered


def _tables(value: object) -> Iterator[dict[str, Any]]:
    if isinstance(value, dict):
        yield value
        value = list(value.values())
    if isinstance(value, list):
        for each in value:
            yield from _tables(each)


def _only_what_is_read(document: object, sources: object) -> object:
    """Lists become tables with their positions as keys, which a path reads alike."""
    tables = list(_tables(sources))
    words = [each[key] for each in tables for key in ("equals", "ours", "usual") if key in each]

    def safe(value: object) -> object:
        known = value is None or as_number(value) is not None or value in words
        return value if known else _OTHER_TEXT

    paths = [each["path"] for each in tables if "path" in each]
    if not isinstance(document, dict | list):
        return safe(document) if None in paths or document is None else _OTHER_TEXT
    kept: dict[str, Any] = {}
    for path in filter(None, paths):
        if (value := follow(document, path)) is not ABSENT:
            *parents, key = path.split(".")
            place = kept
            for parent in parents:
                place = place.setdefault(parent, {})
            place[key] = safe(value)
    return kept
