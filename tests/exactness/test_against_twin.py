"""The engine against the twin, on random models.

For a longer search, set QCOMMUTE_SEEDS to the number of models in each case.
"""

import os

import pytest

import qcommute_rs as qc
import random_models as models
import twin
from agreement import as_monomials, check_both_ways, check_run, run
from qcommute_rs.model import find_symmetries

pytestmark = [
    pytest.mark.parametrize("dimension", [1, 2, 3], ids="{}D".format),
    pytest.mark.parametrize("seed", range(int(os.environ.get("QCOMMUTE_SEEDS", "1")))),
]


@pytest.fixture
def check(tmp_path, seed, dimension):
    return lambda problem, orders: check_both_ways(problem, orders, tmp_path, seed + dimension)


@pytest.mark.parametrize("family", models.FAMILIES, ids=lambda family: family.__name__)
def test_random_models(check, seed, dimension, family):
    check(*models.draw(seed, family, dimension))


@pytest.mark.parametrize("limit", [32, 64, 128, 256])
def test_boxes_that_outgrow_a_word(check, seed, dimension, limit):
    def crosses(problem, orders):
        volumes = [models.volume(string, problem.sites) for string, _ in orders[-2]]
        return min(volumes) <= limit < max(volumes)

    check(*models.draw(seed, models.nearly_full_box, dimension, limit, accept=crosses))


@pytest.mark.parametrize("bits", [63, 127, 255, 520])
@pytest.mark.parametrize("family", [models.large_observable, models.large_hamiltonian])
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
def test_symmetric_models(tmp_path, seed, dimension, spin, character, sites):
    def is_reducible(problem, orders):
        return len(find_symmetries(qc.Model.from_text(problem.text()))) > 1

    arguments = (dimension, spin, character, sites)
    problem, orders = models.draw(seed, models.symmetric, *arguments, accept=is_reducible)
    result = check_run(problem, orders, tmp_path / "result", threads=1 + (seed + dimension) % 2)
    assert any(row["orbits"] < row["strings"] for row in result.info()["orders"])


@pytest.mark.parametrize("family", [models.symmetric_and_wide, models.symmetric_and_far_apart])
def test_symmetric_models_in_large_boxes(check, seed, dimension, family):
    check(*models.draw(seed, family, dimension, budget=1500))


def test_the_energy_is_conserved(check, seed, dimension):
    problem, _ = models.draw(seed, models.polynomial_coefficients, dimension)
    energy = twin.Problem(problem.hamiltonian, problem.hamiltonian)
    assert check(energy, [energy.observable, {}, {}]).moments() == [1, 0, 0]


@pytest.mark.parametrize("family", [models.short_range, models.unit_cell, models.any_symmetric])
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
