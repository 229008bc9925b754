"""One small model, in the forms in which other solvers and modelling tools write it."""

import json
from fractions import Fraction

import pytest

import bnc
from bnc.cli.main import main
from bnc.io import read_solution


def expected():
    builder = bnc.ModelBuilder()
    x, z, s = builder.variable("x"), builder.binary("z"), builder.variable("s", lower=2, semicontinuous=True)
    builder.add_indicator(1 - z, x - s >= 1)
    builder.add_sos([s, x], 2)
    builder.add_sos([x, z])
    builder.minimize(x + z + s)
    return builder.build().fingerprint


@pytest.mark.parametrize(
    ("row", "semi", "sets"),
    [
        ("i: z = 0 -> x - s >= 1", "Semi-continuous", " a:  S2 :: x:2 s:1\n b:  S1 :: x:1 z:3.5"),
        ("i: z=0->x - s => 1", "semis", " a: S2 ::  s : -1  x : 2\n b: S1 ::  x : 1\n  z : 2"),
        ("z = 0 ->\n +1 x -1 s >= +1", "Semi", "S2:: \n s: 1\n x: 2\nS1:: \n x: 1\n z: 2"),
        ("i:\nz = 0 -> x - s >= 1", "Semi-Continuous", "\nS1: S2::\n  s:1\n  x:2\n\nb: s1::\n  x:1\n  z:1"),
    ],
)
def test_logic_in_lp_files(load, row, semi, sets):
    text = f"min\n x + z + s\nst\n {row}\nBounds\n s >= 2\nBinary\n z\n{semi}\n s\nSOS\n{sets}\nEnd\n"
    assert load("m.lp", text).fingerprint == expected()


@pytest.mark.parametrize(
    ("semi", "sets"),
    [
        (" SC b s 1e+30", "SOS\n S2 a\n  s 1\n  x 2\n S1 b\n  x 1\n  z 2"),
        (" SC b s", "SOS\n S2\n  x 2.\n  s 1.\n S1\n  x 1.\n  z 2."),
        (" SC b s inf", "SOS\n S2 SOS a 1\n  a s 1\n  a x 2\n S1 SOS b 1\n  b x:1\n  z:2"),
        (" SC b s 1e30", "SETS\n S2 a\n S1 b\n  a s 1\n  b x 1\n  a x 2\n  b z 2"),
    ],
)
def test_logic_in_mps_files(load, semi, sets):
    columns = "COLUMNS\n x o 1 i 1\n z o 1\n s o 1 i -1"
    bounds = f"BOUNDS\n BV b z\n{semi}\n LO b s 2"
    text = (
        f"NAME\nROWS\n N o\n G i\n{columns}\nRHS\n r i 1\n{bounds}\n{sets}\nINDICATORS\n IF i z 0\nENDATA\n"
    )
    assert load("m.mps", text).fingerprint == expected()


def test_a_set_between_markers(load):
    columns = " a o 1\n S2 set 'MARKER' 'SOSORG'\n b o 1\n c o 1\n set 'MARKER' 'SOSEND'\n d o 1"
    assert load("m.mps", f"NAME\nROWS\n N o\nCOLUMNS\n{columns}\nENDATA\n").logic.sets == (
        (2, (1, 2), "set"),
    )


def test_a_constraint_that_scip_left_as_a_comment_gets_a_notice(load):
    with pytest.warns(bnc.Notice, match="'gap' as a comment"):
        load("m.lp", "\\ SCIP STATISTICS\nmin\n x\nst\n\\   [bounddisjunction] <gap>: ...;\nEnd\n")


def test_the_sense_can_be_given(tmp_path, capsys):
    path = tmp_path / "m.mps"
    path.write_text("*SENSE:Maximize\nNAME\nROWS\n N o\nCOLUMNS\n x o 1\nBOUNDS\n UP b x 3\nENDATA\n")
    for flags, objective in (([], "0"), (["--maximize"], "3"), (["--minimize"], "0")):
        assert main(["solve", str(path), "--quiet", "--json", str(tmp_path / "r.json"), *flags]) == 0
        assert json.loads((tmp_path / "r.json").read_text())["objective"] == objective
        assert ("--maximize" in capsys.readouterr().err) == (not flags)


def test_the_objective_s_constant_is_a_fixed_variable_to_others(tmp_path):
    model = bnc.Model([1], upper=2, offset="-1/3", variable_names=["Constant"])
    bnc.write(model, path := tmp_path / "m.lp")
    assert bnc.read(path).fingerprint == model.fingerprint
    path.write_text("".join(line for line in path.read_text().splitlines(True) if line[0] != "\\"))
    theirs = bnc.read(path)
    assert (theirs.offset, theirs.cost[1], theirs.lower[1], theirs.upper[1]) == (0, -1 / 3, 1, 1)
    (tmp_path / "m.sol").write_text("Constant 2\nConstant_ 1\n")
    assert read_solution(tmp_path / "m.sol", model=model) == {"Constant": 2}


def test_gurobi_s_solutions_leave_out_its_constant(load, tmp_path):
    model = load("m.lp", "Maximize\n x + 7 Constant\nSubject To\nBounds\n x <= 2\n Constant = 1\nEnd\n")
    (tmp_path / "m.sol").write_text("# Objective value = 9\nx 2\n")
    check = bnc.check_solution(model, tmp_path / "m.sol")
    assert (check.feasible, check.objective) == (True, 9)


def test_gurobi_s_tags_are_names(tmp_path):
    content = {"SolutionInfo": {"ObjVal": 1}, "Vars": [{"VTag": ["x"], "X": 0.5}]}
    (tmp_path / "m.json").write_text(json.dumps(content))
    with pytest.warns(bnc.Notice, match="VTag"):
        assert read_solution(tmp_path / "m.json") == {"x": Fraction(1, 2)}


@pytest.mark.parametrize(
    "status",
    [
        "Integer infeasible",
        "Infeasible",
        "Unbounded",
        "Stopped on time (no integer solution - continuous used)",
    ],
)
def test_cbc_s_last_point_is_no_solution(tmp_path, status):
    (tmp_path / "m.sol").write_text(f"{status} - objective value 1.50000000\n      0 a      1.5      0\n")
    with pytest.raises(bnc.InputError, match="no solution"):
        read_solution(tmp_path / "m.sol")


def test_the_check_accepts_what_a_tolerance_let_through(tmp_path, capsys):
    model, solution = str(tmp_path / "m.lp"), str(tmp_path / "m.sol")
    (tmp_path / "m.lp").write_text("min\n n\nst\n load: 0.333333333333 n >= 4\nGeneral\n n\nEnd\n")
    assert main(["solve", model, "--feasibility-tolerance", "1e-9", "--solution", solution, "--quiet"]) == 0
    assert [
        main(["check", model, solution, "--feasibility-tolerance", t]) for t in ("0", "1e-13", "1e-9")
    ] == [1, 1, 0]
    assert "tolerated: 1, the largest 1/250000000000 (4e-12) in row load" in capsys.readouterr().out
