"""The manual says what the code does."""

import re
import tomllib

import pytest

from controller.tariffs.tariff import Tariff
from drivers.files.user_toml import _tables_in
from drivers.profiles import built_in, inverter_profile, meter_profile
from drivers.profiles.schema import InverterProfile, Profile
from peakshaver.settings.site import Site
from tests.support.paths import ROOT


def page(name):
    return (ROOT / "docs" / name).read_text()


def examples(name):
    return list(map(tomllib.loads, re.findall(r"```toml\n(.*?)```", page(name), re.DOTALL)))


def keys_of(table):
    for key, field in table.model_fields.items():
        yield key
        for inner in _tables_in(field.annotation):
            yield from keys_of(inner)


def test_each_device_has_its_set_up_and_what_is_confirmed_and_deduced():
    text = " ".join((page("devices.md") + page("meters.md")).split())
    generic = ("mqtt", "home-assistant")
    profiles = [inverter_profile(name) for name in built_in("inverter") if name not in generic]
    profiles += [meter_profile(name) for name in built_in("meter") if name not in generic]
    sentences = [s for each in profiles for s in (*each.setup, *each.confirmed, *each.deduced)]
    assert [sentence for sentence in sentences if sentence not in text] == []


@pytest.mark.parametrize(
    ("table", "pages"),
    [
        (
            Site,
            [
                "configuration.md",
                "devices.md",
                "meters.md",
                "http-profiles.md",
                "home-assistant.md",
                "tariffs.md",
                "feeds.md",
                "web.md",
            ],
        ),
        (Tariff, ["tariffs.md"]),
        (InverterProfile, ["profiles.md", "http-profiles.md", "devices.md"]),
    ],
)
def test_every_key_is_described(table, pages):
    quoted = " ".join(re.findall(r"`[^`\n]+`", "".join(map(page, pages))))
    assert {key for key in keys_of(table) if not re.search(rf"\b{key}\b", quoted)} == set()


@pytest.mark.parametrize(
    ("name", "table"),
    [
        ("configuration.md", Site),
        ("http-profiles.md", Profile),
        ("profiles.md", InverterProfile),
        ("tariffs.md", Tariff),
    ],
)
def test_the_first_example_is_valid(name, table):
    example = examples(name)[0]
    assert table.model_validate(example).model_fields_set == set(example)


@pytest.mark.parametrize("name", ["feeds.md", "meters.md", "web.md", "home-assistant.md"])
def test_tables_can_be_added_to_the_smallest_site_file(name):
    smallest, *_ = examples("configuration.md")
    assert examples(name)
    for example in examples(name):
        assert Site.model_validate(smallest | example).model_fields_set >= set(example)


def test_links_lead_somewhere():
    for path in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for target in re.findall(r'[^"]\]\(([^)#]+)', path.read_text()):
            assert (path.parent / target).exists(), f"{path.name} links to {target}"
