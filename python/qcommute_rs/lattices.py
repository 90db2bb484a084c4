"""The usual lattices, as the sites of one cell and the nearest-neighbour bonds that belong to it.

    kagome = qc.lattices.kagome()
    H = sum(S(a) * S(b) for a, b in kagome.bonds for S in (X, Y, Z))
    model = qc.Model(H, observable=Z(kagome.sites[0]))

Cells are counted along the primitive vectors a1, a2, a3. docs/lattices.md numbers the sites.
"""

from dataclasses import dataclass
from itertools import combinations

from qcommute_rs.model import Site
from qcommute_rs.model.cells import Supercell
from qcommute_rs.model.limits import MAX_SITES, whole_number

__all__ = [
    "Lattice",
    "Site",
    "chain",
    "cubic",
    "honeycomb",
    "kagome",
    "ladder",
    "pyrochlore",
    "square",
    "triangular",
]


@dataclass(frozen=True)
class Lattice:
    """The sites of the cell at the origin, and one translate of each bond.

    `X`, `Y` and `Z` take a site, or either end of a bond, as their position.
    """

    sites: tuple[Site, ...]
    bonds: tuple[tuple[Site, Site], ...]

    @property
    def dimension(self) -> int:
        return len(self.sites[0].cell)

    def enlarge(self, *factors: int) -> "Lattice":
        """Return the same lattice with a larger cell, numbered as by `Model.enlarge`."""
        block = Supercell(factors, self.dimension, len(self.sites))

        def place(end: Site, offset: tuple[int, ...]) -> Site:
            cell, site = block.place(end.cell, end.site - 1, offset)
            return Site(cell, site + 1)

        return Lattice(
            tuple(place(site, offset) for offset in block.offsets() for site in self.sites),
            tuple((place(a, at), place(b, at)) for at in block.offsets() for a, b in self.bonds),
        )


def _lattice(sites: int, bonds: list[tuple[int, int, tuple[int, ...]]]) -> Lattice:
    """Build from bonds (a, b, cell): site a at the origin with site b of that cell."""
    origin = (0,) * len(bonds[0][2])
    return Lattice(
        tuple(Site(origin, site) for site in range(1, sites + 1)),
        tuple((Site(origin, a), Site(cell, b)) for a, b, cell in bonds),
    )


def _bravais(*steps: tuple[int, ...]) -> Lattice:
    return _lattice(1, [(1, 1, step) for step in steps])


def _corner_sharing(dimension: int) -> Lattice:
    """Simplices that meet at their corners, with site 1 at 0 and site k + 1 at a_k / 2."""
    sites = range(1, dimension + 2)
    pairs = list(combinations(sites, 2))
    within = [(a, b, (0,) * dimension) for a, b in pairs]
    # The inverted simplex: b is seen from a in the opposite direction, a whole vector away.
    between = [(a, b, tuple((k == a) - (k == b) for k in sites[1:])) for a, b in pairs]
    return _lattice(len(sites), within + between)


def chain() -> Lattice:
    """One site and one bond."""
    return _bravais((1,))


def ladder(*, legs: int = 2) -> Lattice:
    """One site on each leg. The first `legs` bonds run along the legs, and the rest are rungs."""
    legs = whole_number(legs, "legs", 2, MAX_SITES)
    along = [(leg, leg, (1,)) for leg in range(1, legs + 1)]
    return _lattice(legs, [*along, *((leg, leg + 1, (0,)) for leg in range(1, legs))])


def square() -> Lattice:
    """One site, with bonds along a1 and a2."""
    return _bravais((1, 0), (0, 1))


def triangular() -> Lattice:
    """One site, with bonds along a1, a2 and a2 - a1. The two vectors are 60 degrees apart."""
    return _bravais((1, 0), (0, 1), (-1, 1))


def honeycomb() -> Lattice:
    """Sites at 0 and (a1 + a2) / 3, and one bond in each of the three directions."""
    return _lattice(2, [(1, 2, cell) for cell in ((0, 0), (-1, 0), (0, -1))])


def kagome() -> Lattice:
    """Sites at 0, a1 / 2 and a2 / 2. Three bonds form the up triangle, then three the down one."""
    return _corner_sharing(2)


def cubic() -> Lattice:
    """One site, with bonds along a1, a2 and a3."""
    return _bravais((1, 0, 0), (0, 1, 0), (0, 0, 1))


def pyrochlore() -> Lattice:
    """Sites at 0 and half of each fcc vector. Six bonds form each of the two tetrahedra."""
    return _corner_sharing(3)
