"""Meters and inverters that a Modbus profile describes in full."""

from collections.abc import Mapping

from controller.errors import DeviceError
from controller.model.modes import Capabilities, Command
from controller.model.readings import PhaseCurrent, Reading, Readings
from controller.ports import Clock, Note
from drivers.context import DriverContext
from drivers.interval_timer import IntervalTimer
from drivers.modbus.export_cap import ProfiledExportCap
from drivers.modbus.registers import Registers
from drivers.modbus.sequencer import Sequencer
from drivers.nameplate import Nameplate
from drivers.profiles.control_schema import ControlSteps
from drivers.profiles.modbus_schema import Point

_SETTINGS_READ_EVERY_S = 600.0


class ProfiledMeter:
    def __init__(self, registers: Registers, clock: Clock) -> None:
        self._registers = registers
        self._clock = clock

    async def read_grid(self) -> Reading | None:
        (grid_w,) = await self._registers.sums([self._registers.profile.readings.grid_w])
        if grid_w is None:
            return None
        return Reading(grid_w, self._clock.monotonic(), phases=await _phases(self._registers))


class ProfiledInverter:
    """Finds out whether the firmware has an optional register by trying to read it."""

    def __init__(
        self, registers: Registers, control: ControlSteps, context: DriverContext, *, meter: bool
    ) -> None:
        self._registers = registers
        self._control = control
        self._context = context
        self._sequencer = Sequencer(registers, control, context)
        self._control_probed = control.needs is None
        self._sums = sums = registers.profile.readings
        self._grid = sums.grid_w if meter else []
        self._required_sums: list[list[str]] | None = None
        self._optional_sums = [sums.pv_w]
        self._settings_timer = IntervalTimer(context.clock, _SETTINGS_READ_EVERY_S)
        self._has_second_battery = False
        self._floor_soc: float | None = None
        self._discharge_cap_w: float | None = None
        self._written_cap = _written_discharge_cap(control, registers.profile.points)
        self.export_cap = (
            ProfiledExportCap(registers, control, context) if control.no_export else None
        )

    @property
    def capabilities(self) -> Capabilities:
        return self._sequencer.capabilities

    @property
    def renewal_due(self) -> bool:
        return self._sequencer.renewal_due

    async def read(self) -> Readings:
        self._required_sums = self._required_sums or await self._probe_readings()
        await self._sequencer.read_back()
        await self._read_settings()
        grid_w, battery_w, percent, pv_w, *second = await self._registers.sums(
            self._required_sums, self._optional_sums
        )
        if pv_w is None and battery_w is not None and self.capabilities.forces_ac_side:
            raise DeviceError("the inverter gives no PV power, which its commands depend on")
        # An empty slot reads 0 for both, as an empty battery at rest does.
        self._has_second_battery |= any(second)
        if self._has_second_battery:
            second_w, second_percent = second
            battery_w = _weighted_sum(battery_w, second_w, weight=1.0)
            percent = _weighted_sum(percent, second_percent, weight=0.5)
        soc = None if percent is None else percent / 100
        now_s = self._context.clock.monotonic()
        seen = Readings.of(now_s, grid_w, battery_w, soc, pv_w, self._floor_soc, self._owners_cap_w)
        if seen.grid_w and self._registers.profile.phases:
            return seen._replace(grid_w=seen.grid_w._replace(phases=await _phases(self._registers)))
        return seen

    async def nameplate(self) -> Nameplate:
        cap = [self._written_cap] if self._written_cap else self._sums.discharge_cap_w
        wanted = [self._sums.rated_w, self._sums.capacity_wh, cap]
        return Nameplate(*await self._registers.sums([], wanted))

    async def owner_settings(self) -> Note:
        sequencer = await self._sequencer_for_firmware()
        return await sequencer.owner_settings()

    async def may_follow_a_command(self) -> bool:
        await self._registers.sums([self._sums.soc_percent])  # raises for another kind of device
        sequencer = await self._sequencer_for_firmware()
        return await sequencer.may_follow_a_command()

    async def command(self, command: Command) -> None:
        sequencer = await self._sequencer_for_firmware()
        await sequencer.command(command)

    async def release(self, owner_settings: Note | None) -> None:
        sequencer = await self._sequencer_for_firmware()
        await sequencer.release(owner_settings)

    async def _sequencer_for_firmware(self) -> Sequencer:
        if not self._control_probed and (needs := self._control.needs):
            if not await self._registers.has([needs]):
                older = self._registers.profile.older_control
                assert older is not None
                self._sequencer = Sequencer(self._registers, older, self._context)
            self._control_probed = True
        return self._sequencer

    async def _probe_readings(self) -> list[list[str]]:
        sums, registers = self._sums, self._registers
        older = sums.older_battery_w and not await registers.has(sums.battery_w)
        second = [sums.second_battery_w, sums.second_soc_percent]
        if sums.second_soc_percent and await registers.has(sums.second_soc_percent):
            self._optional_sums = [sums.pv_w, *second]
        return [self._grid, sums.older_battery_w if older else sums.battery_w, sums.soc_percent]

    async def _read_settings(self) -> None:
        wanted = [self._sums.floor_percent, self._sums.discharge_cap_w]
        if any(wanted) and self._settings_timer.due:
            percent, cap_w = await self._registers.sums([], wanted)
            self._settings_timer.restart()
            self._floor_soc = self._floor_soc if percent is None else percent / 100
            self._discharge_cap_w = self._discharge_cap_w if cap_w is None else cap_w

    @property
    def _owners_cap_w(self) -> float | None:
        """The owner's discharge limit. If we write that register too, it is the saved value."""
        if self._written_cap:
            saved = self._sequencer.saved.get(self._written_cap)
            return None if saved is None else float(saved)
        return self._discharge_cap_w


async def _phases(registers: Registers) -> tuple[PhaseCurrent | None, ...]:
    """A device that refuses these registers still gives its total."""
    wanted = [
        terms for each in registers.profile.phases for terms in (each.current_a, each.power_w)
    ]
    values = await registers.sums([], wanted) if wanted else []
    return tuple(map(PhaseCurrent.of, values[::2], values[1::2]))


def _weighted_sum(first: float | None, second: float | None, *, weight: float) -> float | None:
    return None if first is None or second is None else weight * (first + second)


def _written_discharge_cap(control: ControlSteps, points: Mapping[str, Point]) -> str | None:
    for step in control.capped:
        for name, value in step.items():
            if value == "most_discharge_w" and not points[name].write_only:
                return name
    return None
