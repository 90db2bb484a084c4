"""Local runs by families: against the twin on random models, and against boxes on lattices.

For a longer search, set QCOMMUTE_SEEDS to the number of models in each case.
"""

import os
import random

import pytest

import harness
import qcommute_rs as qc
import random_models as models
from agreement import check_local_run
from qcommute_rs import lattices
from qcommute_rs.model import X, Y, Z, parameter
from qcommute_rs.runner import choice
from qcommute_rs.store.overlaps import is_even_in_time
from qcommute_rs.store.reader import Store
from qcommute_rs.store.records import along

h = parameter("h")
TRIANGULAR = lattices.triangular()


def ising(lattice, sites=1):
    """The field is on all sites of the cell, and A on the first so many."""
    field = list(map(Z, lattice.sites))
    model = qc.Model(
        sum(X(a) * X(b) for a, b in lattice.bonds) + h * sum(field), sum(field[:sites])
    )
    return qc.Model.from_text(model.to_text(), local=True)


def heisenberg(observable):
    exchange = sum(S(a) * S(b) for a, b in TRIANGULAR.bonds for S in (X, Y, Z))
    return qc.Model.from_text(qc.Model(exchange, observable).to_text(), local=True)


# Each with an order, and the size of the group that keeps A.
LATTICES = {
    "triangular": (ising(TRIANGULAR), 7, 12),
    "honeycomb": (ising(lattices.honeycomb()), 9, 6),
    "kagome triangle": (ising(lattices.kagome(), 3), 7, 6),
    "pyrochlore site": (ising(lattices.pyrochlore()), 7, 12),
    "pyrochlore tetrahedron": (ising(lattices.pyrochlore(), 4), 6, 24),
    "triangular spin": (heisenberg(Z(0, 0)), 4, 24),
    "mixed": (qc.models.ising(1, g="g").as_local(), 12, 2),
}


def run(model, order, path, **options):
    return qc.run(model, order=order, res_dir=path, progress=False, **options)


def distances(result):
    return result.distances(params=dict.fromkeys(result.parameters, 3)).rows()


@pytest.mark.parametrize("name", LATTICES)
def test_a_lattice_gets_every_symmetry_that_keeps_a(tmp_path, monkeypatch, name):
    model, order, group = LATTICES[name]
    ours = run(model, order, tmp_path / "families")
    assert harness.axis_of(ours.path) is not None
    assert ours.info()["symmetry_order"] == group
    assert (ours.path / "run.json").read_bytes().startswith(b'{"qcommute-rs":3,')
    assert qc.verify(ours.path, progress=False) == []
    harness.force_engine(monkeypatch, None)
    theirs = run(model, order, tmp_path / "boxes")
    assert harness.sums(ours.path)[:2] == harness.sums(theirs.path)[:2]
    assert distances(ours) == distances(theirs)
    lines = [sorted(harness.terms(result.path, order).splitlines()) for result in (ours, theirs)]
    assert lines[0] == lines[1] and len(lines[0]) > 1000


@pytest.mark.parametrize("axis", range(3), ids="xyz".__getitem__)
@pytest.mark.parametrize("dimension", [1, 2, 3], ids="{}D".format)
@pytest.mark.parametrize("seed", range(int(os.environ.get("QCOMMUTE_SEEDS", "1"))))
def test_symmetric_models_in_a_skew_basis(tmp_path, monkeypatch, seed, dimension, axis):
    harness.force_engine(monkeypatch, axis)

    def is_reducible(problem, orders):
        model = qc.Model.from_text(problem.text(), local=True)
        chosen = choice.choose(model, symmetry=True)
        return len(chosen["symmetries"]) > 1

    arguments = (3 * seed + axis, models.unsummed_skewed, dimension)
    problem, orders = models.draw(*arguments, accept=is_reducible)
    check_local_run(problem, orders, tmp_path / "result", threads=1 + seed % 2)


