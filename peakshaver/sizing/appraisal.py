"""What a battery is worth, by the measures of the three papers."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

from peakshaver.sizing.money import (
    CashFlow,
    Discounting,
    irr,
    payback_years,
    purchases,
    residual,
    yearly,
)
from peakshaver.sizing.year import Year
from sim_plant.batteries.ageing import LONGEST_LIFE_YEARS, Lifetime, life_of

_COST_FACTORS = [step / 5 for step in range(11)]  # 0 to 2 times the cost that was given


@dataclass(frozen=True)
class Investment:
    capacity_kwh: float
    cost_per_kwh: float
    converter_cost: float
    fixed_cost: float
    maintenance_per_year: float
    discounting: Discounting
    cycle_life: float = math.inf
    calendar_life_years: float = math.inf
    converter_life_years: float | None = None

    @property
    def cost(self) -> float:
        return self.capacity_kwh * self.cost_per_kwh + self.converter_cost + self.fixed_cost


class Appraisal(NamedTuple):
    """None where there is no such figure: see docs/sizing.md."""

    cost: float
    npv: float
    payback_years: float | None
    break_even_cost_per_kwh: float | None
    break_even_cost: float | None
    npc_without: float
    npc_with: float
    lcoe_without: float | None
    lcoe_with: float | None
    reward_per_kwh_shifted: float | None
    life_years: float | None
    round_trip: float | None
    pv_stored_share: float | None
    demand_met_share: float | None
    equivalent_full_cycles: float
    lcoes: float | None
    lvoes: float | None
    irr: float | None
    npv_by_year: list[float]
    payback_by_cost: list[tuple[float, float | None]]


def appraise(investment: Investment, new: Year, old: Year, years: int) -> Appraisal:
    """`new` and `old` are its years when new and at end of life; the rest are interpolated."""
    flows, present = _CashFlows(investment, new, old, years), investment.discounting.present
    npv, npc_without = flows.npv(investment, years), present(yearly(new.bill_without, years))

    # The NPV is linear in the cost per kWh, so one more point gives the cost at which it is 0.
    dearer = replace(investment, cost_per_kwh=investment.cost_per_kwh + 1)
    npv_per_cost = npv - flows.npv(dearer, years)
    break_even = investment.cost_per_kwh + npv / npv_per_cost if npv_per_cost > 0 else -1.0
    costs_per_kwh = [factor * investment.cost_per_kwh for factor in _COST_FACTORS]

    # Likewise for the whole price, with each of its parts cut by the same share.
    free = replace(investment, cost_per_kwh=0.0, converter_cost=0.0, fixed_cost=0.0)
    npv_if_free = flows.npv(free, years)
    paid_per_cost = (npv_if_free - npv) / investment.cost if investment.cost else 1.0

    # Parra et al., Eq. 7 to 13, over one life. Nothing is discharged in year 0.
    discharged = flows.in_one_life(new.discharged_kwh, old.discharged_kwh)
    savings = flows.in_one_life(new.saving, old.saving)
    discharged_kwh = Discounting(investment.discounting.discount).present(discharged)
    maintenance = -investment.maintenance_per_year
    costs = [CashFlow(0, -investment.cost), *flows.in_one_life(maintenance, maintenance)]
    return Appraisal(
        cost=investment.cost,
        npv=npv,
        payback_years=flows.payback_years(investment),
        break_even_cost_per_kwh=break_even if break_even >= 0 else None,
        break_even_cost=_ratio(npv_if_free, paid_per_cost) if npv_if_free > 0 else None,
        # Georgakarakos et al., Eq. 8 to 12, where Eq. 10 and 11 also divide by the years.
        npc_without=npc_without,
        npc_with=npc_without - npv,
        lcoe_without=_ratio(npc_without, years * new.import_without_kwh),
        lcoe_with=_ratio(
            npc_without - npv, years * (new.import_without_kwh + new.battery_export_kwh)
        ),
        reward_per_kwh_shifted=_ratio(-npv, years * new.shifted_kwh),
        life_years=flows.life_years,
        round_trip=_ratio(new.discharged_kwh, new.charged_from_pv_kwh + new.charged_from_grid_kwh),
        pv_stored_share=_ratio(new.charged_from_pv_kwh, new.pv_kwh or 0.0),
        demand_met_share=_ratio(new.discharged_kwh - new.battery_export_kwh, new.demand_kwh),
        equivalent_full_cycles=sum(flow.amount for flow in discharged) / investment.capacity_kwh,
        lcoes=_ratio(-present(costs), discharged_kwh),
        lvoes=_ratio(present(savings), discharged_kwh),
        irr=irr([*costs, *savings], investment.discounting.inflation),
        npv_by_year=[
            present([*flows.spent(investment, max(year, 1)), *flows.earned[:year]])
            for year in range(years + 1)
        ],
        payback_by_cost=[
            (cost, flows.payback_years(replace(investment, cost_per_kwh=cost)))
            for cost in costs_per_kwh
        ],
    )


class _CashFlows:
    """Of a battery that is replaced at the end of each life.

    One with no stated life lasts for all the years of the study.
    """

    def __init__(self, investment: Investment, new: Year, old: Year, years: int) -> None:
        self._life, self.life_years = Lifetime(years, [0.0] * years), None
        if min(investment.cycle_life, investment.calendar_life_years) < math.inf:
            self._life = life_of(
                new.discharged_kwh / investment.capacity_kwh,
                old.discharged_kwh / investment.capacity_kwh,
                investment.cycle_life,
                investment.calendar_life_years,
            )
            self.life_years = self._life.years
        self.earned: list[CashFlow] = []
        for year in range(LONGEST_LIFE_YEARS):
            wear = self._life.wear[int(year % self._life.years)]
            saving = new.saving + wear * (old.saving - new.saving)
            self.earned.append(CashFlow(year + 1, saving - investment.maintenance_per_year))

    def in_one_life(self, when_new: float, when_old: float) -> list[CashFlow]:
        life = self._life
        return [
            CashFlow(year, share * (when_new + wear * (when_old - when_new)))
            for year, (wear, share) in enumerate(zip(life.wear, life.shares(), strict=True), 1)
        ]

    def spent(self, investment: Investment, years: int) -> list[CashFlow]:
        bought = [flow for part in self._components(investment) for flow in purchases(*part, years)]
        return [CashFlow(0, -investment.fixed_cost), *bought]

    def npv(self, investment: Investment, years: int) -> float:
        residuals = [residual(*part, years) for part in self._components(investment)]
        return investment.discounting.present(
            [*self.spent(investment, years), *self.earned[:years], *residuals]
        )

    def payback_years(self, investment: Investment) -> float | None:
        return payback_years(
            self.spent(investment, LONGEST_LIFE_YEARS), self.earned, investment.discounting
        )

    def _components(self, investment: Investment) -> list[tuple[float, float | None]]:
        """The cost and the life of the cells, and of the converter."""
        return [
            (investment.capacity_kwh * investment.cost_per_kwh, self.life_years),
            (investment.converter_cost, investment.converter_life_years),
        ]


def _ratio(amount: float, base: float) -> float | None:
    return amount / base if base > 1e-9 else None
