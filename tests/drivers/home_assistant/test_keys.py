"""Each mistake in a site file gets one message."""

import pytest

from controller.errors import InputError
from peakshaver.settings.site import read_site
from tests.support.rig import inverter_table, site_values
from tests.support.site_file import write_site

USUAL = inverter_table("home-assistant")
NUMBER = {"entity": "number.power"}


def without_none(table):
    return {key: value for key, value in table.items() if value is not None}


def mistake(tmp_path, changes, **tables):
    inverter = without_none(USUAL | changes)
    for name in ("entities", "actions"):
        if changes.get(name):
            inverter[name] = without_none(USUAL[name] | changes[name])
    values = site_values(tmp_path, inverter=inverter, **tables)
    with pytest.raises(InputError) as caught:
        read_site(write_site(tmp_path / "site.toml", values))
    return str(caught.value)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"token": None}, "[inverter] needs one of token_file"),
        ({"actions": None}, "needs [inverter.actions]"),
        ({"grid_w": "sensor.grid"}, "[inverter.entities]"),
        ({"entities": {"battery_w": None}}, "needs battery_w under [inverter.entities]"),
        ({"entities": {"grid_w": None, "phases": None}}, "[inverter.entities] grid_w is missing"),
        ({"entities": {"pv_w": "Solar power"}}, "[inverter.entities] pv_w: give an entity's ID"),
        ({"entities": {"pv_w": {"entity": "sensor.pv"}}}, "pv_w: give an entity's ID in quotes"),
    ],
)
def test_of_the_device(tmp_path, changes, message):
    assert message in mistake(tmp_path, changes)


@pytest.mark.parametrize(
    ("actions", "message"),
    [
        ({"release": None}, "release is missing"),
        ({"set": None}, "needs set, or all of charge, discharge and hold"),
        ({"hold": NUMBER | {"value": 0}}, "either set, or"),
        ({"set": NUMBER | {"value": 500}}, 'set needs "{setpoint_w}" or "{-setpoint_w}"'),
        ({"set": NUMBER | {"value": "{power_w}"}}, '"{power_w}" has no meaning in set'),
        ({"set": NUMBER | {"value": "-{setpoint_w}"}}, "or a power in braces"),
        ({"release": NUMBER | {"value": "{setpoint_w}"}}, "in release. Give a fixed value"),
        ({"release": NUMBER | {"value": "0"}}, "a number without quotes"),
        ({"release": {"entity": "switch.manual", "value": False}}, 'takes "on" or "off"'),
        ({"release": {"entity": "button.stop"}}, 'such as action = "button.press"'),
        ({"release": NUMBER | {"value": 0, "optional": True}}, "that is not optional"),
        ({"take": NUMBER | {"value": 0, "restore": True}}, "restore belongs in release"),
        ({"capped": NUMBER | {"value": "{most_charge_w}"}}, "capped needs both"),
        ({"take": {"service": "script.go"}}, "unknown key [inverter.actions.take] service"),
    ],
)
def test_of_its_actions(tmp_path, actions, message):
    assert message in mistake(tmp_path, {"actions": actions})


def test_only_one_device_reads_the_grid(tmp_path):
    meter = {"profile": "eastron-sdm630", "host": "127.0.0.1"}
    assert "grid_w and invert_grid belong under it" in mistake(tmp_path, {}, meter=meter)
