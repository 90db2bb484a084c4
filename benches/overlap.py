"""Takes a run by families to a deeper order, and never holds the order before that whole.

It runs as `run --resume --keep none` does, but for the last two orders. A class is fed only by
classes of nearly its own size. So those two advance together from the smallest skeletons up, and
each chunk goes once its last reader has run. RES_DIR ends with the sums and no strings.

If it is stopped, run it again with the same arguments. Until it ends, `verify` calls the deleted
chunks missing, and after `verify --repair` or `run` the work starts again from order 0.
"""

import argparse
import json
import shutil
import sys
import time
from collections import deque
from pathlib import Path
from typing import Any

from qcommute_rs._engine import Task, check_chunks
from qcommute_rs.errors import InputError, QCommuteError
from qcommute_rs.runner.advance import advance
from qcommute_rs.runner.driver import Driver
from qcommute_rs.runner.executor import Executor
from qcommute_rs.runner.report import Reporter
from qcommute_rs.runner.session import executor_for
from qcommute_rs.runner.spending import task_name
from qcommute_rs.store.lock import locked
from qcommute_rs.store.records import Chunk
from qcommute_rs.store.sealed import damage, read_sealed, write_sealed
from qcommute_rs.store.writer import Writer
from qcommute_rs.support.files import sync_directory
from qcommute_rs.support.resources import parse_memory

HASHES = 1 << 16
"""The windows of a class add up to this width."""
STEPS = "overlap.json"
"""In RES_DIR while orders overlap: the steps that are done, and the tasks that they made."""

Record = dict[str, Any]


def sizes_in(text: str) -> set[int]:
    """Return the sizes of the skeletons in a task's `pieces`."""
    return {piece["class"]["skeleton"]["size"] for piece in json.loads(text)}


def pieces(sizes: set[int], start: int = 0, end: int = HASHES) -> str:
    """Return one window of each of some classes, as a task's `pieces`."""
    window = {"start": start, "end": end}
    return json.dumps([{"class": {"skeleton": {"size": n}}, "window": window} for n in sizes])


class Order:
    """The finished tasks of an order, whose chunks lie in its own folder or in `spill`."""

    def __init__(self, store: Writer, number: int, spill: Path | None) -> None:
        self.number, self.folder, self.spill = number, store.begin(number), spill
        self.records: list[Record] = []
        self.journal, self.seconds = store.journal(number, None), 0.0
        if number <= store.progress.finished:
            self.records = store.manifest(number).tasks
        else:
            self.seconds, _ = self.journal.recover(self._accept)

    def _accept(self, record: Record) -> bool:
        self.records.append(record)
        return True

    def _path(self, record: Record) -> Path:
        spilt = self.spill and self.spill / record["file"]
        return spilt if spilt and spilt.exists() else self.folder / record["file"]

    def names(self) -> list[str]:
        return list(map(task_name, self.records))

    def largest(self) -> int:
        return max((size for r in self.records for size in sizes_in(r["pieces"])), default=0)

    def chunks(self, sizes: range) -> list[Chunk]:
        near = [r for r in self.records if r["orbits"] and sizes_in(r["pieces"]) & set(sizes)]
        if not all(record["file"] for record in near):
            raise InputError(f"the strings of order {self.number} were not written")
        return [(str(self._path(record)), record["bytes"], record["checksum"]) for record in near]

    def drop_below(self, least: int) -> None:
        for record in self.records:
            if record["file"] and max(sizes_in(record["pieces"])) < least:
                self._path(record).unlink(missing_ok=True)

    def held(self) -> int:
        return sum(r["bytes"] for r in self.records if r["file"] and self._path(r).exists())


