"""The order in which an inverter is sent its messages, and how they count against the budget."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Generic, TypeVar

from controller.model.modes import Command, InverterMode
from controller.ports import Note
from drivers.context import DriverContext
from drivers.messages.modes import FORCING_KEYS, figures_of, key_for, message_capabilities
from drivers.nameplate import Nameplate
from drivers.profiles.modbus_schema import Storage

Message = TypeVar("Message")

_FORCING, _MIXED = "forcing", "mixed"


class MessageInverter(ABC, Generic[Message]):
    """Each kind of mode starts from the inverter's own control, so none inherits another's caps.

    The forced modes are one kind, and `take` comes before the first of them.
    """

    export_cap = None

    def __init__(
        self, messages: Mapping[str, Sequence[Message]], storage: Storage, context: DriverContext
    ) -> None:
        self.capabilities = message_capabilities(messages, context.setup)
        self._messages = messages
        self._context = context
        self._wears_flash = context.wears_flash(storage)
        self._renewal_timer = context.renewal_timer()
        self._to_restore: Note = {}
        self._standing: Command | None = None
        self._kind: str | None = None
        self._must_repeat = False

    @abstractmethod
    async def _send(self, message: Message, values: Note) -> None:
        """`values` are a command's figures, or for `release` the settings to restore."""

    @property
    def renewal_due(self) -> bool:
        if self._standing is None:
            return False
        lapses = self._context.lapses(self._standing.mode)
        return self._must_repeat or (lapses and self._renewal_timer.due)

    async def nameplate(self) -> Nameplate:
        return Nameplate()

    async def command(self, command: Command) -> None:
        kind, sends = self._way_to(command)
        reserve = self.capabilities.hand_back_writes
        await self._context.budget.spend(self._wears_flash * len(sends), reserve=reserve)
        # If one fails, nobody knows which have arrived.
        self._kind, self._must_repeat = kind if self._kind in (None, kind) else _MIXED, True
        for message, values in sends:
            await self._send(message, values)
        self._standing, self._kind, self._must_repeat = command, kind, False
        self._renewal_timer.restart()

    def _way_to(self, command: Command) -> tuple[str | None, list[tuple[Message, Note]]]:
        way_back = [(message, self._to_restore) for message in self._messages["release"]]
        if command.mode is InverterMode.OWN:
            return None, way_back
        key = key_for(command.mode, self._messages)
        kind = _FORCING if key in FORCING_KEYS else key
        takes = kind == _FORCING and (self._kind != kind or self._must_repeat)
        messages = [*(self._messages.get("take", ()) if takes else ()), *self._messages[key]]
        figures = figures_of(command, self._context.rated_w)
        first = [] if self._kind in (None, kind) else way_back
        return kind, [*first, *((message, figures) for message in messages)]

    def _repeat_last_command(self) -> None:
        """After a break in the link, behind which the device may have restarted."""
        self._must_repeat = True

    def _forget_command(self) -> None:
        self._standing = self._kind = None
