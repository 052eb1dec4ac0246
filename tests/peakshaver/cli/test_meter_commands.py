"""From `plant --meter` through `init` to `check`, with meters on a P1 port or HTTP."""

import subprocess
import tomllib

import pytest

from tests.support.command import COMMAND, json_of, peakshaver, refusal
from tests.support.rig import site_values
from tests.support.site_file import write_site

pytestmark = pytest.mark.slow

BATTERY = ["--capacity-kwh", 8, "--power-kw", 4, "--timezone", "Europe/Brussels"]
INIT = ["--profile", "sunspec", "--host", "127.0.0.1", *BATTERY]


@pytest.mark.parametrize("meter", ["p1-belgium", "homewizard-p1", "shelly-pro-3em-http"])
def test_from_the_plant_to_a_check(tmp_path, meter):
    house, site = tmp_path / "house.csv", tmp_path / "site.toml"
    house.write_text("timestamp,load_w\n" + "".join(f"2026-01-20T1{h}:00Z,4600\n" for h in "234"))
    command = [*COMMAND, "plant", house, "--port", "0", "--soc", "0", "--meter", meter]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as plant:
        try:
            served = tomllib.loads(plant.stdout.read1().decode())
            ports = ["--port", served["inverter"]["port"], "--meter-port", served["meter"]["port"]]
            peakshaver("init", site, *INIT, *ports, "--meter", meter, "--meter-host", "127.0.0.1")
            checked = json_of("check", site, "--seconds", 0)
        finally:
            plant.terminate()
    assert checked["readings"]["grid_w"] == pytest.approx(4600, abs=3)
    assert [each["amperes"] for each in checked["phases"]] == pytest.approx([10, 6, 4], abs=0.02)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("p1-belgium", "--meter-port is missing"),
        ("homewizard-p1-v2", "--meter-secret-file is missing"),
        ("homewizard-p1 --meter-secret-file token", "takes no token or password"),
        ("homewizard-p1 --meter-prefix p1", "is not reached over MQTT"),
    ],
)
def test_init_names_what_is_wrong(tmp_path, flags, message):
    meter = ["--meter-host", "127.0.0.1", "--meter", *flags.split()]
    assert message in refusal("init", tmp_path / "site.toml", *INIT, *meter)


@pytest.mark.parametrize(
    "meter", [{"profile": "p1-belgium", "port": 1}, {"profile": "homewizard-p1"}], ids=str
)
def test_the_drill_passes(tmp_path, meter):
    values = site_values(tmp_path, meter={"host": "127.0.0.1", **meter})
    done = peakshaver("drill", write_site(tmp_path / "site.toml", values))
    assert "meter: dropped link" in done.stdout
    assert done.returncode == 0, done.stdout
