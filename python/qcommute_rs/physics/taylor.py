"""Power series summed exactly, so that no cancellation between their terms can matter."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from gmpy2 import lcm, mpfr, mpq, mpz

Rational = Any
"""A gmpy2 mpq, which is far faster than a Fraction at thousands of digits."""


class PowerSeries:
    """The sum of coefficients[n] x^n."""

    def __init__(self, coefficients: Sequence[Fraction | Rational]) -> None:
        self._common = lcm(mpz(1), *(mpz(c.denominator) for c in coefficients))
        self._whole = [c.numerator * (self._common // c.denominator) for c in coefficients]

    def __call__(self, x: Rational) -> Rational:
        total, scale = mpz(0), mpz(1)
        for coefficient in reversed(self._whole):
            scale *= x.denominator
            total = total * x.numerator + coefficient * scale
        return mpq(total, scale * self._common)


def time_when(coefficient: Rational, power: int, size: Fraction) -> float:
    """Return the t at which |coefficient| t^power is `size`."""
    if not coefficient:
        return math.inf
    return float(mpfr(mpq(size) / abs(coefficient)) ** (mpfr(1) / power))
