"""One month's schedule over 216 scenarios: the whole command, with its three cases."""

import json

from benchmarks.setting import TINY, bslib_year_s, command, measured_year


def main() -> None:
    flags = [
        measured_year("building_ucsd_geisel_library_15min"),
        "--timezone",
        "America/Los_Angeles",
    ]
    flags += ["--pv", measured_year("pv_us_ucsd_cup_15min"), "--pv-scale", 11]
    flags += ["--prices", measured_year("price_nl_2015_2023_eur_1h")]
    flags += ["--capacity-kwh", 1000, "--power-kw", 800, "--min-soc", 0.2]
    flags += ["--efficiency", 1, "--standing-loss", 0.18, "--json"]
    flags += ["--scenarios", 2] if TINY else []
    july = command("schedule", *flags, "--from", "2019-07", "--to", "2019-07")
    counts = json.loads(july.output)["months"][0]["scenarios"]
    print(
        f"{counts}: {july.wall_s:.2f} s (target: under 5)"
        f" and {july.peak_mb:.0f} MB (under 300); bslib's year {bslib_year_s():.2f} s"
    )
    if not TINY:
        print("Twelve months:", json.loads(command("schedule", *flags).output)["total"])
