"""The Python API, which the package offers under its own name."""

from collections.abc import Callable, Mapping, Sequence
from datetime import date
from inspect import signature
from numbers import Integral, Real
from os import PathLike, fspath
from typing import Any, Literal, TypeVar, Unpack

import numpy as np

from controller.errors import InputError as InputError
from controller.model.recording import Recording as Recording
from controller.strategies.base import Shift
from controller.strategies.threshold import PAPER_THRESHOLD_W
from controller.tariffs.bill import Bill as Bill
from controller.tariffs.bill import MonthBill as MonthBill
from controller.toml_table import TomlTable
from controller.wording import did_you_mean
from drivers.files import reader
from drivers.files.user_toml import validated
from peakshaver.settings.battery import DEFAULT_CAPACITY_KWH, DEFAULT_EFFICIENCY, EfficiencySetting
from peakshaver.settings.files import File, FileOptions, Files, reader_arguments
from peakshaver.settings.replay import OPENING_HOURS, ReplaySettings, as_tables
from peakshaver.settings.size import Quote as Quote
from peakshaver.sizing.summary import SizeOption as SizeOption
from peakshaver.sizing.summary import SizeResult as SizeResult
from peakshaver.studies.battery_totals import BatteryTotals as BatteryTotals
from peakshaver.studies.pricing import Bills as Bills
from peakshaver.studies.replay import Replayer
from peakshaver.studies.replay import ReplayResult as ReplayResult
from peakshaver.studies.scores import GridTotals as GridTotals
from peakshaver.studies.scores import Scores as Scores

_Table = TypeVar("_Table", bound=TomlTable)
_ONE_OR_SEVERAL = (
    *("strategy", "tariff", "chemistry", "capacities_kwh", "powers_kw"),
    *("cost_per_kwh", "years", "cycle_life", "calendar_life_years"),
)
_NOT_FOR_SIZE = {"capacity_kwh", "power_kw", "charge_power_kw", "discharge_power_kw", "hindsight"}


def read_recording(path: Files, **options: Unpack[FileOptions]) -> Recording:
    """Read a meter file, or a list of them for one site, to replay it many times.

    The options are the file flags of the commands: `timezone="Europe/London"`, `unit="kW"`,
    `columns={"load": "House", "pv": "Roof"}`, `remove_battery=True` and so on. Raises InputError.
    """
    return reader.read_recording(*reader_arguments(path, options))


def replay(
    recording: Recording | Files,
    strategy: str | None = None,
    *,
    capacity_kwh: float = DEFAULT_CAPACITY_KWH,
    power_kw: float | None = None,
    threshold_w: float | Literal["auto"] = PAPER_THRESHOLD_W,
    charge_power_kw: float | None = None,
    discharge_power_kw: float | None = None,
    efficiency: EfficiencySetting = DEFAULT_EFFICIENCY,
    standing_loss: float = 0.0,
    min_soc: float = 0.0,
    max_soc: float = 1.0,
    full_charge_days: int | None = None,
    backup_reserve: float = 0.0,
    import_limit_w: float | None = None,
    export_limit_w: float | None = None,
    ramp_w_per_s: float | None = None,
    grid_charging: bool = True,
    battery_export: bool = True,
    curtail_pv: bool = False,
    tariff: File | None = None,
    prices: File | None = None,
    export_prices: File | None = None,
    price_year: int | None = None,
    wholesale_share: float | None = None,
    import_price: float | Literal["market"] | None = None,
    export_price: float | Literal["market"] | None = None,
    demand_charge: float | None = None,
    forecast: str | None = None,
    mpc_step_minutes: int = 15,
    wear_per_kwh: float | None = None,
    export_ceiling_w: float | None = None,
    load_margin_w: float | None = None,
    shift: Shift = "both",
    discharge_off_peak: bool = False,
    opening_hours: str = OPENING_HOURS,
    first_day: date | str | None = None,
    last_day: date | str | None = None,
    hindsight: bool = True,
    timezone: str | None = None,
    progress: Callable[[float], None] | None = None,
) -> ReplayResult:
    """Run a strategy over a recording. The arguments are the flags of `peakshaver replay`.

    `timezone` is used when `recording` is a path; for the other file options, call
    `read_recording` first. `progress` is called with the fraction done. Raises InputError.
    """
    settings = _checked(ReplaySettings, as_tables(_plain(locals())))
    if not isinstance(recording, Recording):
        recording = read_recording(recording, timezone=timezone)
    return Replayer(recording, settings).run(settings, progress)


