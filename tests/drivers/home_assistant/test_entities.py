"""The driver against the stand-in server, over a real socket."""

from contextlib import asynccontextmanager
from dataclasses import replace

import pytest
from aiohttp import web

from controller.errors import DeviceError, RequirementError, UnreachableError
from controller.live.write_budget import BudgetSpentError
from controller.model.modes import KEEP, OWN, Command, InverterMode, forced
from drivers.device_settings import InverterSettings
from peakshaver.service.wiring import build_sensors
from peakshaver.testbed.emulators import stand_in_tables
from sim_plant.emulators.home_assistant_server import serve_home_assistant
from sim_plant.emulators.http_server import serve_requests
from sim_plant.emulators.loopback import reserve_port
from tests.support.certificate import self_signed
from tests.support.driver_bench import on_the_bench
from tests.support.rig import House, Rig, ScriptedHouse, inverter_table

MODE, POWER = "select.battery_mode", "number.battery_power"
CHARGE, DISCHARGE = "number.charge_limit", "number.discharge_limit"
USUAL = stand_in_tables("inverter", reads_grid=True)
CAPS = {
    "keep": {"entity": DISCHARGE, "value": 0},
    "capped": [
        {"entity": CHARGE, "value": "{most_charge_w}"},
        {"entity": DISCHARGE, "value": "{most_discharge_w}"},
    ],
    "release": [
        USUAL["actions"]["release"],
        *({"entity": cap, "value": 4000, "restore": True} for cap in (CHARGE, DISCHARGE)),
    ],
}
AT_THE_METER = [
    {"entity": "number.grid_target", "value": "{grid_w}"},
    {"entity": MODE, "value": "Grid target"},
]


@asynccontextmanager
async def bench_with(tmp_path, entities=None, actions=None, soc=0.5, **keys):
    """The house takes 2,300 W. None removes a key."""
    house = House(lambda _: 2300.0)
    rig = Rig(tmp_path, house, soc=soc, inverter=inverter_table("home-assistant"))
    tables = {
        name: {k: v for k, v in (USUAL[name] | (changes or {})).items() if v is not None}
        for name, changes in (("entities", entities), ("actions", actions))
    }

    def changed(site):
        given = site.inverter.model_dump(exclude_unset=True)
        return site.model_copy(update={"inverter": InverterSettings(**given | tables | keys)})

    async with on_the_bench(rig, changed) as bench:
        bench.device = rig.device
        await bench.settle()
        yield bench


async def take(bench, battery_w=-1000):
    saved = await bench.inverter.owner_settings()
    assert await bench.command(battery_w) == pytest.approx(battery_w)
    return saved


async def test_kilowatts_are_converted_and_currents_take_the_sign_of_their_power(tmp_path):
    """The phases carry 50, 30 and 20% of an export of 1,150 W, at 230 V."""
    async with bench_with(tmp_path) as bench:
        await take(bench, -3450)
        grid = (await bench.inverter.read()).grid_w
        assert bench.device.values[POWER] == 3.45
    assert grid.value == pytest.approx(-1150)
    assert grid.phases == ((-2.5, True), (-1.5, True), (-1.0, True))


@pytest.mark.parametrize(
    ("entities", "message"),
    [
        (
            {"grid_w": "sensor.current_l1"},
            "sensor.current_l1 is in A, and must be in W or kW",
        ),
        ({"soc_percent": "sensor.solar_power"}, "sensor.solar_power is in W, and must be in %"),
        ({"battery_w": MODE}, f"{MODE} is not a number"),
        ({"pv_w": "sensor.solar"}, "Home Assistant has no entity sensor.solar"),
    ],
)
async def test_an_entity_that_does_not_fit_is_named(tmp_path, entities, message):
    async with bench_with(tmp_path, entities) as bench:
        with pytest.raises(DeviceError, match=message):
            await bench.inverter.read()


