"""Nothing is deleted before what replaces it has been checked, and syncs reach the drive."""

import errno
import fcntl
import os
import shutil
from pathlib import Path

import pytest

import qcommute_rs as qc
from harness import CHAIN, MANY_TASKS, SQUARE, answers, flip, orders_with_chunks, run
from qcommute_rs._engine import check_chunks
from qcommute_rs.store.journal import journal_records
from qcommute_rs.store.reader import Store
from qcommute_rs.store.writer import Writer
from qcommute_rs.support.files import sync_file


def spoil(file):
    flip(file, file.stat().st_size // 2)


def before_finishing(monkeypatch, order, action):
    finish = Writer.finish

    def hooked(store, finished, *arguments):
        if finished == order:
            action()
        finish(store, finished, *arguments)

    monkeypatch.setattr(Writer, "finish", hooked)


def test_resuming_computes_a_damaged_chunk_of_the_journal_again(
    tmp_path, monkeypatch, capsys, unbroken
):
    def interrupt():
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        before_finishing(patch, MANY_TASKS, interrupt)
        run(SQUARE, tmp_path, MANY_TASKS, keep="last", threads=1)
    name = next(journal_records(tmp_path / str(MANY_TASKS)))["file"]
    spoil(tmp_path / str(MANY_TASKS) / name)
    run(SQUARE, tmp_path, MANY_TASKS, resume=True)
    assert f"{name} is damaged" in capsys.readouterr().err
    assert orders_with_chunks(tmp_path) == [MANY_TASKS]
    assert answers(tmp_path) == unbroken.answers


def test_an_order_that_reads_back_wrong_does_not_replace_its_source(
    tmp_path, monkeypatch, small, by_boxes
):
    path = tmp_path / "last"
    with monkeypatch.context() as patch, pytest.raises(qc.DamageError, match=r"6/\w+\.comm"):
        before_finishing(patch, 6, lambda: spoil(next(path.glob("6/*.comm"))))
        run(CHAIN, path, 6, keep="last")
    assert qc.open(path).order == 5 and qc.load_order(path, 5).equals(qc.load_order(small, 5))
    run(CHAIN, path, 6, resume=True)
    assert answers(path) == answers(small)


@pytest.mark.parametrize(
    ("damaged", "keep", "order"),
    [("6/*.comm", "last", 6), ("6/*.comm", "last", 8), ("4/manifest.json", "none", 6)],
)
def test_older_strings_stay_while_they_could_mend_the_rest(small, damaged, keep, order):
    expected = answers(small)
    spoil(file := next(small.glob(damaged)))
    with pytest.raises(qc.DamageError, match=file.name):
        run(CHAIN, small, order, resume=True, keep=keep)
    assert orders_with_chunks(small) == list(range(7))
    qc.verify(small, repair=True, progress=False)
    assert answers(small) == expected


@pytest.fixture
def macos(monkeypatch):
    """Record the syncs, as on a system with F_FULLFSYNC. Its calls fail with `macos.error`."""

    class Calls(list):
        error = None

    calls = Calls()

    def control(descriptor, command):
        assert command == fcntl.F_FULLFSYNC
        calls.append("full")
        if calls.error:
            raise OSError(calls.error, os.strerror(calls.error))

    monkeypatch.setattr(fcntl, "F_FULLFSYNC", 51, raising=False)
    monkeypatch.setattr(fcntl, "fcntl", control)
    monkeypatch.setattr(os, "fsync", lambda _: calls.append("plain"))
    return calls


def test_every_sync_of_a_run_is_a_full_one_on_macos(tmp_path, macos):
    run(CHAIN, tmp_path, 2).export(2, tmp_path / "two.txt")
    assert set(macos) == {"full"}


def test_only_a_file_system_without_full_syncs_gets_plain_ones(macos):
    macos.error = errno.ENOTSUP
    sync_file(0)
    assert macos == ["full", "plain"]
    macos.error = errno.EIO
    with pytest.raises(OSError, match="Input/output"):
        sync_file(0)


@pytest.mark.parametrize("threads", [1, 2, 64])
def test_reading_back_names_the_first_damaged_chunk_on_any_threads(tmp_path, unbroken, threads):
    chunks = Store.open(shutil.copytree(unbroken.path, tmp_path / "copy")).chunks(MANY_TASKS)
    check_chunks(MANY_TASKS, chunks, threads)
    for position in (-1, len(chunks) // 2, 0):
        spoil(file := Path(chunks[position][0]))
        with pytest.raises(qc.DamageError, match=file.name):
            check_chunks(MANY_TASKS, chunks, threads)
