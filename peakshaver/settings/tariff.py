"""The [tariff] table, and the flags of the same names."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import UTC, tzinfo
from itertools import pairwise
from pathlib import Path
from typing import Annotated, NamedTuple, Self

from pydantic import AfterValidator, Field, ValidationInfo, model_validator

from controller.errors import InputError
from controller.live.paid_peaks import StatedPeak
from controller.tariffs.demand import DemandCharge
from controller.tariffs.energy import HIGHEST_PRICE, MARKET, EnergyPrice, Price
from controller.tariffs.market import DIRECTIONS, DayAheadPrices, Direction, Markets
from controller.tariffs.prices import Prices
from controller.tariffs.tariff import Tariff
from controller.toml_table import TomlTable
from drivers.feeds.settings import ExportFeedSettings, PriceFeedSettings
from drivers.files.user_toml import FilePath, is_file_name, name_or_file
from drivers.profiles.mqtt_schema import OneOrMore
from peakshaver.settings.paid_peak import PaidPeakSettings
from peakshaver.settings.presets import read_tariff
from peakshaver.settings.price_caveats import PriceChoices, dearer_exports, price_caveats


def _has_prices_to_pair(year: int | None, info: ValidationInfo) -> int | None:
    tariff = info.data.get("tariff")
    if year and "tariff" in info.data and not (tariff and (tariff.prices or tariff.export_prices)):
        raise ValueError("it needs a file of prices.")
    return year


PriceYear = Annotated[
    Annotated[int, Field(ge=1971, le=2200)] | None, AfterValidator(_has_prices_to_pair)
]
"""For a table that has its `tariff` before it."""


class PriceSeries(NamedTuple):
    name: str
    prices: Prices
    directions: tuple[Direction, ...]


class Rates(NamedTuple):
    tariff: Tariff
    prices: Prices | None
    export_prices: Prices | None = None
    caveats: tuple[str, ...] = ()

    @property
    def currency(self) -> str:
        stated = (each.prices.currency for each in self.series())
        return self.tariff.currency or next(filter(None, stated), "")

    def series(self) -> list[PriceSeries]:
        series, separate = [], self.export_prices is not None
        if self.prices:
            followers = _followers("imports", has_export_series=separate)
            series.append(PriceSeries("prices", self.prices, followers))
        if self.export_prices:
            series.append(PriceSeries("export prices", self.export_prices, ("exports",)))
        return series


def _followers(series: Direction, *, has_export_series: bool) -> tuple[Direction, ...]:
    """Without a series of their own, exports that follow the market take that of imports."""
    return (series,) if has_export_series else DIRECTIONS


class TariffSettings(TomlTable):
    name: Annotated[str, AfterValidator(name_or_file)] | None = None
    prices: FilePath | None = None
    export_prices: FilePath | None = None
    import_price: Price | None = None
    export_price: Price | None = None
    demand_charge: float | None = Field(None, ge=0, le=HIGHEST_PRICE)
    wholesale_share: float | None = Field(None, ge=0.01, le=1)

    @property
    def files(self) -> dict[Direction, str]:
        paths = zip(DIRECTIONS, (self.prices, self.export_prices), strict=True)
        return {direction: path for direction, path in paths if path is not None}

    @property
    def feeds(self) -> dict[Direction, PriceFeedSettings]:
        return {}

    @property
    def has_market(self) -> bool:
        return "imports" in self.files | self.feeds

    @property
    def has_export_market(self) -> bool:
        return "exports" in self.files | self.feeds

    @model_validator(mode="after")
    def _can_price_every_kilowatt_hour(self) -> Self:
        if all(value is None for _, value in self):
            raise ValueError("[tariff] is empty: give it a name, or prices.")
        if self.has_export_market and self.export_price not in (None, MARKET):
            raise ValueError("there is both a series of export prices and a fixed export price.")
        followers = set(self.build().market_directions)
        if self.has_export_market:
            followers.remove("exports")
        if followers and not self.has_market:
            raise ValueError(
                "this tariff follows the market, so it needs a file of prices, or live a feed."
            )
        if self.has_market and not followers:
            raise ValueError(
                "market prices are given, but imports have a fixed price and exports their own."
                if self.has_export_market
                else "market prices are given, but neither import nor export follows the market."
            )
        if self.wholesale_share and not self.has_market:
            raise ValueError("a wholesale share converts market prices, and none are given.")
        return self

    def build(self) -> Tariff:
        """The named tariff with the rest laid over it."""
        tariff = read_tariff(self.name) if self.name else Tariff()
        import_price, export_price = self.import_price, self.export_price
        if import_price is None and self.has_market and not self._keeps_import_price(tariff):
            import_price = MARKET
        if self.has_export_market and tariff.exports.price != MARKET:
            export_price = MARKET
        retail = {"market_factor": 1 / self.wholesale_share} if self.wholesale_share else {}
        changes: dict[str, object] = {
            key: getattr(tariff, key).model_copy(
                update=factor | ({} if price is None else {"price": price, "periods": []})
            )
            for key, price, factor in (
                ("imports", import_price, retail),
                ("exports", export_price, {} if self.has_export_market else retail),
            )
        }
        if self.demand_charge is not None:
            changes["demand"] = [DemandCharge(price_per_kw=self.demand_charge)]
        return tariff.model_copy(update=changes)

    def _keeps_import_price(self, named: Tariff) -> bool:
        """Whether market prices leave it as it is. A preset's fixed price is only an example."""
        if named.imports.price == MARKET:
            return True
        if self.has_export_market or MARKET not in (named.exports.price, self.export_price):
            return False
        feed = self.feeds.get("imports")
        if self.name and feed and feed.retail_direction == "exports":
            return True
        is_own = self.name is not None and is_file_name(self.name)
        return is_own and (named.follows_market or named.imports != EnergyPrice())

    def followers(self, series: Direction) -> tuple[Direction, ...]:
        return _followers(series, has_export_series=self.has_export_market)

    def caveats(self) -> list[str]:
        """Mixes of prices that are allowed, but likely not what the owner pays and earns."""
        given = zip(DIRECTIONS, (self.import_price, self.export_price), strict=True)
        return price_caveats(
            PriceChoices(
                tariff=self.build(),
                named=read_tariff(self.name) if self.name else Tariff(),
                name=Path(self.name or "").name,
                given={direction for direction, price in given if price is not None},
                feeds=self.feeds,
                has_export_series=self.has_export_market,
            )
        )

    def rates(self, zone: tzinfo) -> Rates:
        prices, export_prices = (self.read_prices(zone, each) for each in DIRECTIONS)
        if prices and self.overlooks_export_column(prices):
            return self.model_copy(update={"export_prices": self.prices}).rates(zone)
        rates = Rates(self.build(), prices, export_prices)
        if not (series := rates.series()):
            return rates
        self.check_currencies({f"the file of {each.name}": each.prices.currency for each in series})
        markets = {
            direction: DayAheadPrices(*each.prices.slots, None)
            for each in series
            for direction in each.directions
        }
        span_s = series[0].prices.start_s, series[0].prices.end_s
        dearer = dearer_exports(rates.tariff, zone, Markets(**markets), *span_s)
        return rates._replace(caveats=(*self.caveats(), *dearer))

    def overlooks_export_column(self, prices: Prices) -> bool:
        """Whether that file has export prices too, and nothing else has been chosen for them."""
        chosen = self.has_export_market or self.export_price not in (None, MARKET)
        return len(prices.directions) > 1 and not chosen

    def read_prices(self, zone: tzinfo, direction: Direction) -> Prices | None:
        if (path := self.files.get(direction)) is None:
            return None
        from drivers.files.price_file import read_price_file  # many modules, which few sites need

        prices = read_price_file(Path(path), zone, direction)
        self.check_currencies({path: prices.currency})
        if direction == "exports" and path == self.prices and not prices.directions:
            same = "The price file has no column for exports, so they follow the same prices."
            return replace(prices, warnings=(*prices.warnings, same))
        return prices

    def check_currencies(self, of_files: Mapping[str, str | None]) -> None:
        """Raises InputError unless the tariff, the feeds and these agree, where they name one."""
        of_feeds = {feed.TABLE: feed.price_currency for feed in self.feeds.values()}
        sources = {"the tariff": self.build().currency, **of_feeds, **of_files}
        named = [(source, currency) for source, currency in sources.items() if currency]
        for (first, expected), (source, currency) in pairwise(named):
            if currency.upper() != expected.upper():
                raise InputError(f"{source} is in {currency}, but {first} is in {expected}.")


class LiveTariffSettings(TariffSettings):
    feed: PriceFeedSettings | None = None
    export_feed: ExportFeedSettings | None = None
    paid_peaks: Annotated[list[PaidPeakSettings], OneOrMore] | None = None

    def stated_peaks(self, zone: tzinfo) -> list[StatedPeak]:
        return [peak.stated(self.build().demand, zone) for peak in self.paid_peaks or ()]

    @model_validator(mode="after")
    def _has_a_charge_for_each_paid_peak(self) -> Self:
        self.stated_peaks(UTC)
        return self

    @property
    def feeds(self) -> dict[Direction, PriceFeedSettings]:
        feeds = zip(DIRECTIONS, (self.feed, self.export_feed), strict=True)
        return {direction: feed for direction, feed in feeds if feed}

    @model_validator(mode="after")
    def _has_one_source_for_each_series(self) -> Self:
        for direction, feed in self.feeds.items():
            if direction in self.files:
                raise ValueError(
                    f"[tariff] takes {feed.PRICES} from a file or from a feed, not both."
                )
        self.check_currencies({})
        return self
