"""The peak that was paid for before the service started: from the meter, a seed or a key."""

import asyncio
from datetime import date, datetime
from functools import partial
from zoneinfo import ZoneInfo

import aiohttp
import numpy as np
import pytest
from playwright.async_api import expect

from controller.errors import InputError
from controller.live.metered_peaks import MeteredPeaks
from controller.model.readings import MeteredDemand, Minute
from controller.model.recording import Recording
from controller.tariffs.state import TariffState
from controller.tariffs.tariff import Tariff
from drivers.files.user_toml import validated
from peakshaver.service.seeding import seed_site
from peakshaver.settings.tariff import LiveTariffSettings
from sim_plant.emulators.p1_meters import BelgianMeter
from tests.support.browser import needs_a_browser, opened
from tests.support.rig import Rig, ScriptedHouse
from tests.support.waiting import until

BRUSSELS = ZoneInfo("Europe/Brussels")
CAPACITY_ONLY = {"name": "flanders", "import_price": 0, "export_price": 0}
JANUARY = 56 * 12


def at(text):
    return int(datetime.fromisoformat(f"2026-{text}").replace(tzinfo=BRUSSELS).timestamp())


def flemish(
    folder, start, net_w, *, meter_peak_w=None, meter_kind=BelgianMeter, tariff=(), **options
):
    if meter_peak_w is not None:
        options["meter"] = {"profile": "p1-belgium", "host": "127.0.0.1", "port": 1}
        emulators = {"meter": partial(meter_kind, month_peak_w=meter_peak_w)}
        options["bed"] = {"emulators": emulators, "sealed": "web" not in options}
    hour = at(start) // 3600 % 24  # the house takes net_w in this hour of each day
    return Rig(
        folder,
        ScriptedHouse(lambda second: (net_w if second // 3600 % 24 == hour else 500) + second % 2),
        start_s=at(start),
        soc=0.9,
        timezone="Europe/Brussels",
        strategy={},
        tariff=CAPACITY_ONLY | dict(tariff),
        **options,
    )


async def free_kw(rig):
    await rig.run(3)
    return rig.status.paid_peaks[0].free_kw


async def test_started_on_the_20th_it_defends_the_meters_peak_and_shows_it(tmp_path):
    rig = flemish(tmp_path, "01-20T18:00", 8000, meter_peak_w=6400, web={"port": 0})
    running = asyncio.create_task(rig.run(905))
    await until(lambda: rig.clock.monotonic() > 10)
    async with aiohttp.request("GET", f"{rig.bed.page_url}/api/status") as response:
        status = await response.json()
    await running
    assert status["paid_peaks"] == [
        {"name": "Capacity charge", "peak_kw": 6.4, "free_kw": 6.4, "from_meter": True}
    ]
    assert 6300 < status["budget"]["ceiling_w"] <= 6400
    assert 6300 < rig.peak_w() <= 6400


@pytest.mark.slow
async def test_the_planner_too_defends_the_meters_peak(tmp_path):
    """Without a history, as above, a rule stands in for it."""
    rig = flemish(tmp_path, "01-20T18:00", 8000, meter_peak_w=6400)
    await rig.seed()
    await rig.run(905)
    assert rig.status.plan.trouble is None
    assert 6300 < rig.peak_w() <= 6400


@pytest.mark.slow
@needs_a_browser
async def test_the_page_shows_the_meters_peak(tmp_path):
    rig = flemish(tmp_path, "01-20T18:00", 3000, meter_peak_w=6400, web={"port": 0})
    rig.clock.real_pause_s = 0.1
    running = asyncio.create_task(rig.run(86_400))
    await until(lambda: rig.status)
    async with opened(rig.bed.page_url) as page:
        text = "peak is 6.40 kW, by the meter's own record. Up to 6.40 kW adds nothing"
        await expect(page.locator("#paid-peaks")).to_contain_text(text, timeout=30_000)
    rig.bed.service.stop()
    await running


async def test_the_months_turn_ends_the_meters_peak(tmp_path):
    rig = flemish(tmp_path, "01-31T23:59", 1000, meter_peak_w=6400, loop={"poll_s": 5})
    shown = rig.watch(lambda: rig.status.paid_peaks[0][2:], 50, 70, 985)
    await rig.run(990)
    assert shown == [(6.4, True), (2.5, False), (2.5, True)]


async def test_what_the_quarter_took_before_the_start_is_made_up(tmp_path):
    # Ten minutes at 7 kW leave 5.2 kW for the last five, under a ceiling of 6.4 kW.
    rig = flemish(tmp_path, "01-20T18:00", 7000, meter_peak_w=6400)
    rig.plant.steer(lambda *_: 0.0, 600)
    rig.leave_alone(600)
    await rig.run(305)
    assert 6300 < rig.peak_w() <= 6400


class _SeesMore(BelgianMeter):
    """Its power reads 500 W low, as if short loads fell between its telegrams."""

    def _shown(self):
        state = super()._shown()
        return state._replace(grid_w=state.grid_w - 500)


async def test_the_running_quarter_is_followed_throughout(tmp_path):
    rig = flemish(tmp_path, "01-20T18:00", 8000, meter_peak_w=6400, meter_kind=_SeesMore)
    await rig.run(905)
    assert 6300 < rig.peak_w() <= 6430  # by the power alone it would be 6,900 W


@pytest.mark.parametrize(
    ("meter_peak_w", "without_kw", "with_kw", "shaved_kw"),
    [(6400, 7, 6.4, 0.6), (8000, 8, 8, 0), (3020, 7, 3.02, 4), (2900, 7, 2.9, 4)],
)
async def test_the_pages_table_agrees_with_the_meter(
    tmp_path, meter_peak_w, without_kw, with_kw, shaved_kw
):
    """Our own minutes have one quarter of 7 kW, shaved to 3 kW."""
    (path := tmp_path / "tariff.toml").write_text('[[demand]]\nname = "Peak"\nprice_per_kw = 10\n')
    tariff = {"name": str(path)}
    options = {"meter_peak_w": meter_peak_w, "tariff": tariff, "web": {"port": 0}}
    rig = flemish(tmp_path, "01-20T18:00", 600, **options)
    with rig.bed.open_store() as store:
        starts_s = range(at("01-19T12:00"), at("01-19T12:15"), 60)
        await store.add_minutes([Minute(s, 7000, -4000, None, 0.5) for s in starts_s])
    rig.clock.real_pause_s = 0.02
    running = asyncio.create_task(rig.run(600))
    await until(lambda: rig.status and rig.status.paid_peaks)
    async with aiohttp.request("GET", f"{rig.bed.page_url}/api/month") as response:
        month = await response.json()
    rig.bed.service.stop()
    await running
    assert month["peaks"] == [
        {"name": "Peak", "without_battery_kw": without_kw, "with_battery_kw": with_kw}
    ]
    assert month["saving"] == pytest.approx(10 * shaved_kw, abs=0.02)


def ledger_after(demand, now="01-20T18:05", billing_day=1, **charge):
    tariff = Tariff(billing_day=billing_day, demand=[{"price_per_kw": 5.0, **charge}])
    state = TariffState(tariff, BRUSSELS, None)
    state.record(at("01-19T12:00"), 900, 1000)
    metered = MeteredPeaks(state)
    metered.take(at(now), demand)
    return state.ledgers[0], metered


def reported(clock="01-20T18:05", quarter_ws=None, month=JANUARY, peak_w=6400, earlier_w=()):
    return MeteredDemand(at(clock), quarter_ws, month, peak_w, earlier_w)


@pytest.mark.parametrize(
    "charge",
    [
        {"interval_minutes": 60},
        {"peaks": 3},
        {"hours": "07:00-22:00"},
        {"days": "working"},
        {"weights": [{"hours": "22:00-06:00", "weight": 0.5}]},
        {"billing_day": 15},
    ],
    ids=str,
)
def test_a_charge_that_the_meter_does_not_describe_keeps_its_own_peak(charge):
    ledger, _ = ledger_after(reported(), **charge)
    assert ledger.paid(at("01-20T18:05")).others_kw == (
        0.25 if "interval_minutes" in charge else 1,
    )


@pytest.mark.parametrize(
    ("demand", "peak_kw"), [(reported(peak_w=800), 0.8), (reported(month=JANUARY - 1), 1)]
)
def test_the_meter_also_lowers_the_peak_but_only_in_its_own_month(demand, peak_kw):
    assert ledger_after(demand)[0].paid(at("01-20T18:05")).free_of_charge_kw == peak_kw


def test_earlier_months_replace_those_in_the_tariff():
    ratchet = {"share": 0.5, "months": 11}
    demand = reported(peak_w=1000, earlier_w=(9000, 4000))
    ledger, _ = ledger_after(demand, ratchet=ratchet, earlier_peaks_kw=[20.0])
    assert ledger.paid(at("01-20T18:05")).free_kw == 4.5


def test_a_minute_is_not_counted_twice():
    ledger, metered = ledger_after(reported("01-20T18:05:45", 90_000), "01-20T18:05:46")
    metered.record_minute(at("01-20T18:05"), 1000)
    assert ledger.spent(at("01-20T18:06")) == (90_000 + 15 * 1000, 360)


@pytest.mark.parametrize(
    ("clock", "now"),
    [("18:14:59", "18:15:01"), ("18:15:00", "18:15:01"), ("18:16:00", "18:25:00")],
)
def test_a_doubtful_running_quarter_is_not_taken(clock, now):
    ledger, _ = ledger_after(reported(f"01-20T{clock}", 90_000), f"01-20T{now}")
    assert ledger.spent(at(f"01-20T{now}")) == (0, 0)


def export(first, days, peak_at):
    watts = np.full(96 * days, 600.0)
    watts[(at(peak_at) - at(first)) // 900] = 7000
    return Recording(at(first), 900, watts)


@pytest.mark.parametrize(
    ("recording", "paid_kw"),
    [
        (export("02-01", 18, "02-05T18:00"), 7),
        (export("01-20", 30, "01-30T18:00"), 2.5),  # the seed moves this peak into February
        (export("01-01", 28, "01-27T18:00"), 2.5),
    ],
    ids=["this month", "last month", "an older recording"],
)
async def test_a_seed_gives_only_the_peaks_of_this_month(tmp_path, recording, paid_kw):
    rig = flemish(tmp_path, "02-20T12:00", 600)
    await seed_site(rig.bed.site, recording, rig.clock)
    assert await free_kw(rig) == paid_kw


async def test_installed_on_the_20th_with_a_seeded_peak_of_7_kw(tmp_path):
    """Field fault H11: the battery was spent on defending 2.5 kW."""
    rig = flemish(tmp_path, "02-20T18:00", 8000, loop={"poll_s": 5})
    await seed_site(rig.bed.site, export("02-01", 18, "02-05T18:00"), rig.clock)
    await rig.run(905)
    assert 6800 < rig.peak_w() <= 7000


async def test_what_was_measured_counts_before_the_seed(tmp_path):
    rig = flemish(tmp_path, "02-20T12:00", 600)
    await seed_site(rig.bed.site, export("02-01", 18, "02-05T18:00"), rig.clock)
    with rig.bed.open_store() as store:
        starts_s = range(at("02-05T18:00"), at("02-05T18:15"), 60)
        await store.add_minutes([Minute(start_s, 7000, -4000, None, 0.5) for start_s in starts_s])
    assert await free_kw(rig) == 3


@pytest.mark.parametrize(
    ("start", "meter_peak_w", "paid_kw"),
    [
        ("01-20T12:00", None, 7),
        ("02-01T12:00", None, 2.5),
        ("01-04T12:00", None, 2.5),
        ("01-20T12:00", 6400, 6.4),
    ],
)
async def test_a_stated_peak_holds_for_its_own_month(tmp_path, start, meter_peak_w, paid_kw):
    tariff = {"paid_peaks": [{"day": date(2026, 1, 5), "kw": 7}]}
    rig = flemish(tmp_path, start, 600, tariff=tariff, meter_peak_w=meter_peak_w)
    assert await free_kw(rig) == paid_kw


@pytest.mark.parametrize(
    ("name", "keys", "message"),
    [
        ("flanders", {"kw": 6400}, "For 6400 W write 6.4"),
        ("flanders", {"day": "05/01/2026"}, "such as 2026-01-05"),
        ("flanders", {"charge": "Capacity"}, "Capacity charge"),
        ("economy-7", {}, "no demand charge"),
    ],
)
def test_mistakes_in_a_stated_peak(name, keys, message):
    table = {"name": name, "paid_peaks": {"day": "2026-01-05", "kw": 6.4} | keys}
    with pytest.raises(InputError, match=message):
        validated(LiveTariffSettings, table, str)
