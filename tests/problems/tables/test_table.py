import gzip
import warnings
from fractions import Fraction

import numpy as np
import pytest

import bnc
from problems.tables import read_table

CLEAN = "point,x,y,T1,T2,T3\nCafé,0.5,1,-60.1,-72,-81\nHall,2,3,-70,,-55.25\nLab,4,5.5,-90,-41,-66\n"
CELLS = [["-60.1", -72, -81], [-70, None, "-55.25"], [-90, -41, -66]]


@pytest.fixture
def read(tmp_path):
    def read(content, name="survey.csv", **options):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        with warnings.catch_warnings(record=True) as notices:
            warnings.simplefilter("always")
            table = read_table(path, **options)
        read.notices = [str(notice.message) for notice in notices]
        return table

    return read


def cells(table):
    return [[table.exact(i, j) for j in range(len(table.transmitters))] for i in range(len(table.points))]


def exactly(rows):
    return [[None if cell is None else Fraction(cell) for cell in row] for row in rows]


SPELLINGS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "windows": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "old mac": CLEAN.replace("\n", "\r"),
    "semicolons": CLEAN.replace(",", ";").replace(".", ","),
    "declared": "sep=;\n" + CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "tabs, decimal commas": CLEAN.replace(",", "\t").replace(".", ","),
    "blanks": CLEAN.replace(",,", ",NaN,").replace(",", "   "),
    "quoted decimal commas": CLEAN.replace("-60.1", '"-60,1"').replace("-55.25", '"-55,25"'),
    "title": "Survey of 3 May, floor 2\n\n" + CLEAN,
    "padded title": "Survey,2024,,,,\n,,,,,\n" + CLEAN,
    "comment": "# x, y in m; levels in dBm\n" + CLEAN,
    "units": CLEAN.replace("T3\n", "T3\n-,m,m,dBm,dBm,dBm\n"),
    "dashes for units": CLEAN.replace("T3\n", "T3\n,-,-,-,-,-\n"),
    "accountants": CLEAN.replace("-72", "(72)").replace("-60.1", "60.1-"),
    "units in cells": CLEAN.replace("-72", "-72 dBm"),
    "blank rows": CLEAN.replace("\n", "\n\n,,,,,\n"),
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "unicode minus": CLEAN.replace("-", "\N{MINUS SIGN}"),
    "upper case": CLEAN.replace("point,x,y", "ID,X (m),Y (m)"),
    "padding": CLEAN.replace(",", " , "),
    "total": CLEAN + "Total,6.5,9.5,-220.1,-113,-202.25\n",
    "wide digits": CLEAN.replace("-72", "\uff0d\uff17\uff12"),
    "100": CLEAN.replace(",,", ",100,"),
    "-200": CLEAN.replace(",,", ",-200,"),
    "NA": CLEAN.replace(",,", ",NA,"),
    "gzip": gzip.compress(CLEAN.encode()),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_gives_the_clean_table(read, spelling):
    table = read(SPELLINGS[spelling], "survey.csv.gz" if spelling == "gzip" else "survey.csv")
    assert (table.points, table.transmitters) == (("Café", "Hall", "Lab"), ("T1", "T2", "T3"))
    assert cells(table) == exactly(CELLS)
    assert table.xy.tolist() == [[0.5, 1], [2, 3], [4, 5.5]]


def test_views_of_the_cells_agree(read):
    table = read(CLEAN)
    assert table.values[1].tolist() == [-70, -np.inf, -55.25]
    assert table.distinct[table.codes[0, 0]] == Fraction("-60.1")
    assert table.heard.sum() == 8


def test_the_threshold_is_compared_exactly(read):
    table = read("a,b,c\n-60.1,-60.10000000000000000001,-60.09999999999999999999\n")
    assert table.at_least(-60.1).tolist() == [[True, False, True]]


def test_losses_linear_values_and_measured_levels(read):
    assert cells(read("a,b\n100,80.5\n999,70\n", values="loss")) == exactly([[-100, "-80.5"], [None, -70]])
    linear = read("a,b\n1e-12,0\n0.25,3e-9\n", values="linear")
    assert linear.linear and cells(linear) == exactly([["1e-12", None], ["0.25", "3e-9"]])
    assert cells(read("a,b\n-60,-70\n100,-50\n", measured_at=20.1)) == exactly(
        [["-80.1", "-90.1"], [None, "-70.1"]]
    )


@pytest.mark.parametrize(
    ("text", "signals"),
    [
        ("-64\t-56\t1\n-68\t-57\t2\n", ("1", "2")),
        ("7,-73.9857012,-64,100,-50,-1\n8,-73.9857544,-68,100,-51,-2\n", ("3", "4", "5")),
        (
            "location,date,b1,b2\nO02,10-18-2016 11:15:21,-200,-78\nP01,10-18-2016 11:15:19,-200,-200\n",
            ("b1", "b2"),
        ),
        ("'BS 1','BS 2',RX Time,SF,HDOP,Latitude,Longitude\n-200,-99,t,7,0.6,51.2,-74.4\n", ("BS 1", "BS 2")),
        ("X,Y,AP1 RTT(mm),AP1 RSS(dBm),LOS APs\n0,1,-320,-61,1 2\n0,2,-100,-200,2\n", ("AP1 RSS(dBm)",)),
        ("meas X,meas Z,guest,eduroam,bt\n-20.5,-41.2,-70,,0\n-22.5,-40.1,,-60,1\n", ("guest", "eduroam")),
        ("Room 12,Room 13,Room\n-50,-60,-11\n", ("Room 12", "Room 13")),
        (",0,1,2\n0,-50,-60,-70\n1,-55,-65,-75\n", ("0", "1", "2")),
        ("point,101,102\nA,-50,-60\n", ("101", "102")),
        ('"a","b"\n"p",-50,-60\n"q",-55,-65\n', ("a", "b")),
        ("lab,lab,hall\n-50,-60,-70\n", ("lab", "lab (2)", "hall")),
        ("point,near,far\nA,-3,-40\nB,-5,-50\n", ("near", "far")),
        ("point,T1,T2\nA,0,-3\nB,-2,0\n", ("T1", "T2")),
        ("Level,Bz,cafe,W1,W2,W3,W4,W5\n-1,-41.5,-70" + ",-60" * 5, ("cafe", "W1", "W2", "W3", "W4", "W5")),
        ("-50\n-60\n", ("1",)),
    ],
)
def test_signal_columns_are_told_from_the_rest(read, text, signals):
    assert read(text).transmitters == signals


