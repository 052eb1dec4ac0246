"""A sizing as rows of text, for the terminal and the report alike."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from peakshaver.reports.text_table import TextTable
from peakshaver.sizing.answer import recommended
from peakshaver.sizing.options import Option, best
from peakshaver.sizing.result import Sizing
from peakshaver.sizing.study import SiteResult


class _TableColumn(NamedTuple):
    field: str
    heading: str
    format_spec: str
    if_none: str = "-"


_WHOLE, _PRICE, _SHARE = "z,.0f", "z.4f", "z.1%"
_LABELS = [
    _TableColumn("quote", "Quote", "s"),
    _TableColumn("years", "Years", "d"),
    _TableColumn("tariff", "Tariff", "s"),
    _TableColumn("strategy", "Strategy", "s"),
    _TableColumn("chemistry", "Chemistry", "s"),
]
_SIZE = [_TableColumn("capacity_kwh", "kWh", "g"), _TableColumn("power_kw", "kW", "g")]
_SAVING, _NPV = (
    _TableColumn("annual_saving", "Saving\na year", _WHOLE),
    _TableColumn("npv", "Net gain\n(NPV)", _WHOLE),
)
_LIFE = _TableColumn("life_years", "Life,\nyears", ".1f")
_LEVELISED = [
    _TableColumn("lcoes", "LCOES", "z.3f"),
    _TableColumn("lvoes", "LVOES", "z.3f"),
    _TableColumn("irr", "IRR", _SHARE, "none"),
]
_MONEY = [
    _TableColumn("cost", "Cost", _WHOLE),
    _SAVING,
    _TableColumn("battery_alone_saving", "Battery\nby itself", _WHOLE),
    _TableColumn("added_saving", "peakshaver\nadds", _WHOLE),
    _NPV,
    _TableColumn("payback_years", "Payback,\nyears", ".1f", "never"),
]
# For quotes and guesses, where the price to bargain over is the whole one.
_MONEY_BY_PRICE = [*_MONEY, _TableColumn("break_even_cost", "Pays at a\ncost below", _WHOLE)]
VIEWS = {
    "money": [
        *_MONEY,
        _TableColumn("break_even_cost_per_kwh", "Pays below,\na kWh", _WHOLE),
        _TableColumn("m_hat", "Peak\nscore", "z.3f"),
    ],
    "energy": [
        _TableColumn("import_kwh", "Import,\nkWh", _WHOLE),
        _TableColumn("bill_with", "Net\ncost", _WHOLE),
        _TableColumn("shifted_share", "Load\nshifted", _SHARE),
        _TableColumn("export_kwh", "Export,\nkWh", _WHOLE),
    ],
    "cost": [
        _LIFE,
        _TableColumn("npc_without", "NPC\nwithout", _WHOLE),
        _TableColumn("npc_with", "NPC\nwith", _WHOLE),
        _TableColumn("lcoe_without", "LCOE\nwithout", _PRICE),
        _TableColumn("lcoe_with", "LCOE\nwith", _PRICE),
        _TableColumn("reward_per_kwh_shifted", "Reward,\na kWh", _PRICE),
    ],
    "life": [
        _LIFE,
        _TableColumn("equivalent_full_cycles", "Cycles", _WHOLE),
        _TableColumn("round_trip", "Round\ntrip", _SHARE),
        _TableColumn("pv_stored_share", "PV\nstored", _SHARE),
        _TableColumn("demand_met_share", "Demand\nmet", _SHARE),
        *_LEVELISED,
    ],
}


def tables(sizing: Sizing) -> list[TextTable]:
    """One site shows all its options, and many show the best of each."""
    sites, view, settings = sizing.sites, sizing.request.view, sizing.request.settings
    by = settings.best_by
    figures = _MONEY_BY_PRICE if view == "money" and not settings.cost_per_kwh else VIEWS[view]
    if len(sites) == 1:
        options, year = sites[0].options, sites[0].options[0].year
        title = (
            f"With no battery, a year has {year.import_without_kwh:,.0f} kWh of imports and"
            f" {year.export_without_kwh:,.0f} kWh of exports, and costs {year.bill_without:z,.0f}."
        )
        if settings.quotes:
            options = sorted(options, key=lambda o: (settings.years.index(o.years), o.rank))
        rows = [option.fields() for option in options]
        result = [_table(title, rows, figures, ranks=bool(settings.quotes))]
    else:
        rows = [
            {"site": site.name, **option.fields()}
            for site in sites
            for option in _best_options(site, by)
        ]
        result = [_table(f"The best option at each site, by {by.upper()}.", rows, figures)]
    pairs = [
        {"site": site.name, "placed": placed, **option.fields()}
        for site in sites
        for pair in site.shared_and_individual
        for placed, option in zip(("shared", "in each home"), pair, strict=True)
    ]
    if pairs:
        columns = [
            _TableColumn("placed", "Battery", "s"),
            _TableColumn("bill_with", "Bills\na year", _WHOLE),
            _SAVING,
            _NPV,
            *_LEVELISED,
        ]
        result.append(
            _table("One shared battery, and the same split among the homes.", pairs, columns)
        )
    return result


def _best_options(site: SiteResult, by: str) -> list[Option]:
    """For a community, the best of each chemistry."""
    if site.shared_and_individual:
        return [shared for shared, _ in site.shared_and_individual]
    return [recommended(site, by) or best(site.options, by)]


def _table(
    title: str,
    rows: Sequence[Mapping[str, object]],
    figures: list[_TableColumn],
    *,
    ranks: bool = False,
) -> TextTable:
    """A label that is the same in all rows gets no column."""
    labels = [_TableColumn("site", "Site", "s"), *_LABELS]
    columns = [
        *([_TableColumn("rank", "Rank", "d")] if ranks else []),
        *(c for c in labels if len({row.get(c.field) for row in rows}) > 1),
        *_SIZE,
        *figures,
    ]
    cells = [
        [
            c.if_none if row[c.field] is None else format(row[c.field], c.format_spec)
            for c in columns
        ]
        for row in rows
    ]
    return TextTable(title, [column.heading for column in columns], [cells])
