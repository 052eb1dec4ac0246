import asyncio
import json
from collections import defaultdict
from contextlib import asynccontextmanager

import pytest
from structlog.testing import capture_logs

from peakshaver.service.wiring import open_store
from sim_plant.emulators.mqtt_bridge import MqttBridge
from tests.support.brokers import broker, one_broker_at_length  # noqa: F401
from tests.support.command import COMMAND
from tests.support.rig import Rig, ScriptedHouse, default_table, inverter_table, site_values
from tests.support.site_file import write_site
from tests.support.waiting import until

PEAK = ScriptedHouse(lambda _: 3000.0)
CONFIG = "homeassistant/device/peakshaver/config"


class Listener:
    """Plays Home Assistant, through the testbed's own client so that the clock waits for it."""

    def __init__(self, rig):
        self.rig, self.heard = rig, defaultdict(list)
        self._client = rig.clock.lockstep._bridge
        for topic in ("peakshaver/state", "peakshaver/availability", CONFIG):
            self._client.subscribe(topic, lambda m: self.heard[m.topic].append(m.payload.decode()))

    def send(self, at_s, topic, payload, retain=False):
        self.rig.at(at_s, lambda: self._client.publish(topic, payload, retain=retain))

    @property
    def states(self):
        return [json.loads(payload) for payload in self.heard["peakshaver/state"]]


@asynccontextmanager
async def listening(tmp_path, broker, controls=False, **tables):  # noqa: F811
    home_assistant = {"controls": controls}
    rig = Rig(tmp_path, PEAK, bed={"broker": broker}, home_assistant=home_assistant, **tables)
    async with rig.bed:
        listener = Listener(rig)
        await listener._client.wait_connected()
        yield listener, rig


async def test_discovery_states_and_counters(tmp_path, broker):  # noqa: F811
    async with listening(tmp_path, broker) as (listener, rig):
        listener.send(20, "homeassistant/status", "online")
        listener.send(30, "peakshaver/set/pause", "ON")
        rig.fault("sentinels", 300, 330)
        await rig.bed.run(360)
        await until(lambda: listener.heard["peakshaver/availability"][-1] == "offline")

    assert len(listener.heard[CONFIG]) == 2  # once more when Home Assistant starts
    config, states = json.loads(listener.heard[CONFIG][0]), listener.states
    assert config["device"]["identifiers"] == ["peakshaver"]
    assert config["origin"]["name"] == "peakshaver"
    sensors = {key: part for key, part in config["components"].items() if "unique_id" in part}
    assert {part["platform"] for part in sensors.values()} == {"sensor", "binary_sensor"}
    assert all(set(sensors) <= set(state) for state in states)
    energy = {
        "device_class": "energy",
        "state_class": "total_increasing",
        "unit_of_measurement": "kWh",
    }
    assert energy.items() <= sensors["import_kwh"].items()

    last = states[-1]
    assert (last["mode"], last["pause"]) == ("controlling", "OFF")  # controls are off
    assert last["reason"].startswith("keeping the grid under 1000 W")
    assert (last["grid_w"], last["battery_w"]) == pytest.approx((1000, -2000), abs=60)
    # Saved after 235 s of 1 kW from the grid and 2 kW from the battery.
    assert (last["import_kwh"], last["discharge_kwh"]) == pytest.approx((0.065, 0.131), abs=0.003)
    counter = [state["import_kwh"] for state in states]
    assert counter == sorted(counter)
    assert {state["grid_w"] for state in states if state["mode"] == "handed back"} >= {None}


async def test_a_rationed_inverter_shows_its_mode_and_its_writes(tmp_path, broker):  # noqa: F811
    tables = {"inverter": default_table("fronius-gen24"), "strategy": {"name": "self-consumption"}}
    async with listening(tmp_path, broker, controls=True, **tables) as (listener, rig):
        listener.send(60, "peakshaver/set/reserve_percent", "60")  # above its charge
        await rig.bed.run(120)
    at_first, at_last = listener.states[5], listener.states[-1]
    left_alone = {"inverter_mode": "own", "writes_left": 100, "curtailing": False}
    assert left_alone.items() <= at_first.items()
    assert at_first["notices"] == ["The inverter does not discharge below 5%."]
    assert at_last["inverter_mode"] == "charge"
    assert 90 < at_last["writes_left"] < 100
    components = json.loads(listener.heard[CONFIG][0])["components"]
    assert {"own", "keep"} <= set(components["inverter_mode"]["options"])
    assert components["writes_left"]["value_template"] == "{{ value_json.writes_left }}"


