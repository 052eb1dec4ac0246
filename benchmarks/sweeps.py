"""The README's `size`, the cost of each replayed year, and how a fleet's cost grows."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import peakshaver
from benchmarks.setting import TINY, bslib_year_s, command, measured_year, recording_file
from drivers.files.native_csv import write_columns

_JANKOWIAK = ["--study", "jankowiak", "--tariff", "jankowiak-incentive", "--jobs", 1]
_RUNS = 21
_FEW, _MANY = (2, 3) if TINY else (10, 100)


def main() -> None:
    _the_readmes_command()
    _years_and_fleets()


def _the_readmes_command() -> None:
    """Its four sizes are too few to be worth compiling, so numba makes no difference."""
    flags = ["--timezone", "Europe/Brussels", "--tariff", "flanders"]
    flags += ["--to", "2022-01-03"] if TINY else []
    ours, peer_s = command("size", measured_year("corpus/fluvius_8"), *flags), bslib_year_s()
    print(
        f"The README's size on a 15-minute year: {ours.wall_s:.1f} s, with"
        f" {ours.cpu_s / ours.wall_s:.1f} cores busy; bslib's loop {peer_s:.2f} s;"
        f" ratio {ours.wall_s / peer_s:.1f} (target: under 30, on two cores)",
        flush=True,
    )


def _years_and_fleets() -> None:
    year = recording_file("case_sceaux")
    sweep_s, peer_s = command("size", year, *_JANKOWIAK).cpu_s / _RUNS, bslib_year_s()
    print(
        f"Each of {_RUNS} one-minute years, with start-up, reading and compiling: {sweep_s:.3f} s;"
        f" bslib's loop {peer_s:.2f} s; ratio {sweep_s / peer_s:.2f} (target: under 1)",
        flush=True,
    )
    house = peakshaver.read_recording(year)
    quarters_w = house.net_w.reshape(-1, 15).mean(axis=1)
    with TemporaryDirectory() as folder:
        files = [Path(folder, f"{index}.csv") for index in range(_MANY)]
        for index, file in enumerate(files):
            net_w = np.roll(quarters_w, 96 * index).round()
            write_columns(file, house.starts_s[::15], {"net_w": net_w})
        flags = [
            "--fleet",
            "--strategy",
            "reference-soc",
            "--capacities-kwh",
            "2,5,8,12",
            "--jobs",
            1,
        ]
        few, many = (command("size", *files[:count], *flags) for count in (_FEW, _MANY))
    print(
        f"{_FEW} homes: {few.cpu_s:.1f} s, {few.peak_mb:.0f} MB."
        f" {_MANY} homes: {many.cpu_s:.1f} s, {many.peak_mb:.0f} MB."
    )