async def test_unavailable_pv_is_unknown_and_does_not_stop_the_rest(tmp_path):
    async with bench_with(tmp_path) as bench:
        bench.device.unavailable |= {"sensor.solar_power", "sensor.current_l2"}
        readings = await bench.inverter.read()
    assert (readings.pv_w, readings.grid_w.phases[1]) == (None, None)
    assert readings.battery_w.value == -2300


async def snapshot_after(bench, seconds):
    await bench.settle(seconds)
    return await build_sensors(bench.rig.bed.site, bench.devices, bench.rig.clock).snapshot()


async def test_values_that_stand_still_are_fresh_for_as_long_as_the_heartbeat(tmp_path):
    async with bench_with(tmp_path, soc=0.0) as bench:
        assert (await snapshot_after(bench, 60))[:4:2] == (2300, 0)
        bench.device.stalled.add("sensor.uptime")
        await snapshot_after(bench, 9)
        with pytest.raises(DeviceError, match="more than 10 s old"):
            await snapshot_after(bench, 2)


async def test_a_live_meter_does_not_vouch_for_a_battery_whose_integration_hangs(tmp_path):
    entities = {"heartbeat": None, "grid_w": "sensor.power_l1", "phases": None}
    async with bench_with(tmp_path, entities) as bench:
        await snapshot_after(bench, 1)
        bench.device.stalled |= {"sensor.battery_power", "sensor.battery_level"}
        await bench.settle(8)
        await bench.command(0)
        with pytest.raises(DeviceError, match="battery power is more than 10 s old"):
            await snapshot_after(bench, 1)


async def test_each_kind_of_mode_starts_from_the_owners_settings(tmp_path):
    async with bench_with(tmp_path, actions=CAPS | {"target": AT_THE_METER}) as bench:
        bench.device.values |= {MODE: "Eco", DISCHARGE: 3500}
        owners, seen_w = bench.device.settings(), []
        saved = await bench.inverter.owner_settings()
        capped = Command(InverterMode.CAPPED, least_w=-700, most_w=900)
        target = Command(InverterMode.TARGET, grid_w=500)
        for command in (KEEP, forced(-1200), capped, target, forced(1500), OWN, KEEP):
            await bench.inverter.command(command)
            await bench.settle(2)
            seen_w.append(bench.rig.plant.state().battery_w)
        await bench.inverter.release(saved)
        assert bench.device.settings() == owners
    assert seen_w == pytest.approx([0, -1200, -700, -1800, 1500, -2300, 0])


async def test_a_mode_that_failed_half_way_is_undone_before_the_next(tmp_path):
    async with bench_with(tmp_path, actions=CAPS) as bench:
        await take(bench)
        bench.device.controls["number.discharge_limit"] = {"min": 800, "max": 4000}
        with pytest.raises(DeviceError, match="700 is not valid"):
            await bench.inverter.command(Command(InverterMode.CAPPED, least_w=-700, most_w=900))
        assert bench.device.values[CHARGE] == 900
        assert await bench.command(1500) == pytest.approx(1500)


async def test_a_battery_with_only_a_meter_target_is_given_a_power_through_that(tmp_path):
    async with bench_with(
        tmp_path, actions={"take": None, "set": None, "target": AT_THE_METER}
    ) as bench:
        await take(bench, 400)
        assert bench.device.values["number.grid_target"] == 2700


async def test_any_action_takes_the_power_in_its_data(tmp_path):
    call = {"action": "number.set_value", "entity": POWER, "data": {"value": "{setpoint_w}"}}
    async with bench_with(tmp_path, actions={"set": call | {"scale": -0.001}}) as bench:
        await take(bench, -1234)


async def test_a_power_beyond_the_entitys_range_is_cut_to_it(tmp_path):
    async with bench_with(tmp_path) as bench:
        bench.device.controls[POWER]["max"] = 2.5
        await bench.inverter.owner_settings()
        assert await bench.command(-3000) == pytest.approx(-2500)


