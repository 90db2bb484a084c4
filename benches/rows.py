"""What is measured, and the targets."""

import heapq
import importlib.util
import statistics
from collections.abc import Iterator
from dataclasses import dataclass

from contenders import CLI, Contenders, Run, lasting
from processes import measure

ISING = ("ising2d", "ising3d", "mixed1d")
# How many orders a quick pass leaves out.
QUICK = {
    "ising2d": 6,
    "ising3d": 5,
    "mixed1d": 14,
    "heisenberg2d": 3,
    "xxz_current": 6,
    "kagome": 3,
}
DEEP = {"ising2d": 19, "ising3d": 15, "mixed1d": 35}
FORM_ORDERS = {"ising2d": 12, "ising3d": 9, "mixed1d": 22}
FORM_TARGETS = {"ising2d": 750, "ising3d": 1500, "mixed1d": 100}
MEMORY_LIMIT_MB = 256


@dataclass(frozen=True)
class Figure:
    """A measurement. `value` is None if what it is compared with is not at hand."""

    what: str
    value: float | None
    detail: str = ""
    most: float | None = None
    least: float | None = None


Figures = Iterator[Figure]


def makespan(tasks: list[float], threads: int) -> float:
    """Return the time that the tasks take, if each in turn goes to the first free thread."""
    ends = [0.0] * threads
    for seconds in tasks:
        heapq.heapreplace(ends, ends[0] + seconds)
    return max(ends)


def nanoseconds_per_product(run: Run) -> float:
    return 1e9 * run.usage.cpu / sum(row["products"] for row in run.orders)


