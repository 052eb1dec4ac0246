"""Feeds in the live loop. Field faults are numbered as in the reference list."""

import asyncio
import json
from concurrent.futures import Future

import numpy as np
import pytest
from aiohttp import web
from paho.mqtt.publish import single
from structlog.testing import capture_logs

from controller.errors import InputError
from controller.strategies.base import run_inline
from drivers.files.user_toml import validated
from peakshaver.commissioning.feeds import feed_findings
from peakshaver.service.seeding import seed_minutes
from peakshaver.settings.site import Site
from sim_plant.emulators.broker import EmbeddedBroker
from tests.support.feed_server import AGILE, OUTGOING, SOLAR, FeedServer, iso
from tests.support.rig import MONDAY_S, Rig, ScriptedHouse, site_values
from tests.support.tariffs import Days, price_file

HOUR_S, DAY_S = 3600, 86_400


def hours(prices, first_s=MONDAY_S):
    return [(first_s + HOUR_S * h, first_s + HOUR_S * (h + 1), p) for h, p in enumerate(prices)]


WHOLESALE = {"source": "awattar", "area": "AT"}
PAID_AT_ONE = [100, -500, *[100] * 22]


def site(state_dir, tariff, strategy="min-bill", bed=None, **options):
    house = ScriptedHouse(lambda second: 500 + second // 30 % 2)
    tables = {"strategy": {"name": strategy}, "tariff": tariff, "loop": {"poll_s": 10}}
    tables["battery"] = {"capacity_kwh": 8, "power_kw": 4}
    rig = Rig(state_dir, house, bed={"sealed": False, **(bed or {})}, **tables | options)
    rig.reasons = []
    rig.bed.observers.append(lambda status: rig.reasons.append(status.reason))
    return rig


def site_with_prices(path):
    (state_dir := path.with_name("state")).mkdir()
    return site(state_dir, {"prices": str(path)})


def awattar(server):
    return {"feed": {"source": "awattar", "area": "AT", "url": server.url}}


def octopus(product, server=None):
    address = {"url": server.url} if server else {}
    return {"source": "octopus", "area": "C", "product": product, **address}


def causes(logs):
    return [(each["feed"], each.get("cause")) for each in logs if "feed" in each]


def hourly_w(rig):
    battery_w = rig.seconds()[1]
    return battery_w[: battery_w.size // HOUR_S * HOUR_S].reshape(-1, HOUR_S).mean(axis=1)


async def test_prices_outlast_a_restart_and_a_service_that_is_down(tmp_path):
    """Field fault 10."""
    async with FeedServer(hours(PAID_AT_ONE)) as server:
        rig = site(tmp_path, awattar(server))
        await rig.run(HOUR_S - 100)
        server.instead = lambda: web.Response(status=500)
        await rig.run(HOUR_S + 100)
    assert len(server.requests) == 1
    assert hourly_w(rig)[1] == pytest.approx(4000, rel=0.02)


async def test_retry_after_is_obeyed_however_often_it_restarts(tmp_path):
    """Field fault 10."""
    async with FeedServer() as server:
        server.instead = lambda: web.Response(status=429, headers={"Retry-After": "3000"})
        rig = site(tmp_path, awattar(server))
        for _ in range(10):
            await rig.run(295)
        assert len(server.requests) == 1
        await rig.run(800)
        assert len(server.requests) == 2


async def test_it_backs_off_from_a_failing_feed_and_stays_in_control(tmp_path):
    async with FeedServer() as server:
        server.instead = lambda: web.Response(status=500)
        rig = site(tmp_path, {"feed": {"source": "energy-charts", "area": "NL", "url": server.url}})
        with capture_logs() as logs:
            await rig.run(HOUR_S)
    assert 5 <= len(server.requests) <= 6  # after 1, 2, 4, 8 and 16 minutes, or a fifth more
    assert [each["cause"] for each in logs if "feed" in each] == ["it answered 500"]
    assert "no market prices are known" in rig.reasons[-2]
    assert hourly_w(rig)[0] == pytest.approx(-500, abs=10)


async def test_prices_that_run_out_are_noticed(tmp_path):
    """Field fault 8."""
    async with FeedServer(hours([100] * 25, MONDAY_S - DAY_S)) as server:
        rig = site(tmp_path, awattar(server))
        with capture_logs() as logs:
            await rig.run(HOUR_S + 600)
    assert [each["cause"] for each in logs if "feed" in each] == ["it has run out"]
    assert "stands in" not in rig.reasons[300]
    assert "no market price for now, so an earlier day's stands in" in rig.reasons[-2]


async def test_a_service_that_hangs_holds_up_neither_the_loop_nor_the_stop(tmp_path):
    async with FeedServer() as server:
        server.instead = lambda: asyncio.sleep(600)
        rig = site(tmp_path, awattar(server))
        rig.bed.observers.append(lambda _: setattr(rig.clock, "pollers", ()))
        await rig.run(HOUR_S)
    assert hourly_w(rig)[0] == pytest.approx(-500, abs=10)


async def test_a_price_file_is_read_again_when_it_changes_and_a_bad_one_loses_nothing(tmp_path):
    prices = Days("2026-03-02", "2026-03-03", 0.1)
    path = price_file(tmp_path, prices)
    rig = site_with_prices(path)
    rig.at(600, lambda: price_file(tmp_path, prices.set("2026-03-02 01:00", 1, -0.5)))
    rig.at(1200, lambda: path.write_text("nonsense"))
    await rig.run(2 * HOUR_S)
    assert hourly_w(rig)[1] == pytest.approx(4000, rel=0.02)


async def test_a_long_price_file_never_runs_out(tmp_path):
    prices = Days("2026-03-01", "2026-04-01", 0.1).set("2026-03-22 01:00", 1, -0.5)
    rig = site_with_prices(price_file(tmp_path, prices))
    rig.at(100, lambda: setattr(rig.clock, "error_s", 20 * DAY_S))
    await rig.run(2 * HOUR_S)
    assert hourly_w(rig)[1] == pytest.approx(4000, rel=0.02)


async def test_an_order_to_charge_does_not_outstay_a_planner_that_hangs(tmp_path):
    prices = Days("2026-03-01", "2026-03-04", 0.1).set("2026-03-02 00:15", 0.25, -0.5)
    rig = site_with_prices(price_file(tmp_path, prices))
    rig.bed.worker = lambda job: run_inline(job) if rig.clock.now() < MONDAY_S + 1800 else Future()
    await rig.run(2100)
    assert rig.seconds()[1][[1700, 1900]] == pytest.approx([4000, -500], abs=20)


async def test_it_plans_as_soon_as_prices_arrive_and_holds_still_until_its_first_plan(tmp_path):
    async with FeedServer(hours([100] * 24)) as server:
        rig = site(tmp_path, awattar(server))
        await rig.run(200)
        assert "no market prices" in rig.reasons[0]
        assert "by rule" not in rig.reasons[-1]
        rig.bed.worker = lambda job: Future()
        await rig.run(50)
    assert rig.seconds()[1][-30:] == pytest.approx(0)


async def test_retained_prices_from_a_topic(tmp_path):
    entries = [{"start": iso(a), "end": iso(b), "value": p / 10} for a, b, p in hours(PAID_AT_ONE)]
    async with EmbeddedBroker() as broker:
        payload = json.dumps({"rates": entries})
        await asyncio.to_thread(single, "prices", payload, 1, True, "127.0.0.1", broker.port)
        feed = {"source": "mqtt", "topic": "prices", "path": "rates", "scale": 0.01}
        rig = site(tmp_path, {"feed": feed}, bed={"broker": broker}, start_s=MONDAY_S + 2700)
        await rig.run(1200)
    assert rig.seconds()[1][-200:] == pytest.approx(4000, rel=0.02)


async def test_a_message_that_is_too_large_is_named_as_the_cause(tmp_path):
    async with EmbeddedBroker() as broker:
        await asyncio.to_thread(single, "prices", " " * 66_000, 1, True, "127.0.0.1", broker.port)
        tariff = {"import_price": 0.3, "export_feed": {"source": "mqtt", "topic": "prices"}}
        with capture_logs() as logs:
            await site(tmp_path, tariff, bed={"broker": broker}).run(300)
    assert causes(logs)[-1] == ("mqtt export prices", "its message is larger than 64 kB")


async def test_agile_outgoing_prices_exports_and_outlasts_a_restart(tmp_path):
    """Exports earn 0.63 without VAT, 0.60, for one quarter. The import price never stands in."""
    start_s = MONDAY_S + 900
    sell = [
        (MONDAY_S, start_s, 21),
        (start_s, start_s + 900, 630),
        (start_s + 900, MONDAY_S + DAY_S, 21),
    ]
    async with FeedServer(hours([300] * 24)) as imports, FeedServer(sell) as exports:
        tariff = {"feed": octopus(AGILE, imports), "export_feed": octopus(OUTGOING, exports)}
        rig = site(tmp_path, tariff)
        await rig.run(600)
        await rig.run(900)
        findings = await feed_findings(rig.bed.site, rig.clock)
    assert (len(imports.requests), len(exports.requests)) == (2, 2)  # at the start, and the check
    assert rig.seconds()[1][-200:] == pytest.approx(-4000, rel=0.02)
    assert "0.6" in rig.reasons[-2]
    assert "0.63" not in rig.reasons[-2]
    assert "The octopus export prices: known until 2026-03-03 00:00" in findings[1].text
    assert rig.bed.site.caveats() == []


async def test_without_its_export_prices_it_runs_on_a_rule(tmp_path):
    async with FeedServer(hours([300] * 24)) as imports, FeedServer() as exports:
        rig = site(
            tmp_path, {"feed": octopus(AGILE, imports), "export_feed": octopus(OUTGOING, exports)}
        )
        await rig.run(200)
    assert "no market prices are known" in rig.reasons[-2]


@pytest.mark.parametrize(
    ("key", "text", "cause"),
    [
        ("prices", "", "empty"),
        ("prices", None, "cannot read"),
        (
            "prices",
            "timestamp,price_per_kwh\n2020-01-01T00:00Z,1\n2020-01-01T01:00Z,1",
            "other days",
        ),
        ("export_prices", "timestamp,price_per_kwh\nnonsense", "prices.csv"),
    ],
)
async def test_it_starts_on_a_rule_with_a_bad_price_file_and_recovers(tmp_path, key, text, cause):
    path = tmp_path / "prices.csv"
    if text is not None:
        path.write_text(text)
    (state_dir := tmp_path / "state").mkdir()
    rig = site(state_dir, {key: str(path), **({} if key == "prices" else {"import_price": 0.3})})
    rig.at(150, lambda: price_file(tmp_path, Days("2026-03-02", "2026-03-03", 0.1)))
    with capture_logs() as logs:
        await rig.run(400)
    assert "no market prices are known" in rig.reasons[10]
    assert rig.seconds()[1][100] == pytest.approx(-500, abs=10)
    (_, reported), (_, mended) = causes(logs)
    assert (cause in reported, mended) == (True, None)
    assert "no market prices" not in rig.reasons[-2]


async def test_a_market_for_exports_is_not_set_against_a_presets_example_price(tmp_path):
    """The market is flat at 2.00, so buying at the example's 0.60 to sell would be a loss."""
    rows = "".join(f"{iso(start_s)},2.0\n" for start_s, _, _ in hours(range(48)))
    (path := tmp_path / "prices.csv").write_text("timestamp,price_per_kwh\n" + rows)
    (state_dir := tmp_path / "state").mkdir()
    rig = site(state_dir, {"name": "norway-elvia", "prices": str(path), "export_price": "market"})
    with rig.bed.open_store() as store:
        days = Days("2026-02-27", "2026-03-02", 500).recording
        await store.replace_seed(seed_minutes(days, days.zone, MONDAY_S))
    plans = []
    rig.bed.observers.append(lambda status: plans.append(status.plan))
    await rig.run(100)
    assert plans[-2].ahead.battery_w.max() < 1
    assert "replace the import price of norway-elvia" in rig.bed.site.caveats()[0]


@pytest.mark.parametrize(
    ("tariff", "caveat"),
    [
        ({"feed": octopus(AGILE), "export_price": "market"}, "Exports earn the retail price"),
        ({"feed": octopus(OUTGOING)}, "is a product for exports"),
        ({"import_price": 0.3, "export_feed": octopus(AGILE)}, "is a product for imports"),
        ({"feed": WHOLESALE, "export_price": 0.15}, "bare wholesale price"),
        ({"export_feed": WHOLESALE}, "Imports have no price"),
        (
            {"name": "economy-7", "feed": octopus(OUTGOING), "export_price": "market"},
            "The import price is the example in economy-7",
        ),
    ],
)
def test_a_misleading_mix_of_prices_is_named(tmp_path, tariff, caveat):
    tables = site_values(tmp_path, tariff=tariff, strategy={"name": "min-bill"})
    assert caveat in validated(Site, tables, str).caveats()[0]


@pytest.mark.parametrize(("sun_today", "bought_kwh"), [(0, 8.5 - 4), (500, 6.5 - 2 - 4)])
async def test_a_sunny_forecast_lowers_the_nights_purchase(tmp_path, sun_today, bought_kwh):
    """The peak period takes 17 x 0.5 kWh. Four hours of 1 kW make it 13 x 0.5 - 4 x 0.5."""
    sun = [0.0] * 24 * 35 + [sun_today * (10 <= hour < 14) for hour in range(48)]
    quarters = [
        (a + q, a + q + 900, w)
        for a, _, w in hours(sun, MONDAY_S - 35 * DAY_S)
        for q in range(0, HOUR_S, 900)
    ]
    async with FeedServer(quarters) as server:
        solar = SOLAR | {"source": "open-meteo", "url": server.url, "arrays": [{"kwp": 2}]}
        battery = {"capacity_kwh": 20, "power_kw": 4, "efficiency": 1, "min_soc": 0.3}
        rig = site(tmp_path, {"name": "economy-7"}, "load-shift", solar=solar, battery=battery)
        with rig.bed.open_store() as store:
            weeks = Days("2026-02-16", "2026-03-02", 500).recording
            await store.replace_seed(seed_minutes(weeks, weeks.zone, MONDAY_S))
        await rig.run(7 * HOUR_S)
    assert np.sum(hourly_w(rig)) / 1000 == pytest.approx(bought_kwh, abs=0.15)


@pytest.mark.parametrize(
    ("tariff", "message"),
    [
        ({"feed": {"source": "entsoe", "area": "NL"}}, "entsoe needs one of token"),
        ({"feed": {"source": "awattar", "area": "NL"}}, "give DE or AT"),
        ({"feed": {"source": "awattar", "area": "DE", "topic": "a"}}, "topic has no meaning"),
        ({"feed": {"source": "awattar", "area": "DE", "url": "awattar.de"}}, "give an address"),
        (
            {"name": "economy-7", "feed": {"source": "awattar", "area": "DE"}},
            "is in EUR, but the tariff is in GBP",
        ),
        ({"prices": "a.csv", "feed": {"source": "awattar", "area": "DE"}}, "not both"),
        ({"export_feed": {"source": "awattar", "area": "NL"}}, r"\[tariff.export_feed\] area"),
        ({"export_prices": "a.csv", "export_feed": WHOLESALE}, "export prices from a file or"),
        ({"feed": octopus(AGILE), "export_feed": WHOLESALE}, r"EUR, but \[tariff.feed\] is in GBP"),
        ({"import_price": "market"}, "needs a file of prices"),
    ],
)
def test_a_wrong_feed_is_refused(tmp_path, tariff, message):
    with pytest.raises(InputError, match=message):
        validated(Site, site_values(tmp_path, tariff=tariff), str)
