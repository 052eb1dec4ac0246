"""Register images of real devices, served on loopback, against the values their sources state."""

import json
from contextlib import asynccontextmanager

import pytest

from controller.errors import DeviceError
from drivers.connections import Connections
from drivers.modbus.blocks import fetch
from drivers.modbus.codec import number_at, scaled_at
from drivers.modbus.registers import Registers
from drivers.modbus.sunspec.chain import discover, first_of
from drivers.profiles.modbus_schema import Point
from drivers.state.null_store import NullStore
from peakshaver.service.wiring import build_devices, build_sensors
from peakshaver.settings.site import Site
from sim_plant.clocks import VirtualClock
from sim_plant.emulators.modbus_server import RefusalError, serve
from tests.support.rig import inverter_table, site_values

pytestmark = pytest.mark.shared

SMA_CHAIN = [1, 11, 12, 101, 120, 121, 122, 123, 124, 126, 127, 128, 131, 132, 160, 129, 130]


class Image:
    units = (1,)

    def __init__(self, path):
        image = json.loads(path.read_text())
        self._function = 3 if image["table"] == "holding" else 4
        self._words = {
            block["start"] + index: word
            for block in image["blocks"]
            for index, word in enumerate(block["words"])
        }

    def read(self, unit, function, address, count):
        if function != self._function or address not in self._words:
            raise RefusalError(2)
        return [self._words.get(at, 0) for at in range(address, address + count)]


class Served:
    def __init__(self, site, connections, clock):
        self.site, self.link = site, connections.modbus(site.inverter, site.inverter.route.endpoint)
        self.devices = build_devices(site, connections, NullStore(), clock)
        self.sensors = build_sensors(site, self.devices, clock)

    async def points(self, *names, device="inverter", **further):
        """The profile's own points, and further ones that it has no use for."""
        profile = getattr(self.site, device).device_profile.modbus
        points = profile.points | {name: Point(**keys) for name, keys in further.items()}
        registers = Registers(self.link, 1, profile.model_copy(update={"points": points}), None)
        return await registers.sums([[name] for name in (*names, *further)])

    async def model(self, model_id):
        model = first_of(await discover(self.link, 1), model_id)
        span = model.span(0, min(model.length + 1, 124))
        return model.words_by_offset(await fetch(self.link, 1, [span]), span)


@pytest.fixture
def served(shared):
    @asynccontextmanager
    async def serving(name, profile="sunspec", meter="sunspec"):
        async with serve(Image(shared / f"devices/dumps/{name}.json")) as port:
            address = {"host": "127.0.0.1", "port": port, "unit_id": 1}
            tables = {"inverter": inverter_table(profile, **address)}
            tables |= {"meter": {"profile": meter, **address}} if meter else {}
            site, clock = Site.model_validate(site_values("unused", **tables)), VirtualClock(0)
            async with Connections(clock, None) as connections:
                yield Served(site, connections, clock)

    return serving


def values(readings):
    return [reading and reading.value for reading in readings[:4]]


def at(address, kind, **keys):
    return {"address": address, "type": kind, **keys}


GOODWE_FURTHER = {"ac": at(35138, "s16"), "grid": at(35140, "s16"), "state": at(35184, "u16")}


async def test_goodwe_charging(served):
    async with served("goodwe_gw10k_et_charging", "goodwe-et", None) as device:
        assert values(await device.devices.inverter.read()) == [110, 2512, 0.68, 1695 + 1761]
        assert await device.points("pv_1", "pv_2", **GOODWE_FURTHER) == [1695, 1761, 831, -3, 3]


async def test_goodwe_discharging(served):
    async with served("goodwe_gw10k_et_discharging", "goodwe-et", None) as device:
        assert await device.points("pv_1", "discharge", **GOODWE_FURTHER) == [0, 820, 812, -11, 2]
        with pytest.raises(DeviceError):  # the image has no meter and no SOC
            await device.sensors.snapshot()


@pytest.mark.parametrize(
    ("name", "ac_w", "dc_w", "export_w", "battery_w", "soc", "capacity_wh"),
    [
        ("solaredge_se10k_charging", -5008, -5084, 3484, 5002, 0.66667, 23_000),
        ("solaredge_se8000h_discharging", 256.56, 260.46, 28.217, -66, 0.95823, 9700),
    ],
)
async def test_solaredge(served, name, ac_w, dc_w, export_w, battery_w, soc, capacity_wh):
    async with served(name, "solaredge", None) as device:
        expected = [-export_w, battery_w, soc, dc_w + battery_w]
        assert values(await device.devices.inverter.read()) == pytest.approx(expected, abs=1e-5)
        assert (await device.devices.inverter.nameplate()).capacity_wh == capacity_wh
        assert await device.points(ac=at(40083, "s16", scale_at=40084)) == pytest.approx([ac_w])
        if battery_w < 0:
            assert await device.points(second=at(0xE274, "f32")) == [-66]


@pytest.mark.parametrize(
    ("time", "power_w", "energy_wh", "state"),
    [("day", 3680, 30_388_530, 4), ("night", None, 30_847_780, None)],
)
async def test_a_pv_only_sma_lists_storage_but_has_none(served, time, power_w, energy_wh, state):
    async with served(f"sunspec_sma_sb36_{time}") as device:
        assert [model.id for model in await discover(device.link, 1)] == SMA_CHAIN
        words = await device.model(101)
        assert scaled_at("s16", words, 14, 15) == power_w
        assert scaled_at("u32", words, 24, 26) == energy_wh
        assert number_at("u16", words, 38) == state
        assert (await device.devices.inverter.read()).soc is None


async def test_the_700_series(served):
    async with served("sunspec_700_emulated") as device:
        chain = [model.id for model in await discover(device.link, 1)]
        assert chain == [1, *range(701, 715), 64412]
        assert (await device.devices.inverter.read()).battery_w.value == -9800
        assert scaled_at("s32", await device.model(704), 24, 55) == 1000


async def test_sdm630(served):
    further = {f"at_{address}": at(address, "f32") for address in (0, 12, 14, 16, 70, 72, 74)}
    async with served("eastron_sdm630", meter="eastron-sdm630") as device:
        reading = await device.devices.meter.read_grid()
        assert reading.value == pytest.approx(1820.892, abs=1e-3)
        # The image's own VA over its V: 818.6 / 234.6, 733.0 / 234.4 and 949.8 / 235.8.
        currents_a = [each.amperes for each in reading.phases]
        assert currents_a == pytest.approx([3.49, 3.13, 4.03], abs=0.02)
        assert await device.points(device="meter", **further) == pytest.approx(
            [234.636, 535.124, 550.213, 735.555, 49.9, 8.608, 0], abs=1e-3
        )
