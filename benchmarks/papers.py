"""The papers' sizing studies, on the reference data. Parra's takes the longest."""

from benchmarks.setting import TINY, cambridge_office, command, recording_file


def main() -> None:
    office = cambridge_office()
    studies = {
        "jankowiak": [recording_file("case_sceaux")],
        "georgakarakos-sizes": office,
        "georgakarakos": office,
        "parra": [recording_file("community_us_fontana_17homes_1h"), "--timezone", "Etc/GMT+8"],
    }
    one_battery = ["--batteries", "8:4", "--jobs", 1] if TINY else []
    for study, flags in studies.items():
        output = command("size", *flags, *one_battery, "--study", study).output
        print(f"\n-- {study}\n{output}", flush=True)
