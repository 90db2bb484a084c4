"""Computes one order from the one before, on any executor, and commits it to the store."""

import json
import os
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from qcommute_rs._engine import Plan, Task, check_chunks
from qcommute_rs.errors import DamageError, QCommuteError
from qcommute_rs.runner import spending
from qcommute_rs.runner.executor import Executor
from qcommute_rs.runner.forecast import (
    HISTORY,
    Forecast,
    forecast,
    in_tandem,
    may_not_fit,
    shortages,
    trusted_orders,
)
from qcommute_rs.runner.report import Reporter
from qcommute_rs.store.journal import Journal, journal_records
from qcommute_rs.store.reader import check_size
from qcommute_rs.store.records import Chunk, Horizon, Manifest, Sums, Tally, along, axis_of, nonzero
from qcommute_rs.store.sealed import damage
from qcommute_rs.store.writer import Writer
from qcommute_rs.support.files import writing
from qcommute_rs.support.resources import usable_cores

_POLL_SECONDS = 0.005, 1.0
"""The least and the most time for which records are collected before they are journalled."""
_BAR_SECONDS = 0.1


@dataclass
class Underway:
    """An order that has begun, with its finished tasks."""

    order: int
    horizon: Horizon | None
    folder: Path
    journal: Journal | None
    tally: Tally = field(default_factory=Tally)
    earlier: float = 0.0
    """The seconds that it took before the present stretch of work."""
    _began: float | None = None

    @property
    def seconds(self) -> float:
        return self.earlier + (0.0 if self._began is None else time.monotonic() - self._began)

    @contextmanager
    def timed(self) -> Iterator[None]:
        self._began = time.monotonic()
        try:
            yield
        finally:
            self.earlier, self._began = self.seconds, None


