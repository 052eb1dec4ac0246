"""What the user asks of a sizing."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any, NamedTuple, Protocol, TypeVar

from controller.errors import InputError
from controller.strategies import TARIFF_STRATEGY
from controller.tariffs.energy import MARKET
from controller.toml_table import TomlTable
from peakshaver.settings.presets import read_tariff
from peakshaver.settings.replay import ReplaySettings, as_tables
from peakshaver.settings.size import SizeSettings
from peakshaver.settings.tariff import TariffSettings
from peakshaver.sizing.candidates import most_sizes
from sim_plant.batteries.chemistry import CHEMISTRIES

MOST_RUNS = 2_000
_USUAL_TARIFF = "jankowiak-flat"

Table = TypeVar("Table", bound=TomlTable)


class Check(Protocol):
    def __call__(self, model: type[Table], values: Mapping[str, object], /) -> Table:
        """Raises InputError, naming a setting as the user wrote it: as a flag or an argument."""


class SizingRequest(NamedTuple):
    replays: dict[tuple[str, str], ReplaySettings]
    """By strategy and tariff. The battery's size in them is a placeholder."""
    baseline: TariffSettings | None
    settings: SizeSettings
    notes: list[str]
    view: str = "money"

    @property
    def runs(self) -> int:
        """For each home of a fleet, or for each size of community where none are given."""
        settings = self.settings
        new_and_worn = 2 if settings.chemistry else 1
        communities = max(len(set(settings.community_sizes)), 1) * max(len(settings.pv_shares), 1)
        return most_sizes(settings) * new_and_worn * len(self.replays) * communities


def sizing_request(given: dict[str, Any], typed: Collection[str], check: Check) -> SizingRequest:
    """`given` has the settings by name, with lists for `tariff` and `strategy`.

    `typed` names those that the user gave.
    """
    flags: dict[str, Any] = dict.fromkeys(TariffSettings.model_fields) | given
    notes = []
    tariffs: list[str | None] = [*flags["tariff"]] or [None]
    has_prices = any(flags[key] is not None for key in ("prices", "import_price", "demand_charge"))
    if tariffs == [None] and not has_prices:
        tariffs = [_USUAL_TARIFF]
        notes.append(
            f"No tariff was given, so this is under {_USUAL_TARIFF}. Give your own with --tariff."
        )
    # Beside a tariff that follows the market, one that does not keeps its own prices.
    fixed = [name for name in tariffs if name and not read_tariff(name).follows_market]
    overrides: dict[str | None, dict[str, None]] = {}
    if len(fixed) < len(tariffs) and MARKET not in (flags["import_price"], flags["export_price"]):
        no_market = {"prices": None, "wholesale_share": None}
        if not flags["export_prices"]:
            no_market["price_year"] = None
        overrides = dict.fromkeys(fixed, no_market)
    replays = {
        (strategy, tariff or "your prices"): _replay(
            flags | overrides.get(tariff, {}), strategy, tariff, check
        )
        for tariff in tariffs
        for strategy in flags["strategy"] or [TARIFF_STRATEGY]
    }
    notes += [caveat for each in replays.values() for caveat in each.caveats()]
    baseline = _baseline(name, flags, check) if (name := flags["baseline_tariff"]) else None
    own = {key: flags[key] for key in SizeSettings.model_fields if flags.get(key) is not None}
    settings = check(SizeSettings, own)
    notes += _unused_by_the_battery(settings, typed)
    request = SizingRequest(replays, baseline, settings, notes)
    if request.runs > MOST_RUNS:
        raise InputError(
            f"that makes {request.runs:,} runs, and the limit is {MOST_RUNS:,}. Each battery is run"
            " with each strategy and tariff: try a few sizes first, then more around the best."
        )
    return request


def _unused_by_the_battery(settings: SizeSettings, typed: Collection[str]) -> Iterator[str]:
    if "efficiency" in typed and settings.battery_model == "circuit":
        yield "The circuit model has losses of its own, and takes no notice of --efficiency."
    names = settings.chemistry
    ages_with_heat = any(CHEMISTRIES[name].activation_j_per_mol for name in names)
    if "temperature_c" in typed and names and not ages_with_heat:
        yield f"--temperature-c has no effect on {' or '.join(names)}."


def _replay(
    flags: Mapping[str, Any], strategy: str, tariff: str | None, check: Check
) -> ReplaySettings:
    own = {"strategy": strategy, "tariff": tariff, "capacity_kwh": 1.0, "hindsight": False}
    return check(ReplaySettings, as_tables({**flags, **own}))


def _baseline(name: str, flags: Mapping[str, Any], check: Check) -> TariffSettings:
    """That tariff without the price flags, except the files of prices that it follows."""
    follows = read_tariff(name).market_directions
    export_prices = flags["export_prices"] if "exports" in follows else None
    prices = flags["prices"] if "imports" in follows or (follows and not export_prices) else None
    return check(TariffSettings, {"name": name, "prices": prices, "export_prices": export_prices})
