import csv
import json
import math
from collections import Counter
from fractions import Fraction
from pathlib import Path

import pytest

import bnc
from bnc.cli.main import main


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(arguments, status=0):
        assert main(["broadband", *arguments.split(), "--quiet", "--json", "out.json"]) == status
        run.out, run.err = capsys.readouterr()
        return None if status else json.loads(Path("out.json").read_text())

    return run


def test_the_json_file_holds_a_design_that_can_be_checked(run):
    result = run("--example ring --epsilon 0.002 --demand-scale 1.1 --export model.mps")
    links, loads = result["solution"]["links"], Counter()
    assert (
        sum(link["cost"] for link in links)
        == Fraction(result["objective"])
        == bnc.solve(bnc.read("model.mps")).objective
    )
    confidence = math.prod(Fraction(str(link["probability"])) for link in links)
    assert Fraction(result["solution"]["confidence"]) == confidence >= Fraction("0.998")
    for demand in result["solution"]["routing"]:
        assert sum(Fraction(path["amount"]) for path in demand["paths"]) == Fraction(demand["amount"])
        for path in demand["paths"]:
            assert path["nodes"] == [*(links[k]["from"] for k in path["links"]), demand["to"]]
            loads.update(dict.fromkeys(path["links"], Fraction(path["amount"])))
    assert result["solution"]["routing"][0]["amount"] == "99"
    assert all(loads[k] == Fraction(link["load"]) <= link["capacity"] for k, link in enumerate(links))
    assert "16-QAM" in run.out and f"confidence: {float(confidence):.10g} " in run.out


def test_names_stay_text_in_tables_and_drawings(run):
    pytest.importorskip("matplotlib")
    names = ["=1+1", "$a_{"]
    links = [{"from": names[0], "to": names[1], "both_ways": True}]
    demands = [{"from": names[0], "to": names[1], "amount": 40}]
    Path("net.json").write_text(json.dumps({"nodes": names, "links": links, "demands": demands}))
    assert run("net.json --optional --csv links.csv --plot net.svg")["objective"] == "1000"
    rows = list(csv.reader(Path("links.csv").read_text().splitlines()))
    assert rows[1][:4] == ["'=1+1", "$a_{", "7", "128-QAM"] and rows[2][3] == "not built"
    assert "$a_{" in Path("net.svg").read_text()


def test_cost_against_epsilon(run):
    pytest.importorskip("matplotlib")
    result = run("--example ring --demand-scale 2.4 --epsilon 0.01,0,0.004 --csv costs.csv --plot curve.png")
    assert [search["epsilon"] for search in result["sweep"]] == ["0", "1/250", "1/100"]
    rows = list(csv.DictReader(Path("costs.csv").read_text().splitlines()))
    assert [row["cost"] or None for row in rows] == [search["objective"] for search in result["sweep"]]
    assert "No design at epsilon 0:" in run.out and Path("curve.png").read_bytes().startswith(b"\x89PNG")


def test_an_obstacle_is_reported(run):
    result = run("--example valley --demand-scale 2")
    assert (result["status"], result["solution"], result["obstacle"]["nodes"]) == (
        "infeasible",
        None,
        ["Hub"],
    )
    assert "must leave {Hub}" in run.out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--example ring --epsilon 1", "epsilon must be at least 0 and below 1"),
        ("--example ring --epsilon 0,01", "epsilon must be at least 0 and below 1"),
        ("--example ring --epsilon x", "'x' is not a number"),
        ("--example ring --demand-scale 0", "demand scale must be above 0"),
        ("--example ring --epsilon 0,0.1 --export m.mps", "one epsilon"),
        ("--example town", "unknown example"),
        ("missing.txt", "missing.txt: no such file"),
    ],
)
def test_bad_input(run, arguments, message):
    run(arguments, status=2)
    assert message in run.err and "Traceback" not in run.err
