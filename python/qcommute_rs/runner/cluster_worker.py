"""What runs inside a Dask worker."""

import os
import queue
import threading
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from distributed import Reschedule, Worker, get_worker

from qcommute_rs._engine import THREAD_MEMORY, Task, Workers, __version__
from qcommute_rs.errors import RunError
from qcommute_rs.store.lock import holder
from qcommute_rs.store.reader import Store
from qcommute_rs.support.resources import default_memory_limit, resident_memory
from qcommute_rs.support.units import size_text

_POLL_SECONDS = 0.05
_SHARE = 0.7
"""Of a worker's limit. Dask counts resident memory, mapped pages included, and pauses at 0.8."""


class Job(NamedTuple):
    """One run, as its workers know it."""

    version: str
    directory: str
    holder: str
    """The text of its lock file, which only the same directory can have."""


def objection(job: Job, dask_worker: Worker) -> str | None:
    """Say why this worker cannot take part, if it cannot."""
    if __version__ != job.version:
        return f"has qcommute-rs {__version__}, and the run has {job.version}"
    if holder(Path(job.directory)) != job.holder:
        return f"does not see the same directory at {job.directory}"
    if not os.access(job.directory, os.W_OK):
        return f"may not write to {job.directory}"
    if _memory(dask_worker) < THREAD_MEMORY:
        needed = (resident_memory() + THREAD_MEMORY) / _SHARE
        return f"has too low a memory limit: it needs at least {size_text(needed)}"
    return None


def _memory(worker: Worker) -> int:
    limit = worker.memory_manager.memory_limit
    return int(_SHARE * limit if limit else default_memory_limit()) - resident_memory()


class _Pools:
    """A worker's memory, split into one-thread pools that its Dask tasks borrow in turn."""

    def __init__(self, job: Job, worker: Worker) -> None:
        if cause := objection(job, worker):
            raise RunError(f"worker {worker.address} {cause}")
        self._engine = Store.open(Path(job.directory)).engine
        memory = max(_memory(worker), THREAD_MEMORY)
        count = min(worker.state.nthreads, memory // THREAD_MEMORY)
        self._memory = memory // count
        self._idle: queue.LifoQueue[Workers | None] = queue.LifoQueue()
        for _ in range(count):
            self._idle.put(None)

    def run(
        self, tasks: Sequence[bytes], folder: str | None, check: Callable[[], None]
    ) -> list[str]:
        """Return the records of `tasks`. `check` raises once they are no longer wanted."""
        while True:
            check()
            try:
                pool = self._idle.get(timeout=_POLL_SECONDS)
                break
            except queue.Empty:
                continue
        try:
            pool = pool or Workers(self._engine, 1, self._memory)
            for task in tasks:
                pool.submit(Task.from_bytes(task), folder)
            records: list[str] = []
            while len(records) < len(tasks):
                check()
                records += pool.poll(_POLL_SECONDS)
            return records
        except BaseException:
            if pool:
                pool.close()
            pool = None
            raise
        finally:
            self._idle.put(pool)


_pools: dict[str, tuple[Job, _Pools]] = {}
"""By the worker's address, since a process may hold several workers."""
_pools_lock = threading.Lock()


def run_batch(job: Job, tasks: Sequence[bytes], folder: str | None) -> tuple[list[str], float]:
    """Return the records of `tasks`, and the seconds that they took."""
    worker = get_worker()
    key = worker.get_current_task()

    def check() -> None:
        # Dask cannot stop a running task. It only marks it, also when the client has died.
        task = worker.state.tasks.get(key)
        if task is None or task.state == "cancelled" or worker.status.name.startswith("clos"):
            raise Reschedule

    check()
    with _pools_lock:
        if worker.address not in _pools or _pools[worker.address][0] != job:
            _pools.pop(worker.address, None)
            _pools[worker.address] = job, _Pools(job, worker)
        pools = _pools[worker.address][1]
    began = time.monotonic()
    return pools.run(tasks, folder, check), time.monotonic() - began


def release(job: Job, dask_worker: Worker) -> None:
    """Give back the memory that `job` held on this worker."""
    with _pools_lock:
        if dask_worker.address in _pools and _pools[dask_worker.address][0] == job:
            del _pools[dask_worker.address]
