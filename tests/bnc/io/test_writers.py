from fractions import Fraction
from math import inf

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bnc
from bnc.io import read_solution, write_solution

NUMBERS = st.sampled_from(
    [
        0,
        0,
        1,
        -1,
        7,
        "0.1",
        "-2.5e-12",
        0.1,
        "1/3",
        "-1/3",
        Fraction(1, 3) + Fraction(1, 10**40),
        10**30,
        "-7e40",
    ]
)
AWKWARD = "obj RHS BND MARKER 'MARKER' End st free inf nan e1 1x a a#upper a#20 _#_ x[1] $a *a (a) =obj= Rga"
NAMES = st.sampled_from([*AWKWARD.split(), "a b", "", "objective value:", "a (obj:1)"]) | st.text(
    "a1#2.-: \t\n\\é€\u00a0\x00", max_size=3
)


@st.composite
def models(draw):
    def vector(entries, size, unique=False):
        return draw(st.lists(entries, min_size=size, max_size=size, unique=unique))

    columns, rows = draw(st.integers(0, 4)), draw(st.integers(0, 3))
    lowers, uppers = NUMBERS | st.just(-inf), NUMBERS | st.just(inf)
    return bnc.Model(
        vector(NUMBERS, columns),
        [vector(NUMBERS, columns) for _ in range(rows)],
        vector(lowers, rows),
        vector(uppers, rows),
        lower=vector(lowers, columns),
        upper=vector(uppers, columns),
        integer=vector(st.booleans(), columns),
        maximize=draw(st.booleans()),
        offset=draw(NUMBERS),
        variable_names=vector(NAMES, columns, unique=True),
        row_names=vector(NAMES, rows, unique=True),
        name=draw(NAMES),
    )


@pytest.mark.filterwarnings("error::bnc.errors.Notice")
@settings(derandomize=True, deadline=None, max_examples=120)
@given(models())
def test_models_and_solutions_come_back_exactly(tmp_path_factory, model):
    folder = tmp_path_factory.getbasetemp()
    for name in ("m.mps", "m.lp.gz"):
        bnc.write(model, folder / name)
        back = bnc.read(folder / name)
        assert back.fingerprint == model.fingerprint
        assert (back.variable_names, back.row_names) == (model.variable_names, model.row_names)
    write_solution(model, model.exact.cost, folder / "m.sol")
    assert model.point(read_solution(folder / "m.sol", model=model)) == model.exact.cost


@pytest.mark.parametrize("name", ["m.mps", "m.lp"])
def test_other_solvers_read_what_we_write(tmp_path, name):
    highspy, pyscipopt = pytest.importorskip("highspy"), pytest.importorskip("pyscipopt")
    model = bnc.Model(
        ["1/3", 1, -1],
        [["2/3", 0, 0], [0, 1, 1], [1, 1, 1]],
        [1, -5, -inf],
        ["6.5", 0, inf],
        lower=[0, -inf, -3],
        upper=[inf, 4, -1],
        integer=[1, 0, 0],
        maximize=True,
        offset=10,
        variable_names=["x[1, 2]", "inflow", "end"],
    )
    bnc.write(model, path := str(tmp_path / name))
    highs, scip = highspy.Highs(), pyscipopt.Model()
    highs.setOptionValue("output_flag", False)
    highs.readModel(path)
    highs.run()
    scip.hideOutput()
    scip.readProblem(path)
    scip.optimize()
    assert [highs.getObjectiveValue(), scip.getObjVal()] == pytest.approx([19, 19])
    highs.writeSolution(str(tmp_path / "highs.sol"), 0)
    scip.writeBestSol(str(tmp_path / "scip.sol"))
    for answer in ("highs.sol", "scip.sol"):
        assert read_solution(tmp_path / answer, model=model) == {"x[1, 2]": 9, "inflow": 3, "end": -3}


def test_a_comment_cannot_contradict_its_number(tmp_path, load):
    bnc.write(bnc.Model(["1/3"]), tmp_path / "m.lp")
    with pytest.raises(bnc.InputError, match="does not round"):
        load("m.lp", (tmp_path / "m.lp").read_text().replace("1/3", "1/4"))


def test_an_unknown_suffix_is_refused(tmp_path):
    with pytest.raises(bnc.InputError, match=r"\.mps or \.lp"):
        bnc.write(bnc.Model([1]), tmp_path / "m.txt")
