"""The [battery] and [limits] tables."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, model_validator

from controller.limits import SiteLimits
from controller.model.battery import Battery
from controller.model.efficiency import PAPER_EFFICIENCY, Efficiency
from controller.model.phases import Fuse
from controller.toml_table import TomlTable

DEFAULT_CAPACITY_KWH = 8.0
DEFAULT_EFFICIENCY = 0.95


def _fraction(value: float) -> float:
    if not 0 <= value <= 1:
        raise ValueError("use a fraction from 0 to 1, such as 0.1 for 10%.")
    return value


def _efficiency(value: object) -> object:
    stages = tuple(value) if isinstance(value, list | tuple) and len(value) == 4 else None
    if value == "paper" or all(
        type(each) in (int, float) and 0.1 <= each <= 1 for each in stages or (value,)
    ):
        return stages or value
    raise ValueError(
        'use "paper", or the one-way efficiency from 0.1 to 1, such as 0.95;'
        " or four of them: rectifier, charging, discharging and inverter."
    )


EfficiencySetting = float | Literal["paper"] | tuple[float, float, float, float]
Fraction = Annotated[float, AfterValidator(_fraction)]


class BatterySettings(TomlTable):
    capacity_kwh: float = Field(ge=0.01, le=1e6)
    power_kw: float = Field(ge=0.005, le=1e6)
    efficiency: Annotated[EfficiencySetting, PlainValidator(_efficiency)] = DEFAULT_EFFICIENCY
    min_soc: Fraction = 0.0
    max_soc: Fraction = 1.0
    charge_power_kw: float | None = Field(None, ge=0.005)
    discharge_power_kw: float | None = Field(None, ge=0.005)
    standing_loss: Fraction = 0.0
    full_charge_days: int | None = Field(None, ge=1, le=365)

    @model_validator(mode="after")
    def _has_room(self) -> Self:
        if self.min_soc >= self.max_soc:
            raise ValueError("the minimum SOC must be below the maximum SOC.")
        if max(self.charge_power_kw or 0, self.discharge_power_kw or 0) > self.power_kw:
            raise ValueError("the charge and discharge powers cannot be above the rated power.")
        return self

    def in_words(self) -> str:
        battery = self.build()
        power = f"{battery.charge_w / 1000:g} kW"
        if battery.charge_w != battery.discharge_w:
            power += f" in and {battery.discharge_w / 1000:g} kW out"
        losses = f"{battery.efficiency.best:.0%} efficient each way"
        if self.efficiency == "paper":
            losses = "the paper's efficiency curve"
        leak = f", losing {100 * self.standing_loss:g}% an hour" if self.standing_loss else ""
        return f"{self.capacity_kwh:g} kWh, {power}, {losses}{leak}"

    def build(self) -> Battery:
        capacity_wh, curve = 1000 * self.capacity_kwh, PAPER_EFFICIENCY
        if isinstance(self.efficiency, tuple):
            # Seen from its terminals and its SOC, a battery that loses more one way than the other
            # is exactly one of a slightly different size that loses the same both ways.
            inward, outward = math.prod(self.efficiency[:2]), math.prod(self.efficiency[2:])
            curve = Efficiency.constant(math.sqrt(inward * outward))
            capacity_wh *= math.sqrt(outward / inward)
        elif self.efficiency != "paper":
            curve = Efficiency.constant(self.efficiency)
        return Battery(
            capacity_wh,
            1000 * self.power_kw,
            curve,
            self.min_soc,
            self.max_soc,
            1000 * (self.charge_power_kw or math.inf),
            1000 * (self.discharge_power_kw or math.inf),
            self.standing_loss,
        )


def battery_values(**given: Any) -> dict[str, object]:  # noqa: ANN401
    """The table for a simulated battery, which unless told otherwise fills in two hours."""
    if given.get("power_kw") is None:
        each_way_kw = [given.get(f"{way}_power_kw") for way in ("charge", "discharge")]
        usual_kw = given["capacity_kwh"] / 2
        if any(kw is not None for kw in each_way_kw):
            each_way_kw = [usual_kw if kw is None else kw for kw in each_way_kw]
            given["charge_power_kw"], given["discharge_power_kw"] = each_way_kw
        given["power_kw"] = max((kw for kw in each_way_kw if kw is not None), default=usual_kw)
    return given


_BATTERY_PHASES = {
    "L1": (0,),
    "L2": (1,),
    "L3": (2,),
    "all": (0, 1, 2),
    "L1-L2": (0, 1),
    "L1-L3": (0, 2),
    "L2-L3": (1, 2),
}


def _battery_phase(value: object) -> str:
    for name in _BATTERY_PHASES:
        if isinstance(value, str) and value.strip().lower() == name.lower():
            return name
    raise ValueError(
        'use "L1", "L2" or "L3" for a single-phase battery, "all" for a three-phase one,'
        ' or a pair such as "L1-L2" on a grid without a neutral.'
    )


def _fuse_rating(amperes: float) -> float:
    if not 5 <= amperes <= 1000:
        raise ValueError("give one phase's amperes, from 5 to 1000, such as 25 for 3 x 25 A.")
    return amperes


class LimitSettings(TomlTable):
    import_limit_w: float | None = Field(None, ge=100)
    export_limit_w: float | None = Field(None, ge=0)
    ramp_w_per_s: float | None = Field(None, gt=0)
    grid_charging: bool = True
    battery_export: bool = True
    curtail_pv: bool = False
    phase_limit_a: Annotated[float, AfterValidator(_fuse_rating)] | None = None
    battery_phase: Annotated[str, BeforeValidator(_battery_phase)] | None = None

    @property
    def fuse(self) -> Fuse | None:
        if self.phase_limit_a is None:
            return None
        return Fuse(self.phase_limit_a, _BATTERY_PHASES.get(self.battery_phase or "", ()))

    def caveats(self) -> list[str]:
        if self.battery_phase and not self.phase_limit_a:
            return ["battery_phase has no effect without phase_limit_a."]
        if self.phase_limit_a and not self.battery_phase:
            return [
                "phase_limit_a only holds the battery back. To have it relieve a phase too,"
                " give battery_phase under [limits]."
            ]
        return []

    def build(self) -> SiteLimits:
        limits = (self.import_limit_w, self.export_limit_w, self.ramp_w_per_s)
        import_w, export_w, ramp = (math.inf if limit is None else limit for limit in limits)
        return SiteLimits(
            import_w, export_w, ramp, self.grid_charging, self.battery_export, self.curtail_pv
        )
