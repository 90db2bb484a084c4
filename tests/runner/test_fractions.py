"""Models with fractions, and values put in before a run. No answer may show the engine's scales."""

import json
from fractions import Fraction

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import qcommute_rs as qc
from harness import CHAIN, answers, flip, run, snapshot, terms
from qcommute_rs.store import sealed

SYMBOLIC = "H:\nJ*Sx(1)*Sx(2)\ng*Sx(1)\nh*Sz(1)\nO:\na*Sz(1)\nb*Sy(1)\n"
VALUES = {"J": "3/4", "g": "-0.1", "a": "1/3", "b": "5/2"}
RATIONAL = "H:\n3/4*Sx(1)*Sx(2)\n-0.1*Sx(1)\nh*Sz(1)\nO:\nSz(1)/3\n2.5*Sy(1)\n"
ORDER = 6


@pytest.fixture(scope="module")
def symbolic(computed):
    """A run in integers, which has no scales, to put the values into afterwards."""
    return computed(SYMBOLIC, ORDER, progress=False)


@pytest.fixture(params=["written", "set"])
def rational(request, tmp_path):
    if request.param == "written":
        return run(RATIONAL, tmp_path / "result", ORDER)
    return run(SYMBOLIC, tmp_path / "result", ORDER, params=VALUES)


def test_sums_are_those_of_values_put_in_afterwards(rational, symbolic):
    assert rational.parameters == ("h",)
    for ask in (
        lambda result, values: result.moments(params=values),
        lambda result, values: result.moments(raw=True, params=values),
        lambda result, values: result.quench_coefficients(state="0.6,0,0.8", params=values),
        lambda result, values: result.quench_coefficients(state="y", params=values),
    ):
        assert ask(rational, {"h": "2/7"}) == ask(symbolic, {**VALUES, "h": "2/7"})
    assert rational.moments(raw=True)[0](h=0) == Fraction(1, 9) + Fraction(25, 4)


@pytest.mark.parametrize("order", [0, 3, ORDER])
def test_tables_hold_the_true_coefficients(rational, symbolic, tmp_path, order):
    expected = qc.load_order(symbolic, order, params={**VALUES, "h": 3}).sort("string")
    table = qc.load_order(rational, order, params={"h": 3}).sort("string")
    assert_frame_equal(table, expected, check_exact=True)

    table, sums = qc.load_order(rational, order), dict.fromkeys(expected["string"], 0)
    for string, power, text, value in table.select("string", "h", "coefficient", "value").rows():
        assert text == str(Fraction(text)) and value == float(Fraction(text))
        sums[string] += Fraction(text) * 3**power
    assert list(map(float, sums.values())) == expected["value"].to_list()
    assert_frame_equal(qc.scan_order(rational, order).collect(), table)
    rational.export(order, tmp_path / "o.parquet")
    assert_frame_equal(pl.read_parquet(tmp_path / "o.parquet"), table)


def test_terms_have_fractions_in_lowest_terms(cli, tmp_path):
    (tmp_path / "half.txt").write_text("H:\n[3/8,2]*Sx(1)\nO:\n[1/3]*Sz(1)\nn: 1\n")
    assert cli("half.txt", "--text-output").out == "i*[-1/4,2]*Sy(1)\n"
    run("H:\n(J - 3)/2*Sx(1)\nO:\nSz(1)/3\n", "named", 1)
    assert terms("named", 1) == b"i*(1 - 1/3*J)*Sy(1)\n"


def test_terms_read_back_as_an_observable(rational, tmp_path):
    text = RATIONAL.partition("O:")[0] + "O:\n" + terms(rational, 3).decode()
    further = run(text, tmp_path / "further", ORDER - 3)
    assert sorted(terms(further, 3).splitlines()) == sorted(terms(rational, ORDER).splitlines())


def test_resuming_and_repairing(tmp_path):
    run(RATIONAL, tmp_path / "whole", ORDER)
    run(RATIONAL, path := tmp_path / "parts", 3)
    with pytest.raises(qc.InputError, match="another model"):
        run(RATIONAL.replace("Sz(1)/3\n2.5", "Sz(1)/6\n1.25"), path, ORDER, resume=True)
    run(RATIONAL.replace("3/4", "0.75"), path, ORDER, resume=True)
    flip(next(path.glob("4/*.comm")), 40)
    assert len(qc.verify(path, repair=True, progress=False)) == 1
    assert answers(path) == answers(tmp_path / "whole")


def test_a_reader_of_format_1_refuses_only_what_has_scales(tmp_path, monkeypatch, by_boxes):
    run(CHAIN, tmp_path / "whole", 2, params={"h0": 2})
    run(CHAIN, tmp_path / "half", 2, params={"h0": 0.5})
    monkeypatch.setattr(sealed, "FORMAT", 1)
    assert qc.open(tmp_path / "whole").moments(h1=1)[1] == 24
    with pytest.raises(qc.InputError, match="format 2, newer"):
        qc.open(tmp_path / "half")


def test_set_is_recorded_and_checked_on_resuming(cli, tmp_path):
    assert cli("chain.txt", "--set", "h0=0.50").status == 0
    assert "Parameters  h1\nSet         h0 = 1/2\n" in cli("info", "tmp").out
    assert json.loads(cli("info", "tmp", "--json").out)["params"] == {"h0": "1/2"}
    before = snapshot(tmp_path)
    for setting, cause in (
        ("h0=1/3", "begun with h0 = 1/2, not 1/3"),
        ("h1=1", "without a value for h1"),
        ("J=1", "unknown parameter 'J'"),
        ("h0=much", "not a finite number"),
    ):
        refusal = cli("chain.txt", "--resume", "--order", 5, "--set", setting)
        assert refusal.status == 2 and cause in refusal.err
    assert snapshot(tmp_path) == before
    assert cli("chain.txt", "--resume", "--order", 4, "--set", "h0=1/2").status == 0
    assert "h0 = 1/2" in cli("chain.txt", "--resume", "--order", 5).err
    result = qc.open("tmp")
    assert result.params == {"h0": Fraction(1, 2)}
    assert result.moments(h1=3) == run(CHAIN, "plain", 5).moments(h0="1/2", h1=3)
    assert "params" not in qc.open("plain").info()


def test_a_new_run_says_once_that_its_matrices_are_paulis(cli):
    first = cli("chain.txt")
    assert first.out == "" and first.err.count("Pauli matrices") == 1
    assert "Pauli" not in cli("chain.txt", "--resume", "--order", 4).err
    assert cli("chain.txt", "--force", "--quiet").err == ""
