"""What the loop shows to the outside after each cycle."""

from collections.abc import Mapping, Sequence
from enum import StrEnum
from typing import NamedTuple

from controller.model.modes import InverterMode
from controller.model.plan import Plan
from controller.model.readings import Snapshot

INVERTER, METER = "inverter", "meter"


class ServiceMode(StrEnum):
    CONTROLLING = "controlling"
    HANDED_BACK = "handed back"
    UNREACHABLE = "hand-back pending"
    PAUSED = "paused"
    DRY_RUN = "dry run"


class ShownPeak(NamedTuple):
    """One demand charge in the present billing period."""

    name: str
    peak_kw: float
    free_kw: float
    """The demand that adds nothing to the bill."""
    from_meter: bool


class Status(NamedTuple):
    mode: ServiceMode
    reason: str
    snapshot: Snapshot | None
    net_w: float
    """With the meter's lag allowed for. Good only if there is a snapshot."""
    energy_kwh: Mapping[str, float]
    faults: Mapping[str, str]
    """By device."""
    plan: Plan | None
    imported_ws: float
    """So far in the plan's window."""
    inverter_mode: InverterMode | None = None
    """None where it is not known: in a dry run, and while a hand-back is pending."""
    writes_left: int | None = None
    """Today. None where no write is rationed."""
    curtailing: bool = False
    notices: Sequence[str] = ()
    """Where a phase is not held, or the battery does less than the site file says."""
    paid_peaks: Sequence[ShownPeak] = ()
