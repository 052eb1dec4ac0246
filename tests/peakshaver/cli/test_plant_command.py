import asyncio
import json
import subprocess
import sys
import tomllib
from asyncio.subprocess import PIPE
from contextlib import asynccontextmanager

import pytest
from pymodbus import FramerType
from pymodbus.client import AsyncModbusSerialClient, AsyncModbusTcpClient

from sim_plant.emulators.broker import EmbeddedBroker
from sim_plant.emulators.mqtt_bridge import MqttBridge
from tests.support.command import COMMAND, json_of, refusal
from tests.support.site_file import write_site


@asynccontextmanager
async def plant(flags):
    """Yields the log line that says it is listening, and the site file's lines that it printed."""
    process = await asyncio.create_subprocess_exec(
        *COMMAND, "plant", "--port", "0", *flags.split(), stdout=PIPE, stderr=PIPE
    )
    try:
        async with asyncio.timeout(60):
            listening = json.loads(await process.stderr.readline())
            assert listening["event"] == "the plant is listening"
            yield listening, tomllib.loads((await process.stdout.read(4096)).decode())
    finally:
        process.terminate()
        _, logs = await process.communicate()
    assert process.returncode == 0, logs


async def test_it_serves_sunspec_over_tcp_by_default():
    async with plant("") as (listening, site):
        port = listening["port"]
        address = {"transport": "tcp", "host": "127.0.0.1", "port": port, "unit_id": 1}
        assert site == {"inverter": {"profile": "sunspec", **address}}
        async with AsyncModbusTcpClient("127.0.0.1", port=port) as client:
            marker = await client.read_holding_registers(40000, count=2)
        assert marker.registers == [0x5375, 0x6E53]


async def goodwe_powers(site):
    """Export and discharge."""
    async with AsyncModbusTcpClient("127.0.0.1", port=site["inverter"]["port"]) as client:
        replies = [
            await client.read_holding_registers(at, count=2, device_id=247) for at in (36025, 35182)
        ]
        return [
            client.convert_from_registers(each.registers, client.DATATYPE.INT32) for each in replies
        ]


NIGHT = "--profile goodwe-et --start 2026-01-14T02:00 --flicker-w 0 --meter-lag-s 0"


async def test_the_installations_flags_reach_the_battery():
    async with plant(f"{NIGHT} --discharge-limit-w 40") as (_, site):
        export_w, discharge_w = await goodwe_powers(site)
    assert discharge_w == 40
    assert export_w < -50  # the house never takes less than 100 W


async def test_a_power_cut_starts_and_ends():
    flags = "--floor-soc 0.9 --backup --power-cut 2026-01-14T02:00 --power-cut-minutes 5 --speed 60"
    async with plant(f"{NIGHT} {flags}") as (_, site):
        export_w, discharge_w = await goodwe_powers(site)
        assert (export_w, discharge_w > 90) == (0, True)
        await asyncio.sleep(5.1)
        export_w, discharge_w = await goodwe_powers(site)
        assert (export_w < -90, discharge_w) == (True, 0)


async def test_a_vendor_on_a_serial_port_with_a_meter_on_the_built_in_broker():
    flags = "--profile goodwe-et --transport rtu --meter dsmr-reader --soc 0.8"
    async with plant(flags) as (_, site):
        assert site["meter"] == {"profile": "dsmr-reader", "transport": "mqtt", "prefix": "dsmr"}
        async with AsyncModbusSerialClient(site["inverter"]["serial_port"]) as client:
            soc = await client.read_holding_registers(37007, device_id=site["inverter"]["unit_id"])
        assert soc.registers == [80]
        async with MqttBridge(site["mqtt"]["port"]) as listener:
            heard = asyncio.Queue()
            listener.subscribe("dsmr/reading/electricity_currently_delivered", heard.put_nowait)
            assert float((await heard.get()).payload) >= 0


async def test_a_modbus_meter_is_framed_as_the_inverter_is():
    flags = "--profile sunspec-704 --transport rtu-over-tcp --meter eastron-sdm120"
    async with plant(flags) as (_, site):
        assert site["inverter"]["profile"] == "sunspec"
        meter = site["meter"]
        client = AsyncModbusTcpClient(meter["host"], port=meter["port"], framer=FramerType.RTU)
        async with client:
            assert len((await client.read_input_registers(0x0C, count=2)).registers) == 2


async def test_an_mqtt_inverter_on_the_users_own_broker():
    async with EmbeddedBroker() as broker, MqttBridge(broker.port) as listener:
        heard = asyncio.Queue()
        listener.subscribe("plant/inverter", heard.put_nowait)
        async with plant(f"--profile mqtt --broker-port {broker.port}") as (_, site):
            assert site["mqtt"] == {"host": "127.0.0.1", "port": broker.port}
            report = json.loads((await heard.get()).payload)
    assert report["soc_percent"] == pytest.approx(50, abs=1)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--profile solar-edge", "Did you mean 'solaredge'?"),
        ("--meter x", "--meter: unknown meter 'x'. Choose from sunspec,"),
        ("--profile sma --transport mqtt", "--transport: sma does not speak mqtt"),
        ("--transport udp", "--transport should be 'tcp', 'rtu', 'rtu-over-tcp', 'mqtt', 'http'"),
        ("--broker-port 1883", "--broker-port: no device here speaks MQTT"),
        ("--meter sunspec --port 65535", "--port: the meter takes the next port"),
        ("--flicker-w -1", "--flicker-w should be"),
        ("--start noon", "--start: write a date and time"),
        ("--ac-limit-w 0", "--ac-limit-w should be"),
        ("--export-limit-w -1", "--export-limit-w should be"),
        ("--floor-soc 45", "--floor-soc: use a fraction from 0 to 1"),
        ("--ramp-w-per-s nan", "--ramp-w-per-s should be"),
        ("--other-battery-kw 3", "--other-battery-kwh: give the other battery's capacity"),
        ("--power-cut soon", "--power-cut: write a date and time"),
        ("--power-cut-minutes 5", "--power-cut-minutes: say when"),
        ("--start 2026-01-02 --power-cut 2026-01-01", "--power-cut: that is before the plant"),
    ],
)
def test_a_bad_flag_gets_one_message(flags, message):
    assert message in refusal("plant", *flags.split())


@pytest.mark.slow
def test_without_the_built_in_broker_it_offers_your_own():
    script = "import sys, peakshaver.cli as cli; sys.modules['amqtt'] = None; cli.main()"
    command = [sys.executable, "-c", script, "plant", "--profile", "mqtt", "--port", "0"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert done.returncode == 2
    assert "--broker-port" in done.stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    "flags",
    [
        "--profile home-assistant",
        "--profile sessy --meter home-assistant",
        "--profile sonnen",
        "--profile home-assistant --meter eastron-sdm630",
    ],
)
async def test_its_lines_make_a_site_that_check_can_read(tmp_path, flags):
    async with plant(f"{flags} --soc 0.62") as (_, tables):
        tables["inverter"]["accept_no_watchdog"] = True
        values = {"timezone": "UTC", "battery": {"capacity_kwh": 8, "power_kw": 4}, **tables}
        site_file = write_site(tmp_path / "site.toml", values)
        checked = await asyncio.to_thread(json_of, "check", site_file, "--seconds", 0)
    assert checked["readings"]["soc"] == pytest.approx(0.62, abs=0.01)
