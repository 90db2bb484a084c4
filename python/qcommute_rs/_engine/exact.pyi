"""The exact engine, and what reads its results.

A *chunk* is `(path, bytes, checksum)`, with the last two as its record gave them.

A *record* is the JSON text that sums up one finished task:

    file       name of the chunk it wrote, 16 hex digits and ".comm"; null if it wrote none
    bytes      the size of that file
    checksum   16 hex digits that cover the whole file
    pieces     opaque text: the classes that the task covered
    strings, orbits, terms     strings, stored orbits, and stored (orbit, monomial) pairs
    products   products formed, counted once for each monomial
    seconds    the time that the task took
    merged     only if true: `Workers.take_sums` has its sums. All that follows may be skipped.
    squares    {"powers": "integer"}: its share of the sum of r_P^2. A local run also has
               {"distance;powers": "integer"}, for the largest distance of each star but 0
    quench     {"counts;powers": "integer"}: its share of Q_n, less `Engine.left_out`

`powers` joins the power of every parameter with commas, and `counts` joins nx,ny,nz of every site
of the cell. Integers are decimal and final: the records of an order only need adding up.
"""

from collections.abc import Callable, Sequence
from os import PathLike
from typing import Any

_Chunk = tuple[str | PathLike[str], int, str]

THREAD_MEMORY: int
"""The fewest bytes that one thread can work in."""

class Engine:
    """A compiled model.

    `description` is JSON, with the keys:

        dimension, sites      D, and the number of sites in a cell
        parameters            their names
        imaginary             whether the observable carries a factor i
        hamiltonian, observable
            [{"factors": [{"cell": [0, 1], "site": 0, "letter": 2}],
              "coefficient": [{"integer": "-3", "powers": [0, 1]}]}]
            Sites count from 0, letters X, Y, Z are 0, 1, 2, and translates are already merged.
        symmetries
            The whole group, the identity first, one element for each way of moving strings:
            [{"axes": [1, 0], "flips": [false, true], "sites": [0], "letters": [1, 0, 2],
              "signs": [1, -1, 1], "character": 1, "alternating": false}]
            New coordinate i is old coordinate axes[i], negated if flips[i]. Site s becomes
            sites[s], and letter a becomes signs[a] * letters[a]. The element multiplies
            L^n A by character, and by (-1)^n as well if it is alternating.
            Instead of axes and flips it may have "matrix" and "shifts": site s of cell x then goes
            to the cell matrix x + shifts[s]. Only a run by families and a propagation take those.
            In a local run by families, each term of the observable may name its "part", and an
            element may have "parts": what each of those becomes.
        axis                  if present, the run goes by families with this letter as their axis
    """

    def __init__(self, description: str) -> None: ...
    def plan(
        self,
        order: int,
        sources: Sequence[_Chunk],
        *,
        done: Sequence[str],
        threads: int,
        sums: int = 0,
        state: tuple[str, int] | None = None,
        sweep: bool = False,
        weight: int | None = None,
    ) -> Plan:
        """Split `order` into tasks, given all chunks of the order before (none for order 0).

        `done` holds the `pieces` of finished tasks, which are left out. `threads` counts all
        threads that will share the work, and `sums` roughly the moment sums of a record.
        `state` is an axis and the last order of the run: strings that cannot reach that axis by
        then are dropped. With `sweep` the tasks come in the order of their classes, so that they
        are done with their sources one after the other. With a `weight`, only the classes whose
        strings or skeletons have so many sites are planned.
        """

    def cost(self, state: str | None) -> float | None:
        """Estimate the time of a run, to compare with other descriptions of the same model.

        `state` is the axis of any `--state`. None if the terms are too long for families.
        """

    def audit(self, order: int, chunk: _Chunk) -> str:
        """Check every byte of a chunk, and return its record as recomputed from the strings."""

    def left_out(self, order: int, counts: str) -> list[tuple[str, bool]]:
        """List the counts whose quench sums records omit, since a symmetry makes them of these.

        Each comes with whether its sums are the opposite.
        """

    def overlap(self, order: int, chunks: Sequence[_Chunk]) -> dict[str, str]:
        """Return the sum of r_P(order) r_P(0), in the form of a record's `squares`."""

    def read(
        self,
        order: int,
        chunks: Sequence[_Chunk],
        *,
        expand: bool = True,
        weights: Sequence[int] | None = None,
        denominator: str = "1",
    ) -> Reader:
        """Stream an order, in a sequence that does not depend on how it was computed.

        `weights` keeps only strings on that many sites, and skips the other classes unread.
        `denominator`, a decimal integer, divides every coefficient.
        """

