"""Models whose answers are known in closed form."""

import math

import pytest

import qcommute_rs as qc
from qcommute_rs import X, Y, Z

h = qc.parameter("h")


@pytest.fixture
def run(tmp_path_factory):
    def run(model, order, **options):
        path = tmp_path_factory.mktemp("result")
        return qc.run(model, order=order, res_dir=path, progress=False, **options)

    return run


def chain_moment(n):
    """Return mu_2n of Z in the transverse-field chain, from free fermions (Niemeijer 1967).

    A pair of modes turns at the frequency w = 4 |h + e^ik|, and carries the share
    16 sin^2 k / w^2 of Z. So mu_2n is the average over k of 16^n sin^2 k |h + e^ik|^(2n - 2).
    """
    m = n - 1
    terms = {(2 * j,): 2 * math.comb(m, j) ** 2 for j in range(m + 1)}
    for j in range(m - 1):
        terms[2 * j + 2,] -= 2 * math.comb(m, j) * math.comb(m, j + 2)
    return qc.Polynomial(["h"], {powers: 16**n // 4 * c for powers, c in terms.items()})


def test_the_transverse_field_chain_to_order_300(run):
    moments = run(qc.Model(X(1) * X(2) + 3 * Z(1), Z(1)), 300, keep="none").moments()
    assert moments[1:] == [chain_moment(n)(h=3) for n in range(1, 301)]


def test_the_transverse_field_chain_past_64_sites_and_the_power_255(run):
    moments = run(qc.Model(X(1) * X(2) + h**4 * Z(1), Z(1)), 70, keep="none").moments()
    for n in range(1, 71):
        assert moments[n].terms == {(4 * k,): c for (k,), c in chain_moment(n).terms.items()}


@pytest.mark.parametrize("far", [(71,), (1, 71), (5, -9, 30)])
def test_a_distant_bond_makes_chains_of_its_own(run, far):
    origin = (1,) * len(far)
    model = qc.Model(X(*origin) * X(*far) + h * Z(*origin), Z(*origin))
    assert run(model, 12).moments()[1:] == [chain_moment(n) for n in range(1, 13)]


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_the_classical_ising_model(run, dimension):
    """A spin precesses at twice the field of its neighbours, which never change."""
    origin, neighbours = (0,) * dimension, 2 * dimension
    steps = [[int(axis == along) for axis in range(dimension)] for along in range(dimension)]
    hamiltonian = sum(Z(*origin) * Z(*step) for step in steps) + h * Z(*origin)
    result = run(qc.Model(hamiltonian, X(*origin)), 24)
    frequencies = [
        (math.comb(neighbours, down), 2 * (h + neighbours - 2 * down))
        for down in range(neighbours + 1)
    ]
    averages = [sum(ways * w ** (2 * n) for ways, w in frequencies) for n in range(25)]
    assert [2**neighbours * moment for moment in result.moments()] == averages
    # From the state x the neighbours are as random as at infinite temperature, so <X(t)> = C(t).
    quench = result.quench_coefficients(state="x")
    assert [2**neighbours * q for q in quench[::2]] == [(-1) ** n * averages[n] for n in range(13)]
    assert not any(quench[1::2])


def test_the_sign_of_a_precession(run):
    """Under H = h Z a spin turns from x towards y: <Y(t)> = sin(2 h t)."""
    quench = run(qc.Model(h * Z(1), Y(1)), 5).quench_coefficients(state="x")
    assert quench == [0, 2 * h, 0, -((2 * h) ** 3), 0, (2 * h) ** 5]


@pytest.mark.parametrize(
    "model",
    [
        qc.models.xxz(3, h="h", observable=Z(0, 0, 0)),
        qc.models.xxz(1, Delta=0),
        # The energy current of the Heisenberg chain.
        qc.models.heisenberg(
            1,
            observable=sum(
                a(0) * (b(1) * c(2) - c(1) * b(2)) for a, b, c in [(X, Y, Z), (Y, Z, X), (Z, X, Y)]
            ),
        ),
    ],
    ids=["magnetisation", "free current", "energy current"],
)
def test_conserved_observables_vanish_from_order_one(run, model):
    result = run(model, 3)
    assert result.moments() == [1, 0, 0, 0]
    assert [row["strings"] for row in result.info()["orders"][1:]] == [0, 0, 0]
