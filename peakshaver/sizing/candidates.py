"""The batteries to try at a site."""

from collections.abc import Callable
from itertools import product
from typing import NamedTuple

import numpy as np

from controller.errors import InputError
from controller.model.local_time import DAY_S
from controller.model.recording import Recording
from peakshaver.settings.battery import BatterySettings
from peakshaver.settings.size import Quote, SizeSettings
from peakshaver.studies.pricing import Pricing
from sim_plant.batteries.chemistry import CHEMISTRIES

# Capacities that are sold, in kWh, each with the kW of a usual inverter for it.
_SOLD = {5: 3, 10: 5, 15: 8, 20: 10} | {
    kwh: kwh // 2 for kwh in (30, 50, 100, 200, 300, 500, 1000, 2000, 3000, 5000, 10_000, 20_000)
}
SMALLEST_SOLD_KWH = min(_SOLD)
_SHARES_OF_DAILY_IMPORT = (0.05, 0.12, 0.25, 0.5)  # few, since each costs a replayed year
_SEARCH_STEPS = 10


class Size(NamedTuple):
    capacity_kwh: float
    charge_kw: float
    discharge_kw: float
    chemistry: str | None = None
    quote: Quote | None = None

    @property
    def power_kw(self) -> float:
        """The converter's rating."""
        return max(self.charge_kw, self.discharge_kw)

    def split(self, homes: int) -> "Size":
        return Size(
            self.capacity_kwh / homes,
            self.charge_kw / homes,
            self.discharge_kw / homes,
            self.chemistry,
        )

    def battery(self, template: BatterySettings, health: float) -> BatterySettings:
        """`template` at this size, within the chemistry's limits, and faded to `health`."""
        charge_kw, discharge_kw = self.charge_kw, self.discharge_kw
        min_soc, max_soc = template.min_soc, template.max_soc
        if self.chemistry:
            limits = CHEMISTRIES[self.chemistry]
            charge_kw = min(charge_kw, limits.charge_c * self.capacity_kwh)
            discharge_kw = min(discharge_kw, limits.discharge_c * self.capacity_kwh)
            min_soc, max_soc = max(min_soc, limits.min_soc), min(max_soc, limits.max_soc)
            if min_soc >= max_soc:
                raise InputError(f"that SOC range lies outside the one of {self.chemistry}.")
        return template.model_copy(
            update={
                "capacity_kwh": health * self.capacity_kwh,
                "power_kw": self.power_kw,
                "charge_power_kw": charge_kw,
                "discharge_power_kw": discharge_kw,
                "min_soc": min_soc,
                "max_soc": max_soc,
            }
        )


def most_sizes(settings: SizeSettings) -> int:
    """How many `sizes_for` can give, whatever the site."""
    capacities = len(settings.capacities_kwh) or len(_SHARES_OF_DAILY_IMPORT)
    count = len(settings.quotes or settings.batteries) or capacities * max(
        len(settings.powers_kw), 1
    )
    return (_SEARCH_STEPS if settings.search else count) * max(len(settings.chemistry), 1)


def sizes_for(
    recording: Recording,
    pricing: Callable[[], Pricing],
    template: BatterySettings,
    settings: SizeSettings,
) -> list[Size]:
    chemistries: list[str | None] = [*settings.chemistry] or [None]
    if settings.quotes:
        return [
            Size(quote.capacity_kwh, quote.power_kw, quote.power_kw, chemistries[0], quote)
            for quote in settings.quotes
        ]
    if settings.batteries:
        return [
            Size(capacity_kwh, charge_kw=powers_kw[0], discharge_kw=powers_kw[-1], chemistry=name)
            for name in chemistries
            for capacity_kwh, *powers_kw in settings.batteries
        ]
    if settings.search:
        need_kwh = float(pricing().daily_peak_period_kwh().max())
        return [
            size
            for name in chemistries
            for size in _search_sizes(recording, need_kwh, template, name)
        ]
    usual = [(kwh, kwh / 2) for kwh in settings.capacities_kwh] or _sold_sizes(recording)
    return [
        Size(kwh, kw, kw, name)
        for name, (kwh, usual_kw) in product(chemistries, usual)
        for kw in settings.powers_kw or [usual_kw]
    ]


def _sold_sizes(recording: Recording) -> list[tuple[float, float]]:
    """For each share of a day's import, the nearest on sale that is larger than the last."""
    daily_kwh = max(float(np.nanmean(np.maximum(recording.net_w, 0.0))) * DAY_S / 3.6e6, 1.0)
    chosen = [0]
    for share in _SHARES_OF_DAILY_IMPORT:
        if larger := [kwh for kwh in _SOLD if kwh > chosen[-1]]:
            chosen.append(larger[np.abs(np.log(np.divide(larger, share * daily_kwh))).argmin()])
    return [(float(kwh), float(_SOLD[kwh])) for kwh in chosen[1:]]


def _search_sizes(
    recording: Recording, need_kwh: float, template: BatterySettings, chemistry: str | None
) -> list[Size]:
    """Parra et al., section 2.6: up to the largest daily need, rated at half the peak load."""
    load_w = recording.net_w + (0.0 if recording.pv_w is None else np.nan_to_num(recording.pv_w))
    power_kw = round(float(np.nanmax(load_w)) / 2000, 2)
    if min(need_kwh, power_kw) < 0.1:
        raise InputError("there is too little demand to search a size for.")
    battery = Size(1.0, power_kw, power_kw, chemistry).battery(template, 1.0).build()
    most_kwh = need_kwh / (battery.max_soc - battery.min_soc) / battery.efficiency.best
    return [
        Size(round(most_kwh * step / _SEARCH_STEPS, 2), power_kw, power_kw, chemistry)
        for step in range(1, _SEARCH_STEPS + 1)
    ]
