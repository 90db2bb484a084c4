"""The engine by families: its symmetries against the twin, and whole runs against boxes.

For a longer search, set QCOMMUTE_SEEDS to the number of models in each case.
"""

import json
import os

import pytest

import harness
import qcommute_rs as qc
import random_models as models
from agreement import check_run
from qcommute_rs import lattices
from qcommute_rs.model import X, Y, Z, describe, parameter
from qcommute_rs.runner import choice
from qcommute_rs.store.reader import Store
from qcommute_rs.store.records import Tally

h = parameter("h")


def ising(lattice):
    bonds, field = sum(X(a) * X(b) for a, b in lattice.bonds), sum(map(Z, lattice.sites))
    return qc.Model(bonds + h * field, field)


def exchange(bonds):
    return sum(S(a) * S(b) for a, b in bonds for S in (X, Y, Z))


def neel_square():
    model = qc.models.heisenberg(2, observable=Z(0, 0)).enlarge(2, 2)
    signs = enumerate((1, -1, -1, 1), 1)
    return qc.Model(model.hamiltonian, sum(sign * Z(0, 0, site=site) for site, sign in signs))


# Each with an order, and the size of its whole group.
LATTICES = {
    "triangular": (ising(lattices.triangular()), 9, 12),
    "honeycomb": (ising(lattices.honeycomb()), 12, 12),
    "kagome": (ising(lattices.kagome()), 10, 12),
    "pyrochlore": (ising(lattices.pyrochlore()), 8, 48),
    "mixed": (qc.models.ising(1, g="g"), 14, 2),
    "cubic": (qc.models.ising(3), 9, 48),
    "neel": (neel_square(), 4, 64),
    "skew": (qc.Model(X(0, 0) * (X(1, 0) + X(3, 1)) + h * Z(0, 0), Z(0, 0)), 10, 8),
    "pxp": (qc.Model((1 - Z(0)) * X(1) * (1 - Z(2)), Z(0)), 9, 2),
    "far": (qc.Model(X(0) * (X(1) + X(40)) + h * Z(0), Z(0)), 9, 2),
}


@pytest.mark.parametrize("name", LATTICES)
def test_a_lattice_gets_its_whole_group_and_the_strings_of_boxes(tmp_path, monkeypatch, name):
    model, order, group = LATTICES[name]
    ours = qc.run(model, order=order, res_dir=tmp_path / "families", progress=False)
    assert harness.axis_of(ours.path) is not None
    assert ours.info()["symmetry_order"] == group
    assert qc.verify(ours.path, progress=False) == []
    harness.force_engine(monkeypatch, None)
    theirs = qc.run(model, order=order, res_dir=tmp_path / "boxes", progress=False)
    assert harness.sums(ours.path)[:2] == harness.sums(theirs.path)[:2]
    lines = [sorted(harness.terms(result.path, order).splitlines()) for result in (ours, theirs)]
    assert lines[0] == lines[1] and len(lines[0]) > 1000
    for result, listed in zip((ours, theirs), lines, strict=True):
        with Store.open(result.path).reader(order, weights=[4, 5]) as reader:
            some = sorted(reader.terms(1 << 30).splitlines())
        assert some == [line for line in listed if line.count(b"S") in (4, 5)] != []


def test_records_leave_out_the_sums_of_images_and_add_up_with_records_that_do_not(tmp_path):
    store = Store.open(
        qc.run(LATTICES["pyrochlore"][0], order=8, res_dir=tmp_path, progress=False).path
    )
    whole, tally = store.quench(8), Tally()
    for chunk in store.chunks(8):
        tally.add(record := store.engine.audit(8, chunk))
    assert 10 * len(tally.quench) < len(whole)
    tally.add_record({**json.loads(record), "quench": whole})
    found = tally.complete(store.engine, 8, None)
    assert found == {key: str(2 * int(value)) for key, value in whole.items()}


@pytest.mark.parametrize(
    "model",
    [
        qc.models.ising(1),
        qc.models.heisenberg(2, observable=exchange(lattices.square().bonds)),
        qc.Model(
            sum(
                S(a) * S(b) for S, (a, b) in zip((X, Y, Z), lattices.honeycomb().bonds, strict=True)
            ),
            X(0, 0, site=1) + X(0, 0, site=2),
        ),
        qc.Model(X(0, 0, 0) * X(10**5, 0, 0) + h * Z(0, 0, 0), Z(0, 0, 0)),
        qc.Model(X(0, 0, 0) * X(120, 0, 0) + Z(0, 0, 0), X(0, 0, 0) * Y(120, 0, 0)),
        qc.models.ising(1).as_local(),
    ],
    ids=["free", "heisenberg", "kitaev", "too long", "too long when deep", "free and local"],
)
def test_models_that_families_do_not_suit_stay_with_boxes(model):
    assert choice.choose(model, symmetry=True) == describe(model, symmetry=True)


@pytest.mark.parametrize("field", (3, "1/3", 1 / 3, 2**0.5, 2**64))
def test_the_digits_of_a_field_do_not_sway_the_choice(field):
    assert choice.choose(qc.models.ising(2, h=field), symmetry=True)["axis"] == 0


@pytest.mark.parametrize("axis", range(3), ids="xyz".__getitem__)
@pytest.mark.parametrize("dimension", [1, 2, 3], ids="{}D".format)
@pytest.mark.parametrize("seed", range(int(os.environ.get("QCOMMUTE_SEEDS", "1"))))
def test_symmetries_that_take_no_box_to_a_box(tmp_path, monkeypatch, seed, dimension, axis):
    harness.force_engine(monkeypatch, axis)

    def is_skew(problem, orders):
        chosen = choice.choose(qc.Model.from_text(problem.text()), symmetry=True)
        return any("matrix" in element for element in chosen["symmetries"])

    problem, orders = models.draw(3 * seed + axis, models.skewed, dimension, accept=is_skew)
    result = check_run(problem, orders, tmp_path / "result", threads=1 + seed % 2)
    assert qc.verify(result.path, progress=False) == []


@pytest.mark.parametrize("axis", range(3), ids="xyz".__getitem__)
@pytest.mark.parametrize("state", "xz")
def test_a_state_run_drops_strings_and_keeps_its_quench(tmp_path, monkeypatch, axis, state):
    lattice = lattices.honeycomb()
    model = qc.Model(ising(lattice).hamiltonian, sum(map({"x": X, "z": Z}[state], lattice.sites)))
    results = []
    for name, engine, pruning in (
        ("boxes", None, state),
        ("some", axis, state),
        ("all", axis, None),
    ):
        harness.force_engine(monkeypatch, engine)
        results.append(
            qc.run(model, order=10, res_dir=tmp_path / name, state=pruning, progress=False)
        )
    boxes, pruned, whole = results
    assert pruned.quench_coefficients() == boxes.quench_coefficients()
    assert pruned.quench_coefficients()[-1] != 0
    orbits = [harness.body(r.path / "9" / "manifest.json")["orbits"] for r in (pruned, whole)]
    assert 3 * orbits[0] < orbits[1]
    assert qc.verify(pruned.path, progress=False) == []
