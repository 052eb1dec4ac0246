"""Each vendor's published sequences, as raw writes: an address, then its words.

As floats: 700 = 0x442F0000, 2000 = 0x44FA0000, 3600 = 0x45610000, 3800 = 0x456D8000.
"""

from typing import NamedTuple

import pytest

from tests.sim_plant.emulators.bench import OWN_W, refusal_of
from tests.sim_plant.emulators.sequences import commanded, push, send, sma, solaredge, window

MINUS_2000 = 0xF830
WSET_ENA = 40000 + 2 + 68 + 155 + 22  # after the marker and models 1 and 701
TWO_HOURS_S = 7200


class Sequences(NamedTuple):
    charge_2000: list
    discharge_700: list
    hold: list
    hand_back: list
    watchdog_s: int | None


def output(watts):
    return [(WSET_ENA + 9, 0, 45), (WSET_ENA, 1, 1, *divmod(watts & 0xFFFF_FFFF, 0x10000))]


VENDORS = {
    "fronius-gen24": Sequences(
        window(-5000, 5000),
        window(1750, -1750),
        window(0, 0),
        [(40348, 0), (40355, 10_000, 10_000), (40358, 0), (40360, 0)],
        90,
    ),
    "sunspec-704": Sequences(
        output(-1500), output(1200), output(500), [(WSET_ENA, 0, 0), (WSET_ENA + 9, 0, 0)], 45
    ),
    "sunspec-704-802": Sequences(
        output(-2000), output(700), output(0), [(WSET_ENA, 0, 0), (WSET_ENA + 9, 0, 0)], 45
    ),
    "victron-gx": Sequences(
        [(2716, 0, 3000)], [(2716, 0, 300)], [(2716, 0, 1000)], [(2716, 0, 30)], None
    ),
    "sma": Sequences(
        sma(2289, 2000, 2000, 0, 0),
        sma(2290, 0, 0, 700, 700),
        sma(2424, 0, 0, 0, 0),
        sma(2424, 0, 4000, 0, 4000),
        300,
    ),
    "huawei-sun2000": Sequences(
        [(47075, 0, 3800), (47087, 1), (47247, 0, 2000), (47083, 2), (47246, 0), (47100, 1)],
        [(47077, 0, 3600), (47249, 0, 700), (47083, 2), (47100, 2)],
        [(47075, 0, 0, 0, 0)],
        [(47100, 0), (47075, 0, 3800, 0, 3600), (47087, 0)],
        120,
    ),
    "sungrow-sh": Sequences(
        [(13049, 2), (13051, 2000), (13050, 0xAA)],
        [(13049, 2), (13051, 700), (13050, 0xBB)],
        [(13049, 2), (13050, 0xCC)],
        [(13049, 0)],
        None,
    ),
    "solaredge": Sequences(
        [*solaredge(3), (0xE00E, 0, 0x44FA)],
        [*solaredge(4), (0xE010, 0, 0x442F)],
        solaredge(0),
        [(0xE00E, 0x8000, 0x456D, 0, 0x4561), (0xE004, 1, 0), (0xE00A, 0, 3600, 0)],
        120,
    ),
    "goodwe-et": Sequences(
        [(47511, 11, 2000)], [(47511, 12, 700)], [(47511, 8)], [(47511, 1, 0)], None
    ),
    "kostal-plenticore": Sequences(
        [(1034, 0, 0xC4FA)], [(1034, 0, 0x442F)], [(1034, 0, 0)], [], 30
    ),
    "sigenergy": Sequences(
        [(40029, 1), (40032, 0, 2000), (40031, 3)],
        [(40029, 1), (40034, 0, 700), (40031, 6)],
        [(40029, 1), (40031, 1)],
        [(40029, 0), (40032, 0, 3800, 0, 3600)],
        None,
    ),
    "solax": Sequences(push(MINUS_2000, 0xFFFF), push(700, 0), push(0, 0), [(0x7C, 0, 0)], 600),
}


@pytest.mark.parametrize("name", VENDORS)
def test_it_charges_discharges_holds_and_is_restored(name):
    bench, vendor = commanded(name), VENDORS[name]
    owners, own_w = bench.device.settings(), bench.battery_w()
    assert own_w == (-970 if name == "victron-gx" else OWN_W)  # it aims for 30 W of import
    for writes, power_w in zip(vendor, (2000, -700, 0), strict=False):
        send(bench, writes)
        assert bench.battery_w() == power_w
        assert not bench.device.under_own_control
    send(bench, vendor.hand_back)
    assert bench.battery_w(1 if vendor.hand_back else 31) == own_w
    assert bench.device.under_own_control
    assert bench.device.settings() == owners


@pytest.mark.parametrize("speed", [1, 3])
@pytest.mark.parametrize("name", [name for name in VENDORS if VENDORS[name].watchdog_s])
def test_a_watchdog_ends_the_command_on_time(name, speed):
    bench = commanded(name, *VENDORS[name].charge_2000, speed=speed)
    assert bench.battery_w(VENDORS[name].watchdog_s * speed - 1) == 2000
    send(bench, VENDORS[name].charge_2000)
    assert bench.battery_w(VENDORS[name].watchdog_s * speed) == 2000
    assert bench.battery_w() == OWN_W


@pytest.mark.parametrize("name", [name for name in VENDORS if not VENDORS[name].watchdog_s])
def test_without_a_watchdog_the_command_stays(name):
    assert commanded(name, *VENDORS[name].discharge_700).battery_w(TWO_HOURS_S) == -700


