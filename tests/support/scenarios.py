import numpy as np

from controller.forecasts.similar_days import Scenarios
from controller.model.slots import parts_of


def scenarios_of(*days_kw, chances=None, days_seen=1000):
    """Equally likely unless `chances` are given. A single day is certain."""
    parts = np.stack([parts_of(1000 * day[:, np.newaxis], np.inf) for day in days_kw], axis=1)
    chances = np.array(chances or [1 / len(days_kw)] * len(days_kw))
    return Scenarios(parts, chances, chances, 0 * chances, days_seen, len(days_kw) == 1)
