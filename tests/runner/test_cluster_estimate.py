"""benches/cluster_estimate.py keeps up with the engine's plans and files."""

import runpy
import sys
from pathlib import Path

import pytest

import qcommute_rs as qc
from qcommute_rs.errors import InputError
from qcommute_rs.store.writer import Writer

BENCHES = Path(__file__).parents[2] / "benches"
linux = pytest.mark.skipif(sys.platform != "linux", reason="only Linux counts the bytes read")


@pytest.fixture
def script(monkeypatch):
    monkeypatch.syspath_prepend(BENCHES)
    return runpy.run_path(str(BENCHES / "cluster_estimate.py"))


def test_windows_repeat_their_scan_but_not_beyond_a_quarter_of_the_work(script):
    costs = [script["Cost"](scan=1.0, work=400.0, read=0)]
    assert script["windows"](costs, 1) == [21.0] * 20
    assert script["windows"](costs, 1000) == [5.0] * 100


@linux
def test_the_sample_reads_each_source_about_once_for_each_feed(script, tmp_path):
    store = Writer.open(qc.run(qc.models.ising(2), order=14, res_dir=tmp_path, progress=False).path)
    costs = script["sample"](store, 15, store.begin(15))
    assert 2 < sum(cost.read for cost in costs) / store.manifest(14).bytes < 40


@linux
def test_bytes_grow_as_in_the_last_orders(script, tmp_path, capsys):
    result = qc.run(qc.models.ising(2), order=10, res_dir=tmp_path, progress=False)
    script["main"](str(tmp_path), "14")
    order, written, *_ = capsys.readouterr().out.splitlines()[-1].strip("| ").split(" | ")
    before, _, last = (row["bytes"] for row in result.info()["orders"][-3:])
    assert order == "14"
    assert float(written) == pytest.approx(last * (last / before) ** 2 / 1e12, rel=0.05)


def test_a_run_by_boxes_is_refused(script, tmp_path, by_boxes):
    qc.run(qc.models.ising(2), order=4, res_dir=tmp_path, progress=False)
    with pytest.raises(InputError, match="went by boxes"):
        script["main"](str(tmp_path), "9")


def test_a_result_too_short_to_show_growth_is_refused(script, tmp_path):
    qc.run(qc.models.ising(2), order=1, res_dir=tmp_path, progress=False)
    with pytest.raises(InputError, match="three orders"):
        script["main"](str(tmp_path), "9")
