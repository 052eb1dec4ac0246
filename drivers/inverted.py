"""Reverses the sign of readings, for a device that is wired or reports the other way round."""

from controller.model.modes import Capabilities, Command
from controller.model.readings import Reading, Readings
from controller.ports import ExportCap, Meter, Note
from drivers.nameplate import InverterDriver, Nameplate


def _inverted(reading: Reading | None) -> Reading | None:
    """The meter's own record of import is dropped: that way round, it is one of export."""
    if reading is None:
        return None
    phases = tuple(
        phase._replace(amperes=-phase.amperes) if phase and phase.signed else phase
        for phase in reading.phases
    )
    return reading._replace(value=-reading.value, phases=phases, demand=None)


class InvertedMeter:
    def __init__(self, meter: Meter) -> None:
        self._meter = meter

    async def read_grid(self) -> Reading | None:
        return _inverted(await self._meter.read_grid())


class InvertedInverter:
    def __init__(self, inverter: InverterDriver, signals: list[str]) -> None:
        self._inverter = inverter
        self._signals = signals

    async def read(self) -> Readings:
        readings = await self._inverter.read()
        return readings._replace(
            **{name: _inverted(getattr(readings, name)) for name in self._signals}
        )

    @property
    def renewal_due(self) -> bool:
        return self._inverter.renewal_due

    @property
    def capabilities(self) -> Capabilities:
        return self._inverter.capabilities

    @property
    def export_cap(self) -> ExportCap | None:
        return self._inverter.export_cap

    async def nameplate(self) -> Nameplate:
        return await self._inverter.nameplate()

    async def owner_settings(self) -> Note:
        return await self._inverter.owner_settings()

    async def may_follow_a_command(self) -> bool:
        return await self._inverter.may_follow_a_command()

    async def command(self, command: Command) -> None:
        await self._inverter.command(command)

    async def release(self, owner_settings: Note | None) -> None:
        await self._inverter.release(owner_settings)