class Overlap:
    def __init__(self, store: Writer, executor: Executor, spill: Path | None, spare: int) -> None:
        self._store, self._executor, self._spare = store, executor, spare
        self._file, first = store.path / STEPS, store.progress.target - 2
        self._place = {"run": store.run["id"], "order": first + 2}
        self._first, self._middle = Order(store, first, None), Order(store, first + 1, spill)
        self._last = Order(store, first + 2, None)
        axis, terms = store.description["axis"], store.description["hamiltonian"]
        # The most by which one term changes the size of a skeleton.
        self._reach = max(sum(f["letter"] != axis for f in term["factors"]) for term in terms)

    def compute(self) -> None:
        first, middle, last, reach = self._first, self._middle, self._last, self._reach
        done = self._steps_done()
        for size in range(first.largest() + 3 * reach + 1):
            if 2 * size >= done:
                self._build(middle, first, size)
                check_chunks(middle.number, middle.chunks(range(size, size + 1)))
                self._save(2 * size + 1)
                held = first.held() + middle.held()
                print(f"size {size}: {held / 2**30:.1f} GiB of chunks", file=sys.stderr)
            first.drop_below(size + 1 - reach)
            if 2 * size + 1 >= done:
                self._build(last, middle, size - reach)
                self._save(2 * size + 2)
            middle.drop_below(size + 1 - 2 * reach)

    def finish(self, driver: Driver) -> None:
        """With no sources left, the driver only adds up each journal."""
        for order in (self._middle, self._last):
            if order.number > self._store.progress.finished:
                self._store.spend(order.number - 1, [], order.names())
                driver.compute(order.number, None, [])
        self._file.unlink()

    def _steps_done(self) -> int:
        if not self._file.exists():
            self._save(0)
        # From here on no reader can meet half of the strings.
        self._store.commit(stored=[])
        saved = read_sealed(self._file, **self._place)
        for order, names in zip((self._middle, self._last), saved["tasks"], strict=True):
            if not set(names).issubset(order.names()):
                raise damage(
                    order.folder,
                    f"has lost tasks whose sources are deleted. Delete {self._file} to start again",
                )
        return int(saved["steps"])

    def _save(self, steps: int) -> None:
        tasks = [self._middle.names(), self._last.names()]
        write_sealed(self._file, {**self._place, "steps": steps, "tasks": tasks})
        sync_directory(self._store.path)

    def _build(self, order: Order, source: Order, size: int) -> None:
        if not (chunks := source.chunks(range(size - self._reach, size + self._reach + 1))):
            return
        others = set(range(source.largest() + self._reach + 1)) - {size}
        done = [pieces(others), *(record["pieces"] for record in order.records)]
        threads = self._executor.threads
        plan = self._store.engine.plan(order.number, chunks, done=done, threads=threads)
        self._collect(order, deque(plan.tasks))

    def _collect(self, order: Order, tasks: deque[Task]) -> None:
        began, running = time.monotonic() - order.seconds, 0
        while tasks or running:
            # One at a time, so that each goes where there is room when it starts.
            while tasks and running < self._executor.threads:
                self._executor.start([tasks.popleft()], self._destination(order), 0)
                running += 1
            records = self._executor.poll(1.0)
            running -= len(records)
            order.seconds = time.monotonic() - began
            order.journal.append(records, order.seconds, sync=True)
            order.records += map(json.loads, records)

    def _destination(self, order: Order) -> Path | None:
        if order is self._last:
            return None
        full = shutil.disk_usage(order.folder).free < self._spare
        return order.spill if full and order.spill else order.folder


def lead_up(store: Writer, executor: Executor, reporter: Reporter, target: int) -> None:
    """Leave the strings of the order two before `target`, and nothing after them."""
    if store.description.get("axis") is None or store.progress.state:
        raise InputError(f"{store.path} is not a run by families without --state")
    if target < store.progress.finished + 2:
        raise InputError(f"--order must be at least {store.progress.finished + 2}")
    advance(Driver(store, executor, reporter), reporter, target, "none", None, leave=2)
    store.require_strings(target - 2)
    # The tasks of a plain run mix classes, so they are done again.
    for order in (target - 1, target):
        store.tidy(order, journal=False)


def main(words: list[str]) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("res_dir", type=Path, metavar="RES_DIR")
    parser.add_argument("--order", type=int, required=True)
    parser.add_argument("--threads", type=int)
    parser.add_argument("--memory-limit")
    parser.add_argument("--spill", type=Path, metavar="DIR", help="a folder on another disk")
    parser.add_argument("--spare", default="4G", help="with less free in RES_DIR, chunks spill")
    arguments = parser.parse_args(words)
    reporter, spare = Reporter(True), parse_memory(arguments.spare)
    if arguments.spill and not arguments.spill.is_dir():
        raise InputError(f"{arguments.spill} is not a directory")
    store, resources = Writer.open(arguments.res_dir), (arguments.threads, arguments.memory_limit)
    with (
        executor_for(store.engine, reporter, *resources, None) as executor,
        locked(store.path, reporter.warn),
    ):
        store = Writer.open(store.path)  # Another run may have ended before the lock.
        if not (store.path / STEPS).exists():
            lead_up(store, executor, reporter, arguments.order)
        elif store.progress.target != arguments.order:
            raise InputError(f"{store.path} is on its way to order {store.progress.target}")
        overlap = Overlap(store, executor, arguments.spill, spare)
        overlap.compute()
        overlap.finish(Driver(store, executor, reporter))


if __name__ == "__main__":
    try:
        main(sys.argv[1:])
    except QCommuteError as error:
        sys.exit(str(error))
