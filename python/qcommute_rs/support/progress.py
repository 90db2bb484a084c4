"""Progress on standard error: a bar on a terminal, plain lines elsewhere."""

import sys
import time
from contextlib import suppress
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.progress import Progress

_BAR_AFTER = 0.25
_LINE_AFTER = 5.0
_LINE_AT_LEAST_EVERY = 600.0


def _new_bar() -> "Progress | None":
    if not (sys.stderr and sys.stderr.isatty()):
        return None
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn

    console = Console(stderr=True)
    if not console.is_interactive:
        return None
    columns = TextColumn("{task.description}"), BarColumn(), TextColumn("{task.fields[status]}")
    return Progress(
        *columns, console=console, transient=True, auto_refresh=False, redirect_stdout=False
    )


class Meter:
    """Shows one piece of work at a time. With `progress` off, only warnings are shown."""

    def __init__(self, progress: bool) -> None:
        self._progress = progress
        self._bar = _new_bar() if progress else None
        self._warned: set[str] = set()
        self._label = ""
        self._began = self._due = 0.0

    def _print(self, text: str) -> None:
        # A closed pipe or a full log is no reason to stop a week's work.
        with suppress(OSError):
            if sys.stderr:
                print(text, file=sys.stderr, flush=True)

    def note(self, text: str) -> None:
        if self._progress:
            self._print(text)

    def warn(self, text: str, topic: str | None = None) -> None:
        """Show a warning, but only the first on a `topic`."""
        if (topic or text) not in self._warned:
            self._warned.add(topic or text)
            self._print(f"warning: {text}")

    def start(self, label: str) -> None:
        self._label, self._began = label, time.monotonic()
        self._due = _BAR_AFTER if self._bar else _LINE_AFTER

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._began

    @property
    def has_bar(self) -> bool:
        return self._bar is not None

    def show(self, done: float, outlook: str) -> None:
        """Show the share that is done and what is left, unless that was shown a moment ago."""
        elapsed = self.elapsed
        if not self._progress or elapsed < self._due:
            return
        status = f"{int(100 * done)}%{outlook and ', '}{outlook}"
        if self._bar is None:
            self._due = elapsed + min(max(_LINE_AFTER, elapsed / 2), _LINE_AT_LEAST_EVERY)
            self._print(f"{self._label}: {status}")
            return
        self._due = elapsed + 0.1
        with suppress(OSError):
            if not self._bar.tasks:
                self._bar.add_task(self._label, total=1, status=status)
                self._bar.start()
            self._bar.update(self._bar.task_ids[0], completed=done, status=status, refresh=True)

    def end(self) -> None:
        if self._bar and self._bar.tasks:
            self._bar.remove_task(self._bar.task_ids[0])
            with suppress(OSError):
                self._bar.stop()
