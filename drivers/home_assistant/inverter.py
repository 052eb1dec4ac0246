"""A battery that is commanded through Home Assistant's actions.

Home Assistant reports success for a call on an entity that is missing or unavailable. So each
entity is looked at first, and a hand-back is read back.
"""

from collections.abc import Callable, Collection

from controller.errors import DeviceError, RequirementError, UnreachableError
from controller.model.modes import FORCED, Command, InverterMode, forced
from controller.model.readings import Readings
from controller.ports import Note
from drivers.context import DriverContext
from drivers.home_assistant.calls import fixed_value, plain_call, setting_call, shown_value, shows
from drivers.home_assistant.link import HomeAssistantLink
from drivers.home_assistant.readings import EntityReader, entities_read
from drivers.home_assistant.states import EntityStates
from drivers.messages.answering import AnsweringInverter, Setting
from drivers.messages.modes import figures_of, key_for
from drivers.profiles.home_assistant_schema import Action, Actions, Entities

_LONGEST_WAIT_S, _CHECK_EVERY_S = 10.0, 0.5
_NOT_HEARD = "Home Assistant is not hearing from the battery, so the hand-back may not arrive"


class EntityInverter(AnsweringInverter[Action]):
    def __init__(
        self,
        link: HomeAssistantLink,
        entities: Entities,
        actions: Actions,
        report_s: float,
        context: DriverContext,
        *,
        meter: bool,
    ) -> None:
        super().__init__(actions.by_key, actions.storage, _settings_of(actions), context)
        self._link = link
        self._actions = actions
        self._reads_grid = meter
        commanded = [action.entity for action in actions.every if action.entity]
        self._states = EntityStates(link, [*entities_read(entities), *commanded], context.clock)
        self._reader = EntityReader(self._states, entities, report_s, context.clock)
        self._released_despite: str | None = None
        self._has_just_called = False
        link.on_connect = self._repeat_last_command

    async def read(self) -> Readings:
        self._has_just_called = False
        return await self._reader.read(grid=self._reads_grid)

    async def may_follow_a_command(self) -> bool:
        """An entity may lag behind its device, so it proves nothing."""
        await self._states.refresh()
        return True

    async def owner_settings(self) -> Note:
        """Control is not taken with an action that would fail, least of all in the hand-back."""
        saved = await super().owner_settings()
        if obstacle := self._obstacle_to_release():
            raise DeviceError(obstacle)
        self._try_out_values()
        if named := [action.action for action in self._actions.every if action.action]:
            offered = await self._link.ask({"type": "get_services"})
            for name in named:
                domain, _, service = name.partition(".")
                if not (isinstance(offered, dict) and service in offered.get(domain, ())):
                    raise RequirementError(f"Home Assistant has no action {name}")
        return saved

    async def command(self, command: Command) -> None:
        self._released_despite = None
        await super().command(command)

    async def release(self, owner_settings: Note | None) -> None:
        """Is sent in any case, but counts only if the battery can hear it, and it shows."""
        self._has_just_called = False
        try:
            await self._states.refresh()
            obstacle = self._obstacle_to_release()
        except UnreachableError:
            raise
        except DeviceError as error:  # a call may arrive all the same
            obstacle = str(error)
        if obstacle and obstacle == self._released_despite and self._wears_flash:
            raise DeviceError(obstacle)
        self._released_despite = obstacle
        try:
            values = await self._send_release(owner_settings)
        except DeviceError as error:
            raise DeviceError(obstacle or str(error)) from None
        if obstacle:
            raise DeviceError(obstacle)
        if not await self._comes_true(lambda: not self._not_showing(values)):
            entity = self._not_showing(values)[0]
            raise DeviceError(f"{entity} does not show {values[entity]} after the hand-back")

    async def _send(self, message: Action, values: Note) -> None:
        if entity := message.entity:
            if self._has_just_called and not (message.optional or self._is_available(entity)):
                # Some entities are available only in the mode that was just chosen.
                await self._comes_true(lambda: self._is_available(entity))
            if message.optional and not self._is_available(entity):
                return
            if not self._states[entity].available:
                raise DeviceError(f"{entity} is unavailable in Home Assistant")
        if message.setting:
            await self._link.ask(setting_call(message, self._states[message.setting], values))
        else:
            await self._link.ask(plain_call(message, values))
        self._has_just_called = True

    async def _shown_settings(self) -> Note:
        await self._states.refresh()
        states = filter(None, map(self._states.get, self._settings))
        return {s.entity: value for s in states if (value := shown_value(s)) is not None}

    def _settings_in(self, message: Action) -> Collection[str]:
        return [message.setting] if message.setting else []

    def _is_available(self, entity: str) -> bool:
        state = self._states.get(entity)
        return state is not None and state.available

    def _obstacle_to_release(self) -> str | None:
        for action in self._actions.release:
            if (entity := action.entity) and not (action.optional or self._is_available(entity)):
                if self._states.get(entity):
                    return f"{entity} is unavailable in Home Assistant"
                return f"Home Assistant has no entity {entity}"
        return None if self._reader.battery_is_heard else _NOT_HEARD

    def _try_out_values(self) -> None:
        """Builds the calls of every mode, and sends none."""
        rated_w = self._context.rated_w
        trials: list[tuple[str, Note]] = [("take", {}), ("release", {})]
        for mode in self.capabilities.modes.keys() - {InverterMode.OWN}:
            power_w = rated_w * ((mode is InverterMode.CHARGE) - (mode is InverterMode.DISCHARGE))
            command = forced(power_w) if mode in FORCED else Command(mode)
            trials.append((key_for(mode, self._messages), figures_of(command, rated_w)))
        for key, figures in trials:
            for action in self._messages.get(key, ()):
                state = self._states[action.entity] if action.entity else None
                if action.setting and state and state.available:
                    setting_call(action, state, figures)

    def _not_showing(self, values: Note) -> list[str]:
        needed = {action.setting for action in self._actions.release if not action.optional}
        return [e for e in values if e in needed and not shows(self._states[e], values[e])]

    async def _comes_true(self, condition: Callable[[], bool]) -> bool:
        clock = self._context.clock
        give_up_s = clock.monotonic() + min(self._reader.valid_for_s, _LONGEST_WAIT_S)
        await self._states.refresh()
        while not condition():
            if clock.monotonic() >= give_up_s:
                return False
            await clock.sleep(_CHECK_EVERY_S)
            await self._states.refresh()
        return True


def _settings_of(actions: Actions) -> dict[str, Setting]:
    settings = {}
    commands = [each for key, some in actions.by_key.items() if key != "release" for each in some]
    for last in actions.release:
        if entity := last.setting:
            writes = [action for action in commands if action.setting == entity]
            ours = {fixed_value(action) for action in writes if not action.placeholders}
            varies = any(action.placeholders for action in writes)
            usual = fixed_value(last)
            settings[entity] = Setting(usual, ours - {usual}, varies, last.restore)
    return settings
