"""Moves weeks of a recording up to the present, so that a new install has a history."""

import math
from collections import defaultdict
from datetime import tzinfo
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from controller.errors import InputError
from controller.live.paid_peaks import SEED_STEP_S, SEEDED_IMPORTS
from controller.model.history import HISTORY_MINUTES
from controller.model.local_time import DAY_MINUTES, WEEK_MINUTES, LocalTime
from controller.model.recording import Recording
from controller.model.slots import SLOT_S
from controller.ports import Clock
from controller.tariffs.calendar import LONGEST_PERIOD_S, Calendar
from controller.tariffs.tariff import Tariff
from peakshaver.service.wiring import open_store
from peakshaver.settings.site import Site

_WEEKS_IN_A_YEAR = 365.2425 / 7
_STILL_IN_SEASON_WEEKS = 4
_UP_TO_DATE_MINUTES = 120  # such a recording stays where it is


class Seeded(NamedTuple):
    minutes: list[tuple[int, float]]
    """Start and net demand."""
    recorded_minutes: int
    """How many of the recording's these come from. A short recording is used more than once."""
    peak_w: float | None = None
    """The highest quarter hour of the present billing period, if the recording has any of it."""


def seed_minutes(recording: Recording, zone: tzinfo, now_s: float) -> list[tuple[int, float]]:
    return _seeded(recording, zone, now_s).minutes


def _seeded(recording: Recording, zone: tzinfo, now_s: float) -> Seeded:
    """The minutes before now, from the same weekday and local clock time."""
    local_minute = LocalTime(zone).minute
    means_w = recording.minute_means(recording.net_w)
    known = np.flatnonzero(np.isfinite(means_w))
    if known.size < DAY_MINUTES:
        raise InputError(
            "the recording holds less than a day; seeding needs a day, ideally a week."
        )
    first_s = recording.start_s // 60 * 60
    minutes = np.array([local_minute(first_s + 60 * index) for index in known.tolist()])

    def recorded_at(wanted: NDArray[np.int64]) -> NDArray[np.int64]:
        """Where each is in the recording, or -1."""
        order = np.argsort(minutes, kind="stable")
        found = order[np.searchsorted(minutes, wanted, sorter=order).clip(max=minutes.size - 1)]
        return np.where(minutes[found] == wanted, known[found], -1)

    this_minute_s = int(now_s // 60 * 60)
    starts_s = np.arange(this_minute_s - 60 * HISTORY_MINUTES, this_minute_s, 60)
    wanted = np.array([local_minute(start_s) for start_s in starts_s.tolist()])

    # Each shift fills only what the ones before it left empty.
    sources = np.full(wanted.size, -1)
    for weeks in _shifts(int(wanted[-1]), int(minutes.min()), int(minutes.max())):
        sources = np.where(sources < 0, recorded_at(wanted - weeks * WEEK_MINUTES), sources)
    starts_s, used = starts_s[sources >= 0], sources[sources >= 0]
    pairs = zip(starts_s.tolist(), means_w[used].tolist(), strict=True)
    return Seeded(list(pairs), np.unique(used).size)


def _shifts(now: int, first: int, last: int) -> list[int]:
    """Weeks to look back, best first: to this season if the recording has it, else to its end."""
    to_end = math.ceil((now - last) / WEEK_MINUTES)
    best = to_end if now - last > _UP_TO_DATE_MINUTES else 0
    if to_end > _STILL_IN_SEASON_WEEKS:
        to_season = round(math.ceil(to_end / _WEEKS_IN_A_YEAR) * _WEEKS_IN_A_YEAR)
        if now - (to_season + 1) * WEEK_MINUTES >= first:
            best = to_season
    return [best, best - 1, best + 1, to_end]


async def seed_site(
    site: Site, recording: Recording, clock: Clock, metered: Recording | None = None
) -> Seeded:
    """`metered` is what the meter saw, where a battery made that differ from the net demand."""
    seeded = _seeded(recording, site.zone, clock.now())
    tariff = site.tariff.build() if site.tariff else Tariff()
    calendar = tariff.calendar(site.zone)
    imports_w = _imports_of_this_period_w(metered or recording, calendar, clock.now())
    with open_store(site) as store:
        await store.replace_seed(seeded.minutes)
        await store.save_note(SEEDED_IMPORTS, {str(s): w for s, w in imports_w.items()} or None)
    quarters_w: defaultdict[int, float] = defaultdict(float)
    for start_s, import_w in imports_w.items():
        quarters_w[start_s // SLOT_S] += import_w * SEED_STEP_S / SLOT_S
    return seeded._replace(peak_w=max(quarters_w.values(), default=None))


def _imports_of_this_period_w(
    recording: Recording, calendar: Calendar, now_s: float
) -> dict[int, float]:
    """By step, at their true times: a peak moved here from another week is not paid for."""
    means_w = recording.minute_means(recording.net_w)
    starts_s = recording.start_s // 60 * 60 + 60 * np.arange(means_w.size)
    recent = (now_s - LONGEST_PERIOD_S < starts_s) & (starts_s + 60 <= now_s) & np.isfinite(means_w)
    starts_s, means_w = starts_s[recent], means_w[recent]
    periods = calendar.at(np.append(starts_s, int(now_s))).period
    present = periods[:-1] == periods[-1]
    steps, step_of = np.unique(starts_s[present] // SEED_STEP_S, return_inverse=True)
    imports_w = np.bincount(step_of, means_w[present].clip(0)) * 60 / SEED_STEP_S
    return dict(zip((steps * SEED_STEP_S).tolist(), imports_w.round(1).tolist(), strict=True))
