"""Inverters that have no safe way to be commanded."""

import pytest
from structlog.testing import capture_logs

from controller.errors import InputError
from peakshaver.commissioning.check import check_site
from peakshaver.service.hand_back import Release, release_site
from peakshaver.service.jobs import run_site
from peakshaver.settings.replay import ReplaySettings
from peakshaver.studies.device import default_site
from peakshaver.testbed.faults import faults_of
from tests.support.driver_bench import on_the_bench
from tests.support.profiles import READ_ONLY
from tests.support.rig import House, Rig, inverter_table


def rig_for(tmp_path, profile="deye-single-phase", load_w=1500.0, **options):
    house = House(lambda _: load_w, lambda _: 800.0)
    return Rig(tmp_path, house, inverter=inverter_table(profile), **options)


@pytest.mark.parametrize(("load_w", "battery_w", "grid_w"), [(1500, -500, 200), (100, 500, -200)])
@pytest.mark.parametrize("profile", READ_ONLY)
async def test_readings_have_our_signs_and_units(tmp_path, profile, load_w, battery_w, grid_w):
    battery = {"capacity_kwh": 8, "power_kw": 0.5}
    rig = rig_for(tmp_path, profile, load_w, soc=0.62, battery=battery, sockets=True)
    async with on_the_bench(rig) as bench:
        readings = await bench.read()
        readings = readings._replace(grid_w=await bench.grid(readings))
    values = [reading.value for reading in readings[:4]]
    assert values == pytest.approx([grid_w, battery_w, 0.62, 800])


@pytest.mark.parametrize("profile", READ_ONLY)
async def test_a_dry_run_works(tmp_path, profile):
    rig = rig_for(tmp_path, profile, flicker_w=2)
    await rig.run(30, dry_run=True)
    assert "dry run" in [mode for mode, _ in rig.statuses]


async def test_nothing_is_written_even_with_consent(tmp_path):
    rig, writes = rig_for(tmp_path), []
    rig.device.write = lambda *request: writes.append(request)
    await rig.run(30)
    assert rig.status.mode == "handed back"
    assert "this profile is read-only" in rig.status.reason
    assert writes == []


@pytest.mark.parametrize("consent", [False, True])
async def test_run_refuses_with_the_reason(tmp_path, consent):
    rig = Rig(
        tmp_path,
        House(lambda _: 0.0),
        inverter=inverter_table("growatt-sph", accept_no_watchdog=consent),
    )
    assert not rig.bed.site.inverter.needs_consent
    with pytest.raises(
        InputError, match=r"'growatt-sph' is read-only: without .* dry run can start"
    ):
        await run_site(rig.bed.site, rig.clock, dry_run=False)


def test_there_is_nothing_to_drill_or_to_estimate(tmp_path):
    with pytest.raises(InputError, match="read-only, so there is nothing to drill"):
        list(faults_of(rig_for(tmp_path).bed.site))
    with pytest.raises(InputError, match="'growatt-sph' is read-only: without the VPP"):
        default_site("growatt-sph", ReplaySettings(battery={"capacity_kwh": 8, "power_kw": 4}))
    with pytest.raises(InputError, match="'zendure' is read-only: it keeps to commands only"):
        default_site("zendure", ReplaySettings(battery={"capacity_kwh": 8, "power_kw": 4}))


async def test_release_does_not_claim_a_hand_back(tmp_path):
    rig = rig_for(tmp_path, sockets=True)
    async with rig.bed as bed:
        with capture_logs() as logs:
            assert not await release_site(bed.site, rig.clock, Release.ALWAYS)
    assert logs == []


@pytest.mark.parametrize("profile", ["growatt-sph", "zendure"])
async def test_check_finds_no_problem_and_says_that_it_only_reads(tmp_path, profile):
    rig = rig_for(tmp_path, profile, sockets=True, flicker_w=2)
    async with rig.bed as bed:
        findings = (await check_site(bed.site, rig.clock, 10, lambda _: None)).findings
    assert [level for level, text in findings if "read-only" in text] == ["warning"]
    assert "problem" not in [level for level, _ in findings]
