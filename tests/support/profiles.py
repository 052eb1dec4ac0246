"""The built-in inverters, for the tests that every one of them must pass."""

import pytest

from drivers.profiles import built_in, inverter_profile

_MODBUS = {
    name: modbus for name in built_in("inverter") if (modbus := inverter_profile(name).modbus)
}
_HTTP = {name: http for name in built_in("inverter") if (http := inverter_profile(name).http)}
READ_ONLY = [name for name, table in (_MODBUS | _HTTP).items() if table.read_only]
CONTROLLABLE = [name for name in built_in("inverter") if name not in READ_ONLY]
ON_MODBUS = [name for name in _MODBUS if name not in READ_ONLY]
POLLED = [name for name in CONTROLLABLE if name != "mqtt"]

# `make test` has no time for these makers' longer runs.
_LEFT_TO_THE_LONG_RUN = ("alpha", "deye", "foxess", "growatt", "marstek", "sofar", "solis")
_LEFT_TO_THE_LONG_RUN += ("home-assistant", "sessy", "sonnen")


def some_slow(names):
    return [
        pytest.param(name, marks=pytest.mark.slow)
        if name.startswith(_LEFT_TO_THE_LONG_RUN)
        else name
        for name in names
    ]
