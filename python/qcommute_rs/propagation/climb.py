"""Raising the budget until the tolerance is met, or the strings, the memory or the work run out."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

from qcommute_rs.errors import InputError
from qcommute_rs.propagation.curve import Curve
from qcommute_rs.propagation.ladder import RATIO, Ladder
from qcommute_rs.propagation.pilot import with_shifts
from qcommute_rs.propagation.problem import Problem
from qcommute_rs.support.progress import Meter
from qcommute_rs.support.resources import resident_memory
from qcommute_rs.support.units import MB, size_text, time_text

MAX_STRINGS = 1 << 31

_FIRST = 250
_WORK = 12 * 10**9
"""Without a number of strings: about two CPU minutes. A count, so that one question always gets
one answer."""
_WORTHWHILE = 1.5
"""The least factor by which a last budget is raised."""
_CLEARLY = 4
"""Shifts gain more at large budgets, so they stay unless the first errors are so much larger."""
_STRINGS_FOR_A_THREAD = 4000


@dataclass(frozen=True)
class Limits:
    tolerance: float
    """In the engine's units."""
    strings: int | None
    memory: int
    """Of the whole process, in bytes."""
    threads: int


class Climb:
    """Fills the ladders, one for each direction of time, and keeps the reason why it ended."""

    def __init__(self, ladders: Sequence[Ladder], limits: Limits, meter: Meter) -> None:
        self._ladders, self._limits, self._meter = ladders, limits, meter
        self.ending = ""

    def run(self) -> None:
        budgets = [self._limits.strings or _FIRST * RATIO**11]
        while len(budgets) < 3 or budgets[0] >= 2 * _FIRST:
            budgets.insert(0, max(budgets[0] // RATIO, 1))
        for strings in budgets[:3]:  # The fewest that give an error.
            for ladder in self._ladders:
                self._add(ladder, strings)
        for ladder in self._open():
            self._try_shifts(ladder)
        for strings in self._rises(budgets[2:]):
            for ladder in self._open():
                self._add(ladder, strings)

    def _try_shifts(self, ladder: Ladder) -> None:
        """Go on with shifted letters, unless they do harm, as in a model of free fermions."""
        shifted = with_shifts(ladder.problem, ladder.until, self._room())
        if not shifted.shifts:
            return
        rival, (smallest, *others) = Ladder(shifted, ladder.grid), ladder.curves
        rival.add(smallest)  # This one cannot run away.
        for curve in others:
            self._add(rival, curve.budget.strings)
        time = max(ladder.hopeful(), rival.hopeful())
        if rival.error_at(time) <= _CLEARLY * ladder.error_at(time):
            ladder.restart(shifted, rival.curves)

    def _open(self) -> list[Ladder]:
        return [ladder for ladder in self._ladders if not ladder.meets(self._limits.tolerance)]

    def _room(self) -> int:
        """Return the bytes that a flow may count. Allocators and stacks take the rest."""
        held, limit = resident_memory(), self._limits.memory
        held += sum(ladder.bytes for ladder in self._ladders)
        room = int(0.8 * (limit - held)) - 4 * MB
        if room <= 0 and not self._ladders[0].curves:
            raise InputError(
                f"the memory limit of {size_text(limit)} is too small: the process and these times "
                f"take {size_text(held)}. Give it {math.ceil(held / MB) + 16} MB or more."
            )
        return max(room, 0)

    def _rises(self, budgets: Sequence[int]) -> Iterator[int]:
        """Yield the budgets after the first, for as long as they are needed and affordable."""
        for last, strings in pairwise(budgets):
            if not self._open():
                return
            factor, self.ending = self._affordable()
            if factor < RATIO:
                if factor >= _WORTHWHILE:
                    yield from (int(factor * last) // RATIO, int(factor * last))
                return
            yield strings
        if self._open():
            factor, self.ending = self._affordable()
            if factor:
                self.ending = f"{budgets[-1]:,} strings give no more. Raise --strings to go further"

    def _affordable(self) -> tuple[float, str]:
        """Return the factor by which the last budget can be raised, and what limits it."""
        last = [ladder.curves[-1] for ladder in self._open()]
        full = "the memory is full. Raise --memory-limit to go further"
        if any(curve.out_of_memory for curve in last):
            return 0.0, full
        if all(curve.has_room and Problem.is_finest(curve.budget) for curve in last):
            return 0.0, "rounding allows no less. Raise --tolerance"
        # Strings also grow longer with the budget, and a last one needs a quarter to compare with.
        limits = [(self._room() / (1.1 * max(curve.bytes for curve in last) + 1), full)]
        if not self._limits.strings:
            left = _WORK - sum(curve.work for ladder in self._ladders for curve in ladder.curves)
            more = RATIO * last[0].budget.strings
            limits.append(
                (
                    left / (1.3 * sum(curve.work for curve in last) + 1),
                    f"more would take long. To go further, give --strings {more} or more",
                )
            )
        return min(limits)

    def _add(self, ladder: Ladder, strings: int) -> None:
        limits, meter, problem, until = self._limits, self._meter, ladder.problem, ladder.until
        if len(ladder.curves) > 2 and not limits.strings:
            until = min(until, 1.5 * ladder.hopeful(limits.tolerance) + 2)
        threads = min(limits.threads, strings // _STRINGS_FOR_A_THREAD + 1)
        curve = Curve(
            problem, problem.budget(strings, until, self._room(), threads, limits.tolerance)
        )
        last = [0.0, 0.0]

        def stepped(curve: Curve) -> None:
            # Once the budget is full, every step takes about as long as the last.
            pace = (meter.elapsed - last[0]) / (curve.reach - last[1])
            last[:] = meter.elapsed, curve.reach
            if curve.reach < until:
                meter.show(curve.reach / until, f"{time_text(pace * (until - curve.reach))} left")

        name = f"{strings:,} strings" + ", shifted" * bool(problem.shifts)
        meter.start(name := name + ", backwards" * (problem.units[0] < 0))
        try:
            curve.extend(until, stepped)
        finally:
            meter.end()
            ladder.add(curve)
        if len(ladder.curves) > 2:
            reliable = (ladder.reliable_time(limits.tolerance) or 0.0) / problem.rate
            meter.note(
                f"{name}: within the tolerance up to |t| = {reliable:.3g}, "
                f"{time_text(meter.elapsed)}"
            )