class Driver:
    def __init__(self, store: Writer, executor: Executor, reporter: Reporter) -> None:
        self.store = store
        self._executor = executor
        self._reporter = reporter
        self._sums_memory: list[int] = []
        self._moment_sums = 0

    @property
    def own_threads(self) -> int:
        """How many threads of this process may read chunks back."""
        return min(self._executor.threads, usable_cores())

    def base(self, below: int, horizon: Horizon | None) -> int:
        """Return the last order before `below` whose strings can be built on, or -1."""
        stored = (order for order in reversed(self.store.progress.stored) if order < below)
        return next((order for order in stored if self.store.manifest(order).serves(horizon)), -1)

    def compute(
        self,
        order: int,
        horizon: Horizon | None,
        stored: Iterable[int],
        sound: Sequence[dict[str, Any]] = (),
    ) -> None:
        """Compute `order`, after which the orders `stored` have strings.

        `sound` holds the records of its chunks that need no repair.
        """
        store, stored = self.store, set(stored)
        if sound:
            # A repair keeps no journal: what it finishes, a second repair may find sound.
            work = Underway(order, horizon, store.begin(order), None)
            for record in sound:
                work.tally.add_record(record)
            if order and store.odd_moments == "stored" and horizon is None:
                chunks = [store.chunk(order, record) for record in sound if record["file"]]
                work.tally.add_overlaps(store.odd_share(order, chunks))
        else:
            work = self.recover(order, horizon, lambda _: order in stored)

        with work.timed():
            if store.is_spent(order - 1):
                sources = spending.remaining(store, order - 1, work.tally.tasks, self.own_threads)
            else:
                sources = store.chunks(order - 1) if order else []
            sweep = self._spends(order, horizon, stored)
            plan = self._plan(work, sources, sweep=sweep)
            spender = None
            if sweep and work.journal:
                spender = spending.Spender(
                    store, order - 1, sources, plan.reads, work.journal, self.own_threads
                )
            with self._running(work, plan.tasks, keeps=order in stored) as passing:
                freed = 0 if order - 1 in stored else sum(size for _, size, _ in sources)
                self._announce(work, freed)
                self._collect(work, plan.tasks, spender, passing, logs_last=False)
        pruned = plan.pruned or (order > 0 and store.manifest(order - 1).horizon is not None)
        self.conclude(work, stored, pruned=pruned)

    def compute_weight(
        self, work: Underway, weight: int, sources: Sequence[Chunk], *, keeps: bool
    ) -> None:
        """Compute the classes of one weight, and sync the journal. Chunks stay if it `keeps`."""
        with work.timed():
            if tasks := self._plan(work, sources, weight=weight).tasks:
                with self._running(work, tasks, keeps=keeps) as passing:
                    self._reporter.begin_weight(work.order, weight)
                    self._collect(work, tasks, None, passing, logs_last=True)

    def conclude(self, work: Underway, stored: Iterable[int], *, pruned: bool = False) -> None:
        """Finish an order that has all its tasks, after which the orders `stored` have strings."""
        store, order, horizon, tally = self.store, work.order, work.horizon, work.tally
        # The sums that symmetry fills in need no reserve: they may take the threads' memory.
        self._sums_memory.append(tally.memory())
        self._moment_sums = len(tally.squares) + len(tally.overlaps)
        make_room = partial(self._executor.make_room, idle=True)
        with work.timed():
            quench = tally.complete(store.engine, order, horizon if pruned else None, make_room)
        manifest = Manifest(
            state=axis_of(horizon),
            whole=not pruned,
            horizon=horizon if pruned else None,
            keep=store.progress.keep,
            **{name: tally.total(name) for name in ("strings", "orbits", "terms", "products")},
            seconds=work.seconds,
            task_seconds=tally.total("seconds"),
            squares={} if pruned else nonzero(tally.squares),
            tasks=sorted(tally.tasks, key=lambda task: task["pieces"]),
            overlaps={} if pruned else nonzero(tally.overlaps),
        )
        store.finish(order, *self._reconcile(order, manifest, quench), stored, self.own_threads)
        self._reporter.finished(order, manifest)

    def is_short_of_disk(self, order: int) -> bool:
        """Whether a whole `order` may not fit, even as the order before goes to make room."""
        store = self.store
        if (ahead := self._forecast(order, None)) is None:
            return False
        written = sum(record["bytes"] for record in journal_records(store.folder(order)))
        return may_not_fit(ahead, written, store.path, self._held(order - 1))

    def warn_in_tandem(self, order: int) -> None:
        """Warn if `order` will not fit even when it is built together with the next."""
        if ahead := self._forecast(order, None):
            freed = self._held(order - 1)
            for topic, warning in shortages(order, in_tandem(ahead), 1.0, self.store.path, freed):
                self._reporter.warn(warning, topic)

    def _held(self, order: int) -> int:
        return sum(size for path, size, _ in self.store.chunks(order) if os.path.exists(path))

    def _plan(self, work: Underway, sources: Sequence[Chunk], **options: Any) -> Plan:
        done, threads = [task["pieces"] for task in work.tally.tasks], self._executor.threads
        return self.store.engine.plan(
            work.order,
            sources,
            done=done,
            threads=threads,
            sums=self._moment_sums,
            state=work.horizon,
            **options,
        )

    @contextmanager
    def _running(
        self, work: Underway, tasks: Sequence[Task], *, keeps: bool
    ) -> Iterator[Path | None]:
        """Start tasks, and give the folder of their chunks if those are not to be kept."""
        passing = work.folder if self.store.reads_back and not keeps else None
        self._executor.start(tasks, work.folder if keeps else passing, self._reserve())
        try:
            yield passing
        except BaseException:
            records = self._executor.cancel()
            if work.journal:
                with suppress(QCommuteError):
                    work.journal.append(_without_chunks(records, passing), work.seconds, sync=True)
            raise
        finally:
            self._reporter.end()

    def _spends(self, order: int, horizon: Horizon | None, stored: set[int]) -> bool:
        """Whether the chunks of the order before may go as soon as they have been read."""
        if stored != {order} or order == 0:
            return False
        source = self.store.manifest(order - 1)
        return source.bytes >= spending.LEAST_BYTES and self._may_spend(source, horizon)

    def _may_spend(self, source: Manifest, horizon: Horizon | None) -> bool:
        # Whether an order is the first to lose strings shows only in all of its sources.
        return self.store.progress.keep == "none" and not (horizon and source.horizon is None)

    def recover(
        self, order: int, horizon: Horizon | None, needs_chunk: Callable[[dict[str, Any]], bool]
    ) -> Underway:
        """Begin an order, and take over the tasks that an earlier run finished."""
        folder, journal = self.store.begin(order), self.store.journal(order, horizon)
        work = Underway(order, horizon, folder, journal)

        def accept(record: dict[str, Any]) -> bool:
            if record["orbits"] and needs_chunk(record):
                if not record["file"]:
                    return False
                try:
                    check_size(chunk := self.store.chunk(order, record))
                    check_chunks(order, [chunk])
                except DamageError as fault:
                    self._reporter.warn(f"{fault}; computing that part again")
                    return False
            work.tally.add_record(record)
            return True

        work.earlier, faults = journal.recover(accept)
        for fault in faults:
            self._reporter.warn(f"{fault}; computing that part again")
        if done := len(work.tally.tasks):
            self._reporter.note(f"order {order}: {done:,} tasks were already done")
        return work

    def _reserve(self) -> int:
        """Estimate the memory that the next order's sums take while they are added and written."""
        sizes = self._sums_memory[-3:]
        return int(sizes[-1] * min(max((sizes[-1] / sizes[0]) ** 0.5, 1), 8)) if sizes else 0

    def _forecast(self, order: int, horizon: Horizon | None) -> Forecast | None:
        store, progress = self.store, self.store.progress
        past = [store.manifest(before) for before in range(max(0, order - HISTORY), order)]
        later = max(0, progress.target - order)
        threads, trusted = self._executor.threads, trusted_orders(store, order, past)
        spends = bool(past) and self._may_spend(past[-1], horizon)
        return forecast(past, threads, later, progress.keep, trusted=trusted, spends=spends)

    def _announce(self, work: Underway, freed: int) -> None:
        ahead, share = self._forecast(work.order, work.horizon), 1.0
        if ahead:
            expected = ahead.seconds * self._executor.threads
            share = max(0.05, 1 - work.tally.total("seconds") / expected) if expected else 1.0
            for topic, warning in shortages(work.order, ahead, share, self.store.path, freed):
                self._reporter.warn(warning, topic)
        self._reporter.begin(work.order, ahead, share)

    def _collect(
        self,
        work: Underway,
        tasks: Sequence[Task],
        spender: spending.Spender | None,
        passing: Path | None,
        *,
        logs_last: bool,
    ) -> None:
        """The last records need no journal if they go straight into the manifest."""
        pending, total = len(tasks), sum(task.work for task in tasks)
        while pending:
            # A kill loses what is being collected, and sources wait for it to be deleted.
            patience = work.seconds / (200 if spender else 5)
            patience = min(patience, _BAR_SECONDS if self._reporter.has_bar else _POLL_SECONDS[1])
            records = self._executor.poll(max(patience, _POLL_SECONDS[0]))
            pending -= len(records)
            if merged := self._executor.merged_sums(idle=not pending):
                work.tally.add_sums(*merged)
            # Each record is copied twice for the journal, and once more as it is parsed.
            self._executor.make_room(3 * sum(map(len, records)), idle=not pending)
            records = _without_chunks(records, passing)
            if work.journal and (pending or logs_last):
                work.journal.append(records, work.seconds, sync=not pending)
            for record in records:
                work.tally.add(record)
            if spender and pending:
                spender.follow(work.tally.tasks)
            self._reporter.advance(min(1.0, self._executor.work_done() / max(total, 1)))

    def _reconcile(self, order: int, new: Manifest, quench: Sums) -> tuple[Manifest, Sums]:
        """Check an order that was computed before against itself, and keep the fuller sums."""
        store = self.store
        if order > store.progress.finished:
            return new, quench
        try:
            old = store.manifest(order)
        except DamageError:
            return new, quench
        try:
            known = store.marked_quench(order)
        except DamageError:
            if old.whole and not new.whole:
                raise
            known = None
        both = old.whole and new.whole
        axis = None if both else new.state if old.whole else old.state
        if (both and old.totals != new.totals) or (
            known is not None and along(axis, known) != along(axis, quench)
        ):
            raise damage(
                store.folder(order),
                "holds other sums than were just computed for it. One of the two computations "
                "was faulty: check the hardware, and run again into another directory",
            )
        if old.whole:
            kept = replace(
                old,
                horizon=new.horizon,
                tasks=new.tasks,
                seconds=old.seconds + new.seconds,
                task_seconds=new.task_seconds,
            )
            return kept, quench if known is None else known
        return new, quench


def _without_chunks(records: list[str], passing: Path | None) -> list[str]:
    """Delete the chunks that tasks wrote to `passing` only for their overlaps, and forget them."""
    if passing is None:
        return records
    parsed = list(map(json.loads, records))
    for record in parsed:
        with writing(chunk := passing / record["file"]):
            chunk.unlink(missing_ok=True)
        record.update(file=None, bytes=0)
    return [json.dumps(record, separators=(",", ":")) for record in parsed]
