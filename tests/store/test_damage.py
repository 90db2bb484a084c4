"""Damage is named, never gives a wrong number, and is repaired."""

import random
import re
import shutil

import pytest

import qcommute_rs as qc
from harness import (
    CHAIN,
    MANY_TASKS,
    SQUARE,
    answers,
    body,
    flip,
    orders_with_chunks,
    run,
    snapshot,
    sums,
    terms,
)
from qcommute_rs.store.sealed import read_sealed, write_sealed

HARMS = {
    "changed": lambda file, rng: flip(file, rng.randrange(file.stat().st_size)),
    "cut": lambda file, rng: file.write_bytes(
        file.read_bytes()[: rng.randrange(file.stat().st_size)]
    ),
    "grown": lambda file, rng: file.write_bytes(file.read_bytes() + b"\n"),
    "missing": lambda file, rng: file.unlink(),
}


def files_of(path):
    return sorted(file for file in path.rglob("*") if file.suffix in (".json", ".comm"))


def verify(path, **options):
    return qc.verify(path, progress=False, **options)


@pytest.mark.usefixtures("either_engine")
@pytest.mark.parametrize("harm", HARMS)
def test_every_file_of_a_result(tmp_path, harm):
    rng = random.Random(harm)
    run(CHAIN, tmp_path, 3)
    readings = [lambda: sums(tmp_path), *(lambda n=n: terms(tmp_path, n) for n in range(4))]
    expected = [read() for read in readings]
    for file in files_of(tmp_path):
        HARMS[harm](file, rng)
        refused = 0
        for read, right in zip(readings, expected, strict=True):
            try:
                assert read() == right
            except qc.DamageError as error:
                assert str(file) in str(error)
                refused += 1
        assert refused or file.name == "run.copy.json"
        before = snapshot(tmp_path)
        (fault,) = verify(tmp_path)
        assert str(file) in fault and snapshot(tmp_path) == before
        assert verify(tmp_path, repair=True) == [fault]
        assert verify(tmp_path) == []
        assert [read() for read in readings] == expected


@pytest.mark.usefixtures("either_engine")
@pytest.mark.parametrize("later", [4, 99])
def test_a_chunk_of_a_later_format_is_not_called_damage(tmp_path, later):
    run(CHAIN, tmp_path, 3)
    file = next(tmp_path.glob("3/*.comm"))
    written = file.read_bytes()
    file.write_bytes(written[:8] + bytes([later]) + written[9:])
    lock = {tmp_path / "run.lock": None}  # A repair signs it.
    before = snapshot(tmp_path) | lock
    for attempt in (
        lambda: terms(tmp_path, 3),
        lambda: verify(tmp_path),
        lambda: verify(tmp_path, repair=True),
    ):
        with pytest.raises(qc.InputError, match=f"chunk format {later}, newer than") as refusal:
            attempt()
        assert "damage" not in str(refusal.value).removeprefix(str(file))
    assert snapshot(tmp_path) | lock == before

    for position in range(12):
        file.write_bytes(written)
        flip(file, position)
        with pytest.raises(qc.DamageError):
            terms(tmp_path, 3)


def test_every_byte_of_a_manifest_is_covered(small):
    file = small / "0" / "manifest.json"
    for position in range(file.stat().st_size):
        flip(file, position)
        with pytest.raises(qc.DamageError, match=r"0/manifest\.json"):
            read_sealed(file)
        flip(file, position)


@pytest.mark.parametrize("order", [0, 3, 6])
def test_a_lost_order_is_not_taken_for_an_unfinished_one(cli, small, order):
    expected = answers(small)
    shutil.rmtree(small / str(order))
    before = {file: data for file, data in snapshot(small).items() if file.name != "run.lock"}
    for command in ("momentum", "info", "chain.txt --resume --order 7 --res-dir"):
        failed = cli(*command.split(), small)
        assert (failed.status, failed.out) == (1, "")
        assert f"{order}/manifest.json is missing" in failed.err and "--repair" in failed.err
    assert before.items() <= snapshot(small).items()
    found = cli("verify", small)
    assert found.status == 1 and f"{order}/manifest.json is missing" in found.out
    assert cli("verify", small, "--repair").status == 0
    assert cli("verify", small).out == "No damage found\n"
    assert answers(small) == expected


