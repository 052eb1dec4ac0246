"""The drill's awkward houses: nothing is broken, but the battery is not a bucket."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, NamedTuple

from controller.live.status import ServiceMode, Status
from controller.model.battery import Battery
from controller.model.local_time import DAY_S
from peakshaver.settings.battery import LimitSettings
from peakshaver.settings.site import Site
from peakshaver.settings.strategy import StrategySettings
from peakshaver.settings.tariff import LiveTariffSettings
from peakshaver.testbed.bed import BedClock, Testbed
from peakshaver.testbed.drill import START_S, allowed_s
from sim_plant.batteries.bucket import Bucket
from sim_plant.installation import Installation, OtherBattery
from sim_plant.plant import Delays, Plant

if TYPE_CHECKING:
    from peakshaver.testbed.lockstep import RestartableBroker

_LEAST_HARVEST = 0.98
_MOST_CROSSED_S = 300.0  # at rated power
_CUT_AFTER_S = 120.0
_SUNNY_S, _USUAL_S = 5400.0, 900.0


class HouseOutcome(NamedTuple):
    house: str
    found: str
    problems: tuple[str, ...]


class _HouseRun(NamedTuple):
    site: Site
    plant: Plant
    alone: Plant
    statuses: list[Status]


Verdict = tuple[str, bool]
"""What was found, and whether that is right."""


@dataclass(frozen=True)
class AwkwardHouse:
    name: str
    installation: Callable[[Battery], Installation]
    judge: Callable[[_HouseRun], Verdict]
    fill: float = 0.3
    """Of the usable range. Below a half the strategy charges, and above it discharges."""
    sunny: bool = False
    """The strategy would then rather export the PV, and sell what is stored."""
    cuts_power: bool = False


def _harvest(run: _HouseRun) -> Verdict:
    share = run.plant.harvested_wh / run.alone.harvested_wh
    return f"{share:.1%} of the PV harvested", share >= _LEAST_HARVEST


def _darkness(run: _HouseRun) -> Verdict:
    return f"dark for {run.plant.dark_s:.0f} s", run.plant.dark_s <= allowed_s(run.site)


def _told(run: _HouseRun) -> Verdict:
    notices = run.statuses[-1].notices
    return " ".join(notices) or "nothing was said", bool(notices)


def _stayed_in_control(run: _HouseRun) -> Verdict:
    modes = [status.mode for status in run.statuses]
    since_first = (
        modes[modes.index(ServiceMode.CONTROLLING) :] if ServiceMode.CONTROLLING in modes else modes
    )
    if all(mode == ServiceMode.CONTROLLING for mode in since_first):
        return "stayed in control", True
    return "handed back for no cause", False


def _gave_way(run: _HouseRun) -> Verdict:
    if run.statuses[-1].mode != ServiceMode.HANDED_BACK:
        return "went on commanding", False
    in_control = [status.mode == ServiceMode.CONTROLLING for status in run.statuses]
    in_control_s = sum(in_control) * run.site.pace.poll_s
    return f"handed back after {in_control_s:.0f} s", in_control_s <= _MOST_CROSSED_S


def _step_w(battery: Battery) -> float:
    """A power that the battery can keep up for the length of a drill."""
    return min(battery.charge_w, battery.discharge_w, battery.usable_wh / 3)


def _soc(battery: Battery, fill: float) -> float:
    return battery.min_soc + fill * (battery.max_soc - battery.min_soc)


HOUSES = (
    AwkwardHouse(
        "house: power cut", lambda _: Installation(backup=True), _darkness, cuts_power=True
    ),
    AwkwardHouse("house: PV under a command", lambda _: Installation(), _harvest, sunny=True),
    AwkwardHouse(
        "house: zero export", lambda _: Installation(export_limit_w=0), _harvest, sunny=True
    ),
    AwkwardHouse(
        "house: AC limit", lambda b: Installation(ac_limit_w=0.6 * b.power_w), _harvest, sunny=True
    ),
    AwkwardHouse(
        "house: raised floor", lambda b: Installation(floor_soc=_soc(b, 0.68)), _told, fill=0.68
    ),
    AwkwardHouse(
        "house: cold battery",
        lambda b: Installation(charge_limit_w=_step_w(b) / 4),
        _told,
        fill=0.1,
    ),
    AwkwardHouse(
        "house: slow battery with taper and standby",
        lambda b: Installation(ramp_w_per_s=b.power_w / 100, taper_from_soc=0.1, standby_w=35),
        _stayed_in_control,
    ),
    AwkwardHouse(
        "house: second battery",
        lambda b: Installation(other_battery=OtherBattery(10 * b.capacity_wh, b.power_w)),
        _gave_way,
    ),
)


class _SteadyHouse(NamedTuple):
    load_w: float
    pv_w: float

    def at(self, _instant_s: float, /) -> tuple[float, float]:
        return self


async def run_house(
    site: Site, house: AwkwardHouse, broker: "RestartableBroker | None" = None
) -> HouseOutcome:
    battery, clock = site.usable_battery(), BedClock(START_S)
    step_w = _step_w(battery)
    pv_w = 0.6 * battery.power_w + 0.2 * step_w if house.sunny else 0.0
    demand = _SteadyHouse(0.25 * step_w, pv_w)
    site = _site_for(site, house, 1.25 * step_w)
    plant, alone = (
        Plant(
            demand,
            Bucket(site.battery.build(), _soc(battery, house.fill)),
            clock.true_time,
            Delays(),
            flicker_w=2,
            installation=house.installation(battery),
        )
        for _ in range(2)
    )
    statuses: list[Status] = []
    with TemporaryDirectory(prefix="peakshaver-drill-") as state_dir:
        async with Testbed(site, plant, clock, Path(state_dir), wire=False, broker=broker) as bed:
            if plant.installation.ac_limit_w < math.inf and not bed.inverter.has_pv_input:
                return HouseOutcome(house.name, "does not apply: no PV is wired to it", ())
            with bed.open_store() as store:
                yesterday_s = range(START_S - DAY_S, START_S, 60)
                await store.replace_seed([(s, demand.load_w - demand.pv_w) for s in yesterday_s])
            bed.observers.append(statuses.append)
            if house.cuts_power:
                clock.after(_CUT_AFTER_S, lambda: plant.cut_power(True))
            await bed.run(_SUNNY_S if house.sunny else _USUAL_S)
    alone.advance()
    found, right = house.judge(_HouseRun(site, plant, alone, statuses))
    return HouseOutcome(house.name, found, () if right else (found,))


def _site_for(site: Site, house: AwkwardHouse, threshold_w: float) -> Site:
    """The site's limits would keep it from the commands that are to be tried."""
    reserve = site.strategy.backup_reserve
    strategy = StrategySettings(
        name="min-bill" if house.sunny else "reference-soc",
        threshold_w=max(threshold_w, 20.0),
        backup_reserve=reserve,
    )
    tariff = LiveTariffSettings(import_price=0.1, export_price=0.1) if house.sunny else None
    return site.model_copy(
        update={
            "strategy": strategy,
            "tariff": tariff,
            "limits": LimitSettings(),
            "battery": site.battery.model_copy(update={"full_charge_days": None}),
            "home_assistant": None,
        }
    )
