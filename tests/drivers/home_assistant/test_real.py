"""The real command against a real Home Assistant, on the real clock.

It is one story, so that Home Assistant is installed only once however the tests are shared out.
"""

import asyncio
import json
import time
from contextlib import AsyncExitStack, asynccontextmanager
from datetime import UTC, datetime

import aiohttp
import pytest

from controller.model.battery import Battery
from controller.model.efficiency import Efficiency
from sim_plant.batteries.bucket import Bucket
from sim_plant.emulators.behaviour import fixed_power
from sim_plant.emulators.broker import EmbeddedBroker
from sim_plant.emulators.generic_mqtt import GenericInverter
from sim_plant.emulators.mqtt_bridge import MqttBridge
from sim_plant.plant import Delays, Plant
from tests.support.command import COMMAND, peakshaver
from tests.support.real_home_assistant import RealHomeAssistant, install
from tests.support.seeded import seeded_w
from tests.support.waiting import until

SITE = """
timezone = "UTC"
battery = {{ capacity_kwh = 8, power_kw = 4 }}
strategy = {{ name = "reference-soc", threshold_w = 1000 }}
mqtt = {{ host = "127.0.0.1", port = {broker_port} }}
home_assistant = {{ controls = true }}
loop = {{ stale_s = 4 }}

[inverter]
profile = "home-assistant"
host = "127.0.0.1"
port = {port}
token_file = "{token_file}"
report_s = 1
accept_no_watchdog = true

[inverter.entities]
grid_w = "sensor.grid_power"
battery_w = "-sensor.battery_power"
soc_percent = "sensor.battery_level"
heartbeat = "sensor.battery_voltage"
phases = [{{ current_a = "sensor.current_l1" }}]

[inverter.actions]
storage = "ram"
take = {{ entity = "select.battery_mode", value = "Manual" }}
set = {{ entity = "number.battery_set_point", value = "{{setpoint_w}}" }}
release = {{ entity = "select.battery_mode", value = "Self-use", restore = true }}
"""
BY_NUMBER = '{ entity = "number.battery_set_point", value = "{setpoint_w}" }'
BY_SCRIPT = '{ action = "script.run_battery", data = { watts = "{setpoint_w}" } }'


class Peak:
    def at(self, instant_s):
        return 3000.0, 0.0


class ManualBattery(GenericInverter):
    """Has no watchdog, so only a hand-back ends a command."""

    subscriptions = ("plant/mode/set", "plant/power/set")
    mode, power_w, sensors, controls = "Self-use", 0.0, "online", "online"

    def _report(self, state):
        words = {f"plant/{name}": getattr(self, name) for name in ("mode", "sensors", "controls")}
        return words | super()._report(state)

    def _encode(self, value):
        return value.encode() if isinstance(value, str) else super()._encode(value)

    def _replies_to(self, topic, payload):
        if topic == "plant/mode/set":
            self.mode = payload.decode()
        else:
            self.power_w = 1000 * float(payload)
        self._accept_write(to_flash=False)
        return {"plant/mode": self.mode}

    def _command(self):
        return fixed_power(self.power_w) if self.mode == "Manual" else None


class Home:
    def __init__(self, site_file, assistant, plant, battery):
        self.site_file, self.assistant, self.plant, self.battery = (
            site_file,
            assistant,
            plant,
            battery,
        )
        self.log = site_file.with_name("service.log")

    async def ask(self, **request):
        """With a client of the test's own."""
        url = f"ws://127.0.0.1:{self.assistant.port}/api/websocket"
        async with aiohttp.ClientSession() as session, session.ws_connect(url) as socket:
            token = self.assistant.token_file.read_text().strip()
            await socket.receive()
            await socket.send_json({"type": "auth", "access_token": token})
            await socket.receive()
            await socket.send_json({"id": 1, **request})
            answer = await socket.receive_json()
        assert answer["success"], answer
        return answer["result"]

    async def shows(self, entity, wanted):
        async with asyncio.timeout(60):
            while True:
                states = {s["entity_id"]: s["state"] for s in await self.ask(type="get_states")}
                if entity in states and wanted(states[entity]):
                    return
                await asyncio.sleep(0.5)

    async def command(self, name, *flags):
        return await asyncio.to_thread(peakshaver, name, self.site_file, *flags)

    @asynccontextmanager
    async def service(self):
        with self.log.open("w") as log:
            process = await asyncio.create_subprocess_exec(
                *COMMAND, "run", self.site_file, stdout=log, stderr=log
            )
        try:
            yield process
        finally:
            if process.returncode is None:
                process.kill()
            await process.wait()
            print(self.log.read_text())

    async def shaving(self):
        """Of 3 kW, the grid gives the threshold. The battery's own control would leave it 0."""
        for pause_s in (1.5, 0):
            await until(lambda: self.plant.steered and abs(self.plant.state().grid_w - 1000) < 100)
            await asyncio.sleep(pause_s)

    async def handed_back(self, within_s):
        await until(lambda: self.battery.mode == "Self-use", within_s)

    async def logs(self, words):
        await until(lambda: words in self.log.read_text())


