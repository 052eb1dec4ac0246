"""`/api/history` and `/api/month`, from the stored minutes."""

from collections.abc import Mapping
from datetime import UTC, datetime, timedelta, tzinfo
from typing import NamedTuple

import numpy as np

from controller.errors import InputError
from controller.model.local_time import DAY_S, format_instant
from controller.model.series import Integers, Series
from controller.tariffs.bill import Biller
from controller.tariffs.demand import DemandCharge
from controller.tariffs.market import Markets
from controller.tariffs.tariff import Tariff
from drivers.state.history import recent_minutes
from peakshaver.web.status_cache import CachedStatus, StatusCache

_MOST_ROWS, _LONGEST_DAYS = 11_000, 62
_LEAST_PRICED = 0.99
_SAME_PEAK = 1.03  # the utility's meter and our minutes may differ by this much over one peak
_PEAK_ALONE = DemandCharge(name="Highest quarter hour", price_per_kw=0.0)


class TimeSpan(NamedTuple):
    from_s: int
    until_s: int
    step_s: int


def span_of(query: Mapping[str, str], now_s: float, zone: tzinfo) -> TimeSpan:
    """By default today, in minutes. `days` counts back from today. Raises InputError."""
    if unknown := sorted(query.keys() - {"from", "to", "days", "step_s"}):
        raise InputError(f"unknown parameter {unknown[0][:30]!r}: use from, to, days or step_s.")
    try:
        midnight = datetime.fromtimestamp(now_s, zone).replace(
            hour=0, minute=0, second=0, microsecond=0
        )
        first = midnight - timedelta(int(query.get("days", 1)) - 1)
        given = {key: datetime.fromisoformat(query[key]) for key in ("from", "to") if key in query}
        instants_s = {
            key: at.replace(tzinfo=at.tzinfo or zone).timestamp() for key, at in given.items()
        }
        from_s = int(instants_s.get("from", first.timestamp())) // 60 * 60
        until_s = int(instants_s.get("to", now_s // 60 * 60 + 60))
        step_s = int(query.get("step_s", 60))
    except (ValueError, OverflowError):
        raise InputError(
            "give from and to as ISO times, and days and step_s as whole numbers."
        ) from None
    if not 0 < until_s - from_s <= _LONGEST_DAYS * DAY_S + 3600:
        raise InputError(f"the span must run forwards, for at most {_LONGEST_DAYS} days.")
    if not 0 < step_s <= DAY_S or step_s % 60 or (until_s - from_s) / step_s > _MOST_ROWS:
        raise InputError(
            f"step_s must be whole minutes up to a day, for at most {_MOST_ROWS} rows."
        )
    return TimeSpan(from_s, until_s, step_s)


def history_of(cache: StatusCache, span: TimeSpan) -> tuple[Integers, dict[str, Series]]:
    """For each step that has any minutes: its means, its highest minute and its last SOC."""
    minutes = recent_minutes(cache.site.state_path, span.from_s, span.until_s)
    starts_s, net_w, battery_w, pv_w, soc = minutes.T
    steps, firsts, counts = np.unique(
        (starts_s - span.from_s) // span.step_s, return_index=True, return_counts=True
    )
    grid_w = net_w + battery_w
    means = {"net_w": net_w, "battery_w": battery_w, "grid_w": grid_w, "pv_w": pv_w}
    highest = {"highest_net_w": net_w, "highest_grid_w": grid_w}
    return span.from_s + steps.astype(np.int64) * span.step_s, {
        **{name: (np.add.reduceat(w, firsts) / counts).round(1) for name, w in means.items()},
        **{name: np.maximum.reduceat(w, firsts).round(1) for name, w in highest.items()},
        "soc": soc[firsts + counts - 1].round(4),
    }


def month_of(cache: StatusCache, cached: CachedStatus) -> dict[str, object]:
    """The billing period so far, as it was and as it would have been without the battery."""
    zone, tariff = cache.site.zone, cache.tariff or Tariff()
    tariff = tariff.model_copy(update={"demand": tariff.demand or [_PEAK_ALONE]})
    calendar, until_s = tariff.calendar(zone), int(cached.now_s) // 60 * 60 + 60
    first_day = calendar.first_day(int(calendar.at(np.array([until_s - 60])).period[0]))
    from_s = int(datetime.fromtimestamp(first_day * DAY_S, UTC).replace(tzinfo=zone).timestamp())
    starts_s, net_w, battery_w, _, _ = recent_minutes(cache.site.state_path, from_s, until_s).T
    minutes_w = np.full((2, (until_s - from_s) // 60), np.nan)
    minutes_w[:, (starts_s.astype(int) - from_s) // 60] = net_w, net_w + battery_w

    biller = Biller(tariff, zone, cached.market, from_s, until_s)
    parts_w = [biller.parts_w(from_s, 60, each_w) for each_w in minutes_w]
    metered = biller.metered(from_s, 60, minutes_w[0])
    without, with_battery = (
        biller.bill(each_w, parts_w[0], metered).months[0] for each_w in parts_w
    )
    without_kw, with_kw = dict(without.peaks_kw), dict(with_battery.peaks_kw)
    unrecorded_kw = {}
    for charge, paid in zip(tariff.demand, cached.status.paid_peaks, strict=False):
        if charge.peaks == 1 and paid.peak_kw > _SAME_PEAK * with_kw[charge.name]:
            unrecorded_kw[charge.name] = with_kw[charge.name] = paid.peak_kw
            without_kw[charge.name] = max(without_kw[charge.name], paid.peak_kw)
        elif paid.from_meter:
            with_kw[charge.name] = paid.peak_kw
    if unrecorded_kw:  # it is billed either way, so shaving below it has saved nothing
        floored = _with_floors(tariff, unrecorded_kw)
        biller = Biller(floored, zone, cached.market, from_s, until_s)
        without, with_battery = (
            biller.bill(each_w, parts_w[0], metered).months[0] for each_w in parts_w
        )
    priced = cache.tariff is not None and starts_s.size > 0
    if priced and tariff.follows_market:
        prices = (cached.market or Markets()).per_kwh(starts_s.astype(np.int64), 60)
        priced = bool(tariff.is_priced(prices).mean() >= _LEAST_PRICED)
    return {
        "from": format_instant(from_s, zone),
        "recorded_hours": round(starts_s.size / 60, 1),
        "currency": cache.currency,
        "saving": round(without.total - with_battery.total, 2) + 0.0 if priced else None,
        "peaks": [
            {
                "name": name,
                "without_battery_kw": round(kw, 3),
                "with_battery_kw": round(with_kw[name], 3),
            }
            for name, kw in without_kw.items()
            if starts_s.size or name in unrecorded_kw
        ],
    }


def _with_floors(tariff: Tariff, floors_kw: Mapping[str, float]) -> Tariff:
    demand = [
        charge.model_copy(update={"floor_kw": max(charge.floor_kw, floors_kw.get(charge.name, 0))})
        for charge in tariff.demand
    ]
    return tariff.model_copy(update={"demand": demand})
