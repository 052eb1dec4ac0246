import pytest

from drivers.inverted import InvertedMeter
from drivers.profiles import built_in, meter_profile
from tests.support.driver_bench import on_the_bench
from tests.support.rig import Rig, ScriptedHouse, inverter_table


def meter_table(profile, **keys):
    if profile == "mqtt":
        return {"profile": profile, "grid_w": {"topic": "anywhere"}}
    if meter_profile(profile).mqtt:
        return {"profile": profile, "prefix": "any", "report_s": 1, **keys}
    if meter_profile(profile).p1:
        return {"profile": profile, "host": "127.0.0.1", "port": 1, "report_s": 1, **keys}
    if profile == "home-assistant":
        keys |= {"token": "any", "report_s": 1, "entities": {"grid_w": "sensor.any"}}
    if profile == "homewizard-p1-v2":
        keys["token"] = "any"
    place = {"serial_port": "/nowhere"} if keys.get("transport") == "rtu" else {"host": "127.0.0.1"}
    return {"profile": profile, **place, **keys}


@pytest.mark.parametrize("profile", built_in("meter"))
async def test_import_and_export(tmp_path, profile):
    house = ScriptedHouse(lambda second: 6543.0 if second < 10 else -5432.0)
    rig, seen_w = Rig(tmp_path, house, sockets=True, meter=meter_table(profile)), []
    rig.plant.steer(lambda *_: 0.0)
    async with on_the_bench(rig) as bench:
        for _ in range(2):
            await bench.settle(8)
            seen_w.append((await bench.devices.meter.read_grid()).value)
    assert seen_w == pytest.approx([6543, -5432], abs=1)


@pytest.mark.parametrize(
    ("inverter", "meter"),
    [
        (
            inverter_table("goodwe-et", transport="rtu"),
            meter_table("eastron-sdm120", transport="rtu"),
        ),
        (inverter_table("victron-gx", transport="mqtt"), meter_table("gavazzi-em340")),
        (inverter_table("fronius-gen24"), meter_table("tasmota", report_s=10)),
        (inverter_table("kostal-plenticore"), meter_table("shelly-3em", report_s=30)),
        (inverter_table("sma"), meter_table("p1-nordic", report_s=10)),
    ],
    ids=lambda table: table["profile"],
)
async def test_any_meter_pairs_with_any_inverter(tmp_path, inverter, meter):
    house = ScriptedHouse(lambda second: 3000.0 if second >= 100 else 400.0)
    rig = Rig(tmp_path, house, sockets=True, flicker_w=2, inverter=inverter, meter=meter)
    await rig.run(300)
    assert rig.minute_means.net_and_grid_w()[1][3:] == pytest.approx(1000, abs=40)


@pytest.mark.parametrize(
    ("profile", "amperes", "signed"),
    [
        ("p1-belgium", [-10, -6, -4], True),
        ("p1-netherlands", [-10, -6, -4], True),
        ("p1-nordic", [-10, -6, -4], True),
        ("homewizard-p1", [-10, -6, -4], True),
        ("shelly-pro-3em-http", [-10, -6, -4], True),
        ("shelly-pro-3em-mono-http", [-10, -6, -4], True),
        ("shelly-pro-em-http", [-20], True),
        ("eastron-sdm120", [-20], True),
        ("eastron-sdm630", [-10, -6, -4], True),
        ("gavazzi-em24", [-10, -6, -4], True),
        ("gavazzi-em340", [-10, -6, -4], True),
        ("sunspec", [-10, -6, -4], True),
        ("ams-reader", [10, 6, 4], False),
    ],
)
async def test_each_phases_current(tmp_path, profile, amperes, signed):
    """4,600 W of export at 230 V is 20 A, which the emulators share as 50%, 30% and 20%."""
    rig = Rig(tmp_path, ScriptedHouse(lambda _: -4600.0), meter=meter_table(profile))
    rig.plant.steer(lambda *_: 0.0)
    async with on_the_bench(rig) as bench:
        await bench.settle(8)
        reading = await bench.devices.meter.read_grid()
    assert reading.phases == tuple((each, signed) for each in amperes)


async def test_a_reversed_meter_has_its_currents_reversed_and_its_peaks_dropped(tmp_path):
    rig = Rig(tmp_path, ScriptedHouse(lambda _: 4600.0), meter=meter_table("p1-belgium"))
    rig.plant.steer(lambda *_: 0.0)
    async with on_the_bench(rig) as bench:
        await bench.settle(8)
        assert (await bench.devices.meter.read_grid()).demand
        reading = await InvertedMeter(bench.devices.meter).read_grid()
    assert (reading.value, reading.phases[0], reading.demand) == (-4600, (-10, True), None)
