"""Each file here came from `check --report`, and must still give the readings that it states."""

import json
from pathlib import Path

import pytest

from tests.support.reports import replayed

REPORTS = {path.stem: json.loads(path.read_text()) for path in Path(__file__).parent.glob("*.json")}


@pytest.mark.parametrize(
    ("name", "role"),
    [
        (name, role)
        for name in sorted(REPORTS)
        for role in ("inverter", "meter")
        if role in REPORTS[name]
    ],
)
async def test_the_driver_gives_the_stated_readings(name, role):
    assert REPORTS[name]["note"], "say in the note what the report was made from"
    expected, found = await replayed(REPORTS[name], role)
    assert expected
    assert found == expected


async def test_a_changed_word_is_noticed():
    report = json.loads(json.dumps(REPORTS["emulated-sunspec-p1-belgium"]))
    (entry,) = report["inverter"]["polls"][1]["exchange"]
    entry["words"][40192 + 8 - entry["address"]] = 5000  # model 124's SOC, in 0.01%
    report["inverter"]["polls"][2:] = []
    expected, found = await replayed(report, "inverter")
    assert found[0] == expected[0]
    assert found[1] == expected[1] | {"soc": 0.5}
