"""However a sweep ends, its workers end with it, promptly and in silence."""

import os
import site
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor, wait
from multiprocessing import get_context
from pathlib import Path

import pytest

from controller.errors import PeakshaverError
from peakshaver import read_recording
from peakshaver.settings.replay import ReplaySettings
from peakshaver.sizing import runs
from peakshaver.sizing.journal import Journal
from peakshaver.sizing.runs import SiteInputs, Trial
from peakshaver.sizing.sweep import Sweep
from peakshaver.sizing.workers import Workers, workers_for
from tests.support.paths import ROOT
from tests.support.tariffs import Days, meter_file

# Debian 12's is 3.11.2, whose process pools hang where later ones do not.
SYSTEM_PYTHON = Path(f"/usr/bin/python{sys.version_info.major}.{sys.version_info.minor}")
PYTHONS = [
    pytest.param(sys.executable, id="ours"),
    pytest.param(
        SYSTEM_PYTHON,
        id="system",
        marks=pytest.mark.skipif(not SYSTEM_PYTHON.exists(), reason="the system has none"),
    ),
]
SCRIPT = """
import multiprocessing, sys, threading, time
from concurrent.futures import wait
from contextlib import suppress
from functools import partial
from peakshaver.sizing.workers import workers_for

def job(seconds, more_than_a_pipe_holds):
    time.sleep(seconds)

if __name__ == "__main__":
    with suppress(KeyboardInterrupt), workers_for(2, None) as workers:
        wait([workers.submit(int) for _ in range(2)])
        if sys.argv[1] != "finished":
            endless = [workers.submit(partial(job, 600, bytes(1_000_000))) for _ in range(4)]
            while not endless[2].running():
                time.sleep(0.01)
            if sys.argv[1] == "interrupted":
                raise KeyboardInterrupt
            multiprocessing.active_children()[0].kill()
            wait(endless)
    # A thread of the pool that outlives it races with Python's exit, and prints a traceback.
    print([thread.name for thread in threading.enumerate() if not thread.daemon])
    print(multiprocessing.active_children())
"""


@pytest.mark.parametrize("python", PYTHONS)
@pytest.mark.parametrize("ending", ["finished", "interrupted", "worker killed"])
def test_nothing_of_the_pool_is_left(tmp_path, python, ending):
    script = tmp_path / "sweep.py"
    script.write_text(SCRIPT)
    found_at = os.pathsep.join([str(ROOT), *site.getsitepackages()])
    done = subprocess.run(
        [python, script, ending],
        env=os.environ | {"PYTHONPATH": found_at},
        capture_output=True,
        text=True,
        timeout=60,
    )
    assert (done.returncode, done.stdout, done.stderr) == (0, "['MainThread']\n[]\n", "")


def test_a_worker_lost_between_two_homes_gets_one_message(tmp_path):
    home = read_recording(meter_file(tmp_path / "home.csv", Days("2026-06-01", "2026-06-03", 500)))
    settings = ReplaySettings(battery={"capacity_kwh": 5, "power_kw": 2.5})
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        wait([pool.submit(os._exit, 1)])
        sweep = Sweep(Workers(pool.submit, 2), Journal(None), lambda share: None)
        with pytest.raises(PeakshaverError, match="the workers were lost"):
            sweep.submit(SiteInputs(home, [], None, None), [Trial(settings, 0, None)])


def test_a_journal_of_an_earlier_revision_of_the_results_is_not_reused(monkeypatch):
    settings = ReplaySettings(battery={"capacity_kwh": 8, "power_kw": 4})
    key = runs.key_of("a house", runs.Trial(settings, 0, None))
    monkeypatch.setattr(runs, "RESULTS_REVISION", runs.RESULTS_REVISION - 1)
    assert runs.key_of("a house", runs.Trial(settings, 0, None)) != key


def test_the_callers_own_processes_outlive_the_pool():
    theirs = get_context("spawn").Process(target=time.sleep, args=(60,))
    theirs.start()
    try:
        with workers_for(2, None):
            pass
        theirs.join(0.1)
        assert theirs.is_alive()
    finally:
        theirs.kill()
        theirs.join()
