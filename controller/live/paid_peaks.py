"""Fills the ledgers from the stored minutes, the seed and the peaks that the owner states."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from controller.model.slots import SLOT_S
from controller.ports import Note, StateStore, StoredImport, stored_number
from controller.tariffs.calendar import LONGEST_PERIOD_S, Calendar
from controller.tariffs.state import TariffState

# Minutes that lie this far ahead were stored before the clock stepped back, and still count.
_MOST_AHEAD_S = 3600


SEEDED_IMPORTS = "seeded-imports"
"""A note of mean imports that really took place, by the start of their step."""
SEED_STEP_S = 300
_MOST_SEEDED_W = 1e9


class StatedPeak(NamedTuple):
    charge: int
    """Its place among the tariff's demand charges."""
    day_start_s: float
    kw: float


async def load_paid_peaks(
    tariff_state: TariffState, store: StateStore, now_s: float, stated: Sequence[StatedPeak] = ()
) -> float:
    """Replaces what the ledgers hold. Returns the time up to which they have counted."""
    ledgers = tariff_state.ledgers
    if not ledgers:
        return -math.inf
    # Every zone's intervals begin on a multiple of this.
    step_s = math.gcd(SLOT_S, *(ledger.charge.interval_s for ledger in ledgers))
    periods = 1 + max(ledger.charge.months_remembered for ledger in ledgers)
    until_s = _end_of_period_s(tariff_state.outlook.calendar, now_s, now_s + _MOST_AHEAD_S)
    from_s = now_s - periods * LONGEST_PERIOD_S
    measured = await store.imports(step_s, from_s, until_s)
    seen = {each.start_s // step_s for each in measured}
    seeded = [
        each
        for each in _seeded_imports(await store.note(SEEDED_IMPORTS))
        if from_s <= each.start_s and each.end_s <= now_s and each.start_s // step_s not in seen
    ]
    imports = sorted([*measured, *seeded])
    peaks = [peak for peak in stated if from_s <= peak.day_start_s <= now_s]
    for ledger in ledgers:
        ledger.clear()
    events: list[StatedPeak | StoredImport] = [*peaks, *imports]
    for each in sorted(events, key=_instant_s):
        if isinstance(each, StatedPeak):
            ledgers[each.charge].add_peak(each.day_start_s, each.kw)
        else:
            tariff_state.record(each.start_s, each.seen_s, each.mean_w)
    return imports[-1].end_s if imports else -math.inf


def _instant_s(event: StatedPeak | StoredImport) -> float:
    return event.day_start_s if isinstance(event, StatedPeak) else event.start_s


def _seeded_imports(note: Note | None) -> list[StoredImport]:
    means_w = {int(key): stored_number(note, key) for key in note or () if key.isdecimal()}
    return [
        StoredImport(start_s, start_s + SEED_STEP_S, SEED_STEP_S, mean_w)
        for start_s, mean_w in means_w.items()
        if mean_w < _MOST_SEEDED_W
    ]


def _end_of_period_s(calendar: Calendar, now_s: float, latest_s: float) -> float:
    """Of the present billing period, or `latest_s` if that comes first."""
    starts_s = np.arange(int(now_s) // SLOT_S * SLOT_S, int(latest_s), SLOT_S)
    periods = calendar.at(starts_s).period
    later_s: Sequence[int] = starts_s[periods != periods[0]].tolist()
    return later_s[0] if later_s else latest_s
