"""The usual Huawei and GoodWe libraries start by themselves, read and command over TCP."""

from contextlib import asynccontextmanager

import goodwe
import huawei_solar
import pytest
from goodwe.inverter import EMSMode
from huawei_solar import register_values

from sim_plant.emulators.modbus_server import LOOPBACK, serve
from tests.sim_plant.emulators.bench import OWN_W
from tests.sim_plant.emulators.sequences import commanded


def discharging_400_w(name, **options):
    """So 600 W are imported, and the inverter's output is 900 W."""
    bench = commanded(name, **options)
    bench.plant.steer(lambda load_w, pv_w: -400)
    bench.battery_w(0.01)
    return bench


@asynccontextmanager
async def huawei_bridge(bench):
    async with serve(bench.device) as port:
        bridge = await huawei_solar.create_tcp_bridge(LOOPBACK, port, slave_id=1)
        try:
            yield bridge
        finally:
            await bridge.stop()


async def test_huawei_solar_starts_reads_and_commands():
    bench = discharging_400_w("huawei-sun2000")
    expected = {
        "input_power": 500,
        "active_power": 900,
        "power_meter_active_power": -600,
        "storage_rated_capacity": 8000,
        "storage_state_of_capacity": 50,
        "storage_charge_discharge_power": -400,
        "storage_maximum_charging_power": 3800,
        "storage_maximum_discharging_power": 3600,
        "storage_discharging_cutoff_capacity": 0,
        "storage_capacity_control_periods": [],
    }
    async with huawei_bridge(bench) as bridge:
        assert bridge.battery_type == register_values.StorageProductModel.HUAWEI_LUNA2000
        assert bridge.supports_capacity_control
        assert bridge.power_meter_online
        results = await bridge.batch_update(list(expected))
        assert {name: result.value for name, result in results.items()} == expected

        await bridge.set("storage_maximum_discharging_power", 300)
        assert bench.battery_w() == -300
        await bridge.set("storage_charge_from_grid_function", True)
        await bridge.set("storage_forcible_charge_power", 2000)
        await bridge.set("storage_forced_charging_and_discharging_period", 2)
        order = register_values.StorageForcibleChargeDischarge.CHARGE
        await bridge.set("forcible_charge_discharge_write", order)
        assert [bench.battery_w(120), bench.battery_w()] == [2000, -300]


async def test_huawei_solar_finds_that_capacity_control_is_lacking():
    async with huawei_bridge(commanded("huawei-sun2000", lacks_capacity_control=True)) as bridge:
        assert not bridge.supports_capacity_control


@asynccontextmanager
async def goodwe_inverter(bench):
    async with serve(bench.device) as port:
        # Naming the family keeps it from looking for the inverter over UDP.
        yield await goodwe.connect(LOOPBACK, port, family="ET", timeout=10, do_discover=False)


@pytest.mark.parametrize(
    ("second_battery", "batteries"),
    [
        (False, {"pbattery1": 400, "house_consumption": 1500}),
        (True, {"pbattery1": 240, "pbattery2": 160, "battery2_soc": 50}),
    ],
)
async def test_goodwe_starts_and_reads(second_battery, batteries):
    bench = discharging_400_w("goodwe-et", second_battery=second_battery)
    expected = batteries | {
        "ppv": 500,
        "battery_soc": 50,
        "active_power": -600,
        "meter_active_power_total": -600,
    }
    async with goodwe_inverter(bench) as inverter:
        assert (inverter.model_name, inverter.rated_power) == ("Simulated", 4000)
        found = await inverter.read_runtime_data()
    assert {name: found[name] for name in expected} == expected


async def test_goodwe_commands():
    bench = commanded("goodwe-et")
    async with goodwe_inverter(bench) as inverter:
        for mode, power_w, battery_w in [
            (11, 2000, 2000),
            (12, 700, -700),
            (9, 600, -400),
            (8, None, 0),
            (1, None, OWN_W),
        ]:
            await inverter.set_ems_mode(EMSMode(mode), power_w)
            assert (await inverter.get_ems_mode(), bench.battery_w()) == (mode, battery_w)
        await inverter.set_ongrid_battery_dod(40)
        assert bench.battery_w() == 0
