"""Runs qcommute-rs and the baselines side by side, and prints a table of figures and targets.

Every figure is of a whole process, with its results written. The table goes to standard output,
and a line on each run to standard error. Use an otherwise idle machine.
"""

import argparse
import tempfile
from pathlib import Path

from contenders import Contenders
from rows import ROWS, Figure, Rows


def table_line(figure: Figure, judged: bool) -> str:
    value, target, met = figure.value, "", None
    if figure.most is not None:
        target, met = f"at most {figure.most}", value is not None and value <= figure.most
    if figure.least is not None:
        target, met = f"at least {figure.least}", value is not None and value >= figure.least
    verdict = "" if not judged or value is None or met is None else "yes" if met else "NO"
    shown = "no baseline" if value is None else f"{value:,.{2 if value < 100 else 0}f}"
    return f"| {figure.what} | {shown} | {target} | {verdict} | {figure.detail} |"


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__,
        epilog="rows:\n" + "\n".join(f"  {name:10} {row.__doc__}" for name, row in ROWS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("rows", nargs="*", metavar="ROW", help="default: all")
    parser.add_argument(
        "--baselines",
        type=Path,
        metavar="DIR",
        help="holds yardstick.cpp (needs g++) and form_baseline.py (needs form)",
    )
    parser.add_argument("--scratch", metavar="DIR", help="where results go; they take a few GB")
    parser.add_argument("--quick", action="store_true", help="low orders, to try the command")
    arguments = parser.parse_args()
    if unknown := set(arguments.rows) - set(ROWS):
        parser.error(f"no row is called {min(unknown)}; choose from {', '.join(ROWS)}")
    for directory in (arguments.baselines, arguments.scratch):
        if directory and not Path(directory).is_dir():
            parser.error(f"{directory} is not a directory")

    print("| What | Measured | Target | Met | From |\n| --- | --- | --- | --- | --- |", flush=True)
    with tempfile.TemporaryDirectory(prefix="qcommute-bench-", dir=arguments.scratch) as scratch:
        rows = Rows(Contenders(Path(scratch), arguments.baselines), arguments.quick)
        for name in arguments.rows or ROWS:
            for figure in ROWS[name](rows):
                print(table_line(figure, judged=not arguments.quick), flush=True)


if __name__ == "__main__":
    main()
