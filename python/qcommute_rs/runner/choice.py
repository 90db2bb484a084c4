"""Which engine a new run gets: the one by boxes, or the one by families with some axis.

No answer depends on the choice. It is made once, from the model, and is part of the description.
So is whether the run has odd moments to compute.
"""

import json
from collections.abc import Iterator
from operator import itemgetter
from typing import Any

from qcommute_rs._engine import Engine
from qcommute_rs.model import Model, describe, find_symmetries
from qcommute_rs.model.parts import by_place, halves, marked, permutation
from qcommute_rs.store.overlaps import is_even_in_time, parts_of

Description = dict[str, Any]

_MOST_FACTORS = 20_000
"""A longer model would take too long to try out."""


def choose(model: Model, *, symmetry: bool, state: str | None = None) -> Description:
    """Return the description that should be fastest. `state` is the axis of any `--state`."""
    boxes = by_boxes(model, symmetry=symmetry)
    terms = (*boxes["hamiltonian"], *boxes["observable"])
    is_long = sum(len(term["factors"]) for term in terms) > _MOST_FACTORS
    # Families tell parts apart by their pins, which only a local run has.
    if is_long or ("parts" in boxes and not model.local):
        return boxes
    families = filter(is_even_in_time, by_families(model, boxes, symmetry=symmetry))
    costs = [
        (cost, description)
        for description in (boxes, *families)
        if (cost := Engine(json.dumps(description)).cost(state)) is not None
    ]
    return min(costs, key=itemgetter(0))[1]


def by_boxes(model: Model, *, symmetry: bool) -> Description:
    """Return the description with the parts to keep apart, and say in it if odd moments occur."""
    parts = halves(model)
    boxes = describe(model, symmetry=symmetry, parts=parts)
    # Places cost time. Without a lattice to ask for them, they are kept only where that is little:
    # in a run that takes overlaps anyway, and loses no symmetry by them.
    is_plain = len(parts) == 1 and is_even_in_time(boxes)
    wants_places = model.lattice is not None or (model.sites == 1 and not is_plain)
    if model.local and wants_places and len(placed := by_place(parts)) > len(parts):
        apart = describe(model, symmetry=symmetry, parts=placed)
        if model.lattice is not None or len(apart["symmetries"]) >= len(boxes["symmetries"]):
            boxes = apart
    if not is_even_in_time(boxes):
        boxes["odd"] = True
    if model.constant:
        boxes["constant"] = True  # So that a release that would leave it out refuses the result.
    return boxes


def by_families(model: Model, boxes: Description, *, symmetry: bool) -> Iterator[Description]:
    """Yield a description for each axis, with the symmetries that keep it."""
    kinds = halves(model)
    parts = kinds if len(kinds) == len(parts_of(boxes)) else by_place(kinds)
    observable = marked(kinds) if len(kinds) > 1 else kinds[0].terms
    whole = []
    for element in find_symmetries(model, observable=observable) if symmetry else ():
        images = permutation(parts, element) if parts is not kinds else []
        whole.append(element.entry() | ({} if images == sorted(images) else {"parts": images}))
    group = max(whole, boxes["symmetries"], key=len)
    for axis in range(3):
        yield {
            **{key: value for key, value in boxes.items() if key != "odd"},
            "axis": axis,
            "symmetries": [g for g in group if g["letters"][axis] == axis],
        }
