"""The overlaps (O_i(R) | L^k O_j) between the parts O_i of a run's operators.

Each part is Hermitian, so an overlap is real for even k, and i times a real number for odd k. The
store holds that real number. Order n yields k = 2n, with itself, and k = 2n - 1, with the order
before.

Most runs have one part, and a symmetry that leaves no odd k. They need only the engine's squares.
Any other has "parts" or "odd" in its description. Several parts are computed as one operator, in
which the power of one more parameter, the *marker*, is the number of the part. A run by
families needs it only to tell the kinds of parts apart, and its symmetries may permute the "parts".
"""

from collections.abc import Iterable, Iterator, Mapping
from fractions import Fraction
from typing import Any, NamedTuple

from gmpy2 import mpz

from qcommute_rs.model.group import matrix_of, turn
from qcommute_rs.polynomial.notation import Number, Powers, digits, read_powers
from qcommute_rs.store.records import Manifest, Sums, add_sums

Description = Mapping[str, Any]
Distance = tuple[int, ...]
Support = tuple[tuple[Distance, int], ...]
"""The cell and the site of each factor of a term."""
Overlaps = dict[tuple[int, int, Distance], dict[Powers, Number]]
"""By i, j and R, the coefficient of each monomial. Zeros are left out."""


class Part(NamedTuple):
    """A Hermitian operator. A is the sum of its parts, and so is the probe."""

    probe: bool
    imaginary: bool
    """Whether it enters that sum with a factor i."""


def parts_of(description: Description) -> tuple[Part, ...]:
    kinds = description.get("parts", [{"probe": False, "imaginary": description["imaginary"]}])
    return tuple(Part(kind["probe"], kind["imaginary"]) for kind in kinds)


def supports_of(description: Description) -> list[set[Support]]:
    """Return where the terms of each part lie."""
    supports: list[set[Support]] = [set() for _ in parts_of(description)]
    for term in description["observable"]:
        support = tuple((tuple(factor["cell"]), factor["site"]) for factor in term["factors"])
        supports[term.get("part", 0)].add(support)
    return supports


def _markers(description: Description) -> list[int]:
    """Return the marker of each part. By families, that is the first part of its kind."""
    parts = parts_of(description)
    return list(map(parts.index, parts) if "axis" in description else range(len(parts)))


def with_marker(description: Description) -> Description:
    """Return the description that the engine computes: one observable, with its parts marked."""
    if "parts" not in description:
        return description
    markers = _markers(description)

    def marked(term: Mapping[str, Any]) -> dict[str, Any]:
        marker = markers[term.get("part", 0)]
        coefficient = [{**m, "powers": [*m["powers"], marker]} for m in term["coefficient"]]
        return {**term, "coefficient": coefficient}

    return {
        **description,
        "parameters": [*description["parameters"], "marker"],
        "distances": False,
        **{role: list(map(marked, description[role])) for role in ("hamiltonian", "observable")},
    }


def _stored_terms(
    description: Description, manifest: Manifest, power: int
) -> Iterator[tuple[int, int, Distance, Powers, int]]:
    """Yield i, j, R, a monomial and its integer, for one R of those that symmetry makes alike."""
    if power % 2 == 0 and "parts" not in description:
        origin = (0,) * description["dimension"]
        for key, text in manifest.squares.items():
            distance, _, powers = key.rpartition(";")
            yield 0, 0, read_powers(distance) or origin, read_powers(powers), int(mpz(text))
        return
    for key, text in manifest.overlaps.items():
        (k, i, j), cell, monomial = map(read_powers, key.split(";"))
        if k == power:
            yield i, j, cell, monomial, int(mpz(text))


