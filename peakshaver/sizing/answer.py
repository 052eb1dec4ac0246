"""A site's recommendation, in plain words."""

from collections.abc import Sequence

from controller.wording import counted
from peakshaver.sizing.candidates import SMALLEST_SOLD_KWH
from peakshaver.sizing.costs import BatteryCosts
from peakshaver.sizing.options import Option, best
from peakshaver.sizing.own_control import OWN_CONTROL
from peakshaver.sizing.study import SiteResult


def recommended(site: SiteResult, by: str) -> Option | None:
    """The best option with a positive NPV over the first appraisal period."""
    years = site.options[0].years
    paying = [each for each in site.options if each.years == years and each.appraisal.npv > 0]
    return best(paying, by) if paying else None


def short_recording(sites: Sequence[SiteResult]) -> str:
    """The sentence that goes before an answer that was scaled up to a year, or nothing."""
    days = sorted(site.too_few_days for site in sites if site.too_few_days)
    if not days:
        return ""
    least = f"{days[0]} to " if days[0] < days[-1] else ""
    where = f" at {len(days)} of the sites" if len(days) < len(sites) else ""
    verb = "is" if days[-1] == 1 else "are"
    return (
        f"Only {least}{counted(days[-1], 'day')} {verb} recorded{where}, so this is a rough guide. "
    )


def answer(site: SiteResult, costs: BatteryCosts) -> str:
    if option := recommended(site, costs.settings.best_by):
        verdict = _it_pays(option, site, costs)
    else:
        by = "break_even_cost_per_kwh" if costs.settings.cost_per_kwh else "npv"
        option = best(site.options, by)
        verdict = _none_pays(option, site, costs)
    return verdict + _what_control_adds(option, costs) + _range_hint(option, site)


def _it_pays(option: Option, site: SiteResult, costs: BatteryCosts) -> str:
    appraisal, kind = option.appraisal, "quote" if option.choice.size.quote else "battery"
    payback = ""
    if appraisal.payback_years is not None:
        payback = f" pays back in {appraisal.payback_years:.1f} years,"
    return (
        f"The best {kind} is {_in_words(option, site)}. It costs {_money(appraisal.cost, costs)},"
        f" saves {_money(option.year.saving, costs)} a year,{payback} and leaves you"
        f" {_money(appraisal.npv, costs)} better off after {counted(option.years, 'year')}."
    )


def _none_pays(option: Option, site: SiteResult, costs: BatteryCosts) -> str:
    appraisal = option.appraisal
    verdict = f"No battery pays within {counted(option.years, 'year')}"
    if all(each.appraisal.break_even_cost is None for each in site.options):
        verdict += ", even if it were free"
    elif costs.settings.cost_per_kwh:
        verdict += f" at {_money(option.cost_per_kwh, costs)} a kWh"
    elif costs.settings.quotes:
        verdict += " at the prices quoted"
    would_pay = ""
    if costs.settings.cost_per_kwh and appraisal.break_even_cost_per_kwh is not None:
        would_pay = (
            f" It would pay at under {_money(appraisal.break_even_cost_per_kwh, costs)} a kWh."
        )
    elif appraisal.break_even_cost is not None:
        would_pay = f" It would pay at under {_money(appraisal.break_even_cost, costs)}, installed."
    return (
        f"{verdict}. The nearest is {_in_words(option, site)}: it costs"
        f" {_money(appraisal.cost, costs)} and {_saves(option.year.saving, costs)} a"
        f" year.{would_pay}"
    )


def _what_control_adds(option: Option, costs: BatteryCosts) -> str:
    if option.alone_saving is None or option.added_saving is None:
        return ""
    added, strategy = round(option.added_saving), option.choice.strategy
    if not added and strategy == OWN_CONTROL:
        return " The battery does that by itself, without peakshaver."
    alone = f" By itself the battery {_saves(option.alone_saving, costs)} a year"
    control = f"peakshaver's control ({strategy})"
    if added < 0:
        return f"{alone}, which is {_money(-added, costs)} better than under {control}."
    return f"{alone}, and {control} adds {_money(added, costs) if added else 'nothing'}."


def _range_hint(option: Option, site: SiteResult) -> str:
    kwh = option.choice.size.capacity_kwh
    tried = {each.choice.size.capacity_kwh for each in site.options}
    if option.choice.size.quote or len(tried) == 1 or option.appraisal.break_even_cost is None:
        return ""
    if kwh == max(tried):
        return " It is the largest that was tried, so try larger ones too."
    if kwh == min(tried) and kwh > SMALLEST_SOLD_KWH:
        return " It is the smallest that was tried, so try smaller ones too."
    return ""


def _in_words(option: Option, site: SiteResult) -> str:
    size, strategy, tariff = option.choice
    chemistry = f" of {size.chemistry}" if size.chemistry else ""
    words = f"{size.capacity_kwh:g} kWh{chemistry} with {size.power_kw:g} kW"
    if size.quote and size.quote.name:
        words = f"{size.quote.name} ({words})"
    if len({each.choice.strategy for each in site.options}) > 1:
        words += f", run by {strategy}"
    if len({each.choice.tariff for each in site.options}) > 1:
        words += f" under {tariff}"
    return words


def _saves(amount: float, costs: BatteryCosts) -> str:
    return f"{'loses' if round(amount) < 0 else 'saves'} {_money(abs(amount), costs)}"


def _money(amount: float, costs: BatteryCosts) -> str:
    return f"{amount:z,.0f} {costs.currency}".rstrip()
