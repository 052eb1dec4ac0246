"""A peak that the owner knows to be paid for. It has a date, so it ends with its billing period."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime, time, tzinfo
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, Field

from controller.live.paid_peaks import StatedPeak
from controller.tariffs.demand import DemandCharge
from controller.toml_table import TomlTable
from controller.wording import unknown_name

_SURELY_WATTS_FROM = 1000


def _day(value: object) -> date:
    with suppress(ValueError):
        day = date.fromisoformat(value.strip()) if isinstance(value, str) else value
        if type(day) is date and 1971 <= day.year <= 2200:
            return day
    raise ValueError("write the peak's date alone, such as 2026-01-05.")


def _in_kw(kw: float) -> float:
    if kw >= _SURELY_WATTS_FROM:
        raise ValueError(f"that looks like watts. For {kw:g} W write {kw / 1000:g}.")
    return kw


class PaidPeakSettings(TomlTable):
    day: Annotated[date, BeforeValidator(_day)]
    kw: Annotated[float, Field(gt=0), AfterValidator(_in_kw)]
    charge: str | None = None

    def stated(self, charges: Sequence[DemandCharge], zone: tzinfo) -> StatedPeak:
        """Raises ValueError unless it is clear which of the charges it is for."""
        names = [charge.name for charge in charges]
        if not names:
            raise ValueError("[tariff] paid_peaks: this tariff has no demand charge.")
        if self.charge is None and len(names) > 1:
            raise ValueError(f"[tariff] paid_peaks needs charge, one of: {', '.join(names)}.")
        if self.charge is not None and self.charge not in names:
            raise ValueError(f"[tariff] paid_peaks: {unknown_name('charge', self.charge, names)}")
        index = names.index(self.charge) if self.charge else 0
        return StatedPeak(index, datetime.combine(self.day, time(), zone).timestamp(), self.kw)
