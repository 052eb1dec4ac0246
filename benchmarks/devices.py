"""How much of a replay's gain over the battery left to itself reaches the house, by inverter."""

from concurrent.futures import ProcessPoolExecutor
from itertools import repeat
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.cases import Outcome, cases_under, chosen_profiles, market_prices, outcome_of


def main() -> None:
    with TemporaryDirectory() as folder, ProcessPoolExecutor(2) as pool:
        cases = cases_under("flanders", market_prices(Path(folder)))
        for profile in chosen_profiles():
            outcomes = list(pool.map(outcome_of, cases, repeat(profile)))
            for case, each in zip(cases, outcomes, strict=True):
                bills = " ".join(f"{bill:7.2f}" for bill in each)
                print(f"  {case.house:<13}{case.month:>3} {Path(case.tariff).stem:<9}{bills}")
            print(f"{profile}: {_summary(outcomes)}", flush=True)


def _summary(outcomes: list[Outcome]) -> str:
    each = Outcome(*np.array(outcomes).T)
    promised, kept = each.alone - each.replayed, each.emulator_alone - each.live
    half = len(outcomes) // 2
    shares = [kept[part].sum() / promised[part].sum() for part in np.s_[:, :half, half:]]
    miss = np.abs(each.estimated - each.live)
    return (
        "{:.1%} of the gain (Flanders {:.1%}, market {:.1%});".format(*shares)
        + f" at worst {(-kept / np.abs(each.emulator_alone)).max():+.2%} on the battery alone;"
        f" {each.writes_per_day.mean():.1f} writes a day (most {each.writes_per_day.max():.1f},"
        f" estimated {each.estimated_writes_per_day.mean():.1f}); the estimate is off by"
        f" {miss.sum() / np.abs(each.live).sum():.2%} of the bills, at most by {miss.max():.2f}"
    )
