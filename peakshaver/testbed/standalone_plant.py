"""The plant on its own, for any controller to test against."""

import asyncio
import json
import math
from collections.abc import Callable
from contextlib import AsyncExitStack, suppress
from datetime import tzinfo
from typing import Any

import structlog

from controller.model.local_time import format_instant
from drivers.device_settings import Transport
from peakshaver.service.jobs import on_stop_signal
from peakshaver.settings.plant import PlantSettings
from peakshaver.testbed.emulators import stand_in_tables
from peakshaver.testbed.serving import put_on_the_wire
from sim_plant.batteries.bucket import Bucket
from sim_plant.clocks import sped_up
from sim_plant.emulators.broker import EmbeddedBroker
from sim_plant.emulators.catalogue import INVERTERS_BY_TRANSPORT, METERS_BY_TRANSPORT
from sim_plant.emulators.home_assistant import MeterEntities
from sim_plant.emulators.http_device import HttpDevice
from sim_plant.emulators.modbus_server import LOOPBACK, ModbusDevice, serve, serve_on_pty
from sim_plant.emulators.mqtt_bridge import MqttBridge
from sim_plant.emulators.mqtt_device import MqttDevice
from sim_plant.emulators.p1_meters import TelegramMeter
from sim_plant.plant import Delays, House, Plant

_TICK_S = 0.25
_TICKS_PER_REPORT = 40
_SECRETS = ("token", "password")

log = structlog.get_logger()


async def serve_plant(settings: PlantSettings, house: House, start_s: float, zone: tzinfo) -> None:
    """Speed hurries the house and the battery's energy.

    Lag, response and the devices' timers stay in real seconds, as the controller under test does.
    """
    speed = settings.speed
    plant = Plant(
        house,
        Bucket(settings.battery.build(), settings.soc),
        sped_up(start_s, speed),
        Delays(settings.meter_lag_s * speed, settings.response_s * speed),
        flicker_w=settings.flicker_w,
        seed=settings.seed,
        installation=settings.installation.build(speed),
    )
    stop = asyncio.Event()
    on_stop_signal(stop.set)
    async with AsyncExitStack() as stack:
        served = _Served(settings, stack)
        await served.start(plant)
        print(served.site_lines(), flush=True)
        log.info("the plant is listening", **served.inverter_address(), speed=speed)
        _schedule_power_cut(plant, settings)
        steered, ticks = False, 0
        while not stop.is_set():
            served.publish_due()
            if plant.steered != steered or ticks % _TICKS_PER_REPORT == 0:
                steered = plant.steered
                _report(plant, steered, zone)
            ticks += 1
            with suppress(TimeoutError):
                await asyncio.wait_for(stop.wait(), _TICK_S)


def _schedule_power_cut(plant: Plant, settings: PlantSettings) -> None:
    def switch_at(instant_s: float, cut: bool) -> None:
        delay_s = (instant_s - plant.now()) / settings.speed
        asyncio.get_running_loop().call_later(delay_s, switch, cut)

    def switch(cut: bool) -> None:
        plant.cut_power(cut)
        log.info("the grid has failed" if cut else "the grid is back")

    if settings.power_cut_s is not None:
        switch_at(settings.power_cut_s, cut=True)
        if settings.power_cut_minutes:
            switch_at(settings.power_cut_s + 60 * settings.power_cut_minutes, cut=False)


class _Served:
    """The devices on their ports, and the site file's tables that reach them."""

    def __init__(self, settings: PlantSettings, stack: AsyncExitStack) -> None:
        self._settings = settings
        self._stack = stack
        self._tables: dict[str, dict[str, Any]] = {}
        self._broker_port = settings.broker_port
        self._publishers: list[Callable[[], None]] = []

    async def start(self, plant: Plant) -> None:
        settings = self._settings
        transport = settings.inverter_transport
        inverter = INVERTERS_BY_TRANSPORT[transport][settings.profile](plant, settings.speed)
        # One profile discovers every kind of SunSpec inverter.
        profile = "sunspec" if settings.profile.startswith("sunspec") else settings.profile
        await self._serve("inverter", profile, inverter, transport, settings.port)
        if settings.meter:
            via = settings.meter_transport
            meter = METERS_BY_TRANSPORT[via][settings.meter](plant, settings.speed)
            await self._serve("meter", settings.meter, meter, via, settings.meter_port)
        if self._broker_port:
            self._tables["mqtt"] = {"host": LOOPBACK, "port": self._broker_port}

    def publish_due(self) -> None:
        for publish_due in self._publishers:
            publish_due()

    def site_lines(self) -> str:
        return "\n".join(
            f"[{name}]\n" + "".join(f"{key} = {_as_toml(value)}\n" for key, value in keys.items())
            for name, keys in self._tables.items()
        )

    def inverter_address(self) -> dict[str, str | int]:
        inverter = {k: v for k, v in self._tables["inverter"].items() if k not in _SECRETS}
        return inverter | self._tables["mqtt"] if inverter["transport"] == "mqtt" else inverter

    async def _serve(
        self,
        table: str,
        profile: str,
        device: ModbusDevice | MqttDevice | HttpDevice | TelegramMeter | MeterEntities,
        transport: Transport,
        port: int,
    ) -> None:
        enter = self._stack.enter_async_context
        keys: dict[str, Any] = {"profile": profile, "transport": transport}
        self._tables[table] = keys
        if isinstance(device, MqttDevice):
            self._broker_port = self._broker_port or (await enter(EmbeddedBroker(port))).port
            bridge = await enter(MqttBridge(self._broker_port, device))
            self._publishers.append(bridge.publish_due)
            keys["prefix"] = device.prefix
            return
        if isinstance(device, HttpDevice | TelegramMeter | MeterEntities):
            serial = self._settings.transport == "rtu"
            served = await put_on_the_wire(device, self._stack, port, serial=serial)
            self._publishers.append(served.publish_due)
            keys |= served.keys
            if isinstance(device, MeterEntities):
                keys["report_s"] = device.period_s
                reads_grid = table == "meter" or not self._settings.meter
                for name, inner in stand_in_tables(table, reads_grid=reads_grid).items():
                    self._tables[f"{table}.{name}"] = inner
            return
        if transport == "tcp" or transport == "rtu-over-tcp":
            keys |= {"host": LOOPBACK, "port": await enter(serve(device, port, transport))}
        else:
            keys["serial_port"] = await enter(serve_on_pty(device))
        keys["unit_id"] = device.units[0]


def _as_toml(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_as_toml(part)}" for key, part in value.items()) + " }"
    if isinstance(value, list):
        return f"[{', '.join(map(_as_toml, value))}]"
    return json.dumps(value)


def _report(plant: Plant, steered: bool, zone: tzinfo) -> None:
    state = plant.state()._asdict()
    soc = state.pop("soc")
    log.info(
        "following commands" if steered else "under its own control",
        plant_time=format_instant(plant.now(), zone),
        **{
            name: None if math.isnan(power_w) else round(power_w) for name, power_w in state.items()
        },
        soc=round(soc, 3),
        **({"dark": True} if plant.dark else {}),
    )
