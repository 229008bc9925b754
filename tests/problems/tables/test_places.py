from fractions import Fraction

import pytest

import bnc
from problems.tables import read_places


def places(tmp_path, text):
    (tmp_path / "places.csv").write_text(text)
    return read_places(tmp_path / "places.csv")


def test_names_coordinates_and_further_columns(tmp_path):
    sites = places(tmp_path, "Site;X;Y;Cost (EUR);Power\nA;0;0;1,5;-3\nB;3;4;2;20\n")
    assert sites.names == ("A", "B") and sites.distances(sites).tolist() == [[0, 5], [5, 0]]
    assert sites.column("cost") == (Fraction(3, 2), 2) and sites.column("radius") is None
    assert sites.column("power", signed=True) == (-3, 20)
    with pytest.raises(bnc.InputError, match="line 2, column Power: '-3' is negative"):
        sites.column("power")


def test_degrees_give_metres_on_the_globe(tmp_path):
    sites = places(tmp_path, "name,lat,lon\npole,90,0\nequator,0,20\n")
    assert sites.distances(sites)[0, 1] == pytest.approx(10_007_557, abs=1)
    with pytest.raises(bnc.InputError, match="the other longitude and latitude"):
        sites.distances(places(tmp_path, "x,y\n1,2\n"))


def test_two_bare_columns_are_x_and_y(tmp_path):
    with pytest.warns(bnc.Notice, match="no header"):
        assert places(tmp_path, "1 2\n3 4\n").xy.tolist() == [[1, 2], [3, 4]]


@pytest.mark.parametrize(
    ("text", "message"), [("name,u,v\nA,1,2\n", "no columns x and y"), ("x,y\n1,2\n3,\n", "line 3, column y")]
)
def test_coordinates_are_required(tmp_path, text, message):
    with pytest.raises(bnc.InputError, match=message):
        places(tmp_path, text)
