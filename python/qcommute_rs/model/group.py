"""Symmetries as group elements: composing them, and closing a set of them."""

from __future__ import annotations

from typing import NamedTuple

MAX_GROUP = 384

Motion = tuple[tuple[int, ...], tuple[bool, ...], tuple[int, ...]]
"""The axes, flips and letters of a symmetry."""


class Symmetry(NamedTuple):
    """A map of Pauli strings that multiplies L^n A by `character`, and by (-1)^n if `alternating`.

    New coordinate i is old coordinate axes[i], negated if flips[i]. Site s becomes sites[s], and
    letter a becomes signs[a] * letters[a].
    """

    axes: tuple[int, ...]
    flips: tuple[bool, ...]
    sites: tuple[int, ...]
    letters: tuple[int, ...]
    signs: tuple[int, ...]
    character: int
    alternating: bool

    @classmethod
    def identity(cls, dimension: int, sites: int) -> Symmetry:
        axes, flips = tuple(range(dimension)), (False,) * dimension
        return cls(axes, flips, tuple(range(sites)), (0, 1, 2), (1, 1, 1), 1, False)

    @property
    def motion(self) -> Motion:
        return self.axes, self.flips, self.letters

    def then(self, second: Symmetry) -> Symmetry:
        """Return the symmetry that applies this one and then `second`."""
        axes, flips, letters = compose_motions(self.motion, second.motion)
        return Symmetry(
            axes,
            flips,
            tuple([second.sites[site] for site in self.sites]),
            letters,
            tuple([self.signs[a] * second.signs[self.letters[a]] for a in range(3)]),
            self.character * second.character,
            self.alternating != second.alternating,
        )


def compose_motions(first: Motion, second: Motion) -> Motion:
    (axes, flips, letters), (next_axes, next_flips, next_letters) = first, second
    return (
        tuple([axes[axis] for axis in next_axes]),
        tuple([flips[axis] != next_flips[new] for new, axis in enumerate(next_axes)]),
        tuple([next_letters[letter] for letter in letters]),
    )


class Group:
    """A closed set of symmetries, with one element for each way of moving strings."""

    def __init__(self, identity: Symmetry) -> None:
        self.elements = [identity]
        self._generators: list[Symmetry] = []
        self._keys = {identity[:4]}

    def extend(self, generator: Symmetry) -> int:
        """Add a generator, unless the group would pass MAX_GROUP. Return the work that it took."""
        if generator[:4] in self._keys:
            return 1
        generators = [*self._generators, generator]
        elements, keys = list(self.elements), set(self._keys)
        # Dimino's method: the larger group is a union of cosets of the present one.
        representatives = [elements[0]]
        for representative in representatives:
            for step in generators:
                if (fresh := representative.then(step))[:4] in keys:
                    continue
                if len(elements) + len(self.elements) > MAX_GROUP:
                    return self._work(elements)
                coset = [element.then(fresh) for element in self.elements]
                elements += coset
                keys.update(element[:4] for element in coset)
                representatives.append(fresh)
        self.elements, self._keys, self._generators = elements, keys, generators
        return self._work(elements)

    @staticmethod
    def _work(elements: list[Symmetry]) -> int:
        return len(elements) * (4 + len(elements[0].sites) // 16)
