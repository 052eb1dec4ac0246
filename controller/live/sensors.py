"""Reads the devices, and lets through only what is fresh and plausible."""

import math

from controller.errors import DeviceError
from controller.live.status import INVERTER, METER
from controller.model.battery import Battery
from controller.model.readings import Reading, Snapshot
from controller.ports import Clock, Inverter, Meter

_MOST_UNSEEN_SOC = 0.08  # a real SOC moves in whole percents, and lingers at full
_STANDBY_W, _STANDBY = 60.0, 0.015  # or this share of rated power: it shows, but moves no SOC
_LEAST_CAP = 0.05  # of rated power: less means "not set", or is a hold that was left behind
_FROZEN_SOC_FOR_S = 3600.0  # a battery that is left alone may have no cause to show that it thawed


class Sensors:
    def __init__(
        self,
        inverter: Inverter,
        meter: Meter | None,
        clock: Clock,
        battery: Battery,
        stale_s: float,
    ) -> None:
        self.suspect = INVERTER
        """Which device the last error was about."""
        self._inverter = inverter
        self._meter = meter
        self._clock = clock
        self._stale_s = stale_s
        # Wide on purpose: on its own, a battery may use more power than we are allowed to ask for.
        self._most_battery_w = 2 * max(battery.power_w, battery.capacity_wh)
        self._most_site_w = max(100e3, 200 * battery.power_w)
        self._least_cap_w = _LEAST_CAP * battery.power_w
        self._good_until_s = -float("inf")
        self._most_unseen_wh = _MOST_UNSEEN_SOC * battery.capacity_wh
        self._standby_w = max(_STANDBY_W, _STANDBY * battery.power_w)
        self._soc = self._moved_wh = self._counted_s = 0.0
        self._frozen_until_s = -float("inf")

    @property
    def stale(self) -> bool:
        """Whether the last snapshot is too old to leave a command standing on it."""
        return self._clock.monotonic() >= self._good_until_s

    async def snapshot(self) -> Snapshot:
        """Raises DeviceError, saying which reading is unusable and why."""
        self.suspect = INVERTER
        readings = await self._inverter.read()
        self.suspect = METER
        grid = await self._meter.read_grid() if self._meter else readings.grid_w
        site_w, battery_w = self._most_site_w, self._most_battery_w
        grid = self._usable("grid power", grid, -site_w, site_w)
        self.suspect = INVERTER
        battery = self._usable("battery power", readings.battery_w, -battery_w, battery_w)
        soc = self._usable("state of charge", readings.soc, 0.0, 1.0)
        self._check_soc_moves(soc.value, battery.value)
        try:
            pv_w = self._usable("PV power", readings.pv_w, -battery_w, site_w).value
        except DeviceError:
            pv_w = None
        self._good_until_s = min(self._expiry_s(grid), self._expiry_s(battery), self._expiry_s(soc))
        floor = readings.floor_soc
        floor_soc = floor.value if floor and 0 <= floor.value <= 1 else None
        cap = readings.discharge_cap_w
        cap_w = cap.value if cap and cap.value >= self._least_cap_w else math.inf
        return Snapshot(
            grid.value,
            grid.at_s,
            battery.value,
            soc.value,
            pv_w,
            floor_soc,
            cap_w,
            grid.phases,
            grid.demand,
        )

    def _check_soc_moves(self, soc: float, battery_w: float) -> None:
        now_s = self._clock.monotonic()
        if soc != self._soc:
            self._soc, self._moved_wh, self._frozen_until_s = soc, 0.0, now_s
        elif now_s < self._good_until_s and abs(battery_w) > self._standby_w:
            self._moved_wh += battery_w * (now_s - self._counted_s) / 3600
        self._counted_s = now_s
        if abs(self._moved_wh) > self._most_unseen_wh:
            self._moved_wh, self._frozen_until_s = 0.0, now_s + _FROZEN_SOC_FOR_S
        if now_s < self._frozen_until_s:
            raise DeviceError("the state of charge is frozen: it does not follow the battery")

    def _expiry_s(self, reading: Reading) -> float:
        return reading.at_s + max(self._stale_s, reading.good_for_s)

    def _usable(self, name: str, reading: Reading | None, least: float, most: float) -> Reading:
        if reading is None:
            raise DeviceError(f"there is no reading of {name}")
        if self._clock.monotonic() >= (expiry_s := self._expiry_s(reading)):
            raise DeviceError(
                f"the reading of {name} is more than {expiry_s - reading.at_s:.0f} s old"
                " (if the device is only slow, set its report_s)"
            )
        if not least <= reading.value <= most:
            raise DeviceError(f"the reading of {name} is outside {least:g} to {most:g}")
        return reading
