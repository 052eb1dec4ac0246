"""Serves a file from `check --report` back to the drivers, on loopback."""

import asyncio
import json
from contextlib import AsyncExitStack

from controller.live.write_budget import WriteBudget
from controller.model.readings import Readings
from drivers.connections import Connections
from drivers.context import DriverContext
from drivers.device_settings import InverterSettings, MeterSettings
from drivers.factory import build_inverter, build_meter
from drivers.mqtt.broker import BrokerSettings
from drivers.state.null_store import NullStore
from peakshaver.commissioning.report.transcript import stated
from sim_plant.clocks import VirtualClock
from sim_plant.emulators.loopback import LOOPBACK
from sim_plant.emulators.modbus_server import RefusalError, serve
from tests.support.waiting import until

_TABLES = {"holding": 3, "input": 4}


class _Modbus:
    """Answers from the words last seen, so a driver may group its requests as it likes."""

    def __init__(self, entries):
        self.units = tuple({each["unit"] for each in entries})
        self._words = {}
        self._remember(reversed(entries))  # a word is there before it is first asked for

    async def start(self, stack, transport):
        framing = "tcp" if transport == "tcp" else "rtu-over-tcp"
        port = await stack.enter_async_context(serve(self, 0, framing))
        return {"transport": framing, "host": LOOPBACK, "port": port}

    def _remember(self, entries):
        for each in entries:
            if "read" in each:
                for at, word in enumerate(each.get("words", ()), start=each["address"]):
                    self._words[each["unit"], _TABLES[each["read"]], at] = word

    async def play(self, entries, *_):
        self._remember(entries)

    def read(self, unit, function, address, count):
        places = [(unit, function, at) for at in range(address, address + count)]
        if not all(place in self._words for place in places):
            raise RefusalError(2)
        return [self._words[place] or 0 for place in places]


class _P1:
    async def start(self, stack, _):
        self._clients = []
        server = await asyncio.start_server(lambda _, out: self._clients.append(out), LOOPBACK, 0)
        stack.callback(server.close)
        stack.callback(lambda: [client.close() for client in self._clients])
        return {"host": LOOPBACK, "port": server.sockets[0].getsockname()[1]}

    async def play(self, entries, connections, read):
        if not self._clients:
            await asyncio.gather(read(), return_exceptions=True)  # which connects
            await until(lambda: self._clients)
        for each in entries:
            self._clients[-1].write(each["telegram"].encode())


class _Http:
    async def start(self, stack, _):
        from aiohttp import web

        async def answer(request):
            entry = self._answers[request.path_qs]
            return web.Response(text=entry.get("telegram") or json.dumps(entry["answer"]))

        self._answers = {}
        runner = web.ServerRunner(web.Server(answer))
        await runner.setup()
        stack.push_async_callback(runner.cleanup)
        await web.TCPSite(runner, LOOPBACK, 0).start()
        return {"host": LOOPBACK, "port": runner.addresses[0][1], "tls": False}

    async def play(self, entries, *_):
        self._answers |= {each["get"]: each for each in entries}


class _Mqtt:
    async def start(self, stack, _):
        from sim_plant.emulators.broker import EmbeddedBroker

        broker = await stack.enter_async_context(EmbeddedBroker())
        self._broker = BrokerSettings(host=LOOPBACK, port=broker.port)
        self._heard = None
        return {"transport": "mqtt", "prefix": "any", "broker": self._broker}

    async def play(self, entries, connections, _):
        """On the driver's own connection, so that a marker arrives after the messages."""
        connection = connections.mqtt(self._broker)
        if self._heard is None:
            self._heard = []
            connection.subscribe("replay/marker", self._heard.append)
            await until(lambda: connection.connected)
        self._heard.clear()
        for each in entries:
            connection.publish(
                each["topic"].replace("{prefix}", "any"), json.dumps(each["payload"])
            )
        connection.publish("replay/marker", "0")
        await until(lambda: self._heard)


async def replayed(report, role):
    """The readings that the report states, and those that today's driver makes of its exchange."""
    device, clock = report[role], VirtualClock(1.8e9)
    entries = [entry for poll in device["polls"] for entry in poll["exchange"]]
    assert device["profile"], "name the built-in profile that this report is to test"
    assert entries, "this report holds no exchange"
    kind = {"p1": _P1, "http": _Http, "mqtt": _Mqtt}.get(device["transport"])
    server = kind() if kind else _Modbus(entries)
    expected, found = [], []
    async with AsyncExitStack() as stack:
        keys = {"profile": device["profile"], **device["settings"]}
        keys |= await server.start(stack, device["transport"])
        connections = await stack.enter_async_context(Connections(clock, None))
        read = _reader(report, role, keys, connections, clock)
        connections.start_brokers()
        for poll in device["polls"]:
            clock.advance(max(poll["at_s"] - clock.monotonic(), 0))
            await server.play(poll["exchange"], connections, read)
            if poll["readings"]:
                expected.append(poll["readings"])
                found.append(stated(await read()))
    return expected, found


def _reader(report, role, keys, connections, clock):
    kind = MeterSettings if role == "meter" else InverterSettings
    profile = kind.model_construct(profile=keys["profile"]).device_profile
    if "tls" in keys and (login := profile.http.login):
        keys |= {login.secret_name: "any"} | ({} if login.by_token else {"username": "any"})
    settings = kind(**keys)
    if role == "meter":
        meter = build_meter(settings, connections, clock)

        async def read():
            return Readings(await meter.read_grid())

        return read
    setup = settings.setup(1.0, 1000 * report["battery"]["power_kw"], keeps_a_reserve=False)
    context = DriverContext(clock, WriteBudget(0, NullStore(), clock, int), setup)
    return build_inverter(settings, connections, context, meter="meter" not in report).read
