"""init, check, run and release as an installer uses them, against `peakshaver plant`."""

import json
import os
import pty
import signal
import subprocess
import tomllib
from contextlib import contextmanager

import pytest

from peakshaver.settings.site import read_site
from tests.support.command import COMMAND, json_of, peakshaver, refusal
from tests.support.paths import ROOT

CONFIG = ROOT / "config"
BATTERY = ["--capacity-kwh", 8, "--power-kw", 4, "--timezone", "Europe/Berlin"]


@contextmanager
def running(*arguments, until):
    """Yields the first log entry with that event. The process must then end well on SIGTERM."""
    command = [*COMMAND, *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as process:
        try:
            yield next(
                entry for entry in map(json.loads, process.stderr) if entry["event"] == until
            )
        finally:
            process.send_signal(signal.SIGTERM)
        assert process.wait(60) == 0


def plant(*flags):
    return running("plant", "--port", 0, *flags, until="the plant is listening")


def test_from_init_to_control(tmp_path):
    site_file = tmp_path / "site.toml"
    with plant("--profile", "kostal-plenticore") as listening:
        flags = [
            "--profile",
            "kostal-plenticore",
            "--host",
            "127.0.0.1",
            "--port",
            listening["port"],
        ]
        assert peakshaver("init", site_file, *flags, *BATTERY).returncode == 0
        text = peakshaver("check", site_file, "--seconds", 0).stdout
        assert "has not been tried on physical hardware" in text
        assert "Deduced:" in text
        checked = json_of("check", site_file, "--seconds", 1)
        assert checked["ok"]
        assert checked["readings"]["soc"] == pytest.approx(0.5, abs=0.02)
        assert not (tmp_path / "state").exists()
        with running("run", site_file, until="in control of the battery"):
            pass


@pytest.mark.slow
def test_the_mqtt_example_controls_the_plant_and_release_reaches_it(tmp_path):
    with plant("--profile", "mqtt", "--meter", "mqtt") as listening:
        site_file = tmp_path / "site.toml"
        text = (CONFIG / "mqtt.toml").read_text()
        site_file.write_text(text.replace("port = 1883", f"port = {listening['port']}"))
        with running("run", site_file, until="in control of the battery"):
            pass
        assert (
            peakshaver("release", site_file).stdout
            == "The battery is back under its own control.\n"
        )


@pytest.mark.parametrize("example", sorted(path.name for path in CONFIG.glob("*.toml")))
def test_the_examples_are_valid_and_need_no_further_consent(example):
    assert not read_site(CONFIG / example).inverter.needs_consent


def test_an_inverter_without_a_watchdog_needs_consent(tmp_path):
    site_file = tmp_path / "site.toml"
    flags = ["--profile", "goodwe-et", "--host", "127.0.0.1", *BATTERY]
    told = peakshaver("init", site_file, *flags).stdout
    assert "has no known watchdog" in told
    assert "may be flash" in told
    assert "accept_no_watchdog = true" in refusal("run", site_file)
    assert not (tmp_path / "state").exists()
    assert "exists already" in refusal("init", site_file, *flags)


def test_init_asks_on_a_terminal(tmp_path):
    ours, theirs = pty.openpty()
    answers = ["sungro", "sungrow-sh", "/dev/ttyUSB0", "y", "tasmota", "127.0.0.1", "cellar"]
    answers += ["Europe/Rome", "9.6", "5", "y", "n"]
    os.write(ours, "\n".join([*answers, ""]).encode())
    subprocess.run([*COMMAND, "init"], stdin=theirs, cwd=tmp_path, check=True, timeout=60)
    assert tomllib.loads((tmp_path / "site.toml").read_text()) == {
        "timezone": "Europe/Rome",
        "battery": {"capacity_kwh": 9.6, "power_kw": 5},
        "inverter": {
            "profile": "sungrow-sh",
            "serial_port": "/dev/ttyUSB0",
            "accept_no_watchdog": True,
        },
        "mqtt": {"host": "127.0.0.1"},
        "meter": {"profile": "tasmota", "prefix": "cellar"},
        "strategy": {"threshold_w": 1000},
        "web": {"port": 8080},
    }


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([], "--profile is missing"),
        (["--profile", "kostal"], "kostal-plenticore"),
        (["--profile", "sma", "--host", "127.0.0.1:502", *BATTERY], "--host: give a host name"),
    ],
)
def test_init_writes_nothing_from_bad_flags(tmp_path, flags, message):
    assert message in refusal("init", tmp_path / "site.toml", *flags)
    assert list(tmp_path.iterdir()) == []


def test_replay_estimates_a_profiles_writes_and_score(tmp_path):
    rows = [
        f"2026-03-02T{minute // 60:02}:{minute % 60:02}:00Z,{3000 if minute % 30 < 5 else 300}"
        for minute in range(1440)
    ]
    (tmp_path / "day.csv").write_text("\n".join(["timestamp,net_w", *rows]))
    device = json_of("replay", tmp_path / "day.csv", "--profile", "huawei-sun2000")["device"]
    assert (device["days"], device["poll_s"]) == (1, 10)
    assert 20 < device["on_budget"]["writes_per_day"] <= 100
    assert device["unlimited"]["writes_per_day"] > 2 * 48  # each peak begins and ends
    assert device["ideal"]["m1"] == 0
    assert device["unlimited"]["scores"]["m1"] < device["on_budget"]["scores"]["m1"]


def test_init_says_that_a_marstek_needs_a_meter(tmp_path):
    flags = ["--profile", "marstek-venus", "--host", "127.0.0.1", *BATTERY]
    assert "needs a meter: name one with --meter" in refusal("init", tmp_path / "site.toml", *flags)


@pytest.mark.slow
def test_init_takes_the_login_of_an_http_inverter(tmp_path):
    site_file, meter = (
        tmp_path / "site.toml",
        ["--meter", "homewizard-p1", "--meter-host", "127.0.0.1"],
    )
    flags = ["--profile", "sessy", "--host", "127.0.0.1", "--secret-file", "/pw", *meter, *BATTERY]
    assert "--username is missing" in refusal("init", site_file, *flags)
    assert peakshaver("init", site_file, *flags, "--username", "ABCD").returncode == 0
    inverter = read_site(site_file).inverter
    assert (inverter.username, inverter.password_file) == ("ABCD", "/pw")


@pytest.mark.slow
def test_seed_takes_either_a_file_or_home_assistant():
    assert "FILE is missing" in refusal("seed", "site.toml")
    assert "takes no file" in refusal("seed", "site.toml", "house.csv", "--from-home-assistant")