@pytest.fixture
async def home(tmp_path):
    python = await asyncio.to_thread(install, tmp_path / "environment")
    bucket = Bucket(Battery(8000, 4000, Efficiency.constant(1)), 0.5)
    plant = Plant(Peak(), bucket, time.time, Delays(0, 0), flicker_w=2)
    battery = ManualBattery(plant)

    async def publish():
        while True:
            bridge.publish_due()
            await asyncio.sleep(0.1)

    async with AsyncExitStack() as stack:
        enter = stack.enter_async_context
        broker = await enter(EmbeddedBroker())
        bridge = await enter(MqttBridge(broker.port, battery))
        stack.callback(asyncio.create_task(publish()).cancel)
        assistant = await enter(RealHomeAssistant(python, tmp_path / "assistant", broker.port))
        await assistant.start()
        keys = {"port": assistant.port, "token_file": assistant.token_file}
        (tmp_path / "site.toml").write_text(SITE.format(broker_port=broker.port, **keys))
        yield Home(tmp_path / "site.toml", assistant, plant, battery)


@pytest.mark.install
async def test_against_a_real_home_assistant(home):
    await home.shows("sensor.battery_level", str.isdecimal)
    await check_reads_it(home)
    async with home.service() as service:
        await home.shaving()
        await our_device_is_discovered(home)
        await it_hands_back_when_the_sensors_are_unavailable(home)
        await a_call_that_does_nothing_is_no_hand_back(home)
        await it_hands_back_after_a_restart(home)
        service.kill()
    await release_ends_what_a_killed_service_left(home)
    await a_script_takes_the_power(home)
    await the_history_is_seeded_from_statistics(home)
    await a_wrong_token_is_named(home)


async def check_reads_it(home):
    checked = json.loads((await home.command("check", "--seconds", 2, "--json")).stdout)
    assert checked["ok"], checked["findings"]
    wanted = {"grid_w": 0, "battery_w": -3000, "pv_w": None, "soc": 0.5}
    assert checked["readings"] == pytest.approx(wanted, abs=3)
    assert checked["readings"]["soc"] == pytest.approx(0.5, abs=0.011)
    assert home.battery.writes == 0


async def our_device_is_discovered(home):
    await home.shows("sensor.peakshaver_mode", lambda state: state == "controlling")
    await home.shows("sensor.peakshaver_inverter_mode", lambda state: state == "discharge")
    await home.shows("sensor.peakshaver_grid_power", lambda state: abs(float(state) - 1000) < 100)
    pause = {"domain": "switch", "target": {"entity_id": "switch.peakshaver_pause"}}
    await home.ask(type="call_service", service="turn_on", **pause)
    await home.handed_back(within_s=10)
    await home.ask(type="call_service", service="turn_off", **pause)
    await home.shaving()
    assert "homeassistant.components.mqtt" not in home.assistant.log.read_text()


async def it_hands_back_when_the_sensors_are_unavailable(home):
    home.battery.sensors = "offline"
    await home.handed_back(within_s=15)
    await home.logs("sensor.battery_power is unavailable")
    home.battery.sensors = "online"
    await home.shaving()


async def a_call_that_does_nothing_is_no_hand_back(home):
    home.battery.sensors = home.battery.controls = "offline"
    await home.logs("select.battery_mode is unavailable")
    await home.shows("sensor.peakshaver_mode", lambda state: state == "hand-back pending")
    assert home.battery.mode == "Manual"
    home.battery.sensors = home.battery.controls = "online"
    await home.handed_back(within_s=20)
    await home.shaving()


async def it_hands_back_after_a_restart(home):
    await home.assistant.stop()
    await home.logs("cannot connect to Home Assistant")
    await asyncio.sleep(5)  # the readings go stale
    assert home.battery.mode == "Manual"
    await home.assistant.start()
    await home.handed_back(within_s=30)
    await home.shaving()
    await home.shows("sensor.peakshaver_mode", lambda state: state == "controlling")


async def release_ends_what_a_killed_service_left(home):
    assert home.battery.mode == "Manual"
    done = await home.command("release", "--if-held")
    assert (done.returncode, home.battery.mode) == (0, "Self-use"), done.stderr


async def a_script_takes_the_power(home):
    text = home.site_file.read_text()
    assert BY_NUMBER in text
    home.site_file.write_text(text.replace(BY_NUMBER, BY_SCRIPT))
    home.battery.power_w = 0.0
    async with home.service() as service:
        await home.shaving()
        service.terminate()
        assert (await service.wait(), home.battery.mode) == (0, "Self-use")


async def the_history_is_seeded_from_statistics(home):
    """For two days the grid gave 2.5 kW and the battery 500 W."""
    this_hour_s = time.time() // 3600 * 3600
    starts = [datetime.fromtimestamp(this_hour_s - 3600 * n, UTC) for n in range(50, 2, -1)]
    for entity, unit, mean in (
        ("sensor.grid_power", "kW", 2.5),
        ("sensor.battery_power", "W", 500),
    ):
        kinds = {"has_mean": True, "has_sum": False, "name": None, "source": "recorder"}
        await home.ask(
            type="recorder/import_statistics",
            metadata={"statistic_id": entity, "unit_of_measurement": unit, **kinds},
            stats=[{"start": start.isoformat(), "mean": mean} for start in starts],
        )
    asked = {"start_time": starts[0].isoformat(), "statistic_ids": [entity], "period": "hour"}
    while not await home.ask(type="recorder/statistics_during_period", **asked):  # noqa: ASYNC110
        await asyncio.sleep(0.2)
    done = await home.command("seed", "--from-home-assistant")
    assert "Seeded 2.0 days" in done.stdout, done.stderr
    assert set(seeded_w(home.site_file.with_name("state")).values()) == {3000}


async def a_wrong_token_is_named(home):
    home.assistant.token_file.write_text("wrong")
    assert "refuses the token" in " ".join((await home.command("check")).stdout.split())
