import csv
from fractions import Fraction
from math import inf

import numpy as np
import pytest
from scipy import sparse

import bnc


def mps(rows=" L r", columns=" x cost 1 r 2", rest="", head=""):
    return f"NAME t\n{head}ROWS\n N cost\n{rows}\nCOLUMNS\n{columns}\n{rest}\nENDATA\n"


def test_numbers_are_exact(load):
    model = load("m.mps", mps(columns=" x cost 0.1 r 2/3\n y r 1.5D+02", rest="RHS\n b r -.3 cost 7"))
    assert model.exact.cost.tolist() == [Fraction(1, 10), 0]
    assert model.exact.matrix.row(0) == ([0, 1], [Fraction(2, 3), 150])
    assert (model.exact.row_upper[0], model.offset) == (Fraction(-3, 10), -7)


@pytest.mark.parametrize(
    ("kind", "width", "sides"),
    [
        ("L", 4, (5, 9)),
        ("L", -4, (5, 9)),
        ("G", -4, (9, 13)),
        ("E", 4, (9, 13)),
        ("E", -4, (5, 9)),
        ("E", 1e30, (9, inf)),
    ],
)
def test_ranges(load, kind, width, sides):
    model = load("m.mps", mps(rows=f" {kind} r", rest=f"RANGES\n r {width}\nRHS\n r 9"))
    assert (model.row_lower[0], model.row_upper[0]) == sides


@pytest.mark.parametrize(
    ("bounds", "marked", "expected"),
    [
        ("", True, (0, 1, True)),
        (" LO b x 2", True, (2, inf, True)),
        (" PL b x", True, (0, inf, True)),
        (" UP x 4", False, (0, 4, False)),
        (" MI x\n UP x -4", False, (-inf, -4, False)),
        (" FR b x 0", False, (-inf, inf, False)),
        (" BV x 1", False, (0, 1, True)),
        (" LI b x -1\n UI b x 3", False, (-1, 3, True)),
        (" FX b x 2.5 $ a comment", False, (2.5, 2.5, False)),
        (" LO b x -1e30\n UP b x 1.797e308", False, (-inf, inf, False)),
        (" LO b x 3\n UP b x 2", False, (3, 2, False)),
    ],
)
def test_bounds(load, bounds, marked, expected):
    columns = " m 'MARKER' 'INTORG'\n x r 1\n m 'MARKER' 'INTEND'" if marked else " x r 1"
    model = load("m.mps", mps(columns=columns, rest="BOUNDS\n" + bounds))
    assert (model.lower[0], model.upper[0], model.integer[0]) == expected


@pytest.mark.parametrize("head", ["OBJSENSE MAX\n", "OBJSENSE\n    MAXIMIZE\n", "objsense\nmax\n"])
def test_sense(load, head):
    assert load("m.mps", mps(head=head)).maximize


def test_further_objectives_are_dropped_unless_named(load):
    parts = {"rows": " N other\n L r", "columns": " x cost 1 other 5\n y other 6"}
    model = load("m.mps", mps(**parts))
    assert (model.cost.tolist(), model.row_names) == ([1, 0], ("r",))
    assert load("m.mps", mps(**parts, head="OBJNAME\n other\n")).cost.tolist() == [5, 6]


def test_data_may_start_in_the_first_column(load):
    model = load("m.mps", "ROWS\nN cost\nG r\nCOLUMNS\nNAME r 1\nRHS r 2\nRHS\nRHS r 3\nENDATA")
    assert (model.variable_names, model.row_lower[0], model.name) == (("NAME", "RHS"), 3, "m")


def test_fixed_format_with_spaces_blank_names_and_card_numbers(load):
    columns = f"{'    COL 1     cost                -2':<72}00000010\n              ROW A                3"
    rest = "RHS\n              ROW A              7.5\nBOUNDS\n UP           COL 1                4"
    text = mps(" L  ROW A", columns, rest).replace(" N cost", " N  cost")
    model = load("m.mps", text)
    assert (model.variable_names, model.row_names) == (("COL 1",), ("ROW A",))
    assert (model.cost[0], model.matrix[0, 0], model.row_upper[0], model.upper[0]) == (-2, 3, 7.5, 4)
    with pytest.raises(bnc.InputError, match=r"line 9: '7,5'"):
        load("m.mps", text.replace("7.5", "7,5"))


