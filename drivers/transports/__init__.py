"""The ways to reach a device. Each module says all that the rest needs to know of one."""

from drivers.device_keys import MeterKeys
from drivers.transports.base import Route
from drivers.transports.home_assistant import HomeAssistantRoute
from drivers.transports.http import HttpRoute
from drivers.transports.modbus import ModbusRoute
from drivers.transports.mqtt import MqttRoute
from drivers.transports.p1 import P1Route

# Where the site file names no transport, the first that suits the device is taken.
ROUTES: tuple[type[Route], ...] = (HomeAssistantRoute, P1Route, MqttRoute, HttpRoute, ModbusRoute)


def route_to(device: MeterKeys) -> Route:
    for kind in ROUTES:
        via = device.transport or kind.inferred(device)
        if via and via in kind.KEYS:
            return kind(device, via)
    raise AssertionError("Modbus suits every device that nothing else does")
