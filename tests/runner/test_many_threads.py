"""A run on many threads writes guides, follows their leads, and shares its large families."""

import json
import os
import resource
import shutil
import subprocess
from pathlib import Path

import pytest

import harness
import qcommute_rs as qc
import random_models as models
from agreement import check_local_run, check_run
from qcommute_rs.runner import spending
from qcommute_rs.runner.driver import Driver
from qcommute_rs.runner.executor import LocalExecutor
from qcommute_rs.store.journal import journal_records
from qcommute_rs.store.reader import Store

CUBIC, ORDER = qc.models.ising(3, h="h"), 13
STORED = Path(__file__).parents[1] / "store" / "format3"


def run(path, order=ORDER, **options):
    return qc.run(CUBIC, order=order, res_dir=path, threads=2, progress=False, **options).path


def plan_widely(patch):
    """Plan for many threads, and run the tasks on two."""
    patch.setattr(LocalExecutor, "threads", 512)


def index_of(chunk):
    data = Path(chunk).read_bytes()
    return json.loads(data[int.from_bytes(data[-8:], "little") + 16 : -8])


def shares(tasks):
    return [task for task in tasks if '"shared"' in task["pieces"]]


def listing(path):
    """The strings of one weight, which is quick, and has some of every large family."""
    store = Store.open(path)
    reader = store.engine.read(ORDER, store.chunks(ORDER), expand=False, weights=[9])
    return reader.terms(1 << 30)


def answers(path):
    return harness.sums(path), listing(path)


@pytest.fixture(scope="module")
def truth(tmp_path_factory):
    return answers(run(tmp_path_factory.mktemp("narrow")))


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        plan_widely(patch)
        return run(tmp_path_factory.mktemp("wide"))


@pytest.fixture
def wide(whole, tmp_path):
    return shutil.copytree(whole, tmp_path / "wide")


def test_shared_families_give_the_same_answers_in_the_same_sequence(whole, truth):
    assert len(shares(harness.body(whole / f"{ORDER}/manifest.json")["tasks"])) > 3
    assert truth[1].count(b"\n") > 10_000
    assert answers(whole) == truth and qc.verify(whole, progress=False) == []


def test_one_share_of_a_family_is_repaired(wide, truth):
    task = next(
        t for t in shares(harness.body(wide / f"{ORDER}/manifest.json")["tasks"]) if t["orbits"]
    )
    harness.flip(wide / str(ORDER) / task["file"], 40)
    assert len(qc.verify(wide, repair=True, progress=False)) == 1
    assert answers(wide) == truth and qc.verify(wide, progress=False) == []


def test_damaged_leads_are_never_followed(wide, monkeypatch):
    for chunk in wide.glob(f"{ORDER}/*.comm"):
        for guide in index_of(chunk).get("guides", ())[:1]:
            harness.flip(chunk, guide["leads"]["end"] - 1)
    plan_widely(monkeypatch)
    with pytest.raises(qc.DamageError, match="checksum"):
        run(wide, ORDER + 1, resume=True)
    assert qc.verify(wide, progress=False)


@pytest.mark.parametrize("keep", ["all", "none"])
def test_two_threads_go_on_from_a_part_of_a_family(tmp_path, monkeypatch, truth, keep):
    poll, waiting = LocalExecutor.poll, []

    def stop_after_a_share(pool, timeout):
        if shares(journal_records(tmp_path / str(ORDER))):
            raise KeyboardInterrupt
        waiting.extend(() if waiting else poll(pool, timeout))
        return [waiting.pop(0)] if waiting else []

    monkeypatch.setattr(spending, "LEAST_BYTES", 0)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        plan_widely(patch)
        patch.setattr(LocalExecutor, "poll", stop_after_a_share)
        # As in a kill, the tasks that were not journalled are lost.
        cancel = LocalExecutor.cancel
        patch.setattr(LocalExecutor, "cancel", lambda pool: cancel(pool)[:0])
        run(tmp_path, ORDER + (keep == "none"), keep=keep)
    assert len(shares(journal_records(tmp_path / str(ORDER)))) == 1
    run(tmp_path, resume=True, keep="all")
    assert answers(tmp_path) == truth


