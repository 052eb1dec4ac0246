"""The share of hindsight's saving that each strategy captures under market prices."""

import json
from concurrent.futures import ThreadPoolExecutor

from benchmarks.setting import TINY, cambridge_office, command, measured_year, recording_file
from controller.strategies import NEED_A_TARIFF


def main() -> None:
    house = [recording_file("case_sceaux"), "--prices", measured_year("price_nl_2015_2023_eur_1h")]
    house += ["--price-year", 2023]
    office = cambridge_office()
    office += ["--tariff", "georgakarakos", "--capacity-kwh", 120, "--power-kw", 55]
    cases = {
        f"{name}, exports at {price}": [*flags, "--export-price", price]
        for name, flags in (("Sceaux", house), ("Cambridge", office))
        for price in (["market"] if TINY else ["market", 0])
    }
    with ThreadPoolExecutor(2) as pool:
        for name, shares in zip(cases, pool.map(_shares, cases.values()), strict=True):
            print(f"{name}: {shares}", flush=True)


def _shares(flags: list[object]) -> str:
    output = command("replay", *flags, "--strategy", ",".join(NEED_A_TARIFF), "--json").output
    results = json.loads(output)["results"]
    return ", ".join(f"{each['strategy']} {each['bill']['share_captured']:.3f}" for each in results)
