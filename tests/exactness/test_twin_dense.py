"""The twin against dense matrices, which know nothing of its table of products."""

import functools
import itertools
import math
import random

import numpy as np
import pytest

import twin
from random_models import Shape, draw, random_density, random_problem

PAULI = {
    "1": np.eye(2),
    "x": np.array([[0, 1], [1, 0]]),
    "y": np.array([[0, -1j], [1j, 0]]),
    "z": np.diag([1, -1]),
}
VALUES = {"h0": 2, "h1": -3}


def matrix(string, places):
    letters = dict(string)
    return functools.reduce(np.kron, [PAULI[letters.get(place, "1")] for place in places])


def value(polynomial, values):
    return sum(r * math.prod(values[name] ** k for name, k in u) for u, r in polynomial.items())


def numeric(density):
    return twin.total((s, value(p, VALUES)) for s, p in twin.polynomials(density).items())


def decompose(dense, places):
    """Yield the Pauli strings of a matrix with their coefficients, by partial traces."""
    if not dense.any():
        return
    if not places:
        yield (), dense.item()
        return
    blocks = dense.reshape(2, len(dense) // 2, 2, -1)
    for letter, pauli in PAULI.items():
        for rest, c in decompose(np.einsum("ba,aibj->ij", pauli, blocks) / 2, places[1:]):
            yield rest if letter == "1" else ((places[0], letter), *rest), c


def dense_commutator(hamiltonian, operator, dimension):
    """Commute each string with every nearby translate of H, as matrices on their sites."""
    for (term, a), (string, b) in itertools.product(hamiltonian.items(), operator.items()):
        for shift in itertools.product(range(-2, 4), repeat=dimension):
            moved = twin.translate(term, shift)
            if dict(moved).keys() & dict(string).keys():
                places = sorted(dict(moved) | dict(string))
                left, right = matrix(moved, places), matrix(string, places)
                for product, c in decompose(left @ right - right @ left, places):
                    yield twin.anchor(product), a * b * c


@pytest.mark.parametrize("imaginary", [False, True])
@pytest.mark.parametrize("sites", [1, 2])
@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_two_steps_agree_with_matrix_commutators(dimension, sites, imaginary):
    shape = Shape(dimension, sites=sites, monomials=(1, 2))
    problem, densities = draw(0, random_problem, shape, imaginary, budget=150)
    orders = [
        {s: r * (1j if problem.is_imaginary(n) else 1) for s, r in numeric(density).items()}
        for n, density in enumerate(densities[:3])
    ]
    for before, after in itertools.pairwise(orders):
        assert after == twin.total(
            dense_commutator(numeric(problem.hamiltonian), before, dimension)
        )


@pytest.mark.parametrize(("cells", "sites", "order"), [(8, 1, 3), (4, 2, 1)])
def test_sums_agree_with_a_ring(cells, sites, order):
    """Strings span at most half of the ring, so that none is its own translate."""
    rng = random.Random(cells)
    problem = twin.Problem(
        random_density(rng, Shape(1, sites=sites), 6),
        random_density(rng, Shape(1, sites=sites, side=1), 3),
    )
    places = [((cell,), site) for cell in range(cells) for site in range(1, sites + 1)]

    def on_ring(density):
        return sum(
            r * matrix([((((x + shift) % cells,), s), a) for ((x,), s), a in string], places)
            for string, r in numeric(density).items()
            for shift in range(cells)
        )

    suffixes = [""] if sites == 1 else ["1", "2"]
    bloch = {f"p{a}{suffix}": rng.uniform(-0.5, 0.5) for a in "xyz" for suffix in suffixes}
    spins = [
        (PAULI["1"] + sum(bloch[f"p{a}{suffixes[site - 1]}"] * PAULI[a] for a in "xyz")) / 2
        for _, site in places
    ]
    state = functools.reduce(np.kron, spins)
    hamiltonian, nested = on_ring(problem.hamiltonian), on_ring(problem.observable)
    for n, density in zip(range(order + 1), problem.orders(), strict=False):
        assert density
        norm = np.vdot(nested, nested).real / len(nested) / cells
        assert value(twin.squares(density), VALUES) == norm
        derivative = 1j**n * np.trace(state @ nested) / cells
        taylor = (-1) ** math.ceil(n / 2) * value(twin.quench(density, sites), VALUES | bloch)
        assert taylor == pytest.approx(derivative, rel=1e-10)
        nested = hamiltonian @ nested - nested @ hamiltonian
