"""Turns each snapshot into a command."""

import math
from collections.abc import Callable

import structlog

from controller.decider import Decider
from controller.follower.base import Follower, Situation, can_force, usable
from controller.forecasts.daylight import Daylight
from controller.limits import Limits, limited_w
from controller.live.fallback import FALLBACK_S, CrashFallback
from controller.live.handover import Handover
from controller.live.metered_peaks import running_quarter
from controller.live.monitors.monitors import DISOBEYS, Monitors
from controller.live.monitors.seen_limits import SeenLimits
from controller.live.phase_limit import PhaseLimit
from controller.model.local_time import DAY_S
from controller.model.modes import FORCED, OWN, Capabilities, Command, InverterMode, forced
from controller.model.readings import Snapshot
from controller.model.slots import SLOT_S
from controller.ports import Inverter

DeciderFactory = Callable[[SeenLimits, Daylight | None], Decider]

_POWER_CUT = "the grid seems to have failed, so the inverter is left to its own control"
_FOR_THE_FUSE = "keeping each phase under phase_limit_a"
_INSIDE_SOC = 0.02
_EASING_OFF = 0.3
_STRIKES_WITHIN_S, _DISTRUSTED_S = 3600.0, DAY_S
_CAPS = (InverterMode.KEEP, InverterMode.CAPPED)  # they share their registers

log = structlog.get_logger()


