"""Reading a result directory. It takes no lock, and sees the orders finished when it was opened."""

import json
import numbers
import os
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from fractions import Fraction
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, TypeVar

from gmpy2 import mpz

from qcommute_rs._engine import Engine, Reader, odd_overlaps, overlapping
from qcommute_rs.errors import DamageError, InputError, RunError
from qcommute_rs.polynomial.notation import Powers
from qcommute_rs.store import layout
from qcommute_rs.store.overlaps import (
    Distance,
    Overlaps,
    Part,
    Support,
    is_even_in_time,
    parts_of,
    supports_of,
    unfold,
    with_marker,
)
from qcommute_rs.store.records import Chunk, Manifest, Progress, Sums, Tandem, add_sums
from qcommute_rs.store.sealed import damage, read_sealed

_Store = TypeVar("_Store", bound="Store")


def is_begun(path: Path) -> bool:
    """Whether `path` holds a result, and not just what a run left while it was clearing one."""
    if not layout.holds_result(path):
        return False
    try:
        return bool(read_sealed(path / layout.PROGRESS)["ready"])
    except DamageError:
        return True


def require_result(path: Path) -> None:
    if not os.path.isdir(path):
        cause = "is not a directory" if os.path.exists(path) else "does not exist"
        raise InputError(f"{path} {cause}. Give the directory that a run wrote its result to.")
    if not is_begun(path):
        raise InputError(f"{path} holds no result. Give the directory that a run wrote to.")


def check_size(chunk: Chunk) -> None:
    """Name a chunk that is missing or cut, without reading it."""
    path = Path(chunk[0])
    try:
        size = path.stat().st_size
    except (FileNotFoundError, NotADirectoryError):
        raise damage(path, "is missing") from None
    except OSError as error:
        raise RunError(f"cannot read {path}: {error.strerror}") from None
    if size != chunk[1]:
        raise damage(path, f"has {size} bytes, and was written with {chunk[1]}")


def complex_strings(observable: str) -> InputError:
    return InputError(
        f"{observable} is not Hermitian, so the coefficients of its strings are complex, and "
        "cannot be listed. Run its Hermitian and its anti-Hermitian half for theirs."
    )


