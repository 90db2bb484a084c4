"""The lists under benches/records can be read, and agree with what is cheap to compute."""

from pathlib import Path

import qcommute_rs as qc

ROOT = Path(__file__).parents[2]
RECORDS = ROOT / "benches" / "records"


def fresh(tmp_path, model, order):
    file = ROOT / "examples" / f"{model}.txt"
    return qc.run(file, order=order, res_dir=tmp_path, keep="none", progress=False)


def test_the_deep_quench_of_the_square_lattice(tmp_path):
    stored = qc.open(RECORDS / "ising2d.z-quench.txt").quench_coefficients(physical=False)
    result = fresh(tmp_path, "ising2d", 14)
    assert stored[1:15] == result.quench_coefficients(physical=False, px=0, py=0)[1:]
    # The part linear in pz is the overlap with order 0, which checks every order up to 28.
    for moment, quench in zip(result.moments()[1:], stored[2::2], strict=True):
        pz = quench.variables.index("pz")
        linear = {sum(powers) - 1: n for powers, n in quench.terms.items() if powers[pz] == 1}
        assert linear == {sum(powers): n for powers, n in moment.terms.items()}
