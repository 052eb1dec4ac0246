import asyncio
import json
import sys

import pytest

from controller.errors import InputError
from sim_plant.emulators import mqtt_bridge
from sim_plant.emulators.broker import EmbeddedBroker
from sim_plant.emulators.catalogue import MQTT_INVERTERS, MQTT_METERS
from sim_plant.emulators.loopback import reserve_port
from sim_plant.emulators.mqtt_bridge import MqttBridge
from tests.sim_plant.emulators.bench import OWN_W, Bench
from tests.support.brokers import broker  # noqa: F401

SOC, BATTERY, GRID = (
    f"N/p/system/0/{path}" for path in ("Dc/Battery/Soc", "Dc/Battery/Power", "Ac/Grid/L1/Power")
)
OVERRIDE = "W/p/hub4/0/Overrides/Setpoint"
QUIETLY = b'{"keepalive-options": ["suppress-republish"]}'


def decoded(messages):
    return {message.topic: json.loads(message.payload) for message in messages}


def exporting_640_w(name, **options):
    bench = Bench(MQTT_METERS[name], prefix="p", **options)
    bench.pv_w = 2140
    bench.plant.steer(lambda load_w, pv_w: 0)
    return bench


PHASES = {
    "id": 0,
    "a_act_power": -320,
    "b_act_power": -192,
    "c_act_power": -128,
    "total_act_power": -640,
}
SML = {"Total_in": 0, "Total_out": 0, "Power_curr": -640}


@pytest.mark.parametrize(
    ("name", "period_s", "expected"),
    [
        ("mqtt", 1, {"p/meter": {"grid_w": -640}}),
        ("shelly-3em", 30, {"shellies/p/emeter/0/power": -320, "shellies/p/emeter/2/power": -128}),
        ("shelly-pro-3em", 1, {"p/status/em:0": PHASES}),
        ("tasmota", 10, {"tele/p/SENSOR": {"Time": "1970-01-01T00:00:00", "SML": SML}}),
        ("zigbee2mqtt", 10, {"zigbee2mqtt/p": {"power_a": 640, "energy_flow_a": "producing"}}),
        (
            "dsmr-reader",
            1,
            {
                "p/reading/electricity_currently_delivered": 0,
                "p/reading/electricity_currently_returned": 0.64,
            },
        ),
    ],
)
def test_meters_publish_their_own_payloads_at_their_own_pace(name, period_s, expected):
    bench = exporting_640_w(name, speed=2)
    found = decoded(bench.device.due())
    assert {topic: found[topic] for topic in expected} == expected
    bench.time_s = 2 * period_s - 0.5
    assert bench.device.due() == []
    bench.time_s = 2 * period_s
    assert decoded(bench.device.due()).keys() >= expected.keys()


def test_the_pro_3em_also_notifies():
    event = decoded(exporting_640_w("shelly-pro-3em").device.due())["p/events/rpc"]
    assert (event["method"], event["params"]["em:0"]) == ("NotifyStatus", PHASES)


def test_the_zigbee_direction_can_lag_one_report():
    bench = exporting_640_w("zigbee2mqtt")
    bench.device.direction_lags = True
    flows = [json.loads(message.payload)["energy_flow_a"] for message in reports(bench, 2)]
    assert flows == ["consuming", "producing"]


def test_the_generic_inverter_obeys_lapses_and_hands_back():
    bench = Bench(MQTT_INVERTERS["mqtt"], prefix="p")
    bench.device.on_message("p/inverter/set", b"2880")
    assert bench.battery_w(10) == 2880  # 8 Wh, a tenth of a percent
    assert decoded(bench.device.due()) == {
        "p/inverter": {"battery_w": 2880, "soc_percent": 50.1, "pv_w": 500, "grid_w": 3880}
    }
    for junk in (b"NaN", b"true", b"", b"\xff"):
        bench.device.on_message("p/inverter/set", junk)
    assert [bench.battery_w(20), bench.battery_w()] == [2880, OWN_W]
    bench.device.on_message("p/inverter/set", b"-700.0")
    assert bench.battery_w() == -700
    bench.device.on_message("p/inverter/set", b"auto")
    assert bench.device.under_own_control
    assert (bench.device.writes, bench.device.flash_writes) == (3, 0)


