"""Seeding from the statistics of the stand-in for Home Assistant."""

import pytest

from controller.errors import DeviceError, InputError
from peakshaver.service.past_demand import past_demand
from peakshaver.service.seeding import seed_site
from tests.support.rig import MONDAY_S, House, Rig, inverter_table
from tests.support.seeded import seeded_w

NOW_S = MONDAY_S + 14 * 86_400  # 16 March


def rows(mean, period_s, count):
    """Up to now."""
    return [{"start": 1000 * (NOW_S - period_s * n), "mean": mean} for n in range(count, 0, -1)]


def rig_for(tmp_path, profile="home-assistant", **tables):
    house, tariff = House(lambda _: 0.0), {"name": "flanders"}
    return Rig(
        tmp_path, house, start_s=NOW_S, inverter=inverter_table(profile), tariff=tariff, **tables
    )


def with_a_past(device):
    """For ten days 600 W net came from the grid, and in the last hour 2,900 W."""
    device.statistics = {
        ("sensor.grid_import", "hour"): rows(700, 3600, 240),
        ("sensor.grid_import", "5minute"): rows(3000, 300, 12),
        ("sensor.grid_export", "hour"): rows(100, 3600, 240),
        ("sensor.battery_power", "hour"): rows(1500, 3600, 240),
    }


async def test_the_battery_is_taken_out_of_the_demand_but_not_out_of_the_paid_peak(tmp_path):
    rig = rig_for(tmp_path)
    with_a_past(rig.device)
    async with rig.bed as bed:
        net, metered = await past_demand(bed.site, rig.clock)
        seeded = await seed_site(bed.site, net, rig.clock, metered)
    minutes_w = seeded_w(tmp_path)
    assert [minutes_w[NOW_S - 60 * ago] for ago in (1, 60, 61)] == [4400, 4400, 2100]
    assert (seeded.peak_w, seeded.recorded_minutes, net.warnings) == (2900, 14_400, ())


async def test_a_battery_that_home_assistant_does_not_see_is_pointed_out(tmp_path):
    meter = {key: inverter_table("home-assistant")[key] for key in ("profile", "host", "token")}
    rig = rig_for(tmp_path, "sunspec", meter=meter | {"entities": {"grid_w": "sensor.any"}})
    with_a_past(rig.bed.meter)
    async with rig.bed as bed:
        net, _ = await past_demand(bed.site, rig.clock)
    assert net.net_w[-1] == 2900
    assert "could not be taken out" in net.warnings[0]


async def test_an_entity_without_statistics_is_not_taken_for_zero(tmp_path):
    rig = rig_for(tmp_path)
    with_a_past(rig.device)
    del rig.device.statistics["sensor.battery_power", "hour"]
    async with rig.bed as bed:
        with pytest.raises(DeviceError, match=r"no statistics of sensor\.battery_power"):
            await past_demand(bed.site, rig.clock)


async def test_a_site_without_home_assistant(tmp_path):
    rig = rig_for(tmp_path, "sunspec")
    with pytest.raises(InputError, match="does not read its grid power there"):
        await past_demand(rig.bed.site, rig.clock)
