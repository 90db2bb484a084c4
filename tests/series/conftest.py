"""Runs that several tests of the series read, each made once."""

import signal
import sys
from types import SimpleNamespace

import pytest

import qcommute_rs as qc
from qcommute_rs.cli import main

MIXED = "H:\n[1]*Sx(1)*Sx(2)\n[1,1]*Sx(1)\n[1,0,1]*Sz(1)\nO:\n[1]*Sz(1)\n"
SQUARE = "H:\n[1]*Sx(1,1)*Sx(2,1)\n[1]*Sx(1,1)*Sx(1,2)\n[1,1]*Sz(1,1)\nO:\n[1]*Sz(1,1)\n"


@pytest.fixture(scope="session")
def computed(tmp_path_factory):
    """Run a model given as text."""

    def compute(text, order, **options):
        directory = tmp_path_factory.mktemp("series") / "result"
        return qc.run(qc.Model.from_text(text), order=order, res_dir=directory, **options)

    return compute


@pytest.fixture(scope="session")
def mixed_chain(computed):
    return computed(MIXED, 22, keep="none")


@pytest.fixture(scope="session")
def mixed_chain_along_z(computed):
    return computed(MIXED, 8, state="z")


@pytest.fixture(scope="session")
def square_ising(computed):
    return computed(SQUARE, 17, keep="none")


@pytest.fixture(scope="session")
def neel_chain(computed):
    bonds = [f"S{a}(1;2)*S{a}({cell};1)" for a in "xyz" for cell in (1, 2)]
    return computed("\n".join(["H:", *bonds, "O:", "Sz(1;1)", "-Sz(1;2)"]), 6)


@pytest.fixture
def command(monkeypatch, capsys):
    """Call the command line in this process, which spares its start-up."""

    def call(*arguments, status=0):
        capsys.readouterr()
        monkeypatch.setattr(sys, "argv", ["qcommute-rs", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        out, err = capsys.readouterr()
        assert stop.value.code == status, err
        return SimpleNamespace(out=out, err=err)

    handler = signal.getsignal(signal.SIGTERM)
    yield call
    signal.signal(signal.SIGTERM, handler)


@pytest.fixture
def listed(tmp_path):
    """Write a file, from its text or from a list of moments."""

    def write(content):
        if not isinstance(content, str):
            content = "moments = {\n" + ",\n".join(map(str, content)) + "\n};\n"
        path = tmp_path / f"list{len(list(tmp_path.iterdir()))}.txt"
        path.write_text(content)
        return path

    return write
