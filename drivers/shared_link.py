"""A meter at its inverter's Modbus address shares one connection, set up for the inverter."""

from drivers.device_settings import MeterSettings
from drivers.transports.modbus import ModbusRoute


def overruled_settings(inverter: MeterSettings, meter: MeterSettings) -> list[str]:
    """A sentence for each of the meter's settings that gives way to the inverter's."""
    first, second = inverter.route, meter.route
    if not (isinstance(first, ModbusRoute) and isinstance(second, ModbusRoute)):
        return []
    used, wanted = first.endpoint, second.endpoint
    if str(used) != str(wanted):
        return []
    values = {
        key: (getattr(used, key), getattr(wanted, key))
        for key in ("transport", "baud", "parity", "stop_bits")
    }
    if meter.timeout_s:
        timeout_s = inverter.timeout_s or first.profile.timeout_s
        values["timeout_s"] = f"{timeout_s:g}", f"{meter.timeout_s:g}"
    return [
        f"[meter] shares {used} with the inverter, so its {key} is {in_use} and not {own}."
        for key, (in_use, own) in values.items()
        if in_use != own
    ]
