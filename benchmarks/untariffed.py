"""With no tariff: each inverter's overall score, beside that of its battery left to itself."""

from concurrent.futures import ProcessPoolExecutor
from itertools import repeat

import numpy as np

from benchmarks.cases import Outcome, cases_under, chosen_profiles, outcome_of


def main() -> None:
    with ProcessPoolExecutor(2) as pool:
        for profile in chosen_profiles():
            outcomes = list(pool.map(outcome_of, cases_under(None), repeat(profile)))
            each = Outcome(*np.array(outcomes).T)
            gains = each.live - each.emulator_alone
            print(
                f"{profile}: {each.live.mean():.3f} (alone {each.emulator_alone.mean():.3f},"
                f" replay {each.replayed.mean():.3f}, estimate {each.estimated.mean():.3f});"
                f" gains by case {np.round(gains, 3).tolist()};"
                f" {each.writes_per_day.mean():.1f} writes a day",
                flush=True,
            )
