"""Builds the driver that a device's settings call for."""

from controller.ports import Clock, Meter
from drivers.connections import Connections
from drivers.context import DriverContext
from drivers.device_settings import InverterSettings, MeterSettings
from drivers.inverted import InvertedInverter, InvertedMeter
from drivers.nameplate import InverterDriver


def build_meter(settings: MeterSettings, connections: Connections, clock: Clock) -> Meter:
    meter = settings.route.meter(connections, clock)
    return InvertedMeter(meter) if settings.invert_grid else meter


def build_inverter(
    settings: InverterSettings, connections: Connections, context: DriverContext, *, meter: bool
) -> InverterDriver:
    """With `meter`, it reads the grid too."""
    inverter = settings.route.inverter(connections, context, meter=meter)
    inverted = [
        f"{name}_w" for name in ("grid", "battery", "pv") if getattr(settings, f"invert_{name}")
    ]
    return InvertedInverter(inverter, inverted) if inverted else inverter
