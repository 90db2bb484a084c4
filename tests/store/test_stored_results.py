"""Results of formats 1 and 2. Never regenerate them: every release must go on reading them."""

import shutil
from pathlib import Path

import pytest

import harness
import qcommute_rs as qc

STORED = Path(__file__).parent / "format1"


@pytest.fixture(params=["square", "ladder", "far", "state", "honeycomb", "triangular"])
def stored(request, tmp_path):
    """Bit planes; a unit cell; lists with large integers; a pruned run; families; and
    families with unsorted sites and shared magnitudes.
    """
    (folder,) = STORED.parent.glob(f"format*/{request.param}")
    return shutil.copytree(folder, tmp_path / "stored")


def run_as(stored, path, order, **options):
    state = "z" if harness.body(stored / "progress.json")["state"] else None
    model = qc.open(stored).model
    return qc.run(model, order=order, res_dir=path, state=state, progress=False, **options)


def test_a_stored_result_is_sound_and_reads_as_a_fresh_one(cli, stored, tmp_path):
    assert cli("verify", stored).status == 0
    order = qc.open(stored).order
    fresh = run_as(stored, tmp_path / "fresh", order).path
    assert cli("quench", stored).out == cli("quench", fresh).out != ""
    whole = harness.body(stored / "progress.json")["whole"]
    assert cli("momentum", stored, whole).out == cli("momentum", fresh, whole).out != ""
    for n in range(whole + 1):
        lines = [sorted(harness.terms(path, n).splitlines()) for path in (stored, fresh)]
        assert lines[0] == lines[1] != []


def test_a_stored_result_can_be_extended(cli, stored, tmp_path):
    order = qc.open(stored).order + 2
    fresh = run_as(stored, tmp_path / "fresh", order).path
    before = harness.body(stored / "run.json")
    run_as(stored, stored, order, resume=True)
    assert harness.body(stored / "run.json") == before
    assert cli("quench", stored).out == cli("quench", fresh).out != ""
    assert cli("verify", stored).status == 0


def test_a_stored_result_can_be_repaired(cli, stored):
    order, sums = max(harness.orders_with_chunks(stored)), cli("quench", stored).out
    before = sorted(harness.terms(stored, 2).splitlines())
    for damaged in (2, order):
        harness.flip(next(stored.glob(f"{damaged}/*.comm")), 40)
    assert cli("verify", stored).status != 0
    assert cli("verify", stored, "--repair").status == cli("verify", stored).status == 0
    assert sorted(harness.terms(stored, 2).splitlines()) == before
    assert cli("quench", stored).out == sums


@pytest.mark.parametrize("order", [7, 9])
def test_a_run_that_format_1_left_amid_an_order_goes_on_with_its_smaller_group(
    cli, tmp_path, capsys, order
):
    """The triangular Ising model, killed after one of the two tasks of order 7."""
    stopped = shutil.copytree(STORED / "stopped", tmp_path / "stopped")
    assert cli("verify", stopped).status == 0
    model = qc.open(stopped).model
    resumed = qc.run(model, order=order, res_dir=stopped, resume=True, progress=True)
    assert "order 7: 1 tasks were already done" in capsys.readouterr().err
    fresh = qc.run(model, order=order, res_dir=tmp_path / "fresh", progress=False)
    assert [result.info()["symmetry_order"] for result in (resumed, fresh)] == [4, 12]
    assert resumed.moments() == fresh.moments()
    assert resumed.quench_coefficients() == fresh.quench_coefficients()
    lines = [sorted(harness.terms(result.path, order).splitlines()) for result in (resumed, fresh)]
    assert lines[0] == lines[1] != []


def test_the_stored_square_lattice_has_the_published_moments():
    moments = qc.open(STORED / "square").moments()
    assert list(map(str, moments[1:4])) == [
        "16",
        "640 + 256 h0^2",
        "34816 + 32768 h0^2 + 4096 h0^4",
    ]
