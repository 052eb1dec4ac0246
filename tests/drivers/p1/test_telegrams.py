import json
import math
import random
from contextlib import suppress
from datetime import datetime

import pytest
from dsmr_parser import telegram_specifications as dialects
from dsmr_parser.parsers import TelegramParser

from controller.errors import DeviceError
from drivers.p1.frames import LONGEST_BYTES, Framer, crc16
from drivers.p1.receiver import TelegramReceiver
from drivers.p1.telegram import parse_telegram
from sim_plant.emulators.catalogue import P1_METERS
from tests.support.rig import Rig, ScriptedHouse
from tests.support.telegrams import belgian, telegram

SAMPLES = {
    "be_emucs17_example.txt": dialects.BELGIUM_FLUVIUS,
    "be_emucs17_three_phase.txt": dialects.BELGIUM_FLUVIUS,
    "nl_dsmr42_kaifa.txt": dialects.V4,
    "nl_dsmr5_iskra.txt": dialects.V5,
    "nordic_kamstrup.txt": dialects.SWEDEN,
    "nordic_landisgyr_e360_export.txt": dialects.SWEDEN,
}
HISTORY = (
    "(3)(1-0:1.6.0)(1-0:1.6.0)(260101000000W)(251224180000W)(07.100*kW)"
    "(251101000000W)(632525252525W)(00.000*kW)(251201000000W)(251103080000W)(01.900*kW)"
)


def parsed(data):
    (body,) = Framer().feed(data)
    return parse_telegram(body)


def assert_agrees_with_dsmr_parser(data, dialect):
    ours, theirs = parsed(data), TelegramParser(dialect).parse(data.decode().lstrip(), True)
    net_kw = theirs.CURRENT_ELECTRICITY_USAGE.value - theirs.CURRENT_ELECTRICITY_DELIVERY.value
    assert ours.grid_w == 1000 * net_kw
    currents = [getattr(theirs, f"INSTANTANEOUS_CURRENT_L{n}").value for n in (1, 2, 3)]
    assert [abs(phase.amperes) for phase in ours.phases] == list(map(float, currents))
    if dialect is dialects.BELGIUM_FLUVIUS:
        assert ours.demand.quarter_ws == 900_000 * theirs.BELGIUM_CURRENT_AVERAGE_DEMAND.value
        assert ours.demand.month_peak_w == 1000 * theirs.BELGIUM_MAXIMUM_DEMAND_MONTH.value
        months = theirs.BELGIUM_MAXIMUM_DEMAND_13_MONTHS
        months = sorted((each for each in months if each.occurred), key=lambda each: each.datetime)
        assert list(ours.demand.earlier_peaks_w) == [1000 * each.value for each in months]


@pytest.mark.shared
@pytest.mark.parametrize("name", SAMPLES)
def test_each_sample_gives_its_values_and_agrees_with_dsmr_parser(shared, name):
    folder = shared / "devices/telegrams"
    samples = json.loads((folder / "expected.json").read_text())["telegrams"]
    assert samples.keys() == SAMPLES.keys()
    data, expected = (folder / name).read_bytes(), samples[name]["expected"]
    ours = parsed(data)
    assert ours.grid_w == expected["grid_w"]
    assert ours.clock_s == datetime.fromisoformat(expected["time"]).timestamp()
    assert list(ours.phases) == [
        (-amperes if watts < 0 else amperes, watts != 0)
        for amperes, watts in zip(expected["phase_a"], expected["phase_w"], strict=True)
    ]
    if expected["month_peak"] is None:
        assert ours.demand is None
    else:
        assert ours.demand.quarter_ws == 900 * expected["average_demand_w"]
        assert ours.demand.month_peak_w == expected["month_peak"]["w"]
        months = sorted(expected["peak_history"], key=lambda each: each["month"])
        assert list(ours.demand.earlier_peaks_w) == [each["w"] for each in months if each["time"]]
    assert_agrees_with_dsmr_parser(data, SAMPLES[name])


@pytest.mark.parametrize(
    ("name", "dialect"),
    [
        ("p1-belgium", dialects.BELGIUM_FLUVIUS),
        ("p1-netherlands", dialects.V5),
        ("p1-nordic", dialects.SWEDEN),
    ],
)
def test_dsmr_parser_reads_each_emulator(tmp_path, name, dialect):
    rig = Rig(tmp_path, ScriptedHouse(lambda _: 6000.0), soc=0)
    meter = P1_METERS[name](rig.plant)
    rig.leave_alone(1200)
    data = meter.due()
    assert_agrees_with_dsmr_parser(data, dialect)
    assert parsed(data).grid_w == 6000
    if demand := parsed(data).demand:  # a third of the second quarter has gone
        assert (demand.quarter_ws, demand.month_peak_w) == (6000 * 300, 6000)


def test_the_checksums_published_check_value():
    assert crc16(b"123456789") == 0xBB3D


@pytest.mark.parametrize("step", [1, 7, 10_000])
def test_joining_in_mid_telegram(step):
    whole, framer = telegram(import_kw=2), Framer()
    stream = telegram()[20:] + b"\x00\xff" + telegram()[:40] + whole + whole[:30]
    bodies = [b for at in range(0, len(stream), step) for b in framer.feed(stream[at : at + step])]
    assert [parse_telegram(body).grid_w for body in bodies] == [2000]


