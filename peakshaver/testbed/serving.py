"""Puts an emulator on the wire, where that needs neither Modbus nor a broker."""

from collections.abc import Callable
from contextlib import AsyncExitStack, closing
from typing import NamedTuple

from sim_plant.emulators.home_assistant import TOKEN, MeterEntities
from sim_plant.emulators.http_device import HttpDevice
from sim_plant.emulators.loopback import LOOPBACK
from sim_plant.emulators.p1_meters import TelegramMeter
from sim_plant.emulators.p1_server import P1Adapter, P1Cable


class OnTheWire(NamedTuple):
    keys: dict[str, str | int]
    """Of a site file, that reach it."""
    publish_due: Callable[[], None] = lambda: None
    """To be called as time passes."""


async def put_on_the_wire(
    device: HttpDevice | TelegramMeter | MeterEntities,
    stack: AsyncExitStack,
    port: int = 0,
    *,
    serial: bool,
) -> OnTheWire:
    if isinstance(device, HttpDevice):
        from sim_plant.emulators.http_server import serve_http

        port = await stack.enter_async_context(serve_http(device, port))
        return OnTheWire({"host": LOOPBACK, "port": port, **device.login})
    if isinstance(device, MeterEntities):
        from sim_plant.emulators.home_assistant_server import serve_home_assistant

        port = await stack.enter_async_context(serve_home_assistant(device, port))
        return OnTheWire({"host": LOOPBACK, "port": port, "token": TOKEN}, device.publish_due)
    if serial:
        cable = stack.enter_context(closing(P1Cable(device)))
        return OnTheWire({"serial_port": cable.path}, cable.publish_due)
    adapter = stack.enter_context(closing(P1Adapter(device, port)))
    return OnTheWire({"host": LOOPBACK, "port": adapter.port}, adapter.publish_due)
