"""A replay within a real inverter's modes, polling rate and write budget."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from controller.errors import InputError
from controller.model.local_time import DAY_MINUTES, DAY_S
from controller.model.recording import Recording
from drivers.device_settings import InverterSettings, MeterSettings
from drivers.profiles import inverter_profile
from drivers.profiles.http_schema import HttpApi
from peakshaver.settings.replay import ReplaySettings
from peakshaver.settings.site import Site
from peakshaver.settings.strategy import StrategySettings
from peakshaver.studies.modelled_inverter import ModelledInverter
from peakshaver.studies.replay import Replayer
from peakshaver.studies.scores import Scores
from peakshaver.studies.simulation import simulate
from sim_plant.emulators.loopback import LOOPBACK

_ANY_METER = "eastron-sdm630"  # for an inverter that does not read the grid


@dataclass(frozen=True)
class DeviceRun:
    scores: Scores
    writes_per_day: float
    bill: float | None


@dataclass(frozen=True)
class SampleDays:
    days: int
    ideal: Scores
    unlimited: DeviceRun
    on_budget: DeviceRun | None
    """None if the profile's commands go to RAM, so that no budget applies."""


def default_site(profile: str, settings: ReplaySettings) -> Site:
    """A site with that inverter on its default settings. Raises InputError if it has none.

    `accept_no_watchdog` is set only if the inverter cannot be controlled without it.
    """
    described = inverter_profile(profile)
    if (table := described.modbus or described.http) is None:
        raise InputError(f"--profile: {profile!r} has no pace or budget of its own to estimate.")
    if table.read_only:
        raise InputError(f"--profile: {profile!r} is read-only: {table.read_only}.")
    login = {} if described.modbus else _any_login(described.http)
    inverter = InverterSettings.model_validate({"profile": profile, "host": LOOPBACK, **login})
    meter = None if inverter.reads_grid else MeterSettings(profile=_ANY_METER, host=LOOPBACK)
    return Site(
        timezone="UTC",
        battery=settings.battery,
        limits=settings.limits,
        inverter=inverter.model_copy(update={"accept_no_watchdog": inverter.needs_consent}),
        meter=meter,
        strategy=StrategySettings(backup_reserve=settings.strategy.backup_reserve),
    )


def _any_login(http: HttpApi | None) -> dict[str, str]:
    """The settings ask for one, though an estimate reaches no device."""
    if http is None or http.login is None:
        return {}
    return {"token": "any"} if http.login.by_token else {"username": "any", "password": "any"}


def replay_on_device(site: Site, recording: Recording, settings: ReplaySettings) -> DeviceRun:
    """The replay that `settings` describe, through the follower, on that site's inverter."""
    modbus = site.inverter.device_profile.modbus
    inverter = ModelledInverter(
        follower=site.follower(),
        capabilities=site.inverter.route.capabilities(site.setup),
        timing=site.pace.timing,
        writes_per_day=site.inverter.flash_writes_per_day if site.inverter.rationed else math.inf,
        curtailing_writes=len(modbus.control.no_export) if modbus and modbus.control else 0,
    )
    limits = settings.limits.model_copy(update={"curtail_pv": site.curtails})
    settings = settings.model_copy(update={"hindsight": False, "limits": limits})
    simulator = partial(simulate, inverter=inverter)
    result = Replayer(recording, settings).run(settings, simulator=simulator, with_extras=False)
    replayed = result.recording
    days = (replayed.end_s - replayed.start_s) * replayed.coverage / DAY_S
    bill = result.bill.with_battery.total if result.bill else None
    return DeviceRun(result.scores, inverter.writes / days, bill)


def on_sample_days(
    site: Site, recording: Recording, settings: ReplaySettings, days: int
) -> SampleDays | None:
    """With the flash budget and without. None if the recording has no whole day."""
    if (sampled := _sample_days(recording, days)) is None:
        return None
    settings = settings.model_copy(update={"first_day": None, "last_day": None})
    unbudgeted = site.inverter.model_copy(update={"treat_unknown_storage_as_ram": True})
    return SampleDays(
        days=sampled.net_w.size // DAY_MINUTES,
        ideal=Replayer(sampled, settings).run(settings, with_extras=False).scores,
        unlimited=replay_on_device(
            site.model_copy(update={"inverter": unbudgeted}), sampled, settings
        ),
        on_budget=replay_on_device(site, sampled, settings) if site.inverter.rationed else None,
    )


def _sample_days(recording: Recording, count: int) -> Recording | None:
    """Whole days without gaps, spread evenly over the recording and joined end to end."""
    minutes_w = recording.minute_means(recording.net_w)
    first_midnight = -(recording.start_s // 60) % DAY_MINUTES
    day_count = max(minutes_w.size - first_midnight, 0) // DAY_MINUTES
    days_w = minutes_w[first_midnight : first_midnight + day_count * DAY_MINUTES].reshape(
        -1, DAY_MINUTES
    )
    complete_w = days_w[np.isfinite(days_w).all(axis=1)]
    if not complete_w.size:
        return None
    count = min(count, len(complete_w))
    chosen = ((np.arange(count) + 0.5) * len(complete_w) / count).astype(int)
    start_s = (recording.start_s // 60 + first_midnight) * 60
    return Recording(start_s, 60, complete_w[chosen].ravel())
