"""The driver on real sockets and pseudo-terminals."""

import asyncio
import os
from contextlib import asynccontextmanager

import pytest

from controller.errors import DeviceError, InputError
from controller.live.status import ServiceMode
from drivers.connections import Connections
from drivers.device_settings import MeterSettings
from drivers.factory import build_meter
from drivers.files.user_toml import validated
from sim_plant.clocks import VirtualClock
from tests.support.rig import Rig, ScriptedHouse
from tests.support.telegrams import telegram
from tests.support.waiting import until

ADAPTER = {"profile": "p1-belgium", "host": "127.0.0.1", "port": 1}


@asynccontextmanager
async def meter_at(**keys):
    clock = VirtualClock(0)
    async with Connections(clock, None) as connections:
        yield build_meter(MeterSettings(profile="p1-belgium", **keys), connections, clock), clock


async def grid_w(meter, other_than=None):
    async with asyncio.timeout(30):
        while True:
            try:
                if (value := (await meter.read_grid()).value) != other_than:
                    return value
            except DeviceError:
                pass
            await asyncio.sleep(0.005)


async def test_a_socket_that_has_gone_quiet_is_replaced():
    writers = []

    def greet(_, writer):
        writers.append(writer)
        writer.write(telegram(import_kw=len(writers), clock=f"26012012000{len(writers)}W"))

    async with await asyncio.start_server(greet, "127.0.0.1", 0) as server:
        async with meter_at(host="127.0.0.1", port=server.sockets[0].getsockname()[1]) as (
            m,
            clock,
        ):
            assert await grid_w(m) == 1000
            clock.advance(1)
            assert ((await m.read_grid()).value, len(writers)) == (1000, 1)
            clock.advance(5)
            assert await grid_w(m, other_than=1000) == 2000
        for writer in writers:
            writer.close()


async def test_a_serial_port_is_read_held_alone_and_missed_when_unplugged():
    ours, theirs = os.openpty()
    path = os.ttyname(theirs)
    async with meter_at(serial_port=path) as (meter, _), meter_at(serial_port=path) as (second, _):
        with pytest.raises(DeviceError, match="no telegram yet"):
            await meter.read_grid()
        os.write(ours, telegram()[25:] + telegram(import_kw=0, export_kw=0.75))
        assert await grid_w(meter) == -750
        with pytest.raises(DeviceError, match="in use by another program"):
            await second.read_grid()
        os.close(ours)
        os.close(theirs)
        await until(lambda: not os.path.exists(path))  # noqa: PTH110
        with pytest.raises(DeviceError, match="no such port"):
            await meter.read_grid()


@pytest.mark.parametrize(
    ("fault", "cause"),
    [("silent", "s old"), ("link_dropped", "cannot connect"), ("malformed_payloads", "checksum")],
)
async def test_the_battery_is_handed_back_and_taken_again(tmp_path, fault, cause):
    rig = Rig(tmp_path, ScriptedHouse(lambda _: 3000.0), flicker_w=2, meter=ADAPTER)
    rig.fault(fault, 20, 50, on=rig.bed.meter)
    steered, statuses = rig.steered_at(19, 33, 65), rig.watch(lambda: rig.status, 45)
    await rig.run(70)
    assert steered == [True, False, True]
    assert rig.statuses[0][0] == ServiceMode.CONTROLLING
    assert cause in statuses[0].faults["meter"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "needs serial_port for a P1 cable, or host and port"),
        ({"host": "a"}, "port is missing"),
        ({"host": "a", "port": 23, "baud": 9600}, "baud has no meaning beside host"),
        ({"serial_port": "/a", "host": "a"}, "host has no meaning beside serial_port"),
        ({"serial_port": "/a", "unit_id": 1}, "unit_id has no meaning with transport 'p1'"),
        ({"host": "a", "transport": "tcp"}, "does not speak tcp"),
    ],
)
def test_mistakes_in_the_site_file(keys, message):
    with pytest.raises(InputError, match=message):
        validated(MeterSettings, {"profile": "p1-belgium", **keys}, str)
