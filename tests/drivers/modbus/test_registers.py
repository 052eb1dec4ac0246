"""Decoding, with raw words worked out by hand."""

import pytest

from controller.errors import InputError
from drivers.modbus.codec import pack
from drivers.modbus.registers import Registers
from drivers.modbus.sunspec.chain import FoundModel
from drivers.modbus.sunspec.dc_inputs import DcInputs
from drivers.profiles import inverter_profile
from tests.support.rig import Rig, ScriptedHouse, inverter_table


class Words:
    def __init__(self, words):
        self._words = words

    async def read(self, unit, address, count, table="holding"):
        return [self._words.get(at, 0) for at in range(address, address + count)]


async def decoded(profile, reading, words):
    modbus = inverter_profile(profile).modbus
    registers = Registers(Words(words), 1, modbus, None)
    return (await registers.sums([getattr(modbus.readings, reading)]))[0]


def test_word_order():
    assert pack("s32", -1500) == [65535, 64036]
    assert pack("f32", -2000, low_first=True) == [0, 0xC4FA]


@pytest.mark.parametrize(("raw", "percent"), [(575, 57.5), (0, 0), (0xFFFF, None)])
async def test_a_sentinel_is_found_before_scaling(raw, percent):
    """Field fault 14: 65535 x 0.1 is not 6554%."""
    assert await decoded("huawei-sun2000", "soc_percent", {37760: raw}) == percent


async def test_a_sleeping_inverters_ones_are_unknown_and_not_zero():
    """Field fault 15."""
    asleep = dict.fromkeys(range(35000, 38000), 0xFFFF)
    assert await decoded("goodwe-et", "pv_w", asleep) is None
    assert await decoded("goodwe-et", "soc_percent", asleep) is None
    assert await decoded("solaredge", "battery_w", {0xE174: 0xFFFF, 0xE175: 0xFF7F}) is None


async def test_one_idle_string_loses_only_itself():
    """Field fault 16."""
    assert await decoded("goodwe-et", "pv_w", {35106: 900, 35109: 0xFFFF, 35110: 0xFFFF}) == 900
    names = {10: "MPPT 1", 30: "MPPT 2", 50: "StCha 3", 70: "StDisCha 4"}
    inputs = DcInputs(FoundModel(160, 0, 88), names)
    words = {4: 0xFFFF, 21: 9000, 41: 0xFFFF, 61: 0xFFFF, 81: 2500}  # the scale factor is -1
    assert (inputs.pv_w(words), inputs.battery_w(words)) == (900, -250)
    assert inputs.battery_w(words | {81: 0}) is None


@pytest.mark.parametrize("raw", [1200, 0x10000 - 1200], ids=["unsigned", "signed firmware"])
@pytest.mark.parametrize(("state", "battery_w"), [(0b010, 1200), (0b100, -1200)])
async def test_direction_is_measured_and_not_taken_from_the_command(raw, state, battery_w):
    """Field faults 18 and 19. The command register says discharge throughout."""
    words = {13021: raw, 13000: state, 13050: 0xBB}
    assert await decoded("sungrow-sh", "older_battery_w", words) == battery_w


OWN_PROFILE = """
title = "My inverter"

[modbus]
unit_id = 247

[modbus.points]
soc = { address = 37007, type = "u16" }
out = { address = 35182, type = "s32" }
export = { address = 36025, type = "s32" }
mode = { address = 47511, type = "u16", storage = "ram" }
power = { address = 47512, type = "u16", storage = "ram" }

[modbus.readings]
grid_w = ["-export"]
battery_w = ["-out"]
soc_percent = ["soc"]

[modbus.control]
charge = [{ mode = 11, power = "power_w" }]
discharge = [{ mode = 12, power = "power_w" }]
hold = [{ mode = 8 }]
release = [{ mode = 1, power = 0 }]
"""


async def test_an_owner_adds_a_device_with_one_file(tmp_path):
    (tmp_path / "mine.toml").write_text(OWN_PROFILE)
    table = inverter_table(str(tmp_path / "mine.toml"))
    rig = Rig(tmp_path, ScriptedHouse(lambda _: 3000.0), sockets=True, inverter=table)
    shaving_w = rig.battery_w_at(80)
    async with rig.bed as bed:
        ours = {"profile": table["profile"]}
        bed.site = bed.site.model_copy(
            update={"inverter": bed.site.inverter.model_copy(update=ours)}
        )
        await bed.run(90)
    assert shaving_w == pytest.approx([-2000], abs=10)
    assert rig.device.under_own_control


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('["-out"]', '["-ou"]', "unknown point 'ou'. Did you mean 'out'?"),
        ('"power_w" }]\ndis', '"power" }]\ndis', "Did you mean 'power_w'?"),
        ("47512", "47513", "mode, power are not adjacent"),
        ("address = 37007", "adress = 37007", "Did you mean 'address'?"),
        (
            '37007, type = "u16"',
            '37007, type = "uint16"',
            "[modbus.points.soc] type should be 'u16'",
        ),
        ("hold = [{ mode = 8 }]", "", "all of charge, discharge and hold"),
        ("release = [{ mode = 1, power = 0 }]", "", "[modbus.control] release is missing"),
        ('soc_percent = ["soc"]', "", "soc_percent"),
        ("[modbus]", "[watchdog]\nseconds = 30\n[modbus]", "needs a point with `repeat`"),
        ("hold = [", 'capped = [{ mode = 1, power = "power_w" }]\nhold = [', "take its figure"),
        ("hold = [", "target = [{ mode = 1, power = 0 }]\nhold = [", 'from "grid_w" or "-grid_w"'),
        ("mode = 1, power = 0", 'mode = 1, power = "grid_w"', "has no meaning in release"),
        ("[modbus]", "[modes.keep]\n[modbus]", "has no steps for it"),
        ("[modbus]", "[modes.hols]\n[modbus]", "Did you mean 'hold'?"),
        ("[modbus]", "[modes.hold]\nlapses = true\n[modbus]", "needs a [watchdog]"),
        ('37007, type = "u16"', '37007, type = "u32", single_write = true', "16 bits"),
        ('37007, type = "u16"', '37007, type = "u16", least = 70000', "does not fit in a u16"),
        ("[{ mode = 1, power = 0 }]", "[]", "release needs at least one step"),
        ("hold = [", 'read_only = "it is unsafe"\nhold = [', "has no meaning beside read_only"),
        ("hold = [", "repeat_s = 30\nhold = [", "repeat_s needs a point with `repeat`"),
        ('11, power = "power_w"', '11, power = "setpoint_percent"', "percent_of go together"),
        ('11, power = "power_w"', '11, power = "output_w"', "needs pv_w"),
        ("power = 0 }]", 'power = "setpoint_percent" }]\npercent_of = ["soc"]', "give a number"),
        ('soc_percent = ["soc"]', 'soc_percent = ["soc"]\nsecond_battery_w = ["out"]', "together"),
    ],
)
def test_mistakes_in_a_profile(tmp_path, old, new, message):
    (tmp_path / "mine.toml").write_text(OWN_PROFILE.replace(old, new))
    with pytest.raises(InputError, match=r"mine\.toml") as caught:
        inverter_profile(str(tmp_path / "mine.toml"))
    assert message in str(caught.value)
