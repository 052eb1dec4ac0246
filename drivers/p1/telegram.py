"""The values in one telegram. Identifiers are never read, so they cannot reach a log."""

import re
from collections.abc import Mapping
from datetime import datetime, timedelta, timezone
from typing import NamedTuple

from controller.model.readings import MeteredDemand, PhaseCurrent

_LINE = re.compile(r"^(\d-\d:[\d.]{5,11})((?:\([^()\r\n]*+\))++)\r?$", re.MULTILINE | re.ASCII)
_QUANTITY = re.compile(r"(\d{1,12}(?:\.\d{1,6})?)\*([A-Za-z]+)", re.ASCII)
_STAMP = re.compile(r"(\d\d)" * 6 + "([WS])", re.ASCII)
_WATTS, _AMPERES = {"kw": 1000.0, "w": 1.0}, {"a": 1.0}
# The letter gives the offset, never the date: Nordic meters keep W all year. A Finnish clock is
# then read an hour late, which does no harm, as only its steps are used.
_ZONES = {"W": timezone(timedelta(hours=1)), "S": timezone(timedelta(hours=2))}
_MONTH_PEAK = "1-0:1.6.0"
_QUARTER_S = 900

_Lines = Mapping[str, list[str]]


class Telegram(NamedTuple):
    clock_s: float | None
    grid_w: float | None
    phases: tuple[PhaseCurrent | None, ...]
    demand: MeteredDemand | None


def parse_telegram(body: bytes) -> Telegram:
    """What is missing or unreadable is None."""
    text = body.decode("ascii", errors="replace")
    lines = {code: groups[1:-1].split(")(") for code, groups in _LINE.findall(text)}
    clock = _time(lines.get("0-0:1.0.0", [""])[0])
    phases = tuple(
        PhaseCurrent.of(_value(lines, f"1-0:{first + 10}.7.0", _AMPERES), _net_w(lines, first))
        for first in (21, 41, 61)
    )
    # The total is never the sum of the phases: without a neutral, those can all read 0.
    return Telegram(
        clock.timestamp() if clock else None,
        _net_w(lines, 1),
        phases,
        _demand(lines, clock) if clock else None,
    )


def _net_w(lines: _Lines, import_code: int) -> float | None:
    taken_w = _value(lines, f"1-0:{import_code}.7.0", _WATTS)
    given_w = _value(lines, f"1-0:{import_code + 1}.7.0", _WATTS)
    return None if taken_w is None or given_w is None else taken_w - given_w


def _demand(lines: _Lines, clock: datetime) -> MeteredDemand | None:
    """Belgium's registers for the capacity tariff. Other countries use the codes otherwise."""
    if "0-0:96.1.4" not in lines or len(peak := lines.get(_MONTH_PEAK, [])) != 2:
        return None
    clock_s, month = clock.timestamp(), _month(clock)
    # This is the quarter's energy so far, spread over all of its 15 minutes.
    ramp_w = _value(lines, "1-0:1.4.0", _WATTS)
    peak_time = _time(peak[0])
    # Until its first quarter has ended, a month has no peak: what stands there is the last one's.
    settled = _month(clock - timedelta(seconds=_QUARTER_S + 1)) == month
    of_this_month = settled and peak_time is not None and _month(peak_time) == month
    return MeteredDemand(
        clock_s=clock_s,
        quarter_ws=None if ramp_w is None else ramp_w * _QUARTER_S,
        month=month,
        month_peak_w=_number(peak[1], _WATTS) if of_this_month else None,
        earlier_peaks_w=_earlier_peaks_w(lines.get("0-0:98.1.0", []), month),
    )


def _earlier_peaks_w(groups: list[str], before_month: int) -> tuple[float, ...]:
    if groups[1:3] != [_MONTH_PEAK, _MONTH_PEAK]:
        return ()
    by_month_w = {}
    for closed, at, power in zip(groups[3::3], groups[4::3], groups[5::3], strict=False):
        closed_time, peak_w = _time(closed), _number(power, _WATTS)
        if closed_time and _time(at) and peak_w is not None:  # an empty entry has no real date
            by_month_w[_month(closed_time - timedelta(seconds=1))] = peak_w
    return tuple(by_month_w[month] for month in sorted(by_month_w) if month < before_month)


def _month(time: datetime) -> int:
    return 12 * (time.year - 1970) + time.month - 1


def _time(stamp: str) -> datetime | None:
    if not (parts := _STAMP.fullmatch(stamp)):
        return None
    year, month, day, hour, minute, second = map(int, parts.groups()[:6])
    try:
        return datetime(2000 + year, month, day, hour, minute, second, tzinfo=_ZONES[parts[7]])
    except ValueError:
        return None


def _value(lines: _Lines, code: str, units: Mapping[str, float]) -> float | None:
    groups = lines.get(code, [])
    return _number(groups[0], units) if len(groups) == 1 else None


def _number(group: str, units: Mapping[str, float]) -> float | None:
    quantity = _QUANTITY.fullmatch(group)
    if quantity is None or (factor := units.get(quantity[2].lower())) is None:
        return None
    return round(float(quantity[1]) * factor, 6)