def test_what_solvers_read_differently_gets_a_notice(load):
    with pytest.warns(bnc.Notice, match="'x' has a negative upper bound"):
        assert load("m.mps", mps(rest="BOUNDS\n UP b x -1")).lower[0] == 0
    with pytest.warns(bnc.Notice, match="added up"):
        assert load("m.mps", mps(columns=" x r 1 r 2")).matrix[0, 0] == 3
    with pytest.warns(bnc.Notice, match="several sets"):
        assert load("m.mps", mps(rest="RHS\n a r 1\n b r 2")).row_upper[0] == 1
    with pytest.warns(bnc.Notice, match="minimised"):
        assert not load("m.mps", "*SENSE:Maximize\n" + mps()).maximize


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (" \n", "empty"),
        ("a,b\n1,2\n", "line 1: expected an MPS section"),
        (mps().replace("ENDATA", ""), "truncated"),
        (mps(columns=" x r nan"), "line 6: 'nan' is not a number"),
        (mps(columns=" x r 1e999999999"), "line 6: .*limit"),
        (mps(columns=" x r " + "1" * 200_000), "line 6: .*limit"),
        (mps(columns=" x r inf"), "line 6: .*infinite"),
        (mps(columns=" x r oops\n y q 1"), "line 6: 'oops'"),
        (mps(columns=" x q 1"), "line 6: the row 'q'"),
        (mps(columns=" x r 1 cost"), "line 6: expected"),
        (mps(rows=" L r\n G r"), "line 5: two rows"),
        (mps(rows=" X r"), "line 4: expected N, E, L or G"),
        (mps(rest="RHS\n b r -1e30"), "line 8: .*no number can meet"),
        (mps(rest="RHS\n b r 1 r 2"), "line 8: .*two different"),
        (mps(rest="BOUNDS\n UP b x 1\n UP b 1"), "line 9: the bound in the set 'b' names no column"),
        (mps(rest="BOUNDS\n XX b x 1"), "line 8: unknown bound type"),
        (mps(rest="BONDS"), "line 7: unknown section"),
        (mps(rest="QUADOBJ\n x x 1"), "quadratic"),
        (mps(rest="QCMATRIX r\n x x 1"), "quadratic"),
        (mps() + "NAME t\nQUADOBJ\n x x 1\nENDATA", "quadratic"),
        (mps(rest="SOS\n S1 SOS s 1\n nobody 1"), "line 9: the column 'nobody'"),
        (mps(rest="SOS\n x 1"), "line 8: expected S1 or S2"),
        (mps(rest="INDICATORS\n IF r x 1"), "not a binary"),
        (mps(rest="INDICATORS\n IF r x 2"), "line 8: expected IF"),
        (mps(rest="INDICATORS\n IFF r x 1"), "line 8: equivalences"),
        (mps(head="OBJSENSE\n UP\n"), "line 3: OBJSENSE must"),
    ],
    ids=lambda value: value[-24:],
)
def test_faults_are_named_with_file_and_line(load, text, message):
    with pytest.raises(bnc.InputError, match=rf"m\.mps.*{message}"):
        load("m.mps", text)


def test_every_trap_is_read(shared_data):
    with open(shared_data / "traps/optima.csv") as listing:
        for row in csv.DictReader(listing):
            assert bnc.read(shared_data / "traps" / row["file"]).num_rows


@pytest.mark.parametrize("name", ["netlib/forplan", "netlib/boeing1", "netlib/e226", "miplib3/dcmulti"])
def test_public_instances_agree_with_the_reader_of_highs(shared_data, name):
    highs = pytest.importorskip("highspy").Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(shared_data / f"{name}.mps.gz"))
    theirs, ours = highs.getLp(), bnc.read(shared_data / f"{name}.mps.gz")
    matrix = theirs.a_matrix_
    assert (
        sparse.csc_array((matrix.value_, matrix.index_, matrix.start_), ours.matrix.shape) != ours.matrix
    ).nnz == 0
    assert theirs.offset_ == float(ours.offset)
    for field in ("col_cost_", "col_lower_", "col_upper_", "row_lower_", "row_upper_"):
        np.testing.assert_allclose(
            getattr(ours, field.removeprefix("col_")[:-1]), getattr(theirs, field), 1e-15
        )
