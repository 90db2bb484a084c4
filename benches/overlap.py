"""Takes a run by families two orders further, and never holds the first of them whole.

A class is fed only by classes of nearly its own size. So the two orders advance together from the
smallest skeletons up, and each chunk goes once its last reader has run. RES_DIR must hold the
strings of its last order. It ends as after `--keep none`, with the sums and no strings.

If it is stopped, run it again with the same folders. Any other run would start from order 0.
"""

import argparse
import json
import shutil
import sys
import time
from collections import deque
from pathlib import Path
from typing import Any

from qcommute_rs._engine import Task
from qcommute_rs.errors import InputError, QCommuteError
from qcommute_rs.runner.driver import Driver
from qcommute_rs.runner.executor import Executor
from qcommute_rs.runner.report import Reporter
from qcommute_rs.runner.session import executor_for
from qcommute_rs.runner.spending import task_name
from qcommute_rs.store.journal import Journal
from qcommute_rs.store.layout import JOURNAL
from qcommute_rs.store.lock import locked
from qcommute_rs.store.records import Chunk
from qcommute_rs.store.writer import Writer
from qcommute_rs.support.resources import parse_memory

HASHES = 1 << 16
"""The windows of a class add up to this width."""

Record = dict[str, Any]


def windows(record: Record) -> list[tuple[int, int]]:
    """List the size of the skeletons and the width of the window, for each piece of a task."""
    return [
        (piece["class"]["skeleton"]["size"], piece["window"]["end"] - piece["window"]["start"])
        for piece in json.loads(record["pieces"])
    ]


def whole_classes(sizes: set[int]) -> str:
    window = {"start": 0, "end": HASHES}
    return json.dumps([{"class": {"skeleton": {"size": n}}, "window": window} for n in sizes])


class Order:
    """The finished tasks of an order, whose chunks lie in its own folder or in `spill`."""

    def __init__(self, store: Writer, number: int, spill: Path | None) -> None:
        self.number, self.folder, self.spill = number, store.begin(number), spill
        self.records: list[Record] = []
        heading = {"run": store.run["id"], "order": number, "state": None}
        self.journal, self.seconds = Journal(self.folder, heading), 0.0
        if number <= store.progress.finished:
            self.records = store.manifest(number).tasks
        else:
            self.seconds, faults = self.journal.recover(self._accept)
            if faults:
                raise faults[0]

    def _accept(self, record: Record) -> bool:
        self.records.append(record)
        return True

    def _path(self, record: Record) -> Path:
        spilt = self.spill and self.spill / record["file"]
        return spilt if spilt and spilt.exists() else self.folder / record["file"]

    def sizes(self) -> set[int]:
        return {size for record in self.records for size, _ in windows(record)}

    def is_past(self, size: int) -> bool:
        """Whether that class is built, given that they are built from the smallest up."""
        widths = (width for r in self.records for own, width in windows(r) if own == size)
        return size < max(self.sizes(), default=0) or sum(widths) == HASHES

    def chunks(self, sizes: range) -> list[Chunk]:
        near = [r for r in self.records if r["orbits"] and any(n in sizes for n, _ in windows(r))]
        if not all(record["file"] for record in near):
            raise InputError(f"the strings of order {self.number} were not written")
        return [(str(self._path(record)), record["bytes"], record["checksum"]) for record in near]

    def drop_below(self, least: int) -> None:
        for record in self.records:
            if record["file"] and max(windows(record))[0] < least:
                self._path(record).unlink(missing_ok=True)

    def held(self) -> int:
        return sum(r["bytes"] for r in self.records if r["file"] and self._path(r).exists())


class Overlap:
    def __init__(self, store: Writer, executor: Executor, spill: Path | None, spare: int) -> None:
        self._store, self._executor, self._spare = store, executor, spare
        first = store.progress.target - 2
        self._first, self._middle = Order(store, first, None), Order(store, first + 1, spill)
        self._last = Order(store, first + 2, None)
        axis, terms = store.description["axis"], store.description["hamiltonian"]
        # The most by which one term changes the size of a skeleton.
        self._reach = max(sum(f["letter"] != axis for f in term["factors"]) for term in terms)

    def compute(self) -> None:
        first, middle, last, reach = self._first, self._middle, self._last, self._reach
        for size in range(max(first.sizes()) + 3 * reach + 1):
            self._build(middle, first, size)
            held = first.held() + middle.held()
            first.drop_below(size + 1 - reach)
            self._build(last, middle, size - reach)
            middle.drop_below(size + 1 - 2 * reach)
            print(f"size {size}: {held / 2**30:.1f} GiB of chunks", file=sys.stderr)

    def finish(self, driver: Driver) -> None:
        """With no sources left, the driver only adds up each journal."""
        for order in (self._middle, self._last):
            if order.number > self._store.progress.finished:
                self._store.spend(order.number - 1, [], list(map(task_name, order.records)))
                driver.compute(order.number, None, [])

    def _build(self, order: Order, source: Order, size: int) -> None:
        near = range(size - self._reach, size + self._reach + 1)
        if order.is_past(size) or not (chunks := source.chunks(near)):
            return
        others = set(range(max(source.sizes()) + self._reach + 1)) - {size}
        done = [whole_classes(others), *(record["pieces"] for record in order.records)]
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


def begin(store: Writer) -> None:
    """Give up the strings, unless an earlier call has. No reader can then meet half of them."""
    progress, last = store.progress, store.progress.finished
    if store.description.get("axis") is None or progress.state:
        raise InputError(f"{store.path} is not a run by families without --state")
    # A stopped `run` leaves a spent order too, but not with a journal two orders on.
    foreign = store.is_spent(last) and not (store.folder(progress.target) / JOURNAL).exists()
    if progress.stored or foreign or progress.target - last not in (1, 2):
        store.require_strings(last)
        for order in (last + 1, last + 2):
            store.tidy(order, journal=False)
        store.keep_only([last], target=last + 2, keep="none")
        store.commit(stored=[])


def main(words: list[str]) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("res_dir", type=Path, metavar="RES_DIR")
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
        begin(store)
        overlap = Overlap(store, executor, arguments.spill, spare)
        overlap.compute()
        overlap.finish(Driver(store, executor, reporter))


if __name__ == "__main__":
    try:
        main(sys.argv[1:])
    except QCommuteError as error:
        sys.exit(str(error))
