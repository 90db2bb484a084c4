"""Under `--keep none`, an order's chunks go while the next order is still being computed."""

import shutil
from unittest.mock import Mock

import pytest

import harness
import qcommute_rs as qc
from qcommute_rs.runner import executor, spending
from qcommute_rs.store.reader import Store
from qcommute_rs.store.writer import Writer

ORDER = 15


@pytest.fixture(scope="module")
def truth(tmp_path_factory):
    path = tmp_path_factory.mktemp("truth")
    harness.run(harness.SQUARE, path, ORDER + 1, keep="none")
    return harness.sums(path)


def chunk_bytes(path, order):
    return sum(file.stat().st_size for file in path.glob(f"{order}/*.comm"))


@pytest.fixture(scope="module", params=[None, 0], ids=["boxes", "families"])
def wrecks(request, tmp_path_factory):
    """Copies of a run as a kill would leave it: amid and after each deletion of sources."""
    root, spend, commit = tmp_path_factory.mktemp("spending"), Writer.spend, Writer.commit
    copies, poll = [], executor.LocalExecutor.poll

    def copy(store):
        copies.append(root / str(len(copies)))
        shutil.copytree(store.path, copies[-1], ignore=shutil.ignore_patterns(".*", "run.lock"))

    def spend_and_copy(store, order, *arguments):
        with pytest.MonkeyPatch.context() as amid:
            if order == ORDER - 1:
                amid.setattr(Writer, "commit", lambda s, **c: (copy(s), commit(s, **c), copy(s)))
            spend(store, order, *arguments)
        if order == ORDER - 1:
            copy(store)

    waiting = []

    def poll_one(pool, timeout):
        """However fast the tasks are, the driver sees each on its own."""
        waiting.extend(() if waiting else poll(pool, timeout))
        return [waiting.pop(0)] if waiting else []

    with pytest.MonkeyPatch.context() as patch:
        harness.force_engine(patch, request.param)
        patch.setattr(spending, "LEAST_BYTES", 0)
        patch.setattr(Writer, "spend", spend_and_copy)
        patch.setattr(executor.LocalExecutor, "poll", poll_one)
        harness.run(harness.SQUARE, root / "whole", ORDER + 1, keep="none", threads=1)
    yield [*copies, root / "whole"]
    shutil.rmtree(root)


def resume(path, capsys):
    capsys.readouterr()
    harness.run(harness.SQUARE, path, ORDER + 1, resume=True, progress=True)
    assert not harness.orders_with_chunks(path) and not list(path.glob("*/spent.json"))
    return capsys.readouterr().err


def test_a_source_stays_until_every_window_of_its_readers_is_done(monkeypatch):
    monkeypatch.setattr(spending, "check_chunks", Mock())
    store, done = Mock(), []
    store.manifest.return_value.bytes = 30
    sources = [(name, 10, f"{number:x}") for number, name in enumerate("abc")]
    # The task "both" builds a window of each class.
    reads = [(["left", "both"], [0, 1, 1]), (["both", "right", "last"], [1, 2])]
    spender = spending.Spender(store, 3, sources, reads, Mock(), threads=1)
    for pieces, left in [("left", ""), ("right", ""), ("both", "bc")]:
        done.append({"pieces": pieces, "file": None})
        spender.follow(done)
        assert "".join(c[0] for call in store.spend.mock_calls for c in call.args[1]) == left
    spender.follow([*done, {"pieces": "last", "file": None}])
    assert not list(store.spend.call_args.args[1])


def test_sources_go_before_the_order_ends(wrecks, truth):
    *stopped, whole = wrecks
    assert harness.sums(whole) == truth
    assert not harness.orders_with_chunks(whole)
    assert 3 * chunk_bytes(stopped[-1], ORDER - 1) < chunk_bytes(stopped[0], ORDER - 1)


@pytest.mark.parametrize("moment", [0, 1, -2], ids=["marked", "unlisted", "deleted"])
def test_a_run_goes_on_from_what_is_left(wrecks, truth, tmp_path, capsys, moment):
    path = shutil.copytree(wrecks[moment], tmp_path / "wreck")
    assert qc.verify(path, progress=False) == []
    log = resume(path, capsys)
    assert f"resuming after order {ORDER - 1}" in log and "tasks were already done" in log
    assert harness.sums(path) == truth


@pytest.mark.parametrize("name", ["*.comm", "spent.json"])
def test_verify_checks_what_is_left(wrecks, truth, tmp_path, capsys, name):
    path = shutil.copytree(wrecks[2], tmp_path / "wreck")
    harness.flip(file := next(path.glob(f"{ORDER - 1}/{name}")), 20)
    [fault] = qc.verify(path, progress=False)
    assert str(file) in fault and qc.verify(path, repair=True, progress=False) == [fault]
    assert qc.verify(path, progress=False) == []
    assert "computing from order 0" in resume(path, capsys)
    assert harness.sums(path) == truth


@pytest.mark.parametrize("lost", ["journal", "product", "source"])
def test_a_loss_after_a_deletion_starts_again(wrecks, truth, tmp_path, capsys, lost):
    path = shutil.copytree(wrecks[2], tmp_path / "wreck")
    if lost == "journal":
        (path / str(ORDER) / "journal.log").unlink()
    elif lost == "product":
        checksum = harness.body(path / str(ORDER - 1) / "spent.json")["after"][0]
        harness.flip(path / str(ORDER) / f"{checksum}.comm", 20)
    else:
        next(path.glob(f"{ORDER - 1}/*.comm")).unlink()
    assert "computing from order 0" in resume(path, capsys)
    assert harness.sums(path) == truth


def test_the_tasks_of_a_sweep_shrink_with_the_work_that_is_left(tmp_path):
    store = Store.open(qc.run(qc.models.ising(2), order=17, res_dir=tmp_path, progress=False).path)
    plan = store.engine.plan(18, store.chunks(17), done=[], threads=8, sweep=True)
    work = [task.work for task in plan.tasks]
    share = sum(work) / 8
    assert max(work) > 0.3 * share
    assert all(own < 0.4 * sum(work[at:]) / 8 + 0.12 * share for at, own in enumerate(work))
