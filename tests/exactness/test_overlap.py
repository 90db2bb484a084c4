"""benches/overlap.py, which made the record of the chain, gives the sums of a plain run."""

import runpy
import shutil
from itertools import count
from pathlib import Path

import pytest

import harness
import qcommute_rs as qc
from qcommute_rs.errors import DamageError, InputError
from qcommute_rs.model import X, Y, Z
from qcommute_rs.runner.executor import LocalExecutor
from qcommute_rs.store.writer import Writer

SCRIPT = runpy.run_path(str(Path(__file__).parents[2] / "benches/overlap.py"))
CHAIN = qc.models.ising(1, g="g")
# Its skeletons change by two sites at a time, so every other class is empty.
PAIRS = qc.Model(Y(0) * Y(1) + 2 * X(0) * X(1) + 3 * X(0) + Z(0) * Y(2), X(0))


def run(model, order, path, **options):
    return qc.run(model, order=order, res_dir=path, progress=False, **options).path


def overlap(path, *options):
    SCRIPT["main"]([str(path), "--threads", "2", *map(str, options)])


def stop_at(monkeypatch, owner, name, call):
    calls, method = count(1), getattr(owner, name)

    def stopping(*arguments, **options):
        if next(calls) == call:
            raise KeyboardInterrupt
        return method(*arguments, **options)

    monkeypatch.setattr(owner, name, stopping)


@pytest.mark.parametrize(("model", "order"), [(CHAIN, 22), (PAIRS, 7)], ids=["chain", "pairs"])
@pytest.mark.parametrize(
    "stop",
    [None, (LocalExecutor, "start", 9), (Writer, "finish", 1), (Writer, "spend", 2)],
    ids=["whole", "midway", "unfinished", "between"],
)
def test_the_sums_are_those_of_a_plain_run(tmp_path, monkeypatch, model, order, stop):
    harness.force_engine(monkeypatch, 0)
    expected = harness.sums(run(model, order + 2, tmp_path / "plain"))
    path, spill = run(model, order, tmp_path / "ours"), tmp_path / "spill"
    spill.mkdir()
    options = ("--spill", spill, "--spare", "1000000G")
    if stop:
        stop_at(monkeypatch, *stop)
        with pytest.raises(KeyboardInterrupt):
            overlap(path, *options)
        assert any(spill.iterdir()) == (stop[1] == "start")
    overlap(path, *options)
    assert harness.sums(path) == expected
    assert not list(tmp_path.glob("ours/*/*.comm")) and not any(spill.iterdir())


def test_strings_that_are_not_there_are_an_error(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="order 20 were not kept"):
        overlap(run(CHAIN, 20, tmp_path / "none", keep="none"))
    path, spill = run(CHAIN, 20, tmp_path / "lost"), tmp_path / "spill"
    spill.mkdir()
    stop_at(monkeypatch, LocalExecutor, "start", 9)
    with pytest.raises(KeyboardInterrupt):
        overlap(path, "--spill", spill, "--spare", "1000000G")
    shutil.rmtree(spill)
    with pytest.raises(DamageError, match="missing"):
        overlap(path)
    assert qc.open(path).order == 20
