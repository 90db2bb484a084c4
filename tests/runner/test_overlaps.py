"""The overlaps (O_i(R) | L^k O_j) of a run, against the twin and against dense matrices.

For a longer search, set QCOMMUTE_SEEDS to the number of models in each case.
"""

import functools
import itertools
import math
import os
import random
from collections import Counter
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

import harness
import qcommute_rs as qc
import random_models as models
import twin
from qcommute_rs import X, Y, Z
from qcommute_rs.model import describe
from qcommute_rs.model.parts import by_place, halves
from qcommute_rs.runner import choice
from qcommute_rs.store.reader import Store

SEEDS = range(int(os.environ.get("QCOMMUTE_SEEDS", "1")))
LETTERS = dict(zip("xyz", (X, Y, Z), strict=True))
PLUS = (X(0) + 1j * Y(0)) / 2


def bond(first, second):
    return first(0) * second(1)


HEISENBERG = sum(bond(letter, letter) for letter in (X, Y, Z)) / 4
CHIRAL = HEISENBERG + (bond(X, Y) - bond(Y, X)) / 8 + Z(0) / 2


def run(model, order, path, **options):
    qc.run(model, order=order, res_dir=path, **{"threads": 1, "progress": False, **options})
    return Store.open(path)


def operator(density):
    return sum(
        math.prod(qc.parameter(name) ** power for name, power in monomial)
        * math.prod(LETTERS[letter](*cell, site=site) for (cell, site), letter in string)
        * integer
        for (string, monomial), integer in density.items()
    )


def densities_of_parts(store):
    names, parts = store.description["parameters"], [{} for _ in store.parts]
    for term in store.description["observable"]:
        places = [(tuple(f["cell"]), f["site"] + 1) for f in term["factors"]]
        string = tuple(zip(places, ("xyz"[f["letter"]] for f in term["factors"]), strict=True))
        string = string if store.description.get("local") else twin.anchor(string)
        for monomial in term["coefficient"]:
            key = string, named(names, monomial["powers"])
            parts[term.get("part", 0)][key] = int(monomial["integer"])
    return parts


def named(names, powers):
    return tuple(sorted(pair for pair in zip(names, powers, strict=True) if pair[1]))


def twin_overlaps(left, right):
    """Return the sum of r_P r_Q for each i, j and R, where Q is P moved by R."""
    translates = {}
    for i, density in enumerate(left):
        for (string, u), r in density.items():
            translates.setdefault(twin.anchor(string), []).append((i, string[0][0][0], u, r))
    return twin.total(
        ((i, j, tuple(np.subtract(string[0][0][0], cell).tolist()), twin.times(u, v)), r * s)
        for j, density in enumerate(right)
        for (string, v), s in density.items()
        for i, cell, u, r in translates.get(twin.anchor(string), ())
    )


