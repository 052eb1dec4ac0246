"""Raw writes to the remote modes of Deye, Solis, FoxESS, Sofar, Growatt, Alpha ESS and Marstek.

Each is an address, then its words. Where a power is a share of the rating, that is 5000 W.
"""

import pytest

from sim_plant.emulators.catalogue import MODBUS_INVERTERS
from tests.sim_plant.emulators.bench import OWN_W, Bench, refusal_of


def s16(value):
    return value & 0xFFFF


def s32(*values):
    return [word for value in values for word in divmod(value & 0xFFFF_FFFF, 0x10000)]


def after(name, writes, **options):
    bench = Bench(MODBUS_INVERTERS[name], **options)
    for write in writes:
        bench.write(*write, function=16 if name.startswith(("deye", "sofar", "alpha")) else None)
    return bench


def deye(*per_mille, watchdog_s=60):
    return [
        (1100, 1),
        (1101, watchdog_s),
        (1104, 1),
        (1105, 2),
        *((1109, s16(n)) for n in per_mille),
    ]


def solis(mode, tens_w, functions=0x10, lowest=0):
    return [
        (44100, 1, 2, 0, 0xFFFF, 0xFFFF),
        (44105, mode, *s32(tens_w), functions, lowest, 100, 0, 0),
    ]


def foxess(output_w, at=44000, time_out_s=60):
    return [(at + 1, time_out_s), (at, 1), (at + 2, *s32(output_w))]


def sofar(grid_w, least_w, most_w, time_out=(300, 1)):
    return [(0x1184, *time_out), (0x1110, 3), (0x1187, *s32(grid_w, least_w, most_w))]


def growatt(percent):
    return [(30100, 1), (30410, 1), (30408, 2), (30409, s16(percent)), (30407, 1)]


def alpha(power, soc_steps):
    return [(0x880, 1, *s32(power, 32_000), 2, soc_steps, *s32(120))]


MARSTEK = [(42000, 0x55AA), (42021, 700), (42010, 2)]


@pytest.mark.parametrize(
    ("name", "writes", "battery_w"),
    [
        ("deye-lv", deye(-400), 2000),
        ("deye-hv", deye(140), -700),
        ("deye-lv", deye(140, 0), -700),
        ("deye-lv", deye(140, 1, 0), 0),
        ("deye-lv", [*deye(140), (1100, 0)], OWN_W),
        ("solis", solis(2, 200), 2000),
        ("solis", solis(2, 200, functions=0x20), 500),  # from the PV alone
        ("solis", solis(3, -30), -700),
        ("solis", solis(2, -70, lowest=60), 0),
        ("solis", [*solis(2, -70), (44100, 0)], -700),  # dropped
        ("solis-older", [(43135, 2), (43129, 70)], -700),
        ("solis-older", [(43129, 70), (43135, 2)], 0),
        ("foxess-h3", foxess(-1500), 2000),
        ("foxess-h3", foxess(0), 500),
        ("foxess-h3-smart", foxess(1200, at=46001), -700),
        ("foxess-h3-smart", foxess(1200, at=46001, time_out_s=15), OWN_W),
        ("foxess-h1", [(44001, 60), (44000, 1), (44002, 1200)], -700),
        ("sofar-hyd", sofar(0, 2000, 2000), 2000),
        ("sofar-hyd", sofar(300, -4000, 4000), -700),
        ("growatt-vpp", growatt(40), 2000),
        ("growatt-vpp", growatt(-14)[1:], OWN_W),  # control was not granted
        ("growatt-vpp", [*growatt(-14), (30407, 0)], 0),
        ("alpha-ess", alpha(30_000, 250), 2000),
        ("alpha-ess", alpha(32_700, 25), -700),
        ("alpha-ess", alpha(32_700, 150), 0),  # down to 60%
        ("marstek-venus", MARSTEK, -700),
        ("marstek-venus", [*MARSTEK, (42000, 0x55BB)], 0),
        ("marstek-venus", [*MARSTEK, (43000, 1), (42000, 0x55BB)], OWN_W),
    ],
)
def test_what_the_battery_does(name, writes, battery_w):
    assert after(name, writes).battery_w() == battery_w


@pytest.mark.parametrize(
    ("name", "writes", "options", "after_s", "battery_w"),
    [
        ("deye-lv", deye(40), {}, 60, OWN_W),
        ("deye-lv", deye(40, watchdog_s=0xFFFF), {}, 18_001, -200),
        ("solis", solis(2, -20), {}, 120, OWN_W),
        ("solis-older", [(43135, 2), (43129, 20)], {}, 300, OWN_W),
        ("foxess-h3", foxess(700), {}, 60, OWN_W),
        ("sofar-hyd", sofar(0, -200, -200), {}, 300, OWN_W),
        ("sofar-hyd", sofar(0, -200, -200, time_out=(300, 0)), {}, 300, 0),
        ("growatt-vpp", growatt(-4), {}, 120, 0),
        ("growatt-vpp", growatt(-4), {"timer_fails": True}, 120, -200),
        ("alpha-ess", alpha(32_200, 25), {}, 120, OWN_W),
        ("alpha-ess", alpha(32_200, 25), {"timer_fails": True}, 120, -200),
        ("marstek-venus", [*MARSTEK, (42021, 200)], {}, 3600, -200),
        ("marstek-venus-v3", [*MARSTEK, (42021, 200)], {"falls_to_standby": True}, 90, 0),
    ],
)
def test_what_follows_a_command_that_is_not_renewed(name, writes, options, after_s, battery_w):
    bench = after(name, writes, **options)
    assert bench.battery_w(after_s - 1) == -200
    assert bench.battery_w(2) == battery_w


@pytest.mark.parametrize(
    ("name", "writes", "flash_writes"),
    [
        ("deye-lv", deye(40), 0),
        ("solis", solis(2, 20), 0),
        ("sofar-hyd", sofar(0, 0, 0), 2),
        ("growatt-vpp", growatt(4), 2),
        ("marstek-venus", MARSTEK, 3),
    ],
)
def test_which_writes_wear_flash(name, writes, flash_writes):
    assert after(name, writes).device.flash_writes == flash_writes


@pytest.mark.parametrize(
    ("name", "write", "function", "code"),
    [
        ("deye-lv", (1100, 1), 6, 1),
        ("foxess-h3", (44000, 1), 16, 1),
        ("sofar-hyd", (0x1189, 0, 500), 16, 2),
        ("marstek-venus", (42000, 0x55AA), 16, 1),
    ],
)
def test_writes_that_are_refused(name, write, function, code):
    assert refusal_of(after(name, []).write, *write, function=function) == code


def test_polling_keeps_a_sofars_command_alive():
    bench = after("sofar-hyd", sofar(0, -200, -200))
    bench.battery_w(200)
    bench.read(0x608)
    assert bench.battery_w(200) == -200


def test_a_full_foxess_curtails_its_pv_to_the_set_point():
    assert after("foxess-h3", foxess(100), soc=1.0).powers() == (1400, 0, 100)
