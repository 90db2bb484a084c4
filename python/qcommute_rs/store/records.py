"""What is known of a run and of its orders, and the adding up of the engine's task records."""

import json
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any

from qcommute_rs._engine import Engine

Sums = dict[str, str]
"""Decimal integers by monomial, as in the engine's records. Most are never converted."""

Chunk = tuple[str, int, str]
"""The path, size and checksum of a chunk file."""

Horizon = tuple[str, int]
"""An axis and a last order. Strings pruned for it serve that axis up to that order only."""

_TASK_FIELDS = (
    *("file", "bytes", "checksum", "pieces"),
    *("strings", "orbits", "terms", "products", "seconds"),
)


@dataclass
class Progress:
    """The state of a run. Writing it is what finishes an order, or drops its strings."""

    target: int
    keep: str
    state: str | None
    ready: bool = True
    """False while an earlier result is being cleared away."""
    finished: int = -1
    whole: int = -1
    """The last order whose sums cover every string."""
    stored: list[int] = field(default_factory=list)
    """The orders whose chunks are on disk."""


@dataclass
class Manifest:
    """One finished order."""

    state: str | None
    """The axis that the run was restricted to, even if this order lost nothing by it."""
    whole: bool
    """Whether the counts and sums cover every string. If not, only the quench along `state` is."""
    horizon: Horizon | None
    """What the chunks were pruned for."""
    keep: str
    strings: int
    orbits: int
    terms: int
    products: int
    seconds: float
    task_seconds: float
    squares: Sums
    tasks: list[dict[str, Any]]
    overlaps: Sums = field(default_factory=dict)
    """What `squares` cannot hold: those with the order before, and all of a run in parts."""

    @property
    def bytes(self) -> int:
        return sum(task["bytes"] for task in self.tasks if task["file"])

    @property
    def totals(self) -> tuple[int, Sums, Sums]:
        """What any two computations of a whole order agree on, besides its quench sums."""
        return self.strings, self.squares, self.overlaps

    def serves(self, horizon: Horizon | None) -> bool:
        """Whether the chunks hold every string that a run to `horizon` needs."""
        if self.horizon is None or horizon is None:
            return self.horizon is None
        return self.horizon[0] == horizon[0] and self.horizon[1] >= horizon[1]


@dataclass
class Tandem:
    """How far the last order has come, while it is built together with the one before."""

    gone: list[str] = field(default_factory=list)
    """The checksums of the deleted chunks of the order before."""
    after: list[str] = field(default_factory=list)
    """The tasks that took their place."""
    complete: bool = False
    """Whether the journals of both orders have every task."""


class Tally:
    """The records of one order, added up as they arrive."""

    def __init__(self) -> None:
        self.tasks: list[dict[str, Any]] = []
        self.squares: Sums = {}
        self.overlaps: Sums = {}
        self.quench: Sums = {}

    def add(self, text: str) -> None:
        """Take a fresh record. If it is merged, its sums come by `add_sums`."""
        end = text.find(',"merged":true,')
        self.add_record(json.loads(text if end < 0 else text[:end] + "}"))

    def add_record(self, record: dict[str, Any]) -> None:
        self.tasks.append({name: record[name] for name in _TASK_FIELDS})
        if "squares" in record:
            self.add_sums(record["squares"], record["quench"], record.get("overlaps", {}))

    def add_sums(self, squares: Sums, quench: Sums, overlaps: Sums) -> None:
        _merge(self.squares, squares)
        _merge(self.quench, quench)
        self.add_overlaps(overlaps)

    def add_overlaps(self, share: Sums) -> None:
        _merge(self.overlaps, share)

    def complete(
        self,
        engine: Engine,
        order: int,
        horizon: Horizon | None,
        make_room: Callable[[int], None] | None = None,
    ) -> Sums:
        """Fill in the quench sums that follow by symmetry, once all records are here.

        Return those to store, which are the ones that pruning for `horizon` has left whole.
        """
        keys = sorted(self.quench)

        def by_counts() -> Iterator[tuple[list[tuple[str, bool]], list[tuple[str, str]]]]:
            """Yield the images of some letter counts, and their sums by the rest of the key."""
            for counts, own in groupby(keys, lambda key: key.partition(";")[0]):
                if images := engine.left_out(order, counts):
                    yield images, [(key[len(counts) :], self.quench[key]) for key in own]

        if make_room:  # A pass of its own, since even a list of the images may not fit.
            make_room(
                sum(
                    len(images) * _peak_bytes(1, len(images[0][0]) + len(powers) + len(value))
                    for images, sums in by_counts()
                    for powers, value in sums
                )
            )
        for images, sums in by_counts():
            for powers, value in sums:
                signed = value, _opposite(value)
                self.quench.update([(image + powers, signed[negated]) for image, negated in images])
        if make_room:
            make_room(2 * self.text())
        return along(axis_of(horizon), nonzero(self.quench))

    def total(self, name: str) -> Any:
        return sum(task[name] for task in self.tasks)

    def memory(self) -> int:
        """Estimate the peak bytes of these sums."""
        return 1 + _peak_bytes(sum(map(len, self._sums)), self.text())

    def text(self) -> int:
        """Count the characters of these sums. In a large cell most are in the keys."""
        return sum(sum(map(len, texts)) for sums in self._sums for texts in (sums, sums.values()))

    @property
    def _sums(self) -> tuple[Sums, ...]:
        return self.quench, self.squares, self.overlaps


def _peak_bytes(sums: int, characters: int) -> int:
    """What so many sums take as objects, and as text that comes and goes."""
    return 350 * sums + 4 * characters


def _merge(sums: Sums, more: Sums) -> None:
    """Add `more` to `sums`."""
    added = {key: _add(sums[key], more[key]) for key in sums.keys() & more.keys()} if sums else {}
    sums.update(more)
    sums.update(added)


def add_sums(terms: Iterable[tuple[str, str]]) -> Sums:
    """Add up the integers that share a key, and leave out the zeros."""
    sums: Sums = {}
    for key, integer in terms:
        sums[key] = _add(sums[key], integer) if key in sums else integer
    return nonzero(sums)


def _add(a: str, b: str) -> str:
    if len(a) + len(b) < 400:  # Python's own conversion is quadratic, and limited in length.
        return str(int(a) + int(b))
    from gmpy2 import mpz

    return str(mpz(a) + mpz(b))


def _opposite(a: str) -> str:
    return a[1:] if a[0] == "-" else a if a == "0" else f"-{a}"


def nonzero(sums: Sums) -> Sums:
    return sums if "0" not in sums.values() else {k: v for k, v in sums.items() if v != "0"}


def axis_of(horizon: Horizon | None) -> str | None:
    return horizon[0] if horizon else None


def along(axis: str | None, quench: Sums) -> Sums:
    """Return the quench sums of the strings whose letters all lie along `axis`; all for None."""
    if axis is None:
        return quench
    letter = "xyz".index(axis)

    def on_axis(key: str) -> bool:
        counts = key.partition(";")[0].split(",")
        del counts[letter::3]
        return set(counts) == {"0"}

    return {key: value for key, value in quench.items() if on_axis(key)}
