"""The control loop: read, freeze, decide, write. In doubt, hand the battery back."""

import math
from collections.abc import Callable

import structlog

from controller.errors import DeviceError, StoreError
from controller.live.dispatcher import DeciderFactory, Dispatcher
from controller.live.handover import Handover
from controller.live.monitors.floor_note import FloorNote
from controller.live.pace import Pace
from controller.live.recorder import Recorder
from controller.live.reporter import Reporter
from controller.live.retry import Retry
from controller.live.sensors import Sensors
from controller.live.status import INVERTER, METER, ServiceMode, Status
from controller.live.write_budget import BudgetSpentError
from controller.model.readings import Snapshot
from controller.ports import Clock, Supervisor

_GOOD_POLLS_TO_RESUME = 3
_CLOCK_JUMP_S = 5.0
_RELEASE_ATTEMPTS_ON_EXIT = 3
_PAUSED = "paused by the owner"

log = structlog.get_logger()


class Service:
    def __init__(
        self,
        *,
        sensors: Sensors,
        dispatcher: Dispatcher,
        handover: Handover | None,
        recorder: Recorder,
        floor_note: FloorNote,
        clock: Clock,
        supervisor: Supervisor,
        pace: Pace,
        counts_writes: bool = False,
    ) -> None:
        """Without a handover this is a dry run, which has no way to write."""
        self._counts_writes = counts_writes
        self.paused = False
        self.observers: list[Callable[[Status], None]] = []
        self._sensors = sensors
        self._dispatcher = dispatcher
        self._handover = handover
        self._recorder = recorder
        self._floor_note = floor_note
        self._clock = clock
        self._supervisor = supervisor
        self._pace = pace
        self._reporter = Reporter(supervisor, clock, dry_run=handover is None)
        self._control_retry = Retry(clock, first_s=30, longest_s=900)
        self._release_retry = Retry(clock, first_s=1, longest_s=10)
        self._stopping = False
        self._in_control = False
        self._reason = "starting"
        self._snapshot: Snapshot | None = None
        self._good_polls_needed = 0
        self._read_faults: dict[str, str] = {}
        self._control_faults: dict[str, str] = {}
        self._commanded_s = -math.inf
        self._clock_offset_s = clock.now() - clock.monotonic()

    @property
    def still_held(self) -> bool:
        return self._handover is not None and self._handover.held

    def stop(self) -> None:
        """End `run` after the present cycle."""
        self._stopping = True

    def decide_with(self, build_decider: DeciderFactory) -> None:
        self._dispatcher.decide_with(build_decider)

    async def run(self) -> None:
        """However this ends, it tries to hand the battery back and to save the history."""
        try:
            await self._start()
            while not self._stopping:
                await self._cycle()
                if not self._in_control and self._release_retry.due:
                    await self._release_if_owed()
                if await self._recorder.reload_after_a_jump():
                    self._dispatcher.plan_afresh()
                self._recorder.save_if_due()
                await self._floor_note.save_if_changed()
                self._notify_observers()
                await self._sleep_until_next_poll()
        finally:
            try:
                for _ in range(_RELEASE_ATTEMPTS_ON_EXIT):
                    await self._release_if_owed()
            finally:
                await self._recorder.close()

    async def _start(self) -> None:
        """A hand-back that is owed comes before anything that could fail."""
        was_held = False
        if self._handover:
            await self._handover.load()
            was_held = self.still_held
            await self._release_if_owed()
            await self._handover.budget.load()
        await self._recorder.load()
        await self._floor_note.load()
        if was_held:
            self._notify_observers()

    async def _cycle(self) -> None:
        self._notice_clock_jump()
        snapshot = self._snapshot = await self._sense()
        if self.paused:
            self._give_up_control(_PAUSED)
        elif snapshot is None:
            return
        elif trouble := self._recorder.trouble():
            self._give_up_control(trouble)
        elif trouble := self._dispatcher.misbehaviour(self._clock.monotonic(), snapshot):
            self._fail_to_control(trouble)
        else:
            if self._reason == _PAUSED:
                self._reason = "resuming after a pause"
            self._good_polls_needed = max(self._good_polls_needed - 1, 0)
            if not self._good_polls_needed and self._control_retry.due:
                await self._control(snapshot)

    async def _sense(self) -> Snapshot | None:
        self._read_faults = {}
        try:
            snapshot = await self._sensors.snapshot()
        except DeviceError as error:
            self._read_faults = {self._sensors.suspect: str(error)}
            self._dispatcher.monitors.miss()
            if not self.paused and (not self._in_control or self._sensors.stale):
                self._give_up_control(str(error))
            return None
        try:
            self._dispatcher.observe(self._clock.monotonic(), snapshot)
        except DeviceError as error:
            self._read_faults = {METER: str(error)}
            self._give_up_control(str(error))
            return None
        self._notice_clock_jump()  # again: it may have jumped while the devices were answering
        self._recorder.add(self._clock.now(), snapshot)
        return snapshot

    async def _control(self, snapshot: Snapshot) -> None:
        handover, clock = self._handover, self._clock
        if handover and handover.owed and not self._in_control:
            return  # first the owner's settings go back, so that they are what is saved next
        try:
            command_w = await self._dispatcher.dispatch(
                clock.now(), clock.monotonic(), snapshot, handover
            )
        except BudgetSpentError as error:
            self._give_up_control(str(error))
        except (DeviceError, StoreError) as error:
            if not self._in_control or clock.monotonic() - self._commanded_s >= self._pace.stale_s:
                self._fail_to_control(str(error))
        else:
            self._in_control, self._commanded_s = True, clock.monotonic()
            self._control_faults = {}
            if plan := self._dispatcher.decider.plan:
                if note := self._dispatcher.note:
                    plan = plan._replace(reason=note)
                self._reason = plan.reason
                self._reporter.in_control(plan, command_w, snapshot)

    def _fail_to_control(self, cause: str) -> None:
        self._control_faults = {INVERTER: cause}
        self._control_retry.failed()
        self._give_up_control(cause)

    def _give_up_control(self, cause: str) -> None:
        self._in_control, self._reason = False, cause
        self._good_polls_needed = _GOOD_POLLS_TO_RESUME
        self._dispatcher.interrupt()
        self._reporter.not_in_control(cause, by_choice=cause == _PAUSED)

    async def _release_if_owed(self) -> None:
        if not (self._handover and self._handover.owed):
            return
        try:
            released = await self._handover.release_if_owed()
        except DeviceError as error:
            self._release_retry.failed()
            if self.still_held:
                self._reason = f"cannot hand the battery back: {error}"
                self._reporter.release_failed(str(error))
            elif self._snapshot and not self.paused:  # otherwise the readings give the cause
                self._control_faults = {INVERTER: str(error)}
                self._give_up_control(str(error))
        else:
            self._release_retry.reset()
            if released:
                self._reporter.released()

    def _notice_clock_jump(self) -> None:
        offset_s = self._clock.now() - self._clock.monotonic()
        jump_s, self._clock_offset_s = offset_s - self._clock_offset_s, offset_s
        if abs(jump_s) > _CLOCK_JUMP_S:
            self._recorder.clock_jumped()
            self._give_up_control(f"the clock jumped by {jump_s:+,.0f} s")

    def _notify_observers(self) -> None:
        dispatcher, handover, mode = self._dispatcher, self._handover, self._mode
        mode_is_known = mode not in (ServiceMode.DRY_RUN, ServiceMode.UNREACHABLE)
        decider = dispatcher.decider
        status = Status(
            mode=mode,
            reason=self._reason,
            snapshot=self._snapshot,
            net_w=dispatcher.monitors.net_w,
            energy_kwh=self._recorder.energy.saved,
            faults=self._control_faults | self._read_faults,
            plan=decider.plan,
            imported_ws=decider.tracker.imported_ws,
            inverter_mode=dispatcher.inverter_mode if mode_is_known else None,
            writes_left=handover.budget.left if handover and self._counts_writes else None,
            curtailing=dispatcher.curtailing,
            notices=dispatcher.notices,
            paid_peaks=self._recorder.paid_peaks,
        )
        for observer in self.observers:
            try:
                observer(status)
            except Exception:
                self._reporter.observer_failed(observer)

    @property
    def _mode(self) -> ServiceMode:
        if self._handover is None:
            return ServiceMode.DRY_RUN
        if self._in_control:
            return ServiceMode.CONTROLLING
        if self.still_held:
            return ServiceMode.UNREACHABLE
        return ServiceMode.PAUSED if self.paused else ServiceMode.HANDED_BACK

    async def _sleep_until_next_poll(self) -> None:
        """Polls fall on the clock's own seconds and minutes, as the windows do."""
        poll_s = self._pace.poll_s
        due_s = poll_s - self._clock.now() % poll_s + self._clock.monotonic()
        while not self._stopping and (left_s := due_s - self._clock.monotonic()) > 1e-6:
            self._supervisor.alive()
            await self._clock.sleep(min(left_s, 1.0))