def check_against_twin(problem, model, order, path, step=1, **options):
    store = run(model, order, path, **options)
    parts = densities_of_parts(store)
    streams = [replace(problem, observable=part, imaginary=False).orders() for part in parts]
    orders = list(itertools.islice(zip(*streams, strict=True), order + 1))
    for k in range(0, 2 * order + 1, step):
        # Of two neighbouring orders the odd one carries an i, which the left side conjugates.
        sign = -1 if k % 4 == 3 else 1
        found = {
            (*key, named(model.parameters, powers)): sign * total
            for key, terms in store.overlaps(k).items()
            for powers, total in terms.items()
        }
        assert found == twin_overlaps(orders[k // 2], orders[(k + 1) // 2]), k
    assert qc.verify(path, threads=1, progress=False) == []
    return store


def with_odd_moments(problem, orders):
    return any(twin_overlaps([a], [b]) for a, b in itertools.pairwise(orders))


def with_its_commutator(rng, dimension, family, *arguments):
    """Few random observables have odd moments. One with its commutator a cell away has them."""
    problem = models.unsummed(rng, dimension, family, *arguments)
    some = dict(itertools.islice(problem.observable.items(), 2))
    more = itertools.islice(twin.commute(problem.hamiltonian, some, local=True).items(), 2)
    moved = [((twin.translate(string, [1] * dimension), u), r) for (string, u), r in more]
    return replace(problem, observable=twin.total([*some.items(), *moved]))


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(
    ("dimension", "case"),
    [
        (1, (models.short_range,)),
        (2, (models.polynomial_coefficients,)),
        (3, (models.unit_cell,)),
        (1, (models.imaginary_observable,)),
        (2, (models.long_range,)),
        (1, (models.many_sites,)),
        (1, (models.many_parameters,)),
        (1, (models.nearly_full_box, 240)),
        (2, (models.large_observable, 57)),
        (1, (models.large_hamiltonian, 127)),
    ],
    ids=lambda value: value[0].__name__ if isinstance(value, tuple) else f"{value}D",
)
def test_odd_moments_of_random_models(tmp_path, monkeypatch, seed, dimension, case):
    monkeypatch.setattr("qcommute_rs.model.parts.MOST_PARTS", 1)
    problem, orders = models.draw(
        seed, with_its_commutator, dimension, *case, budget=400, accept=with_odd_moments
    )
    observable = operator(problem.observable) * (1j if problem.imaginary else 1)
    model = qc.Model(operator(problem.hamiltonian), observable, local=True)
    store = check_against_twin(problem, model, len(orders) - 1, tmp_path, threads=dimension)
    assert store.odd_moments == "stored" and len(store.parts) == 1


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("spin", [0, 1, -1])
@pytest.mark.parametrize("local", [True, False], ids=["local", "summed"])
@pytest.mark.parametrize("dimension", [1, 2])
def test_parts_that_share_a_symmetry(tmp_path, seed, dimension, local, spin):
    """A, its imaginary half and the probe are all even or all odd under a random operation."""
    rng = random.Random(f"{seed}{dimension}{local}{spin}")
    shape = models.Shape(dimension, sites=2, weight=(1, 2), parameters=1)
    for attempt in range(100):
        operation = models.random_operation(rng, dimension, 2, spin)
        h = models.symmetrise(models.random_density(rng, shape, 3), [operation], [1])
        motion, sign = replace(operation, mirror=3 if local else None), rng.choice((1, -1))
        a, b, probe = (
            models.symmetrise(models.random_density(rng, shape, 2), [motion], [sign])
            for _ in range(3)
        )
        if not (a and b and probe and 0 < len(h) <= 8):
            continue
        observable = operator(a) + 1j * operator(b)
        model = qc.Model(operator(h), observable, probe=operator(probe), local=local, sites=2)
        problem = twin.Problem(h, a, local=local)
        store = check_against_twin(problem, model, 3, tmp_path / str(attempt))
        assert densities_of_parts(store) == [a, b, probe]
        # A summed run has no odd overlaps if the operation reverses time.
        if len(store.description["symmetries"]) > 1 and store.overlaps(
            5 + (spin < 0 and not local)
        ):
            return
    pytest.fail("no model had both a symmetry and overlaps")


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("axis", range(3), ids="xyz".__getitem__)
@pytest.mark.parametrize("dimension", [1, 2, 3], ids="{}D".format)
def test_families_keep_apart_the_places_that_their_group_permutes(
    tmp_path, monkeypatch, seed, dimension, axis
):
    def placed(model):
        return describe(model, symmetry=True, parts=by_place(halves(model)))

    def by_families(model, **_):
        return list(choice.by_families(model, placed(model), symmetry=True))[axis]

    def model_of(problem):
        a = operator(problem.observable)
        return qc.Model(operator(problem.hamiltonian), a, probe=3 * a if axis else None, local=True)

    def permutes(problem, _):
        return any("parts" in g for g in by_families(model_of(problem))["symmetries"])

    arguments = (3 * seed + axis, models.unsummed_skewed, dimension)
    problem, orders = models.draw(*arguments, accept=permutes)
    model, order, stores = model_of(problem), len(orders) - 1, []
    for way in (by_families, lambda model, **_: placed(model)):
        monkeypatch.setattr(choice, "choose", way)
        stores.append(check_against_twin(problem, model, order, tmp_path / str(len(stores)), 2))
    ours, boxes = (
        [
            (store.counts(n)[0], store.quench(n), sorted(harness.terms(store.path, n).splitlines()))
            for n in range(order + 1)
        ]
        for store in stores
    )
    assert ours == boxes and not stores[0].reads_back


def test_odd_moments_follow_a_turn_that_reverses_time(tmp_path):
    """The current along x less that along y: a quarter turn takes R to another R, and L to -L."""
    h = sum(
        sign * (X(0, 0) * Y(*step) - Y(0, 0) * X(*step)) + Z(0, 0) * Z(*step)
        for sign, step in ((1, (1, 0)), (-1, (0, 1)))
    )
    model = qc.Model(h + Z(0, 0), X(0, 0) + 1j * Y(0, 0), local=True)
    plain, symmetric = (run(model, 3, tmp_path / str(s), symmetry=s) for s in (False, True))
    assert len(symmetric.description["symmetries"]) > 1
    assert all(plain.overlaps(k) == symmetric.overlaps(k) != {} for k in range(7))


SPINS = 8
PAULI = {X: [[0, 1], [1, 0]], Y: [[0, -1j], [1j, 0]], Z: [[1, 0], [0, -1]]}


def random_terms(rng, count, numbers):
    """Return terms on one or two neighbouring spins of a chain, as (number, spin, letters)."""
    return [
        (rng.choice(numbers), rng.randrange(2), rng.choices((X, Y, Z), k=rng.choice((1, 2, 2))))
        for _ in range(count)
    ]


def on_lattice(terms, sites):
    return sum(
        number * math.prod(a(p // sites, site=p % sites + 1) for p, a in enumerate(letters, spin))
        for number, spin, letters in terms
    )


def on_ring(terms, shift):
    def matrix(spin, letters):
        held = {p % SPINS: PAULI[a] for p, a in enumerate(letters, spin + shift)}
        return functools.reduce(np.kron, [held.get(p, np.eye(2)) for p in range(SPINS)])

    return sum(number * matrix(spin, letters) for number, spin, letters in terms)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(("sites", "local"), [(1, True), (2, True), (2, False)])
def test_complex_operators_agree_with_dense_matrices(tmp_path, seed, sites, local):
    rng, shifts = random.Random(f"{seed}{sites}{local}"), range(0, SPINS, sites)
    h = random_terms(rng, 9, (1, -0.5, 0.75, 2))
    a, b = (random_terms(rng, 5, (1, 0.5j, 1 - 2j, -0.25)) for _ in range(2))
    hamiltonian, observable, probe = (on_lattice(terms, sites) for terms in (h, a, b))
    model = qc.Model(hamiltonian, observable, probe=probe, local=local, sites=sites)
    store = run(model, 3, tmp_path, keep="none")
    weights = [1j if part.imaginary else 1 for part in store.parts]

    dense = sum(on_ring(h, shift) for shift in shifts)
    moved, probes = on_ring(a, 0), [on_ring(b, shift) for shift in shifts]
    for k in range(7):
        expected = np.array([np.vdot(probe, moved) for probe in probes]) / 2**SPINS
        found = np.zeros(len(probes), complex)
        for (i, j, (distance,)), terms in store.overlaps(k).items():
            if store.parts[i].probe and not store.parts[j].probe:
                value = np.conj(weights[i]) * weights[j] * 1j ** (k % 2) * float(terms[()])
                found[distance % len(probes)] += value
        assert found == pytest.approx(expected if local else [sum(expected), 0, 0, 0]), k
        moved = dense @ moved - moved @ dense
    assert np.any(found)


@pytest.mark.parametrize(
    ("hamiltonian", "observable"),
    [
        (bond(Z, Z) + X(0) + Z(0), Z(0) + bond(X, X)),
        (bond(X, Y) + bond(Y, X) + X(0) + Y(0) / 2 + Z(0) + bond(X, X), Z(0)),
        (X(0, site=1) * Y(0, site=2) + Y(0, site=2) * X(1, site=1) + Z(0, site=1) + Z(0, site=2)
         + X(0, site=1) + Y(0, site=2), X(0, site=1) + Y(1, site=2)),
    ],
    ids=["real", "mirrored", "real after a turn of one site"],
)  # fmt: skip
def test_a_symmetric_model_has_nothing_more_to_compute(tmp_path, by_boxes, hamiltonian, observable):
    store = run(qc.Model(hamiltonian, observable, local=True), 2, tmp_path)
    assert (store.odd_moments, store.reads_back, store.overlaps(3)) == ("zero", False, {})
    assert (tmp_path / "run.json").read_text().startswith('{"qcommute-rs":2,')


def test_only_a_lattice_asks_for_places_that_a_symmetry_exchanges(tmp_path):
    """Exchanging the axes keeps A, and exchanges its two places."""
    h = X(0, 0) * (Y(1, 0) + Y(0, 1)) + X(0, 0) + Z(0, 0)
    models = (qc.Model(h, Z(1, 0) + Z(0, 1), lattice=name, local=True) for name in (None, "square"))
    stores = [run(model, 1, tmp_path / str(number)) for number, model in enumerate(models)]
    assert [(len(s.parts), len(s.description["symmetries"])) for s in stores] == [(1, 2), (2, 2)]
    assert stores[1].description["symmetries"][1]["parts"] == [1, 0]


def test_each_site_of_the_kagome_cell_is_a_part(tmp_path):
    lattice = qc.lattices.kagome()
    h = sum(a(p) * a(q) for p, q in lattice.bonds for a in (X, Y, Z)) / 4
    observable = sum(Z(0, 0, site=site) for site in (1, 2, 3))
    store = run(qc.Model(h, observable, lattice=lattice, local=True), 1, tmp_path)
    assert store.supports == [{(((0, 0), site),)} for site in range(3)]

    def place(part, distance):
        return lattice.positions[part] + np.dot(distance, lattice.vectors)

    moment = sum(
        np.exp(4j * np.pi / 3 * (place(j, (0, 0)) - place(i, distance))[0]) * float(terms[()])
        for (i, j, distance), terms in store.overlaps(2).items()
    )
    assert moment / 3 == pytest.approx(3)


def test_parts_and_a_probe_show_in_no_other_answer(tmp_path, monkeypatch):
    observable = qc.parameter("g") * Z(0) - Z(1) + bond(X, Y)
    parted = run(qc.Model(CHIRAL, observable, probe=PLUS, local=True), 4, tmp_path / "parted")
    harness.force_engine(monkeypatch, None)
    plain = run(qc.Model(CHIRAL, observable, local=True), 4, tmp_path / "plain")
    assert (len(plain.parts), len(parted.parts)) == (1, 5)
    for order in range(5):
        lines = [Counter(harness.terms(s.path, order).splitlines()) for s in (plain, parted)]
        assert lines[0] == lines[1]
    for state in None, qc.states.custom(lambda strings: [Fraction(1, 1 + len(s)) for s in strings]):
        sums = [qc.open(s.path).quench_coefficients(state=state) for s in (plain, parted)]
        assert sums[0] == sums[1] and sums[0][-1]


def test_a_complex_observable_has_two_quenches_and_no_strings(tmp_path):
    both, x, y = (
        run(qc.Model(CHIRAL, observable), 3, tmp_path / str(number))
        for number, observable in enumerate((X(0) + 1j * Y(0), X(0), Y(0)))
    )
    assert (both.quench(3), both.quench(3, imaginary=True)) == (x.quench(3), y.quench(3))
    with pytest.raises(qc.InputError, match="not Hermitian"):
        qc.load_order(both.path, 1)


@pytest.mark.parametrize(
    "options",
    [
        {"params": {"h": math.sin}},
        {"params": {"h": "2*sin(t)^2"}},
        {"cycle": [(0.3, {"h": 1}), (0.2, {"h": 0})]},
        {"jumps": [(1, PLUS)]},
    ],
    ids=["function", "expression", "cycle", "jumps"],
)
def test_drives_and_jumps_are_sent_to_propagate(tmp_path, options):
    options = dict(options)
    model = qc.Model(bond(X, X) + qc.parameter("h") * Z(0), Z(0), jumps=options.pop("jumps", ()))
    with pytest.raises(qc.InputError, match="propagate"):
        run(model, 2, tmp_path / "result", **options)
    assert not (tmp_path / "result").exists()