@pytest.mark.parametrize(
    ("actions", "message"),
    [
        (
            {"release": {"entity": MODE, "value": "Self use"}},
            'no option "Self use", only "Self-use"',
        ),
        ({"release": {"entity": "select.mode", "value": "Self-use"}}, "no entity select.mode"),
        ({"release": {"action": "script.hand_back"}}, "no action script.hand_back"),
        ({"set": {"entity": CHARGE, "value": "{setpoint_w}"}}, "takes 0 to 4000, and not -4000"),
        ({"set": {"entity": POWER, "value": "{setpoint_w}", "scale": 0.001}}, "remove its scale"),
    ],
)
async def test_control_is_not_taken_with_an_action_that_would_fail(tmp_path, actions, message):
    async with bench_with(tmp_path, actions=actions) as bench:
        with pytest.raises(DeviceError, match=message):
            await bench.inverter.owner_settings()
        assert bench.device.writes == 0


async def test_another_controllers_command_is_left_alone(tmp_path):
    async with bench_with(tmp_path) as bench:
        bench.device.write(MODE, "Manual")
        with pytest.raises(RequirementError, match=f"{MODE} is Manual"):
            await bench.inverter.owner_settings()


async def test_a_call_on_an_unavailable_entity_is_no_command_and_no_hand_back(tmp_path):
    async with bench_with(tmp_path) as bench:
        saved = await take(bench)
        bench.device.unavailable |= {MODE, POWER}
        with pytest.raises(DeviceError, match=f"{POWER} is unavailable"):
            await bench.command(500)
        with pytest.raises(DeviceError, match=f"{MODE} is unavailable"):
            await bench.inverter.release(saved)


async def test_a_hand_back_that_does_not_show_is_still_owed(tmp_path):
    async with bench_with(tmp_path) as bench:
        saved = await take(bench)
        bench.device.write = lambda *_: None
        with pytest.raises(DeviceError, match=f"{MODE} does not show Self-use"):
            await bench.inverter.release(saved)


@pytest.mark.parametrize(("storage", "writes"), [("ram", 3), ("flash", 1)])
async def test_a_hand_back_to_a_silent_battery_is_sent_but_does_not_count(
    tmp_path, storage, writes
):
    async with bench_with(tmp_path, actions={"storage": storage}) as bench:
        saved, device = await take(bench), bench.device
        device.unavailable.add("sensor.battery_power")
        for _ in range(3):
            with pytest.raises(DeviceError, match="not hearing from the battery"):
                await bench.inverter.release(saved)
        assert (device.under_own_control, device.writes) == (True, 2 + writes)
        device.unavailable.clear()
        await bench.inverter.release(saved)
        assert device.writes == 2 + writes + 1


@pytest.mark.parametrize("optional", [False, True])
async def test_one_failed_action_does_not_keep_the_others_from_being_sent(tmp_path, optional):
    release = [{"entity": POWER, "value": 0, "optional": optional}, USUAL["actions"]["release"]]
    async with bench_with(tmp_path, actions={"release": release}) as bench:
        saved, failed = await take(bench), False
        bench.device.unavailable.add(POWER)
        try:
            await bench.inverter.release(saved)
        except DeviceError:
            failed = True
        assert (bench.device.under_own_control, failed) == (True, not optional)


async def test_an_entity_that_appears_in_manual_mode_is_waited_for(tmp_path):
    async with bench_with(tmp_path) as bench:
        bench.device.unavailable.add(POWER)
        bench.rig.at(2, bench.device.unavailable.clear)
        await take(bench)


async def test_a_saved_option_that_is_gone_gets_the_usual_one(tmp_path):
    async with bench_with(tmp_path) as bench:
        await take(bench)
        await bench.inverter.release({MODE: "Holiday"})
        assert bench.device.values[MODE] == "Self-use"


async def test_after_a_short_restart_control_is_taken_again(tmp_path):
    async with bench_with(tmp_path) as bench:
        await take(bench)
        bench.device.faults.link_dropped = True
        with pytest.raises(DeviceError, match="broke off"):
            await bench.inverter.read()
        bench.device.write(MODE, "Self-use")
        bench.device.faults.link_dropped = False
        await bench.inverter.read()
        assert bench.inverter.renewal_due
        assert await bench.command(-1000) == pytest.approx(-1000)


