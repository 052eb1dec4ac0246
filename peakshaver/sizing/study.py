"""A whole sizing: from the sites and the settings to the options at each."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import tzinfo
from functools import partial
from typing import NamedTuple

from controller.errors import InputError, PeakshaverError
from controller.model.local_time import DAY_S, YEAR_S
from controller.model.recording import Recording
from controller.wording import counted
from peakshaver.settings.tariff import Rates
from peakshaver.sizing.candidates import sizes_for
from peakshaver.sizing.costs import BatteryCosts
from peakshaver.sizing.homes import RecordedSite
from peakshaver.sizing.options import Choice, Option, best, option_of, ranked
from peakshaver.sizing.own_control import left_to_itself
from peakshaver.sizing.request import SizingRequest
from peakshaver.sizing.runs import SiteInputs, Trial
from peakshaver.sizing.sweep import Sweep
from peakshaver.sizing.year import Year, added_up, recorded_s
from peakshaver.studies.period import between
from peakshaver.studies.pricing import Pricing
from sim_plant.batteries.ageing import END_OF_LIFE

_SHORTEST_RECORDING_S = DAY_S
_ALL_SEASONS = 0.9  # of a year


@dataclass(eq=False)
class SiteResult:
    name: str
    homes: int
    pv_share: float | None
    warnings: list[str]
    too_few_days: int | None = None
    """The days recorded, if they are too few to hold all seasons."""
    options: list[Option] = field(default_factory=list)
    shared_and_individual: list[tuple[Option, Option]] = field(default_factory=list)
    """For a community: the best of each chemistry, and the same split among the homes."""

    def fields(self) -> dict[str, object]:
        """As in the JSON and the CSV."""
        return {"site": self.name, "homes": self.homes, "pv_share": self.pv_share}


class _SubmittedSite(NamedTuple):
    result: SiteResult
    members: list[Recording]
    choices: list[Choice]
    keys: list[str]
    """Of the trials: for each choice, one when new and one at end of life."""
    alone_keys: list[str]
    """For each choice, the new battery under its own control; or none at all."""


class SizingStudy:
    def __init__(self, request: SizingRequest, sweep: Sweep) -> None:
        self._replays, self._baseline = request.replays, request.baseline
        self._settings, self._sweep = request.settings, sweep
        self._first = next(iter(self._replays.values()))
        self._tariffs = {
            name: each.tariff for (_, name), each in self._replays.items() if each.tariff
        }
        self._price_year = max(each.price_year or 0 for each in self._replays.values()) or None
        self._rates: dict[tzinfo, tuple[list[Rates], Rates | None]] = {}
        self.costs = BatteryCosts(self._settings, "")
        self.failures: dict[str, PeakshaverError] = {}

    def fail(self, name: str, cause: PeakshaverError) -> None:
        self.failures[name] = cause

    def run(self, sites: Iterable[RecordedSite]) -> list[SiteResult]:
        submitted, finished = [], []
        for site in sites:
            inputs = self._inputs(site.recording)
            try:
                submitted.append(self._submit(site, inputs))
            except InputError as error:
                self.fail(site.name, error)
        for each in submitted:
            years = self._sweep.years(each.keys + each.alone_keys)
            if isinstance(years, PeakshaverError):
                self.fail(each.result.name, years)
                continue
            self._appraise(each, years[: len(each.keys)], years[len(each.keys) :])
            finished.append((each.result, each.members))
        for result, members in finished:
            if members:
                self._compare_individual_batteries(result, members)
        return [result for result, _ in finished]

    def _appraise(self, site: _SubmittedSite, years: list[Year], alone: list[Year]) -> None:
        result = site.result
        result.warnings += dict.fromkeys(warning for year in years for warning in year.warnings)
        for period in self._settings.years:
            options = [
                option_of(choice, new, old, period, self.costs)
                for choice, new, old in zip(site.choices, years[::2], years[1::2], strict=True)
            ]
            for index, year in enumerate(alone):
                options[index] = options[index]._replace(alone_saving=year.saving)
            result.options += ranked(options, self._settings.best_by)

    def _inputs(self, recording: Recording) -> SiteInputs:
        """An error in the tariffs or prices concerns every site, so it ends the sweep."""
        zone = recording.zone
        if zone not in self._rates:
            rates = [tariff.rates(zone) for tariff in self._tariffs.values()]
            baseline = self._baseline.rates(zone) if self._baseline else None
            self._rates[zone] = rates, baseline
            named = [each.currency for each in (*rates, baseline) if each and each.currency]
            if len({currency.upper() for currency in named}) > 1:
                listed = " and ".join(dict.fromkeys(named))
                raise InputError(f"the tariffs are in different currencies: {listed}.")
            self.costs = BatteryCosts(self._settings, next(iter(named), ""))
            self.costs.check_currency()
        return SiteInputs(recording, *self._rates[zone], self._price_year)

    def _submit(self, site: RecordedSite, inputs: SiteInputs) -> _SubmittedSite:
        first = self._first
        recording = between(site.recording, first.first_day, first.last_day)
        known_s = recorded_s(recording)
        if known_s < _SHORTEST_RECORDING_S:
            raise InputError(
                "there is less than a day of readings, which is too little to size by."
            )
        pricing = partial(Pricing, inputs.rates[0], recording, self._price_year)
        self.costs.check_prices(lambda: pricing().mean_price)
        sizes = sizes_for(recording, pricing, first.battery, self._settings)
        choices = [
            Choice(size, strategy, tariff) for strategy, tariff in self._replays for size in sizes
        ]
        result = SiteResult(site.name, len(site.members) or 1, site.pv_share, [])
        if known_s < _ALL_SEASONS * YEAR_S:
            result.too_few_days = round(known_s / DAY_S)
            result.warnings.append(
                f"The figures are scaled up from {counted(result.too_few_days, 'day')} to a year."
                " Sun, heating and prices change with the seasons, so the true year may be far"
                " from this."
            )
        trials = [trial for choice in choices for trial in self._trials_new_and_old(choice)]
        # The circuit has no quick replay, so this would make a community's long sweep far longer.
        too_slow = self._settings.community and self._settings.battery_model == "circuit"
        alone = [] if too_slow else [left_to_itself(new) for new in trials[::2]]
        keys = self._sweep.submit(inputs, trials + alone)
        return _SubmittedSite(
            result, list(site.members), choices, keys[: len(trials)], keys[len(trials) :]
        )

    def _trials_new_and_old(self, choice: Choice) -> list[Trial]:
        """Only a battery with a chemistry fades. Otherwise the two are one trial."""
        replay, size = self._replays[choice.strategy, choice.tariff], choice.size
        circuit = size.chemistry if self._settings.battery_model == "circuit" else None
        trials = []
        for health in (1.0, END_OF_LIFE if size.chemistry else 1.0):
            settings = replay.model_copy(update={"battery": size.battery(replay.battery, health)})
            settings.check_strategy()
            trials.append(Trial(settings, list(self._tariffs).index(choice.tariff), circuit))
        return trials

    def _compare_individual_batteries(self, result: SiteResult, members: list[Recording]) -> None:
        settings = self._settings
        chemistries = dict.fromkeys(option.choice.size.chemistry for option in result.options)
        shared = [
            best([o for o in result.options if o.choice.size.chemistry == name], settings.best_by)
            for name in chemistries
        ]
        choices = [o.choice._replace(size=o.choice.size.split(len(members))) for o in shared]
        trials = [trial for choice in choices for trial in self._trials_new_and_old(choice)]
        keys = [self._sweep.submit(self._inputs(member), trials, weight=0.0) for member in members]
        by_home: list[list[Year]] = []
        for years in map(self._sweep.years, keys):
            if isinstance(years, PeakshaverError):
                result.warnings.append(f"A battery in each home could not be tried: {years}")
                return
            by_home.append(years)
        totals = [added_up(years) for years in zip(*by_home, strict=True)]
        for option, new, old in zip(shared, totals[::2], totals[1::2], strict=True):
            individual = option_of(
                option.choice, new, old, option.years, self.costs, homes=len(members)
            )
            result.shared_and_individual.append((option, individual))
