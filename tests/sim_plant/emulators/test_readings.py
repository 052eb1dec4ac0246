"""Raw registers while 2000 W charge a half-full battery: import is 3000 W and PV 500 W.

As floats: 50 = 0x42480000, 500 = 0x43FA0000, 600 = 0x44160000, 900 = 0x44610000,
1500 = 0x44BB8000, 2000 = 0x44FA0000, 3000 = 0x453B8000, 8000 = 0x45FA0000.
"""

import pytest

from sim_plant.emulators.catalogue import MODBUS_INVERTERS, MODBUS_METERS
from tests.sim_plant.emulators.bench import Bench, refusal_of

DEVICES = MODBUS_METERS | MODBUS_INVERTERS
MINUS_1500, MINUS_2000, MINUS_3000 = 0xFA24, 0xF830, 0xF448

# Name: unit, function, words by address.
READINGS = {
    "victron-gx": (
        100,
        4,
        {
            843: [50],
            842: [2000],
            820: [1500, 900, 600],
            850: [250],
            808: [50, 50, 50, 50, 25, 25],
            5400: [0],
        },
    ),
    "sma": (
        3,
        3,
        {
            30845: [0, 50],
            31393: [0, 2000, 0, 0],
            30865: [0, 3000, 0, 0],
            30773: [0, 250, 0xFFFF, MINUS_1500],
            30961: [0, 150],
            30967: [0, 100],
        },
    ),
    "huawei-sun2000": (
        1,
        3,
        {
            37760: [500],
            37765: [0, 2000],
            37113: [0xFFFF, MINUS_3000],
            32064: [0, 500],
            37046: [0, 4000, 0, 4000],
            37758: [0, 8000],
        },
    ),
    "sungrow-sh": (
        1,
        4,
        {
            13021: [2000, 500],
            13000: [2],
            5016: [500, 0],
            5213: [MINUS_2000, 0xFFFF],
            13009: [MINUS_3000, 0xFFFF],
            5600: [3000, 0],
        },
    ),
    "solaredge": (
        1,
        3,
        {
            0xE184: [0, 0x4248],
            0xE174: [0, 0x44FA],
            0xE142: [0, 0x45FA],
            40206: [MINUS_3000],
            40210: [0],
            40083: [MINUS_1500, 0],
            40100: [MINUS_1500, 0],
        },
    ),
    "goodwe-et": (
        247,
        3,
        {
            37007: [50],
            35182: [0xFFFF, MINUS_2000, 3],
            36025: [0xFFFF, MINUS_3000],
            35140: [MINUS_3000],
            35105: [0, 300],
            35113: [0xFFFF, 0xFFFF],
        },
    ),
    "kostal-plenticore": (
        71,
        3,
        {
            5: [0],
            514: [50],
            210: [0, 0x4248],
            582: [MINUS_2000],
            252: [0x8000, 0x453B],
            1066: [0, 0x43FA, 0, 0x45FA],
        },
    ),
    "sigenergy": (
        247,
        4,
        {
            30014: [500],
            30035: [0, 500, 0, 2000],
            30005: [0, 3000],
            30047: [0, 4000, 0, 4000],
            30083: [0, 800],
        },
    ),
    "solax": (
        1,
        4,
        {
            0x1C: [50],
            0x16: [2000],
            0x46: [MINUS_3000, 0xFFFF],
            0x0A: [300, 200],
            0x54: [1],
            0x100: [0],
        },
    ),
    "fronius-gen24": (
        1,
        3,
        {40343: [124, 24, 4000], 40348: [0], 40350: [500, 5000], 40355: [10_000, 10_000]},
    ),
    "deye-lv": (
        1,
        3,
        {0: [0x500], 20: [50_000, 0], 588: [50, 0, MINUS_2000], 625: [3000], 672: [300, 200]},
    ),
    "deye-hv": (1, 3, {0: [0x600], 590: [0xFF38], 625: [3000], 672: [30, 20]}),
    "deye-single-phase": (1, 3, {169: [3000], 184: [50], 186: [300, 200, 0, 0, MINUS_2000]}),
    "solis": (
        1,
        4,
        {
            33057: [0, 500],
            33135: [0],
            33139: [50],
            33149: [0, 2000],
            33263: [0xFFFF, MINUS_3000],
            34502: [0xAA55],
        },
    ),
    "foxess-h1": (247, 3, {31002: [300], 31014: [MINUS_3000], 31022: [MINUS_2000], 31024: [50]}),
    "foxess-h1-g2": (247, 3, {39280: [300], 39282: [200]}),
    "foxess-h3": (247, 3, {31005: [200], 31026: [MINUS_1500], 31036: [MINUS_2000], 31038: [50]}),
    "foxess-h3-smart": (
        247,
        3,
        {37612: [50], 38816: [0xFFFF, 0xC568], 39237: [0xFFFF, MINUS_2000], 39279: [0, 200]},
    ),
    "sofar-hyd": (1, 3, {0x488: [0xFED4], 0x5C4: [5], 0x606: [200], 0x608: [50]}),
    "growatt-vpp": (1, 4, {31058: [0, 5000], 31112: [0, 30_000], 31200: [0, 20_000], 31217: [50]}),
    "growatt-sph": (1, 4, {1: [0, 5000], 1009: [0, 0, 0, 20_000], 1014: [50], 1021: [0, 30_000]}),
    "growatt-tl-xh": (1, 4, {3041: [0, 30_000, 0, 0], 3171: [50], 3178: [0, 0, 0, 20_000]}),
    "alpha-ess": (85, 3, {0x21: [0, 3000], 0x102: [500], 0x126: [MINUS_2000], 0x41F: [0, 150]}),
    "marstek-venus": (1, 3, {32104: [50], 32202: [0xFFFF, MINUS_2000]}),
    "marstek-venus-v3": (1, 3, {30006: [MINUS_2000], 34002: [500]}),
    "eastron-sdm120": (1, 4, {0x0C: [0x453B, 0x8000]}),
    "eastron-sdm630": (
        1,
        4,
        {0x34: [0x453B, 0x8000], 0x0C: [0x44BB, 0x8000, 0x4461, 0, 0x4416, 0]},
    ),
    "gavazzi-em24": (1, 4, {0x28: [30_000, 0]}),
    "gavazzi-em340": (1, 4, {0x28: [30_000, 0], 0x12: [15_000, 0, 9000, 0, 6000, 0]}),
}


