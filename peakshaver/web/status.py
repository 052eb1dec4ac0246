"""`/api/status`, `/api/plan` and the health check. Unknown is null, never 0."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from controller.live.status import INVERTER, METER, ServiceMode
from controller.model.local_time import format_instant
from controller.model.series import listed
from controller.model.slots import DAY_SLOTS, SLOT_S
from peakshaver.web.status_cache import CachedStatus, StatusCache

_AS_INTENDED = (ServiceMode.CONTROLLING, ServiceMode.DRY_RUN, ServiceMode.PAUSED)


def status_of(cache: StatusCache, cached: CachedStatus) -> dict[str, Any]:
    site, status = cache.site, cached.status
    stale = cached.age_s > site.pace.stale_s + site.pace.poll_s
    seen = None if stale else status.snapshot
    pv_w = seen.pv_w if seen else None
    devices = _devices(cached, separate_meter=site.meter is not None)
    rationed = status.writes_left is not None
    return {
        "time": format_instant(cached.now_s, site.zone),
        "age_s": round(cached.age_s, 1),
        "stale": stale,
        "polls": cached.polls,
        "missed_polls": cached.missed_polls,
        "healthy": not stale and status.mode in _AS_INTENDED and not status.faults,
        "mode": status.mode,
        "reason": status.reason,
        "inverter_mode": None if stale else status.inverter_mode,
        "writes_left": status.writes_left,
        "writes_allowed": site.inverter.flash_writes_per_day if rationed else None,
        "curtailing": status.curtailing,
        "notices": list(status.notices),
        "grid_w": seen and round(seen.grid_w),
        "battery_w": seen and round(seen.battery_w),
        "pv_w": None if pv_w is None else round(pv_w),
        "house_w": seen and round(status.net_w + (pv_w or 0.0)),
        "soc": seen and round(seen.soc, 4),
        "phases": [each and each._asdict() for each in seen.phases] if seen else [],
        "budget": None if stale else _budget(cached),
        "paid_peaks": [
            peak._asdict() | {"peak_kw": round(peak.peak_kw, 3), "free_kw": round(peak.free_kw, 3)}
            for peak in status.paid_peaks
        ],
        "energy_kwh": {
            key.removesuffix("_kwh"): round(kwh, 3) for key, kwh in status.energy_kwh.items()
        },
        **controls_of(cached.controls),
        "strategies": cache.strategies,
        "takes_controls": bool(site.web and site.web.has_token),
        "devices": devices,
        "feeds": [
            {
                "name": name,
                "ok": problem is None,
                "problem": problem,
                "known_until": until_s and format_instant(until_s, site.zone),
            }
            for name, problem, until_s in cached.feeds
        ],
    }


def controls_of(shown: Mapping[str, object]) -> dict[str, object]:
    kept = {key: shown[key] for key in ("strategy", "reserve_percent")}
    return {"paused": shown["pause"] == "ON", **kept}


def plan_of(cache: StatusCache, cached: CachedStatus) -> dict[str, object]:
    """The next 24 hours by the quarter."""
    starts_s = (cached.now_s // SLOT_S + np.arange(DAY_SLOTS)) * SLOT_S
    battery_w, plan = np.full(DAY_SLOTS, np.nan), cached.status.plan
    if plan and (ahead := plan.ahead):
        ahead_w = ahead.battery_w
        steps = ((starts_s - ahead.start_s) // ahead.step_s).astype(int)
        planned = (steps >= 0) & (steps < ahead_w.size)
        battery_w[planned] = ahead_w[steps[planned]]
    buy, sell = cached.prices or np.full((2, DAY_SLOTS), np.nan)
    return {
        "timestamp": [format_instant(start_s, cache.site.zone) for start_s in starts_s.tolist()],
        "battery_w": listed(battery_w, 0),
        "import_price": listed(buy, 5),
        "export_price": listed(sell, 5),
        "currency": cache.currency,
    }


def _budget(cached: CachedStatus) -> dict[str, float] | None:
    plan = cached.status.plan
    if plan is None or plan.ceiling_w is None:
        return None
    return {
        "ceiling_w": round(plan.ceiling_w),
        "interval_s": plan.window_s,
        "elapsed_s": round(plan.into_window_s(cached.now_s)),
        "allowed_wh": round(plan.ceiling_w * plan.window_s / 3600, 1),
        "spent_wh": round(cached.status.imported_ws / 3600, 1),
    }


def _devices(cached: CachedStatus, *, separate_meter: bool) -> list[dict[str, object]]:
    """The meter is read after the inverter, so while that fails nothing is known of it."""
    faults = cached.status.faults
    if not separate_meter:
        problem = "; ".join(faults.values()) or None
        return [{"name": INVERTER, "ok": problem is None, "problem": problem}]
    unknown = cached.status.snapshot is None and METER not in faults
    return [
        {"name": INVERTER, "ok": INVERTER not in faults, "problem": faults.get(INVERTER)},
        {
            "name": METER,
            "ok": None if unknown else METER not in faults,
            "problem": faults.get(METER),
        },
    ]
