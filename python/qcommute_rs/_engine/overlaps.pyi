"""Overlaps between the orders of a run, and between the parts of its operators.

They are sums as in `exact.pyi`, with keys "k,i,j;distance;powers". Each holds (O_i(R) | L^k O_j),
without the factor i of an odd k, at the largest distance R of those that symmetry makes alike.

In a *marked* description the last parameter only tells the parts O_i apart: its power is i. Keys
leave it out of their `powers`. Any other description has one part.
"""

from collections.abc import Sequence

from qcommute_rs._engine.exact import Engine, _Chunk

def overlapping(description: str, *, odd: bool, listed: int | None) -> Engine:
    """Compile a model whose records have `overlaps`. By boxes, its tasks need a directory.

    By families it must be local and not `odd`, and parts of one kind may share a marker.

    With `odd`, order n has them for k = 2n - 1. `listed` says that the description is marked, and
    that `read` lists the sum of its first so many parts. Then order n has them for k = 2n, also
    from `audit`, and no `squares`.
    """

def odd_overlaps(
    description: str,
    order: int,
    chunks: Sequence[_Chunk],
    earlier: Sequence[_Chunk],
    *,
    marked: bool,
) -> dict[str, str]:
    """Return the share of some `chunks` in k = 2n - 1, given all chunks of the order before."""
