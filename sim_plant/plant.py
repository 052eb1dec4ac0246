"""A house, a battery and a meter, with the delays of real ones. Knows no protocol."""

import math
import random
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

from sim_plant.batteries.bucket import Bucket
from sim_plant.installation import IDEAL, Installation
from sim_plant.operating_mode import OWN_CONTROL, OperatingMode, Rule, mode_of, own_control
from sim_plant.power_flow import Flow, PowerFlow, SteadyInterval
from sim_plant.wiring import Wiring

__all__ = ["Delays", "House", "Listener", "Plant", "Rule", "State", "own_control"]

Listener = Callable[[float, float, float, float], None]
"""Is called with the start, duration, net demand and battery power of each time step.

The two powers add up to the grid's. No step runs over the end of a minute.
"""


class House(Protocol):
    """May also have `steady_until(instant_s)`: the whole second at which its values next change.

    The plant then takes steps longer than a second, and reuses the values until then.
    """

    def at(self, instant_s: float) -> tuple[float, float]:
        """Load and PV in watts, constant within each second. NaN where they are not known."""


@dataclass(frozen=True)
class Delays:
    meter_lag_s: float = 2.0
    response_s: float = 1.0
    """The dead time between a command and the battery following it."""


class State(NamedTuple):
    """What the instruments show. A power that is not known is NaN."""

    grid_w: float
    battery_w: float
    pv_w: float
    soc: float


class WiredState(State):
    """Of a plant that has a wiring. It unpacks like any other."""

    phases_w: tuple[float, ...] = ()
    """The meter's power on L1 to L3."""


