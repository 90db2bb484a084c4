"""The example models against figures that others have published."""

from pathlib import Path

import pytest

import qcommute_rs as qc
import twin
from qcommute_rs import X, Y, Z

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def run(tmp_path):
    def run(model, order, name="result", **options):
        model = EXAMPLES / f"{model}.txt" if isinstance(model, str) else model
        return qc.run(model, order=order, res_dir=tmp_path / name, progress=False, **options)

    return run


def test_mixed1d_at_order_3(run, tmp_path):
    """Lychkovskiy, Khrushchev and Shirokov, arXiv:2604.04778."""
    result = run("mixed1d", 3)
    assert str(result.moments()[2]) == "128 + 128 h1^2 + 192 h0^2 + 16 h0^2 h1^2 + 16 h0^4"
    h0, h1 = qc.parameter("h0"), qc.parameter("h1")
    along_y = result.quench_coefficients(state="y", physical=False)
    assert along_y[1:] == [-2 * h0, 8 * h1, -48 * h0 - 8 * h0 * h1**2 - 8 * h0**3]
    result.export(3, tmp_path / "terms.txt")
    terms = twin.read_terms((tmp_path / "terms.txt").read_text())
    assert set(twin.read_terms("i*[-32;-32,0,2;-24,2,0]*Sx(2)*Sy(1)")) < set(terms)


def test_mixed1d_at_unit_fields(run):
    """FORM output in github.com/FeelUsM/grid-commutators."""
    moments = run("mixed1d", 24, keep="none").moments(h0=1, h1=1)
    assert moments[10] == 1613762515315982336
    assert moments[20] == 492432525422001580271341582388177351475200
    assert moments[24] == 9172207374041781749043802673339425314176975748726784


def test_ising2d(run):
    """The log, moments and quench list in github.com/QCommute/QCommute (CC BY 4.0)."""
    result = run("ising2d", 15)
    strings = [row["strings"] for row in result.info()["orders"]]
    assert strings[1:11] == [4, 11, 20, 52, 120, 332, 888, 2505, 6912, 19469]
    assert strings[11:] == [54480, 153945, 434860, 1236303, 3521636]
    moments = result.moments()
    assert str(moments[4]) == "2129920 + 4030464 h0^2 + 1081344 h0^4 + 65536 h0^6"
    assert moments[15].terms[(14,)] == 275181496650465616675024901505024
    assert moments[15].terms[(20,)] == 269172635367180032916649410560
    h0 = qc.parameter("h0")
    along_z = result.quench_coefficients(state="z", physical=False)
    assert along_z[2:7:2] == [16, 640 + 256 * h0**2, 34816 + (32768 + 8192) * h0**2 + 4096 * h0**4]


def test_ising3d_string_count(run):
    """The count of an independent C++ program."""
    assert run("ising3d", 10).info()["orders"][10]["strings"] == 718_686


def staggered_square():
    square = qc.lattices.square().enlarge(2, 2)
    hamiltonian = sum(S(a) * S(b) for a, b in square.bonds for S in (X, Y, Z))
    signs = zip([1, -1, -1, 1], square.sites, strict=True)
    return qc.Model(hamiltonian, sum(sign * Z(site) for sign, site in signs))


@pytest.mark.parametrize(
    ("model", "moments"),
    [
        ("neel_chain", [32, 1792, 121856, 9412608, 810876928, 77656555520]),
        ("kagome", [32, 3328, 493568, 97931264, 25823109120, 9001298460672]),
        (staggered_square(), [64, 8704, 1648640, 406765568, 130840199168, 55605094121472]),
    ],
    ids=["neel_chain", "kagome", "staggered_square"],
)
def test_heisenberg_moments(run, model, moments):
    """Summed from the pair coefficients of Burkard, Schneider and Sbierski, arXiv:2505.23699."""
    assert run(model, 6, keep="none").moments()[1:] == moments


def test_the_neel_state_melts(run):
    assert run("neel_chain", 2).quench_coefficients(state="z/-z") == [2, 0, -64]


@pytest.mark.parametrize(
    ("name", "order"), [("heisenberg2d", 4), ("xxz_current", 9), ("ising3d", 8), ("kagome", 5)]
)
def test_symmetry_and_state_change_no_answer(run, name, order):
    """Deeper than the twin can go, with the largest groups."""
    plain, reduced = run(name, order, "plain", symmetry=False), run(name, order)
    assert reduced.info()["symmetry_order"] > 1
    assert reduced.moments() == plain.moments()
    assert reduced.quench_coefficients() == plain.quench_coefficients()
    for axis in "xz":
        state = "/".join(axis * plain.sites)
        pruned = run(name, order, axis, state=axis)
        assert pruned.quench_coefficients(state=state) == plain.quench_coefficients(state=state)


@pytest.mark.parametrize(("name", "factors"), [("mixed1d", (2,)), ("ising2d", (1, 2))])
def test_doubling_the_cell_keeps_moments_and_doubles_quench_sums(run, name, factors):
    model = qc.Model.from_file(EXAMPLES / f"{name}.txt")
    single, double = run(model, 8), run(model.enlarge(*factors), 8, "double")
    assert double.moments() == single.moments()
    tilted = (["2/7", "3/7", "6/7"],)
    assert double.quench_coefficients(state=tilted * 2) == [
        2 * q for q in single.quench_coefficients(state=tilted)
    ]
