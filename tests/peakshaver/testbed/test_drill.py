import sys

import pytest

from controller.errors import InputError
from controller.live.handover import Handover
from controller.live.monitors.frozen_meter import FrozenMeterMonitor
from controller.live.monitors.other_controller import OtherControllerMonitor
from controller.live.monitors.power_cut import PowerCutMonitor
from controller.live.monitors.seen_limits import BatteryMonitor
from controller.live.monitors.throttling import ThrottlingMonitor
from peakshaver.settings.site import Site
from peakshaver.testbed.drill import run_drill
from peakshaver.testbed.faults import faults_of
from peakshaver.testbed.houses import HOUSES, run_house
from tests.support.brokers import broker  # noqa: F401
from tests.support.command import json_of, peakshaver, refusal
from tests.support.profiles import POLLED, some_slow
from tests.support.rig import default_table, inverter_table, site_values
from tests.support.site_file import write_site

TABLES = {
    "battery": {"capacity_kwh": 8, "power_kw": 4, "min_soc": 0.1, "max_soc": 0.95},
    "limits": {"import_limit_w": 3000, "export_limit_w": 0},
}


def site_with(inverter, **tables):
    return Site.model_validate(site_values("unused", inverter=inverter, **TABLES, **tables))


async def problems(site, only="", on=None):
    outcomes = [await run_drill(site, fault, on) for fault in faults_of(site) if only in fault.name]
    assert outcomes
    return {outcome.fault: outcome.problems for outcome in outcomes if outcome.problems}


@pytest.mark.parametrize("profile", some_slow(POLLED))
async def test_every_fault_on_every_polled_inverter(profile):
    assert await problems(site_with(inverter_table(profile))) == {}


@pytest.mark.parametrize(
    "profile",
    [
        "fronius-gen24",
        "huawei-sun2000",
        "sungrow-sh",
        "solaredge",
        "goodwe-et",
        "sigenergy",
        *some_slow(["solis-older", "sofar-hyd", "alpha-ess", "marstek-venus", "marstek-venus-v3"]),
        *some_slow(["home-assistant", "sessy", "sonnen"]),
    ],
)
async def test_every_fault_on_a_budget(profile):
    assert await problems(site_with(default_table(profile))) == {}


async def house_problems(site):
    outcomes = [await run_house(site, house) for house in HOUSES]
    return {outcome.house: outcome.problems for outcome in outcomes if outcome.problems}


@pytest.mark.parametrize(
    "profile",
    [
        name if name in ("sma", "huawei-sun2000") else pytest.param(name, marks=pytest.mark.slow)
        for name in POLLED
    ],
)
async def test_every_awkward_house(profile):
    assert await house_problems(site_with(default_table(profile))) == {}


async def test_a_drill_fails_a_service_that_takes_the_house_for_a_bucket(monkeypatch):
    for watch in (PowerCutMonitor, ThrottlingMonitor, BatteryMonitor, OtherControllerMonitor):
        monkeypatch.setattr(watch, "update", lambda *_, **__: None)
    failed = await house_problems(site_with(default_table("fronius-gen24"), loop={"poll_s": 10}))
    assert {name.removeprefix("house: ") for name in failed} >= {
        "power cut",
        "zero export",
        "AC limit",
        "cold battery",
        "second battery",
    }


@pytest.mark.parametrize("transport", ["rtu", "rtu-over-tcp"])
@pytest.mark.slow
async def test_every_fault_on_rtu_with_a_separate_meter(transport):
    meter = {"profile": "eastron-sdm630", "serial_port": "/nowhere"}
    assert (
        await problems(site_with(inverter_table("solax", transport=transport), meter=meter)) == {}
    )


@pytest.mark.parametrize("profile", ["mqtt", "victron-gx"])
@pytest.mark.slow
async def test_every_fault_on_mqtt_inverters(profile, broker):  # noqa: F811
    assert await problems(site_with(inverter_table(profile, transport="mqtt")), on=broker) == {}


@pytest.mark.parametrize("only", ["meter", "broker"])
async def test_the_faults_of_an_mqtt_meter(only, broker):  # noqa: F811
    meter = {"profile": "dsmr-reader", "report_s": 2}
    assert await problems(site_with(inverter_table(), meter=meter), only, broker) == {}


async def test_a_drill_fails_a_service_that_misses_a_fault(monkeypatch):
    monkeypatch.setattr(FrozenMeterMonitor, "update", lambda *_, **__: None)
    (found,) = (await problems(site_with(inverter_table()), "meter: frozen")).values()
    assert "the battery was not handed back" in found


async def test_a_drill_fails_a_service_that_forgets_what_it_owes(monkeypatch):
    async def forget(self):
        pass

    monkeypatch.setattr(Handover, "load", forget)
    (found,) = (await problems(site_with(inverter_table("sigenergy")), "kill")).values()
    assert "the owner's settings were not restored" in found


def test_the_command_leaves_the_sites_own_state_alone(tmp_path):
    values = site_values(tmp_path / "state", inverter=inverter_table("kostal-plenticore"))
    site_file = write_site(tmp_path / "site.toml", values)
    result = json_of("drill", site_file, "--only", "gateway")
    assert result["ok"]
    assert len(result["faults"]) == 4
    assert (
        "1 of 1 faults passed" in peakshaver("drill", site_file, "--only", "meter: frozen").stdout
    )
    assert "no fault has" in refusal("drill", site_file, "--only", "meteor")
    assert not (tmp_path / "state").exists()


async def test_without_the_broker_it_advises_only_what_a_drill_can_do(monkeypatch):
    monkeypatch.setitem(sys.modules, "sim_plant.emulators.amqtt_broker", None)
    site = site_with(inverter_table(), meter={"profile": "dsmr-reader"})
    with pytest.raises(InputError, match=r"pip install '\.\[broker\]'\.$"):
        await run_drill(site, next(faults_of(site)))
