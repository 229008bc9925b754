"""Lazy rows stand in a certificate beside the model's, and the checker says so."""

import json
from fractions import Fraction
from pathlib import Path

import pytest

import bnc
from bnc.cli.main import main
from bnc.verify import AddedRow, added_rows, verify
from tests.bnc.certificates.proofs import HiddenRows, assert_proved
from tests.bnc.search.models import knapsack, plugin
from tests.bnc.search.oracle import Program

pytestmark = pytest.mark.filterwarnings("ignore::bnc.Notice")


@pytest.mark.parametrize("seeds", [range(40), pytest.param(range(40, 600), marks=pytest.mark.soak)])
def test_random_programs_with_hidden_rows_are_proved(seeds, tmp_path):
    path, added = tmp_path / "proof.vipr", 0
    for seed in seeds:
        program = Program(seed, badly_scaled=seed % 3 == 2)
        (status, objective), lazy = program.answer(), HiddenRows(program)
        if any(bound in (-float("inf"), float("inf")) for bound in program.lower[: len(program.ranges)]):
            continue  # the row that holds a free integer may be hidden, and then no search need end
        assert bnc.solve(lazy.model, plugins=[lazy], certificate=path).status == status, seed
        if status != "unbounded":
            verdict = assert_proved(path, lazy.model, check_row=lazy.has, check_solution=program.holds_at)
            assert verdict.infeasible if objective is None else verdict.lower == verdict.upper == objective
            added += verdict.added_rows
    assert added >= 10


@pytest.fixture
def certificate(tmp_path, monkeypatch):
    """Of the knapsack, where the first two items exclude each other."""
    monkeypatch.chdir(tmp_path)
    bnc.write(knapsack(), "m.mps")
    apart = plugin(bnc.LazyConstraint, "check", lambda _: bnc.Cut([1, 0], [1, 1], upper=1))
    result = bnc.solve(knapsack(), plugins=[apart], certificate="p.vipr")
    assert result.objective == 21
    return Path("p.vipr")


def test_the_verdict_names_the_added_rows(certificate):
    verdict = verify(certificate, model="m.mps")
    assert str(verdict).startswith("verified for the model plus 1 unchecked row: the optimum is 21")
    assert added_rows(certificate, model="m.mps") == [
        AddedRow((0, 1), ("x0", "x1"), (1, 1), None, Fraction(1))
    ]
    assert (
        "refused by the check of rows" in verify(certificate, model="m.mps", check_row=lambda _: None).fault
    )
    refused = verify(certificate, model="m.mps", check_solution=lambda x: x != [0, 1, 0, 1])
    assert "refused by the check of solutions" in refused.fault
    with pytest.raises(bnc.InputError, match="together with the model"):
        verify(certificate, check_row=bool)
    with pytest.raises(bnc.InputError, match="another model"):
        added_rows(certificate, model=knapsack().replace(row_upper=11))


def test_only_a_row_labelled_as_lazy_may_be_added_and_it_replaces_none(certificate):
    text = certificate.read_text()
    certificate.write_text(text.replace("lazy9 ", "c9 "))
    assert "is not in the model" in verify(certificate, model="m.mps").fault
    certificate.write_text(text.replace("c8 ", "lazy8 "))
    assert "lacks the model's row" in verify(certificate, model="m.mps").fault


def test_checks_get_the_variables_in_the_models_order(certificate):
    order, seen = [2, 0, 3, 1], []
    model = bnc.Model(
        *([7, 10, 8, 13], [[4, 5, 4, 6]]),
        row_upper=12,
        upper=1,
        integer=True,
        maximize=True,
        variable_names=[f"x{j}" for j in order],
    )
    assert verify(certificate, model=model, check_solution=lambda x: not seen.append(x))
    assert seen == [[0, 0, 1, 1]]
    assert added_rows(certificate, model=model)[0][:2] == ((1, 3), ("x0", "x1"))


@pytest.mark.usefixtures("certificate")
def test_the_command_hands_rows_to_a_function(capsys):
    Path("checks.py").write_text(
        "def good(row): return row.upper == 1\ndef bad(_): return False\nthree = 3\n"
    )
    words = ["verify", "p.vipr", "--model", "m.mps", "--json", "v.json"]
    assert main([*words, "--check-row", "checks.py:good"]) == 0
    assert "plus 1 checked row" in capsys.readouterr().out
    assert json.loads(Path("v.json").read_text())["added_rows"] == 1
    assert main([*words, "--check-row", "checks.py:bad"]) == 1
    assert main([*words, "--check-solution", "checks.py:bad"]) == 1
    assert [main([*words, "--check-row", name]) for name in ("checks.py:three", "checks.py:no", "good")] == [
        2
    ] * 3


def test_what_no_row_states_is_refused_by_name(tmp_path):
    rejecting = plugin(bnc.LazyConstraint, "check", lambda _: [bnc.REJECT])
    bounding = plugin(bnc.LazyConstraint, "check", lambda _: None, implied_bounds=lambda *_: None)
    for lazy, cause in ((rejecting, "'Mine' answered bnc.REJECT"), (bounding, "'Mine' has implied_bounds")):
        with pytest.raises(bnc.InputError, match=cause):
            bnc.solve(knapsack(), plugins=[lazy], certificate=tmp_path / "p")
    assert not list(tmp_path.iterdir())