def check_chunks(order: int, chunks: Sequence[_Chunk], threads: int = 1) -> None:
    """Check every byte of the chunks against their checksums. Far quicker than `audit`."""

class Task:
    """What goes into one chunk. It names its source chunks by path."""

    work: int
    """Roughly its nanoseconds."""
    pieces: str
    """As its record will have them."""

    def to_bytes(self) -> bytes:
        """Encode it for another process with the same version."""

    @staticmethod
    def from_bytes(bytes: bytes) -> Task: ...

class Plan:
    tasks: list[Task]
    """The largest first."""
    reads: list[tuple[list[str], list[int]]]
    """With `sweep`, for each class: the `pieces` of its tasks, and the checksums of its sources."""
    pruned: bool
    """Whether `state` dropped anything from this order."""

class Workers:
    """A pool of threads that run tasks in the order given, within `memory` bytes in all.

    The bytes cover tables, buffers and mapped pages, but not what the process held before.
    Where it costs little time, tables by boxes keep within the `frugal` bytes instead.
    If it `merges`, its threads add up the sums of all records that are short.
    """

    def __init__(
        self,
        engine: Engine,
        threads: int,
        memory: int,
        frugal: int | None = None,
        *,
        merges: bool = False,
    ) -> None: ...
    def submit(self, task: Task, directory: str | PathLike[str] | None) -> None:
        """Queue a task. Its chunk goes to `directory`, or nowhere.

        The chunk is written as `.<random>.part`, synced, and renamed to its checksum. So a task may
        run twice, even at once. The caller syncs the directory.
        """

    def poll(self, timeout: float) -> list[str]:
        """Collect records for `timeout` seconds, or until they are long or no task is left.

        A failed task raises once the records that came before it have been returned.
        """

    def take_sums(self, fewest: int) -> list[dict[str, str]] | None:
        """Take the squares, quench sums and overlaps of `merged` records, if there are so many."""

    def work_done(self) -> int:
        """Return the work finished since the pool began, parts of running tasks included."""

    def close(self) -> list[str]:
        """Cancel what is left, wait for the threads, and return the records not yet polled."""

class Reader:
    """Each method returns about `size` bytes of whole orbits, and nothing at the end."""

    def terms(self, size: int) -> bytes:
        """Lines in the term format."""

    def columns(
        self, size: int, places: Sequence[int], values: Sequence[str] | None = None
    ) -> list[Column]:
        """The columns of the table that stand at `places`. The others are not worked out.

        The table has: string, weight, size, nx, ny, nz, the power of each parameter, coefficient,
        value, and multiplicity if not expanded. With `values`, one fraction such as "-1/3" for
        each parameter, there is one row a string, without the powers and the coefficient.
        """

class Column:
    """An Arrow array of int64, float64 or string views, which `pl.Series` takes without a copy."""

    def __len__(self) -> int: ...
    def __arrow_c_array__(
        self, requested_schema: object | None = None
    ) -> tuple[object, object]: ...

_Factors = Sequence[tuple[Sequence[int], int, int]]
"""Cell, site from 0 and letter of each factor, sorted."""
_Monomials = Sequence[tuple[bool, str, Sequence[tuple[str, int]]]]
"""For each monomial: whether it is imaginary, its decimal integer, and its names and powers."""

