"""The share of hindsight's cut in monthly peaks that each strategy captures."""

from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

import peakshaver
from benchmarks.setting import TINY, measured_year

# Each begins after at least a month of history. Zone, first and last day, kWh, kW.
_PACIFIC = "America/Los_Angeles"
_SITES = {
    "building_ucsd_police_15min": (_PACIFIC, "2019-03-01", "2020-02-29", 100, 15),
    "case_sceaux": ("UTC", "2007-02-01", None, 8, 4),
    "case_refit20": ("UTC", "2014-05-01", None, 8, 4),
    "building_ucsd_geisel_library_15min": (_PACIFIC, "2019-03-01", "2020-02-29", 600, 150),
    "site_ch_aew_a_2019_15min": ("Europe/Zurich", "2019-02-01", None, 20, 10),
}
if TINY:
    _SITES = {"building_ucsd_police_15min": (_PACIFIC, "2019-03-14", "2019-03-15", 100, 15)}


def main() -> None:
    with ProcessPoolExecutor() as pool:
        for line in pool.map(_shares, _SITES):
            print(line, flush=True)


def _shares(name: str) -> str:
    """Periods from the 15th are other months than those that the constants were chosen on."""
    zone, first_day, last_day, capacity_kwh, power_kw = _SITES[name]
    recording = peakshaver.read_recording(measured_year(name), timezone=zone)
    given = {
        "capacity_kwh": capacity_kwh,
        "power_kw": power_kw,
        "demand_charge": 1,
        "last_day": last_day,
    }
    with TemporaryDirectory() as folder:
        (later := Path(folder, "later.toml")).write_text("billing_day = 15")
        runs = {
            "min-bill": {"first_day": first_day},
            "min-bill from the 15th": {"first_day": f"{first_day[:-2]}15", "tariff": later},
            "demand-mpc": {"first_day": first_day, "strategy": "demand-mpc"},
        }
        bills = {
            run: peakshaver.replay(recording, **given, **own).bill for run, own in runs.items()
        }
    return f"{name}: " + ", ".join(
        f"{run} {each.share_captured:.3f}" for run, each in bills.items()
    )
