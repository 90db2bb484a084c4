"""<A(t)> after a quench, from the q_n: its value, its error, and how long it can be trusted."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Sequence
from fractions import Fraction

import polars as pl
from gmpy2 import mpq

from qcommute_rs.errors import InputError
from qcommute_rs.physics.conformal import ConformalSum
from qcommute_rs.physics.envelope import FEWEST, Envelope, bounded_exp, last_where, log
from qcommute_rs.physics.grid import Grid, read_grid, read_positive
from qcommute_rs.physics.taylor import PowerSeries, Rational
from qcommute_rs.polynomial.values import Value, exact, rounded

_log = logging.getLogger(__name__)

METHODS = ("taylor", "conformal")

# The map is chosen for this error, relative to the size of A. The tolerance that is asked for has
# no part in that, so that it cannot change a value.
_AIM = 1e-3
# The times at which the search for the reliable time looks first.
_SAMPLES = 64


class _TaylorSum:
    """The sum of terms[n] t^n, taken exactly."""

    def __init__(self, terms: Sequence[Rational], size: Fraction | None) -> None:
        self._series, envelope = PowerSeries(terms), Envelope(terms, size)
        self.error, self.reach = envelope, envelope.reach

    def value(self, t: float) -> Rational:
        return self._series(mpq(exact(t)))

    def of_other_terms(self, terms: Sequence[Rational]) -> Callable[[float], Rational]:
        series = PowerSeries(terms)
        return lambda t: series(mpq(t))


class Evolution:
    """The curve with the derivatives `taylor` at t = 0.

    `largest` bounds |<A>| in any state, and `second_moment` is mu_2; either may be unknown.
    `rounding` holds the absolute error of each derivative, if they are not exact.
    """

    def __init__(
        self,
        taylor: Sequence[Fraction],
        method: str,
        *,
        largest: Fraction | None,
        second_moment: Fraction | None,
        rounding: Sequence[Fraction] = (),
    ) -> None:
        if not isinstance(method, str) or method not in METHODS:
            raise InputError(f"the method is {' or '.join(METHODS)}, and not {method!r:.60}")
        terms = [mpq(q) / math.factorial(n) for n, q in enumerate(taylor)]
        self._start, self._order, self._count = terms[0], len(terms) - 1, sum(map(bool, terms[1:]))
        self._method, self._largest, self._second_moment = method, largest, second_moment
        self._sum: _TaylorSum | ConformalSum | None = None
        if self._count:
            self._sum = plain = _TaylorSum(terms, largest)
            aim = _AIM * rounded(largest or abs(terms[0]) or 1)
            if method == "conformal" and self._count >= FEWEST and 0 < aim < math.inf:
                reach = plain.reach(aim)
                if 1e-300 < reach < 1e300:
                    mapped = ConformalSum(terms, aim, reach)
                    self._sum = mapped if mapped.error(reach) < aim else plain
        # Either sum gives each term a weight that is positive at t > 0, so errors add up alike.
        errors = [mpq(error) / math.factorial(n) for n, error in enumerate(rounding)]
        self._rounding = self._sum.of_other_terms(errors) if self._sum and errors else None
        self._start_error = rounded(errors[0]) if errors else 0.0

    def reliable_time(self, tolerance: Value) -> float:
        """Return the |t| at which the error first exceeds `tolerance`.

        A series that is constant gives no time at all, unless the observable is conserved.
        """
        size = rounded(read_positive("tolerance", tolerance))
        if self._sum is None:
            return math.inf if self._second_moment == 0 else math.nan

        def holds(t: float) -> bool:
            return max(self._row(t)[1], self._row(-t)[1]) <= size

        limit, last = min(self._sum.reach(size), 1e300), 0.0
        for step in range(1, _SAMPLES + 1):
            if not holds(t := limit * (step / _SAMPLES)):
                return last_where(holds, last, t)
            last = t
        return last

    def table(self, times: Grid | None, reliable: float, tolerance: Value) -> pl.DataFrame:
        points = read_grid(times, reliable)
        self._note(reliable, tolerance, beyond=sum(abs(point) > reliable for point in points))
        rows = [(point, *self._row(point)) for point in points]
        return pl.DataFrame(rows, schema=("t", "value", "error"), orient="row")

    def _row(self, t: float) -> tuple[float, float]:
        """Return the value and its error."""
        if self._sum is None:
            known = not t or self._second_moment == 0
            missing = 0.0 if known else self._next_order(t) or math.nan
            return rounded(self._start), self._start_error + missing
        value, error = self._sum.value(t), self._sum.error(t)
        if self._count < FEWEST:
            error = max(error, self._next_order(t))
        if self._largest is not None:
            # A sum beyond the range of A is wrong by at least that much.
            error = max(error, rounded(abs(value) - self._largest))
        if self._rounding:
            error += rounded(self._rounding(abs(t)))
        return rounded(value), error

    def _next_order(self, t: float) -> float:
        """Return the first missing term of an A that turns at the rate sqrt(mu_2), or else 0."""
        if not (t and self._largest and self._second_moment):
            return 0.0
        n, phase = self._order + 1, log(t) + log(self._second_moment) / 2
        return bounded_exp(log(self._largest) + n * phase - math.lgamma(n + 1))

    def _note(self, reliable: float, tolerance: Value, beyond: int) -> None:
        if reliable == math.inf:
            _log.warning("the observable is conserved, so the value holds at every t")
            return
        if self._sum is None:
            _log.warning(
                "q_n = 0 for n = 1 to %d, so all truncations agree; "
                "that says nothing of later orders",
                self._order,
            )
            return
        if isinstance(self._sum, ConformalSum):
            _log.warning("the series is summed in u = tanh(%.4g t)", self._sum.a)
        elif self._method == "conformal":
            _log.warning("no mapped time gains anything on these orders, so this is the Taylor sum")
        if self._count < FEWEST:
            _log.warning(
                "the error is judged from only %d term(s); compute more orders", self._count
            )
        _log.warning(
            "the error is within %g up to t = %.6g%s",
            rounded(exact(tolerance)),
            reliable,
            f"; the series has not converged at the {beyond} time(s) beyond" if beyond else "",
        )
