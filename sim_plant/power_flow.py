"""Where the power goes in an installation that is not ideal, on the grid and off it."""

import math
from typing import NamedTuple

from controller.model.battery import Battery
from controller.model.efficiency import Efficiency
from sim_plant.batteries.bucket import Bucket
from sim_plant.installation import Installation, OtherBattery
from sim_plant.operating_mode import OperatingMode

_RIDE_THROUGH_W = 1.0  # a shortfall this small is rounding, and does not black out the house
_SHARE_AT_FULL = 0.1  # of the rated charge power, where it tapers
_OTHER_BATTERY_TIME_CONSTANT_S = 3.0


class SteadyInterval(NamedTuple):
    """An interval in which load and PV are constant."""

    start_s: float
    end_s: float
    load_w: float
    pv_w: float


class Flow(NamedTuple):
    """The powers of one time step. It ends early if they are about to change."""

    end_s: float
    battery_w: float
    pv_limit_w: float = math.inf
    """Finite only while PV is curtailed."""
    other_w: float = 0.0
    standby_w: float = 0.0
    off_grid: bool = False
    dark: bool = False


class PowerFlow:
    def __init__(self, bucket: Bucket, installation: Installation) -> None:
        self._bucket = bucket
        self.installation = installation
        self.wake_up = WakeUp()
        self._other = MeterFollower(other) if (other := installation.other_battery) else None

    def install(self, installation: Installation) -> None:
        """An unchanged second battery keeps its charge."""
        if (other := installation.other_battery) != self.installation.other_battery:
            self._other = MeterFollower(other) if other else None
        self.installation = installation

    def on_grid(self, mode: OperatingMode, interval: SteadyInterval, before_w: float) -> Flow:
        """Steps both batteries. `before_w` is our battery's power until now."""
        site, bucket, other = self.installation, self._bucket, self._other
        start_s, end_s, house_w, available_pv_w = interval
        load_w = house_w + other.power_w if other else house_w
        forced_pv_w = mode.forced_pv_w if site.forced_caps_pv else math.inf
        pv_w = min(available_pv_w, mode.pv_limit_w, forced_pv_w)
        export_w = min(site.export_limit_w, mode.export_limit_w)
        most_output_w = min(site.ac_limit_w, load_w + export_w)  # an unknown load sets no limit

        asked_w = mode.rule(load_w, pv_w)
        aim_w = self._within_ac_limit(mode, 0.0 if math.isnan(asked_w) else asked_w, pv_w)
        least_w = -min(most_discharge_w(site, bucket, site.floor_soc), max(most_output_w, 0.0))
        most_w = most_charge_w(site, bucket)
        aim_w = min(most_w, max(least_w, aim_w))

        next_second_s = min(end_s, start_s // 1 + 1)
        ramp_w = min(site.ramp_w_per_s, mode.ramp_w_per_s) * (next_second_s - start_s)
        asleep = self.wake_up.waiting(start_s, site.wake_s, before_w, aim_w)
        power_w = 0.0 if asleep else min(most_w, max(least_w, ramped_w(before_w, aim_w, ramp_w)))
        if other or power_w != aim_w:
            end_s = next_second_s
        end_s = self._steady_until(start_s, end_s, power_w, (*mode.soc_steps, site.floor_soc))

        battery_w = bucket.step(power_w, end_s - start_s)
        standby_w = 0.0 if battery_w else site.standby_w
        if standby_w and not asked_w > 0:  # if a charge is on offer, that covers the standby draw
            bucket.step(-standby_w, end_s - start_s)
        pv_w = min(pv_w, max(0.0, min(most_output_w, mode.output_limit_w) + battery_w))
        other_w = other.step(house_w - pv_w + battery_w, end_s - start_s) if other else 0.0
        pv_limit_w = pv_w if pv_w < available_pv_w else math.inf
        return Flow(end_s, battery_w, pv_limit_w, other_w, standby_w)

    def off_grid(self, mode: OperatingMode, interval: SteadyInterval) -> Flow:
        """Supplies the whole house or none of it. No floor binds, and the other battery stops."""
        site, bucket = self.installation, self._bucket
        start_s, end_s, load_w, pv_w = interval
        if self._other:
            self._other.power_w = 0.0
        window_least_w, window_most_w = mode.window_in_cut
        least_w = max(-most_discharge_w(site, bucket, floor_soc=0.0), min(window_least_w, 0.0))
        most_w = min(most_charge_w(site, bucket), max(window_most_w, 0.0))
        surplus_w = 0.0 if math.isnan(pv_w - load_w) else pv_w - load_w
        if not site.backup or load_w > site.ac_limit_w or surplus_w < least_w - _RIDE_THROUGH_W:
            bucket.step(0.0, end_s - start_s)
            return Flow(end_s, 0.0, pv_limit_w=0.0, off_grid=True, dark=True)
        power_w = min(most_w, surplus_w)
        end_s = self._steady_until(start_s, end_s, power_w, ())
        battery_w = bucket.step(power_w, end_s - start_s)
        pv_limit_w = load_w + battery_w if battery_w < surplus_w else math.inf
        return Flow(end_s, battery_w, pv_limit_w, off_grid=True)

    def _within_ac_limit(self, mode: OperatingMode, aim_w: float, pv_w: float) -> float:
        limit_w = self.installation.ac_limit_w
        if pv_w - aim_w > limit_w and not mode.battery_first:
            room_w = mode.clipped_w if self._bucket.soc < mode.max_soc else 0.0
            return max(aim_w, min(pv_w - limit_w, room_w))
        return min(aim_w, pv_w + limit_w)

    def _steady_until(
        self, start_s: float, end_s: float, power_w: float, soc_steps: tuple[float, ...]
    ) -> float:
        taper_from = self.installation.taper_from_soc
        if power_w > 0 and self._bucket.soc > taper_from:
            return min(end_s, start_s // 1 + 1)
        return self._bucket.steady_until(start_s, end_s, power_w, (*soc_steps, taper_from))


def most_charge_w(installation: Installation, bucket: Bucket) -> float:
    if bucket.soc >= 1:
        return 0.0
    power_w, taper_from = bucket.battery.power_w, installation.taper_from_soc
    if bucket.soc > taper_from:
        power_w *= 1 - (1 - _SHARE_AT_FULL) * (bucket.soc - taper_from) / (1 - taper_from)
    return min(power_w, installation.charge_limit_w)


def most_discharge_w(installation: Installation, bucket: Bucket, floor_soc: float) -> float:
    if bucket.soc <= floor_soc:
        return 0.0
    return min(bucket.battery.power_w, installation.discharge_limit_w)


def ramped_w(from_w: float, to_w: float, most_change_w: float) -> float:
    return min(from_w + most_change_w, max(from_w - most_change_w, to_w))


class WakeUp:
    """An idle battery's delay after a command. Repeating the command does not extend it."""

    def __init__(self) -> None:
        self._commanded = False
        self._awake_s = -math.inf

    def note_command(self) -> None:
        self._commanded = True

    def waiting(self, now_s: float, wake_s: float, battery_w: float, wanted_w: float) -> bool:
        commanded, self._commanded = self._commanded, False
        if battery_w or not wanted_w:
            self._awake_s = -math.inf
        elif commanded and self._awake_s == -math.inf:
            self._awake_s = now_s + wake_s
        return now_s < self._awake_s


class MeterFollower:
    """A second battery, without losses, whose own controller holds the meter at zero."""

    def __init__(self, other: OtherBattery) -> None:
        battery = Battery(other.capacity_wh, other.power_w, Efficiency.constant(1))
        self.bucket = Bucket(battery, other.soc)
        self.power_w = 0.0

    def step(self, others_w: float, duration_s: float) -> float:
        """Its power (+ = charge), where all else draws `others_w` through the meter."""
        rated_w = self.bucket.battery.power_w
        aim_w = 0.0 if math.isnan(others_w) else min(rated_w, max(-rated_w, -others_w))
        decay = math.exp(-duration_s / _OTHER_BATTERY_TIME_CONSTANT_S)
        self.power_w = self.bucket.step(aim_w + (self.power_w - aim_w) * decay, duration_s)
        return self.power_w
