"""A linear programme in HiGHS that is built once, and solved again as its numbers change."""

from collections.abc import Sequence

import highspy
import numpy as np
from numpy.typing import ArrayLike, NDArray

from controller.errors import OutOfReachError, SolveError
from controller.model.series import Series

Indices = NDArray[np.int32]
Term = tuple[Indices, ArrayLike]
"""A column for each row, with its coefficient. A negative column is left out."""


class Program:
    """Minimises. Each solve starts from the last one's basis."""

    def __init__(self, time_limit_s: float) -> None:
        self._time_limit_s = time_limit_s
        self._highs = highs = highspy.Highs()  # type: ignore[no-untyped-call]
        highs.setOptionValue("output_flag", False)
        # Not "threads": that is one setting for a whole process, and a clash fails every solve.
        highs.setOptionValue("parallel", "off")
        self.cost, self.lower, self.upper = np.zeros(0), np.zeros(0), np.zeros(0)
        self.row_lower, self.row_upper = np.zeros(0), np.zeros(0)
        self.values = np.zeros(0)
        self.cut_short = False
        """Whether a mixed-integer search ever ran out of time, and gave its best so far."""
        self._has_integers = False

    def columns(self, count: int) -> Indices:
        """Adds variables, at first with a lower bound of 0, no upper bound and no cost."""
        first, lower, upper = self.cost.size, np.zeros(count), np.full(count, np.inf)
        self._highs.addVars(count, lower, upper)
        self.cost = np.append(self.cost, lower)
        self.lower, self.upper = np.append(self.lower, lower), np.append(self.upper, upper)
        return np.arange(first, first + count, dtype=np.int32)

    def rows(self, terms: Sequence[Term]) -> Indices:
        """Adds constraints, at first without bounds."""
        columns = np.column_stack(np.broadcast_arrays(*(column for column, _ in terms)))
        count, first = len(columns), self.row_lower.size
        factors = np.column_stack([np.broadcast_to(factor, count) for _, factor in terms])
        used = (columns >= 0) & (factors != 0)
        starts = np.append(0, used.sum(axis=1).cumsum()[:-1]).astype(np.int32)
        free = np.full(count, np.inf)
        entries = columns[used].astype(np.int32), factors[used].astype(float)
        self._highs.addRows(count, -free, free, int(used.sum()), starts, *entries)
        self.row_lower = np.append(self.row_lower, -free)
        self.row_upper = np.append(self.row_upper, free)
        return np.arange(first, first + count, dtype=np.int32)

    def sum_row(self, columns: Indices, factors: Series) -> Indices:
        self._highs.addRow(-np.inf, np.inf, columns.size, columns, factors)
        self.row_lower = np.append(self.row_lower, -np.inf)
        self.row_upper = np.append(self.row_upper, np.inf)
        return np.array([self.row_lower.size - 1], np.int32)

    def make_integer(self, columns: Indices) -> None:
        """From now on these take integer values only."""
        integrality = np.full(columns.size, int(highspy.HighsVarType.kInteger), np.uint8)
        self._highs.changeColsIntegrality(columns.size, columns, integrality)
        self._highs.setOptionValue("mip_rel_gap", 1e-5)
        self._has_integers = True

    def solve(self) -> float:
        """Returns the least cost, and leaves `values`. Raises SolveError."""
        highs = self._highs
        if (
            not np.isfinite(self.cost).all()
            or np.isnan(self.upper).any()
            or np.isnan(self.row_upper).any()
        ):
            raise SolveError("the plan's inputs are not all known")
        columns = np.arange(self.cost.size, dtype=np.int32)
        rows = np.arange(self.row_lower.size, dtype=np.int32)
        highs.changeColsCost(columns.size, columns, self.cost)
        highs.changeColsBounds(columns.size, columns, self.lower, self.upper)
        highs.changeRowsBounds(rows.size, rows, self.row_lower, self.row_upper)  # type: ignore[attr-defined]
        # HiGHS counts its time over all solves, except in a mixed-integer search.
        spent_s = 0.0 if self._has_integers else highs.getRunTime()
        highs.setOptionValue("time_limit", spent_s + self._time_limit_s)
        highs.run()
        status = highs.getModelStatus()
        out_of_time = self._has_integers and status == highspy.HighsModelStatus.kTimeLimit
        if (
            out_of_time
            and highs.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible
        ):
            self.cut_short = True
        elif status != highspy.HighsModelStatus.kOptimal:
            highs.clearSolver()
            infeasible = status == highspy.HighsModelStatus.kInfeasible
            raise (OutOfReachError if infeasible else SolveError)(
                f"the solver stopped: {highs.modelStatusToString(status).lower()}"
            )
        self.values = np.array(highs.getSolution().col_value)
        return float(self.cost @ self.values)


def previous(columns: Indices) -> Indices:
    """For each row, the column of the step before."""
    return np.append(np.int32(-1), columns[:-1])