class Plant:
    """Catches up with its clock whenever it is read or steered.

    With `flicker_w` the meter is off by up to that much, by another seeded amount each second.
    """

    def __init__(
        self,
        house: House,
        bucket: Bucket,
        now: Callable[[], float],
        delays: Delays,
        listener: Listener | None = None,
        *,
        flicker_w: float = 0.0,
        seed: int = 0,
        installation: Installation = IDEAL,
    ) -> None:
        self.bucket = bucket
        self.now = now
        self.delays = delays
        self.listener = listener
        self.wiring: Wiring | None = None
        self.imported_wh = self.exported_wh = self.harvested_wh = 0.0
        self.crossed_wh = 0.0
        """From one battery to the other, either way."""
        self.dark_s = 0.0
        self._started_s = self._time_s = now()
        self.connected_s = self._time_s
        """When the grid last came on."""

        self._house = house
        self._steady_until: Callable[[float], float] | None = getattr(house, "steady_until", None)
        self._steady = SteadyInterval(
            start_s=math.inf, end_s=-math.inf, load_w=math.nan, pv_w=math.nan
        )
        self._power_flow = PowerFlow(bucket, installation)
        self._power_cut = False
        self._recent_flows = deque([Flow(end_s=self._time_s, battery_w=0.0)])

        self._flicker_w = flicker_w
        self._random = random.Random(seed)
        self._flickered_s, self._meter_error_w = math.nan, 0.0
        self._cached_s, self._cached_state = math.nan, State(math.nan, math.nan, math.nan, math.nan)

        self._owners_mode = self._commanded = self._after_lapse = OWN_CONTROL
        self.ignores_commands = False
        self._pending: deque[tuple[float, OperatingMode]] = deque()
        self._lapses_s = math.inf
        self._ideal_site = _is_ideal(installation)
        self._choose_mode()

    @property
    def steered(self) -> bool:
        """Whether a command is in force or on its way."""
        self.advance()
        latest = self._commanded
        if self._pending:
            _, latest = self._pending[-1]
        return latest is not OWN_CONTROL

    @property
    def obeying(self) -> bool:
        """Whether the battery was following a command when the plant last moved."""
        following = self._commanded is not OWN_CONTROL and not self.ignores_commands
        return following and not self._power_cut

    @property
    def dark(self) -> bool:
        """Whether the house is without power."""
        self.advance()
        return self._recent_flows[-1].dark

    @property
    def installation(self) -> Installation:
        return self._power_flow.installation

    def install(self, installation: Installation) -> None:
        self.advance()
        self._power_flow.install(installation)
        self._ideal_site = _is_ideal(installation)
        self._choose_mode()

    def cut_power(self, cut: bool) -> None:
        self.advance()
        if self._power_cut and not cut:
            self.connected_s = self._time_s
        self._power_cut = cut
        self._choose_mode()

    def commission(self, rule: Rule) -> None:
        """Set what the inverter's own control does, if the owner's settings restrict it."""
        self.advance()
        self._owners_mode = mode_of(rule)
        self._choose_mode()

    def ignore_commands(self, ignore: bool) -> None:
        """Commands stay in force and lapse as usual, but the battery does not follow them."""
        self.advance()
        self.ignores_commands = ignore
        self._choose_mode()

    def steer(self, rule: Rule, lapse_after_s: float = math.inf, then: Rule = own_control) -> None:
        """Command the battery. Unless that is renewed in time, it falls back to `then`."""
        self.advance()
        self._pending.append((self._time_s + self.delays.response_s, mode_of(rule)))
        self._lapses_s, self._after_lapse = self._time_s + lapse_after_s, mode_of(then)

    def prolong(self, lapse_after_s: float) -> None:
        """Restart the time-out of the last command."""
        self.advance()
        self._lapses_s = self._time_s + lapse_after_s

    def state(self) -> State:
        self.advance()
        time_s, soc = self._time_s, self.bucket.soc
        if time_s == self._cached_s and soc == self._cached_state.soc:
            return self._cached_state
        flow = self._recent_flows[-1]
        grid_w, phases_w = self._metered_w(max(time_s - self.delays.meter_lag_s, self._started_s))
        pv_w = min(self._house_at(time_s)[1], flow.pv_limit_w)
        state = State(grid_w + self._flicker(), flow.battery_w - flow.standby_w, pv_w, soc)
        if phases_w:
            state = WiredState(*state)
            state.phases_w = phases_w
        if self._steady_until:  # any other house may change while the clock stands still
            self._cached_s, self._cached_state = time_s, state
        return state

    def advance(self) -> None:
        now_s = self.now()
        while (start_s := self._time_s) < now_s:
            pending = self._pending
            while pending and pending[0][0] <= start_s:
                self._apply_command(pending.popleft()[1])
            if self._lapses_s <= start_s:
                pending.clear()
                self._lapses_s = math.inf
                self._apply_command(self._after_lapse)
            self._step(start_s, min(now_s, pending[0][0] if pending else now_s, self._lapses_s))

    def _apply_command(self, mode: OperatingMode) -> None:
        self._commanded = mode
        if self.obeying and self.installation.wake_s:
            self._power_flow.wake_up.note_command()
        self._choose_mode()

    def _choose_mode(self) -> None:
        own = self._commanded is OWN_CONTROL or self.ignores_commands
        self._mode = self._owners_mode if own else self._commanded
        self._ideal = self._ideal_site and not self._power_cut and self._mode.battery_only

    def _house_at(self, instant_s: float) -> tuple[float, float]:
        start_s, end_s, load_w, pv_w = self._steady
        return (load_w, pv_w) if start_s <= instant_s < end_s else self._house.at(instant_s)

    def _metered_w(self, seen_s: float) -> tuple[float, tuple[float, ...]]:
        """The total, and each phase."""
        for flow in self._recent_flows:
            if flow.end_s >= seen_s:
                break
        if flow.off_grid:
            return 0.0, ()
        load_w, pv_w = self._house_at(seen_s)
        pv_w, wiring = min(pv_w, flow.pv_limit_w), self.wiring
        phases_w = wiring.phases_w(load_w + flow.other_w, pv_w, flow.battery_w) if wiring else ()
        return load_w - pv_w + flow.battery_w + flow.other_w, phases_w

    def _flicker(self) -> float:
        if self._flicker_w and self._flickered_s != self._time_s // 1:
            self._flickered_s = self._time_s // 1
            self._meter_error_w = self._random.uniform(-self._flicker_w, self._flicker_w)
        return self._meter_error_w

    def _steady_from(self, start_s: float) -> tuple[float, float, float]:
        """Until when the house's load and PV stay constant, and their values."""
        if self._steady_until is None:
            return (start_s // 1 + 1, *self._house.at(start_s))
        if start_s >= self._steady.end_s:
            end_s = min(self._steady_until(start_s), start_s // 60 * 60 + 60)
            self._steady = SteadyInterval(start_s, end_s, *self._house.at(start_s))
        return self._steady[1:]

    def _step(self, start_s: float, end_s: float) -> None:
        steady_s, load_w, pv_w = self._steady_from(start_s)
        mode, end_s = self._mode, min(end_s, steady_s)
        if self._ideal:
            wanted_w = mode.rule(load_w, pv_w)
            if math.isnan(wanted_w):
                wanted_w = 0.0
            if end_s > start_s // 1 + 1:
                end_s = self.bucket.steady_until(start_s, end_s, wanted_w, mode.soc_steps)
            flow = Flow(end_s, self.bucket.step(wanted_w, end_s - start_s))
            net_w = load_w - pv_w
        else:
            flow = self._non_ideal_flow(SteadyInterval(start_s, end_s, load_w, pv_w))
            end_s, pv_w = flow.end_s, min(pv_w, flow.pv_limit_w)
            net_w = -flow.battery_w if flow.off_grid else load_w - pv_w + flow.other_w

        hours = (end_s - start_s) / 3600
        grid_wh = (net_w + flow.battery_w) * hours
        if grid_wh > 0:
            self.imported_wh += grid_wh
        elif grid_wh < 0:
            self.exported_wh -= grid_wh
        if pv_w > 0:
            self.harvested_wh += pv_w * hours
        self._time_s, recent_flows = end_s, self._recent_flows
        recent_flows.append(flow)
        while recent_flows[0].end_s < end_s - self.delays.meter_lag_s:
            recent_flows.popleft()
        if self.listener:
            self.listener(start_s, end_s - start_s, net_w, flow.battery_w)

    def _non_ideal_flow(self, interval: SteadyInterval) -> Flow:
        if self._power_cut:
            flow = self._power_flow.off_grid(self._mode, interval)
        else:
            flow = self._power_flow.on_grid(self._mode, interval, self._recent_flows[-1].battery_w)
        duration_s = flow.end_s - interval.start_s
        if flow.dark:
            self.dark_s += duration_s
        if flow.battery_w * flow.other_w < 0:
            self.crossed_wh += min(abs(flow.battery_w), abs(flow.other_w)) * duration_s / 3600
        return flow


def _is_ideal(installation: Installation) -> bool:
    """Whether PowerFlow can be skipped, as long as the grid is up and the mode sets no limits."""
    return replace(installation, backup=False, forced_caps_pv=True) == IDEAL
