"""`bnc lp`, and `solve_lp` behind it."""

import csv
import json
from fractions import Fraction

import pytest

import bnc
import exactlp
from bnc.cli.main import main
from bnc.io import read_solution
from exactlp import parse_number

PLAN = "Maximize\n obj: 3 x + 2 y + 0.1\nSubject To\n wood: 3 x + y <= 4\n time: x + 5 y <= 2\nEnd\n"
CLASH = "Minimize\n x\nSubject To\n a: x + y >= 3\n b: x - y <= 9\n c: y <= 1\nBounds\n x <= 1.5\nEnd\n"
ENDLESS = "Maximize\n x\nSubject To\n a: x - 2 y <= 1\nEnd\n"


@pytest.fixture
def lp(tmp_path):
    def run(model, *flags, status=0):
        if isinstance(model, str):
            (tmp_path / "model.lp").write_text(model)
            model = tmp_path / "model.lp"
        assert main(["lp", str(model), "--json", str(tmp_path / "out.json"), *map(str, flags)]) == status
        return json.loads((tmp_path / "out.json").read_text()) if status != 2 else None

    return run


def test_sense_and_offset_reach_every_output(lp, tmp_path, capsys):
    result = lp(PLAN, "--solution", tmp_path / "plan.sol")
    assert (result["status"], result["objective"], result["bound_rigorous"]) == ("optimal", "297/70", True)
    assert result["solution"] == {"x": "9/7", "y": "1/7"}
    assert result["duals"] == {"wood": "13/14", "time": "3/14"}
    assert 0 <= Fraction(result["bound"]) - Fraction(297, 70) < 1e-14
    assert read_solution(tmp_path / "plan.sol") == {"x": Fraction(9, 7), "y": Fraction(1, 7)}
    assert "297/70" in capsys.readouterr().out


def test_an_infeasible_model_lists_its_subsystem(lp, tmp_path, capsys):
    result = lp(CLASH, "--iis", "--solution", tmp_path / "none.sol")
    assert (result["status"], result["objective"], result["solution"]) == ("infeasible", None, None)
    assert set(result["farkas"]) == {"a", "c"}
    members = [" ".join(member.values()) for member in result["iis"]]
    assert members == ["row a >= 3", "row c <= 1", "bound x <= 3/2"]
    out, err = capsys.readouterr()
    assert all(member in out for member in members)
    assert "not written" in err
    assert not (tmp_path / "none.sol").exists()


def test_an_unbounded_model_gives_a_ray(lp):
    result = lp(ENDLESS)
    assert (result["status"], result["objective"]) == ("unbounded", None)
    assert 0 < Fraction(result["ray"]["x"]) <= 2 * Fraction(result["ray"]["y"])


def test_limits_and_interrupts_leave_a_result(lp, monkeypatch):
    assert lp(PLAN, "--time-limit", 0)["status"] == "time_limit"

    def interrupted(*arguments, **options):
        raise KeyboardInterrupt

    monkeypatch.setattr(exactlp, "solve", interrupted)
    assert lp(PLAN, status=130)["status"] == "interrupted"


def test_an_answer_that_fails_the_check_is_not_reported(monkeypatch):
    wrong = exactlp.Solution("optimal", [1], 1, [])
    monkeypatch.setattr(exactlp, "solve", lambda *arguments, **options: wrong)
    with pytest.raises(AssertionError, match="failed its own check"):
        bnc.solve_lp(bnc.Model([1]))


@pytest.mark.parametrize("tolerance", ["-1", "small", "inf"])
def test_a_bad_tolerance_is_bad_input(lp, tolerance, capsys):
    lp(PLAN, "--tolerance", tolerance, status=2)
    assert "tolerance" in capsys.readouterr().err


def test_integers_are_relaxed_with_a_notice():
    with pytest.warns(bnc.Notice, match="relaxation"):
        result = bnc.solve_lp(bnc.Model([1, 1], [[2, 0]], 1, integer=True))
    assert (result.values, result.x.tolist()) == ({"x0": Fraction(1, 2), "x1": 0}, [0.5, 0])


@pytest.mark.parametrize("name", ["afiro", "e226", "forplan", "stair", "klein1", "bgetam", "gas11"])
def test_netlib(lp, shared_data, name):
    path = shared_data / "netlib" / f"{name}.mps.gz"
    with path.with_name("optima.csv").open() as table:
        listed = next(row for row in csv.DictReader(table) if row["file"] == path.name)
    exact, refined = lp(path), lp(path, "--tolerance", "1e-25")
    assert exact["status"] == refined["status"] == listed["status"]
    if listed["objective"]:
        assert exact["objective"] == listed["objective"]
    if listed["status"] == "optimal":
        assert not refined["exact"]
        assert not refined["bound_rigorous"]
        value = parse_number(listed["objective"] or listed["published_decimal"])
        assert all(abs(parse_number(run["objective"]) - value) < 1e-20 for run in (exact, refined))