def charging(name, **options):
    bench = Bench(DEVICES[name], **options)
    bench.plant.steer(lambda load_w, pv_w: 2000)
    bench.battery_w()
    bench.plant.bucket.soc = 0.5
    return bench


@pytest.mark.parametrize("name", READINGS)
def test_readings_are_where_and_how_the_vendor_puts_them(name):
    unit, function, expected = READINGS[name]
    bench = charging(name)
    found = {at: bench.read(at, len(words), function, unit) for at, words in expected.items()}
    assert found == expected


def test_solaredge_meter_moves_up_behind_model_160():
    assert charging("solaredge", model_160=True).read(40256) == [MINUS_3000]


def test_kostal_announces_the_other_word_order():
    bench = charging("kostal-plenticore", high_word_first=True)
    assert (bench.read(5), bench.read(252, 2)) == ([1], [0x453B, 0x8000])


def test_energy_counters_count_each_direction():
    bench = Bench(DEVICES["gavazzi-em340"])
    bench.plant.steer(lambda load_w, pv_w: 0)
    bench.battery_w(3600)  # 1 kWh in
    bench.pv_w = 3500
    bench.battery_w(3600)  # 2 kWh out
    assert (bench.read(0x34, 2, 4), bench.read(0x4E, 2, 4)) == ([10, 0], [20, 0])
    eastron = DEVICES["eastron-sdm630"](bench.plant)
    assert eastron.read(1, 4, 0x48, 4) == [0x3F80, 0, 0x4000, 0]


