"""The real service and drivers against the emulated plant, on a virtual clock."""

import math
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from controller.live.write_budget import WriteBudget
from controller.model.history import History
from drivers.device_settings import InverterSettings
from drivers.profiles import built_in, inverter_profile
from peakshaver.service.planning_inputs import load_planning_inputs
from peakshaver.service.wiring import Devices, build_service
from peakshaver.settings.site import Site
from peakshaver.testbed.bed import BedClock, Testbed
from peakshaver.testbed.emulators import stand_in_tables
from sim_plant.batteries.bucket import Bucket
from sim_plant.installation import IDEAL
from sim_plant.minute_means import MinuteMeans
from sim_plant.plant import Delays, Plant

MONDAY_S = int(datetime(2026, 3, 2, tzinfo=UTC).timestamp())

GENERIC_MQTT = {
    key: {"topic": "anywhere"}
    for key in ("grid_w", "battery_w", "soc_percent", "command", "release")
}


_LOGINS = {
    "sessy": {"username": "anyone", "password": "any"},
    "sonnen": {"token": "any"},
    "home-assistant": {
        "token": "any",
        "report_s": 1,
        **stand_in_tables("inverter", reads_grid=True, storage="unknown"),
    },
}


def inverter_table(profile="sunspec", **keys):
    """With the owner's consent given and the budget lifted."""
    table = {"profile": profile, "accept_no_watchdog": True, "treat_unknown_storage_as_ram": True}
    transport = keys.get("transport", "mqtt" if profile == "mqtt" else "tcp")
    if transport == "mqtt":
        table |= GENERIC_MQTT if profile == "mqtt" else {"prefix": "portal"}
    else:
        table |= {"serial_port": "/nowhere"} if transport == "rtu" else {"host": "127.0.0.1"}
    return table | _LOGINS.get(profile, {}) | keys


def default_table(profile, **keys):
    """With consent only where nothing runs without it."""
    table = {"profile": profile, "host": "127.0.0.1", **_LOGINS.get(profile, {})}
    return table | {"accept_no_watchdog": InverterSettings(**table).needs_consent} | keys


def meter_for(inverter):
    """The [meter] table that an inverter needs if it does not read the grid."""
    name = inverter["profile"]
    profile = inverter_profile(name) if name in built_in("inverter") else None
    modbus, http = (profile.modbus, profile.http) if profile else (None, None)
    if http.grid_w if http else not modbus or modbus.sunspec or modbus.readings.grid_w:
        return {}
    return {"meter": {"profile": "eastron-sdm630", "host": "127.0.0.1", "port": 503}}


def site_values(state_dir, **tables):
    return {
        **meter_for(tables.get("inverter") or inverter_table()),
        "timezone": "UTC",
        "state_dir": str(state_dir),
        "battery": {"capacity_kwh": 8, "power_kw": 4, "efficiency": "paper"},
        "inverter": inverter_table(),
        "mqtt": {"host": "127.0.0.1"},
        "strategy": {"name": "reference-soc"},
        **tables,
    }


class ScriptedHouse:
    """Net demand as a function of the seconds since MONDAY_S."""

    def __init__(self, net_w):
        self._net_w = net_w

    def at(self, instant_s):
        net_w = self._net_w(int(instant_s - MONDAY_S))
        return max(net_w, 0.0), max(-net_w, 0.0)


class House:
    """Load and PV as functions of the hours since MONDAY_S, steady for ten seconds at a time."""

    def __init__(self, load_w, pv_w=lambda _: 0.0):
        self._load_w, self._pv_w = load_w, pv_w

    def at(self, instant_s):
        hour = (instant_s - MONDAY_S) // 10 / 360
        return self._load_w(hour), self._pv_w(hour)

    def steady_until(self, instant_s):
        return instant_s // 10 * 10 + 10


