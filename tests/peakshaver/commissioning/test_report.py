"""`check --report`: what it holds, what it never holds, and that it can be replayed."""

import json
import struct

import pytest

from drivers.p1.anonymous import anonymous
from drivers.p1.frames import Framer
from drivers.p1.telegram import parse_telegram
from drivers.profiles import built_in
from peakshaver.commissioning.check import check_site
from peakshaver.commissioning.pulse import send_pulse
from peakshaver.commissioning.report.document import write_report
from peakshaver.commissioning.report.modbus import TappedLink
from peakshaver.commissioning.report.transcript import Transcript
from peakshaver.testbed.direct import DirectLink
from sim_plant.emulators import sunspec_map
from sim_plant.emulators.p1_meters import BelgianMeter
from sim_plant.emulators.vendors.shelly_rpc import ShellyThreePhase
from sim_plant.emulators.vendors.tasmota import Tasmota
from tests.drivers.profiles.test_meters import meter_table
from tests.support.command import refusal
from tests.support.reports import replayed
from tests.support.rig import Rig, ScriptedHouse, inverter_table, site_values
from tests.support.site_file import write_site

STEADY = ScriptedHouse(lambda second: 1234.0 + second % 7)
OWN_SOURCES = ("mqtt", "home-assistant")
SERIAL = "QZ7310958246"


async def reported(folder, *, pulse=False, emulator=None, **tables):
    """The report's text, and the rig."""
    bed = {"emulators": {"meter": emulator}}
    rig = Rig(folder, STEADY, soc=0.3, sockets=True, bed=bed, **tables)
    rig.clock.advance(5)
    async with rig.bed as bed:
        site, clock = bed.site, rig.clock
        transcript = Transcript(site, clock)
        if clock.lockstep:
            connections = transcript.connections()
            clock.lockstep.follow(connections.mqtt())
            transcript.connections = lambda: connections
        await check_site(site, clock, 3 * site.pace.poll_s, lambda _: None, transcript)
        if pulse:
            with bed.open_store() as store:
                async with transcript.connections() as connections:
                    await send_pulse(site, connections, store, clock, transcript)
        await write_report(folder / "report.json", site, transcript, clock)
    return (folder / "report.json").read_text(), rig


def words_read(report, role):
    exchange = [entry for poll in report[role]["polls"] for entry in poll["exchange"]]
    words = [word or 0 for entry in exchange for word in entry.get("words", ())]
    return struct.pack(f">{len(words)}H", *words)


def assert_private(text, rig, *secrets):
    devices = rig.bed.site.devices
    ports = [f"{mark}{each.port}" for each in devices if each.port for mark in (":", '"port": ')]
    for secret in (
        SERIAL,
        SERIAL.encode().hex(),
        "127.0.0.1",
        str(rig.state_dir),
        *ports,
        *secrets,
    ):
        assert secret.lower() not in text.lower()


class NamedMeter(BelgianMeter):
    _HEADER = f"/FLU5\\2{SERIAL}"

    def _own_lines(self):
        yield from super()._own_lines()
        yield f"0-0:96.1.1({SERIAL.encode().hex().upper()})"
        yield f"0-1:96.1.0({SERIAL})"
        yield f"1-0:0.0.0({SERIAL[2:]})"
        yield f"1-3:0.2.8({SERIAL[2:]})"
        yield f"0-0:96.13.0({b'12 Elm Street'.hex()})"


@pytest.fixture
def serial_in_every_text(monkeypatch):
    """In SunSpec's serial number, and after the model's name and each DC input's."""
    set_text = sunspec_map.Model.set_text

    def with_serial(model, offset, length, text):
        if text == "SIMULATED":
            text = SERIAL
            set_text(model, 42, 8, "1.2.3")
        elif text != "SunS" and text != "peakshaver":
            text = f"{text} {SERIAL}"[: 2 * length]
        set_text(model, offset, length, text)

    monkeypatch.setattr(sunspec_map.Model, "set_text", with_serial)


@pytest.mark.usefixtures("serial_in_every_text")
async def test_a_report_with_a_pulse(tmp_path):
    tables = {"inverter": inverter_table("fronius-gen24"), "meter": meter_table("p1-belgium")}
    text, rig = await reported(tmp_path, pulse=True, emulator=NamedMeter, **tables)
    report = json.loads(text)
    assert_private(text, rig, SERIAL[2:], b"Elm".hex())
    assert SERIAL[:4].encode() not in words_read(report, "inverter")
    assert b"StDisCha" in words_read(report, "inverter")
    assert report["inverter"]["firmware"]["version"] == "1.2.3"
    assert report["meter"]["firmware"] == {"maker": "FLU", "version": "50217"}
    pulse = report["pulse"]
    assert (pulse["commanded_w"], pulse["ok"]) == (500, True)
    assert pulse["during"] == pytest.approx({"grid_w": 1737, "battery_w": 500}, abs=10)
    assert any("write" in entry for entry in report["inverter"]["afterwards"])  # the hand-back
    for role in tables:
        expected, found = await replayed(report, role)
        assert len(expected) > 20
        assert found == expected


