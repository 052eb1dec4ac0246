"""The whole replay command on a one-minute year, against bslib's bare loop, and with a device."""

from benchmarks.setting import TINY, bslib_year_s, command, recording_file

_REPEATS = 1 if TINY else 3
_TARGETS = {"forecast-soc": 4, "adaptive": 30}


def main() -> None:
    flags = [recording_file("case_refit20"), "--efficiency", "paper", "--strategy"]
    for strategy, target in _TARGETS.items():
        pairs = [
            (command("replay", *flags, strategy).wall_s, bslib_year_s()) for _ in range(_REPEATS)
        ]
        ours_s, theirs_s = map(min, zip(*pairs, strict=True))
        print(
            f"{strategy}: {ours_s:.2f} s; bslib's loop {theirs_s:.2f} s;"
            f" ratio {ours_s / theirs_s:.2f} (target: at most {target})"
        )
    for name, extra in (("adaptive", []), ("min-bill", ["--tariff", "flanders"])):
        flags = ["replay", recording_file("case_refit20"), *extra]
        plain, on_device = command(*flags), command(*flags, "--profile", "solaredge")
        print(
            f"{name} with --profile: {on_device.wall_s:.1f} s; without {plain.wall_s:.1f} s;"
            f" ratio {on_device.wall_s / plain.wall_s:.2f} (target: at most 2),"
            f" or {on_device.cpu_s / plain.cpu_s:.2f} in processor time"
        )