async def test_every_call_counts_against_the_budget_and_the_hand_back_still_fits(tmp_path):
    """Of 20, one takes control and one is kept to hand back."""
    keys = {"flash_writes_per_day": 20, "treat_unknown_storage_as_ram": False}
    async with bench_with(tmp_path, actions={"storage": "unknown"}, **keys) as bench:
        saved = await bench.inverter.owner_settings()
        for power_w in range(100, 118):
            await bench.inverter.command(forced(power_w))
        with pytest.raises(BudgetSpentError):
            await bench.inverter.command(forced(500))
        await bench.inverter.release(saved)
        assert bench.device.writes == bench.devices.budget.spent_today == 20


async def test_a_watchdog_is_fed_and_does_not_cover_the_caps(tmp_path):
    async with bench_with(tmp_path, actions=CAPS, watchdog_s=20, accept_no_watchdog=False) as bench:
        site = bench.rig.bed.site
        assert not site.inverter.needs_consent
        assert set(bench.inverter.capabilities.modes) == {"own", "hold", "charge", "discharge"}
        consenting = replace(site.setup, accept_no_watchdog=True)
        assert {"keep", "capped"} < set(site.inverter.route.capabilities(consenting).modes)
        await take(bench)
        assert not bench.inverter.renewal_due
        await bench.settle(6)
        assert bench.inverter.renewal_due


async def test_a_slow_battery_beside_a_quick_meter_does_not_hunt(tmp_path):
    """The house steps five times, and each step takes two commands at most."""
    house = ScriptedHouse(lambda second: 3000.0 if second // 150 % 2 else 400.0)
    tables = stand_in_tables("inverter", reads_grid=False)
    inverter = inverter_table("home-assistant", report_s=30, **tables)
    meter = {"profile": "eastron-sdm630", "host": "127.0.0.1"}
    rig = Rig(tmp_path, house, flicker_w=2, inverter=inverter, meter=meter)
    await rig.run(900)
    assert rig.minute_means.net_and_grid_w()[1][4::5] == pytest.approx([1000] * 3, abs=20)
    assert rig.device.writes <= 2 * 5 + 4  # and taking, the first command and two hand-backs


async def test_a_wrong_token_is_tried_only_once_a_minute(tmp_path):
    async with bench_with(tmp_path, token="wrong") as bench:
        for wait_s, message in (
            (0, "refuses the token"),
            (59, "refuses the token"),
            (2, "broke off"),
        ):
            await bench.settle(wait_s)
            with pytest.raises(DeviceError, match=message):
                await bench.inverter.read()
            bench.device.faults.link_dropped = True


async def test_nothing_listens(tmp_path):
    with reserve_port(0) as closed:
        async with bench_with(tmp_path, port=closed.getsockname()[1]) as bench:
            with pytest.raises(UnreachableError, match="cannot connect to Home Assistant"):
                await bench.inverter.read()


@pytest.mark.parametrize(
    ("status", "message"), [(200, "does not answer as Home Assistant"), (302, "redirects")]
)
async def test_another_web_server(tmp_path, status, message):
    async def handle(_):
        return web.Response(status=status, headers={"Location": "/elsewhere"})

    async with serve_requests(handle, 0, None) as port, bench_with(tmp_path, port=port) as bench:
        with pytest.raises(DeviceError, match=message):
            await bench.inverter.read()


async def test_the_token_goes_only_to_a_certificate_that_is_trusted(tmp_path):
    context, pin = self_signed(tmp_path)
    async with (
        bench_with(tmp_path) as plain,
        serve_home_assistant(plain.device, 0, context) as port,
    ):

        async def read(**keys):
            async with bench_with(tmp_path / "tls", port=port, tls=True, **keys) as bench:
                return await bench.inverter.read()

        with pytest.raises(DeviceError, match="is not trusted"):
            await read()
        with pytest.raises(DeviceError, match=pin.hexdigest()):
            await read(fingerprint="ab" * 32)
        assert (await read(fingerprint=pin.hexdigest())).battery_w.value == -2300
