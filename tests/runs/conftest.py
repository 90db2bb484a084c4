import shutil
import signal
import sys
from types import SimpleNamespace

import pytest

import harness
from qcommute_rs.cli import main


@pytest.fixture
def cli(monkeypatch, capsys, tmp_path):
    """Run the command line in this process, in a directory with chain.txt and square.txt."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "chain.txt").write_text(harness.CHAIN)
    (tmp_path / "square.txt").write_text(harness.SQUARE)
    monkeypatch.setattr(sys, "excepthook", sys.excepthook)

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["qcommute-rs", *map(str, arguments)])
        handler = signal.getsignal(signal.SIGTERM)
        capsys.readouterr()
        try:
            with pytest.raises(SystemExit) as stop:
                main()
        finally:
            signal.signal(signal.SIGTERM, handler)
        out, err = capsys.readouterr()
        return SimpleNamespace(status=stop.value.code, out=out, err=err)

    return call


@pytest.fixture
def spawn():
    """Start processes that end with the test."""
    processes = []

    def call(*command, **options):
        processes.append(harness.start(*command, **options))
        return processes[-1]

    yield call
    for process in processes:
        process.kill()
        process.communicate()


@pytest.fixture(scope="session")
def unbroken(tmp_path_factory):
    """The square lattice, run in one go to an order of many tasks."""
    path = tmp_path_factory.mktemp("unbroken")
    harness.run(harness.SQUARE, path, harness.MANY_TASKS, threads=1)
    yield SimpleNamespace(path=path, answers=harness.answers(path))
    shutil.rmtree(path)


@pytest.fixture
def small(tmp_path):
    """A result of the chain to order 6, to do with as the test likes."""
    harness.run(harness.CHAIN, tmp_path / "small", 6)
    return tmp_path / "small"
