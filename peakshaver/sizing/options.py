"""An option is one battery under one strategy and tariff, with what it is worth."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from peakshaver.sizing.appraisal import Appraisal, Investment, appraise
from peakshaver.sizing.candidates import Size
from peakshaver.sizing.costs import BatteryCosts
from peakshaver.sizing.money import Discounting
from peakshaver.sizing.year import Year
from sim_plant.batteries.ageing import arrhenius
from sim_plant.batteries.chemistry import CHEMISTRIES


class Choice(NamedTuple):
    size: Size
    strategy: str
    tariff: str


class Option(NamedTuple):
    choice: Choice
    years: int
    cost_per_kwh: float
    year: Year
    appraisal: Appraisal
    alone_saving: float | None = None
    """In the first year, with the battery under its own control."""
    rank: int | None = None

    @property
    def added_saving(self) -> float | None:
        return None if self.alone_saving is None else self.year.saving - self.alone_saving

    def fields(self) -> dict[str, object]:
        """As in the JSON and the CSV."""
        size, year = self.choice.size, self.year._asdict()
        del year["warnings"]
        appraisal = self.appraisal._asdict()
        del appraisal[
            "break_even_cost"
        ]  # it goes last, so that the CSV's columns keep their places
        return {
            "capacity_kwh": size.capacity_kwh,
            "power_kw": size.power_kw,
            "charge_power_kw": size.charge_kw,
            "discharge_power_kw": size.discharge_kw,
            "chemistry": size.chemistry,
            "strategy": self.choice.strategy,
            "tariff": self.choice.tariff,
            "years": self.years,
            "cost_per_kwh": self.cost_per_kwh,
            "annual_saving": self.year.saving,
            **appraisal,
            **year,
            "battery_alone_saving": self.alone_saving,
            "added_saving": self.added_saving,
            "break_even_cost": self.appraisal.break_even_cost,
            "quote": size.quote.name or None if size.quote else None,
            "rank": self.rank,
        }


def option_of(
    choice: Choice,
    new: Year,
    old: Year,
    years: int,
    costs: BatteryCosts,
    homes: int = 1,
) -> Option:
    """`homes` is the number of places that it is installed in."""
    size, name, settings = choice.size, choice.size.chemistry, costs.settings
    chemistry = CHEMISTRIES[name] if name else None
    cycle_life, calendar_years, ageing_factor = math.inf, math.inf, 1.0
    if chemistry:
        cycle_life, calendar_years = chemistry.cycle_life, chemistry.calendar_life_years
        ageing_factor = arrhenius(chemistry.activation_j_per_mol, settings.temperature_c)
    calendar_years = settings.for_chemistry(settings.calendar_life_years, name, calendar_years)
    investment = Investment(
        capacity_kwh=size.capacity_kwh,
        cost_per_kwh=costs.per_kwh(size, homes),
        converter_cost=settings.cost_per_kw * size.power_kw,
        fixed_cost=homes * costs.fixed,
        maintenance_per_year=homes * settings.maintenance_per_year,
        discounting=Discounting(settings.discount_rate, settings.inflation),
        cycle_life=settings.for_chemistry(settings.cycle_life, name, cycle_life),
        calendar_life_years=calendar_years / ageing_factor,
        converter_life_years=settings.converter_life_years,
    )
    return Option(
        choice, years, investment.cost_per_kwh, new, appraise(investment, new, old, years)
    )


def best(options: Sequence[Option], by: str) -> Option:
    """By that field of the appraisal, over the first appraisal period."""
    first_period = (option for option in options if option.years == options[0].years)
    return max(first_period, key=lambda option: _merit(option, by))


def ranked(options: Sequence[Option], by: str) -> list[Option]:
    """The options of one period in the same order, each with its rank. Those that pay lead."""
    merits = [(option.appraisal.npv > 0, _merit(option, by)) for option in options]
    order = sorted(range(len(options)), key=merits.__getitem__, reverse=True)
    ranks = {index: rank for rank, index in enumerate(order, 1)}
    return [option._replace(rank=ranks[index]) for index, option in enumerate(options)]


def _merit(option: Option, by: str) -> float:
    value = getattr(option.appraisal, by)
    if value is None:
        return -math.inf
    lower_is_better = by == "lcoes"
    return float(-value if lower_is_better else value)