@pytest.mark.usefixtures("serial_in_every_text")
async def test_a_read_that_spans_the_serial_number_leaves_it_out(tmp_path):
    rig, entries = Rig(tmp_path, STEADY), []
    link = TappedLink(DirectLink(rig.device), rig.bed.site.inverter.route.profile, entries.append)
    for address, count in ((40000, 2), (40002, 2), (40002, 68)):
        words = await link.read(1, address, count)
    assert SERIAL.encode() in struct.pack(">68H", *words)
    assert entries[-1]["words"] == [1, 66] + [None] * 66


async def test_words_that_a_profile_does_not_name_are_left_out(tmp_path):
    rig, entries = Rig(tmp_path, STEADY, inverter=inverter_table("huawei-sun2000")), []
    link = TappedLink(DirectLink(rig.device), rig.bed.site.inverter.route.profile, entries.append)
    assert b"SIMULATED" in struct.pack(">10H", *await link.read(1, 30015, 10))
    assert entries[0]["words"] == [None] * 10


class NamedShelly(ShellyThreePhase):
    password = "hunter2-hunter2"

    def _components(self, grid_w):
        return {"em:0": super()._components(grid_w)["em:0"] | {"mac": SERIAL, "sn": 7310958246}}

    @property
    def login(self):
        return {"password": self.password}


class NamedTasmota(Tasmota):
    prefix = SERIAL

    def _report(self, state):
        payloads = super()._report(state)
        return {topic: each | {"Meter_number": 7310958246} for topic, each in payloads.items()}


@pytest.mark.parametrize(
    ("profile", "emulator"), [("shelly-pro-3em-http", NamedShelly), ("tasmota", NamedTasmota)]
)
async def test_messages_keep_only_what_the_profile_reads(tmp_path, profile, emulator):
    text, rig = await reported(tmp_path, emulator=emulator, meter=meter_table(profile))
    assert_private(text, rig, SERIAL[2:], NamedShelly.password)
    expected, found = await replayed(json.loads(text), "meter")
    assert found == expected
    assert found[-1]["grid_w"] == pytest.approx(0, abs=10)  # its own control covers the house


def _devices():
    for name in built_in("meter"):
        if name not in OWN_SOURCES:
            yield pytest.param("meter", name, id=name)
    for name in built_in("inverter"):
        if name not in OWN_SOURCES:
            yield pytest.param("inverter", name, id=name)


@pytest.mark.slow
@pytest.mark.parametrize(("role", "profile"), list(_devices()))
async def test_every_profiles_report_can_be_replayed(tmp_path, role, profile):
    table = meter_table(profile) if role == "meter" else inverter_table(profile)
    text, rig = await reported(tmp_path, **{role: table})
    assert_private(text, rig, *filter(None, [rig.bed.site.grid_device.read_token()]))
    assert "SIMULATED" not in text
    report = json.loads(text)
    assert b"SIM" not in words_read(report, role)
    expected, found = await replayed(report, role)
    assert expected[-1]["grid_w" if role == "meter" else "soc"] is not None
    assert found == expected


@pytest.mark.parametrize("profile", OWN_SOURCES)
async def test_an_owners_own_entities_and_topics_give_only_readings(tmp_path, profile):
    text, rig = await reported(tmp_path, inverter=inverter_table(profile))
    assert_private(text, rig, "sensor.", "token", "topic")
    poll = json.loads(text)["inverter"]["polls"][-1]
    assert (poll["exchange"], poll["readings"]["soc"]) == ([], pytest.approx(0.3, abs=0.01))


async def test_a_device_that_cannot_be_reached_is_not_named(tmp_path):
    rig = Rig(tmp_path, STEADY, sockets=True)
    rig.device.faults.link_dropped = True
    async with rig.bed as bed:
        transcript = Transcript(bed.site, rig.clock)
        await check_site(bed.site, rig.clock, 3, lambda _: None, transcript)
        await write_report(tmp_path / "report.json", bed.site, transcript, rig.clock)
    text = (tmp_path / "report.json").read_text()
    assert_private(text, rig)
    poll = json.loads(text)["inverter"]["polls"][0]
    assert (poll["exchange"][0]["unanswered"], poll["readings"]) == (True, None)


@pytest.mark.shared
def test_real_telegrams_keep_their_values_and_lose_their_identifiers(shared):
    paths = sorted((shared / "devices/telegrams").glob("*_*.txt"))
    assert len(paths) == 6
    for path in paths:
        (body,) = Framer().feed(path.read_bytes())
        (kept,) = Framer().feed(anonymous(body).encode())
        assert parse_telegram(kept) == parse_telegram(body)
        assert all(line.endswith(b"()") for line in kept.split() if b":96.1.1" in line)


@pytest.mark.slow
def test_the_report_cannot_replace_the_site_file(tmp_path):
    site = write_site(tmp_path / "site.toml", site_values(tmp_path))
    assert "is also the input" in refusal("check", site, "--report", site)
