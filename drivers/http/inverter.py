"""An inverter that is commanded by HTTP requests."""

from collections.abc import Collection
from contextlib import suppress
from urllib.parse import quote

from controller.errors import DeviceError, RequirementError
from controller.model.modes import FORCED, Capabilities, Command, InverterMode, ModeTraits
from controller.model.readings import Readings
from controller.ports import Note
from drivers.context import DriverContext
from drivers.http.client import DeviceClient
from drivers.http.readers import JsonReader
from drivers.messages.answering import AnsweringInverter, Setting, ValueRefusedError
from drivers.nameplate import Nameplate
from drivers.payloads import follow, parse
from drivers.profiles.http_schema import SAVED, HttpControl, HttpMessage
from drivers.profiles.placeholders import filled, tidy


class HttpInverter(AnsweringInverter[HttpMessage]):
    def __init__(
        self,
        client: DeviceClient,
        reader: JsonReader,
        control: HttpControl,
        context: DriverContext,
        *,
        meter: bool,
    ) -> None:
        settings = {
            name: Setting(each.usual, [each.ours]) for name, each in control.settings.items()
        }
        super().__init__(control.by_key, control.storage, settings, context)
        self._client = client
        self._reader = reader
        self._control = control
        self._reads_grid = meter

    async def read(self) -> Readings:
        return await self._reader.read(grid=self._reads_grid)

    async def may_follow_a_command(self) -> bool:
        """The settings show what `take` has done, so they say nothing of the other modes."""
        shown = await self._shown_settings()
        only_forced = self.capabilities.modes.keys() <= {InverterMode.OWN, *FORCED}
        return not (shown and only_forced) or self._showing_a_command(shown) is not None

    async def release(self, owner_settings: Note | None) -> None:
        """The settings have the last word, over a refusal and over a success."""
        try:
            await self._send_release(owner_settings)
        except DeviceError:
            with suppress(DeviceError):
                if not await self.may_follow_a_command():
                    return
            raise
        if self._showing_a_command(await self._shown_settings()):
            raise DeviceError(f"{self._client.address} still shows remote control")

    async def _send(self, message: HttpMessage, values: Note) -> None:
        values = {
            name: values[name.removeprefix(SAVED)]
            if name.startswith(SAVED)
            else float(values[name]) * message.scale
            for name in message.placeholders
        }
        in_an_address = {name: quote(str(tidy(value)), safe="") for name, value in values.items()}
        path = str(filled(message.to, in_an_address))
        answer = await self._client.request(message.method, path, filled(message.body, values))
        if parse(answer) is False:
            raise ValueRefusedError(f"{self._client.address} answers {path} with false")

    async def _shown_settings(self) -> Note:
        shown = {}
        for name, setting in self._control.settings.items():
            value = follow(await self._client.get_json(setting.get), setting.path)
            if isinstance(value, bool) or not isinstance(value, str | int | float):
                raise DeviceError(f"the answer of {self._client.address} has no {setting.path}")
            # Firmware may show a number where it takes text, and ours must still be recognised.
            shown[name] = str(value) if isinstance(setting.ours, str) else value
        return shown

    def _settings_in(self, message: HttpMessage) -> Collection[str]:
        return [name.removeprefix(SAVED) for name in message.placeholders]


class ReadOnlyInverter:
    capabilities = Capabilities({InverterMode.OWN: ModeTraits()})
    export_cap = None
    renewal_due = False

    def __init__(self, reader: JsonReader, reason: str, *, meter: bool) -> None:
        self._reader = reader
        self._refusal = f"this profile is read-only: {reason}"
        self._reads_grid = meter

    async def read(self) -> Readings:
        return await self._reader.read(grid=self._reads_grid)

    async def nameplate(self) -> Nameplate:
        return Nameplate()

    async def owner_settings(self) -> Note:
        raise RequirementError(self._refusal)

    async def may_follow_a_command(self) -> bool:
        return False

    async def command(self, command: Command) -> None:  # noqa: ARG002
        raise RequirementError(self._refusal)

    async def release(self, owner_settings: Note | None) -> None:
        """It was never commanded."""
