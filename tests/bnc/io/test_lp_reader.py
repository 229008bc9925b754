from fractions import Fraction
from math import inf

import pytest

import bnc


def lp(rows=" c: x + y <= 1", rest="", objective=" obj: x + y"):
    return f"Minimize\n{objective}\nSubject To\n{rows}\n{rest}\nEnd\n"


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        ("c: 2x-3.5e-1y<=4", (2, Fraction(-7, 20), -inf, 4)),
        ("2 * x\n - - y\n >=\n -1", (2, 1, -1, inf)),
        ("c : x + 3 + x =< 12", (2, 0, -inf, 9)),
        ("-5 <= x - y + 1 <= 1e30", (1, -1, -6, inf)),
        ("c: 7 >= .5 x >= 2/3", (0.5, 0, Fraction(2, 3), 7)),
        ("c: 3 >= x + y", (1, 1, -inf, 3)),
        ("c: 1.5D+02 x = 1.5D2", (150, 0, 150, 150)),
        ("c: >= -1", (0, 0, -1, inf)),
        ("c: 0 >= 1", (0, 0, 1, inf)),
        ("c: x \u2212 y \u2264\u00a02 \\ a comment", (1, -1, -inf, 2)),
    ],
)
def test_rows(load, row, expected):
    exact = load("m.lp", lp(rows=row)).exact
    terms = dict(zip(*exact.matrix.row(0), strict=True))
    assert exact.matrix.shape == (1, 2)
    assert (terms.get(0, 0), terms.get(1, 0), exact.row_lower[0], exact.row_upper[0]) == expected


@pytest.mark.parametrize(
    ("rest", "expected"),
    [
        ("Bounds\n x free", (-inf, inf, False)),
        ("Bounds\n -Infinity <= x <= +inf", (-inf, inf, False)),
        ("bounds\n 1 <= x <= 4\n y <= 2", (1, 4, False)),
        ("Bounds\n 4 >= x\n -1 <= x", (-1, 4, False)),
        ("Bounds x = 2", (2, 2, False)),
        ("Bounds\n 3 <= x <= 2", (3, 2, False)),
        ("Generals\n x", (0, inf, True)),
        ("Bounds\n x >= 1\nBinaries y x", (1, 1, True)),
        ("bin\n x\ngen\nsemi", (0, 1, True)),
    ],
)
def test_bounds(load, rest, expected):
    model = load("m.lp", lp(rest=rest))
    assert (model.lower[0], model.upper[0], model.integer[0]) == expected


def test_keywords_may_be_names(load):
    model = load(
        "m.txt",
        "MAX\n gen + bin\n + x[a-1,2] + 4\nst\n bounds: gen\n <= 3\n gen + bin <= 9\n"
        "Bounds\n bin <= 5\n gen free\nGeneral\n bin\n gen\nEnd",
    )
    assert (model.variable_names, model.row_names) == (("gen", "bin", "x[a-1,2]"), ("bounds", "c2"))
    assert (model.maximize, model.offset, model.integer.tolist()) == (True, 4, [True, True, False])


def test_made_up_row_names_avoid_the_given_ones(load):
    assert load("m.lp", lp(rows=" x <= 1\n c1: y <= 1")).row_names == ("c1_", "c1")


def test_a_negative_upper_bound_alone_gets_a_notice(load):
    with pytest.warns(bnc.Notice, match="negative upper"):
        assert load("m.lp", lp(rest="Bounds\n x <= -1")).lower[0] == 0


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\\ nothing\n", "expected Minimize or Maximize"),
        (lp().replace("End", ""), "line 4: .*truncated"),
        ("max: 3x + 2y;\nc1: x + y <= 4;\n", "lp_solve"),
        (lp() + "Bounds\n x <= 1", "line 7: expected nothing after End"),
        (lp(rows=" c: x y <= 1"), "line 4: .*found 'y' after 'x'"),
        (lp(rows=" c: x + <= 1"), "line 4: expected a number or a variable"),
        (lp(rows=" c: x + y"), "line 4: .*the end of the section"),
        (lp(rows=" c: x <= 2 y\n - x >= 0"), "line 4: .*belong on the left"),
        (lp(rows=" c: x <= 1\n c: y <= 1"), "line 5: two rows"),
        (lp(rows=" c: x <= NaN"), "line 4: 'NaN' is not a number"),
        (lp(rows=" c: nan x <= 1"), "line 4: 'nan' is not a number"),
        (lp(rows=" c: x\n + 1e999999999 y <= 1"), "line 5: .*limit"),
        (lp(rows=" c: 1.2.3 x <= 1"), "line 4: '1.2.3'"),
        (lp(rows=" c: 1,5x <= 1"), "line 4: .*comma"),
        (lp(rows=" c: 2 (x + y) <= 1"), "line 4: .*parentheses"),
        (lp(rows=" c: 1 <= x >= 0"), "line 4: .*same way"),
        (lp(rows=" c: x >= inf"), "line 4: .*no number can meet"),
        (lp(rest="Bounds\n x <= 1,5"), "line 6"),
        (lp(rest="Bounds\n x"), "line 6: expected <="),
        (lp(objective=" x + [ x ^ 2 ] / 2"), "line 2: quadratic"),
        (lp(rows=" c: x * y <= 1"), "line 4: quadratic"),
        (lp(rows=" c: x = 2 -> y <= 1"), "line 4: an indicator's condition"),
        (lp(rows=" c: x = 1 <-> y <= 1"), "line 4: equivalences"),
        (lp(rows=" c: x = 1 <- y <= 1"), "line 4: equivalences"),
        (lp(rest="SOS\n s: S3:: x:1 y:2"), "line 6: expected S1:: or S2::"),
        (lp(rest="SOS\n s: S1:: x y"), "line 6: expected a colon and a weight"),
        (lp(rows=" s: S1:: x:1 y:2"), "line 4: an SOS belongs"),
        (lp(rest="General Constraints\n g: x = MAX ( y , 1 )"), "line 6: general constraints"),
    ],
    ids=lambda value: value[-24:],
)
def test_faults_are_named_with_file_and_line(load, text, message):
    with pytest.raises(bnc.InputError, match=rf"m\.lp.*{message}"):
        load("m.lp", text)


def test_no_truncation_is_taken_for_a_model(load):
    text = lp(rows=" c: 2 x + y <= 10", rest="Bounds\n 1 <= x <= 25\nGeneral\n x").rstrip()
    for length in range(len(text)):
        with pytest.raises(bnc.InputError):
            load("m.lp", text[:length])
