"""The lists under benches/records can be read, and agree with what is cheap to compute."""

import json
from collections import Counter
from fractions import Fraction
from math import comb, prod
from pathlib import Path

import pytest

import qcommute_rs as qc

ROOT = Path(__file__).parents[2]
RECORDS = ROOT / "benches" / "records"


def fresh(tmp_path, model, order):
    file = ROOT / "examples" / f"{model}.txt"
    return qc.run(file, order=order, res_dir=tmp_path, keep="none", progress=False)


def stored_info(model):
    return json.loads((RECORDS / f"{model}.info.json").read_text())


def assert_linear_parts_are(moments, quench, sites):
    """The part of Q_2m that is linear in pz is the overlap with order 0, and so a moment.

    A quench is that of a whole cell, where the moments are divided by that of order 0.
    """
    pairs = list(zip(moments[1:], quench[2::2], strict=False))
    assert len(pairs) == (len(quench) - 1) // 2
    for moment, sums in pairs:
        linear = Counter()
        for powers, integer in sums.terms.items():
            named = dict(zip(sums.variables, powers, strict=True))
            if sum(power for name, power in named.items() if name.startswith("pz")) == 1:
                linear[tuple(named[name] for name in moment.variables)] += integer
        assert linear == {powers: sites * n for powers, n in moment.terms.items()}


@pytest.mark.parametrize(
    ("model", "depth", "order"),
    [
        ("mixed1d", 49, 22),
        ("ising2d", 25, 14),
        ("ising3d", 19, 11),
        ("triangular_ising", 19, 11),
        ("honeycomb_ising", 28, 16),
        ("kagome_ising", 23, 12),
        ("pyrochlore_ising", 18, 10),
    ],
)
def test_the_lists_begin_as_a_fresh_run_and_agree_with_each_other(tmp_path, model, depth, order):
    moments = qc.open(RECORDS / f"{model}.moments.txt").moments()
    quench = qc.open(RECORDS / f"{model}.z-quench.txt").quench_coefficients(physical=False)
    strings = [row["strings"] for row in stored_info(model)["orders"]]
    assert len(moments) == len(strings) == depth + 1 <= len(quench)
    result = fresh(tmp_path, model, order)
    assert moments[: order + 1] == result.moments()
    names = result.quench_coefficients()[1].variables
    along_z = {name: 0 for name in names if name.startswith(("px", "py"))}
    assert quench[1 : order + 1] == result.quench_coefficients(physical=False, **along_z)[1:]
    assert strings[: order + 1] == [row["strings"] for row in result.info()["orders"]]
    assert_linear_parts_are(moments, quench, stored_info(model)["sites"])


@pytest.mark.parametrize(
    ("model", "depth", "fields"),
    [
        ("mixed1d", 49, {"h0": 1, "h1": 1}),
        ("ising2d", 25, {"h0": "3.04438"}),
        ("ising3d", 19, {"h0": "5.15813"}),
    ],
)
def test_the_moments_give_a_lanczos_coefficient_for_each_order(model, depth, fields):
    assert len(qc.open(RECORDS / f"{model}.moments.txt").lanczos(**fields)) == depth


@pytest.mark.parametrize(
    ("model", "neighbours"),
    [
        ("ising2d", 4),
        ("ising3d", 6),
        ("triangular_ising", 6),
        ("honeycomb_ising", 3),
        ("kagome_ising", 4),
        ("pyrochlore_ising", 6),
    ],
)
def test_without_a_field_every_moment_is_that_of_a_precessing_spin(model, neighbours):
    """With k of its neighbours down, a spin turns at the frequency 2 (neighbours - 2k)."""
    record = qc.open(RECORDS / f"{model}.moments.txt")
    moments = record.moments(**dict.fromkeys(record.moments()[-1].variables, 0))
    weights = {2 * (neighbours - 2 * k): comb(neighbours, k) for k in range(neighbours + 1)}
    assert [moment * 2**neighbours for moment in moments] == [
        sum(weight * frequency ** (2 * order) for frequency, weight in weights.items())
        for order in range(len(stored_info(model)["orders"]))
    ]


def test_without_either_field_every_moment_of_the_chain_has_a_closed_form():
    record = qc.open(RECORDS / "mixed1d.moments.txt")
    orders = range(1, len(stored_info("mixed1d")["orders"]))
    # With no field along z, a spin turns in h0 = 3 plus the sum of its neighbours.
    assert [4 * moment for moment in record.moments(h0=3, h1=0)[1:]] == [
        sum((2 * (3 + neighbours)) ** (2 * n) for neighbours in (-2, 0, 0, 2)) for n in orders
    ]

    def free_fermions(m):
        """Twice the mean over k of sin(k)^2 |1 + h1 exp(ik)|^2m, at h1 = 3."""
        return sum(comb(m, a) * (comb(m, a) - 9 * comb(m, a + 2)) * 9**a for a in range(m + 1))

    assert record.moments(h0=0, h1=3)[1:] == [16**n // 2 * free_fermions(n - 1) for n in orders]


def test_the_heisenberg_list_begins_as_a_fresh_run(tmp_path):
    record = qc.open(RECORDS / "heisenberg2d.moments.txt")
    assert record.moments()[:7] == fresh(tmp_path, "heisenberg2d", 6).moments()
    assert len(record.lanczos()) == len(stored_info("heisenberg2d")["orders"]) - 1 == 10


def test_the_lanczos_coefficients_of_the_chain_stay_smooth():
    """The last one cancels eleven digits, so an error in any of those would throw it far off."""
    record = qc.open(RECORDS / "mixed1d.moments.txt")
    table = record.lanczos(h0=1, h1=1)
    assert table["b"].diff(2)[30:].is_between(0.4, 1.2).all()
    assert record.moments(h0=1, h1=1)[-1] > 10**11 * prod(map(Fraction, table["b_squared"]))


def test_the_chain_has_the_published_moment():
    """FORM output in github.com/FeelUsM/grid-commutators."""
    assert qc.open(RECORDS / "mixed1d.moments.txt").moments(h0=1, h1=1)[45] == int(
        "16319472811861954585859220894266383448629637460508654796"
        "59865349026178052058243485365527768435580960161017102336"
    )


def test_the_square_lattice_has_the_published_counts():
    """The log in github.com/QCommute/QCommute (CC BY 4.0)."""
    strings = [row["strings"] for row in stored_info("ising2d")["orders"]]
    assert strings[20:24] == [688_036_640, 1_987_346_180, 5_749_788_909, 16_659_235_832]
