"""A home whose savings can be worked out by hand."""

import numpy as np

from tests.support.tariffs import Days


def sunny(last="2026-06-08", surplus_w=1000, demand_w=1000):
    """Each day has four hours of surplus, and later four of demand."""
    days = Days("2026-06-01", last, 0)
    for day in np.arange("2026-06-01", last, dtype="datetime64[D]"):
        days.set(f"{day} 10:00", 4, -surplus_w).set(f"{day} 18:00", 4, demand_w)
    return days
