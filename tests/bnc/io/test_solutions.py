from fractions import Fraction

import pytest

import bnc
from bnc.io import write_solution
from bnc.io.solutions import parse_solution

MODEL = bnc.Model([1, 10, 0], [[1, 1, 1]], 0, 5, variable_names=["x", "y", "z"], row_names=["x"])
HIGHS = "Model status\nOptimal\n\n# Primal solution values\nFeasible\nObjective 3\n"
STYLES = {
    "scip": "solution status: optimal\nobjective value:  3\nx  2 \t(obj:1)\ny  0.1 \t(obj:10)\n",
    "gurobi": "# Solution for model m\n# Objective value = 3\nx 2\ny 1e-01\nz 0\nMPS_Rgx 2.9\n",
    "gurobi-json": '{"SolutionInfo": {"ObjVal": 3},'
    ' "Vars": [{"VarName": "x", "X": 2}, {"VarName": "y", "X": 0.1}]}',
    "highs": HIGHS + "# Columns 3\nx 2\ny 0.1\nz -0\n# Rows 1\nx 2.1\n\n# Dual solution values\nNone\n",
    "highs-sparse": HIGHS + "# Columns -2 sparse\nx 2 0\ny 0.1 1\n",
    "highs-table": "Columns\n Index Status Lower Upper Primal Dual Type Name\n 0 0 inf 2 Integer x\n"
    " 1 BS 0 inf 0.1 0 Continuous y\nRows\n\nObjective value: 3\n",
    "cbc": "Optimal - objective value 3.00000000\n      0 x   2   1\n**    1 y   0.1   10\n",
    "cbc-with-rows": "Stopped on time - objective value 3\n 0 x 2.1 0\n 0 x 2 1\n 1 y 0.1 10\n 2 z 0 0\n",
    "cplex": '<?xml version="1.0"?>\n<CPLEXSolution><header objectiveValue="3"/><variables>\n'
    '<variable name="x" index="0" value="2"/>\n<variable name="y" value="0.1"/></variables></CPLEXSolution>',
    "miplib": "=obj= 3\nx 2\ny 1/10\n",
    "bnc-json": '{"format": 1, "objective": "3", "solution": {"x": "2", "y": "1/10"}}',
}


@pytest.mark.parametrize("style", STYLES)
def test_every_solver_s_style_gives_the_same_point(tmp_path, style):
    (tmp_path / "s").write_text(STYLES[style])
    values, claim = parse_solution(tmp_path / "s", MODEL)
    assert ({name: x for name, x in values.items() if x}, claim) == ({"x": 2, "y": Fraction(1, 10)}, 3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("# a comment\n", "holds no values"),
        ("x 1\nw 2\n", "line 2: the model has no variable 'w'"),
        ("x 1\nx 2\n", "line 2: .*two different"),
        ("x nan\n", "line 1: 'nan' is not a number"),
        ("x +infinity\n", "line 1: .*infinite"),
        ("x 1\ny\n", "line 2: expected"),
        ("solution status: infeasible\nno solution available\n", "no solution"),
        ("Model status\nInfeasible\n\n# Primal solution values\nNone\n", "no solution"),
        (HIGHS + "# Columns 3\nx 2\n", "truncated"),
        ('{"solution": null}', "no solution"),
        ('{"solution": [1]}', "neither"),
        ('{"solution": ', "not valid JSON"),
    ],
)
def test_faults_are_named(tmp_path, text, message):
    (tmp_path / "s.sol").write_text(text)
    with pytest.raises(bnc.InputError, match=rf"s\.sol.*{message}"):
        parse_solution(tmp_path / "s.sol", MODEL)


def test_fractions_of_any_length_are_written_and_read(tmp_path):
    long = Fraction(7**6000 + 1, 7**6000)
    write_solution(MODEL, {"x": long}, tmp_path / "s.sol")
    assert parse_solution(tmp_path / "s.sol", MODEL) == ({"x": long, "y": 0, "z": 0}, long)
