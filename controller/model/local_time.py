"""The local clock, which gives weekdays their meaning."""

from datetime import UTC, datetime, tzinfo
from zoneinfo import ZoneInfo, available_timezones

from controller.errors import InputError
from controller.wording import did_you_mean

DAY_S = 86_400
YEAR_S = 365 * DAY_S
DAY_MINUTES = 1_440
WEEK_MINUTES = 7 * DAY_MINUTES

_OFFSET_CHANGES_ON_S = 900  # every zone's clock changes fall on a UTC quarter hour


def zone_named(name: str) -> tzinfo:
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        places = [zone for zone in available_timezones() if "/" in zone]  # EST is no cure for CEST
        hint = did_you_mean(name, places) or " Use a name like Europe/London."
        raise InputError(f"unknown time zone {name!r}.{hint}") from None


def known_zone(name: str) -> str:
    zone_named(name)
    return name


def format_instant(instant_s: float, zone: tzinfo = UTC) -> str:
    """ISO 8601 to the second."""
    return datetime.fromtimestamp(instant_s, zone).isoformat("T", "seconds").replace("+00:00", "Z")


class LocalTime:
    """Counts minutes on the wall clock, so that a week ago is always 10,080 minutes ago."""

    def __init__(self, zone: tzinfo) -> None:
        self._zone = zone
        # From, until and the offset: one value, so that threads may share it.
        self._known = 0.0, 0.0, 0.0

    def minute(self, instant_s: float) -> int:
        from_s, until_s, offset_s = self._known
        if not from_s <= instant_s < until_s:
            offset_s, day_s = self._offset_s(instant_s), instant_s - instant_s % DAY_S
            all_day = self._offset_s(day_s) == offset_s == self._offset_s(day_s + DAY_S)
            span_s = DAY_S if all_day else _OFFSET_CHANGES_ON_S
            from_s = instant_s - instant_s % span_s
            self._known = from_s, from_s + span_s, offset_s
        return int((instant_s + offset_s) // 60)

    def _offset_s(self, instant_s: float) -> float:
        offset = datetime.fromtimestamp(instant_s, self._zone).utcoffset()
        return offset.total_seconds() if offset else 0.0
