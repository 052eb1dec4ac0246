"""`peakshaver run` as a process, in real time, against a plant served from the test."""

import asyncio
import fcntl
import json
import os
import resource
import signal
import socket
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from functools import partial

import pytest

from controller.model.local_time import format_instant
from sim_plant.batteries.bucket import Bucket
from sim_plant.emulators.modbus_server import serve
from sim_plant.emulators.sunspec import SunSpecDevice
from sim_plant.plant import Delays, Plant
from tests.support.command import COMMAND, peakshaver, refusal
from tests.support.rig import Rig, ScriptedHouse, site_values
from tests.support.site_file import write_site
from tests.support.waiting import until

HOUSE = ScriptedHouse(lambda second: 3000.0 + second % 5)


class Home:
    def __init__(self, tmp_path):
        self.state_dir, self.site_file = tmp_path / "state", tmp_path / "site.toml"
        battery = Rig(tmp_path, HOUSE).bed.site.battery.build()
        self.plant = Plant(HOUSE, Bucket(battery), time.time, Delays(0, 0))
        self.device = SunSpecDevice(self.plant)
        self.processes = []

    def write_site(self, port, **tables):
        values = site_values(self.state_dir, **tables)
        values["inverter"]["port"] = port
        write_site(self.site_file, values)

    async def start(self, stderr=subprocess.PIPE, **environment):
        process = await asyncio.create_subprocess_exec(
            *COMMAND, "run", self.site_file, stderr=stderr, env=os.environ | environment
        )
        self.processes.append(process)
        await until(lambda: self.plant.steered)
        return process

    async def leave_held(self):
        process = await self.start()
        process.kill()
        await process.wait()

    async def command(self, *arguments):
        return await asyncio.to_thread(peakshaver, *arguments, self.site_file)


@pytest.fixture
async def home(tmp_path):
    home = Home(tmp_path)
    async with serve(home.device) as home.port:
        home.write_site(home.port)
        yield home
        for process in home.processes:
            if process.returncode is None:
                process.kill()
            await process.communicate()


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
async def test_a_signal_hands_back_and_systemd_is_kept_informed(home, number):
    before = home.device.settings()
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0peakshaver-test-{os.getpid()}")
        process = await home.start(
            NOTIFY_SOCKET=f"@peakshaver-test-{os.getpid()}", WATCHDOG_USEC="60000000"
        )
        await until(lambda: -2500 < home.plant.state().battery_w < -1990)
        await asyncio.sleep(0.1)
        process.send_signal(number)
        _, log = await process.communicate()
        told = [systemd.recv(999, socket.MSG_DONTWAIT).decode() for _ in range(4)]
    assert process.returncode == 0
    assert not home.plant.steered
    assert home.device.settings() == before
    assert told[:2] == ["READY=1", "WATCHDOG=1"]
    assert told[2].startswith("STATUS=keeping the grid under 1000 W")
    assert told[3] == "STOPPING=1"
    assert [json.loads(line)["event"] for line in log.splitlines()] == [
        "started",
        "in control of the battery",
        "handed the battery back",
        "stopped",
    ]


async def test_after_kill_9_release_restores_the_owners_settings(home):
    """Field fault 21."""
    before = home.device.settings()
    process = await home.start()
    assert "already running" in (await home.command("release")).stderr
    process.kill()
    await process.wait()
    assert home.device.settings() != before
    assert (await home.command("release", "--if-held")).returncode == 0
    assert not home.plant.steered
    assert home.device.settings() == before
    assert (await home.command("release", "--if-held")).stdout == "Nothing to hand back.\n"


def append(text):
    return lambda home: home.site_file.write_bytes(home.site_file.read_bytes() + text)


def execute(statement):
    def spoil(home):
        with closing(sqlite3.connect(home.state_dir / "peakshaver.sqlite3")) as database:
            database.execute(statement)

    return spoil


def unwritable(home):
    """Root may write anywhere, so the files that would be written are made folders."""
    for name in ("lock", "hand-back.new", "hand-back.copy.new"):
        (home.state_dir / name).unlink(missing_ok=True)
        (home.state_dir / name).mkdir()


slow = pytest.mark.slow
OBSTACLES = [
    pytest.param(append(b"[limit]\n"), "Did you mean 'limits'?", id="a misspelt table"),
    pytest.param(append(b"[web\n"), "not valid TOML", id="broken TOML", marks=slow),
    pytest.param(append(b"# caf\xe9\n"), "not UTF-8", id="another encoding", marks=slow),
    pytest.param(
        lambda home: home.write_site(home.port, timezone="Mars", battery={"power_kw": "four"}),
        "site.toml:",
        id="time zone and battery",
        marks=slow,
    ),
    pytest.param(execute("PRAGMA user_version = 99"), "has format 99", id="a newer state"),
    pytest.param(unwritable, "cannot use the state directory", id="read-only", marks=slow),
]


@pytest.mark.parametrize("command", ["run", pytest.param("release", marks=slow)])
@pytest.mark.parametrize(("spoil", "cause"), OBSTACLES)
async def test_nothing_that_stops_a_start_keeps_the_battery_held(home, command, spoil, cause):
    """Field fault S1."""
    before = home.device.settings()
    await home.leave_held()
    spoil(home)
    done = await home.command(*([command] if command == "run" else [command, "--if-held"]))
    assert (home.plant.steered, home.device.settings()) == (False, before)
    if command == "release" and cause in ("has format 99", "cannot use the state directory"):
        assert done.returncode == 0  # it has no need of either
    else:
        assert done.returncode == 2
        assert cause in done.stderr
        assert "The battery was handed back all the same." in done.stderr


