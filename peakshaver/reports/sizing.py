"""The report of a sizing."""

from collections.abc import Callable, Iterator, Sequence

from peakshaver.reports.drawing import axes
from peakshaver.reports.page import Chart, Report
from peakshaver.reports.sizing_tables import tables
from peakshaver.sizing.options import Option, best
from peakshaver.sizing.result import Sizing
from peakshaver.sizing.study import SiteResult

_LONGEST_PAYBACK_SHOWN = 30


def sizing_report(name: str, sizing: Sizing) -> Report:
    settings = sizing.request.settings
    if settings.fleet:
        charts = [_fleet_chart(sizing)]
    else:
        charts = [
            *_community_charts(sizing),
            *_site_charts(sizing.sites[-1], settings.best_by, sizing.currency),
        ]
    return Report(
        f"Sizing for {name}. {sizing.assumptions}",
        sizing.answer,
        [*charts, *tables(sizing)] if settings.fleet else [*tables(sizing), *charts],
        sizing.warnings,
    )


def _site_charts(site: SiteResult, by: str, currency: str) -> Iterator[Chart]:
    options = [each for each in site.options if each.years == site.options[0].years]
    top = best(options, by)
    if quoted := top.choice.size.quote is not None:
        options.sort(key=lambda option: option.rank or 0)
    families = _families(options)
    (best_family,) = (family for family in families.values() if top in family)

    def by_size(title: str, unit: str, figure: Callable[[Option], float | None]) -> Chart:
        series = []
        for label, family in families.items():
            capacities = sorted({each.choice.size.capacity_kwh for each in family})
            points = [
                best([o for o in family if o.choice.size.capacity_kwh == kwh], by)
                for kwh in capacities
            ]
            series.append(
                {"name": label, "kind": "dots", "x": capacities, "y": [*map(figure, points)]}
            )
        return Chart(title, {**axes("Capacity, kWh", unit), "series": series})

    def bars(title: str, figures: dict[str, Callable[[Option], float | None]]) -> Chart:
        labels = [_label(option, best_family) for option in best_family]
        series = [
            {"name": name, "kind": "bars", "x": labels, "y": [*map(figure, best_family)]}
            for name, figure in figures.items()
        ]
        return Chart(title, {**axes("", currency, "category"), "series": series})

    gain = f"Net gain (NPV) after {top.years} years"
    if quoted:  # two quotes can be of one size
        yield bars(gain, {"NPV": lambda o: o.appraisal.npv})
    else:
        yield by_size(gain, currency, lambda o: o.appraisal.npv)
    if len(families) > 1 or top.alone_saving is None:
        yield by_size("Saving a year", currency, lambda o: o.year.saving)
    if top.alone_saving is not None:
        yield bars(
            "Saving a year, by itself and with peakshaver",
            {
                "Battery by itself": lambda o: o.alone_saving,
                f"With peakshaver ({top.choice.strategy})": lambda o: o.year.saving,
            },
        )
    years = list(range(top.years + 1))
    series = [
        {"name": _label(o, best_family), "x": years, "y": o.appraisal.npv_by_year}
        for o in best_family
    ]
    yield Chart(
        f"The balance year by year, under {top.choice.strategy}",
        {**axes("Years", currency), "series": series},
    )
    series = [
        {
            "name": _label(option, best_family),
            "kind": "dots",
            "x": [cost for cost, _ in option.appraisal.payback_by_cost],
            "y": [
                y if y is not None and y <= _LONGEST_PAYBACK_SHOWN else None
                for _, y in option.appraisal.payback_by_cost
            ],
        }
        for option in best_family
    ]
    yield Chart(
        "Payback against the battery's price",
        {**axes(f"{currency or 'Cost'} a kWh", "Years"), "series": series},
    )
    if not quoted:
        yield by_size("Peak-shaving score by size", "1 is best", lambda o: o.year.m_hat)
        yield _ratings_chart(best_family)


def _label(option: Option, among: Sequence[Option]) -> str:
    size = option.choice.size
    if size.quote:
        return f"No. {option.rank}: {size.quote.name or f'{size.capacity_kwh:g} kWh'}"
    alike = sum(each.choice.size.capacity_kwh == size.capacity_kwh for each in among)
    return f"{size.capacity_kwh:g} kWh" + (f", {size.power_kw:g} kW" if alike > 1 else "")


def _ratings_chart(options: Sequence[Option]) -> Chart:
    npvs = [option.appraisal.npv for option in options]
    ratings = {
        "kind": "map",
        "name": "NPV",
        "x": [option.choice.size.capacity_kwh for option in options],
        "y": [option.choice.size.power_kw for option in options],
        "z": npvs,
        "labels": [f"{npv:z,.0f}" for npv in npvs],
    }
    return Chart(
        "Net gain by capacity and power",
        {**axes("Capacity, kWh", "Power, kW"), "series": [ratings]},
    )


def _families(options: Sequence[Option]) -> dict[str, list[Option]]:
    """Groups of options that differ only in size, labelled by what sets each group apart."""
    keys = [(o.choice.strategy, o.choice.tariff, o.choice.size.chemistry or "") for o in options]
    varies = [len(set(parts)) > 1 for parts in zip(*keys, strict=True)]
    families: dict[str, list[Option]] = {}
    for key, option in zip(keys, options, strict=True):
        label = ", ".join(part for part, shown in zip(key, varies, strict=True) if shown) or key[0]
        families.setdefault(label, []).append(option)
    return families


def _community_charts(sizing: Sizing) -> Iterator[Chart]:
    curves: dict[str, list[tuple[int, Option]]] = {}
    for site in sizing.sites:
        for pair in site.shared_and_individual:
            for placed, option in zip(("shared", "in each home"), pair, strict=True):
                pv = None if site.pv_share == 1 else f"{site.pv_share:.0%} PV"
                label = ", ".join(filter(None, (option.choice.size.chemistry, pv, placed)))
                curves.setdefault(label, []).append((site.homes, option))
    if not curves:
        return
    per_kwh = f"{sizing.currency} a kWh"
    figures = [
        ("lcoes", "Levelised cost of storage", per_kwh),
        ("lvoes", "Levelised value", per_kwh),
        ("irr", "Internal rate of return", ""),
        ("npv", "Net present value", sizing.currency),
    ]
    for field, title, unit in figures:
        series = [
            {
                "name": label,
                "kind": "dots",
                "x": [homes for homes, _ in points],
                "y": [getattr(o.appraisal, field) for _, o in points],
            }
            for label, points in curves.items()
        ]
        yield Chart(f"{title} by community size", {**axes("Homes", unit), "series": series})


def _fleet_chart(sizing: Sizing) -> Chart:
    npvs = {site.name: best(site.options, "npv").appraisal.npv for site in sizing.sites}
    names = sorted(npvs, key=npvs.__getitem__, reverse=True)
    bars = {"name": "NPV", "kind": "bars", "x": names, "y": [npvs[name] for name in names]}
    return Chart(
        "The best net present value at each site",
        {**axes("", sizing.currency, "category"), "series": [bars]},
        wide=True,
    )
