"""Memory and CPU of the real service process, in real time, polling the plant every second."""

import json
import subprocess
import sys
import time
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil

from benchmarks.setting import PEAKSHAVER, TINY, command, recording_file

_SITE = """
timezone = "Europe/London"
battery = {{ capacity_kwh = 8, power_kw = 4 }}
inverter.profile = "sunspec"
inverter.host = "127.0.0.1"
inverter.port = {port}
inverter.treat_unknown_storage_as_ram = true
"""
_FLANDERS = 'tariff.name = "flanders"\n'
_WARM_UP_S, _MEASURED_S = (2, 0.5) if TINY else (10, 120)


def main() -> None:
    with running_service("") as (service, _):
        print(f"adaptive: {usage(service)} (targets: under 90 MB and 2%)")
    with running_service(_FLANDERS, meter="p1-belgium") as (service, _):
        print(f"min-bill with a P1 meter: {usage(service)} (the same targets)")


@contextmanager
def running_service(tables: str, meter: str | None = None) -> Iterator[tuple[psutil.Process, Path]]:
    """With a seeded history. Yields the process and its site file."""
    arguments = [PEAKSHAVER, "plant", "--port", "0"]
    # A meter's own record counts only if its clock is the service's.
    arguments += ["--meter", meter] if meter else ["--start", "2026-03-07T17:30"]
    with (
        TemporaryDirectory() as folder,
        subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as plant,
    ):
        try:
            site = Path(folder, "site.toml")
            text = _SITE.format(port=json.loads(plant.stderr.readline())["port"])
            for key, value in tomllib.loads(plant.stdout.read1().decode()).get("meter", {}).items():
                text += f"meter.{key} = {json.dumps(value)}\n"
            site.write_text(text + tables)
            command("seed", site, recording_file("case_sceaux"))
            with psutil.Popen([PEAKSHAVER, "run", site], stderr=subprocess.DEVNULL) as service:
                try:
                    time.sleep(_WARM_UP_S)
                    yield service, site
                    if service.poll() is not None:
                        sys.exit("The service stopped while it was being measured.")
                finally:
                    service.terminate()
        finally:
            plant.terminate()


def usage(service: psutil.Process, measured_s: float = _MEASURED_S) -> str:
    before_s = sum(service.cpu_times()[:2])
    time.sleep(measured_s)
    share = (sum(service.cpu_times()[:2]) - before_s) / measured_s
    return f"{service.memory_info().rss / 1e6:.0f} MB, {share:.2%} of a core"