@slow
async def test_a_full_disk_does_not_keep_the_battery_held(home):
    """Field fault S1. No file may grow."""
    before = home.device.settings()
    await home.leave_held()
    no_room = partial(resource.setrlimit, resource.RLIMIT_FSIZE, (0, 0))
    arguments = ("release", "--if-held", home.site_file)
    done = await asyncio.to_thread(peakshaver, *arguments, preexec_fn=no_room)
    assert (done.returncode, home.plant.steered, home.device.settings()) == (0, False, before)


@slow
async def test_a_start_that_can_neither_go_on_nor_hand_back_is_tried_again(home):
    """systemd restarts the unit on any exit but 2."""
    await home.leave_held()
    append(b"[limit]\n")(home)
    home.device.faults.link_dropped = True
    done = await home.command("run")
    assert done.returncode == 1
    assert "Did you mean 'limits'? Also, the battery was not handed back" in done.stderr


@pytest.mark.parametrize(
    "log", ["closed", *(pytest.param(k, marks=slow) for k in ("full", "stalled"))]
)
async def test_the_service_goes_on_without_its_log(home, log):
    """Field fault S5."""
    reading, writing = os.pipe()
    if log == "closed":
        os.close(reading)
    elif log == "full":
        os.dup2(full := os.open("/dev/full", os.O_WRONLY), writing)
        os.close(full)
    else:
        os.write(writing, bytes(fcntl.fcntl(writing, fcntl.F_GETPIPE_SZ)))
    process = await home.start(stderr=writing)
    process.terminate()
    assert await process.wait() == 0
    assert not home.plant.steered
    for descriptor in {writing} | ({reading} if log != "closed" else set()):
        os.close(descriptor)


async def test_a_second_service_for_the_same_inverter_is_refused(home, tmp_path):
    """Field fault S9."""
    await home.start()
    home.state_dir = tmp_path / "other"
    home.write_site(home.port)
    done = await home.command("run")
    assert (done.returncode, home.plant.steered) == (1, True)
    assert "already running for this inverter" in done.stderr


async def test_stopping_without_a_hand_back_is_a_failure(home):
    process = await home.start()
    home.device.faults.link_dropped = True
    process.terminate()
    _, log = await process.communicate()
    assert process.returncode == 1
    assert b"may still be held" in log


async def test_release_says_so_when_it_cannot(home):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        home.write_site(unused.getsockname()[1])
        done = await home.command("release")
    assert done.returncode == 1
    assert "was not handed back: cannot connect" in done.stderr


async def test_bad_input_touches_neither_device_nor_state(home, tmp_path):
    rows = (f"2026-03-0{day}T{hour:02}:00:00Z,500" for day in range(1, 9) for hour in range(24))
    (tmp_path / "good.csv").write_text("\n".join(["timestamp,net_w", *rows]))
    (tmp_path / "bad.csv").write_text("timestamp,net_w\nyesterday,lots\n")
    assert peakshaver("seed", home.site_file, tmp_path / "good.csv").stdout.startswith("Seeded")
    state = (home.state_dir / "peakshaver.sqlite3").read_bytes()

    assert "bad.csv" in refusal("seed", home.site_file, tmp_path / "bad.csv")
    home.write_site(home.port, strategy={"treshold_w": 900})
    assert "Did you mean 'threshold_w'?" in await asyncio.to_thread(refusal, "run", home.site_file)
    assert home.device.writes == 0
    assert (home.state_dir / "peakshaver.sqlite3").read_bytes() == state


DIES_AFTER_AN_HOUR = """
import asyncio, os, signal, sys, time
from tests.support.rig import Rig, ScriptedHouse
rig = Rig(sys.argv[1], ScriptedHouse(lambda second: 700.0 + second % 2))
for second in range(3590):
    rig.at(second, lambda: time.sleep(0.0005))  # lets the disk keep up with the virtual clock
rig.at(3590, lambda: os.kill(os.getpid(), signal.SIGKILL))
asyncio.run(rig.run(9999))
"""


def test_kill_9_loses_at_most_five_minutes(tmp_path, pytestconfig):
    script = [sys.executable, "-c", DIES_AFTER_AN_HOUR, tmp_path]
    assert subprocess.run(script, cwd=pytestconfig.rootpath).returncode == -signal.SIGKILL
    with closing(sqlite3.connect(tmp_path / "peakshaver.sqlite3")) as database:
        assert database.execute("SELECT count(*) FROM minutes").fetchone()[0] >= 55


async def test_the_running_service_imports_nothing_from_the_simulator(home, tmp_path):
    """With a price file, the planner and the page, which import their parts only when used."""
    hours_s = range(int(time.time()) // 3600 * 3600 - 7200, int(time.time()) + 2 * 86_400, 3600)
    rows = "".join(f"{format_instant(hour_s)},0.3\n" for hour_s in hours_s)
    (prices := tmp_path / "prices.csv").write_text("time,price EUR/kWh\n" + rows)
    tables = {"strategy": {"name": "min-bill"}, "tariff": {"prices": str(prices)}}
    home.write_site(home.port, web={"port": 0}, **tables)
    script = (
        "import atexit, sys; atexit.register(lambda: print(*sys.modules));"
        "from peakshaver.cli import main; main()"
    )
    process = await asyncio.create_subprocess_exec(
        *(sys.executable, "-c", script, "run", home.site_file),
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
    )
    home.processes.append(process)
    async for line in process.stderr:
        if b'"started"' in line:
            process.terminate()
            break
    modules = (await process.communicate())[0].decode().split()
    used = {"drivers.files.reader", "peakshaver.web.server", "controller.optimise.horizon"}
    assert used <= set(modules)
    assert [name for name in modules if name.startswith("sim_plant")] == []
