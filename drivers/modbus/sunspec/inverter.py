"""A SunSpec battery inverter, with its meter if it has one."""

from dataclasses import dataclass

from controller.errors import DeviceError
from controller.model.modes import Capabilities, Command
from controller.model.readings import Readings
from controller.ports import Note
from drivers.context import DriverContext
from drivers.modbus.blocks import fetch, merge
from drivers.modbus.capabilities import window_capabilities
from drivers.modbus.link import GarbledError, Link
from drivers.modbus.sunspec import layout
from drivers.modbus.sunspec.chain import FoundModel, discover, first_of
from drivers.modbus.sunspec.control_model import ControlModel
from drivers.modbus.sunspec.dc_inputs import DcInputs
from drivers.modbus.sunspec.meter import GridPoint, SunSpecMeter
from drivers.modbus.sunspec.model_124 import Model124
from drivers.nameplate import Nameplate
from drivers.profiles.modbus_schema import SunSpec

_DUSK_W = 100.0  # if PV was below this when its reading vanished, the inputs are just asleep


@dataclass(frozen=True)
class _DeviceMap:
    models: list[FoundModel]
    control: ControlModel
    grid: GridPoint | None
    signals: list[layout.Signal]  # battery, SOC in percent, PV
    blocks: list[range]


class SunSpecInverter:
    def __init__(
        self, link: Link, unit: int, options: SunSpec, context: DriverContext, *, meter: bool
    ) -> None:
        self._link = link
        self._unit = unit
        self._options = options
        self._context = context
        meter_unit = options.meter_unit_id if meter else None
        self._meter = None if meter_unit is None else SunSpecMeter(link, meter_unit, context.clock)
        self._meter_in_chain = meter and meter_unit is None
        self._map: _DeviceMap | None = None
        self._sun_was_up = self._commanded = False
        self._saved: Note = {}
        self.export_cap = None

    @property
    def capabilities(self) -> Capabilities:
        return (
            self._map.control.capabilities
            if self._map
            else window_capabilities(self._context.setup)
        )

    @property
    def renewal_due(self) -> bool:
        return self._commanded and (self._map is None or self._map.control.renewal_due)

    async def read(self) -> Readings:
        device_map = await self._discovered_map()
        try:
            words = await fetch(self._link, self._unit, device_map.blocks)
            device_map.control.observe(words)
        except GarbledError:
            raise
        except DeviceError:
            self._map = None  # a restart or an update can move the map
            raise
        battery_w, percent, pv_w = (signal.value(words) for signal in device_map.signals)
        if pv_w is not None:
            self._sun_was_up = pv_w > _DUSK_W
        elif self._sun_was_up and not isinstance(device_map.control, Model124):
            raise DeviceError(
                "there is no reading of PV power, which this inverter's set-point covers"
            )
        soc = None if percent is None else percent / 100
        floor_soc = None
        if isinstance(device_map.control, Model124):
            floor_soc = device_map.control.floor_soc(self._saved if self._commanded else {})
        now_s = self._context.clock.monotonic()
        readings = Readings.of(now_s, None, battery_w, soc, pv_w, floor_soc)
        if self._meter:
            return readings._replace(grid_w=await self._meter.read_grid())
        grid = device_map.grid
        return readings._replace(grid_w=grid.reading(words, now_s) if grid else None)

    async def nameplate(self) -> Nameplate:
        device_map = await self._discovered_map()
        capacity = layout.find_capacity(device_map.models)
        rated_w = device_map.control.rated_w if isinstance(device_map.control, Model124) else None
        return Nameplate(
            rated_w, capacity.value(await fetch(self._link, self._unit, capacity.spans))
        )

    async def owner_settings(self) -> Note:
        device_map = await self._discovered_map()
        self._saved = await device_map.control.owner_settings()
        return self._saved

    async def command(self, command: Command) -> None:
        self._commanded = True
        device_map = await self._discovered_map()
        await device_map.control.command(command, self._saved)

    async def release(self, owner_settings: Note | None) -> None:
        control = await self._control_alone()
        try:
            await control.release(owner_settings)
        except DeviceError:
            self._map = None
            raise
        self._commanded = False

    async def may_follow_a_command(self) -> bool:
        control = await self._control_alone()
        return await control.may_follow_a_command()

    async def _control_alone(self) -> ControlModel:
        """So that a missing meter cannot stand in the way of a hand-back."""
        if self._map:
            return self._map.control
        _, control = await self._find_control()
        return control

    async def _find_control(self) -> tuple[list[FoundModel], ControlModel]:
        link, unit = self._link, self._unit
        models = await discover(link, unit)
        return models, await layout.find_control(link, unit, models, self._options, self._context)

    async def _discovered_map(self) -> _DeviceMap:
        if self._map is None:
            models, control = await self._find_control()
            model = first_of(models, 160)
            inputs = await DcInputs.find(self._link, self._unit, model) if model else None
            point = GridPoint(models, self._unit) if self._meter_in_chain else None
            signals = [
                layout.find_battery(models, inputs),
                layout.find_soc(models, control),
                layout.find_pv(inputs),
            ]
            spans = [control.span, *(span for signal in signals for span in signal.spans)]
            spans += [point.span] if point else []
            self._map = _DeviceMap(models, control, point, signals, merge(spans))
        return self._map
