"""What the benchmarks share."""

import gzip
import os
import subprocess
import sys
import time
from datetime import date, timedelta
from itertools import takewhile
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import peakshaver
from drivers.device_settings import InverterSettings
from peakshaver.settings.site import Site

PEAKSHAVER = str(Path(sys.executable).with_name("peakshaver"))
START_S = 1_772_409_600  # a Monday in March

TINY = "--tiny" in sys.argv
"""Run on the least input that shows a benchmark still works. Its figures then mean nothing."""

_TINY_DAYS = 3
_SCRATCH = TemporaryDirectory() if TINY else None


class MissingDataError(Exception):
    pass


def measured_year(name: str) -> Path:
    path = Path(__file__).resolve().parents[2] / "shared" / "data" / f"{name}.csv.gz"
    if not path.exists():
        raise MissingDataError(f"This benchmark needs the reference data: {path} is missing.")
    return path


def recording_file(name: str) -> Path:
    """A measured year or, for a tiny run, its first days."""
    year = measured_year(name)
    if _SCRATCH is None:
        return year
    with gzip.open(year, "rt") as rows:
        header, first = next(rows), next(rows)
        stop = str(date.fromisoformat(first[:10]) + timedelta(_TINY_DAYS))
        text = "".join([header, first, *takewhile(lambda row: row < stop, rows)])
    path = Path(_SCRATCH.name, f"{year.stem}-{os.getpid()}.csv")  # workers share the folder
    path.write_text(text)
    return path


def cambridge_office() -> list[object]:
    """With the British prices of its year, as arguments."""
    office = [recording_file("building_uk_cambridge_b4_2017_1h"), "--timezone", "Europe/London"]
    return [*office, "--prices", measured_year("price_gb_market_index_2017_2019_gbp_30min")]


def bslib_year_s() -> float:
    """The CPU time of its bare loop over a one-minute year."""
    from bslib.bslib import ACBatMod

    surplus_w = (-peakshaver.read_recording(recording_file("case_refit20")).net_w).tolist()
    battery, soc = ACBatMod("SG1", p_inv_custom=4000, e_bat_custom=8), 0.5
    started_s = time.process_time()
    for power_w in surplus_w:
        soc = battery.simulate(p_load=power_w, soc=soc, dt=60).soc
    return time.process_time() - started_s


class Cost(NamedTuple):
    output: str
    wall_s: float
    cpu_s: float
    peak_mb: float
    """Of its largest process."""


def command(*arguments: object) -> Cost:
    words = [str(argument) for argument in arguments]
    started_s = time.perf_counter()
    with subprocess.Popen([PEAKSHAVER, *words], stdout=subprocess.PIPE, text=True) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"This failed: peakshaver {' '.join(words)}")
    cpu_s = usage.ru_utime + usage.ru_stime
    return Cost(output, time.perf_counter() - started_s, cpu_s, usage.ru_maxrss / 1024)


def site_with(profile: str, *, lifted: bool = True, **tables: object) -> Site:
    inverter = {"profile": profile, "host": "127.0.0.1", "accept_no_watchdog": True}
    if not InverterSettings.model_validate(inverter).reads_grid:
        tables = {"meter": {"profile": "eastron-sdm630", "host": "127.0.0.1", "port": 503}} | tables
    return Site.model_validate(
        {
            "timezone": "UTC",
            "battery": {"capacity_kwh": 8, "power_kw": 4, "efficiency": "paper"},
            "inverter": inverter | {"treat_unknown_storage_as_ram": lifted},
            "strategy": {"name": "forecast-soc"},
            **tables,
        }
    )
