"""Feeds finished minutes to the persistence buffer at once, and to the store in batches."""

import asyncio
import math
from collections.abc import Sequence
from contextlib import suppress

import structlog

from controller.errors import StoreError
from controller.live.energy import EnergyCounters
from controller.live.metered_peaks import MeteredPeaks
from controller.live.minutes import MinuteAverager
from controller.live.paid_peaks import StatedPeak, load_paid_peaks
from controller.live.status import ShownPeak
from controller.model.history import History
from controller.model.local_time import WEEK_MINUTES
from controller.model.readings import Minute, Snapshot
from controller.ports import Clock, StateStore
from controller.tariffs.state import TariffState

# Four minutes to a batch: with the unfinished one, a power cut loses less than five.
_BATCH_WAIT_S = 175.0
_RETRY_S = 30.0
_MOST_UNSAVED = WEEK_MINUTES

log = structlog.get_logger()


class Recorder:
    def __init__(
        self,
        history: History,
        tariff_state: TariffState | None,
        store: StateStore,
        clock: Clock,
        longest_hold_s: float,
        stated_peaks: Sequence[StatedPeak] = (),
    ) -> None:
        self.paid_peaks: Sequence[ShownPeak] = ()
        self._stated_peaks = stated_peaks
        self._metered = tariff_state and MeteredPeaks(tariff_state)
        self._history = history
        self._tariff_state = tariff_state
        self._store = store
        self._clock = clock
        self._averager = MinuteAverager(longest_hold_s)
        self.energy = EnergyCounters(store, longest_hold_s)
        self._unsaved: list[Minute] = []
        self._waiting_since_s = 0.0
        self._saving: asyncio.Task[None] | None = None
        self._failure: str | None = None
        self._counted_until_s = -math.inf  # a clock that steps back shows those minutes again
        self._out_of_step = False

    async def load(self) -> None:
        await self.energy.load()
        await self._load_paid_peaks()

    async def _load_paid_peaks(self) -> None:
        if self._tariff_state and self._clock.is_set():
            now_s = self._clock.now()
            self._counted_until_s = await load_paid_peaks(
                self._tariff_state, self._store, now_s, self._stated_peaks
            )
            self._metered = MeteredPeaks(self._tariff_state)
            self.paid_peaks = ()

    def add(self, now_s: float, snapshot: Snapshot) -> None:
        self.energy.add(self._clock.monotonic(), snapshot)
        if not self._clock.is_set():
            return
        minutes, metered = self._averager.add(now_s, snapshot), self._metered
        for minute in minutes:
            self._history.record(minute.start_s, minute.net_w)
            if not self._unsaved:
                self._waiting_since_s = self._clock.monotonic()
            self._unsaved.append(minute)
            if self._tariff_state and metered and minute.start_s >= self._counted_until_s:
                grid_w = minute.net_w + minute.battery_w
                metered.record_minute(minute.start_s, grid_w)
                if self._tariff_state.must_save_now(grid_w) and not self._failure:
                    self._waiting_since_s = -math.inf
        # Only after the minutes, or the last of an interval would come when the next is open.
        if metered and not self._out_of_step:
            restated = snapshot.demand is not None and metered.take(now_s, snapshot.demand)
            if restated or minutes or not self.paid_peaks:
                self.paid_peaks = metered.shown(now_s)

    def trouble(self) -> str | None:
        """Why nothing can be stored just now, if that is so."""
        try:
            self._store.check_room()
        except StoreError as error:
            return str(error)
        return self._failure

    def clock_jumped(self) -> None:
        self._averager.forget()
        self._out_of_step = True

    async def reload_after_a_jump(self) -> bool:
        """History and paid peaks as they stand at the new time. Whether they were reloaded."""
        if not (self._out_of_step and self._clock.is_set()) or self._failure:
            return False
        await self.close()
        if self._failure:
            return False  # the unsaved minutes would be missing, so wait until they are saved
        with suppress(StoreError):
            await self._store.fill(self._history, self._clock.now())
            await self._load_paid_peaks()
            self._out_of_step = False
        return not self._out_of_step

    def save_if_due(self) -> None:
        """Starts a write in the background: a slow card must not delay a poll."""
        if self._saving and self._saving.done():
            saving, self._saving = self._saving, None
            saving.result()
        waited_s = self._clock.monotonic() - self._waiting_since_s
        due = waited_s >= (_RETRY_S if self._failure else _BATCH_WAIT_S)
        if self._unsaved and not self._saving and due:
            self._saving = asyncio.create_task(self._save())

    async def close(self) -> None:
        if self._saving:
            await self._saving
        if self._unsaved:
            await self._save()

    async def _save(self) -> None:
        batch, self._unsaved = self._unsaved, []
        try:
            await self.energy.save()
            await self._store.add_minutes(batch)
        except StoreError as error:
            self._unsaved = (batch + self._unsaved)[-_MOST_UNSAVED:]
            self._waiting_since_s = self._clock.monotonic()
            if not self._failure:
                log.error("cannot save the history; keeping it in memory", cause=str(error))
            self._failure = str(error)
        else:
            if self._failure:
                log.info("the history is being saved again")
            self._failure = None
