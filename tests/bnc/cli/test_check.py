import json
from pathlib import Path


def test_a_near_miss_is_reported_exactly_and_repaired(run):
    Path("s.sol").write_text("objective value: 5.3333334\na 1 (obj:5)\ny 0.3333334 (obj:1)\n")
    status, output, _ = run("check m.lp s.sol --repair fixed.sol --json r.json")
    assert status == 1 and "row room: above 3 by 1/5000000" in output and "can be completed" in output
    assert json.loads(Path("r.json").read_text())["violations"] == [
        {"kind": "row", "name": "room", "value": "15000001/5000000", "limit": "3", "size": "1/5000000"}
    ]
    assert Path("fixed.sol").read_text() == "=obj= 16/3\na 1\nb 0\ny 1/3\n"
    assert run("check m.lp fixed.sol")[0] == 0


def test_wrong_integers_are_beyond_repair(run):
    Path("s.sol").write_text("a 1\nb 1\n")
    status, output, errors = run("check m.lp s.sol --repair fixed.sol")
    assert status == 1 and "cannot be completed" in output and "not written" in errors
    assert not Path("fixed.sol").exists()


def test_another_model_s_solution_is_bad_input(run):
    Path("s.sol").write_text("a 1\nq 1\n")
    assert run("check m.lp s.sol") == (2, "", "bnc: error: s.sol, line 2: the model has no variable 'q'\n")
