"""The Hermitian parts of A and of the probe, which a run keeps apart."""

from collections import Counter
from collections.abc import Sequence
from fractions import Fraction
from operator import add, sub
from typing import NamedTuple

from qcommute_rs.model.algebra import Cell, Coefficient, String
from qcommute_rs.model.group import Symmetry, turn
from qcommute_rs.model.model import Model
from qcommute_rs.model.solvers import complex_density

MOST_PARTS = 32
"""Each part adds to the cost of a run, so more than these are not kept apart by their places."""

Centre = tuple[tuple[Fraction, ...], frozenset[tuple[int, Fraction]]]


class Summand(NamedTuple):
    """The terms of one part, and what it is a part of."""

    terms: dict[String, Coefficient]
    probe: bool = False
    imaginary: bool = False


def halves(model: Model) -> list[Summand]:
    """Return the real and the imaginary half of A, and then of the probe, as far as they exist."""
    return [
        Summand(terms, probe, bool(imaginary))
        for probe, operator in ((False, model.observable), (True, model.probe))
        if operator is not None
        for imaginary, terms in enumerate(complex_density(operator, model.parameters))
        if terms
    ]


def by_place(parts: list[Summand]) -> list[Summand]:
    """Split each part by where its terms lie, since a true wave vector gives each place a phase."""
    placed: list[Summand] = []
    for part in parts:
        places: dict[Centre, dict[String, Coefficient]] = {}
        for string in sorted(part.terms):
            place = _centre([factor[:2] for factor in string])
            places.setdefault(place, {})[string] = part.terms[string]
            if len(placed) + len(places) > MOST_PARTS:
                return parts
        placed += (part._replace(terms=terms) for terms in places.values())
    return placed


def _centre(support: Sequence[tuple[Cell, int]]) -> Centre:
    """Return the mean cell, and the share of each site. They fix the mean place on any lattice."""
    cells, sites = zip(*support, strict=True)
    return (
        tuple(Fraction(sum(axis), len(cells)) for axis in zip(*cells, strict=True)),
        frozenset((site, Fraction(count, len(sites))) for site, count in Counter(sites).items()),
    )


def permutation(parts: Sequence[Summand], symmetry: Symmetry) -> list[int]:
    """Return what each part of a local operator becomes, under a symmetry that keeps its halves."""
    support = {factor[:2] for part in parts for string in part.terms for factor in string}
    moved = {
        (cell, site): tuple(map(add, turn(symmetry.matrix, cell), symmetry.shifts[site]))
        for cell, site in support
    }
    before, after = (
        map(min, zip(*cells, strict=True))
        for cells in ((cell for cell, _ in support), moved.values())
    )
    back = tuple(map(sub, before, after))

    def image(part: Summand) -> int:
        factors = (
            (tuple(map(add, moved[cell, site], back)), symmetry.sites[site], symmetry.letters[a])
            for cell, site, a in next(iter(part.terms))
        )
        string = tuple(sorted(factors))
        alike = (i for i, other in enumerate(parts) if other[1:] == part[1:])
        return next(i for i in alike if string in parts[i].terms)

    return list(map(image, parts))


def marked(parts: Sequence[Summand]) -> dict[String, Coefficient]:
    """Return the sum of the parts, with the number of each as the power of one more parameter."""
    total: dict[String, Coefficient] = {}
    for number, part in enumerate(parts):
        for string, coefficient in part.terms.items():
            own = total.setdefault(string, {})
            own.update({(*powers, number): r for powers, r in coefficient.items()})
    return total
