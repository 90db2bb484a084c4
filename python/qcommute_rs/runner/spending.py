"""Under `--keep none`, deletes each chunk of an order once the next order is done with it.

Before the first chunk goes, the order stops counting as stored, so no reader can meet half of it.
Its file `spent.json` then says which chunks are gone, and which tasks of the next order took their
place. While all of those are sound a stopped run goes on from the rest, and otherwise from order 0.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from qcommute_rs._engine import check_chunks
from qcommute_rs.errors import DamageError
from qcommute_rs.store.journal import Journal
from qcommute_rs.store.reader import check_size
from qcommute_rs.store.records import Chunk
from qcommute_rs.store.writer import Writer

LEAST_BYTES = 4 << 20
"""A smaller order is not worth the syncs."""
_STEPS = 50


class SourcesLost(Exception):
    """What is left of a spent order no longer suffices for the next."""


def task_name(task: Mapping[str, Any]) -> str:
    """Tell tasks apart. All whose strings cancel have one checksum."""
    return str(task["checksum"] if task["file"] else task["pieces"])


def remaining(
    store: Writer, order: int, done: Sequence[Mapping[str, Any]], threads: int
) -> list[Chunk]:
    """Return what is left of a spent order. `done` holds the sound tasks of the next."""
    try:
        gone, after = store.spent(order)
        chunks = [chunk for chunk in store.chunks(order) if chunk[2] not in gone]
        for chunk in chunks:
            check_size(chunk)
        check_chunks(order, chunks, threads)
    except DamageError as fault:
        raise SourcesLost(str(fault)) from None
    if not after <= set(map(task_name, done)):
        raise SourcesLost(f"{store.folder(order + 1)} has lost tasks whose sources are deleted")
    return chunks


class Spender:
    """Follows the tasks that read `order`. `reads` is that of their plan."""

    def __init__(
        self,
        store: Writer,
        order: int,
        sources: Sequence[Chunk],
        reads: Sequence[tuple[Sequence[str], Sequence[int]]],
        journal: Journal,
        threads: int,
    ) -> None:
        self._store, self._order, self._journal, self._threads = store, order, journal, threads
        self._left = {int(chunk[2], 16): chunk for chunk in sources}
        # By the pieces of a task: the open tasks and the sources of each class that it builds.
        self._classes: dict[str, list[tuple[set[str], Sequence[int]]]] = {}
        for tasks, own in reads:
            waiting = set(tasks)
            for pieces in waiting:
                self._classes.setdefault(pieces, []).append((waiting, own))
        self._readers = Counter(source for _, own in reads for source in own)
        self._step = store.manifest(order).bytes // _STEPS
        self._counted = self._checked = 0

    def follow(self, done: Sequence[dict[str, Any]]) -> None:
        """`done` holds all tasks in the journal. It only grows from call to call."""
        store, order = self._store, self._order
        fresh, self._counted = done[self._counted :], len(done)
        if not sum(self._release(task["pieces"]) for task in fresh):
            return
        free = [source for source in self._left if not self._readers[source]]
        if sum(self._left[source][1] for source in free) <= self._step:
            return
        new = [store.chunk(order + 1, task) for task in done[self._checked :] if task["file"]]
        check_chunks(order + 1, new, self._threads)
        self._checked = len(done)
        self._journal.append([], 0, sync=True)
        for source in free:
            del self._left[source]
        store.spend(order, self._left.values(), list(map(task_name, done)))

    def _release(self, pieces: str) -> int:
        """Take note of a finished task, and count the classes that it completes."""
        completed = 0
        for waiting, sources in self._classes.pop(pieces, ()):
            waiting.remove(pieces)
            if not waiting:
                self._readers.subtract(sources)
                completed += 1
        return completed
