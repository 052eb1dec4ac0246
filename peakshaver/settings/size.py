"""The settings of `peakshaver size`, beyond those of a replay."""

from typing import Annotated, Literal, NamedTuple, Self

from pydantic import AfterValidator, Field, PlainValidator, model_validator

from controller.errors import InputError
from controller.toml_table import TomlTable
from controller.wording import unknown_name
from peakshaver.settings.battery import Fraction
from sim_plant.batteries.chemistry import CHEMISTRIES


def _known_chemistry(name: str) -> str:
    if name not in CHEMISTRIES:
        raise InputError(unknown_name("chemistry", name, CHEMISTRIES))
    return name


def _rate(rate: float) -> float:
    if not -0.5 <= rate < 1:
        raise ValueError("use a fraction, such as 0.05 for 5%.")
    return rate


def _ratings(values: list[float]) -> list[float]:
    if len(values) not in (2, 3):
        raise ValueError("write kWh:kW, such as 5:2.5, or kWh:kW in:kW out.")
    return values


REPLACED_BY_QUOTES = (
    *("capacities_kwh", "powers_kw", "batteries", "search"),
    *("cost_per_kwh", "cost_per_kw", "fixed_cost"),
)
_RATED_AT_C = 25.0
_MOST_PERIODS = 10
_LEAST_SIZE, _MOST_SIZE, _MOST_MONEY = 0.02, 1e6, 1e9
_QUOTE_FORM = "give three numbers for each: kWh, kW and the installed price, such as 10:5:6500."
_Size = Annotated[float, Field(ge=_LEAST_SIZE, le=_MOST_SIZE)]
_Money = Annotated[float, Field(ge=0, le=_MOST_MONEY)]
_Rate = Annotated[float, AfterValidator(_rate)]
_Years = Annotated[float, Field(ge=0.1, le=100)]


class Quote(NamedTuple):
    """An installer's offer. The price is for everything, installed, in the tariff's currency."""

    capacity_kwh: float
    power_kw: float
    price: float
    name: str = ""


def _quote(value: object) -> Quote:
    if not isinstance(value, list | tuple) or len(value) not in (3, 4):
        raise ValueError(_QUOTE_FORM)
    quote = Quote(*value)
    if not all(type(each) in (int, float) for each in quote[:3]) or type(quote.name) is not str:
        raise ValueError(_QUOTE_FORM)
    kwh, kw, price, name = quote
    if not (_LEAST_SIZE <= kwh <= _MOST_SIZE and _LEAST_SIZE <= kw <= _MOST_SIZE):
        raise ValueError(f"kWh and kW must each be from {_LEAST_SIZE:g} to {_MOST_SIZE:,.0f}.")
    if not 0 < price <= _MOST_MONEY:
        raise ValueError(f"the price must be above 0, and at most {_MOST_MONEY:,.0f}.")
    if price < max(kwh, kw):
        raise ValueError(
            f"{kwh:g} kWh with {kw:g} kW for {price:g} cannot be right. The order is kWh, kW,"
            " price, with no separator in the thousands."
        )
    return Quote(float(kwh), float(kw), float(price), name)


class SizeSettings(TomlTable):
    quotes: list[Annotated[Quote, PlainValidator(_quote)]] = Field(default_factory=list)
    capacities_kwh: list[_Size] = Field(default_factory=list)
    powers_kw: list[_Size] = Field(default_factory=list)
    batteries: list[Annotated[list[_Size], AfterValidator(_ratings)]] = Field(default_factory=list)
    search: bool = False
    chemistry: list[Annotated[str, AfterValidator(_known_chemistry)]] = Field(default_factory=list)
    battery_model: Literal["bucket", "circuit"] = "bucket"
    temperature_c: float = Field(_RATED_AT_C, ge=-20, le=60)

    # These three have a value for all chemistries, or one for each.
    cost_per_kwh: list[_Money] = Field(default_factory=list)
    cycle_life: list[Annotated[float, Field(ge=100, le=1e6)]] = Field(default_factory=list)
    calendar_life_years: list[_Years] = Field(default_factory=list)
    cost_per_kw: _Money = 0.0
    fixed_cost: _Money | None = None
    maintenance_per_year: _Money = 0.0
    converter_life_years: _Years | None = None
    years: list[Annotated[int, Field(ge=1, le=100)]] = Field([10], min_length=1)
    discount_rate: _Rate = 0.05
    inflation: _Rate = 0.0
    best_by: Literal["npv", "lcoes", "irr"] = "npv"

    fleet: bool = False
    community: bool = False
    community_sizes: list[Annotated[int, Field(ge=1)]] = Field(default_factory=list)
    pv_shares: list[Fraction] = Field(default_factory=list)

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if bool(self.batteries) + self.search + bool(self.capacities_kwh or self.powers_kw) > 1:
            raise ValueError(
                "give only one of --batteries, --search, and --capacities-kwh with --powers-kw."
            )
        if self.battery_model == "circuit" and not self.chemistry:
            raise ValueError("the circuit model needs a --chemistry.")
        if self.temperature_c != _RATED_AT_C and not self.chemistry:
            raise ValueError("--temperature-c needs a --chemistry.")
        if self.fleet and self.community:
            raise ValueError("give --fleet or --community, not both.")
        if (self.community_sizes or self.pv_shares) and not self.community:
            raise ValueError("--community-sizes and --pv-shares need --community.")
        if len(self.years) > _MOST_PERIODS:
            raise ValueError(f"--years takes at most {_MOST_PERIODS} values.")
        for key in ("cost_per_kwh", "cycle_life", "calendar_life_years"):
            if len(getattr(self, key)) not in (0, 1, len(self.chemistry)):
                raise ValueError(
                    f"--{key.replace('_', '-')}: give one value, or one for each chemistry."
                )
        return self

    @model_validator(mode="after")
    def _quotes_stand_alone(self) -> Self:
        if not self.quotes:
            return self
        for key in REPLACED_BY_QUOTES:
            if getattr(self, key):
                raise ValueError(
                    f"a quote has its own size and price, so leave out --{key.replace('_', '-')}."
                )
        if len(self.chemistry) > 1:
            raise ValueError("quotes take one --chemistry, not several.")
        return self

    def for_chemistry(self, values: list[float], name: str | None, usual: float) -> float:
        if len(values) > 1 and name:
            return values[self.chemistry.index(name)]
        return values[0] if values else usual
