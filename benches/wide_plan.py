"""Runs the tasks planned for many threads on the cores at hand, and prints their times as JSON.

Usage: wide_plan.py MODEL ORDER THREADS RES_DIR

Starting that many threads would not do: a task's seconds would count its wait for a core.
"""

import json
import sys
import time

import qcommute_rs as qc
from qcommute_rs.runner import session
from qcommute_rs.runner.executor import LocalExecutor
from qcommute_rs.store import journal, writer
from qcommute_rs.support.resources import usable_cores


def main(model: str, order: str, planned: str, res_dir: str) -> None:
    orders: list[list[tuple[float, float]]] = []
    waited = 0.0

    class WideExecutor(LocalExecutor):
        threads = int(planned)

        def start(self, *arguments) -> None:
            orders.append([])
            super().start(*arguments)

        def poll(self, timeout: float) -> list[str]:
            nonlocal waited
            began = time.perf_counter()
            records = super().poll(timeout)
            now = time.perf_counter()
            for record in records:
                seconds = json.loads(record)["seconds"]
                orders[-1].append((now - seconds, seconds))
            waited += time.perf_counter() - began  # Taking these notes is no part of a run.
            return records

    check_chunks = writer.check_chunks

    def check_as_tasks(order, chunks, threads) -> None:
        """Reading a finished order back is shared by the threads, a chunk at a time."""
        nonlocal waited
        orders.append([])
        for chunk in chunks:
            began = time.perf_counter()
            check_chunks(order, [chunk])
            orders[-1].append((began, time.perf_counter() - began))
            waited += orders[-1][-1][1]

    writer.check_chunks = check_as_tasks
    # The journal is synced by the clock, and this run lasts so many times as long as a wide one.
    journal._SYNC_SECONDS *= int(planned) / usable_cores()
    session.LocalExecutor = WideExecutor
    qc.run(model, order=int(order), res_dir=res_dir, progress=False)
    # In the sequence in which they started, which is the plan's.
    tasks = [[seconds for _, seconds in sorted(started)] for started in orders]
    print(json.dumps({"waited": waited, "tasks": tasks}))


if __name__ == "__main__":
    main(*sys.argv[1:])