def test_a_bad_checksum_is_refused():
    assert Framer().feed(telegram().replace(b"01.500", b"09.500")) == []


def test_a_checksum_without_its_leading_zeros():
    data = next(t for w in range(999) if (t := telegram(import_kw=w / 1000))[-6:-5] == b"0")
    assert len(Framer().feed(data.replace(b"!0", b"!"))) == 1


def test_no_checksum_will_do_only_until_one_has_been_seen():
    bare, framer = telegram()[:-6] + b"\r\n", Framer()
    assert [len(framer.feed(each)) for each in (bare, telegram(), bare)] == [1, 1, 0]


@pytest.mark.parametrize(
    ("taken", "grid_w"),
    [("1500*W", 1300), ("1.5*KW", 1300), ("1.5", None), ("1.5*kWh", None), ("-1*kW", None)],
)
def test_the_unit_is_read_and_never_assumed(taken, grid_w):
    body = f"/X\r\n\r\n1-0:1.7.0({taken})\r\n1-0:2.7.0(0.2*kW)\r\n!".encode()
    assert parse_telegram(body).grid_w == grid_w


def test_one_phase_without_its_power():
    assert parsed(telegram("1-0:31.7.0(006*A)")).phases == ((6, False), None, None)


def test_belgian_peaks_are_sorted_and_an_empty_entry_is_dropped():
    demand = parsed(belgian("260120120300W", 0.4, "(260105180000W)(06.400*kW)", HISTORY)).demand
    assert demand[1:] == (360_000, 56 * 12, 6400, (1900, 7100))


@pytest.mark.parametrize(
    ("clock", "peak_time", "peak_w"),
    [
        ("260131235959W", "260105180000W", 6400),
        ("260201000000W", "260105180000W", None),
        ("260201000001W", "260201000000W", None),  # which may be the end of January's last quarter
        ("260201003000W", "260105180000W", None),
        ("260201003000W", "260201000000W", 6400),
    ],
)
def test_last_months_peak_never_passes_for_this_months(clock, peak_time, peak_w):
    assert parsed(belgian(clock, 0, f"({peak_time})(06.400*kW)")).demand.month_peak_w == peak_w


def test_a_burst_of_old_telegrams_gives_the_last_and_its_true_age():
    receiver = TelegramReceiver(1)
    receiver.feed(telegram(clock="260120120000W"), 100)
    burst = [telegram(clock=f"2601201200{s:02}W", import_kw=s) for s in range(1, 6)]
    receiver.feed(b"".join(burst), 130)
    assert receiver.reading("it", 130)[:2] == (5000, pytest.approx(105, abs=0.5))
    receiver.feed(telegram(clock="260120120031W"), 131)
    assert receiver.reading("it", 131).at_s == 131


@pytest.mark.parametrize("clock", ["261025020000W", "261025015000S", "261026030000W", "nonsense"])
def test_winter_time_or_a_meter_that_is_set_makes_no_telegram_old(clock):
    receiver = TelegramReceiver(1)
    receiver.feed(telegram(clock="261025025959S"), 100)
    receiver.feed(telegram(clock=clock), 101)
    assert receiver.reading("it", 101).at_s == 101


def test_a_clock_that_was_set_back_during_a_silence_is_accepted_after_a_minute():
    receiver, ages_s = TelegramReceiver(10), []
    receiver.feed(telegram(clock="260120120000W"), 0)
    for step in range(7):
        now_s = 7200 + 10 * step
        receiver.feed(telegram(clock=f"260120130{step // 6}{step % 6}0W"), now_s)
        ages_s.append(now_s - receiver.reading("it", now_s).at_s)
    assert ages_s == pytest.approx([3600] * 6 + [0], abs=10)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "no telegram yet"),
        (b"\x7e\xa2\x43\x41\x08\x83\x13\x7e", "binary meter"),
        (b"\xf8\x80\x00", "check the speed"),
        (telegram().replace(b"01.500", b"09.500"), "fail their checksum"),
        (b"/X\r\n\r\n1-0:1.7.0(1*kW)\r\n!\r\n", "without the power"),
    ],
)
def test_the_cause_is_named(data, message):
    receiver = TelegramReceiver(1)
    if data:
        receiver.feed(data, 0)
    with pytest.raises(DeviceError, match=message):
        receiver.reading("it", 0)


def test_fuzz():
    """Without a checksum, so that the damage reaches the parser."""
    chance, framer, receiver, grids_w = random.Random(17), Framer(), TelegramReceiver(1), []
    sound = belgian("260120120300W", 0.4, "(260105180000W)(06.400*kW)", HISTORY)[:-6] + b"\r\n"
    pieces = [b"", b"(", b")", b"()", b"/", b"*", b"\r\n", b"99", b"00", b"9" * 400, b"\xff", b"."]
    for second in range(1500):
        data = bytearray(sound)
        for _ in range(chance.randint(1, 6)):
            at = chance.randrange(len(data))
            data[at : at + chance.randint(0, 3)] = chance.choice([*pieces, chance.randbytes(2)])
        if second % 100 == 0:
            data = b"/" + chance.choice(pieces[1:]) * 5000
        framer.feed(bytes(data))
        assert len(framer.unfinished) <= LONGEST_BYTES
        receiver.feed(bytes(data), second)
        with suppress(DeviceError):
            grids_w.append(receiver.reading("it", second).value)
    assert len(grids_w) > 1000
    assert all(map(math.isfinite, grids_w))
