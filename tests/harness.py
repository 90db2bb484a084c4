"""Models and helpers that the tests of runs share."""

import hashlib
import io
import json
import signal
import subprocess
import sys
import time
from pathlib import Path

import qcommute_rs as qc
from qcommute_rs.model import describe
from qcommute_rs.result.export import write_terms
from qcommute_rs.runner import choice
from qcommute_rs.store.reader import Store

CHAIN = "H:\n[1]*Sx(1)*Sx(2)\n[1,1]*Sx(1)\n[1,0,1]*Sz(1)\nO:\n[1]*Sz(1)\nn:\n3\n"
SQUARE = "H:\n[1]*Sx(1,1)*Sx(2,1)\n[1]*Sx(1,1)*Sx(1,2)\n[1,1]*Sz(1,1)\nO:\n[1]*Sz(1,1)\nn: 6\n"
LADDER = """H:
J*Sx(1;1)*Sx(2;1)
J*Sx(1;2)*Sx(2;2)
Sy(1;1)*Sy(1;2)
g*Sz(1;1)
g*Sz(1;2)
O:
Sz(1;1)
-Sz(1;2)
n: 4
"""
COMMAND = [sys.executable, "-m", "qcommute_rs"]

# An order of SQUARE that splits into many tasks, and one that no test waits for.
MANY_TASKS = 15
ENDLESS = 22


def run(text, path, order=None, **options):
    options = {"threads": 2, "progress": False, **options}
    return qc.run(qc.Model.from_text(text), order=order, res_dir=path, **options)


def force_engine(monkeypatch, axis):
    """Make every new run go by families with this axis, or by boxes if it is None."""

    def choose(model, *, symmetry, state=None):
        boxes = describe(model, symmetry=symmetry)
        if axis is None:
            return boxes
        return list(choice.by_families(model, boxes, symmetry=symmetry))[axis]

    monkeypatch.setattr(choice, "choose", choose)


def axis_of(path):
    """The axis of a run by families, or None for one by boxes."""
    return Store.open(Path(path)).description.get("axis")


def terms(path, order):
    buffer = io.BytesIO()
    write_terms(Store.open(Path(path)), order, buffer)
    return buffer.getvalue()


def sums(path):
    result = qc.open(path)
    counts = [(order["strings"], order["orbits"]) for order in result.info()["orders"]]
    return result.moments(), result.quench_coefficients(), counts


def digest(path, order):
    """Sum up the strings of an order. One for each orbit is as telling as all, and quicker."""
    store, checksum = Store.open(Path(path)), hashlib.sha256()
    reader = store.engine.read(order, store.chunks(order), expand=False)
    while lines := reader.terms(1 << 20):
        checksum.update(lines)
    return checksum.hexdigest()


def answers(path):
    return sums(path), digest(path, qc.open(path).order)


def snapshot(path):
    """Every name under `path` with its bytes, to show that nothing was touched."""
    return {file: file.is_file() and file.read_bytes() for file in path.rglob("*")}


def orders_with_chunks(path):
    return sorted({int(file.parent.name) for file in path.glob("*/*.comm")})


def body(path):
    return json.loads(path.read_text())["body"]


def flip(path, position):
    data = bytearray(path.read_bytes())
    data[position] ^= 0x04
    path.write_bytes(data)


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.005)
    return value


def is_amid_an_order(path, least=0):
    """Whether an order from `least` on has finished some of its tasks, and not all."""
    return any((path / str(order) / "journal.log").exists() for order in range(least, ENDLESS + 1))


def start(*command, **options):
    """Start a process that takes Ctrl-C as it would in a terminal."""
    return subprocess.Popen(
        list(map(str, command)),
        stdout=subprocess.PIPE,
        stderr=options.pop("stderr", subprocess.PIPE),
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        **options,
    )