def size(
    recording: Recording | Files,
    strategy: str | Sequence[str] = (),
    *,
    tariff: File | Sequence[File] = (),
    baseline_tariff: File | None = None,
    quotes: Sequence[Quote | tuple[float, float, float]] = (),
    capacities_kwh: float | Sequence[float] = (),
    powers_kw: float | Sequence[float] = (),
    batteries: Sequence[Sequence[float]] = (),
    search: bool = False,
    cost_per_kwh: float | Sequence[float] = (),
    cost_per_kw: float | None = None,
    fixed_cost: float | None = None,
    maintenance_per_year: float | None = None,
    years: int | Sequence[int] | None = None,
    discount_rate: float | None = None,
    inflation: float | None = None,
    cycle_life: float | Sequence[float] = (),
    calendar_life_years: float | Sequence[float] = (),
    converter_life_years: float | None = None,
    chemistry: str | Sequence[str] = (),
    battery_model: Literal["bucket", "circuit"] | None = None,
    temperature_c: float | None = None,
    best_by: Literal["npv", "lcoes", "irr"] | None = None,
    timezone: str | None = None,
    jobs: int | None = 1,
    progress: Callable[[float], None] | None = None,
    **replay_options: object,
) -> SizeResult:
    """Find the battery that pays best at one site. The arguments are `peakshaver size`'s flags.

    `replay_options` are those of `replay`, such as `import_price` or `efficiency`, but not the
    battery's size. `jobs=None` uses every core; a script must then keep its work under
    `if __name__ == "__main__":`. Raises InputError.
    """
    given = _plain(locals() | replay_options)
    _check_replay_options(replay_options)
    # Imported here, so that a replay starts without them.
    from peakshaver.sizing.homes import RecordedSite
    from peakshaver.sizing.journal import Journal
    from peakshaver.sizing.request import sizing_request
    from peakshaver.sizing.result import size_site
    from peakshaver.sizing.workers import MOST_JOBS, workers_for

    if jobs is not None and given["jobs"] not in range(1, MOST_JOBS + 1):
        raise InputError(f"jobs must be from 1 to {MOST_JOBS}, or None for every core.")
    typed = [name for name, value in given.items() if value is not None]
    for name in _ONE_OR_SEVERAL:
        if given[name] is not None and not isinstance(given[name], list):
            given[name] = [given[name]]
    given |= {name: given[name] or [] for name in ("tariff", "strategy")}
    request = sizing_request(given, typed, _checked)
    if not isinstance(recording, Recording):
        recording = read_recording(recording, timezone=timezone)
    with workers_for(jobs and int(jobs), scheduler=None) as workers:
        site, report = RecordedSite("", recording), progress or (lambda _: None)
        return size_site(site, request, workers, Journal(None), report).summary()


def _check_replay_options(options: Mapping[str, object]) -> None:
    known = {*signature(replay).parameters, *signature(size).parameters} - _NOT_FOR_SIZE
    if name := min(options.keys() - known, default=None):
        raise TypeError(f"size() takes no argument {name!r}.{did_you_mean(name, known)}")


def _checked(model: type[_Table], values: Mapping[str, object]) -> _Table:
    return validated(model, values, lambda at: [key for key in at if isinstance(key, str)][-1])


def _plain(arguments: Mapping[str, object]) -> dict[str, Any]:
    """Analysts pass numpy's numbers and arrays, ranges, dates and paths."""

    def plain(value: object) -> object:
        if isinstance(value, Real) and not isinstance(value, bool):
            return int(value) if isinstance(value, Integral) else float(value)
        if isinstance(value, date):
            return value.isoformat()
        if isinstance(value, np.ndarray):
            return value.tolist()
        if isinstance(value, list | tuple | range):
            return [plain(each) for each in value]
        return fspath(value) if isinstance(value, PathLike) else value

    return {name: plain(value) for name, value in arguments.items()}
