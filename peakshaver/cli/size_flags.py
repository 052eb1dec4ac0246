"""The flags of `peakshaver size`, and the settings that they make."""

from collections.abc import Collection, Mapping
from typing import Any

from controller.errors import InputError
from controller.strategies import TARIFF_STRATEGY
from controller.wording import unknown_name
from peakshaver.cli import options
from peakshaver.cli.control_flags import BATTERY, CONTROL, LIMITS, TARIFF, parse_numbers
from peakshaver.cli.flag_groups import flag
from peakshaver.settings.size import REPLACED_BY_QUOTES, SizeSettings
from peakshaver.sizing.papers import STUDIES
from peakshaver.sizing.request import SizingRequest, Table, sizing_request

_VIEWS = ("money", "energy", "cost", "life")
_Text, _Names = str | None, list[str] | None
_NUMBER_LISTS = (
    *("capacities_kwh", "powers_kw", "cost_per_kwh", "cycle_life", "calendar_life_years"),
    *("years", "community_sizes", "pv_shares"),
)

_OWN = {
    "tariff": flag(_Names, "PRESET|FILE", "See `tariffs`. Repeat it, or use commas, to compare."),
    "strategy": flag(_Names, "NAME", f"Several may be given.  [default: {TARIFF_STRATEGY}]"),
    "quotes": flag(
        _Names,
        "[NAME=]KWH:KW:PRICE",
        "An offer and its installed price, such as 10:5:6500. Repeat it to rank several.",
        "--quote",
    ),
    "capacities_kwh": flag(_Text, "5,10,15", "[default: four on sale that suit the site]"),
    "powers_kw": flag(_Text, "2.5,5", "Each is tried with each capacity.  [default: half of it]"),
    "batteries": flag(_Text, "KWH:KW[:KW_OUT],...", "Just these."),
    "search": flag(
        bool, None, "Ten capacities up to the largest daily need.", "--search", default=False
    ),
    "cost_per_kwh": flag(_Text, "COST", "[default: a guess of about 500 EUR]"),
    "cost_per_kw": flag(float, None, "Of the converter.", default=0.0),
    "fixed_cost": flag(
        float | None,
        "COST",
        "For each installation.  [default: a guess of about 1,500 EUR, or 0 with --cost-per-kwh]",
    ),
    "maintenance_per_year": flag(float, None, "For each installation.", default=0.0),
    "years": flag(str, "10[,20]", "The period to judge it over.", default="10"),
    "discount_rate": flag(float, None, "A fraction.", default=0.05),
    "inflation": flag(float, None, "Of all prices and costs.", default=0.0),
    "cycle_life": flag(_Text, "CYCLES", "Full cycles until the battery is replaced."),
    "calendar_life_years": flag(_Text, "YEARS", "The same for one that stands still."),
    "converter_life_years": flag(float | None, None, "Until the converter is replaced."),
    "chemistry": flag(_Text, "lead-acid,lithium-ion", "Their limits, and fading to 70%."),
    "battery_model": flag(
        str, "bucket|circuit", "The circuit needs a chemistry.", default="bucket"
    ),
    "temperature_c": flag(float, None, "For the ageing of lithium-ion.", default=25.0),
    "baseline_tariff": flag(
        _Text, "PRESET|FILE", "The tariff without a battery, if it is another."
    ),
    "fleet": flag(
        bool, None, "Size each file, or each home in a file, by itself.", "--fleet", default=False
    ),
    "community": flag(
        bool, None, "Put those homes behind one battery.", "--community", default=False
    ),
    "community_sizes": flag(_Text, "1,5,17", "How many of them, counted from the first."),
    "pv_shares": flag(_Text, "0.5,1", "The share of them that keep their PV."),
    "best_by": flag(str, "npv|lcoes|irr", "What to choose by.", default="npv"),
    "show": flag(str, "|".join(_VIEWS), "The columns to print.", default=_VIEWS[0]),
    "study": flag(_Text, "NAME", f"A paper's flags: {', '.join(STUDIES)}."),
}
SIZE_FLAGS = _OWN | {
    name: each for name, each in (BATTERY | LIMITS | TARIFF | CONTROL).items() if name not in _OWN
}


def request_of(given: dict[str, Any], typed: Collection[str]) -> SizingRequest:
    flags = parse_numbers(_with_study(given, typed))
    if flags["show"] not in _VIEWS:
        raise InputError(unknown_name("view", flags["show"], _VIEWS))
    lists = {key: options.listed(flags[key]) for key in ("tariff", "strategy")}
    request = sizing_request(flags | _parsed(flags) | lists, typed, _checked)
    return request._replace(view=flags["show"])


def _checked(model: type[Table], values: Mapping[str, object]) -> Table:
    try:
        return options.from_flags(model, values)
    except InputError as error:  # the setting holds them all, but each is given by a --quote
        raise InputError(str(error).replace("--quotes", "--quote")) from None


def _with_study(flags: dict[str, Any], typed: Collection[str]) -> dict[str, Any]:
    """--study supplies the flags that the user did not type."""
    if (name := flags["study"]) is None:
        return flags
    if name not in STUDIES:
        raise InputError(unknown_name("study", name, STUDIES))
    kept = set(typed)
    if kept & {"capacities_kwh", "powers_kw", "batteries", "search"}:
        kept |= {"batteries", "search"}
    if "quotes" in kept:
        kept.update(REPLACED_BY_QUOTES)
    if "chemistry" in kept and "chemistry" in STUDIES[name]:
        kept.add("cost_per_kwh")
    if "fleet" in kept:
        kept.add("community")
    return flags | {key: value for key, value in STUDIES[name].items() if key not in kept}


def _parsed(flags: Mapping[str, Any]) -> dict[str, Any]:
    """The flags that hold lists, which are typed as text."""
    values = {key: flags[key] for key in SizeSettings.model_fields if flags[key] is not None}
    for key in values.keys() & {*_NUMBER_LISTS}:
        values[key] = [_number(text) for text in values[key].split(",")]
    if "chemistry" in values:
        values["chemistry"] = options.listed([values["chemistry"]])
    if "batteries" in values:
        values["batteries"] = [
            [*map(_number, text.split(":"))] for text in values["batteries"].split(",")
        ]
    if "quotes" in values:
        values["quotes"] = [*map(_quote, values["quotes"])]
    return values


def _quote(text: str) -> list[object]:
    name, _, figures = text.rpartition("=")
    numbers = [*map(_number, figures.split(":"))]
    return [*numbers, name.strip()] if len(numbers) == 3 else []


def _number(text: str) -> object:
    return (
        int(text) if text.strip().isdecimal() and len(text) < 20 else options.number_or_word(text)
    )
