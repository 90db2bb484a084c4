"""benches/overlap.py gives the sums of a plain run, or an error."""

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
from qcommute_rs.store.layout import JOURNAL
from qcommute_rs.store.writer import Writer

SCRIPT = runpy.run_path(str(Path(__file__).parents[2] / "benches/overlap.py"))
CHAIN = qc.models.ising(1, g="g")
# Its skeletons change by two sites at a time, so every other class is empty.
PAIRS = qc.Model(Y(0) * Y(1) + 2 * X(0) * X(1) + 3 * X(0) + Z(0) * Y(2), X(0))


def run(model, order, path, **options):
    return qc.run(model, order=order, res_dir=path, progress=False, **options).path


def overlap(path, order, *options):
    SCRIPT["main"]([str(path), "--threads", "2", *map(str, ("--order", order, *options))])


def stop_at(monkeypatch, owner, name, call):
    calls, method = count(1), getattr(owner, name)

    def stopping(*arguments, **options):
        if next(calls) == call:
            raise KeyboardInterrupt
        return method(*arguments, **options)

    monkeypatch.setattr(owner, name, stopping)


def spilling(tmp_path):
    (tmp_path / "spill").mkdir()
    return "--spill", tmp_path / "spill", "--spare", "1000000G"


def stopped_midway(tmp_path, monkeypatch, *options):
    path = run(CHAIN, 20, tmp_path / "ours")
    stop_at(monkeypatch, LocalExecutor, "start", 14)
    with pytest.raises(KeyboardInterrupt):
        overlap(path, 22, *options)
    return path


@pytest.mark.parametrize(
    ("model", "order"), [(CHAIN, 24), (CHAIN, 21), (PAIRS, 9)], ids=["even", "odd", "pairs"]
)
@pytest.mark.parametrize(
    "stop",
    [None, (LocalExecutor, "start", 9), (Writer, "finish", 1), (Writer, "spend", 2)],
    ids=["whole", "midway", "unfinished", "between"],
)
def test_the_sums_are_those_of_a_plain_run(tmp_path, monkeypatch, model, order, stop):
    harness.force_engine(monkeypatch, 0)
    expected = harness.sums(run(model, order, tmp_path / "plain"))
    path, options = run(model, order - 2, tmp_path / "ours"), spilling(tmp_path)
    if stop:
        stop_at(monkeypatch, *stop)
        with pytest.raises(KeyboardInterrupt):
            overlap(path, order, *options)
        assert any((tmp_path / "spill").iterdir()) == (stop[1] == "start")
    overlap(path, order, *options)
    assert harness.sums(path) == expected
    assert not [*path.glob("*/*.comm"), *path.glob(SCRIPT["STEPS"]), *tmp_path.glob("spill/*")]


@pytest.mark.parametrize(("order", "keep"), [(3, "all"), (18, "none")])
def test_it_first_computes_the_strings_that_it_needs(tmp_path, order, keep):
    overlap(path := run(CHAIN, order, tmp_path / "ours", keep=keep), 20)
    assert harness.sums(path) == harness.sums(run(CHAIN, 20, tmp_path / "plain"))
    with pytest.raises(InputError, match="at least 22"):
        overlap(path, 21)


def test_a_conserved_observable_has_no_tasks(tmp_path, monkeypatch):
    harness.force_engine(monkeypatch, 0)
    overlap(path := run(qc.Model(X(0) * X(1), X(0)), 2, tmp_path), 4)
    assert qc.open(path).moments() == [1, 0, 0, 0, 0]


def test_a_damaged_source_is_found_while_the_order_before_could_mend_it(tmp_path):
    path = run(CHAIN, 12, tmp_path)
    chunk = next(path.glob("12/*.comm"))
    chunk.write_bytes(chunk.read_bytes()[::-1])
    with pytest.raises(DamageError):
        overlap(path, 14)
    assert list(path.glob("11/*.comm"))


def test_lost_chunks_are_an_error(tmp_path, monkeypatch):
    path = stopped_midway(tmp_path, monkeypatch, *spilling(tmp_path))
    shutil.rmtree(tmp_path / "spill")
    with pytest.raises(DamageError, match="missing"):
        overlap(path, 22)
    with pytest.raises(InputError, match="on its way to order 22"):
        overlap(path, 23)
    assert qc.open(path).order == 20


@pytest.mark.parametrize("order", [21, 22])
def test_lost_tasks_are_an_error_until_the_run_starts_again(tmp_path, monkeypatch, order):
    path = stopped_midway(tmp_path, monkeypatch)
    journal = path / str(order) / JOURNAL
    journal.write_bytes(journal.read_bytes().replace(b"orbits", b"orbitz", 1))
    for _ in range(2):
        with pytest.raises(DamageError, match="has lost tasks"):
            overlap(path, 22)
    (path / SCRIPT["STEPS"]).unlink()
    overlap(path, 22)
    assert harness.sums(path) == harness.sums(run(CHAIN, 22, tmp_path / "plain"))
