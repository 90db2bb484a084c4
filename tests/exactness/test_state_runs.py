"""A run along one axis drops strings by the distances between their other letters."""

import pytest

import qcommute_rs as qc

SQUARE_BONDS = "{0}(0,0)*{1}(1,0)\n{0}(0,0)*{1}(0,1)\n"


def square(*pairs):
    return "".join(SQUARE_BONDS.format(f"S{a}", f"S{b}") for a, b in pairs)


HONEYCOMB = "Sx(0,0;1)*Sx(0,0;2)\nSx(1,0;1)*Sx(0,0;2)\nJ*Sy(0,1;1)*Sy(0,0;2)\nSz(0,0;1)\n"
CUBIC = "Sx(0,0,0)*Sx(1,0,0)\nSx(0,0,0)*Sx(0,1,0)\nSx(0,0,0)*Sx(0,0,1)\nSz(0,0,0)\n"
COMPASS = "Sx(0,0)*Sx(1,0)\nSy(0,0)*Sy(0,1)\n"
CASES = {
    "z": (square("xx") + "h*Sz(0,0)\n", "Sz(0,0)", "z", 14),
    "x": (square("zz") + "h*Sx(0,0)\n", "Sx(0,0)", "x", 12),
    "y": (square("xx") + "h*Sy(0,0)\n", "Sy(0,0)", "y", 12),
    "diagonal bonds": (square("xx") + "Sy(0,0)*Sy(1,1)\nSz(0,0)\n", "Sz(0,0)", "z", 8),
    "three sites": ("Sx(0)*Sz(1)*Sx(2)\nSy(0)*Sx(3)\nSz(0)*Sz(1)\nh*Sz(0)\n", "Sz(0)", "z", 6),
    "letters permuted": (COMPASS + square("zz"), COMPASS, "y", 8),
    "unit cell": (HONEYCOMB, "Sz(0,0;2)", "z/-z", 10),
    "large boxes": (CUBIC, "Sz(0,0,0)*Sz(3,3,2)", "z", 6),
    "unpaired": (square("xx") + "Sz(0,0)\nSx(0,0)\n", "Sz(0,0)", "z", 10),
}


def run(path, case, **options):
    hamiltonian, observable, _, order = CASES[case]
    model = qc.Model.from_text(f"H:\n{hamiltonian}O:\n{observable}\nn: {order}\n")
    return qc.run(model, res_dir=path, progress=False, **options)


@pytest.mark.parametrize("case", CASES)
def test_the_quench_along_the_axis_is_that_of_the_full_run(tmp_path, case):
    state = CASES[case][2]
    expected = run(tmp_path / "full", case).quench_coefficients(state=state)
    assert expected[-1] != 0
    assert run(tmp_path / "axis", case, state=state[0]).quench_coefficients(state=state) == expected
    assert qc.verify(tmp_path / "axis", progress=False) == []


def test_one_step_from_the_end_only_neighbouring_pairs_remain(tmp_path):
    run(tmp_path / "full", "z", order=9)
    table = qc.load_order(tmp_path / "full", 9).filter(nx=1, ny=1)
    corners = table["string"].unique().str.extract_groups(r"Sx\((\d+),(\d+)\)\*Sy\((\d+),(\d+)\)")
    x, y, u, v = (column.cast(int) for column in corners.struct.unnest())
    distances = (x - u).abs() + (y - v).abs()
    kept = run(tmp_path / "axis", "z", order=10, state="z").info()["orders"][9]["strings"]
    assert 0 < kept == (distances == 1).sum() < len(distances)
