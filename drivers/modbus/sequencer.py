"""Carries out the control steps of a Modbus profile."""

from itertools import starmap

import structlog

from controller.model.modes import OWN, Capabilities, Command, InverterMode
from controller.ports import Note
from drivers.context import DriverContext
from drivers.interval_timer import IntervalTimer
from drivers.modbus.capabilities import profiled_capabilities
from drivers.modbus.link import GarbledError, RefusedError
from drivers.modbus.owner_settings import OwnerSettings
from drivers.modbus.registers import Image, Registers, empty_image
from drivers.modbus.steps import StepEncoder
from drivers.modbus.writer import OutsideChanges, Writer
from drivers.profiles.control_schema import ControlSteps

_NO_SUCH_REGISTER = 2

log = structlog.get_logger()


class Sequencer:
    """A step is sent only if it changes something, or if its point asks to be repeated."""

    def __init__(self, registers: Registers, control: ControlSteps, context: DriverContext) -> None:
        profile = registers.profile
        self._registers = registers
        self._points = points = profile.points
        self._control = control
        self._context = context
        self._encoder = StepEncoder(points, control, context.setup)
        self._writer = Writer(
            registers.link, registers.unit, context.budget, single=profile.single_writes
        )
        written = dict.fromkeys(name for step in control.steps for name in step)
        self._readable = [name for name in written if not points[name].write_only]
        self._write_only = [name for name in written if points[name].write_only]
        self._every_command = [name for name in written if points[name].repeat == "every-command"]
        self._keep_alive = [name for name in written if points[name].repeat == "keep-alive"]
        self._read_back_timer = IntervalTimer(context.clock, control.read_back_s, early_s=0.5)
        setup = context.setup
        renew_s = min(setup.renew_s, setup.repeat_s(control.repeat_s))
        self._renewal_timer = IntervalTimer(context.clock, renew_s, early_s=setup.poll_s)
        self._outside_changes = OutsideChanges(context.clock)
        self._owner = OwnerSettings(registers, control, context.rated_w)
        # The control registers' words by address, while a command of ours is in force.
        self._held_words: dict[int, int] | None = None
        self._active_command = OWN
        self._entered = self._must_repeat = self._just_read_back = False
        self.capabilities: Capabilities = profiled_capabilities(points, control, context.setup)

    @property
    def renewal_due(self) -> bool:
        return self._must_repeat or (
            self._is_renewed(self._active_command.mode) and self._renewal_timer.due
        )

    def _is_renewed(self, mode: InverterMode) -> bool:
        repeated = self._control.repeat_s is not None and mode is not InverterMode.OWN
        return repeated or self._context.lapses(mode)

    @property
    def saved(self) -> Note:
        """The owner's settings, as they were last read."""
        return self._owner.saved

    async def owner_settings(self) -> Note:
        return await self._owner.read()

    async def may_follow_a_command(self) -> bool:
        if self._control.read_only:
            return False
        points = self._points
        left_behind = [rule for name in self._readable if (rule := points[name].fallback_if)]
        left_behind += [self._control.held_when] if self._control.held_when else []
        image = await self._registers.fetch([], [*self._readable, *(r.point for r in left_behind)])

        def holds(name: str, value: float) -> bool:
            return self._registers.stored(image, name) in (value, None)

        marks = [mark for mode in self._control.modes if (mark := self._mark_of(mode))]
        return (
            not marks
            or any(all(starmap(holds, mark.items())) for mark in marks)
            or any(holds(rule.point, rule.equals) for rule in left_behind)
        )

    def _mark_of(self, mode: InverterMode) -> dict[str, float]:
        return {k: v for k, v in self._control.mark_of(mode).items() if k in self._readable}

    async def command(self, command: Command) -> None:
        self._outside_changes.check()
        held_words = self._held_words
        read_in_this_poll, self._just_read_back = self._just_read_back, False
        if held_words is None or (self._control.read_before_command and not read_in_this_poll):
            held_words = await self._compare_with_device()
        renewing = self._renewal_timer.due or self._must_repeat
        renewing |= not self._is_renewed(self._active_command.mode)
        always = [*self._every_command, *(self._keep_alive if renewing else ())]
        if not self._is_renewed(command.mode):  # there is no timer to restart
            always = [name for name in always if name in self._write_only]
        entering = [] if self._entered else self._control.enter
        steps = [*entering, *self._encoder.steps_of(command)]
        self._encoder.low_first = self._registers.low_first
        self._held_words = None  # unknown, should a write fail
        before = held_words.copy()
        writes = self._encoder.writes(steps, self.saved, held_words, always, command)
        self._owner.note_changes(before, held_words)
        try:
            await self._writer.command(writes, hand_back_writes=self.capabilities.hand_back_writes)
        except RefusedError as error:
            if error.code == _NO_SUCH_REGISTER:
                self._drop_modes_that_write(error.address)
            raise
        self._active_command = command
        self._entered, self._must_repeat = True, self._encoder.stopped_at_zero
        # Under its own control the registers are the owner's to change, so they are not watched.
        self._held_words = None if command is OWN else held_words
        # Of several keep-alives, any one may be the one that the inverter counts.
        written = {address for write in writes for address in write.by_address}
        if renewing or all(self._points[name].address in written for name in self._keep_alive):
            self._renewal_timer.restart()

    async def release(self, owner_settings: Note | None) -> None:
        held_words, self._held_words = self._held_words, None
        was_under_own_control = self._entered and self._active_command is OWN
        self._active_command = OWN
        self._entered = self._must_repeat = False
        if self._control.read_only:
            return
        if self._control.release_by_timeout and (owner_settings is None or was_under_own_control):
            return  # the release step would take control from an inverter that already has it
        saved = owner_settings or {}
        # Read only if we must: the device may be slow.
        if held_words is None or not saved or self._control.unmarked_caps:
            image = await self._read_for_release()
            held_words, saved = image["holding"], {**self._owner.fallbacks(image), **saved}
        saved = self._owner.corrected(saved, held_words)
        await self._restore_what_is_taken(saved, held_words.copy())
        self._owner.handed_back()

    async def _restore_what_is_taken(self, saved: Note, held_words: dict[int, int]) -> None:
        """A saved value that the device no longer takes must not keep it held for good."""
        try:
            await self._restore(saved, held_words)
        except RefusedError as error:
            usual = self._owner.fallbacks_at(error.address, saved) if error.permanent else {}
            if usual.items() <= saved.items():
                raise
            log.warning("the inverter refuses a saved setting; trying a usual one", **usual)
            image = await self._read_for_release()
            await self._restore_what_is_taken({**saved, **usual}, image["holding"])

    async def _restore(self, saved: Note, held_words: dict[int, int]) -> None:
        self._encoder.low_first = self._registers.low_first
        writes = self._encoder.writes(self._control.release, saved, held_words, self._write_only)
        tidying = self._encoder.writes(self._control.tidy, saved, held_words, self._write_only)
        await self._writer.release(
            [*writes, *(write._replace(restores_setting=True) for write in tidying)]
        )

    async def read_back(self) -> None:
        """Now and then, see that the device still holds what it was given, and has not stopped."""
        self._just_read_back = False
        if not self._read_back_timer.due:
            return
        if self._held_words is not None:
            self._held_words = await self._compare_with_device()
            self._just_read_back = True
        elif stopped := self._control.stopped_when:
            image = await self._registers.fetch([], [stopped.point])
            self._read_back_timer.restart()
            if self._registers.stored(image, stopped.point) == stopped.equals:
                self._must_repeat, self._entered = True, False

    async def _compare_with_device(self) -> dict[int, int]:
        """The control registers' words: as read now, or as last written if they cannot be read."""
        present = (await self._registers.fetch([], self._readable))["holding"]
        self._read_back_timer.restart()
        self._owner.observe(present)
        held_words = self._held_words or {}
        changed = [at for at, word in present.items() if held_words.get(at, word) != word]
        if changed:
            self._must_repeat, self._entered = True, False
            self._outside_changes.report(changed)
        return held_words | present

    def _drop_modes_that_write(self, address: int | None) -> None:
        """Some firmware lacks a register. Modes that can do without it go on."""

        def needs_it(mode: InverterMode) -> bool:
            steps = [] if mode is InverterMode.OWN else self._control.steps_of(mode)
            return any(self._points[name].address == address for step in steps for name in step)

        modes = self.capabilities.modes
        remaining = {mode: traits for mode, traits in modes.items() if not needs_it(mode)}
        if 1 < len(remaining) < len(modes):
            lost = [str(mode) for mode in modes if mode not in remaining]
            log.warning("the inverter refuses a register", register=address, modes_lost=lost)
            self.capabilities = self.capabilities._replace(modes=remaining)

    async def _read_for_release(self) -> Image:
        try:
            return await self._registers.fetch([], [*self._readable, *self._control.saved_points])
        except GarbledError:
            if not self._registers.knows_word_order:
                raise
            return empty_image()
