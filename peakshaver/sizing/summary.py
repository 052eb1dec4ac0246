"""One site's sizing, as the Python API gives it."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SizeOption:
    """One battery under one strategy and tariff. Each attribute is the JSON's field."""

    rank: int
    quote: str | None
    capacity_kwh: float
    power_kw: float
    chemistry: str | None
    strategy: str
    tariff: str
    years: int
    cost: float
    annual_saving: float
    battery_alone_saving: float | None
    added_saving: float | None
    npv: float
    payback_years: float | None
    break_even_cost: float | None


@dataclass(frozen=True)
class SizeResult:
    answer: str
    assumptions: str
    recommendation: SizeOption | None
    """None if no battery pays."""
    options: tuple[SizeOption, ...]
    """In the order that they were given."""
    currency: str
    warnings: tuple[str, ...]
