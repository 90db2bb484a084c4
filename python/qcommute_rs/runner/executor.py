"""Where tasks run: the interface that the driver sees, and the pool of local threads."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Protocol

from qcommute_rs._engine import THREAD_MEMORY, Engine, Task, Workers
from qcommute_rs.errors import InputError, RunError
from qcommute_rs.store.records import Sums
from qcommute_rs.support.address_space import mappable_memory, mappable_threads
from qcommute_rs.support.resources import (
    memory_bound,
    resident_memory,
    return_freed_memory,
    usable_cores,
)
from qcommute_rs.support.units import MB, size_text

_MARGIN = 8 * MB
"""What the driver may come to hold besides the sums: modules, plans and manifests."""
_MERGED_SUMS = 4096
"""The most that stay with the threads, for lack of a share of the memory."""
_FRUGAL = 1850 * MB
"""Without a limit, a thread takes more only where that saves much time. One counts as two."""


class Executor(Protocol):
    @property
    def threads(self) -> int:
        """How many threads share the work now."""

    def attach(self, directory: Path) -> None:
        """Make sure that tasks can use the result directory, whose lock the caller holds."""

    def start(self, tasks: Sequence[Task], folder: Path | None, reserve: int) -> None:
        """Begin an order, whose chunks go to `folder` and whose sums take `reserve` bytes here."""

    def poll(self, timeout: float) -> list[str]:
        """Return the records of the tasks that finished. Each task gives one record, once."""

    def merged_sums(self, *, idle: bool) -> list[Sums] | None:
        """Take the sums of the records that are `merged`. Unless `idle`, they may have to wait."""

    def make_room(self, size: int, *, idle: bool) -> None:
        """Raise RunError unless sums may take `size` more bytes here. No task runs if `idle`."""

    def work_done(self) -> int:
        """Return the work finished since `start`."""

    def cancel(self) -> list[str]:
        """Stop all tasks, and return the records not yet polled."""


class LocalExecutor:
    """Threads of this process, within a limit on its resident memory."""

    def __init__(
        self, engine: Engine, threads: int | None, limit: int | None, warn: Callable[[str], None]
    ) -> None:
        self._engine = engine
        self._warn = warn
        self._threads = threads or usable_cores()
        self._bound = memory_bound(limit and limit / MB, self._threads)
        self._limit = limit or self._bound.bytes
        self._is_frugal = limit is None
        held = resident_memory() + _MARGIN
        self._obey_ulimit(held, chosen=limit is not None)
        self._budget = self._limit - held
        if self._budget < THREAD_MEMORY:
            least = -(-(held + THREAD_MEMORY) // MB) + 2
            raise InputError(
                f"the memory limit of {size_text(self._limit)} is too small to start with: it "
                f"covers the whole process. Give at least {least} MB."
                if limit
                else f"the machine or the job has room for only {size_text(self._limit)} of "
                f"memory, and a run needs at least {least} MB. Free some, or ask for more."
            )
        self._memory = self._budget
        self._fit_threads()
        self._pool: Workers | None = None
        self._work_before = 0

    @property
    def threads(self) -> int:
        return self._threads

    def _obey_ulimit(self, held: int, *, chosen: bool) -> None:
        if (most := mappable_threads()) and most < self._threads:
            self._warn(f"using {most} of {self._threads} threads: ulimit has no room for more")
            self._threads = most
        if (room := mappable_memory(self._threads)) is None:
            return
        if room < 2 * _MARGIN + THREAD_MEMORY:
            raise InputError(
                "ulimit -v or -d leaves too little address space for a run. Raise it to 512 MB or "
                "more, and give --memory-limit to bound the memory."
            )
        if (limit := held - _MARGIN + room) < self._limit:
            self._limit = limit
            if chosen:
                self._warn(f"ulimit lowers the memory limit to {size_text(limit)}")

    def _fit_threads(self) -> None:
        if (fitting := self._memory // THREAD_MEMORY) < self._threads:
            self._warn(
                f"using {fitting} of {self._threads} threads: each needs "
                f"{size_text(THREAD_MEMORY)}, and the memory limit is {size_text(self._limit)}"
            )
            self._threads = fitting

    def attach(self, directory: Path) -> None:
        """Threads see what their process sees."""

    def start(self, tasks: Sequence[Task], folder: Path | None, reserve: int) -> None:
        room = self._budget - max(0, reserve - _MARGIN // 4)
        if room < self._memory and self._memory > THREAD_MEMORY:
            self.cancel()
            return_freed_memory()
            self._memory = max(THREAD_MEMORY, room - reserve // 4)  # Not again at every order.
            self._fit_threads()
        if room < THREAD_MEMORY:
            raise self._no_room(f"about {size_text(reserve)}")
        if self._pool is None:
            frugal = _FRUGAL * max(2, self._threads) if self._is_frugal else None
            self._pool = Workers(self._engine, self._threads, self._memory, frugal, merges=True)
        self._work_before = self._pool.work_done()
        for task in tasks:
            self._pool.submit(task, folder)

    def make_room(self, size: int, *, idle: bool) -> None:
        if size < _MARGIN // 4:
            return
        if resident_memory() + size > self._limit:
            if idle:
                self.cancel()
            return_freed_memory()
        if resident_memory() + size > self._limit:
            raise self._no_room(f"{size_text(size)} more")

    def _no_room(self, need: str) -> RunError:
        return RunError(
            f"the moment and quench sums of this order need {need}, which the memory limit of "
            f"{size_text(self._limit)} has no room for. {self._bound.advice()}."
        )

    def poll(self, timeout: float) -> list[str]:
        return self._pool.poll(timeout) if self._pool else []

    def merged_sums(self, *, idle: bool) -> list[Sums] | None:
        return self._pool.take_sums(0 if idle else _MERGED_SUMS) if self._pool else None

    def work_done(self) -> int:
        return self._pool.work_done() - self._work_before if self._pool else 0

    def cancel(self) -> list[str]:
        pool, self._pool = self._pool, None
        return pool.close() if pool else []
