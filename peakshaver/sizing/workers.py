"""Where a sweep's batches run: on every core here, or on a Dask cluster."""

import logging
import multiprocessing
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import NamedTuple, TypeVar

from controller.errors import InputError, PeakshaverError
from controller.strategies.base import Worker, run_inline

MOST_JOBS = 256
_CONNECT_S = 15
_Result = TypeVar("_Result")


class Workers(NamedTuple):
    submit: Worker
    capacity: int
    """How many batches to have under way. Each holds a recording, so not all at once."""


@contextmanager
def workers_for(jobs: int | None, scheduler: str | None) -> Iterator[Workers]:
    if scheduler:
        with _cluster(scheduler) as workers:
            yield workers
        return
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    if (count := jobs or cores or 1) == 1:
        yield Workers(run_inline, 1)
        return
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # for the workers, which have a core each
    others = set(multiprocessing.active_children())  # of a program that calls the Python API
    context = multiprocessing.get_context("fork" if _has_one_thread() else "spawn")
    pool = ProcessPoolExecutor(count, context, _exit_with_parent)
    if sys.version_info < (3, 11, 5):
        # Debian 12's Python waits for ever to send a batch to dead workers (CPython gh-94777).
        pool._call_queue.cancel_join_thread()  # type: ignore[attr-defined]
    try:
        yield Workers(partial(_submit_with_sigint_blocked, pool), 2 * count)
    finally:
        for worker in set(multiprocessing.active_children()) - others:
            worker.terminate()
        pool.shutdown()  # must wait: a pool that is still closing races with Python's exit


def _has_one_thread() -> bool:
    """Only then is it safe to fork, which spares each worker all its imports. Linux can tell."""
    return len(list(Path("/proc/self/task").glob("*"))) == 1


def _submit_with_sigint_blocked(pool: Executor, job: Callable[[], _Result]) -> "Future[_Result]":
    """A worker that this starts inherits the mask, and so leaves Ctrl-C to its parent."""
    if not hasattr(signal, "pthread_sigmask"):
        return pool.submit(job)
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        return pool.submit(job)
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _exit_with_parent() -> None:
    """If the parent is killed, its workers must not linger."""

    def wait() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=wait, daemon=True).start()


@contextmanager
def _cluster(address: str) -> Iterator[Workers]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs Dask: in the checkout, pip install '.[cluster]'."
        ) from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    warnings.filterwarnings("ignore", "Sending large graph")
    try:
        client = Client(address, timeout=_CONNECT_S, set_as_default=False)
    except ValueError:
        raise InputError("--scheduler: give an address such as tcp://192.168.1.20:8786.") from None
    except OSError:
        raise PeakshaverError(f"there is no Dask scheduler at {address}.") from None
    with client:
        threads = sum(client.nthreads().values())
        yield Workers(client.get_executor(pure=False).submit, 2 * max(threads, 2))