def test_the_last_two_orders_go_together(tmp_path, monkeypatch, truth, route):
    plan_widely(monkeypatch)
    monkeypatch.setattr(Driver, "is_short_of_disk", lambda _, order: order > 0)
    assert harness.sums(run(tmp_path, keep="none")) == truth[0]
    assert route["shared family"] and route["leads"]


def test_a_full_disk_and_a_kill_lose_no_finished_order(tmp_path, spawn, truth):
    (model := tmp_path / "cubic.txt").write_text(CUBIC.to_text())
    path = tmp_path / "result"
    command = [*harness.COMMAND, model, "--res-dir", path, "--threads", "64", "--resume", "--order"]
    failed = subprocess.run(
        [*map(str, command), str(ORDER)],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000)),
    )
    assert failed.returncode == 1 and "File too large" in failed.stderr
    assert 9 < qc.open(path).order < ORDER and qc.verify(path, progress=False) == []
    process = spawn(*command, harness.ENDLESS)
    harness.wait_for(lambda: harness.is_amid_an_order(path, ORDER))
    process.kill()
    process.wait()
    finished = max(ORDER, qc.open(path).order)
    assert qc.verify(run(path, finished, resume=True), progress=False) == []
    assert qc.open(path).moments(ORDER) == truth[0][0] and listing(path) == truth[1]


def share_small_families(patch):
    """Cut in two the first and the last family of each segment that the order before had."""
    plan = Driver._plan

    def cutting(driver, work, sources, **options):
        cuts = {
            (segment["class"]["skeleton"]["size"], hash)
            for index in (index_of(chunk[0]) for chunk in sources)
            for segment, guide in zip(index["segments"], index.get("guides", ()), strict=True)
            for hash in guide["hashes"]
        }
        window = {"start": 1 << 15, "end": 1 << 15}
        done = [
            {"class": {"shared": {"size": k, "hash": h}}, "window": window} for k, h in cuts if k
        ]
        work.tally.tasks.append({"pieces": json.dumps(done)})
        found = plan(driver, work, sources, **options)
        work.tally.tasks.pop()
        return found

    plan_widely(patch)
    patch.setattr(Driver, "_plan", cutting)


@pytest.mark.parametrize("seed", range(int(os.environ.get("QCOMMUTE_SEEDS", "1"))))
@pytest.mark.parametrize("local", [False, True], ids=["summed", "local"])
@pytest.mark.parametrize("dimension", [1, 2, 3], ids="{}D".format)
def test_shares_of_random_symmetric_models(tmp_path, monkeypatch, route, seed, local, dimension):
    share_small_families(monkeypatch)
    family, check = (
        (models.unsummed_skewed, check_local_run) if local else (models.skewed, check_run)
    )
    for attempt in range(20):
        harness.force_engine(monkeypatch, (seed + attempt) % 3)
        check(*models.draw(20 * seed + attempt, family, dimension), tmp_path / str(attempt))
        if route["shared family"] > 3:
            return
    pytest.fail("no model had a family in two orders")


def test_a_stored_result_with_shares_and_pinned_parts_reads_and_goes_on(tmp_path):
    """Never regenerate it. It is the kagome cell's three sites, with guides and shared families."""
    path = shutil.copytree(STORED / "shared", tmp_path / "stored")
    assert shares(harness.body(path / "3/manifest.json")["tasks"])
    assert qc.verify(path, progress=False) == []
    model = qc.open(path).model
    fresh = qc.run(model, order=5, res_dir=tmp_path / "fresh", progress=False)
    assert harness.terms(path, 3) == harness.terms(fresh.path, 3)
    resumed = qc.run(model, order=5, res_dir=path, resume=True, progress=False)
    assert resumed.moments(q="K") == fresh.moments(q="K")
    assert harness.answers(path) == harness.answers(fresh.path)