def unfold(description: Description, manifest: Manifest, power: int, scale: int) -> Overlaps:
    """Return the overlaps at every distance, divided by `scale`. Equal ones share their terms."""
    stars: Overlaps = {}
    for i, j, distance, powers, total in _stored_terms(description, manifest, power):
        quotient = Fraction(total, scale) if total % scale else total // scale
        stars.setdefault((i, j, distance), {})[powers] = quotient
    overlaps: Overlaps = {}
    unmoved = range(len(parts_of(description)))
    group = [
        (matrix_of(g), g.get("parts", unmoved), g["alternating"]) for g in description["symmetries"]
    ]
    for (i, j, distance), terms in stars.items():
        opposite = {powers: -number for powers, number in terms.items()} if power % 2 else terms
        for matrix, parts, reverses in group:
            image = turn(matrix, distance)
            overlaps[parts[i], parts[j], image] = opposite if reverses else terms
            if power % 2 == 0:
                overlaps[parts[j], parts[i], _negated(image)] = terms
    return overlaps


def as_squares(description: Description, manifest: Manifest, power: int) -> Sums:
    """Return the overlaps as `Engine.overlap` gives them, which sees one operator with a marker."""
    if power % 2 == 0 and "parts" not in description:
        return manifest.squares
    sign = -1 if power % 2 and description["imaginary"] else 1
    markers, matrices = _markers(description), set(map(matrix_of, description["symmetries"]))

    def terms() -> Iterator[tuple[str, str]]:
        for (i, j, distance), own in unfold(description, manifest, power, 1).items():
            images = (turn(matrix, distance) for matrix in matrices)
            if distance == max(r for image in images for r in (image, _negated(image))):
                place = f"{_joined(distance)};" if any(distance) else ""
                marker = (markers[i] + markers[j],) if "parts" in description else ()
                for powers, total in own.items():
                    yield place + _joined(powers + marker), digits(sign * total)

    return add_sums(terms())


def is_self_adjoint(overlaps: Overlaps) -> bool:
    """Whether odd overlaps change sign when R and the two parts are exchanged, as they must."""
    return all(
        overlaps.get((j, i, _negated(distance))) == {p: -number for p, number in terms.items()}
        for (i, j, distance), terms in overlaps.items()
    )


def is_even_in_time(description: Description, distance: Distance | None = None) -> bool:
    """Whether a symmetry shows that no odd k has an overlap: at `distance`, or else at any."""
    if distance is None:
        # Only 1 keeps this distance, and only -1 reverses it. A summed run has no other than 0.
        scale = int(description.get("local", False))
        distance = tuple(scale << 32 * axis for axis in range(description["dimension"]))
    mirrors = {(distance, True)}
    if "parts" not in description:
        mirrors.add((_negated(distance), False))
    keeping = (g for g in description["symmetries"] if "parts" not in g)
    images = {(turn(matrix_of(g), distance), g["alternating"]) for g in keeping}
    return bool(mirrors & images) or _signs_reverse_time(description)


def _signs_reverse_time(description: Description) -> bool:
    """Whether some signs for the letters on each site keep every part, and turn L into -L.

    The group leaves such symmetries out, since they move no string. Finding one is a linear system
    modulo 2, with an equation for each site and term, and these bits of an integer as its columns.
    """
    one, transposes, negates_parts, first_letter = 1, 2, 4, 8

    def letters(term: Mapping[str, Any]) -> int:
        row = 0
        for factor in term["factors"]:
            row ^= first_letter << 3 * factor["site"] + factor["letter"]
        return row

    # An odd number of signs on each site reverses products, and then H has to stay as it is.
    return _is_solvable(
        {7 * first_letter << 3 * site | transposes for site in range(description["sites"])}
        | {letters(term) | transposes | one for term in description["hamiltonian"]}
        | {letters(term) | negates_parts for term in description["observable"]}
    )


def _is_solvable(equations: Iterable[int]) -> bool:
    """Eliminate modulo 2. The lowest bit of each equation is its right-hand side."""
    pivots: dict[int, int] = {}
    for row in equations:
        while row.bit_length() in pivots:
            row ^= pivots[row.bit_length()]
        if row:
            pivots[row.bit_length()] = row
    return 1 not in pivots


def _joined(numbers: Iterable[int]) -> str:
    return ",".join(map(str, numbers))


def _negated(distance: Distance) -> Distance:
    return tuple(-x for x in distance)
