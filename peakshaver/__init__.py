"""An open home-battery controller. These names are the whole public Python API.

>>> result = peakshaver.replay("house.csv", capacity_kwh=8, power_kw=4)
>>> result.scores.m_hat
>>> peakshaver.size("house.csv", tariff="flanders").answer
"""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from peakshaver.api import (
        BatteryTotals,
        Bill,
        Bills,
        GridTotals,
        InputError,
        MonthBill,
        Quote,
        Recording,
        ReplayResult,
        Scores,
        SizeOption,
        SizeResult,
        read_recording,
        replay,
        size,
    )

__all__ = [
    "BatteryTotals",
    "Bill",
    "Bills",
    "GridTotals",
    "InputError",
    "MonthBill",
    "Quote",
    "Recording",
    "ReplayResult",
    "Scores",
    "SizeOption",
    "SizeResult",
    "read_recording",
    "replay",
    "size",
]


if not TYPE_CHECKING:
    # Loaded on first use: the service lives in this package, and has no need of the simulator.
    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from peakshaver import api

        return getattr(api, name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
