"""The engine against the twin, on random models.

For a longer search, set QCOMMUTE_SEEDS to the number of models in each case.
"""

import os
import random

import pytest

import qcommute_rs as qc
import random_models as models
import twin
from agreement import as_monomials, check_both_ways, check_run, run
from qcommute_rs.runner import choice

pytestmark = [
    pytest.mark.parametrize("dimension", [1, 2, 3], ids="{}D".format),
    pytest.mark.parametrize("seed", range(int(os.environ.get("QCOMMUTE_SEEDS", "1")))),
]


@pytest.fixture
def check(tmp_path, seed, dimension):
    return lambda problem, orders: check_both_ways(problem, orders, tmp_path, seed + dimension)


@pytest.mark.parametrize("family", models.FAMILIES, ids=lambda family: family.__name__)
@pytest.mark.usefixtures("either_engine")
def test_random_models(check, seed, dimension, family):
    check(*models.draw(seed, family, dimension))


@pytest.mark.parametrize(
    ("limit", "kernels"),
    [
        (31, {"eager 1", "eager 2"}),
        (64, {"eager 2", "lazy u128"}),
        (128, {"lazy u128", "lazy U256"}),
        (240, {"lazy U256", "lists"}),
    ],
)
@pytest.mark.usefixtures("by_boxes")
def test_boxes_that_outgrow_a_kernel(check, route, seed, dimension, limit, kernels):
    """The engine's own records must show that it used the kernel on each side of the limit."""

    def crosses(problem, orders):
        # Parameters would take bits of the key, and so move the first limit.
        plain = limit > 31 or not any(u for _, u in (*problem.hamiltonian, *problem.observable))
        volumes = [models.volume(string, problem.sites) for string, _ in orders[-2]]
        return plain and any(0.8 * limit < v <= limit for v in volumes) and limit < max(volumes)

    check(*models.draw(seed, models.nearly_full_box, dimension, limit, accept=crosses))
    assert route.keys() >= kernels


@pytest.mark.usefixtures("by_boxes")
def test_bit_planes_end_at_240_sites(tmp_path, route, seed, dimension):
    """Terms on one site never change a box, so each run has one kernel alone."""
    rng = random.Random(seed)
    hamiltonian = {
        (twin.anchor([(((0,) * dimension, 1), a)]), ()): rng.randint(1, 9) for a in "xyz"
    }
    full = {1: (240,), 2: (15, 16), 3: (5, 6, 8)}[dimension]
    over = (241, 1, 1)[:dimension]
    for box, kernel, other in ((full, "lazy U256", "lists"), (over, "lists", "lazy U256")):
        cells = {(1,) * dimension, box, tuple(rng.randint(1, side) for side in box)}
        string = twin.anchor([((cell, 1), rng.choice("xyz")) for cell in sorted(cells)])
        problem = twin.Problem(hamiltonian, {(string, ()): 1})
        route.clear()
        check_run(problem, models.affordable_orders(problem, 700, 4), tmp_path / kernel[:4])
        assert route[kernel] and not route[other]


@pytest.mark.parametrize("bits", [63, 127, 255, 520])
@pytest.mark.parametrize("family", [models.large_observable, models.large_hamiltonian])
@pytest.mark.usefixtures("either_engine")
def test_integers_that_outgrow_a_word(tmp_path, seed, dimension, family, bits):
    def crosses(problem, orders):
        # The engine leaves out the factor 2 of each step.
        sizes = [abs(r) >> n for n, density in enumerate(orders) for r in density.values()]
        return min(sizes) < 2**bits < max(sizes)

    problem, orders = models.draw(seed, family, dimension, bits, budget=400, accept=crosses)
    check_run(problem, orders, tmp_path / "result", threads=dimension)


@pytest.mark.parametrize("sites", [1, 3], ids=["simple", "cell"])
@pytest.mark.parametrize("character", [1, -1], ids=["even", "odd"])
@pytest.mark.parametrize("spin", [0, 1, -1], ids=["lattice", "proper", "improper"])
@pytest.mark.usefixtures("either_engine")
def test_symmetric_models(tmp_path, seed, dimension, spin, character, sites):
    def is_reducible(problem, orders):
        model = qc.Model.from_text(problem.text())
        return len(choice.choose(model, symmetry=True)["symmetries"]) > 1

    arguments = (dimension, spin, character, sites)
    problem, orders = models.draw(seed, models.symmetric, *arguments, accept=is_reducible)
    result = check_run(problem, orders, tmp_path / "result", threads=1 + (seed + dimension) % 2)
    assert any(row["orbits"] < row["strings"] for row in result.info()["orders"])


@pytest.mark.parametrize("family", [models.symmetric_and_wide, models.symmetric_and_far_apart])
@pytest.mark.usefixtures("either_engine")
def test_symmetric_models_in_large_boxes(check, seed, dimension, family):
    check(*models.draw(seed, family, dimension, budget=1500))


@pytest.mark.usefixtures("either_engine")
def test_the_energy_is_conserved(check, seed, dimension):
    problem, _ = models.draw(seed, models.polynomial_coefficients, dimension)
    energy = twin.Problem(problem.hamiltonian, problem.hamiltonian)
    assert check(energy, [energy.observable, {}, {}]).moments() == [1, 0, 0]


@pytest.mark.parametrize("family", [models.short_range, models.unit_cell, models.any_symmetric])
@pytest.mark.usefixtures("either_engine")
def test_a_state_run_keeps_its_own_quench(tmp_path, seed, dimension, family):
    axis = "xyz"[(seed + dimension) % 3]

    def along(density):
        return {key: r for key, r in density.items() if all(a == axis for _, a in key[0])}

    def reaches_the_axis(problem, orders):
        return len(orders) > 3 and any(twin.quench(along(d), problem.sites) for d in orders[-2:])

    problem, orders = models.draw(seed, family, dimension, accept=reaches_the_axis)
    print(problem.text(), axis)
    result = run(problem, len(orders) - 1, tmp_path / "result", state=axis)
    quench = result.quench_coefficients(physical=False)
    assert list(map(as_monomials, quench)) == [twin.quench(along(d), problem.sites) for d in orders]


@pytest.mark.usefixtures("either_engine")
def test_tables_hold_the_same_terms(tmp_path, seed, dimension):
    problem, orders = models.draw(seed, models.any_symmetric, dimension)
    result = run(problem, len(orders) - 1, tmp_path / "result")
    found = []
    for row in qc.load_order(result, result.order).iter_rows(named=True):
        string = twin.read_string(row["string"])
        monomial = tuple((name, row[name]) for name in result.parameters if row[name])
        found.append(((string, monomial), int(row["coefficient"])))
        letters = [letter for _, letter in string]
        assert [row[f"n{a}"] for a in "xyz"] == [letters.count(a) for a in "xyz"]
        assert (row["weight"], row["size"]) == (len(string), max(map(max, twin.axes(string))))
        assert row["value"] == float(row["coefficient"])
    assert sorted(found) == sorted(orders[-1].items())
    orbits = qc.load_order(result, result.order, expand=False).unique("string")
    assert orbits["multiplicity"].sum() == len(twin.polynomials(orders[-1]))
