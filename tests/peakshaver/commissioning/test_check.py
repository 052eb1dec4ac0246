import re

import pytest

from peakshaver.commissioning.check import check_site
from peakshaver.commissioning.pulse import send_pulse
from sim_plant.wiring import BALANCED, L2, Wiring
from tests.support.profiles import CONTROLLABLE, some_slow
from tests.support.rig import Rig, ScriptedHouse, inverter_table

STEADY = ScriptedHouse(lambda second: 1234.0 + second % 7)
MODBUS = some_slow(name for name in CONTROLLABLE if name != "mqtt")


def rig_for(tmp_path, profile, house=STEADY, emulator=None, **options):
    bed = {"emulators": {"inverter": emulator}}
    rig = Rig(tmp_path, house, sockets=True, bed=bed, inverter=inverter_table(profile), **options)
    rig.clock.advance(5)
    return rig


def mistaken(site, **keys):
    return site.model_copy(update={"inverter": site.inverter.model_copy(update=keys)})


async def findings(rig, seconds=8, **mistakes):
    async with rig.bed as bed:
        checked = await check_site(
            mistaken(bed.site, **mistakes), rig.clock, seconds, lambda _: None
        )
    assert rig.device.writes == 0
    return [f"{level}: {text}" for level, text in checked.findings]


@pytest.mark.parametrize("profile", MODBUS)
async def test_a_sound_site_has_no_findings(tmp_path, profile):
    flicker_w = 20 if profile == "sofar-hyd" else 2  # its meter counts in tens of watts
    assert await findings(rig_for(tmp_path, profile, flicker_w=flicker_w), seconds=20) == []


@pytest.mark.parametrize(("profile", "unit"), [("kostal-plenticore", 71), ("sunspec", 1)])
async def test_a_wrong_unit_id(tmp_path, profile, unit):
    found = await findings(rig_for(tmp_path, profile), unit_id=9)
    assert f"Set unit_id = {unit} under [inverter]." in found[-1]


@pytest.mark.parametrize("profile", ["kostal-plenticore", "solax"])
async def test_a_wrong_word_order(tmp_path, profile):
    rig = rig_for(tmp_path, profile, soc=0.0)
    found = await findings(rig, word_order="high-first")
    assert any("problem" in text and 'Set word_order = "low-first"' in text for text in found), (
        found
    )


@pytest.mark.parametrize(("key", "soc"), [("invert_grid", 0.0), ("invert_battery", 0.5)])
async def test_a_reversed_sign(tmp_path, key, soc):
    """Field fault 20."""
    (found,) = await findings(rig_for(tmp_path, "sunspec", soc=soc, flicker_w=2), **{key: True})
    assert "make the house use -1,2" in found
    assert key in found