@pytest.mark.parametrize(
    ("name", "function", "address", "words"),
    [
        ("fronius-gen24", 3, 40351, [0xFFFF]),
        ("victron-gx", 3, 842, [0, 0]),
        ("sma", 3, 30845, [0xFFFF, 0xFFFF]),
        ("sma", 3, 30775, [0x8000, 0]),
        ("huawei-sun2000", 3, 37760, [0xFFFF]),
        ("huawei-sun2000", 3, 37113, [0x7FFF, 0xFFFF]),
        ("sungrow-sh", 4, 13009, [0xFFFF, 0x7FFF]),
        ("solaredge", 3, 0xE184, [0xFFFF, 0xFF7F]),
        ("solaredge", 3, 40206, [0x8000]),
        ("goodwe-et", 3, 35105, [0xFFFF, 0xFFFF]),
        ("kostal-plenticore", 3, 252, [0, 0x7FC0]),
        ("eastron-sdm120", 4, 0x0C, [0x7FC0, 0]),
    ],
)
def test_sentinels_are_the_devices_own(name, function, address, words):
    bench = charging(name)
    bench.device.faults.sentinels = True
    assert bench.read(address, len(words), function) == words


@pytest.mark.parametrize(
    ("name", "request_", "code"),
    [
        ("sungrow-sh", (5214, 2, 4), 2),  # the address as the maker prints it
        ("sungrow-sh", (13022, 1, 3), 1),
        ("sungrow-sh", (13049, 1, 4), 1),
        ("sma", (30845, 1), 2),  # half a value
        ("sma", (30846, 2), 2),
        ("sma", (30845, 2, 3, 1), 11),
        ("huawei-sun2000", (37820, 20), 2),  # beyond the block
        ("huawei-sun2000", (37760, 65), 3),
        ("solax", (0x0A, 101, 4), 3),
        ("sigenergy", (30005, 125, 4), 3),
        ("eastron-sdm630", (0x34, 2, 3), 1),
        ("gavazzi-em340", (0x12, 21, 4), 3),
        ("sunspec", (40000, 2, 4), 1),
        ("sunspec", (0, 2), 2),
        ("huawei-sun2000", (37114, 4), 2),  # half a value, within a block
        ("goodwe-et", (35099, 10), 2),
        ("solaredge", (0xE160, 2, 4), 2),
    ],
)
def test_a_wrong_read_is_refused(name, request_, code):
    assert refusal_of(Bench(DEVICES[name]).read, *request_) == code


@pytest.mark.parametrize(
    ("name", "function", "address", "words"),
    [
        ("huawei-sun2000", 3, 37760, [500, 0, 2, 0, 0, 0, 2000]),
        ("goodwe-et", 3, 37006, [0, 50, 0]),
        ("sungrow-sh", 4, 13020, [0, 2000, 500, 0]),
        ("sigenergy", 4, 30013, [0, 500, 0]),
        ("solax", 4, 0x1B, [0, 50, 0, 0, 0, 0]),
        ("sma", 3, 30843, [0, 0, 0, 50]),
        ("kostal-plenticore", 3, 512, [0, 0, 50]),
        ("victron-gx", 3, 841, [0, 2000, 50, 0]),
    ],
)
def test_gaps_in_a_block_read_as_zero_and_cannot_be_written(name, function, address, words):
    bench = charging(name)
    assert bench.read(address, len(words), function) == words
    assert refusal_of(bench.write, address, 0, 0) == 2


def test_solaredges_battery_block_reads_whole():
    bench = charging("solaredge")
    rated, live = bench.read(0xE100, 0x4C), bench.read(0xE16C, 0x28)
    assert (rated[0x42:0x44], live[8:10], live[24:26]) == ([0, 0x45FA], [0, 0x44FA], [0, 0x4248])
    assert bench.read(0xE240) == [255]  # no second battery