class TermLedger:
    """The terms of two files, to be compared as operators. It holds the GIL."""

    def read(
        self,
        second: bool,
        first_line: int,
        text: str,
        parse: Callable[[int, str], Sequence[tuple[_Factors, _Monomials]]],
    ) -> None:
        """Add whole lines of the first or the second file.

        `parse` gets the number and the text of each line that is not plain, or that brings a new
        name or dimension, and returns its terms.
        """

    def compare(self, shown: int) -> tuple[int, list[tuple[_Factors, list[_Monomials]]]]:
        """Count the strings that differ, and give the shortest with their two coefficients."""

_Numbers = Sequence[str] | Sequence[float]
"""Integers in hexadecimal, or floats. A state's numbers are all of one kind."""
_StateRows = list[tuple[list[int], list[str]]]
"""For each monomial: its powers; and in hexadecimal the numerator and the denominator of the sum of
r_P <P>, and a bound on the sum of |r_P|, which is 0 for a state in integers."""

class StateTables:
    """An entangled state, as tables that have been checked. Denominators are in hexadecimal."""

    @staticmethod
    def blocks(
        blocks: Sequence[tuple[Sequence[tuple[Sequence[int], int]], Sequence[int]]],
        values: _Numbers,
        denominator: str,
    ) -> StateTables:
        """Each block is its sites, as three coordinates and a number from 0, and its table.

        A table holds for each Pauli string the position in `values` of `denominator` times <P>.
        Its index is in base 4, with I, X, Y, Z as 0 to 3 and the first site most significant.
        """

    @staticmethod
    def chain(sites: Sequence[Sequence[_Numbers]], denominator: str, norm: str) -> StateTables:
        """Each site is the left and the right fixed point on the bond before it, whose product is
        `norm`, and then `denominator` times the transfer matrices of I, X, Y and Z, by rows."""

    def sums(
        self, description: str, order: int, chunks: Sequence[_Chunk], cache: int
    ) -> tuple[_StateRows, int]:
        """Read an order on one thread, with a cache of so many bytes.

        Also returns the most blocks, or sites of a chain, that one string can involve.
        """

def custom_sums(
    description: str,
    order: int,
    chunks: Sequence[_Chunk],
    factor: Callable[[list[int], int, int], object],
    expect: Callable[..., tuple[Sequence[str], str]],
) -> _StateRows:
    """Read an order with the GIL held, and have `expect` evaluate lists of strings.

    A string is a tuple of what `factor` makes of three coordinates, a site from 0 and a letter.
    `expect` returns a numerator for each string and their denominator, in hexadecimal.
    """

class OriginalLayer:
    """One layer of a directory of the original QCommute. Every method streams it afresh.

    A `description` is as for `Engine`. To sum or list a layer it needs no terms: only the
    dimension, the parameters and `imaginary` are used. `memory` is in bytes.
    """

    def __init__(self, folder: str | PathLike[str], order: int) -> None: ...
    def outline(self, size: int) -> tuple[tuple[int, bool] | None, int, bool]:
        """Read about `size` bytes. Return the dimension with `imaginary`, the number of parameters
        seen, and whether the layer ended. Damage gives (None, 0, False)."""

    def summarise(self, description: str, memory: int, *, squares: bool) -> dict[str, Any]:
        """Check every byte. Return `strings`, `terms`, `squares` and `quench` as in a record;
        and `merged`, whether it may hold translates."""

    def read(self, description: str, merging: int | None, *, expand: bool) -> Reader:
        """List every string. A `merged` layer needs `merging`, the memory to do that in."""

    def convert(self, description: str, directory: str | PathLike[str], memory: int) -> str | None:
        """Write it as one chunk and return the record, or None if it lacks the model's symmetry."""

    def compare(self, description: str, chunks: Sequence[_Chunk]) -> str | None:
        """Return a sentence on a string in which it differs from `chunks`, if there is one."""