def sun(peak_w):
    """From 07:00 to 17:00."""
    return lambda hour: peak_w * math.sin(math.pi * (hour % 24 - 7) / 10) * (7 < hour % 24 < 17)


class Rig:
    def __init__(
        self,
        state_dir,
        house,
        *,
        start_s=MONDAY_S,
        soc=0.5,
        delays=None,
        flicker_w=0,
        installation=IDEAL,
        sockets=False,
        bed=None,
        **tables,
    ):
        self.state_dir = Path(state_dir)
        self.state_dir.mkdir(exist_ok=True)
        site = Site.model_validate(site_values(state_dir, **tables))
        self.clock, self.minute_means, self.stretches = BedClock(start_s), MinuteMeans(), []
        self.plant = Plant(
            house,
            Bucket(site.battery.build(), soc),
            self.clock.true_time,
            delays or Delays(),
            self._listen,
            flicker_w=flicker_w,
            installation=installation,
        )
        self.bed = Testbed(site, self.plant, self.clock, self.state_dir, wire=sockets, **bed or {})
        self.device = self.bed.inverter
        self.house = house
        self.statuses, self.status, self.modes = [], None, []
        self.bed.observers.append(self._observe)

    def _listen(self, start_s, duration_s, net_w, battery_w):
        self.minute_means(start_s, duration_s, net_w, battery_w)
        self.stretches.append((net_w, battery_w, self.plant.bucket.soc))

    def _observe(self, status):
        self.status = status
        if self.modes[-1:] != [status.inverter_mode]:
            self.modes.append(status.inverter_mode)
        if not self.statuses or self.statuses[-1] != status[:2]:
            self.statuses.append(status[:2])

    def seconds(self):
        """Net demand, battery power and SOC, second by second."""
        self.plant.advance()
        return np.array(self.stretches).T

    async def seed(self, days=21):
        """A history of days like those of the house."""
        now_s = int(self.clock.now())
        minutes = [
            (s, np.subtract(*self.house.at(s))) for s in range(now_s - days * 86_400, now_s, 60)
        ]
        with self.bed.open_store() as store:
            await store.replace_seed(minutes)

    def leave_alone(self, duration_s):
        self.clock.advance(duration_s)
        self.plant.advance()

    def peak_w(self):
        """The highest mean import of a quarter hour."""
        grid_w = self.minute_means.net_and_grid_w()[1].clip(0)
        return grid_w[: grid_w.size // 15 * 15].reshape(-1, 15).mean(axis=1).max()

    def at(self, delay_s, action):
        self.clock.after(delay_s, action)

    def fault(self, name, from_s, until_s=None, value=True, on=None):
        faults = (on or self.device).faults
        self.at(from_s, lambda: setattr(faults, name, value))
        if until_s:
            self.at(until_s, lambda: setattr(faults, name, False if value is True else None))

    def watch(self, look, *delays_s):
        """A list that fills with what `look` returns at those times."""
        seen = []
        for delay_s in delays_s:
            self.at(delay_s, lambda: seen.append(look()))
        return seen

    def steered_at(self, *delays_s):
        return self.watch(lambda: self.plant.steered, *delays_s)

    def battery_w_at(self, *delays_s):
        return self.watch(lambda: self.plant.state().battery_w, *delays_s)

    async def run(self, duration_s, *, inverter=None, dry_run=False):
        """`inverter` takes the place of the driver and its emulator."""
        if inverter is None:
            async with self.bed as bed:
                await bed.run(duration_s, dry_run=dry_run)
            return
        site, clock = self.bed.site, self.clock
        with self.bed.open_store() as store:
            budget = WriteBudget(100, store, clock, History(UTC).local_minute)
            inputs = await load_planning_inputs(site, store, clock)
            devices = Devices(inverter, None, budget)
            service = build_service(
                site, devices, store, inputs, self.bed.worker, clock, self.bed.supervisor
            )
            self.at(duration_s, service.stop)
            await service.run()
        self.plant.advance()
