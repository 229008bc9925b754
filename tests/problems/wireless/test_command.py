import gzip
import json
import math

import numpy as np
import pytest

import bnc
from bnc.cli.main import main
from problems import wireless
from problems.wireless.propagation import path_loss

RADIO = ["--sir", "9", "--noise", "-100"]
GAINS = [[-131, -150], [-120, -127], [-128, -118], [-160, -125], [-170, -170]]


def table(cell=str, mark=","):
    rows = [
        ["point", "x", "y", "A", "B"],
        *([f"p{t}", str(100 * t), "0", *map(cell, row)] for t, row in enumerate(GAINS)),
    ]
    return "".join(mark.join(row) + "\n" for row in rows)


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "gains.csv").write_text(table())

    def run(*arguments, status=0):
        assert main(["wireless", *map(str, arguments), "--quiet", "--json", "out.json"]) == status
        return None if status == 2 else json.loads((tmp_path / "out.json").read_text())

    return run


def test_solve_then_audit(run, tmp_path, capsys):
    result = run("gains.csv", *RADIO, "--levels", "20:40", "--plan", "plan.csv", "--export", "m.mps")
    assert (result["status"], result["objective"], result["bound_rigorous"]) == ("optimal", "3", True)
    assert set(result["solution"]) == {"power", "server"} and len(result["solution"]["server"]) == 3
    assert bnc.solve(bnc.read("m.mps")).objective == 3
    assert run("gains.csv", *RADIO, "--levels", "20:40", "--audit", "plan.csv")["audit"]["passed"]

    claim = {"power": {"A": 40, "B": 40}, "server": {"p1": "A", "p3": "B"}}
    (tmp_path / "claim.json").write_text(json.dumps(claim))
    verdict = run("gains.csv", *RADIO, "--levels", "20:40", "--audit", "claim.json", status=1)["audit"]
    assert (verdict["claimed"], verdict["served"], verdict["servable"]) == (2, 1, True)
    assert verdict["worst_violation"] == pytest.approx(9 - 10 * math.log10(100 / (1 + 10**1.3)))
    assert "p1 is 2.212 dB short" in capsys.readouterr().out
    repaired = run("gains.csv", *RADIO, "--levels", "20:40", "--method", "pap", "--servers", "claim.json")
    assert repaired["solution"] == {"power": {"A": 38, "B": 35}, "server": claim["server"]}


def test_continuous_powers_are_fractions(run):
    solution = run("gains.csv", *RADIO, "--max-power", "40")["solution"]
    assert all(isinstance(power, str) for power in solution["power"].values())


@pytest.mark.parametrize(
    ("content", "flags"),
    [
        (table(lambda gain: str(-gain)).encode(), ["--values", "loss"]),
        (table(lambda gain: str(gain + 17)).encode(), ["--measured-at", "17"]),
        (table(lambda gain: f"{10 ** (gain / 10):.6e}").encode(), ["--values", "linear"]),
        (table(lambda gain: f"\N{MINUS SIGN}{-gain},0", ";").encode("utf-16"), []),
        (gzip.compress(("Survey\n\n" + table(mark="\t")).encode("utf-8-sig")), []),
    ],
)
def test_spellings_of_a_table(run, tmp_path, content, flags):
    (tmp_path / "other").write_bytes(content)
    expected = run("gains.csv", *RADIO, "--levels", "20,30,41")["solution"]
    assert run("other", *RADIO, "--levels", "20,30,41", *flags)["solution"] == expected


def test_wimax(run, tmp_path):
    (tmp_path / "gains.csv").write_text("point,demand,A\nnear,4,-100\nfar,1,-130\nfarther,2,-131\n")
    (tmp_path / "profiles.csv").write_text(
        "Profile;Threshold (dB);Efficiency;Bandwidth\nslow;9;1;2\nfast;19,5;4;2\n"
    )
    flags = ["gains.csv", "--noise", "-100", "--levels", "40", "--profiles", "profiles.csv"]
    assert run(*flags)["solution"]["profile"] == {"near": "fast", "far": "slow"}
    solution = run(*flags, "--channels", "2")["solution"]
    assert solution["power"] == {"A": [40, 40]}
    assert solution["channel"]["near"] == solution["channel"]["far"] != solution["channel"]["farther"]


def test_dvbt_adds_the_signals_within_the_guard_interval(run, tmp_path):
    (tmp_path / "gains.csv").write_text("point,x,y,revenue,A,B\ntown,0,0,5000,-179,-179\n")
    (tmp_path / "sites.csv").write_text("site,x,y\nB,0,40000\nA,10000,0\n")
    flags = ["gains.csv", "--sites", "sites.csv", *RADIO, "--levels", "-40:26", "--power-unit", "dBkW"]
    assert run(*flags, "--guard-interval", "100")["objective"] == "0"  # 30 km take 100.07 microseconds
    result = run(*flags, "--guard-interval", "101")
    assert (result["objective"], result["solution"]["server"]) == ("5000", {"town": "A"})


