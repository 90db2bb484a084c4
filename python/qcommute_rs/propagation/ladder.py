"""One problem at rising budgets, whose gaps give the error. All is in the engine's units."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from qcommute_rs.polynomial.arrays import Floats
from qcommute_rs.propagation.curve import Curve
from qcommute_rs.propagation.problem import STEP, Problem

RATIO = 4
"""Of the budgets of two curves that are compared."""

_SAMPLES = 8
"""In each step: two curves that agree at the times asked for may differ between them."""
_LOST = 0.25
"""Of the bound on A. Curves that are this far apart may all be wrong by much more."""
_BYTES_FOR_A_TIME = 200
"""Of the grid: the columns and their temporaries, and a share of each curve's polynomials."""
_HOPELESS = 0.1
"""Of the bound on A. An error beyond it says little."""


class Ladder:
    """The curves towards `times`, which are not negative."""

    def __init__(self, problem: Problem, times: Floats) -> None:
        self.problem = problem
        self.until = float(times.max())
        self.curves: list[Curve] = []
        self.grid = np.union1d(times, np.arange(0, self.until, STEP / _SAMPLES))
        self.values = np.full(len(self.grid), np.nan)
        self.errors = np.full(len(self.grid), np.inf)
        self._rows = np.searchsorted(self.grid, times)
        self._strings = np.zeros(len(self.grid))
        """The budget of the curve that gave each value."""

    @property
    def bytes(self) -> int:
        return _BYTES_FOR_A_TIME * len(self.grid)

    def restart(self, problem: Problem, curves: Sequence[Curve]) -> None:
        """Forget all curves, and take these of another way to pose the same problem."""
        self.problem, self.curves = problem, []
        self.values[:], self.errors[:], self._strings[:] = np.nan, np.inf, 0
        for curve in curves:
            self.add(curve)

    def add(self, curve: Curve) -> None:
        """Take in a curve, finished or not, wherever it is the largest to have an error."""
        self.curves.append(curve)
        bound, strings = self.problem.bound, curve.budget.strings
        values = curve.values(self.grid)
        errors = self._errors(curve, values)
        values = values.clip(-bound, bound)
        worst = bound + abs(values)
        better = np.isfinite(values) & (
            (np.isfinite(errors) & (strings > self._strings)) | np.isnan(self.values)
        )
        errors = np.minimum(errors * (1 + errors / (_LOST * bound)), worst)
        self.values, self.errors, self._strings = (
            np.where(better, values, self.values),
            np.where(better, errors, self.errors),
            np.where(better, strings, self._strings),
        )

    def _errors(self, curve: Curve, values: Floats) -> Floats:
        """Return the largest gap so far to the quarter budget, or a third of the gap below that."""
        quarter = self._below(curve)
        sixteenth = quarter and self._below(quarter)
        if not quarter or not sixteenth or curve.budget.strings < self.problem.least_strings:
            return np.full(len(values), np.inf)
        between = quarter.values(self.grid)
        # Where the smallest curve has run away, the gap between the other two must do.
        gaps = np.maximum(
            abs(values - between), np.nan_to_num(abs(between - sixteenth.values(self.grid)) / 3)
        )
        errors: Floats = np.maximum.accumulate(np.where(np.isnan(gaps), np.inf, gaps))
        return errors + curve.dropped(self.grid)

    def _below(self, curve: Curve) -> Curve | None:
        smaller = [c for c in self.curves if RATIO * c.budget.strings <= curve.budget.strings]
        return max(smaller, key=lambda other: other.budget.strings, default=None)

    def rows(self) -> tuple[Floats, Floats]:
        """Return the values and errors at the times asked for."""
        return self.values[self._rows], self.errors[self._rows]

    def reliable_time(self, tolerance: float) -> float | None:
        """Return the time up to which the error is within `tolerance`, if it is so at first."""
        count = int(np.logical_and.accumulate(self.errors <= tolerance).sum())
        return float(self.grid[count - 1]) if count else None

    def hopeful(self, tolerance: float = 0.0) -> float:
        """Return the time up to which the values still mean something."""
        return self.reliable_time(max(_HOPELESS * self.problem.bound, tolerance)) or 0.0

    def error_at(self, time: float) -> float:
        return float(self.errors[np.searchsorted(self.grid, time)])

    def meets(self, tolerance: float) -> bool:
        return bool((self.errors[self._rows] <= tolerance).all())
