import csv
import itertools
import json
from fractions import Fraction

import numpy as np
import pytest

import bnc
from bnc.cli.main import main
from problems import tsp

MATRIX = np.array([[0, 3, 9, 4], [3, 0, 5, 8], [9, 5, 0, 2], [4, 8, 2, 0]])
POINTS = "TYPE: TSP\nDIMENSION: 3\nEDGE_WEIGHT_TYPE: {}\nNODE_COORD_SECTION\n7 0 0\n5 3 4.4\n9 30 0\nEOF\n"


def length(distances, order):
    return sum(distances[a][b] for a, b in zip(order, [*order[1:], order[0]], strict=True))


def read(tmp_path, text):
    (tmp_path / "cities.tsp").write_text(text)
    return tsp.read(tmp_path / "cities.tsp")


@pytest.mark.parametrize("size", range(1, 10))
@pytest.mark.parametrize("separators", [None, "none"])
def test_tours_agree_with_enumeration(size, separators):
    half = np.triu(np.random.default_rng(size).integers(-5, 50, (size, size)), 1)
    distances = (half + half.T).tolist()
    cities, result = tsp.solve(tsp.Instance(distances, cities=range(size)), separators=separators)
    assert sorted(cities) == list(range(size))
    best = min(length(distances, [0, *rest]) for rest in itertools.permutations(range(1, size)))
    assert result.objective == length(distances, cities) == best


def test_published_optima(shared_data):
    with open(shared_data / "tsplib" / "optima.csv") as file:
        for row in csv.DictReader(file):
            if (instance := tsp.read(shared_data / "tsplib" / row["file"])).size <= 105:
                result = tsp.solve(instance, time_limit=60).result
                assert (result.status, result.objective) == ("optimal", int(row["objective"]))


@pytest.mark.parametrize(
    ("layout", "numbers"),
    [
        ("FULL_MATRIX", " ".join(map(str, MATRIX.ravel()))),
        ("UPPER_ROW", "3 9 4 5 8 2"),
        ("LOWER_ROW", "3 9 5 4 8 2"),
        ("UPPER_COL", "3 9 5 4 8 2"),
        ("LOWER_COL", "3 9 4 5 8 2"),
        ("UPPER_DIAG_ROW", "0 3 9 4 0 5 8 0 2 0"),
        ("LOWER_DIAG_ROW", "0 3 0 9 5 0 4 8 2 0"),
        ("UPPER_DIAG_COL", "0 3 0 9 5 0 4 8 2 0"),
        ("LOWER_DIAG_COL", "0 3 9 4 0 5 8 0 2 0"),
    ],
)
def test_every_layout_of_a_matrix(tmp_path, layout, numbers):
    header = f"DIMENSION : 4\nEDGE_WEIGHT_TYPE : EXPLICIT\nEDGE_WEIGHT_FORMAT: {layout}"
    text = f"{header}\nEDGE_WEIGHT_SECTION\n{numbers}"
    assert read(tmp_path, text).lengths.tolist() == [3, 9, 4, 5, 8, 2]


@pytest.mark.parametrize(
    ("kind", "first"), [("EUC_2D", 5), ("CEIL_2D", 6), ("MAN_2D", 7), ("MAX_2D", 4), ("ATT", 2)]
)
def test_metrics(tmp_path, kind, first):
    instance = read(tmp_path, POINTS.format(kind))
    assert (instance.cities, instance.lengths[0]) == ((7, 5, 9), first)


def test_fixed_edges_and_decimal_distances():
    tenths = [[Fraction(int(d), 10) for d in row] for row in MATRIX]
    assert tsp.solve(tsp.Instance(tenths, fixed_edges=[(1, 3)])).result.objective == Fraction(22, 10)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("TSP", "ATSP", "only the symmetric"),
        ("DIMENSION: 3", "DIMENSION: 4", "holds 9 numbers"),
        ("DIMENSION: 3", "DIMENSION: 99999999", "limit of 1500"),
        ("DIMENSION: 3\n", "", "DIMENSION is missing"),
        ("4.4", "nan", "line 6"),
        ("4.4", "1e999999999", "line 6"),
        ("9 30", "7 30", "distinct"),
        ("EUC_2D", "XRAY1", "XRAY1 is not supported"),
    ],
)
def test_bad_files_name_the_cause(tmp_path, old, new, message):
    with pytest.raises(bnc.InputError, match=f"cities.tsp.*{message}"):
        read(tmp_path, POINTS.format("EUC_2D").replace(old, new))


def test_an_asymmetric_matrix_is_refused():
    with pytest.raises(bnc.InputError, match="between 1 and 2"):
        tsp.Instance([[0, 1], [2, 0]])


def test_the_command_writes_the_tour_the_model_and_the_picture(tmp_path):
    files = [tmp_path / name for name in ("tour.json", "tour.mps", "tour.png")]
    flags = [
        word
        for flag, path in zip(("--json", "--export", "--plot"), files, strict=True)
        for word in (flag, str(path))
    ]
    assert main(["tsp", "--example", "random20", "--quiet", *flags]) == 0
    assert sorted(json.loads(files[0].read_text())["solution"]["tour"]) == list(range(1, 21))
    assert bnc.read(files[1]).num_variables == 190
    assert files[2].read_bytes().startswith(b"\x89PNG")