def test_gains_from_positions(run, tmp_path):
    (tmp_path / "sites.csv").write_text("site,x,y,height,gain\nmast,0,0,50,10\n")
    (tmp_path / "points.csv").write_text("name,x,y,revenue\nnear,1000,0,2\nfar,30000,0,9\n")
    result = run("--sites", "sites.csv", "--points", "points.csv", "--frequency", 900, *RADIO, "--levels", 40)
    assert result["solution"]["server"] == {"near": "mast"}
    assert wireless.predict_network("sites.csv", "points.csv", frequency=900).gains[0, 0] == pytest.approx(
        -113.34
    )


def test_path_losses_by_hand():
    def loss(model, frequency):
        return path_loss(np.array(1000.0), model, frequency, 30, 1.5)

    assert loss("free-space", 2400) == pytest.approx(100.05, abs=0.01)
    assert loss("hata-urban", 900) == pytest.approx(126.40, abs=0.01)
    assert loss("hata-suburban", 900) == pytest.approx(116.46, abs=0.01)
    assert loss("hata-open", 900) == pytest.approx(97.90, abs=0.01)
    assert loss("cost231", 1800) == pytest.approx(136.20, abs=0.01)


def test_examples_are_seeded_and_have_the_papers_sizes():
    assert wireless.example("city-9x2").fingerprint == wireless.example("city-9x2-0").fingerprint
    assert wireless.example("city-9x2").fingerprint != wireless.example("city-9x2-1").fingerprint
    wimax, dvbt = wireless.example("wimax-529x27"), wireless.example("dvbt-2003x127")
    assert (wimax.receivers, wimax.transmitters, wimax.channels, len(wimax.profiles)) == (529, 27, 3, 4)
    assert (dvbt.receivers, dvbt.transmitters, dvbt.levels[0] - 60, dvbt.levels[-1] - 60) == (
        2003,
        127,
        -40,
        26,
    )


def test_the_map_shows_what_is_true(tmp_path):
    pytest.importorskip("matplotlib")
    plan = wireless.solve(wireless.example("city-25x3")).plan
    figure = wireless.coverage_map(plan, tmp_path / "map.png")
    assert f"{plan.services.size} of 25" in figure.get_suptitle()
    assert (tmp_path / "map.png").read_bytes().startswith(b"\x89PNG")
    bare = wireless.Problem(wireless.Network.of(plan.problem.network.gains), noise=-100, sir=9, levels=[40])
    figure = wireless.coverage_map(wireless.Plan(bare, [None] * 3, plan.services))
    assert "0 of 25" in figure.get_suptitle()
    assert len(figure.axes[0].lines[0].get_xdata()) == plan.services.size


def test_a_real_survey_solves_as_it_is(run, shared_data):
    result = run(
        shared_data / "wlan" / "sod-hcxy.csv",
        *RADIO,
        "--levels",
        "10,20",
        "--measured-at",
        20,
        "--node-limit",
        5,
    )
    assert len(result["solution"]["power"]) == 56
    assert 200 < int(result["objective"]) <= result["bound"] <= 379


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--sir 9 --noise -100 --levels 40", "give one of"),
        ("gains.csv --sir 9 --levels 40", "--noise"),
        ("gains.csv --noise -100 --levels 40", "--sir"),
        ("gains.csv --sir 9 --noise -100", "--levels, or --max-power"),
        ("gains.csv --sir nan --noise -100 --levels 40", "threshold"),
        ("gains.csv --sir 9 --noise -100 --levels 40 --guard-interval 224", "--sites"),
        ("gains.csv --sir 9 --noise -100 --levels 40 --channels 0", "--channels"),
        ("gains.csv --sir 9 --noise -100 --levels 40 --channels 99999999", "past the limit"),
        ("gains.csv --noise -100 --levels 40 --profiles gains.csv", "threshold (dB) and efficiency"),
        ("gains.csv --sir 9 --noise -100 --levels 40 --sites gains.csv", "no site is named 'A'"),
        ("gains.csv --sir 9 --noise -100 --levels 40 --method pap", "--servers"),
        ("--example town", "unknown example"),
        ("--example city-999999x999", "past the limit"),
        ("--example dvbt-9x2 --channels 2", "one channel"),
    ],
)
def test_bad_input(run, capsys, arguments, message):
    run(*arguments.split(), status=2)
    assert message in capsys.readouterr().err
