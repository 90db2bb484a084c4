"""Everything that can be asked of a series, whether it comes from a run or from a list."""

from __future__ import annotations

from collections.abc import Mapping
from numbers import Number, Rational, Real
from typing import TYPE_CHECKING, Any

from qcommute_rs.errors import InputError
from qcommute_rs.polynomial.values import Value, check_names, exact, merge_values, rounded
from qcommute_rs.series import entangled
from qcommute_rs.series.autocorrelation import Autocorrelation
from qcommute_rs.series.sums import Function, as_function, free_names
from qcommute_rs.states.entangled import EntangledState
from qcommute_rs.states.product import State, fit_lengths
from qcommute_rs.states.spelling import as_entangled

if TYPE_CHECKING:
    import polars as pl

    from qcommute_rs.physics.evolution import Evolution
    from qcommute_rs.physics.grid import Grid
    from qcommute_rs.physics.plots import Target
    from qcommute_rs.series.stars import Vector

Params = Mapping[str, Any] | None

TOLERANCE = 1e-3
SYMBOLIC_ORDER = 4


class Series(Autocorrelation):
    """Moments and quench coefficients, and the physics that follows from them.

    Every method takes values of parameters as keywords, `h="3.04438"`, or in `params`, which
    cannot clash with an option. `order` uses only the orders up to that one. `times` and
    `frequencies` are numbers, or "START:STOP:COUNT". `plot` is a file name or a matplotlib Axes.

    The result of a local run also has the moments of A with its translate by `at` cells, and at a
    `wave_vector` in units of the reciprocal cell. Each is a tuple with one number for each axis.
    """

    def moments(
        self,
        order: int | None = None,
        *,
        raw: bool = False,
        at: Vector | None = None,
        wave_vector: Vector | None = None,
        params: Params = None,
        **values: Any,
    ) -> list[Any]:
        """Return mu_2n = (sum of r_P^2 at order n) / (the same at order 0), at index n.

        Each is a Polynomial, or a RationalFunction where the division leaves a remainder. With
        values, each is what calling it with them gives. `raw` leaves the sums undivided.
        """
        series, given = self._view(at, wave_vector, merge_values(params, values))
        unset = self._unset(given)
        check_names(unset, self.parameters)
        moments = series._moments(self._depth(order), {}, raw=raw)
        return [moment(unset) for moment in moments] if given else moments

    def quench_coefficients(
        self,
        order: int | None = None,
        *,
        state: State | EntangledState | None = None,
        physical: bool = True,
        params: Params = None,
        **values: Any,
    ) -> list[Any]:
        """Return q_n, at index n, where <A(t)> per cell is the sum of q_n t^n / n!.

        Each is a function of the Bloch variables and the parameters, or with `state` of the
        parameters alone. With values, each is what calling it with them gives. `physical=False`
        gives Q_n, which lacks the sign. Index 0 is None for a list that lacks order 0.

        An entangled state that is known only in floats gives `qc.states.Rounded` numbers.
        """
        given = self._unset(merge_values(params, values))
        state = as_entangled(state, self.dimension, self.sites)
        if isinstance(state, EntangledState):
            called = given if params or values else None
            return entangled.coefficients(
                self, state, self._depth(order), called, physical=physical
            )
        fixed = self._quench_values(state, {})
        variables = free_names(self._bloch + self.parameters, fixed)
        check_names(given, variables)
        single = (name for name in self._bloch if isinstance(given.get(name), str | Number))
        typed = {name: exact(given[name]) for name in single}
        for name, value in fit_lengths(typed, self.sites).items():
            if value != typed[name]:
                is_float = isinstance(given[name], Real) and not isinstance(given[name], Rational)
                given[name] = rounded(value) if is_float else value
        self._note_assumptions(fixed | given, physical=physical)
        coefficients: list[Any] = [None] * self._first_quench_order
        for n in range(self._first_quench_order, self._depth(order) + 1):
            groups = self._quench_groups(n, fixed, physical=physical).items()
            terms = {counts + powers: c for counts, group in groups for powers, c in group.items()}
            function = as_function(variables, terms)
            coefficients.append(function(given) if params or values else function)
        return coefficients

    def lanczos(
        self,
        *,
        order: int | None = None,
        at: Vector | None = None,
        wave_vector: Vector | None = None,
        plot: Target | None = None,
        params: Params = None,
        **values: Value,
    ) -> pl.DataFrame:
        """Return the Lanczos coefficients: columns n, b, and b_squared as an exact fraction.

        If the Krylov space closes, the last row has b = 0.
        """
        from qcommute_rs.physics import lanczos, plots

        series, given = self._view(at, wave_vector, merge_values(params, values))
        moments = series._numeric_moments(order, given)
        with plots.canvas(plot) as axes:
            frame = lanczos.table(series._lanczos_squares(moments), series._square_text)
            if axes:
                plots.draw_lanczos(axes, frame)
        return frame

    def symbolic_lanczos(
        self,
        order: int | None = None,
        *,
        at: Vector | None = None,
        wave_vector: Vector | None = None,
        params: Params = None,
        **values: Value,
    ) -> dict[int, Function]:
        """Return b_n^2 by n, in lowest terms, as functions of the parameters without a value.

        They grow fast, so the default is n up to 4. Needs sympy.
        """
        series, given = self._view(at, wave_vector, merge_values(params, values))
        depth = (
            min(self._depth(None, 1), SYMBOLIC_ORDER) if order is None else self._depth(order, 1)
        )
        moments = series._moments(depth, self._values(given, complete=False))
        return dict(enumerate(series._symbolic_squares(moments), 1))

    def correlation(
        self,
        times: Grid | None = None,
        *,
        extrapolate: bool = False,
        order: int | None = None,
        at: Vector | None = None,
        wave_vector: Vector | None = None,
        plot: Target | None = None,
        params: Params = None,
        **values: Value,
    ) -> pl.DataFrame:
        """Return C(t) = tr(A(t) A) / tr(A A), with proven bounds.

        Columns: t, value, lower, upper, taylor_lower, taylor_upper. `extrapolate` adds the column
        extrapolated, from the recursion method, which nothing bounds. The default times end about
        where the bounds part.
        """
        from qcommute_rs.physics import plots

        series, given = self._view(at, wave_vector, merge_values(params, values))
        moments = series._numeric_moments(order, given)
        dimension = self._known_dimension() if extrapolate else None
        with plots.canvas(plot) as axes:
            frame = series._correlation_table(moments, given, times, dimension)
            if axes:
                plots.draw_correlation(axes, frame, apart="at" in series._about)
        return frame

    def spectral_function(
        self,
        frequencies: Grid | None = None,
        *,
        resolution: Value | None = None,
        order: int | None = None,
        at: Vector | None = None,
        wave_vector: Vector | None = None,
        plot: Target | None = None,
        params: Params = None,
        **values: Value,
    ) -> pl.DataFrame:
        """Return the integral of C(t) exp(i omega t) dt, extrapolated by the recursion method.

        Columns: omega, extrapolated. It is smoothed by a Gaussian whose standard deviation is
        `resolution`, by default a hundredth of the largest known b_n.
        """
        from qcommute_rs.physics import plots

        series, given = self._view(at, wave_vector, merge_values(params, values))
        moments = series._numeric_moments(order, given)
        dimension = self._known_dimension()
        with plots.canvas(plot) as axes:
            frame = series._spectrum_table(moments, given, dimension, frequencies, resolution)
            if axes:
                plots.draw_spectrum(axes, frame)
        return frame

    def distances(
        self, order: int | None = None, *, params: Params = None, **values: Value
    ) -> pl.DataFrame:
        """Return the moments of a local run at every distance that has any but zero.

        Columns: x, y and z as far as the lattice has them, n, moment (mu_2n as an exact fraction)
        and value (that as a float).
        """
        return self._local_sums().moment_table(order, merge_values(params, values))

    def spreading(
        self,
        times: Grid | None = None,
        *,
        order: int | None = None,
        plot: Target | None = None,
        params: Params = None,
        **values: Value,
    ) -> pl.DataFrame:
        """Return `correlation` at each of the `distances` of a local run.

        Columns: x, y and z as far as the lattice has them, t, value, lower, upper.
        """
        from qcommute_rs.physics import plots

        with plots.canvas(plot) as axes:
            frame = self._local_sums().spreading_table(times, order, merge_values(params, values))
            if axes:
                plots.draw_spreading(axes, frame)
        return frame

    def evolve(
        self,
        state: State | EntangledState,
        times: Grid | None = None,
        *,
        method: str = "taylor",
        tolerance: Value = TOLERANCE,
        order: int | None = None,
        plot: Target | None = None,
        params: Params = None,
        **values: Value,
    ) -> pl.DataFrame:
        """Return <A(t)> per cell after a quench from `state`: columns t, value, error.

        `method` is "taylor", or "conformal", which sums the same orders in a mapped time and
        reaches further. `error` is judged from the last several orders: an estimate, and no bound.
        The default times, and the curve in a plot, end where it reaches `tolerance`.
        """
        from qcommute_rs.physics import plots

        curve = self._evolution(state, method, order, merge_values(params, values))
        reliable = curve.reliable_time(tolerance)
        with plots.canvas(plot) as axes:
            frame = curve.table(times, reliable, tolerance)
            if axes:
                plots.draw_evolution(axes, frame, reliable)
        return frame

    def reliable_time(
        self,
        state: State | EntangledState,
        *,
        method: str = "taylor",
        tolerance: Value = TOLERANCE,
        order: int | None = None,
        params: Params = None,
        **values: Value,
    ) -> float:
        """Return the time up to which the `error` of `evolve` is within `tolerance`."""
        curve = self._evolution(state, method, order, merge_values(params, values))
        return curve.reliable_time(tolerance)

    def _evolution(
        self,
        state: State | EntangledState,
        method: str,
        order: int | None,
        given: Mapping[str, Any],
    ) -> Evolution:
        from qcommute_rs.physics.evolution import Evolution

        if "method" in self.parameters and "method" not in given:
            # A parameter may have this name, and take its value by keyword like any other.
            given, method = {**given, "method": method}, "taylor"
        values = self._values(given, complete=True)
        state = as_entangled(state, self.dimension, self.sites)
        if isinstance(state, EntangledState):
            taylor, rounding = entangled.taylor(self, state, self._depth(order, 1), values)
        else:
            taylor, rounding = self._taylor(state, order, given), []
        return Evolution(
            taylor,
            method,
            rounding=rounding,
            largest=self._largest_value(values),
            second_moment=self._second_moment(values),
        )

    def _known_dimension(self) -> int:
        if self.dimension is None:
            raise InputError(
                "the growth of b_n depends on the lattice dimension, which a list does not hold; "
                "give --dimension, or read_list(path, dimension=...) in Python"
            )
        return self.dimension
