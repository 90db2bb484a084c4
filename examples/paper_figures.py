"""Redraw the figures of arXiv:2604.04778: C(t) with its bounds, and the quench from all spins up.

Needs matplotlib. The paper's orders are 48, 23 and 17. Runs are kept beside the pictures, so a
second call with deeper orders goes on from the first.
"""

import argparse
from pathlib import Path

from matplotlib.figure import Figure

import qcommute_rs as qc

# The model, its fields, and the last time shown for C(t) and for the quench.
FIGURES = {
    "mixed1d": (qc.models.ising(1, h="h1", g="h0"), {"h0": 1, "h1": 1}, 3.0, 1.2),
    "ising2d": (qc.models.ising(2, h="h0"), {"h0": "3.04438"}, 1.0, 0.45),
    "ising3d": (qc.models.ising(3, h="h0"), {"h0": "5.15813"}, 0.6, 0.25),
}


def draw(name: str, order: int, out: Path) -> Path:
    model, fields, late, quench_end = FIGURES[name]
    result = qc.run(model, order=order, res_dir=out / name, keep="last", resume=True)

    figure = Figure(figsize=(9, 3.6), layout="constrained")
    left, right = figure.subplots(1, 2)
    result.correlation(f"0:{late}:301", extrapolate=True, plot=left, params=fields)
    result.evolve("z", f"0:{quench_end}:301", plot=right, params=fields)
    left.set_title("Autocorrelation at infinite temperature", fontsize="medium")
    right.set_title("Quench from all spins up", fontsize="medium")
    right.set_ylabel(r"$\langle Z(t) \rangle$")
    values = ", ".join(f"{field} = {value}" for field, value in fields.items())
    figure.suptitle(f"{name}, {values}, order {result.order}")
    picture = out / f"{name}.png"
    figure.savefig(picture, dpi=100)
    return picture


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--orders", type=int, nargs=3, default=(26, 17, 12), metavar=("1D", "2D", "3D")
    )
    parser.add_argument("--out", type=Path, default=Path("figures"), help="default: figures")
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    for name, order in zip(FIGURES, arguments.orders, strict=True):
        print(draw(name, order, arguments.out))


if __name__ == "__main__":
    main()
