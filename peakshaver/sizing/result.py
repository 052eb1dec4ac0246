"""Runs a sizing on meter files, and gives its result as words, JSON and CSV."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, fields
from itertools import product
from pathlib import Path
from typing import Any

from controller.errors import PeakshaverError
from drivers.files.reader import read_recording
from peakshaver.settings.files import FileOptions, reader_arguments
from peakshaver.sizing.answer import answer, recommended, short_recording
from peakshaver.sizing.costs import BatteryCosts
from peakshaver.sizing.homes import RecordedSite, community, community_sizes, each_home
from peakshaver.sizing.journal import Journal
from peakshaver.sizing.request import SizingRequest
from peakshaver.sizing.study import SiteResult, SizingStudy
from peakshaver.sizing.summary import SizeOption, SizeResult
from peakshaver.sizing.sweep import Sweep
from peakshaver.sizing.workers import Workers


@dataclass(frozen=True, eq=False)
class Sizing:
    request: SizingRequest
    costs: BatteryCosts
    sites: list[SiteResult]
    failures: dict[str, PeakshaverError]
    resumed: int

    @property
    def currency(self) -> str:
        return self.costs.currency

    @property
    def answer(self) -> str:
        settings, last = self.request.settings, self.sites[-1]
        if settings.fleet:
            paying = sum(recommended(site, settings.best_by) is not None for site in self.sites)
            words = f"A battery pays at {paying or 'none'} of {len(self.sites)} sites."
            return short_recording(self.sites) + words
        where = f"For {last.name}: " if settings.community else ""
        return short_recording([last]) + where + answer(last, self.costs)

    @property
    def assumptions(self) -> str:
        settings = self.request.settings
        sizes = [option.choice.size for site in self.sites for option in site.options]
        inflation = f", with {100 * settings.inflation:g}% inflation" if settings.inflation else ""
        money = f"Money is in {self.currency}. " if self.currency else ""
        return (
            f"{money}{self.costs.in_words(sizes)} Later savings are discounted at"
            f" {100 * settings.discount_rate:g}% a year{inflation}."
        )

    @property
    def warnings(self) -> list[str]:
        """A warning that applies to only some of the sites begins with their names."""
        where: dict[str, list[str]] = {}
        for site in self.sites:
            for warning in dict.fromkeys(site.warnings):
                where.setdefault(warning, []).append(site.name)
        return [
            *self.request.notes,
            *(f"{name} is left out: {cause}" for name, cause in self.failures.items()),
            *(
                w if len(names) == len(self.sites) else f"{'; '.join(names)}: {w}"
                for w, names in where.items()
            ),
        ]

    def as_json(self) -> dict[str, object]:
        sites = [self._site_json(site) for site in self.sites]
        return {
            "answer": self.answer,
            "recommendation": None if self.request.settings.fleet else sites[-1]["recommendation"],
            "currency": self.currency,
            "options": list(self._options()),
            "sites": sites,
            "failed": [
                {"site": name, "cause": str(cause)} for name, cause in self.failures.items()
            ],
            "assumptions": self.assumptions,
            "warnings": self.warnings,
        }

    def summary(self) -> SizeResult:
        """Of a sizing of one site."""
        (site,) = self.sites
        rows: list[dict[str, Any]] = [option.fields() for option in site.options]
        names = [field.name for field in fields(SizeOption)]
        options = tuple(SizeOption(**{name: row[name] for name in names}) for row in rows)
        best = recommended(site, self.request.settings.best_by)
        return SizeResult(
            answer=self.answer,
            assumptions=self.assumptions,
            recommendation=options[site.options.index(best)] if best else None,
            options=options,
            currency=self.currency,
            warnings=tuple(dict.fromkeys(self.warnings)),
        )

    def csv_rows(self) -> list[list[object]]:
        options = [
            {k: v for k, v in each.items() if not isinstance(v, list)} for each in self._options()
        ]
        return [list(options[0]), *(list(option.values()) for option in options)]

    def _site_json(self, site: SiteResult) -> dict[str, object]:
        by = self.request.settings.best_by
        option = recommended(site, by)
        return {
            **site.fields(),
            "answer": short_recording([site]) + answer(site, self.costs),
            "recommendation": option.fields() if option else None,
            "comparison": [
                {"shared": shared.fields(), "in_each_home": individual.fields()}
                for shared, individual in site.shared_and_individual
            ],
        }

    def _options(self) -> Iterator[dict[str, object]]:
        for site in self.sites:
            for option in site.options:
                yield site.fields() | option.fields()


class _Progress:
    def __init__(self, show: Callable[[float], None], sites: int) -> None:
        self._show, self._done, self.sites = show, 0.0, sites

    def found(self, sites: int) -> None:
        self.sites += sites

    def finished(self, share: float) -> None:
        self._done += share
        self._show(self._done / self.sites)


def size_sites(
    files: Sequence[Path],
    reading: FileOptions,
    request: SizingRequest,
    workers: Workers,
    journal: Journal,
    show_progress: Callable[[float], None],
) -> Sizing:
    settings, progress = request.settings, _Progress(show_progress, len(files))
    if not (settings.fleet or settings.community):
        site = RecordedSite(
            ", ".join(map(str, files)), read_recording(*reader_arguments(files, reading))
        )
        return size_site(site, request, workers, journal, show_progress)
    sweep = Sweep(workers, journal, progress.finished)
    study = SizingStudy(request, sweep)
    sites: Iterable[RecordedSite] = each_home(files, reading, study.fail, progress.found)
    if settings.community and (homes := list(sites)):
        pv_shares = sorted(settings.pv_shares or [1.0])
        sizes = community_sizes(settings.community_sizes, len(homes))
        sites = (community(homes, size, share) for share, size in product(pv_shares, sizes))
        progress.sites = len(pv_shares) * len(sizes)
    return _sizing(request, study, sweep, sites)


def size_site(
    site: RecordedSite,
    request: SizingRequest,
    workers: Workers,
    journal: Journal,
    show_progress: Callable[[float], None],
) -> Sizing:
    sweep = Sweep(workers, journal, _Progress(show_progress, 1).finished)
    return _sizing(request, SizingStudy(request, sweep), sweep, [site])


def _sizing(
    request: SizingRequest, study: SizingStudy, sweep: Sweep, sites: Iterable[RecordedSite]
) -> Sizing:
    results = study.run(sites)
    if not results:
        raise next(iter(study.failures.values()))
    return Sizing(request, study.costs, results, study.failures, sweep.resumed)
