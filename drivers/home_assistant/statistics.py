"""Past power from Home Assistant's statistics: by five minutes at first, and later by the hour."""

from collections.abc import Sequence
from datetime import UTC, datetime

import numpy as np

from controller.errors import DeviceError
from controller.model.series import Series
from controller.ports import Clock
from drivers.home_assistant.link import HomeAssistantLink
from drivers.home_assistant.states import WATTS_IN, EntityStates
from drivers.profiles.home_assistant_schema import unsigned

STEP_S = 300
_PERIODS = {"hour": 3600, "5minute": STEP_S}  # the finer one overwrites the other
_TIMEOUT_S = 120.0


async def past_power_w(
    link: HomeAssistantLink, terms: Sequence[str], start_s: int, steps: int, clock: Clock
) -> Series:
    """The sum of those entities, as means over steps. NaN where any of them is not known."""
    states = EntityStates(link, map(unsigned, terms), clock)
    await states.refresh()
    total_w = np.zeros(steps)
    for term in terms:
        entity = unsigned(term)
        states[entity].factor(WATTS_IN)  # Home Assistant converts only a unit that it knows
        means_w = await _means_w(link, entity, start_s, steps)
        if np.isnan(means_w).all():
            raise DeviceError(
                f"Home Assistant has no statistics of {entity}. It keeps them only for a sensor"
                " whose state class is measurement"
            )
        total_w += -means_w if term.startswith("-") else means_w
    return total_w


async def _means_w(link: HomeAssistantLink, entity: str, start_s: int, steps: int) -> Series:
    means_w = np.full(steps, np.nan)
    for period, period_s in _PERIODS.items():
        request = {
            "type": "recorder/statistics_during_period",
            "start_time": datetime.fromtimestamp(start_s, UTC).isoformat(),
            "statistic_ids": [entity],
            "period": period,
            "types": ["mean"],
            "units": {"power": "W"},
        }
        answer = await link.ask(request, _TIMEOUT_S)
        try:
            for row in answer.get(entity, ()):
                first = (round(row["start"] / 1000) - start_s) // STEP_S
                if first >= 0 and row.get("mean") is not None:
                    means_w[first : first + period_s // STEP_S] = row["mean"]
        except (AttributeError, LookupError, TypeError, ValueError, OverflowError):
            raise DeviceError(f"Home Assistant's statistics of {entity} cannot be read") from None
    return means_w
