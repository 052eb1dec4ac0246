import json

import pytest

from drivers.mqtt.devices import MqttMeter
from drivers.profiles import meter_profile
from sim_plant.clocks import VirtualClock


class Topic:
    """Stands in for the connection; tests/drivers/profiles has this meter on a real broker."""

    def __init__(self):
        self.handlers = []
        self.require = self.when_connected = lambda *_: None

    def subscribe(self, _, handler):
        self.handlers.append(handler)


@pytest.mark.parametrize("layout", [lambda data: {"data": data}, dict], ids=["classic", "flat"])
async def test_an_old_export_is_never_taken_from_a_new_import(layout):
    topic, clock = Topic(), VirtualClock(0)
    meter = MqttMeter(topic, meter_profile("ams-reader").mqtt, clock)

    async def after(**data):
        for handler in topic.handlers:
            handler(json.dumps(layout(data)).encode())
        return await meter.read_grid()

    assert await after(P=0) is None
    exporting = await after(P=0, PO=3000, I1=13.0, P1=0, PO1=3000, I3=0.5)
    assert (exporting.value, exporting.phases) == (-3000, ((-13, True), None, (0.5, False)))
    assert (await after(P=0)).value == -3000
    assert (await after(P=2140)).value == 2140
    assert (await after(temperature=21)).value == 2140
    clock.advance(30)
    assert (await after(P=900))[::3] == (900, (None, None, None))
