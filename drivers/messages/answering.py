"""The hand-back of an inverter that answers each message, and whose settings can be read."""

from abc import abstractmethod
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

from controller.errors import DeviceError, RequirementError
from controller.ports import Note
from drivers.context import DriverContext
from drivers.messages.inverter import Message, MessageInverter
from drivers.profiles.modbus_schema import Storage


class ValueRefusedError(DeviceError):
    """The message arrived, and what it asks for was turned down."""


class Setting(NamedTuple):
    """One that our commands change, and that the hand-back sets."""

    usual: float | str
    """For the hand-back, where the owner's value is not to be restored, or is lost."""
    ours: Collection[float | str]
    """Values that show a command."""
    varies: bool = False
    """A command may leave any value in it."""
    restored: bool = True


class AnsweringInverter(MessageInverter[Message]):
    def __init__(
        self,
        messages: Mapping[str, Sequence[Message]],
        storage: Storage,
        settings: Mapping[str, Setting],
        context: DriverContext,
    ) -> None:
        super().__init__(messages, storage, context)
        self._settings = settings
        self._usual = self._to_restore = {name: each.usual for name, each in settings.items()}

    @abstractmethod
    async def _shown_settings(self) -> Note:
        """Those that have a value just now."""

    async def owner_settings(self) -> Note:
        shown = await self._shown_settings()
        if name := self._showing_a_command(shown):
            raise RequirementError(
                f"the inverter is already under remote control ({name} is {shown[name]});"
                " `peakshaver release` ends that"
            )
        saved = {name: value for name, value in shown.items() if self._settings[name].restored}
        self._to_restore = self._usual | saved
        return saved

    def _showing_a_command(self, shown: Note) -> str | None:
        return next((name for name in shown if shown[name] in self._settings[name].ours), None)

    async def _send_release(self, saved: Note | None) -> Note:
        """Tries every message, whichever fails. Returns the settings as they should now be."""
        self._forget_command()
        values, errors = await self._values_to_restore(saved or {}), []
        for message in self._messages["release"]:
            try:
                try:
                    await self._send(message, values)
                except ValueRefusedError:
                    if values == self._usual:
                        raise
                    values |= {name: self._usual[name] for name in self._settings_in(message)}
                    await self._send(message, values)
            except DeviceError as error:
                errors.append(error)
            else:
                await self._context.budget.spend_on_release(self._wears_flash)
        if errors:
            raise errors[0]
        return values

    @abstractmethod
    def _settings_in(self, message: Message) -> Collection[str]:
        """Those that a message of the hand-back sets."""

    async def _values_to_restore(self, saved: Note) -> dict[str, float | str]:
        """A setting that was not saved stays as it is, if that is plainly not our doing."""
        restored = {name: each for name, each in self._settings.items() if each.restored}
        values = {name: saved[name] for name in restored if name in saved}
        if lost := restored.keys() - values.keys():
            with suppress(DeviceError):
                shown = await self._shown_settings()
                for name in lost & shown.keys():
                    if not (restored[name].varies or shown[name] in restored[name].ours):
                        values[name] = shown[name]
        return self._usual | values