async def test_controls_act_are_checked_and_outlast_a_restart(tmp_path, broker):  # noqa: F811
    async with listening(tmp_path, broker, controls=True) as (listener, rig):
        for at_s, key, value in (
            (10, "threshold_w", "2200"),
            (20, "threshold_w", "nan"),
            (21, "strategy", "rm -rf"),
            (22, "reserve_percent", "100"),
            (100, "reserve_percent", "60"),
            (110, "strategy", "forecast-soc"),
            (120, "pause", "ON"),
        ):
            listener.send(at_s, f"peakshaver/set/{key}", value)
        powers_w = rig.battery_w_at(90, 109, 130)
        await rig.bed.run(135)
        assert powers_w == pytest.approx([-800, 0, -3000], abs=70)
        writes = rig.device.writes
        await rig.bed.run(10)
    assert rig.device.writes == writes
    kept = {
        "strategy": "forecast-soc",
        "threshold_w": 2200,
        "reserve_percent": 60,
        "mode": "paused",
    }
    assert kept.items() <= listener.states[-1].items()

    edited = {"name": "reference-soc", "threshold_w": 1500}
    async with listening(tmp_path, broker, controls=True, strategy=edited) as (listener, rig):
        await rig.bed.run(10)
    assert (kept | {"threshold_w": 1500}).items() <= listener.states[-1].items()


async def test_a_retained_control_is_ignored(tmp_path, broker):  # noqa: F811
    """Field fault 13."""
    async with listening(tmp_path, broker, controls=True) as (listener, rig):
        echoed = []
        listener._client.subscribe("peakshaver/set/pause", echoed.append)
        listener._client.publish("peakshaver/set/pause", "ON", retain=True)
        await until(lambda: echoed)
        await rig.bed.run(20)
    assert listener.states[-1]["mode"] == "controlling"


@one_broker_at_length
async def test_the_last_will_marks_a_killed_service_offline(tmp_path, broker):  # noqa: F811
    mqtt, said = {"host": "127.0.0.1", "port": broker.port}, []
    values = site_values(tmp_path, inverter=inverter_table("mqtt"), mqtt=mqtt, home_assistant={})
    async with MqttBridge(broker.port) as peer:
        peer.subscribe("peakshaver/availability", lambda message: said.append(message.payload))
        await peer.wait_connected()
        site_file = write_site(tmp_path / "site.toml", values)
        process = await asyncio.create_subprocess_exec(*COMMAND, "run", site_file)
        try:
            await until(lambda: said)
        finally:
            process.kill()
            await process.wait()
        await until(lambda: len(said) > 1)
    assert said == [b"online", b"offline"]


async def test_the_threshold_is_named_where_it_is_not_used(tmp_path, broker):  # noqa: F811
    async with listening(tmp_path, broker, controls=True) as (listener, rig):
        listener.send(6, "peakshaver/set/threshold_w", "2200")
        listener.send(12, "peakshaver/set/strategy", "self-consumption")
        listener.send(18, "peakshaver/set/strategy", "forecast-soc")
        with capture_logs() as logs:
            await rig.bed.run(25)
    notice = "self-consumption takes no notice of threshold_w"
    seen = {
        (state["strategy"], state["threshold_used"], notice in " ".join(state["notices"]))
        for state in listener.states
    }
    assert seen == {
        ("reference-soc", True, False),
        ("self-consumption", False, True),
        ("forecast-soc", True, False),
    }
    assert sum(notice in entry.get("why", "") for entry in logs) == 1


@pytest.mark.parametrize(
    ("note", "threshold_w"),
    [
        ({"site.name": "reference-soc", "site.threshold_w": 1000}, 1000),
        ({"site.name": "reference-soc", "name": None, "paused": "no"}, 1000),
        (
            {
                "site.backup_reserve": 0,
                "backup_reserve": [1],
                "site.threshold_w": 1000,
                "threshold_w": 2200,
            },
            2200,
        ),
    ],
)
async def test_a_damaged_note_of_changes_gives_what_it_can(tmp_path, broker, note, threshold_w):  # noqa: F811
    async with listening(tmp_path, broker, controls=True) as (listener, rig):
        with open_store(rig.bed.site) as store:
            await store.save_note("controls", note)
        await rig.bed.run(6)
    expected = {"strategy": "reference-soc", "threshold_w": threshold_w, "pause": "OFF"}
    assert expected.items() <= listener.states[-1].items()