def test_victron_publishes_changes_only_while_kept_alive():
    bench = Bench(MQTT_INVERTERS["victron-gx"], prefix="p")
    device = bench.device
    assert device.due() == []
    assert decoded(device.on_message("R/p/keepalive", b""))[SOC] == {"value": 50}
    bench.battery_w()
    assert decoded(device.due()) == {BATTERY: {"value": -970}, GRID: {"value": 30}}
    assert device.on_message("R/p/keepalive", QUIETLY) == device.due() == []
    assert decoded(device.on_message("R" + GRID[1:], b"")) == {GRID: {"value": 30}}
    bench.load_w = 2000
    bench.battery_w(59)
    assert BATTERY in decoded(device.due())
    bench.load_w = 2500
    bench.battery_w()
    assert device.due() == []


def test_victron_keeps_its_override_until_null_clears_it():
    bench = Bench(MQTT_INVERTERS["victron-gx"], prefix="p")
    bench.device.on_message(OVERRIDE, b'{"value": 300}')
    assert bench.battery_w(7200) == -700
    bench.device.on_message(OVERRIDE, b'{"value": 30}')
    assert bench.device.under_own_control  # it is the owner's own set-point
    bench.device.on_message(OVERRIDE, b'{"value": 300}')
    assert not bench.device.under_own_control
    bench.device.on_message(OVERRIDE, b'{"value": null}')
    assert bench.device.under_own_control
    bench.device.on_message("W/p/settings/0/Settings/CGwacs/Hub4Mode", b'{"value": 3}')
    assert (bench.battery_w(), bench.device.settings()["ess_mode"]) == (0, 3)
    assert (bench.device.writes, bench.device.flash_writes) == (5, 1)


def reports(bench, count):
    messages = []
    for _ in range(count):
        bench.time_s += bench.device.period_s
        messages += bench.device.due()
    return messages


@pytest.mark.parametrize("name", MQTT_METERS)
def test_sentinels_are_null(name):
    bench = exporting_640_w(name)
    bench.device.faults.sentinels = True
    assert {b"null" in message.payload for message in reports(bench, 1)} == {True}


def test_malformed_payloads_vary_and_hold_no_reading():
    bench = exporting_640_w("mqtt")
    bench.device.faults.malformed_payloads = True
    payloads = {message.payload for message in reports(bench, 4)}
    assert len(payloads) == 4
    assert not any(b"640" in payload for payload in payloads)


def test_retained_once_is_followed_by_silence():
    bench = exporting_640_w("mqtt")
    bench.device.faults.retained_once = True
    assert [message.retain for message in reports(bench, 3)] == [True]
    bench.device.faults.retained_once = False
    assert [message.retain for message in reports(bench, 2)] == [False, False]


def test_a_silent_device_neither_speaks_nor_listens():
    bench = Bench(MQTT_INVERTERS["mqtt"], prefix="p")
    bench.device.faults.silent = True
    bench.device.on_message("p/inverter/set", b"0")
    assert (reports(bench, 2), bench.battery_w()) == ([], OWN_W)


async def test_the_bridge_carries_both_ways_through_a_broker_restart(broker):  # noqa: F811
    bench, heard = Bench(MQTT_INVERTERS["victron-gx"], prefix="p"), asyncio.Queue()
    async with (
        asyncio.timeout(30),
        MqttBridge(broker.port, bench.device) as bridge,
        MqttBridge(broker.port) as controller,
    ):
        controller.subscribe(SOC, heard.put_nowait)
        for grid_w in (300, 3000):
            await bridge.wait_connected()
            await controller.wait_connected()
            controller.publish(OVERRIDE, json.dumps({"value": grid_w}))
            controller.publish("R/p/keepalive", b"")
            assert decoded([await heard.get()]) == {SOC: {"value": 50}}
            assert bench.battery_w() == grid_w - 1000
            await broker.stop()
            while bridge.connected or controller.connected:  # noqa: ASYNC110
                await asyncio.sleep(0.01)
            await broker.start()


async def test_no_broker_is_bad_input(monkeypatch):
    monkeypatch.setattr(mqtt_bridge, "_FIRST_CONNECTION_S", 0.05)
    with reserve_port(0) as closed, pytest.raises(InputError, match="no MQTT broker"):
        async with MqttBridge(closed.getsockname()[1]):
            pass


async def test_the_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "amqtt.broker", None)
    monkeypatch.delitem(sys.modules, "sim_plant.emulators.amqtt_broker", raising=False)
    with pytest.raises(InputError, match=r"pip install '\.\[broker\]'"):
        async with EmbeddedBroker():
            pass