class Store:
    """A run file, its progress, and the orders that they vouch for."""

    def __init__(self, path: Path, run: dict[str, Any], progress: Progress) -> None:
        self.path = path
        self.run = run
        self.progress = progress
        self._manifests: dict[int, Manifest] = {}

    @classmethod
    def open(cls: type[_Store], path: Path) -> _Store:
        require_result(path)
        run = read_sealed(path / layout.RUN)
        return cls(path, run, Progress(**read_sealed(path / layout.PROGRESS, run=run["id"])))

    @property
    def description(self) -> dict[str, Any]:
        description: dict[str, Any] = self.run["description"]
        return description

    @property
    def model_text(self) -> str:
        text: str = self.run["model"]
        return text

    @property
    def observable_text(self) -> str:
        """A model file that has the right observable, even where H is not known."""
        return self.model_text

    @cached_property
    def engine(self) -> Engine:
        if not self._has_overlaps:
            return Engine(json.dumps(self.description))
        kinds = self.description.get("parts")
        listed = kinds and sum(not kind["probe"] for kind in kinds)
        return overlapping(self._engine_text, odd="odd" in self.description, listed=listed)

    @property
    def _has_overlaps(self) -> bool:
        return "odd" in self.description or "parts" in self.description

    @property
    def reads_back(self) -> bool:
        """Whether each task takes overlaps from its own chunk, so that it has to write one."""
        return self._has_overlaps and "axis" not in self.description

    @cached_property
    def _engine_text(self) -> str:
        return json.dumps(with_marker(self.description))

    def odd_share(self, order: int, chunks: Sequence[Chunk]) -> Sums:
        """Recompute the overlaps of some chunks of `order` with the strings of the order before."""
        marked = "parts" in self.description
        return odd_overlaps(self._engine_text, order, chunks, self.chunks(order - 1), marked=marked)

    def scale(self, order: int) -> int:
        """Return how many times too large the stored coefficients of `order` are.

        The engine takes s_H H and s_A A, which are in integers, so it computes s_H^n s_A L^n A.
        """
        if not (scales := self.description.get("scales")):
            return 1
        return int(mpz(scales["hamiltonian"]) ** int(order) * mpz(scales["observable"]))

    def folder(self, order: int) -> Path:
        return self.path / str(order)

    def manifest(self, order: int) -> Manifest:
        if order not in self._manifests:
            body = self._read(order, layout.MANIFEST)
            body["horizon"] = body["horizon"] and tuple(body["horizon"])
            self._manifests[order] = Manifest(**body)
        return self._manifests[order]

    def counts(self, order: int) -> tuple[int, int, int]:
        """Return the strings, the orbits and the stored terms of `order`."""
        manifest = self.manifest(order)
        return manifest.strings, manifest.orbits, manifest.terms

    def quench_name(self, order: int) -> str:
        manifest = self.manifest(order)
        return layout.quench_name(None if manifest.whole else manifest.state)

    def quench(self, order: int, *, imaginary: bool = False) -> Sums:
        """Return the quench sums of A: if it is not `hermitian`, of one of its two halves."""
        sums = self.marked_quench(order)
        if "parts" not in self.description:
            return sums
        markers = set(map(str, self._markers(imaginary)))
        # The marker is the last power, and the only one if the model has no parameters.
        split = (re.fullmatch(r"(.*?),?(\d+)", key) for key in sums)
        return add_sums((key[1], sums[key[0]]) for key in split if key and key[2] in markers)

    def marked_quench(self, order: int) -> Sums:
        """Return the quench sums as they are stored, which is part by part."""
        sums: Sums = self._read(order, self.quench_name(order))["sums"]
        return sums

    def unmarked(
        self, sums: Mapping[Powers, Fraction], *, imaginary: bool
    ) -> dict[Powers, Fraction]:
        """Add up the parts that `quench` does, in sums by the monomials of the chunks."""
        if "parts" not in self.description:
            return dict(sums)
        markers, totals = self._markers(imaginary), defaultdict[Powers, Fraction](Fraction)
        for powers, number in sums.items():
            if powers[-1] in markers:
                totals[powers[:-1]] += number
        return dict(totals)

    def _markers(self, imaginary: bool) -> list[int]:
        """Return the numbers of the parts of A, or of those in one half if it is not Hermitian."""
        return [
            number
            for number, part in enumerate(self.parts)
            if not part.probe and (self.hermitian or part.imaginary == imaginary)
        ]

    @cached_property
    def parts(self) -> tuple[Part, ...]:
        """The parts of A, and then those of the probe."""
        return parts_of(self.description)

    @property
    def hermitian(self) -> bool:
        """Whether A is Hermitian, but for the factor i that `description["imaginary"]` tells of."""
        kinds = self.description.get("parts", ())
        return len({kind["imaginary"] for kind in kinds if not kind["probe"]}) < 2

    @cached_property
    def supports(self) -> list[set[Support]]:
        """Where the terms of each part lie."""
        return supports_of(self.description)

    @cached_property
    def odd_moments(self) -> Literal["zero", "stored", "lacking"]:
        if self.description.get("odd"):
            return "stored"
        return "zero" if is_even_in_time(self.description) else "lacking"

    def is_even_in_time(self, distance: Distance) -> bool:
        """Whether a symmetry shows that the odd moments at `distance` are zero."""
        return is_even_in_time(self.description, distance)

    def overlaps(self, power: int) -> Overlaps:
        """Return (O_i(R) | L^power O_j) for all `parts`, without the factor i of an odd power."""
        order = (power + 1) // 2
        self.require_finished(order)
        if power % 2 and self.odd_moments != "stored":
            if self.odd_moments == "zero":
                return {}
            raise InputError(
                f"{self.path} has result format 2, which lacks the odd moments, and no symmetry "
                "makes them zero. Run the model again into another directory."
            )
        manifest = self.manifest(order)
        if not manifest.whole:
            whole = self.progress.whole
            fewer = f"Ask for the orders up to {whole}, or run" if whole > 0 else "Run"
            raise InputError(
                f"{self.path} was computed with --state {manifest.state}, which dropped the "
                f"moments from order {whole + 1} on. {fewer} again with --resume --state all."
            )
        scale = self.scale(order) * self.scale(power - order)
        return unfold(self.description, manifest, power, scale)

    def _read(self, order: int, name: str) -> dict[str, Any]:
        return read_sealed(self.folder(order) / name, run=self.run["id"], order=order)

    def chunk(self, order: int, task: dict[str, Any]) -> Chunk:
        return os.path.join(self.folder(order), task["file"]), task["bytes"], task["checksum"]

    def chunks(self, order: int) -> list[Chunk]:
        return [self.chunk(order, task) for task in self.manifest(order).tasks if task["file"]]

    def spent(self, order: int) -> tuple[set[str], set[str]]:
        """Return the checksums of the chunks that are deleted, and the tasks that read them."""
        body = self._read(order, layout.SPENT)
        return set(body["gone"]), set(body["after"])

    def is_spent(self, order: int) -> bool:
        return order not in self.progress.stored and (self.folder(order) / layout.SPENT).is_file()

    def ends_tandem(self, order: int) -> bool:
        """Whether `order` is being built together with the order before."""
        return (self.folder(order) / layout.TANDEM).is_file()

    def tandem(self, order: int) -> Tandem | None:
        return Tandem(**self._read(order, layout.TANDEM)) if self.ends_tandem(order) else None

    def require_finished(self, order: Any) -> None:
        last = self.progress.finished
        whole = isinstance(order, numbers.Integral) and not isinstance(order, bool)
        if not whole or not 0 <= order <= last:
            has = f"orders 0 to {last}" if last >= 0 else "no finished order yet"
            raise InputError(f"there is no order {order!r} in {self.path}, which has {has}")

    def require_strings(self, order: int) -> None:
        """Refuse an order whose strings are not all on disk."""
        self.require_finished(order)
        state = " --state all" if self.progress.state else ""
        remedy = f"To get them, run again with --resume --keep all{state} --order {order}."
        if horizon := self.manifest(order).horizon:
            raise InputError(
                f"order {order} of {self.path} was computed with --state {horizon[0]}, which "
                f"dropped some of its strings. {remedy}"
            )
        if order not in self.progress.stored:
            raise InputError(f"the strings of order {order} were not kept in {self.path}. {remedy}")

    def require_real_strings(self) -> None:
        if not self.hermitian:
            raise complex_strings(f"the observable of {self.path}")

    @contextmanager
    def strings(self, order: int) -> Iterator[list[Chunk]]:
        """Give the chunks of a whole order, and tell damage from a writer's dropping them."""
        self.require_strings(order)
        try:
            for chunk in (chunks := self.chunks(order)):
                check_size(chunk)
            yield chunks
        except DamageError:
            Store.open(self.path).require_strings(order)
            raise

    @contextmanager
    def reader(
        self, order: int, *, expand: bool = True, weights: Sequence[int] | None = None
    ) -> Iterator[Reader]:
        """Give the strings of a whole order with their true coefficients, which show no scale."""
        self.require_real_strings()
        with self.strings(order) as chunks:
            scale = str(mpz(self.scale(order)))
            yield self.engine.read(order, chunks, expand=expand, weights=weights, denominator=scale)