class Rows:
    """Each public method is a row, which the command line selects by name."""

    def __init__(self, contenders: Contenders, quick: bool) -> None:
        self._contenders = contenders
        self._quick = quick

    def _order(self, model: str, order: int) -> int:
        return order - self._quick * QUICK[model]

    def _ours(self, model: str, order: int, *options: str) -> Run:
        return self._contenders.ours(model, self._order(model, order), *options)

    def _lasting(self, program, model: str, order: int, least: float) -> Run | None:
        return lasting(program, model, self._order(model, order), 0 if self._quick else least)

    def _against_yardstick(self, model: str, order: int, most: float) -> Figure:
        ours = self._ours(model, order)
        other = self._contenders.yardstick(model, ours.order)
        detail = f"{ours.usage.cpu:.1f} s" + (f" / {other.usage.cpu:.1f} s" if other else "")
        ratio = other and ours.usage.cpu / other.usage.cpu
        return Figure(f"CPU time / yardstick's, {ours.name}", ratio, detail, most=most)

    def _disk(self, run: Run, most: float) -> Figure:
        size = run.orders[-1]["bytes"]
        detail = f"{size:,} bytes, {run.strings:,} strings"
        return Figure(f"Bytes per string, {run.name}", size / run.strings, detail, most=most)

    def _wall_ratio(self, what: str, run: Run, other: Run, **target: float) -> Figure:
        top, bottom = run.usage.wall, other.usage.wall
        return Figure(
            f"{what}, {run.name}", top / bottom, f"{top:.1f} s / {bottom:.1f} s", **target
        )

    def order18(self) -> Figures:
        """CPU time and disk of ising2d at order 18."""
        yield self._against_yardstick("ising2d", 18, most=2)
        yield self._disk(self._ours("ising2d", 18), most=2)

    def yardstick(self) -> Figures:
        """CPU time on one thread against the C++ yardstick."""
        for model in ISING:
            yield self._against_yardstick(model, DEEP[model], most=0.5)

    def form(self) -> Figures:
        """Strings per CPU second against FORM, each at an order that takes it 10 s or more."""
        for model in ISING:
            runs = (
                self._lasting(self._contenders.ours, model, DEEP[model], 10),
                self._lasting(self._contenders.form, model, FORM_ORDERS[model], 10),
            )
            rates = [run.strings / run.usage.cpu for run in runs if run]
            detail = " / ".join(
                f"{rate:,.0f} (order {run.order}, {run.usage.cpu:.1f} s)"
                for run, rate in zip(runs, rates, strict=False)
            )
            ratio = rates[0] / rates[1] if runs[1] else None
            what = f"Strings per CPU second / FORM's, {model}"
            yield Figure(what, ratio, detail, least=FORM_TARGETS[model])

    def threads(self) -> Figures:
        """Two threads against one."""
        one, two = self._ours("ising2d", 19), self._ours("ising2d", 19, "--threads 2")
        yield self._wall_ratio("Speed-up on two threads", one, two, least=1.8)

    def threads64(self) -> Figures:
        """The speed-up that task sizes and serial time allow on 64 threads."""
        order = self._order("ising2d", 21)
        serial, orders = self._contenders.wide_plan("ising2d", order, 64)
        work = sum(map(sum, orders))
        parallel = sum(makespan(tasks, 64) for tasks in orders)
        detail = f"{work:.1f} s of tasks, {parallel:.2f} s on 64, {serial:.2f} s serial"
        speed_up = (serial + work) / (serial + parallel)
        yield Figure(f"Speed-up allowed on 64 threads, ising2d {order}", speed_up, detail, least=40)

    def disk(self) -> Figures:
        """Disk per string."""
        yield self._disk(self._ours("ising2d", 20, "--threads 2"), most=1.2)

    def memory(self) -> Figures:
        """Peak memory and time under a memory limit."""
        free = self._ours("ising2d", 20, "--threads 2")
        held = self._ours("ising2d", 20, f"--threads 2 --memory-limit {MEMORY_LIMIT_MB}")
        what = f"Peak MB with --memory-limit {MEMORY_LIMIT_MB}, {held.name}"
        detail = f"{free.usage.peak_mb:.0f} MB without"
        yield Figure(what, held.usage.peak_mb, detail, most=MEMORY_LIMIT_MB)
        yield self._wall_ratio("Time with that limit / without", held, free, most=1.5)

    def orbits(self) -> Figures:
        """What symmetry saves in the Heisenberg model."""
        run = self._ours("heisenberg2d", 7)
        orbits = run.orders[-1]["orbits"]
        detail = f"{run.strings:,} strings, {orbits:,} orbits"
        yield Figure(f"Strings per orbit, {run.name}", run.strings / orbits, detail, least=30)

    def products(self) -> Figures:
        """CPU time per product and monomial in other models, against ising2d's."""
        ising = nanoseconds_per_product(self._ours("ising2d", 19))
        # A run of 3 s keeps the start of the process from counting for much.
        for model, order, most in (
            ("heisenberg2d", 7, 3),
            ("xxz_current", 16, 3),
            ("kagome", 7, None),
        ):
            run = self._lasting(self._contenders.ours, model, order, 3)
            time = nanoseconds_per_product(run)
            detail = f"{time:.0f} ns / {ising:.0f} ns; {run.usage.cpu:.1f} s in all"
            yield Figure(f"Time per product / ising2d's, {run.name}", time / ising, detail, most)

    def commands(self) -> Figures:
        """The wall time of momentum, quench and --help."""
        runs = [self._ours(model, DEEP[model]) for model in ISING]
        for command in ("momentum", "quench"):
            slowest = max(runs, key=lambda run: run.reading[command])
            detail = f"on {slowest.name}, the slowest of {len(runs)} results"
            yield Figure(f"Seconds for {command}", slowest.reading[command], detail, most=2)
        median = statistics.median(measure(*CLI, "--help").wall for _ in range(5))
        yield Figure("Seconds for --help", median, "median of 5", most=0.3)

    def cluster(self) -> Figures:
        """Two Dask workers of one thread each, against two threads."""
        what = "Time on two workers / two threads"
        if importlib.util.find_spec("distributed") is None:
            yield Figure(what, None, "needs the cluster extra", most=1.25)
            return
        workers = self._ours("ising2d", 20, "--cluster local:2 --threads 1")
        yield self._wall_ratio(what, workers, self._ours("ising2d", 20, "--threads 2"), most=1.25)


ROWS = {name: row for name, row in vars(Rows).items() if not name.startswith("_")}