class Dispatcher:
    def __init__(
        self,
        build_decider: DeciderFactory,
        follower: Follower,
        monitors: Monitors,
        inverter: Inverter,
        phase_limit: PhaseLimit | None = None,
    ) -> None:
        self._phase_limit = phase_limit
        self._held_by_a_phase = False
        self.monitors = monitors
        self.curtailing = False
        self._follower = follower
        self._inverter = inverter
        self._working_w = self._last_battery_w = self._expected_w = 0.0
        self._disobeyed_s: dict[InverterMode, float] = {}
        self._distrusted_until_s: dict[InverterMode, float] = {}
        self._has_crashed = False
        self.decide_with(build_decider)

    def decide_with(self, build_decider: DeciderFactory) -> None:
        self._build_decider, self._planned_for = build_decider, self._planning_limits()
        self.decider = build_decider(*self._planned_for)
        self._fallback_ends_s = math.inf

    def plan_afresh(self) -> None:
        """With a new strategy, which has nothing left of the old one's plans."""
        tracker = self.decider.tracker
        self.decide_with(self._build_decider)
        self.decider.tracker = tracker

    def _planning_limits(self) -> tuple[SeenLimits, Daylight | None]:
        only_in_the_dark = self._inverter.capabilities.trades_only_in_the_dark
        return self.monitors.battery.seen, self.monitors.daylight if only_in_the_dark else None

    @property
    def inverter_mode(self) -> InverterMode:
        return (self.monitors.standing or OWN).mode

    @property
    def note(self) -> str:
        """Why the plan is not being followed, if that needs saying."""
        if self.monitors.power_cut.suspected:
            return _POWER_CUT
        return _FOR_THE_FUSE if self._held_by_a_phase else self._follower.note

    @property
    def notices(self) -> list[str]:
        of_phases = self._phase_limit.notices if self._phase_limit else []
        return [*of_phases, *self.monitors.battery.notices]

    def interrupt(self) -> None:
        self.curtailing = False
        self.decider.interrupt()
        self._follower.interrupt()
        self.monitors.interrupt()

    def observe(self, monotonic_s: float, snapshot: Snapshot) -> None:
        """Call with every snapshot, in control or not. Raises DeviceError for a frozen meter."""
        capabilities = self._inverter.capabilities
        self.monitors.observe(monotonic_s, snapshot, capabilities, curtailing=self.curtailing)
        if self._planning_limits() != self._planned_for or monotonic_s >= self._fallback_ends_s:
            try:
                self.plan_afresh()
            except Exception as error:
                self._fall_back(monotonic_s, error)
        if self._phase_limit:
            net_w, lag_s = self.monitors.net_w, self.monitors.net_demand.longest_lag_s
            self._phase_limit.observe(monotonic_s, snapshot, net_w, lag_s, self.decider.site_limits)

    def _set_the_limits(self, nudged_w: float | None = None) -> None:
        """For this poll. `nudged_w` is the battery power that a nudge asks for."""
        limits = self.decider.site_limits
        if nudged_w is not None:
            limits = _eased_for(limits, nudged_w, self.monitors.net_w)
        self.decider.limits = limits
        if self._phase_limit:
            if nudged_w is not None:
                self._phase_limit.make_room_for(nudged_w)
            capabilities, dark = self._inverter.capabilities, self.monitors.dark
            self.decider.limits = self._phase_limit.narrowed(
                limits,
                self.monitors.net_w,
                forces_charge=can_force(InverterMode.CHARGE, capabilities, dark=dark),
                forces_discharge=can_force(InverterMode.DISCHARGE, capabilities, dark=dark),
            )

    def _fall_back(self, monotonic_s: float, error: Exception) -> None:
        if not self._has_crashed:
            log.exception("the strategy has crashed")
        self._has_crashed, self._fallback_ends_s = True, monotonic_s + FALLBACK_S
        self.decider = Decider(CrashFallback(error), self.decider.site_limits)
        self._set_the_limits()

    def misbehaviour(self, monotonic_s: float, snapshot: Snapshot) -> str | None:
        """What the commands have brought to light, if anything."""
        trouble = self.monitors.misbehaviour(monotonic_s, snapshot)
        if trouble == DISOBEYS and self.inverter_mode not in FORCED:
            self._count_disobedience(self.inverter_mode, monotonic_s)
        return trouble

    async def dispatch(
        self, now_s: float, monotonic_s: float, snapshot: Snapshot, handover: Handover | None
    ) -> float:
        """Decide, and write if there is a handover to write through. Returns the power wanted."""
        monitors = self.monitors
        net_w, soc, nudge_w = monitors.net_w, snapshot.soc, monitors.frozen_meter.nudge_w
        instead_w = self._working_w + nudge_w if nudge_w else None
        self._set_the_limits(nudged_w=instead_w)
        if monitors.power_cut.suspected:
            instead_w = -net_w
        poll = now_s, net_w, self._since_last_w(snapshot), soc, monitors.net_demand.lag_s, instead_w
        try:
            wanted_w = self.decider.decide(*poll)
        except Exception as error:
            self._fall_back(monotonic_s, error)
            wanted_w = self.decider.decide(*poll)
        decider = self.decider
        self._last_battery_w = snapshot.battery_w
        self._held_by_a_phase = bool(self._phase_limit and self._phase_limit.binds(wanted_w))
        self._follow_the_meters_quarter(now_s, snapshot)
        if handover is None:
            return wanted_w
        capabilities = self._trusted(self._inverter.capabilities, monotonic_s)
        if capabilities.rationed:
            handover.budget.check()
        seen = Situation(
            now_s=now_s,
            net_w=net_w,
            battery_w=snapshot.battery_w,
            soc=soc,
            pv_w=snapshot.pv_w or 0.0,
            dark=monitors.dark,
            writes_left=handover.budget.left if capabilities.rationed else math.inf,
            floor_soc=monitors.battery.seen.floor_soc,
            spills_below_w=self._spills_below_w(snapshot),
            discharge_cap_w=snapshot.discharge_cap_w,
        )
        command = self._command(wanted_w, seen, capabilities)
        if self._follower.cannot_keep_the_limits:
            handover.budget.refuse()
        await handover.command(command)
        asked_w = command.power_w(net_w, soc)
        self._expected_w = limited_w(decider.limits, asked_w, asked_w, net_w, soc)
        if self._phase_limit:
            self._phase_limit.commanded(monotonic_s, self._expected_w)
        if nudge_w:
            monitors.frozen_meter.commanded(monotonic_s, self._expected_w - self._working_w)
        else:
            # A derated battery gives less than it was told to.
            self._working_w = min(asked_w, snapshot.battery_w, key=abs)
        monitors.commanded(monotonic_s, snapshot, command, capabilities)
        await self._curtail(monotonic_s, handover)
        return wanted_w

    def _spills_below_w(self, snapshot: Snapshot) -> float:
        if self.decider.limits.import_w < 0:
            return -math.inf  # a phase cannot bear the whole surplus, and the fuse comes first
        return self.monitors.spills_below_w(snapshot, self.decider.site_limits.export_w)

    def _follow_the_meters_quarter(self, now_s: float, snapshot: Snapshot) -> None:
        plan, spent = self.decider.plan, snapshot.demand and running_quarter(now_s, snapshot.demand)
        if plan and spent and plan.window_s == SLOT_S and not plan.window_start_s % SLOT_S:
            self.decider.tracker.raise_to(*spent)

    def _since_last_w(self, snapshot: Snapshot) -> float:
        """The battery power that goes with the last poll's demand.

        An inverter that regulates may have answered a new demand since, or have been late for the
        old one. So of the two readings, it is the one nearer to what that demand called for.
        """
        if self.monitors.standing is None or self.inverter_mode in FORCED:
            return snapshot.battery_w
        readings_w = (snapshot.battery_w, self._last_battery_w)
        return min(readings_w, key=lambda power_w: abs(power_w - self._expected_w))

    def _command(self, wanted_w: float, seen: Situation, capabilities: Capabilities) -> Command:
        follower = self._follower
        if (
            self._must_supply_the_house(seen.soc)
            or follower.standing.mode not in capabilities.modes
        ):
            follower.standing = OWN
        elif self.monitors.other_controller.testing:
            if follower.standing.mode is not InverterMode.HOLD:
                follower.standing = _resting(seen, capabilities)
        else:
            follower.follow(self.decider, wanted_w, seen, capabilities)
        return follower.standing

    def _must_supply_the_house(self, soc: float) -> bool:
        """In a power cut. A site without backup power still keeps to its SOC range."""
        limits = self.decider.limits
        inside = limits.min_soc + _INSIDE_SOC < soc and (
            limits.max_soc == 1 or soc < limits.max_soc - _INSIDE_SOC
        )
        return self.monitors.power_cut.suspected and (inside or self.monitors.has_backup)

    async def _curtail(self, monotonic_s: float, handover: Handover) -> None:
        plan, curtailment = self.decider.plan, handover.curtailment
        if not (plan and plan.curtails):
            await curtailment.end()
        elif not self.monitors.dark or self.monitors.net_w < 0:
            await curtailment.begin(monotonic_s)
        self.curtailing = curtailment.active

    def _count_disobedience(self, mode: InverterMode, monotonic_s: float) -> None:
        """Some firmware ignores a mode. After a second time, a forced power takes its place."""
        alike = _CAPS if mode in _CAPS else (mode,)
        again = monotonic_s - self._disobeyed_s.get(alike[0], -math.inf) < _STRIKES_WITHIN_S
        self._disobeyed_s[alike[0]] = monotonic_s
        if again and InverterMode.HOLD in self._inverter.capabilities.modes:
            self._distrusted_until_s |= dict.fromkeys(alike, monotonic_s + _DISTRUSTED_S)
            log.warning(
                "the inverter ignores this mode; doing without it for a day", mode=str(mode)
            )

    def _trusted(self, capabilities: Capabilities, monotonic_s: float) -> Capabilities:
        until_s, cut_possible = self._distrusted_until_s, self.monitors.power_cut.possible
        if not until_s and not cut_possible:
            return capabilities
        modes = {
            mode: traits
            for mode, traits in capabilities.modes.items()
            if until_s.get(mode, -1) < monotonic_s
            and not (cut_possible and traits.binds_in_power_cut)
        }
        return capabilities._replace(modes=modes)


def _eased_for(limits: Limits, nudged_w: float, net_w: float) -> Limits:
    """A nudge may do less to hold a grid limit. It never pushes the grid past one."""
    grid_w = net_w + nudged_w
    if nudged_w <= 0:
        limits = limits._replace(import_w=max(limits.import_w, grid_w))
    if nudged_w >= 0:
        limits = limits._replace(export_w=max(limits.export_w, -grid_w))
    return limits


def _resting(seen: Situation, capabilities: Capabilities) -> Command:
    """A meter target cannot rest a battery, but it eases one off while another takes over."""
    if usable(InverterMode.HOLD, seen, capabilities):
        return forced(0.0, seen.net_w, seen.pv_w)
    if usable(InverterMode.TARGET, seen, capabilities):
        return Command(InverterMode.TARGET, grid_w=-_EASING_OFF * seen.battery_w)
    return OWN
