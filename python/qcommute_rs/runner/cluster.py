"""Tasks on a Dask cluster whose workers share the result directory."""

import asyncio
import os
import queue
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

from distributed import Client, Future, KilledWorker

from qcommute_rs._engine import Task, __version__
from qcommute_rs.errors import QCommuteError, RunError
from qcommute_rs.runner import cluster_worker
from qcommute_rs.runner.connection import connect, worker_threads
from qcommute_rs.runner.report import Reporter
from qcommute_rs.store.lock import holder

_BATCH_SECONDS = 0.1
"""The least work worth a round trip through the scheduler."""
_ATTEMPTS = 3
"""Submissions of one batch. Dask itself lets each outlive a few workers."""
_QUIET_SECONDS = 10.0


class _Batch(NamedTuple):
    rank: int
    tasks: list[Task]
    work: int
    attempt: int = 1


def batches(tasks: Sequence[Task], least: float) -> Iterator[list[Task]]:
    """Join neighbours among `tasks` until each group has the work `least`."""
    group: list[Task] = []
    work = 0
    for task in tasks:
        group.append(task)
        work += task.work
        if work >= least:
            yield group
            group, work = [], 0
    if group:
        yield group


class ClusterExecutor:
    def __init__(self, client: Client, reporter: Reporter) -> None:
        self._client = client
        self._reporter = reporter
        self._job = cluster_worker.Job(__version__, "", "")
        self._folder: str | None = None
        self._running: dict[Future[Any], _Batch] = {}
        self._ended: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
        self._work = 0
        self._seconds = 0.0
        self._heard = time.monotonic()
        self._threads = 1

    @property
    def threads(self) -> int:
        return self._threads

    def attach(self, directory: Path) -> None:
        self._job = cluster_worker.Job(__version__, str(directory), holder(directory))
        with _scheduler():
            answers = self._client.run(cluster_worker.objection, self._job, on_error="return")
        if objections := [
            f"worker {address} {answer if isinstance(answer, str) else f'failed: {answer!r}'}"
            for address, answer in sorted(answers.items())
            if answer and not isinstance(answer, OSError)  # That one has just left.
        ]:
            raise RunError("the cluster cannot take this run:\n  " + "\n  ".join(objections))
        self._count_threads()

    def _count_threads(self) -> int:
        with _scheduler():
            threads = worker_threads(self._client)
        self._threads = threads or self._threads
        return threads

    def start(self, tasks: Sequence[Task], folder: Path | None, reserve: int) -> None:
        # The order before tells how much work a second holds.
        least = _BATCH_SECONDS * self._work / self._seconds if self._seconds else 0
        self._work, self._seconds = 0, 0.0
        self._folder = None if folder is None else str(folder)
        self._heard = time.monotonic()
        for rank, group in enumerate(batches(tasks, least)):
            self._submit(_Batch(rank, group, sum(task.work for task in group)))

    def _submit(self, batch: _Batch) -> None:
        if self._client.status != "running":
            raise RunError("the connection to the scheduler was lost")
        # A key of its own: the task writes a file, so Dask must never answer it from memory.
        future = self._client.submit(
            cluster_worker.run_batch,
            self._job,
            tuple(task.to_bytes() for task in batch.tasks),
            self._folder,
            key=f"qcommute-{os.urandom(16).hex()}",
            pure=False,
            priority=-batch.rank,
        )
        self._running[future] = batch
        future.add_done_callback(self._ended.put)

    def poll(self, timeout: float) -> list[str]:
        try:
            future = self._ended.get(timeout=timeout)
        except queue.Empty:
            self._watch()
            return []
        self._heard = time.monotonic()
        if future not in self._running:
            return []
        batch = self._running[future]
        try:
            records, seconds = future.result(timeout=_QUIET_SECONDS)
        except asyncio.TimeoutError:  # Its worker died with the answer: Dask computes it again.
            future.add_done_callback(self._ended.put)
            return []
        except KilledWorker:
            if batch.attempt == _ATTEMPTS:
                raise RunError(
                    "one task has been on every worker that died, many times over. "
                    "Look in the workers' logs, and check that their memory limit is true"
                ) from None
            del self._running[future]
            self._submit(batch._replace(attempt=batch.attempt + 1))
            return []
        except (CancelledError, OSError):
            raise RunError("the scheduler was lost, or has cancelled the tasks") from None
        except QCommuteError:
            raise
        except Exception as error:
            raise RunError(f"a worker failed with {error!r}") from None
        del self._running[future]
        future.release()
        self._work += batch.work
        self._seconds += seconds
        if not self._running:
            self._count_threads()
        return list(records)

    def _watch(self) -> None:
        if self._client.status != "running":
            raise RunError("the connection to the scheduler was lost")
        if time.monotonic() - self._heard > _QUIET_SECONDS:
            self._heard = time.monotonic()
            if not self._count_threads():
                self._reporter.warn("the cluster has no workers left: waiting for one to join")

    def make_room(self, size: int, *, idle: bool) -> None:
        """The memory limit is that of each worker, and the sums are added here."""

    def merged_sums(self, *, idle: bool) -> None:
        """Each record comes with its own."""

    def work_done(self) -> int:
        return self._work

    def cancel(self) -> list[str]:
        running, self._running = self._running, {}
        records = []
        for future in running:
            if future.status == "finished":
                with suppress(Exception):
                    records += future.result(timeout=0.2)[0]
            future.release()  # The scheduler cancels what nobody wants.
        return records

    def release(self) -> None:
        self.cancel()
        if self._client.status == "running":
            with suppress(Exception):
                self._client.run(
                    cluster_worker.release, self._job, on_error="ignore", callback_timeout=1
                )


@contextmanager
def _scheduler() -> Iterator[None]:
    try:
        yield
    except (OSError, CancelledError) as error:
        raise RunError(f"the connection to the scheduler was lost ({error})") from None


@contextmanager
def cluster_executor(
    cluster: Client | str, threads: int | None, limit: int | None, reporter: Reporter
) -> Iterator[ClusterExecutor]:
    with connect(cluster, threads, limit, reporter.warn) as client:
        executor = ClusterExecutor(client, reporter)
        try:
            yield executor
        finally:
            executor.release()
