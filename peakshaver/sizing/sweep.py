"""Runs the trials of many sites on the workers, reading no further ahead than they need."""

from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Future, wait
from functools import partial
from itertools import cycle

from controller.errors import PeakshaverError
from peakshaver.sizing.journal import Journal
from peakshaver.sizing.own_control import OWN_CONTROL
from peakshaver.sizing.runs import SiteInputs, Trial, key_of, run_batch
from peakshaver.sizing.workers import Workers
from peakshaver.sizing.year import Year

_WORTH_COMPILING_MINUTES = 3_000_000
_WORKERS_LOST = "the workers were lost. Run the same command again to go on."


class Sweep:
    def __init__(
        self, workers: Workers, journal: Journal, progress: Callable[[float], None]
    ) -> None:
        """`progress` is called with each finished batch's share of the `weight` in `submit`."""
        self._workers, self._journal, self._progress = workers, journal, progress
        self._running: dict[Future[list[Year] | PeakshaverError], tuple[list[str], float]] = {}
        self._failures: dict[str, PeakshaverError] = {}
        self._quick_minutes = 0
        self.resumed = 0

    def submit(self, inputs: SiteInputs, trials: list[Trial], weight: float = 1.0) -> list[str]:
        """Returns once the trials are under way, with the keys to ask for their results by."""
        fingerprint, recording = inputs.fingerprint(), inputs.recording
        keys = [key_of(fingerprint, trial) for trial in trials]
        running = {key for under_way, _ in self._running.values() for key in under_way}
        needed = {
            key: trial
            for key, trial in zip(keys, trials, strict=True)
            if key not in self._journal.years and key not in running
        }
        self.resumed += len(self._journal.earlier_keys.intersection(keys))
        self._progress(0.0 if needed else weight)

        quick = {key: trial for key, trial in needed.items() if trial.is_quick(recording)}
        self._quick_minutes += len(quick) * (recording.end_s - recording.start_s) // 60
        compiled = self._quick_minutes > _WORTH_COMPILING_MINUTES
        slow = {key: trial for key, trial in needed.items() if key not in quick}
        for batch in _batches(slow, quick, compiled=compiled):
            self._wait_for_fewer_than(self._workers.capacity)
            try:
                future = self._workers.submit(
                    partial(run_batch, inputs, list(batch.values()), compiled)
                )
            except BrokenExecutor:
                raise PeakshaverError(_WORKERS_LOST) from None
            self._running[future] = list(batch), weight * len(batch) / len(needed)
        return keys

    def years(self, keys: list[str]) -> list[Year] | PeakshaverError:
        """Waits for every submitted trial. Returns the error instead, if one of these failed."""
        self._wait_for_fewer_than(1)
        failure = next((self._failures[key] for key in keys if key in self._failures), None)
        return failure or [self._journal.years[key] for key in keys]

    def _wait_for_fewer_than(self, count: int) -> None:
        while len(self._running) >= count:
            for future in wait(self._running, return_when=FIRST_COMPLETED).done:
                keys, share = self._running.pop(future)
                try:
                    outcome = future.result()
                except (BrokenExecutor, CancelledError):
                    raise PeakshaverError(_WORKERS_LOST) from None
                except Exception as error:
                    outcome = PeakshaverError(f"a replay failed unexpectedly: {error!r}")
                if isinstance(outcome, PeakshaverError):
                    self._failures |= dict.fromkeys(keys, outcome)
                else:
                    self._journal.add(dict(zip(keys, outcome, strict=True)))
                self._progress(share)


def _batches(
    slow: dict[str, Trial], quick: dict[str, Trial], *, compiled: bool
) -> list[dict[str, Trial]]:
    """A batch for each slow trial, and one for the quick ones, which share their set-up."""
    batches, rest = [{key: trial} for key, trial in slow.items()], dict(quick)
    if not compiled:
        # These have no set-up of their own to share, and together would leave a core idle.
        alone = [key for key, trial in quick.items() if trial.settings.strategy_name == OWN_CONTROL]
        for key, batch in zip(alone, cycle(batches)):
            batch[key] = rest.pop(key)
    return [rest, *batches] if rest else batches