def test_a_run_does_not_build_on_a_changed_chunk(small):
    (chunk, *_) = small.glob("6/*.comm")
    flip(chunk, chunk.stat().st_size // 2)
    with pytest.raises(qc.DamageError, match=chunk.name):
        run(CHAIN, small, 7, resume=True)
    assert qc.open(small).order == 6


def test_files_from_elsewhere_are_noticed(tmp_path, small):
    run(CHAIN.replace("[1,1]", "[2,1]"), tmp_path / "other", 6)
    shutil.copy(tmp_path / "other/4/quench.json", small / "4")
    shutil.copy(small / "1/manifest.json", small / "2")
    assert verify(small) == [
        f"{small}/2/manifest.json belongs to another order",
        f"{small}/4/quench.json belongs to another run",
    ]


def test_the_physics_catches_a_sum_that_was_written_wrong(tmp_path):
    run(CHAIN, tmp_path, 6, keep="last")
    file = tmp_path / "3" / "manifest.json"
    manifest = body(file)
    manifest["squares"]["0,0"] = str(int(manifest["squares"]["0,0"]) + 1)
    write_sealed(file, manifest)
    (fault,) = verify(tmp_path)
    assert re.search("overlap with order 0 .* of order 3", fault)
    with pytest.raises(qc.RunError, match="other sums"):
        verify(tmp_path, repair=True)


def test_sums_are_checked_against_the_strings(small):
    file = small / "5" / "quench.json"
    quench = body(file)
    quench["sums"].popitem()
    write_sealed(file, quench)
    assert verify(small) == [f"{file} does not hold the sums of its chunks"]


def test_repair_recomputes_just_the_damaged_chunk(tmp_path, unbroken):
    path = shutil.copytree(unbroken.path, tmp_path / "copy")
    victim, *others = sorted(path.glob(f"{MANY_TASKS}/*.comm"))
    others += path.glob(f"{MANY_TASKS - 1}/*")
    stamps = [file.stat().st_mtime_ns for file in others]
    flip(victim, victim.stat().st_size // 3)
    (fault,) = verify(path, repair=True)
    assert victim.name in fault and len(others) > 5
    assert [file.stat().st_mtime_ns for file in others] == stamps
    assert answers(path) == unbroken.answers


@pytest.mark.parametrize("state", [None, "z"])
@pytest.mark.parametrize("keep", ["all", "last", "none"])
def test_much_damage_at_once_in_every_kind_of_run(tmp_path, keep, state):
    rng = random.Random(f"{keep} {state}")
    run(SQUARE, tmp_path, 3, keep=keep)
    run(SQUARE, tmp_path, 6, resume=True, state=state)

    def outcome():
        full = qc.open(tmp_path, order=3)
        deep = qc.open(tmp_path).quench_coefficients()
        return deep, full.moments(), full.quench_coefficients(), orders_with_chunks(tmp_path)

    expected = outcome()
    for _ in range(3):
        victims = rng.sample([file for file in files_of(tmp_path) if file.parent != tmp_path], 4)
        for file in victims:
            rng.choice(list(HARMS.values()))(file, rng)
        assert verify(tmp_path, repair=True)
        assert verify(tmp_path) == []
        assert outcome() == expected


def test_without_the_model_there_is_no_repair(small):
    for name in ("run.json", "run.copy.json"):
        flip(small / name, 60)
    assert len(verify(small)) == 2
    with pytest.raises(qc.RunError, match="Without the model"):
        verify(small, repair=True)
    assert run(CHAIN, small, force=True).order == 3
