"""How low a peak each scenario allows, for any slot of the next hours and any stored energy."""

import numpy as np

from controller.forecasts.similar_days import Scenarios
from controller.model.series import Series
from controller.model.slots import DAY_SLOTS
from controller.optimise.exposure import Exposure, ceilings_of
from controller.optimise.feasibility import UsableBattery
from controller.optimise.hedge import PeakRisk

# The future will bring days worse than the scenarios, so only part of the energy is counted on.
# The ceiling then rises step by step as the battery runs down, and the battery is never empty.
_FIRM_SHARE = 0.7
_END_SHARE = 0.1  # of the capacity, to be left at the end of the look-ahead
_LOOK_AHEAD_SLOTS = 32  # beyond the near ones; for a later peak there is time to plan again

# For each kW by which the ceiling is too low, the peak ends this many kW above the ceiling.
_MISS_FACTOR_FULL, _MISS_FACTOR_EMPTY, _MISS_FACTOR_CERTAIN = 1.5, 11.5, 100.0

# Of how today differs from a scenario. A ceiling that jumps at every passing load is paid for all
# month.
_CARRIED = 0.15

_LEVELS = np.linspace(0, 1, 10) ** 1.5
_LOWEST_LEVEL_SHARE = 0.9  # of the least ceiling in sight


class PeakNeeds:
    """The energy that each of some ceilings takes is worked out once, and then looked up."""

    def __init__(
        self, battery: UsableBattery, scenarios: Scenarios, least: Exposure, near_slots: int
    ) -> None:
        self._battery, self._scenarios = battery, scenarios
        certain = scenarios.is_certain
        self._firm_share = 1.0 if certain else _FIRM_SHARE
        soon_refilled = battery.grid_charging and not certain
        weights = least.weights[: near_slots + (_LOOK_AHEAD_SLOTS if soon_refilled else DAY_SLOTS)]
        net_kw = least.as_billed(scenarios.net_w(weights.size) / 1000)
        limited_kw = _highest_from_here_on((net_kw - battery.discharge_kw) * weights)
        self._power_limited_kw = limited_kw[:, :near_slots].T.copy()
        self._carried = _CARRIED / 1000 * _highest_from_here_on(weights)

        least_kw = _LOWEST_LEVEL_SHARE * least.level_kw
        levels = np.linspace(0, 1, 100) if certain else _LEVELS
        levels_kw = least_kw + max((net_kw * weights).max() - least_kw, 0.0) * levels
        self._least_kw, self._rises_kw = least_kw, np.diff(levels_kw)
        ceilings_kw = ceilings_of(levels_kw[:, np.newaxis, np.newaxis], weights)
        drawn_kwh = battery.drawn_kwh(net_kw, ceilings_kw)
        before_kwh = np.concatenate((np.zeros((*drawn_kwh.shape[:2], 1)), drawn_kwh[..., :-1]), 2)
        drawn_kwh[..., -1] += _END_SHARE * battery.capacity_kwh * battery.grid_charging
        needed_kwh = _highest_from_here_on(drawn_kwh) - before_kwh
        too_small_kwh = _highest_from_here_on(needed_kwh) - self._firm_share * battery.capacity_kwh
        # The axes become slot, level and scenario.
        self._needed_kwh, self._too_small_kwh = (
            each[..., :near_slots].transpose(2, 0, 1) for each in (needed_kwh, too_small_kwh)
        )

    def risk(self, slot: int, stored_kwh: float, deviation_w: Series) -> PeakRisk:
        carried_kw = self._carried[slot] * deviation_w
        lacking_kwh = self._needed_kwh[slot] - self._firm_share * stored_kwh
        lacking_kwh = np.maximum(lacking_kwh, self._too_small_kwh[slot])
        # How far it has to go from each level towards the next, until nothing is lacking.
        short_kwh = np.maximum(lacking_kwh[:-1], 0.0)
        shares = short_kwh / (np.maximum(lacking_kwh[:-1] - lacking_kwh[1:], short_kwh) + 1e-12)
        lowest_kw = (self._least_kw + self._rises_kw @ shares + carried_kw) * (short_kwh[0] > 1e-9)
        emptiness = (1 - stored_kwh / self._battery.capacity_kwh) ** 2
        miss_factor = _MISS_FACTOR_FULL + emptiness * (_MISS_FACTOR_EMPTY - _MISS_FACTOR_FULL)
        return PeakRisk(
            lowest_kw,
            self._power_limited_kw[slot] + carried_kw,
            self._scenarios.chances,
            _MISS_FACTOR_CERTAIN if self._scenarios.is_certain else miss_factor,
        )


def _highest_from_here_on(values: Series) -> Series:
    return np.asarray(np.maximum.accumulate(values[..., ::-1], axis=-1)[..., ::-1])
