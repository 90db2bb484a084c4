"""Pictures of the tables. What is not known is never drawn as a plain curve."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import pairwise
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qcommute_rs.errors import InputError
from qcommute_rs.support.extras import require_extra

if TYPE_CHECKING:
    import polars as pl

    from qcommute_rs.polynomial.arrays import Floats

Axes = Any
Target = str | PathLike[str] | Axes

# C(t) is drawn as a curve where its bounds are closer than this.
_SETTLED = 0.01
_BLUE, _ORANGE, _GREY = "#0072b2", "#d55e00", "#777777"


@contextmanager
def canvas(target: Target | None) -> Iterator[Axes | None]:
    """Give the Axes to draw on, if any, and save them afterwards if the target is a file."""
    if target is None or hasattr(target, "plot"):
        yield target
        return
    with _figure(target, width=6.4) as figure:
        yield figure.subplots()


@contextmanager
def _figure(path: Target, width: float) -> Iterator[Any]:
    if not isinstance(path, str | PathLike):
        raise InputError(f"plot takes a file name or a matplotlib Axes, and not {path!r:.60}")
    module = require_extra("matplotlib.figure", "plot", "A plot")
    figure = module.Figure(figsize=(width, 4.2), layout="constrained")
    if Path(path).suffix[1:].lower() not in figure.canvas.get_supported_filetypes():
        raise InputError(
            f"cannot tell the kind of picture from {path}; end it in .png, .pdf or .svg"
        )
    yield figure
    try:
        figure.savefig(path, dpi=150)
    except (OSError, RuntimeError) as error:
        raise InputError(
            f"cannot write {path}: {getattr(error, 'strerror', None) or error}"
        ) from None


def draw_lanczos(axes: Axes, frame: pl.DataFrame) -> None:
    axes.plot(frame["n"], frame["b"], "o-", color=_BLUE, markersize=4, linewidth=0.8, clip_on=False)
    axes.set(xlabel="$n$", ylabel="$b_n$", xlim=(0, None), ylim=(0, None))
    axes.locator_params(axis="x", integer=True)


def draw_correlation(axes: Axes, frame: pl.DataFrame, *, apart: bool = False) -> None:
    """With `apart`, it is the correlation at a distance, which does not begin at 1."""
    frame = frame.sort("t")
    t, lower, upper = frame["t"], frame["lower"], frame["upper"]
    settled = upper - lower < _SETTLED
    axes.fill_between(t, lower, upper, color=_BLUE, alpha=0.18, linewidth=0, label="proven bounds")
    for column, label in (("taylor_lower", "Taylor bounds"), ("taylor_upper", None)):
        axes.plot(t, frame[column].clip(-1e6, 1e6), "--", color=_GREY, linewidth=1, label=label)
    shown = [0.0 if apart else 1.0, *frame["value"].filter(settled)]
    if "extrapolated" in frame.columns:
        axes.plot(t, frame["extrapolated"], ":", color=_ORANGE, label="extrapolation")
        shown.extend(frame["extrapolated"])
    known = [
        value if good else math.nan for value, good in zip(frame["value"], settled, strict=True)
    ]
    axes.plot(t, known, color=_BLUE, linewidth=2, label="$C(t)$")
    low, high = min(shown), max(shown) if apart else 1
    span = (high - low) or 1
    limits = max(low - 0.3 * span, -1.05), high + (0.3 if apart else 0.08) * span
    axes.set(xlabel="$t$", ylabel="$C(t)$", ylim=limits)
    axes.margins(x=0)
    axes.legend(fontsize="small", loc="upper right")


def draw_spreading(axes: Axes, frame: pl.DataFrame) -> None:
    """Colour the correlation by distance and time, along the axis that has most distances."""
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import SymLogNorm

    names = frame.columns[: frame.columns.index("t")]
    cuts = {
        name: frame.filter(True, *(frame[other] == 0 for other in names if other != name))
        for name in names
    }
    name = max(cuts, key=lambda name: cuts[name].height)
    cut = cuts[name].unique([name, "t"]).sort("t")
    t = cut["t"].unique().sort().to_list()
    middles = [(a + b) / 2 for a, b in pairwise(t)]
    edges = [t[0], *middles, t[-1]] if middles else [t[0] - 0.5, t[0] + 0.5]
    half = (math.gcd(*cut[name]) or 1) / 2
    colours = ScalarMappable(SymLogNorm(_SETTLED, vmin=-1, vmax=1), "RdBu_r")
    colours.set_cmap(colours.get_cmap().with_extremes(bad=_GREY))
    for (x,), column in cut.group_by(name):
        rows = column.select("value", "lower", "upper").iter_rows()
        known = [[value if upper - lower < _SETTLED else math.nan] for value, lower, upper in rows]
        axes.pcolormesh([x - half, x + half], edges, known, norm=colours.norm, cmap=colours.cmap)
    label = f"$C_R(t)$; grey where its bounds are over {_SETTLED} apart"
    axes.figure.colorbar(colours, ax=axes, label=label)
    axes.set(xlabel=f"distance along ${name}$, in cells", ylabel="$t$")
    axes.locator_params(axis="x", integer=True)


def draw_spectrum(axes: Axes, frame: pl.DataFrame) -> None:
    frame = frame.sort("omega")
    heights = frame["extrapolated"]
    if min(heights) >= 0:  # That at a distance has either sign.
        peak = max(heights) or 1.0
        axes.set(yscale="log", ylim=(max(min(heights) / 2, peak * 1e-8), 2 * peak))
        heights = heights.clip(peak * 1e-12)
    axes.plot(frame["omega"], heights, ":", color=_ORANGE, label="extrapolation")
    axes.set(xlabel=r"$\omega$", ylabel=r"$\Phi(\omega)$")
    axes.margins(x=0)
    axes.legend(fontsize="small")


def draw_evolution(axes: Axes, frame: pl.DataFrame, reliable: float) -> None:
    frame = frame.sort("t")
    first, last = frame["t"][0], frame["t"][-1]
    if math.isnan(reliable):
        axes.plot(frame["t"], frame["value"], ":", color=_GREY, label="constant to the last order")
    else:
        known = frame.filter(frame["t"].abs() <= reliable)
        t, value, error = known["t"], known["value"], known["error"]
        axes.fill_between(t, value - error, value + error, color=_BLUE, alpha=0.18, linewidth=0)
        axes.plot(t, value, color=_BLUE, linewidth=2, label="series")
        spans = [
            (a, b)
            for a, b in ((max(first, reliable), last), (first, min(last, -reliable)))
            if a < b
        ]
        for (start, stop), label in zip(spans, ("not converged", None), strict=False):
            axes.axvspan(start, stop, color=_GREY, alpha=0.15, linewidth=0, label=label)
    axes.set(xlabel="$t$", ylabel=r"$\langle A(t) \rangle$")
    axes.margins(x=0)
    axes.legend(fontsize="small")


def draw_estimate(axes: Axes, columns: Mapping[str, Floats], tolerance: float, label: str) -> None:
    """Draw a propagation in its error band, dotted where the error is above the tolerance."""
    order = columns["t"].argsort()
    t, value, error = (columns[name][order] for name in ("t", "value", "error"))
    good = value.copy()
    good[~(error <= tolerance)] = math.nan
    axes.plot(t, good, color=_ORANGE, linewidth=2, label=f"propagation, within {tolerance:g}")
    if (error > tolerance).any():
        axes.plot(t, value, ":", color=_ORANGE, label="with a larger error")
    # The curve sets the scale: the band can be far wider.
    low, high = axes.get_ylim()
    axes.fill_between(t, value - error, value + error, color=_ORANGE, alpha=0.18, linewidth=0)
    axes.set(xlabel="$t$", ylabel=label, ylim=(low - 0.1 * (high - low), high))
    axes.margins(x=0)
    axes.legend(fontsize="small")


def plot_growth(info: Mapping[str, Any], path: str | PathLike[str]) -> None:
    """Draw the strings, orbits, bytes and seconds of each order, from what `info --json` holds."""
    with _figure(path, width=10) as figure:
        panels = {
            "count": ("strings", "orbits"),
            "bytes on disk": ("bytes",),
            "seconds": ("seconds",),
        }
        for axes, (title, keys) in zip(figure.subplots(1, 3), panels.items(), strict=True):
            for key, colour in zip(keys, (_BLUE, _ORANGE), strict=False):
                rows = [row for row in info["orders"] if row[key]]
                orders, sizes = [row["order"] for row in rows], [float(row[key]) for row in rows]
                axes.plot(orders, sizes, "o-", color=colour, markersize=3, label=key)
                if rows:
                    axes.set_yscale("log")
            axes.set(xlabel="order", title=title)
            axes.locator_params(axis="x", integer=True)
            if len(keys) > 1:
                axes.legend(fontsize="small")
