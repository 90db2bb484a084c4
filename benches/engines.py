"""Times each model by boxes and by families, and checks that their moments agree.

Usage: engines.py [NAME ...]

Each figure is the CPU time of a run on one thread, with its results written. Families take the axis
that should suit them best. A star marks the way that a run takes by itself.
"""

import json
import sys
import tempfile
import time
from pathlib import Path
from typing import Any
from unittest.mock import patch

import qcommute_rs as qc
from qcommute_rs import X, Y, Z, lattices
from qcommute_rs._engine import Engine
from qcommute_rs.model import describe
from qcommute_rs.runner import choice

H = qc.parameter("h")


def example(name: str) -> qc.Model:
    return qc.Model.from_file(Path(__file__).parents[1] / "examples" / f"{name}.txt")


def ising(lattice: lattices.Lattice) -> qc.Model:
    field = sum(map(Z, lattice.sites))
    return qc.Model(sum(X(a) * X(b) for a, b in lattice.bonds) + H * field, field)


def kitaev() -> qc.Model:
    lattice = lattices.honeycomb()
    bonds = zip((X, Y, Z), lattice.bonds, strict=True)
    return qc.Model(sum(S(a) * S(b) for S, (a, b) in bonds), sum(map(X, lattice.sites)))


MODELS = {
    "ising2d": (example("ising2d"), 17),
    "ising3d": (example("ising3d"), 14),
    "triangular Ising": (ising(lattices.triangular()), 13),
    "honeycomb Ising": (ising(lattices.honeycomb()), 19),
    "kagome Ising": (ising(lattices.kagome()), 15),
    "pyrochlore Ising": (ising(lattices.pyrochlore()), 12),
    "PXP chain": (qc.Model((1 - Z(0)) * X(1) * (1 - Z(2)), Z(0)), 15),
    "Ising chain, ranges 1 and 40": (qc.Model(X(0) * (X(1) + X(40)) + H * Z(0), Z(0)), 14),
    "mixed1d": (example("mixed1d"), 30),
    "xxz_current": (example("xxz_current"), 15),
    "kagome": (example("kagome"), 8),
    "heisenberg2d": (example("heisenberg2d"), 7),
    "Kitaev": (kitaev(), 14),
}


def run(model: qc.Model, order: int, description: dict[str, Any]) -> tuple[float, object]:
    with tempfile.TemporaryDirectory() as path, patch.object(choice, "choose") as choose:
        choose.return_value, began = description, time.process_time()
        result = qc.run(model, order=order, res_dir=path, threads=1, progress=False)
        return time.process_time() - began, result.moments()


def main(*names: str) -> None:
    print("| Model | Order | Group of boxes | Seconds | Group of families | Seconds |")
    print("| --- " * 6 + "|")
    for name in names or MODELS:
        model, order = MODELS[name]
        boxes = describe(model, symmetry=True)
        families = min(
            choice.by_families(model, boxes, symmetry=True),
            key=lambda description: Engine(json.dumps(description)).cost(None),
        )
        chosen, cells, moments = choice.choose(model, symmetry=True), [], []
        for description in (boxes, families):
            seconds, own = run(model, order, description)
            star = " \\*" if description == chosen else ""
            cells += [str(len(description["symmetries"])), f"{seconds:.2f}{star}"]
            moments.append(own)
        if moments[0] != moments[1]:
            sys.exit(f"{name}: the two ways give different moments")
        print("|", " | ".join((name, str(order), *cells)), "|", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
