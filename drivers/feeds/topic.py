"""Prices that another program publishes over MQTT."""

from collections.abc import Container

from controller.errors import FeedError
from drivers.feeds.feed import Slot, instant_s, number
from drivers.feeds.settings import PriceFeedSettings
from drivers.payloads import MAX_PAYLOAD_BYTES, follow, parse

_PRICE_KEYS = ("price_per_kwh", "price", "value")


def published_prices(settings: PriceFeedSettings, payload: bytes) -> list[Slot]:
    """From a list of objects, each with a start, an end and a price."""
    if len(payload) > MAX_PAYLOAD_BYTES:
        raise FeedError(f"its message is larger than {MAX_PAYLOAD_BYTES // 1024} kB")
    entries = follow(parse(payload), settings.path)
    if entries is None:
        return []
    if not isinstance(entries, list):
        raise FeedError("its message holds no list of prices; check path")
    prices = [each[_price_key(each)] for each in entries]
    return [
        Slot(instant_s(each["start"]), instant_s(each["end"]), number(price) * settings.scale)
        for each, price in zip(entries, prices, strict=True)
        if price is not None
    ]


def _price_key(entry: Container[str]) -> str:
    return next((key for key in _PRICE_KEYS if key in entry), "")