async def test_a_slow_meter(tmp_path):
    """Field fault 29."""
    house = ScriptedHouse(lambda second: 1000.0 + second // 12)
    (found,) = await findings(rig_for(tmp_path, "sunspec", house, soc=0.0), seconds=60)
    assert "reports about every 12 s" in found


async def test_an_unreachable_inverter(tmp_path):
    rig = rig_for(tmp_path, "sma")
    rig.device.faults.link_dropped = True
    (found,) = await findings(rig)
    assert found.startswith("problem: Cannot read the site: cannot connect to 127.0.0.1")


@pytest.mark.parametrize(("discharge_power_kw", "told"), [(4, True), (2.5, False)])
async def test_an_inverter_that_is_set_to_give_less(tmp_path, discharge_power_kw, told):
    battery = {"capacity_kwh": 8, "power_kw": 4, "discharge_power_kw": discharge_power_kw}
    rig = rig_for(tmp_path, "huawei-sun2000", flicker_w=2, battery=battery)
    rig.device.write(1, 16, 47077, [0, 2500])
    rig.device.writes = 0
    assert any("discharge at most 2.5 kW" in text for text in await findings(rig)) == told


@pytest.mark.parametrize("lifted", [False, True])
async def test_a_ramp_needs_free_writes(tmp_path, lifted):
    rig = rig_for(tmp_path, "sigenergy", flicker_w=2, limits={"ramp_w_per_s": 100})
    found = await findings(rig, treat_unknown_storage_as_ram=lifted)
    assert any("ramp_w_per_s has no effect" in text for text in found) != lifted


async def test_risks_and_ratings(tmp_path):
    rig = rig_for(tmp_path, "huawei-sun2000")
    async with rig.bed as bed:
        site = mistaken(bed.site, accept_no_watchdog=False, treat_unknown_storage_as_ram=False)
        site = site.model_copy(update={"battery": site.battery.model_copy(update={"power_kw": 9})})
        rating, consent, flash = (await check_site(site, rig.clock, 8, lambda _: None)).findings
    assert rating.text == "power_kw is 9, but the inverter reports 4 kW."
    assert (consent.level, flash.level) == ("problem", "warning")
    assert "does not end a hold by itself" in consent.text
    assert "treat_unknown_storage_as_ram" in flash.text


@pytest.mark.parametrize("profile", ["sungrow-sh", "solaredge"])
async def test_what_consent_would_bring_and_cost(tmp_path, profile):
    rig = rig_for(tmp_path, profile, flicker_w=2)
    (found,) = await findings(rig, seconds=20, accept_no_watchdog=False)
    assert found.startswith("warning: This inverter has modes that it does not end by itself")
    for words in ("(keep, capped)", "fewer writes", "not supply the house"):
        assert words in found


@pytest.mark.parametrize(
    ("profile", "backup_power", "told"),
    [("fronius-gen24", True, True), ("fronius-gen24", False, False), ("sungrow-sh", True, False)],
)
async def test_a_raised_reserve_outlives_the_gateway(tmp_path, profile, backup_power, told):
    rig = rig_for(tmp_path, profile, flicker_w=2)
    found = await findings(rig, backup_power=backup_power, treat_unknown_storage_as_ram=False)
    assert any("raised reserve outlives a dead gateway" in text for text in found) == told


@pytest.mark.parametrize(
    ("profile", "backup_power", "stands"),
    [
        ("fronius-gen24", False, ["1 h"]),
        ("fronius-gen24", True, ["10 min"]),
        ("sungrow-sh", False, []),  # its heartbeat is RAM, so the time-out stays short
        ("goodwe-et", False, []),
    ],
)
async def test_how_long_a_rationed_command_stands(tmp_path, profile, backup_power, stands):
    rig = rig_for(tmp_path, profile, flicker_w=2)
    found = await findings(rig, backup_power=backup_power, treat_unknown_storage_as_ram=False)
    (flash,) = [text for text in found if "some tens of writes a day" in text]
    assert re.findall("stands for up to (.*) if the gateway dies", flash) == stands


async def pulse(rig, **mistakes):
    owners = rig.device.settings()
    async with rig.bed as bed:
        with bed.open_store() as store:
            async with bed.connections() as connections:
                site = mistaken(bed.site, **mistakes)
                (finding,) = await send_pulse(site, connections, store, rig.clock)
    rig.clock.advance(31)
    assert rig.device.under_own_control
    assert rig.device.settings() == owners
    return finding


@pytest.mark.parametrize("profile", some_slow(CONTROLLABLE))
async def test_a_pulse_confirms_the_direction_within_the_default_budget(tmp_path, profile):
    rig = rig_for(tmp_path, profile, soc=0.3)
    assert (await pulse(rig, treat_unknown_storage_as_ram=False)).level == "ok"
    assert rig.seconds()[1].max() == pytest.approx(500, abs=15)


@pytest.mark.parametrize(
    ("mistakes", "advice"),
    [
        ({"invert_grid": True}, "Switch invert_grid"),
        ({"invert_battery": True}, "Switch invert_battery"),
        ({"invert_grid": True, "invert_battery": True}, "both readings went the other way"),
    ],
)
async def test_a_pulse_finds_each_reversed_sign(tmp_path, mistakes, advice):
    """Field fault 20."""
    assert advice in (await pulse(rig_for(tmp_path, "sunspec"), **mistakes)).text


async def test_a_pulse_that_is_ignored(tmp_path):
    rig = rig_for(tmp_path, "kostal-plenticore")
    rig.device.faults.ignored_set_points = True
    assert "did not follow" in (await pulse(rig)).text


async def test_a_kettle_during_the_pulse_is_no_verdict(tmp_path):
    house = ScriptedHouse(lambda second: 2500.0 if second > 25 else 400.0)
    assert "demand changed" in (await pulse(rig_for(tmp_path, "sunspec", house))).text


async def test_no_pulse_is_sent_that_would_break_a_limit(tmp_path):
    rig = rig_for(tmp_path, "sunspec", limits={"import_limit_w": 1000})
    assert "would break" in (await pulse(rig)).text
    assert rig.device.writes == 0


@pytest.mark.parametrize(
    ("given", "wired", "found"),
    [("L1", L2, ["ok", "problem"]), ("L2", L2, ["ok"]), ("all", BALANCED, ["ok"])],
)
async def test_a_pulse_shows_which_phase_the_battery_is_on(tmp_path, given, wired, found):
    rig = Rig(tmp_path, STEADY, limits={"phase_limit_a": 25, "battery_phase": given})
    rig.plant.wiring = Wiring(battery=wired)
    async with rig.bed as bed:
        with bed.open_store() as store:
            findings = await send_pulse(bed.site, bed.connections(), store, rig.clock)
    assert [each.level for each in findings] == found
    assert all('battery_phase = "L2"' in each.text for each in findings[1:])


async def test_no_pulse_is_sent_into_an_overloaded_phase(tmp_path):
    rig = rig_for(tmp_path, "sunspec", limits={"phase_limit_a": 5, "battery_phase": "L2"}, soc=0)
    rig.plant.wiring = Wiring(load=L2, battery=L2)  # 1,234 W is 5.4 A
    assert "would break" in (await pulse(rig)).text


@pytest.mark.parametrize(
    ("profile", "limits", "words"),
    [
        ("sunspec", {"battery_phase": "L2"}, "not on L1 or L3, so it cannot protect"),
        ("sma", {"battery_phase": "L2"}, "gives no current for L2"),
        ("sunspec", {}, "give battery_phase"),
    ],
)
async def test_where_the_phase_limit_cannot_be_held(tmp_path, profile, limits, words):
    rig = rig_for(tmp_path, profile, flicker_w=2, limits={"phase_limit_a": 25} | limits)
    (found,) = await findings(rig, seconds=20)
    assert words in found