def test_one_notice_names_the_columns_and_the_marker(read):
    read("WAP1,WAP2,USERID\n-105,-60,3\n-105,-105,4\n")
    (notice,) = read.notices
    assert "(WAP1, WAP2)" in notice and "left out: USERID" in notice and '-105 means "not heard"' in notice


@pytest.mark.parametrize("filler", [100, 0, -100, -105, -110, -200])
def test_a_filler_is_found_among_readings(read, filler):
    rng = np.random.default_rng(0)
    heard = rng.random((60, 8)) < 0.4
    levels = np.where(heard, rng.integers(-99, -30, heard.shape), filler)
    assert (read("\n".join(",".join(map(str, row)) for row in levels)).heard == heard).all()


def test_ordinary_gains_are_not_taken_for_a_filler(read):
    assert read("a,b\n-60,-120\n-120,-60\n").heard.all()
    assert read("a,b\n-105,-105\n-130,-200\n-190,-105\n").heard.all()


def test_flags_override_what_is_detected(read):
    text = "id,a1,a2,b\nP,-105,-105,-70\n"
    assert read(text, columns="A*").transmitters == ("a1", "a2")
    assert read(text, columns="b,2").transmitters == ("a1", "b")
    assert read(text, columns="3-4").transmitters == ("a2", "b")
    assert read(text, not_heard="none").heard.all()
    assert read(text, not_heard=-70).heard.tolist() == [[True, True, False]]


def test_revenue_and_demand_are_exact(read):
    table = read("Name;Revenue;DEMAND;T\nA;1.234,5;0,1;-60\nA;2;3;-70\n")
    assert table.revenue == (Fraction("1234.5"), 2) and table.demand == (Fraction("0.1"), 3)
    assert table.points == ("A", "A (2)")


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("", {}, "no rows of data|empty"),
        ("point,a,b\n", {}, "no rows of data$"),
        ("WKT,name\nPOINT (8.1 47.2),a\nPOINT (8.2 47.3),b\n", {}, "no cell is a number"),
        ("a,b\n-60,-70\n-6O,-70\n-50,-50\n", {}, "line 3, column a: '-6O' is not a number"),
        ("a,b\n-60,-70\n-6O,-70\n", {}, "line 3, column a"),
        ("-60,-70\n-6O,-70\n-50,-50\n", {}, "line 2, column 1"),
        ("-6O,-70,-1O\n-60,-70,-50\n-50,-50,-50\n", {}, "line 1"),
        ("a,b\n-60,-70\n-60,1e999999999\n", {}, "line 3, column b"),
        ("a,b,c\n-60,-70,-80\n-60,-70,-80\n-60\n", {}, "line 4: 1 cells, but the header has 3"),
        ("a,b\n60,70\n", {}, "--values loss"),
        ("a,b\n-60,77\n-50,-40\n-50,-40\n", {}, "line 2, column b: '77'.*--not-heard"),
        ("a,b\n-60,-70\n", {"values": "coverage"}, "--threshold"),
        ("a,b\n1,0\n0,1\n1,2\n", {"values": "coverage"}, "line 4, column b: '2' is neither"),
        ("a,b\n-60,-70\n", {"columns": "z*"}, "matches none of: a, b"),
        ("a,b\n-60,-70\n", {"not_heard": "weak"}, "--not-heard"),
        ("a,b\n60,70\n", {"values": "loss", "measured_at": 20}, "--measured-at"),
        ("revenue,a\n-1,-60\n", {}, "line 2, column revenue: '-1' is negative"),
        ('revenue,a\n"1,234",-60\n', {}, "line 2, column revenue: '1,234'"),
        ("x,X,a\n1,2,-60\n", {}, "both named 'x'"),
    ],
)
def test_bad_tables_get_one_clear_error(read, text, options, message):
    with pytest.raises(bnc.InputError, match=message):
        read(text, **options)


@pytest.mark.parametrize(
    ("name", "shape", "marker"),
    [
        ("sod-hcxy.csv", (379, 56), "-105"),
        ("uji-validation.csv.gz", (1111, 520), "100"),
        ("uci-rooms.txt", (2000, 7), "no value"),
    ],
)
def test_public_surveys_are_read_as_they_are(shared_data, name, shape, marker):
    with pytest.warns(bnc.Notice, match=f'{marker} means "not heard"'):
        assert read_table(shared_data / "wlan" / name).codes.shape == shape
