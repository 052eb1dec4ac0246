"""An echo-state network (Jaeger, 2001): a fixed random recurrent layer, and a fitted read-out.

It learns how demand will differ from the usual for that time and kind of day, given how it has
differed lately. Training is one ridge regression, which a gateway does in well under a second.
"""

import numpy as np

from controller.model.series import Series
from controller.model.slots import DAY_SLOTS, KEPT_SLOTS, Slots
from controller.tariffs.calendar import is_weekend

_UNITS = 60
_SPECTRAL_RADIUS = 0.9
_LEAK_RATES = np.geomspace(0.01, 0.8, _UNITS)  # memories from a quarter hour to a day
_RIDGE = 0.1  # for each training row
_BASELINE_DAYS = 14
_MIN_TRAINING_DAYS = 7
_RETRAIN_SLOTS = 3 * DAY_SLOTS


class Recurrent:
    def __init__(self) -> None:
        random = np.random.default_rng(0)
        recurrence = random.normal(size=(_UNITS, _UNITS))
        self._recurrence = (
            recurrence * _SPECTRAL_RADIUS / np.abs(np.linalg.eigvals(recurrence)).max()
        )
        self._input = random.uniform(-0.5, 0.5, (_UNITS, 3))
        self._state = np.zeros(_UNITS)
        self._readout = np.zeros((_UNITS + 1, DAY_SLOTS))
        self._scale_w = 1.0
        self._trained_at = self._fed_until = -(10**9)

    def predict(self, slots: Slots, now_s: float) -> Series:
        net_w, present = slots.net_w, slots.present
        baseline_w = _baseline_w(net_w, present)
        residual_w = net_w - baseline_w[:KEPT_SLOTS]
        if not 0 <= present - self._trained_at < _RETRAIN_SLOTS or present < self._fed_until:
            self._train(residual_w, present)
        elif new_slots := present - self._fed_until:
            self._feed(residual_w[-new_slots:], present)
        expected_w = np.append(self._state, 1.0) @ self._readout * self._scale_w
        return np.asarray(
            baseline_w.take(KEPT_SLOTS + slots.ahead(now_s), mode="clip") + expected_w
        )

    def _feed(self, residual_w: Series, present: int) -> Series:
        """Returns the state after each slot."""
        angle = 2 * np.pi * np.arange(present - residual_w.size, present) / DAY_SLOTS
        residual = np.nan_to_num(residual_w) / self._scale_w
        drive = np.column_stack((residual, residual * np.sin(angle), residual * np.cos(angle)))
        states, state = drive @ self._input.T, self._state
        for row in states:  # each slot's input becomes its state, in place
            row += self._recurrence.dot(state)
            np.tanh(row, out=row)
            row -= state
            row *= _LEAK_RATES
            row += state
            state = row
        self._state, self._fed_until = state.copy(), present
        return states

    def _train(self, residual_w: Series, present: int) -> None:
        known = np.isfinite(residual_w)
        self._trained_at = self._fed_until = present
        self._state = np.zeros(_UNITS)
        if known.sum() < _MIN_TRAINING_DAYS * DAY_SLOTS:
            self._readout[:] = 0.0
            return
        self._scale_w = max(float(residual_w[known].std()), 1.0)
        states = self._feed(residual_w, present)[:-DAY_SLOTS]
        futures = np.lib.stride_tricks.sliding_window_view(residual_w[1:], DAY_SLOTS)
        rows = np.isfinite(futures).mean(axis=1) > 0.5
        features = np.column_stack((states[rows], np.full(rows.sum(), 1.0)))
        spread = np.append(features[:, :-1].var(axis=0) + 1e-9, 10.0)
        gram = features.T @ features + np.diag(_RIDGE * max(len(features), 1) * spread)
        targets = np.nan_to_num(futures[rows]) / self._scale_w
        self._readout = np.linalg.solve(gram, features.T @ targets)


def _baseline_w(net_w: Series, present: int) -> Series:
    """For each kept slot and a day more: the mean at that time on earlier days of the same kind."""
    into_day = present % DAY_SLOTS
    days_w = np.pad(net_w, (into_day, 2 * DAY_SLOTS - into_day), constant_values=np.nan)
    days_w = days_w.reshape(-1, DAY_SLOTS)
    index = np.arange(len(days_w))
    weekend = is_weekend((present - KEPT_SLOTS) // DAY_SLOTS + index)
    days_ago = index[:, np.newaxis] - index
    is_recent = (days_ago > 0) & (days_ago <= _BASELINE_DAYS)
    same_type = weekend[:, np.newaxis] == weekend
    # Any earlier day will do until there is one of the same kind.
    weights = is_recent * np.where(same_type, 1, 1e-6)
    totals = weights @ np.isfinite(days_w)
    baseline_w = weights @ np.nan_to_num(days_w) / np.where(totals > 0, totals, np.nan)
    return np.asarray(baseline_w.ravel()[into_day:])
