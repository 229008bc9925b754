"""What a file's numbers mean, and that writing a model keeps both readings."""

import math
import random
from fractions import Fraction

import pytest

import bnc


@pytest.fixture
def read(tmp_path):
    def from_text(text, name="m.lp"):
        (tmp_path / name).write_text(text)
        return bnc.read(tmp_path / name)

    return from_text


@pytest.mark.parametrize(
    ("spelling", "meant"),
    [
        ("0.10000000000000001", "1/10"),
        ("2.9999999999999999e-01", "3/10"),
        ("0.6666666666666667", "2/3"),
        ("1.33333333333333", "4/3"),
        ("3.3333333333333330D-01", "1/3"),
        ("0.99999999999999999", "1"),
        ("0.33333333333333", None),
        ("0.333333333333333333", None),
        ("0.100000000000000010", None),
        ("1.00000000000001", None),
        ("3.1415926535897931", None),
        ("1000000000000001", None),
        ("3333333333333333/10000000000000000", None),
    ],
)
def test_only_a_printed_double_stands_for_another_number(read, spelling, meant):
    s = spelling
    model = read(f"Minimize\n {s} x + {s}\nSubject To\n -{s} x <= {s}\nBounds\n x <= {s}\nEnd\n")
    for floats, text in (("exact", s), ("simplest", meant or s)):
        expected = bnc.Model([text], [["-" + text]], row_upper=text, upper=text, offset=text)
        assert model.reading(floats).fingerprint == expected.fingerprint


def test_a_limit_of_1e20_is_infinite_where_it_can_be(read):
    model = read(
        "Maximize\n x\nSubject To\n x + 1 <= 1e20\n y >= 1e20\n z = 1e25\nBounds\n -1e21 <= x <= 1e20\nEnd\n"
    )
    meant = model.reading("simplest")
    assert meant.row_lower.tolist() == [-math.inf, 1e20, 1e25]
    assert meant.row_upper.tolist() == [math.inf, math.inf, 1e25]
    assert (meant.lower[0], meant.upper[0], model.upper[0]) == (-math.inf, math.inf, 1e20)
    with pytest.warns(bnc.Notice, match="3 bounds or sides of 1e20 or more are read as infinite"):
        assert bnc.solve_lp(model).status == "unbounded"
    with pytest.warns(bnc.Notice, match="taken as finite"):
        assert bnc.solve_lp(model, floats="exact").objective == 10**20 - 1


@pytest.mark.parametrize("name", ["out.lp", "out.mps"])
def test_writing_keeps_both_readings(read, name, tmp_path):
    chance = random.Random(0)
    pool = [0.1, 1 / 3, 0.1 + 0.2, 1e-7, math.pi, 0.5, 7, "0.1", "1e-9", "2/3", Fraction(0.1), 1e20, 10**25]
    pool += ["0.30000000000000004", "0.3333333333333333", 0.9999999999999999]
    models = [
        read("Minimize\n 0.3333333333333333 x\nSubject To\n 0.1 <= x <= 1e20\nBounds\n x <= 1e22\nEnd\n")
    ]
    for _ in range(60):
        builder, pick = bnc.ModelBuilder(), lambda: chance.choice(pool)
        x, y = builder.variable(lower=pick(), upper=pick()), builder.variable(upper=pick())
        builder.add((pick() * x - pick() * y).between(pick(), pick()))
        builder.add(pick() * x + 0.25 * x + y / 0.3 + 0.1 <= pick())
        builder.minimize(pick() * x - pick())
        models.append(builder.build())
    for model in models:
        bnc.write(model, tmp_path / name)
        again = bnc.read(tmp_path / name)
        for floats in ("simplest", "exact"):
            assert again.reading(floats).fingerprint == model.reading(floats).fingerprint


def test_floats_are_written_as_python_prints_them(tmp_path):
    bnc.write(bnc.Model([0.1, 1 / 3]), tmp_path / "m.lp")
    assert "obj: + 0.1 x0 + 0.3333333333333333 x1" in (tmp_path / "m.lp").read_text()


def test_a_comment_cannot_give_a_number_another_meaning(read):
    with pytest.raises(bnc.InputError, match="does not round to it"):
        read("\\ bnc exact 1: 1.00000000000000000000e0 is 1 and means 2\nMinimize\n x\nEnd\n")


MPS = "NAME\nROWS\n N cost\nCOLUMNS\n chairs cost -1\nBOUNDS\n{}\nENDATA\n"
LP = "Maximize\n 5 chairs\nSubject To\n 6 chairs <= 25\n{}\nEnd\n"


@pytest.mark.parametrize(
    ("text", "notice"),
    [
        (
            MPS.format(" UP B idle 1"),
            "'idle' is in BOUNDS but not in COLUMNS, so it is a variable of its own$",
        ),
        (MPS.format(" UP B chiars 1"), "is 'chairs' meant"),
        (MPS.format(" FX B chairs 0\n BV B chairs"), r"'chairs' .* twice.*\(BV on line 8\).* from 0 to 1"),
        (MPS.format(" UP B chairs 3\n UP B chairs 5"), "from 0 to 5"),
        (LP.format("General\n CHAIRS"), "'CHAIRS' is in the section General .* is 'chairs' meant"),
        (LP.format("Binary\n chairs, idle"), r"'chairs,' \(and 1 more\) .* is 'chairs' meant"),
        (LP.format("Bounds\n chair <= 3"), "section Bounds .* is 'chairs' meant"),
    ],
)
def test_what_may_be_a_slip_gets_a_notice(read, text, notice):
    with pytest.warns(bnc.Notice, match=notice):
        read(text, "m.txt")


@pytest.mark.parametrize("header", ["Lazy Constraints", "Lazy Constraints 2", "lazy constraints -1"])
def test_the_level_of_lazy_constraints_is_no_coefficient(read, header):
    model = read(LP.format(f"{header}\n chairs <= 3\nUser Cuts\n 2 chairs <= 7"))
    assert model.matrix.toarray().tolist() == [[6], [1], [2]]