@pytest.mark.parametrize(
    ("name", "writes", "power_w"),
    [
        ("huawei-sun2000", [(47075, 0, 0, 0, 0), (47100, 0)], 0),
        ("solaredge", [*solaredge(4), (0xE010, 0, 0x442F)], -700),
        ("solaredge", [(0xE004, 4), (0xE00B, 5, 0), (0xE00D, 4)], 0),  # its default mode is off
        ("sigenergy", [(40029, 1), (40034, 0, 700), (40029, 0)], -700),
        ("sungrow-sh", [(33047, 1)], -10),
        ("victron-gx", [(2716, 0, 0)], -1000),
        ("victron-gx", [(2902, 3)], 0),
        ("victron-gx", [(2703, 3)], -700),
        ("sunspec-704-802", [(WSET_ENA + 4, 0, 700), (WSET_ENA + 8, 1), *output(0)], -700),
    ],
)
def test_what_is_left_behind_does_not_expire(name, writes, power_w):
    bench = commanded(name, *writes)
    assert bench.battery_w(TWO_HOURS_S) == power_w
    assert not bench.device.under_own_control


@pytest.mark.parametrize(
    ("name", "writes", "power_w"),
    [
        ("fronius-gen24", [(40355, 0x10000 - 5000), (40348, 2)], 500),  # PV only
        ("fronius-gen24", [(40356, 0x10000 - 500), (40348, 1)], OWN_W),  # at least 200 W
        ("sunspec-704", [(WSET_ENA + 6, 250), (WSET_ENA, 1)], -500),  # 25% is 1000 W
        ("huawei-sun2000", [(47247, 0, 2000), (47100, 1)], 500),
        ("huawei-sun2000", [(47249, 0, 700), (47100, 2), (47249, 0, 200)], -700),
        ("huawei-sun2000", [(47249, 0, 0), (47100, 2)], 0),
        ("huawei-sun2000", [(47249, 0, 4000), (47100, 2)], -3600),
        ("solaredge", [(0xE00D, 4)], OWN_W),  # not in remote control
        ("solaredge", [(0xE004, 4), (0xE00D, 3)], 500),
        ("sma", [(40151, 0, 802), (40149, 0xFFFF, MINUS_2000)], 2000),
        ("sma", [(40149, 0, 700), (40151, 0, 802)], OWN_W),
        ("sma", [(40151, 0, 802), (40149, 0, 700), (40151, 0, 803)], OWN_W),
        ("sma", sma(2290, 0, 0, 700, 700)[1:], OWN_W),  # five of the six
        ("goodwe-et", [(47511, 2, 0)], 0),
        ("sigenergy", [(40001, 0, 1200), (40029, 1)], -700),
        ("solax", [(0x7C, 1, 1, 0, 0, 0, 0, 20, *[0] * 6)], 500),
    ],
)
def test_side_conditions(name, writes, power_w):
    assert commanded(name, *writes).battery_w() == power_w


def test_victron_regulates_the_grid_and_not_the_battery():
    bench = commanded("victron-gx", (2716, 0, 1000))
    bench.load_w = 2500
    assert bench.battery_w() == -1000


def test_the_owners_reserve_stops_a_discharge():
    bench = commanded("kostal-plenticore", (1034, 0, 0x442F), soc=0.05)
    assert bench.battery_w() == 0


@pytest.mark.parametrize(
    ("name", "write", "function", "code"),
    [
        ("solaredge", (0xE00D, 0xFFFF), 6, 3),
        ("solaredge", (0xE00E, 0, 0x7FC0), 16, 3),
        ("solaredge", (0xE184, 0, 0), 16, 2),
        ("huawei-sun2000", (47247, 0, 4001), 16, 3),
        ("huawei-sun2000", (47083, 0), 6, 3),
        ("huawei-sun2000", (47100, 1), 16, 1),
        ("sungrow-sh", (33046, 0), 6, 3),
        ("sungrow-sh", (13052, 0), 6, 2),
        ("kostal-plenticore", (1034, 0), 6, 1),
        ("goodwe-et", (47511, 7, 500), 16, 3),
        ("solax", (0x89, 700, 0), 16, 2),
        ("solax", (0x7C, 4, 1), 16, 3),
        ("sunspec-704", (WSET_ENA + 2, 5), 6, 2),
        ("fronius-gen24", (40345, 1), 6, 2),
    ],
)
def test_a_wrong_write_is_refused_and_changes_nothing(name, write, function, code):
    bench = commanded(name)
    owners = bench.device.settings()
    assert refusal_of(bench.write, *write, function=function) == code
    assert (bench.device.settings(), bench.device.writes) == (owners, 0)
    assert bench.device.under_own_control


def test_fronius_refuses_a_closed_window():
    bench = commanded("fronius-gen24", *window(0, 0))
    assert refusal_of(bench.write, 40355, 0x10000 - 1) == 3
    assert bench.read(40355, 2) == [0, 0]


def test_what_cannot_be_read_back():
    assert commanded("solaredge").read(0xE00D) == [0xFFFF]
    assert commanded("sma", (40149, 0, 700)).read(40149, 2) == [0x8000, 0]


@pytest.mark.parametrize(
    ("name", "writes", "to_flash"),
    [
        ("victron-gx", [(2716, 0, 5), (2716, 0, 6), (2700, 5)], 1),
        ("sma", [*sma(2424, 0, 0, 0, 0), (41259, 0, 2424)], 1),
        ("solax", [*push(0, 0), (0x1F, 1)], 1),
        ("kostal-plenticore", [(1034, 0, 0), (1038, 0, 0), (1042, 0, 0)], 1),
        ("goodwe-et", [(47511, 8, 0), (47511, 8, 0)], 2),
        ("fronius-gen24", window(0, 0), 4),
    ],
)
def test_flash_writes_are_counted_by_request(name, writes, to_flash):
    device = commanded(name, *writes).device
    assert (device.writes, device.flash_writes) == (len(writes), to_flash)
