"""`run`: checks a request, starts or resumes a result, and takes it to the order asked for."""

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Literal

from qcommute_rs.errors import DamageError, InputError, RunError
from qcommute_rs.model import (
    MAX_ORDER,
    Model,
    check_supported,
    load_model,
    model_notes,
    model_warnings,
)
from qcommute_rs.model.fixed import drive_refusal
from qcommute_rs.model.limits import whole_number
from qcommute_rs.model.notation import PAULI_NOTE
from qcommute_rs.original import continuation
from qcommute_rs.result import Result
from qcommute_rs.runner import choice
from qcommute_rs.runner.advance import advance
from qcommute_rs.runner.driver import Driver
from qcommute_rs.runner.report import Reporter
from qcommute_rs.runner.request import (
    check_axis,
    check_same,
    resumed_values,
    survey,
    value_texts,
)
from qcommute_rs.runner.session import executor_for, terminate_as_interrupt
from qcommute_rs.store import layout
from qcommute_rs.store.lock import locked
from qcommute_rs.store.records import Progress
from qcommute_rs.store.writer import Writer, new_run
from qcommute_rs.support.files import as_path

if TYPE_CHECKING:
    from distributed import Client

_RESUME = "run again with --resume (resume=True in Python)"


def run(
    model: Model | str | os.PathLike[str],
    *,
    order: int | None = None,
    params: Mapping[str, Any] | None = None,
    local: bool = False,
    res_dir: str | os.PathLike[str] = "tmp",
    force: bool = False,
    resume: bool = False,
    threads: int | None = None,
    memory_limit: float | str | None = None,
    keep: Literal["all", "last", "none"] | None = None,
    state: Literal["x", "y", "z", "all"] | None = None,
    symmetry: bool = True,
    client: "Client | str | None" = None,
    progress: bool = True,
    cycle: None = None,
) -> Result:
    """Compute L^n A = [H, [H, ... A]] for n = 0..order, exactly, into the directory `res_dir`.

    Args:
        model: A model, or the path of a model file.
        order: The last order. The default is the model's own.
        params: Exact values to put in for some parameters before the run, which makes it cheaper.
            The result records them, and a resumed run keeps them.
        local: Take A as written, and do not sum it over translations. The result then has the
            moments at every distance and wave vector. A model that is local itself implies it.
        res_dir: Where the result goes. It must be empty, unless `force` or `resume` is set.
        force: Remove an earlier result first. Other files stay.
        resume: Continue or extend the run in `res_dir`, or start it if there is none.
        threads: The default is the cores that the process may use.
        memory_limit: Peak resident memory of the whole process, in MB or as text such as "8G".
        keep: Which orders keep their strings. The default is "all", or what a resumed run had.
        state: Compute only the quench from states along this axis, which goes deeper. The default
            is "all", or what a resumed run had.
        symmetry: Store one string for each symmetry orbit. No answer depends on it.
        client: A Dask client, a scheduler's address, or "local:N" to start N workers here.
        progress: Report on standard error. Warnings appear either way.
        cycle: Refused, as is any other drive. `propagate` takes them.

    Raises:
        InputError: The request cannot be met. Nothing on disk has changed.
        RunError: The run could not go on. Its finished orders are usable, and it can be resumed.
        KeyboardInterrupt: Ctrl-C or SIGTERM stopped it, with the same promise.
    """
    if force and resume:
        raise InputError("--force starts afresh and --resume continues: give only one of them")
    if cycle is not None:
        raise drive_refusal("a cycle")
    if keep not in (None, "all", "last", "none"):
        raise InputError(f"--keep must be all, last or none, not {keep!r}")
    if state not in (None, "x", "y", "z", "all"):
        raise InputError(f"--state must be x, y, z or all, not {state!r}")
    if not isinstance(model, Model):
        as_path(model, "a model that is not a Model")
        model = load_model(model, require_order=order is None and not resume, local=local)
    elif local:
        model = model.as_local()
    check_supported(model, "run", probe=True, non_hermitian=True)
    if order is None:
        order = model.order
    if order is not None:
        order = whole_number(order, "the order", 0, MAX_ORDER)

    path = as_path(res_dir, "the result directory")
    path = continuation(path) if resume else path
    continuing = survey(path, force=force, resume=resume)
    resumed = Writer.open(path) if continuing else None
    values = value_texts(params, model)
    if resumed:
        values = resumed_values(resumed, model, values)
    if values:
        model = model.substitute(values)
    if resumed:
        store = resumed
        check_same(store, model, symmetry)
    elif order is None:
        raise InputError("no order is given. Add `n:` to the model, or give --order (order=).")
    else:
        description = choice.choose(
            model, symmetry=symmetry, state=None if state == "all" else state
        )
        body = new_run(model.to_text(), description, symmetry=symmetry, params=values)
        store = Writer(path, body, Progress(target=order, keep="all", state=None))
    target = store.progress.target if order is None else order
    keep_now = keep or store.progress.keep
    axis = None if state == "all" else state or store.progress.state
    check_axis(store, axis)
    first = store.progress.finished + 1
    layout.check_room(path, range(first, target + 1), ours=layout.holds_result(path))

    reporter = Reporter(progress)
    for warning in model_warnings(model):
        reporter.warn(warning)
    with (
        terminate_as_interrupt(),
        executor_for(store.engine, reporter, threads, memory_limit, client) as executor,
        locked(path, reporter.warn),
    ):
        # Another run may have ended between the checks above and the lock.
        if survey(path, force=force, resume=resume) != continuing or (
            continuing and Writer.open(path).progress != store.progress
        ):
            raise InputError(f"another run has just changed {path}. Try again.")
        executor.attach(path)
        if continuing and values:
            reporter.note(f"note: this run has {', '.join(map(' = '.join, values.items()))}")
        try:
            if not continuing:
                for note in (PAULI_NOTE, *model_notes(model)):
                    reporter.note(f"note: {note}")
                store.progress = Progress(target=target, keep=keep_now, state=axis)
                store.create()
            advance(Driver(store, executor, reporter), reporter, target, keep_now, axis)
        except KeyboardInterrupt:
            raise KeyboardInterrupt(f"{_standing(store)} To continue, {_RESUME}.") from None
        except DamageError:
            raise
        except RunError as error:
            cause = str(error).rstrip(".")
            raise RunError(f"{cause}. {_standing(store)} Once that is mended, {_RESUME}.") from None
        return Result(path, order=target)


def _standing(store: Writer) -> str:
    if store.progress.finished < 0:
        return f"No order is finished in {store.path}."
    return f"Orders 0 to {store.progress.finished} are safe in {store.path}."
