import json
from fractions import Fraction

import pytest

import bnc
from bnc.cli.main import main
from problems import wlan

# A and C are apart. B overlaps both, and alone reaches P5. Nothing reaches P6.
SURVEY = """point,x,y,A,B,$C_{
P1,0,0,-50,-80,100
P2,1,0,-60,-60,100
P3,2,0,100,-60,-55
P4,3,0,100,-90,-50
=P5,2,1,100,-58,100
P6,9,9,100,100,-61
"""


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "survey.csv").write_text(SURVEY)

    def run(arguments, status=0):
        assert main(["wlan", *arguments.split(), "--quiet", "--json", "out.json"]) == status
        run.out, run.err = capsys.readouterr()
        return None if status else json.loads((tmp_path / "out.json").read_text())

    return run


def test_a_survey_gives_the_plan_beside_its_baselines(run, tmp_path):
    result = run("survey.csv --threshold -60 --compare B --shares shares.csv")
    assert (result["status"], result["objective"], result["fairness"]) == ("optimal", "2", "0")
    assert result["solution"] == {"sites": ["A", "$C_{"]} and result["unreached"] == 1
    capacities = {name: plan["capacity"] for name, plan in result["baselines"].items()}
    assert capacities == {"all_on": "11/6", "compared": "1", "minimum_cover": "11/6"}
    assert "no site reaches 1 of the 6 points" in run.err and "minimum cover" in run.out
    rows = (tmp_path / "shares.csv").read_text().splitlines()
    assert rows[1] == "P1,2,0.5,A" and not rows[5].startswith("=")


@pytest.mark.parametrize(("goal", "optimum"), [("--cover", Fraction(11, 6)), ("--objective fairness", 4)])
def test_the_exported_model_has_the_same_optimum(run, goal, optimum):
    result = run(f"survey.csv --threshold -60 {goal} --export model.mps")
    assert result["fairness"] == "1/4"
    assert bnc.solve(bnc.read("model.mps"), separators="none").objective == pytest.approx(optimum)


def test_costs_decide_the_tradeoff(run, tmp_path):
    (tmp_path / "costs.csv").write_text("site,cost\nA,0.1\nB,9\n$C_{,0.2\n")
    result = run("survey.csv --threshold -60 --objective tradeoff --alpha 1 --costs costs.csv")
    assert (result["objective"], result["method"]) == ("7/10", "min-cut")


def test_points_on_the_rim_of_a_disc_are_covered(run, tmp_path):
    (tmp_path / "points.csv").write_text("x,y\n0.4,0.5\n0.4,0.5000000000000000001\n")
    (tmp_path / "sites.csv").write_text("name,x,y,radius\nS,0.1,0.1,0.5\n")
    assert run("points.csv --sites sites.csv")["covered"] == 1
    assert run("points.csv --sites sites.csv --radius 1")["covered"] == 2


def test_a_threshold_for_losses_is_the_largest_loss(run, tmp_path):
    (tmp_path / "loss.csv").write_text("A,B\n80,95\n81,70\n99,99\n")
    assert run("loss.csv --values loss --threshold 80")["objective"] == "2"


@pytest.mark.parametrize(
    "table", [SURVEY, "-50 -70\n-70 -50\n", "x,y,floor,A,B\n0,0,1,-50,-70\n,,2,-70,-50\n1,1,3,-70,-70\n"]
)
def test_the_map_is_drawn(run, tmp_path, table):
    pytest.importorskip("matplotlib")
    (tmp_path / "survey.csv").write_text(table)
    run("survey.csv --threshold -60 --plot map.png")
    assert (tmp_path / "map.png").read_bytes().startswith(b"\x89PNG")


def test_the_map_colours_points_by_their_share():
    pytest.importorskip("matplotlib")
    office = wlan.example("office")
    plan = wlan.evaluate(office, ["M1-low", "M2-high"])
    dots = wlan.draw(office, plan).axes[0].collections[-1]
    assert dots.get_array().tolist() == [float(share) for share in plan.shares if share]


def test_a_checkpoint_resumes_its_own_search_only(run):
    search = "--example 70x22 --memory 0.002"
    assert run(f"{search} --node-limit 2 --checkpoint saved")["status"] == "node_limit"
    assert run(f"{search} --resume saved")["objective"] == run("--example 70x22")["objective"]
    run("--example 70x22-1 --resume saved", status=2)


def test_the_generator_is_seeded():
    first, again, other = (wlan.generate(50, 10, seed=seed).covers for seed in (3, 3, 4))
    assert (first == again).all() and (first != other).any() and first.sum(axis=1).min() >= 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "either a survey file or --example"),
        ("survey.csv", "--threshold"),
        ("survey.csv --threshold -20", "the best is -50"),
        ("survey.csv --threshold loud", "--threshold: 'loud' is not a number"),
        ("survey.csv --threshold -60 --compare Z", "no site 'Z'"),
        ("survey.csv --threshold -60 --costs survey.csv", "no column 'cost'"),
        ("survey.csv --sites survey.csv", "--radius"),
        ("missing.csv", "missing.csv"),
        ("--example attic", "no example 'attic'"),
        ("--example 999999x4000", "points times sites"),
        ("--example office --threshold -60", "does not go with --example"),
    ],
)
def test_bad_input_exits_with_its_cause(run, arguments, message):
    run(arguments, status=2)
    assert message in run.err and "Traceback" not in run.err