@pytest.mark.parametrize("axis", range(3), ids="xyz".__getitem__)
def test_a_state_run_drops_strings_and_keeps_its_quench(tmp_path, monkeypatch, axis):
    harness.force_engine(monkeypatch, axis)
    model = LATTICES["honeycomb"][0]
    pruned, whole = (run(model, 10, tmp_path / state, state=state) for state in ("z", "all"))
    found, expected = (Store.open(result.path).quench(10) for result in (pruned, whole))
    assert found == along("z", expected) != {}
    orbits = [harness.body(r.path / "9" / "manifest.json")["orbits"] for r in (pruned, whole)]
    assert 3 * orbits[0] < orbits[1]
    assert qc.verify(pruned.path, progress=False) == []


def test_damaged_chunks_are_repaired_and_the_run_goes_on(tmp_path):
    model, rng = LATTICES["triangular"][0], random.Random(0)
    path = run(model, 7, tmp_path / "ours").path
    for order in (0, 4, 7):
        chunk = next(path.glob(f"{order}/*.comm"))
        harness.flip(chunk, rng.randrange(12, chunk.stat().st_size))
    assert len(qc.verify(path, repair=True, progress=False)) == 3
    assert qc.verify(path, progress=False) == []
    resumed, fresh = run(model, 8, path, resume=True), run(model, 8, tmp_path / "fresh")
    assert harness.answers(resumed.path) == harness.answers(fresh.path)
    assert distances(resumed) == distances(fresh)


@pytest.mark.parametrize(
    ("lattice", "order", "group"), [(lattices.kagome(), 8, 6), (lattices.pyrochlore(), 6, 24)]
)
def test_the_sites_of_a_cell_stay_apart_under_the_group_that_permutes_them(
    tmp_path, monkeypatch, lattice, order, group
):
    field = sum(map(Z, lattice.sites))
    hamiltonian = sum(X(a) * X(b) for a, b in lattice.bonds) + h * field
    model = qc.Model(hamiltonian, field, lattice=lattice, local=True)
    path = run(model, order - 1, tmp_path / "families").path
    harness.flip(next(path.glob("4/*.comm")), 40)
    assert len(qc.verify(path, repair=True, progress=False)) == 1
    ours = run(model, order, path, resume=True)
    assert ours.info()["symmetry_order"] == group and qc.verify(path, progress=False) == []
    monkeypatch.setattr(choice, "choose", lambda model, **_: choice.by_boxes(model, symmetry=True))
    theirs = run(model, order, tmp_path / "boxes")
    assert Store.open(path).overlaps(2 * order) == Store.open(theirs.path).overlaps(2 * order)
    for q in ("G", "K", "L" if group == 24 else "M"):
        assert ours.moments(q=q) == theirs.moments(q=q)
    assert ours.quench_coefficients() == theirs.quench_coefficients()


def test_a_run_with_odd_moments_stays_with_boxes():
    chiral = sum(X(a) * Y(b) + Z(a) * Z(b) for a, b in TRIANGULAR.bonds) + X(0, 0) + 2 * Y(0, 0)
    model = qc.Model(chiral + 3 * Z(0, 0), Z(0, 0)).as_local()
    chosen = choice.choose(model, symmetry=True)
    assert chosen["odd"] and "axis" not in chosen


def test_a_mirror_that_reverses_time_says_nothing_of_the_distances_off_its_line():
    identity = {"matrix": [[1, 0], [0, 1]], "alternating": False}
    mirror = {"matrix": [[-1, 1], [0, 1]], "alternating": True}
    terms = [{"factors": [{"site": 0, "letter": letter}]} for letter in range(3)]
    model = {"dimension": 2, "sites": 1, "local": True, "hamiltonian": terms, "observable": terms}
    description = {**model, "symmetries": [identity, mirror]}
    assert is_even_in_time(description, (1, 2)) and not is_even_in_time(description)
