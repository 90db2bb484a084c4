"""The lists under benches/records can be read, and agree with what is cheap to compute."""

from pathlib import Path

import pytest

import qcommute_rs as qc

ROOT = Path(__file__).parents[2]
RECORDS = ROOT / "benches" / "records"


def fresh(tmp_path, model, order):
    file = ROOT / "examples" / f"{model}.txt"
    return qc.run(file, order=order, res_dir=tmp_path, keep="none", progress=False)


def assert_linear_parts_are(moments, quench):
    """The part of Q_2m that is linear in pz is the overlap with order 0, and so a moment."""
    for moment, sums in zip(moments[1:], quench[2::2], strict=True):
        pz = sums.variables.index("pz")
        linear = {sum(powers) - 1: n for powers, n in sums.terms.items() if powers[pz] == 1}
        assert linear == {sum(powers): n for powers, n in moment.terms.items()}


@pytest.mark.parametrize(("model", "order"), [("ising2d", 14), ("ising3d", 9)])
def test_the_quench_from_z(tmp_path, model, order):
    stored = qc.open(RECORDS / f"{model}.z-quench.txt").quench_coefficients(physical=False)
    result = fresh(tmp_path, model, order)
    assert stored[1 : order + 1] == result.quench_coefficients(physical=False, px=0, py=0)[1:]
    assert_linear_parts_are(result.moments(), stored)


def test_the_moments_of_the_cubic_lattice(tmp_path):
    stored = qc.open(RECORDS / "ising3d.moments.txt")
    assert stored.moments()[:12] == fresh(tmp_path, "ising3d", 11).moments()
    assert len(stored.lanczos(h0="5.15813")) == 18
