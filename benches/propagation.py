"""Measures `propagate`, and prints the tables of docs/performance.md.

Every figure is of a whole process, with its pilot runs and its error estimate. Errors are against
records/ising2d.z-propagation.csv. Use an otherwise idle machine.
"""

import argparse
import csv
import re
import shlex
import signal
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from contenders import CLI, model_file
from processes import Usage, measure

HERE = Path(__file__).parent
FIELD, STEP, RECORD_STEP = "3.04438", 0.04, 0.01
QUENCH = (*CLI, "propagate", model_file("ising2d"), "--set", f"h0={FIELD}", "--state", "z")
REACHES = {
    "mixed1d": ("--set", "h0=1", "--set", "h1=1", "--state", "z", "--times", "0:4:401"),
    "ising2d": ("--set", f"h0={FIELD}", "--state", "z", "--times", "0:1:101"),
    "ising3d": ("--set", "h0=5.15813", "--state", "z", "--times", "0:0.6:121"),
    "heisenberg2d": ("--times", "0:0.5:101"),
}


def values(table: str) -> list[float]:
    return [float(row["value"]) for row in csv.DictReader(table.splitlines())]


def largest_error(usage: Usage) -> float:
    record = values((HERE / "records" / "ising2d.z-propagation.csv").read_text())
    reference = record[:: round(STEP / RECORD_STEP)]
    return max(abs(a - b) for a, b in zip(values(usage.output), reference, strict=False))


def line(name: str, steps: int, usage: Usage, error: float | None) -> str:
    shown = "" if error is None else f"{error:.1e}"
    return f"| {name} | {steps * STEP:.2f} | {shown} | {usage.cpu:.2f} | {usage.peak_mb:.0f} |"


def ours(strings: int, steps: int, threads: int = 1) -> Usage:
    times = f"0:{steps * STEP:.2f}:{steps + 1}"
    return measure(*QUENCH, "--times", times, "--strings", strings, "--threads", threads)


def quench(arguments: argparse.Namespace) -> Iterator[str]:
    """a million strings on one thread and on two, beside the command of --beside"""
    one, two = (ours(10**6, 23, threads) for threads in (1, 2))
    yield line("`--strings 1000000`", 23, one, largest_error(one))
    yield f"Two threads: {one.wall:.1f} s / {two.wall:.1f} s = {one.wall / two.wall:.2f}"
    if arguments.beside:
        yield line(arguments.beside, 23, measure(*shlex.split(arguments.beside)), None)


def monoprop(arguments: argparse.Namespace) -> Iterator[str]:
    """monoprop, and the budgets that are at least as accurate"""
    rival = measure(arguments.python, HERE / "monoprop_quench.py", FIELD, STEP, 15, 2**-18)
    yield line("monoprop 0.9.2, threshold 2^-18", 15, rival, largest_error(rival))
    for strings in (4000, 8000, 16_000, 32_000, 64_000):
        usage = ours(strings, 15)
        yield line(f"`--strings {strings}`", 15, usage, largest_error(usage))


def reach(arguments: argparse.Namespace) -> Iterator[str]:
    """how far the default tolerance holds when Ctrl-C comes after one minute"""
    for name, options in REACHES.items():
        command = (*CLI, "propagate", model_file(name), *options, "--strings", 16_384_000)
        pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
        with subprocess.Popen(list(map(str, command)), text=True, **pipes) as process:
            try:
                notes = process.communicate(timeout=60)[1]
            except subprocess.TimeoutExpired:
                process.send_signal(signal.SIGTERM)
                notes = process.communicate()[1]
        reliable = re.search(r"only up to t = ([\d.]+)", notes)
        if process.returncode not in (0, 130):
            sys.exit(notes)
        yield f"| {name} | {reliable[1] if reliable else 'all times asked for'} |"


ROWS = {row.__name__: row for row in (quench, monoprop, reach)}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__,
        epilog="rows:\n" + "\n".join(f"  {name:10} {row.__doc__}" for name, row in ROWS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("row", choices=ROWS)
    parser.add_argument("--python", default=sys.executable, help="an interpreter with monoprop")
    parser.add_argument("--beside", metavar="COMMAND", help="another program to time")
    arguments = parser.parse_args()
    for text in ROWS[arguments.row](arguments):
        print(text, flush=True)


if __name__ == "__main__":
    main()
