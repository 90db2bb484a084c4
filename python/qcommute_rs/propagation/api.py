"""`propagate`: checks a request, climbs to the tolerance, and says how far that holds."""

from __future__ import annotations

import logging
import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from qcommute_rs.errors import InputError
from qcommute_rs.model import Model, model_warnings
from qcommute_rs.model.limits import whole_number
from qcommute_rs.model.notation import PAULI_NOTE
from qcommute_rs.physics.grid import Grid, read_grid, read_positive
from qcommute_rs.physics.plots import Target, canvas, draw_estimate
from qcommute_rs.polynomial.arrays import Floats
from qcommute_rs.polynomial.values import Value, merge_values, rounded
from qcommute_rs.propagation.climb import MAX_STRINGS, Climb, Limits
from qcommute_rs.propagation.ladder import Ladder
from qcommute_rs.propagation.problem import STEP, Problem
from qcommute_rs.propagation.request import pose, read_model
from qcommute_rs.runner.session import terminate_as_interrupt, thread_count
from qcommute_rs.states.product import State
from qcommute_rs.support.progress import Meter
from qcommute_rs.support.resources import memory_limit_of, usable_cores

if TYPE_CHECKING:
    import polars as pl

_log = logging.getLogger(__name__)

_MOST_STEPS = 100_000


class Estimate(NamedTuple):
    columns: dict[str, Floats]
    stop: KeyboardInterrupt | InputError | None = None
    """What to raise once the curve is safe."""


def propagate(
    model: Model | str | os.PathLike[str],
    times: Grid,
    *,
    state: State | None = None,
    params: Mapping[str, Any] | None = None,
    tolerance: Value = "0.001",
    strings: int | None = None,
    local: bool = False,
    threads: int | None = None,
    memory_limit: float | str | None = None,
    plot: Target | None = None,
    progress: bool = True,
    **values: Value,
) -> pl.DataFrame:
    """Estimate <A(t)> per cell after a quench from `state`, or else the autocorrelation C(t).

    A(t) is evolved on the infinite lattice, and its least important strings are dropped. The frame
    has the columns `t`, `value` and `error`, an estimate of the row's absolute error.

    Args:
        model: A model, or the path of a model file.
        times: Numbers, or "START:STOP:COUNT".
        state: A product state, as in `Series.evolve`.
        params: A value for each parameter. They can also be given as keywords, as in h=1.
        tolerance: More strings are kept until every error is within it. If that would take more
            than a few minutes, a warning says up to what time it holds.
        strings: The most symmetry orbits to keep, however long that takes.
        local: Take A as written, and do not sum it over translations.
        threads: The default is the cores that the process may use. No answer depends on it.
        memory_limit: Peak resident memory of the whole process, in MB or as text such as "8G".
        plot: A file name or a matplotlib Axes, to draw the curve in its error band.
        progress: Report on standard error. Warnings appear either way.

    Raises:
        InputError: The request cannot be met.
        KeyboardInterrupt: Ctrl-C or SIGTERM stopped it. Its `curve` is the best frame so far.
    """
    import polars as pl  # First, so that the memory limit counts it.

    columns, stop = estimate(
        read_model(model, local),
        times,
        state,
        merge_values(params, values),
        tolerance,
        Resources(strings, threads, memory_limit),
        plot,
        progress,
    )
    frame = pl.DataFrame(columns)
    if stop:
        vars(stop)["curve"] = frame
        raise stop
    return frame


class Resources(NamedTuple):
    strings: int | None
    threads: int | None
    memory_limit: float | str | None

    def limits(self, tolerance: float) -> Limits:
        strings = self.strings
        if strings is not None:
            strings = whole_number(strings, "the number of strings", 1, MAX_STRINGS)
        threads = thread_count(self.threads) or usable_cores()
        return Limits(tolerance, strings, memory_limit_of(self.memory_limit), threads)


def estimate(
    model: Model,
    times: Grid,
    state: State | None,
    params: Mapping[str, Any],
    tolerance: Value,
    resources: Resources,
    plot: Target | None,
    progress: bool,
) -> Estimate:
    """Do what `propagate` does, but without Polars, which the command does not need."""
    if times is None:
        raise InputError("give the times, as in 0:1.5:151")
    t, allowed = np.array(read_grid(times, 0)), rounded(read_positive("tolerance", tolerance))
    problem = pose(model, params, state)
    limits = resources.limits(allowed / (problem.size if problem else 1))
    meter = Meter(progress)
    for warning in model_warnings(model):
        meter.warn(warning)
    found = None
    try:
        with canvas(plot) as axes:
            meter.note(f"note: {PAULI_NOTE}")
            if problem:
                found = _climb(problem, t, limits, meter)
            else:
                found = Estimate({"t": t, "value": np.zeros(len(t)), "error": np.zeros(len(t))})
            if axes is not None:
                label = "$C(t)$" if state is None else r"$\langle A(t) \rangle$"
                draw_estimate(axes, found.columns, allowed, label)
    except InputError as error:  # A picture that cannot be saved must not cost the curve.
        if found is None:
            raise
        return found._replace(stop=found.stop or error)
    return found


def _climb(problem: Problem, t: Floats, limits: Limits, meter: Meter) -> Estimate:
    if (longest := _MOST_STEPS * STEP / problem.rate) < abs(t).max():
        raise InputError(
            f"t = {abs(t).max():g} is too long for this H, whose spins turn at the rate "
            f"{problem.rate:.3g}. Ask for times up to {longest:.3g}."
        )
    past = (t < 0) & (problem.bloch is not None)  # C(t) is even.
    sides = [
        (rows, Ladder(side, abs(t[rows]) * problem.rate))
        for rows, side in ((~past, problem), (past, problem.backwards()))
        if rows.any()
    ]
    climb, stop = Climb([ladder for _, ladder in sides], limits, meter), None
    try:
        with terminate_as_interrupt():
            climb.run()
    except KeyboardInterrupt:
        stop = KeyboardInterrupt("The result is the best curve so far.")
    value, error = np.zeros(len(t)), np.zeros(len(t))
    for rows, ladder in sides:
        value[rows], error[rows] = (problem.size * column for column in ladder.rows())
    if short := [ladder for _, ladder in sides if not ladder.meets(limits.tolerance)]:
        reliable = (
            min(ladder.reliable_time(limits.tolerance) or 0.0 for ladder in short) / problem.rate
        )
        _log.warning(
            "the error is within %g only up to t = %.4g%s; %s",
            limits.tolerance * problem.size,
            reliable,
            " on either side" if (t < 0).any() else "",
            "it was interrupted" if stop else climb.ending,
        )
    return Estimate({"t": t, "value": value, "error": error}, stop)
