"""Workbooks, and the flags that the three commands share."""

import json
import zipfile
from fractions import Fraction
from pathlib import Path

import pytest
from openpyxl import Workbook, load_workbook

import bnc
from bnc.cli.main import main
from problems import broadband, wireless
from problems.tables import Reading, read_table, workbook, write_table

pytestmark = pytest.mark.filterwarnings("ignore::bnc.Notice")
SURVEY = [["point", "A", "B"], ["hall", -60.1, None], ["lab", -70, -0.1 - 0.2 - 50]]


@pytest.fixture
def book(save):
    def book(edit=None, **sheets):
        book = Workbook()
        book.remove(book.active)
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        if edit:
            edit(book)
        book.save("book.xlsx")
        return "book.xlsx"

    return book


def test_numbers_are_those_that_the_spreadsheet_shows(book):
    table = read_table(book(Data=[[], [None, "Survey"], *([None, *row] for row in SURVEY)]))
    assert table.points == ("hall", "lab") and table.exact(0, 1) is None
    assert (table.exact(0, 0), table.exact(1, 1)) == (Fraction("-60.1"), Fraction("-50.3"))


def test_the_choice_of_sheet(book):
    other = [["point", "C"], ["hall", -50]]
    assert read_table(book(Notes=[["Taken in May"]], May=SURVEY, Empty=[])).transmitters == ("A", "B")
    path = book(May=SURVEY, June=other)
    with pytest.raises(bnc.InputError, match=r"several sheets \(May, June\).*--sheet"):
        read_table(path)
    for choice in ("june", 2, "survey:June"):
        assert read_table(path, reading=Reading(sheet=choice)).transmitters == ("C",)
    with pytest.raises(bnc.InputError, match="the sheets are May, June"):
        read_table(path, reading=Reading(sheet="July"))


def test_one_workbook_holds_sites_and_points(book):
    path = book(Points=[["name", "x", "y"], ["a", 300, 400]], Sites=[["name", "x", "y"], ["N", 0, 0]])
    network = wireless.predict_network(path, path, frequency=900)
    assert (network.receivers, network.transmitters, network.distances.tolist()) == (("a",), ("N",), [[500]])


def test_formats_carry_units(book):
    def edit(book):
        book["R"]["B2"].number_format, book["R"]["C2"].number_format = '0.0 "Gbps"', "0.00%"

    (option,) = broadband.read_radio(
        book(edit, R=[["cost", "capacity", "availability (%)"], [9, 1.5, 0.999]])
    )
    assert (option.capacity, option.probability) == (1500, Fraction("0.999"))


def test_a_formula_without_a_value_is_no_blank(book):
    with pytest.raises(bnc.InputError, match="cell B4 holds a formula that was never calculated"):
        read_table(book(Data=[*SURVEY, ["yard", "=B2-3", -80]]))


def test_bad_and_huge_workbooks_are_refused(book, monkeypatch):
    content = Path(book(Data=SURVEY)).read_bytes()
    for name, data, message in (
        ("cut.xlsx", content[:900], "damaged"),
        ("old.xls", b"\xd0\xcf\x11\xe0" + bytes(99), r"save it as \.xlsx"),
    ):
        Path(name).write_bytes(data)
        with pytest.raises(bnc.InputError, match=message):
            read_table(name)
    with zipfile.ZipFile("other.zip", "w") as archive:
        archive.writestr("survey.csv", "a\n-50\n")
    with pytest.raises(bnc.InputError, match=r"no \.xlsx workbook"):
        read_table("other.zip")
    monkeypatch.setattr(workbook, "MAX_CELLS", 5)
    with pytest.raises(bnc.InputError, match="past the limit of 5 cells"):
        read_table("book.xlsx")
    monkeypatch.setattr(workbook, "MAX_BYTES", len(content) + 1)
    with pytest.raises(bnc.InputError, match="unpacks to more than the limit"):
        read_table("book.xlsx")


def test_names_stay_text(save):
    names = ["=1+1", "007", "#N/A", "a\x01b"]
    write_table("out.xlsx", [["point", "A"], *([name, -50] for name in names)])
    rows = list(load_workbook("out.xlsx").active.iter_rows(min_row=2))
    assert [(name.data_type, level.data_type) for name, level in rows] == [("s", "n")] * 4
    assert read_table("out.xlsx").points == tuple(names)


def test_without_openpyxl_the_extra_is_named_before_solving(book, monkeypatch, capsys):
    path = book(Data=SURVEY)
    monkeypatch.setattr(workbook, "find_spec", lambda name: None)
    for arguments in ([path, "--threshold", "-70"], ["--example", "office", "--shares", "out.xlsx"]):
        assert main(["wlan", *arguments]) == 2
        assert "bnc-framework[excel]" in capsys.readouterr().err


@pytest.mark.parametrize("powers", [["--levels", "20,30.5"], ["--max-power", "30"]])
def test_a_plan_survives_a_workbook(save, powers):
    job = [
        "wireless",
        save("point,=A,B\n1,-110,-140\n@2,-135,-112\n"),
        "--sir",
        "9",
        "--noise",
        "-100",
        *powers,
    ]
    assert main([*job, "--quiet", "--plan", "plan.xlsx", "--json", "solved.json"]) == 0
    assert main([*job, "--audit", "plan.xlsx", "--json", "audit.json"]) == 0
    solved, audited = (json.loads(Path(name).read_text()) for name in ("solved.json", "audit.json"))
    assert audited["solution"] == solved["solution"] and audited["objective"] == "2"


def test_the_other_commands_write_workbooks(save):
    assert main(["wlan", save("point,A\nhall,x\nlab,x\n"), "--quiet", "--shares", "shares.xlsx"]) == 0
    assert list(load_workbook("shares.xlsx").active.values)[1] == ("hall", 2, 0.5, "A")
    network = {
        "nodes": [1, 2],
        "links": [{"from": 1, "to": 2}],
        "demands": [{"from": 1, "to": 2, "amount": 9}],
    }
    assert main(["broadband", save(json.dumps(network), "n.json"), "--quiet", "--csv", "links.xlsx"]) == 0
    assert list(load_workbook("links.xlsx").active.values)[1] == ("1", "2", 7, "16-QAM", 28, 9, 32, 1, 1000)


@pytest.mark.parametrize(
    ("arguments", "text", "row"),
    [
        (
            ["wireless"],
            "point,East,y (km),A\na,1,2,-100\nb,3,2,-90\n",
            "East x km, converted to m 1000 to 3000",
        ),
        (
            ["wlan"],
            "point,East,y (km),A\na,1,2,-60\nb,3,2,\n",
            "A signal dB or dBm, assumed -60, heard in 1 of 2",
        ),
        (
            ["broadband", "--example", "ring", "--radio"],
            "cost,East,p,Vendor\n9,2,1,us\n",
            "Vendor left out us",
        ),
    ],
)
def test_a_dry_run_shows_the_reading_and_writes_nothing(save, capsys, arguments, text, row):
    role = "East=capacity (Gbps)" if "broadband" in arguments else "East=x (km)"
    assert main([*arguments, save(text), "--role", role, "--dry-run", "--json", "out.json"]) == 0
    assert row in [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert not Path("out.json").exists()
