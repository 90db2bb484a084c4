"""A model as the engine takes it. `_engine.pyi` documents the keys."""

from collections.abc import Mapping
from typing import Any

from qcommute_rs.model.algebra import Coefficient, String
from qcommute_rs.model.group import Symmetry
from qcommute_rs.model.model import Model, densities
from qcommute_rs.model.notation import decimal
from qcommute_rs.model.symmetry import find_symmetries


def describe(model: Model, *, symmetry: bool) -> dict[str, Any]:
    """Return the JSON-ready description, which does not depend on the order of the terms."""
    hamiltonian, observable = densities(model)
    identity = Symmetry.identity(model.dimension, model.sites)
    return {
        "dimension": model.dimension,
        "sites": model.sites,
        "parameters": list(model.parameters),
        "imaginary": model.imaginary,
        "hamiltonian": _terms(hamiltonian),
        "observable": _terms(observable),
        "symmetries": [
            {
                field: list(value) if isinstance(value, tuple) else value
                for field, value in element._asdict().items()
            }
            for element in (find_symmetries(model) if symmetry else [identity])
        ],
    }


def _terms(density: dict[String, Coefficient]) -> list[dict[str, Any]]:
    return [
        {
            "factors": [
                {"cell": list(cell), "site": site, "letter": letter}
                for cell, site, letter in string
            ],
            "coefficient": [
                {"integer": decimal(integer), "powers": list(powers)}
                for powers, integer in sorted(density[string].items())
            ],
        }
        for string in sorted(density)
    ]


def symmetry_summary(description: Mapping[str, Any]) -> str:
    """Say in one line what the group of a description is made of."""
    group = description["symmetries"]
    if len(group) == 1:
        return "translations only"
    motions = {(*element["axes"], *element["flips"]) for element in group}
    spatial = {(*element["axes"], *element["flips"], *element["sites"]) for element in group}
    # Each count is the index of a subgroup in the one before, so they multiply to the order.
    counts = {
        "rotations and reflections of the lattice": len(motions),
        "permutations of the cell's sites": len(spatial) // len(motions),
        "permutations of the Pauli letters": len(group) // len(spatial),
    }
    parts = " x ".join(f"{count} {what}" for what, count in counts.items() if count > 1)
    mixed = len({tuple(element["letters"]) for element in group}) > len(group) // len(spatial)
    return f"order {len(group)}: {parts}" + (", some with an exchange of letters" if mixed else "")
