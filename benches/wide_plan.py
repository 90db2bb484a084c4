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
    # For each stage, the seconds of its tasks in the sequence in which they start.
    stages: list[dict[str, float]] = []
    waited = 0.0

    class WideExecutor(LocalExecutor):
        threads = int(planned)

        def start(self, tasks, *arguments) -> None:
            nonlocal waited
            began = time.perf_counter()
            stages.append({task.pieces: 0.0 for task in tasks})
            waited += time.perf_counter() - began
            super().start(tasks, *arguments)

        def poll(self, timeout: float) -> list[str]:
            nonlocal waited
            began = time.perf_counter()
            records = super().poll(timeout)
            for record in map(json.loads, records):
                stages[-1][record["pieces"]] = record["seconds"]
            waited += time.perf_counter() - began  # Taking these notes is no part of a run.
            return records

    check_chunks = writer.check_chunks

    def check_as_tasks(order, chunks, threads) -> None:
        """Reading a finished order back is shared by the threads, a chunk at a time."""
        nonlocal waited
        stages.append({})
        for chunk in chunks:
            began = time.perf_counter()
            check_chunks(order, [chunk])
            stages[-1][chunk[2]] = time.perf_counter() - began
            waited += stages[-1][chunk[2]]

    writer.check_chunks = check_as_tasks
    # The journal is synced by the clock, and this run lasts so many times as long as a wide one.
    journal._SYNC_SECONDS *= int(planned) / usable_cores()
    session.LocalExecutor = WideExecutor
    qc.run(model, order=int(order), res_dir=res_dir, progress=False)
    print(json.dumps({"waited": waited, "tasks": [[*stage.values()] for stage in stages]}))


if __name__ == "__main__":
    main(*sys.argv[1:])
