import csv
import io

import pytest

from bnc.studies import Comparison, Run, Table, shifted_geometric_mean


def run(setting, instance="i", status="optimal", **result):
    return Run(instance=instance, setting=setting, seed=0, status=status, result=result, time_limit=99)


def test_shifted_geometric_mean():
    assert shifted_geometric_mean([0, 3]) == pytest.approx(1)
    assert shifted_geometric_mean([0, 300], shift=100) == pytest.approx(100)
    assert shifted_geometric_mean([]) is None


def test_counts_means_and_profile():
    comparison = Comparison(
        [
            run("a", "i", objective="5", seconds=3, nodes=7),
            run("b", "i", objective="5", seconds=15, nodes=9),
            run("a", "j", "time_limit", seconds=100.5),
            run("b", "j", objective="1", seconds=0),
            run("a", "only a", objective="1", seconds=50),
        ]
    )
    a, b = comparison.summary.values()
    assert (a.runs, a.solved, b.runs, b.solved) == (3, 2, 2, 2)
    assert (a.seconds, b.seconds, b.ratio) == pytest.approx((19, 3, 3 / 19))
    assert (a.seconds_all_solved, b.nodes_all_solved) == pytest.approx((3, 9))
    assert comparison.performance_profile() == {"a": [(1, 0.5)], "b": [(1, 0.5), (5, 1)]}
    assert comparison.warnings == []


@pytest.mark.parametrize("sign", [1, -1])
def test_root_gap_and_primal_integral(sign):
    history = [[0, 0, None, None], [2, 1, sign * 20.0, None], [6, 5, sign * 10.0, None]]
    good = run(
        "a", objective=str(sign * 10), lp_bound=sign * 2, root_bound=sign * 8, seconds=7, history=history
    )
    poor = run("b", "i", "time_limit", objective=str(sign * 20), seconds=99, history=history[:2])
    comparison = Comparison([poor, good])
    assert comparison.summary["a"].root_gap_closed == pytest.approx(75)
    assert comparison.summary["b"].root_gap_closed is None
    assert comparison.primal_integral(good) == pytest.approx(2 + 4 * 0.5)
    assert comparison.primal_integral(poor) == pytest.approx(2 + 97 * 0.5)


@pytest.mark.parametrize(
    ("other", "disagrees"),
    [
        ({"objective": 100.00001, "bound": 100.0}, False),
        ({"objective": "101", "bound": 99.0}, False),
        ({"status": "time_limit", "objective": "120", "bound": 90.0}, False),
        ({"status": "time_limit"}, False),
        ({"status": "crashed"}, False),
        ({"objective": "101", "bound": 101.0}, True),
        ({"objective": 99.0}, True),
        ({"status": "infeasible"}, True),
        ({"status": "unbounded"}, True),
        ({"status": "feasible", "objective": "99"}, True),
        ({"status": "time_limit", "bound": 105.0}, True),
    ],
)
def test_disagreement(other, disagrees):
    runs = [run("a", objective="100", bound=100.0, lp_bound=80.0), run("b", **other)]
    assert any("disagree" in warning for warning in Comparison(runs).warnings) == disagrees
    known = Comparison(runs, optima={"i": 100})
    assert [known.wrong(one) for one in runs] == [False, disagrees]


def test_a_wrong_answer_is_unsolved_and_charged_the_limit():
    summary = Comparison([run("a", objective="1/10000000", seconds=1)], optima={"i": 0}).summary["a"]
    assert (summary.solved, summary.wrong, summary.seconds) == (0, 1, pytest.approx(99))


@pytest.mark.parametrize(
    ("maximize", "bound", "shown", "long"),
    [(True, 7 / 3, "2.34", "2.33333333334"), (False, 2000 / 3, "666", "666.666666666")],
)
def test_a_bound_is_rounded_outward(maximize, bound, shown, long):
    comparison = Comparison([run("a", bound=bound, maximize=maximize)], optima={"i": 5})
    assert f" {shown} |" in comparison.run_table().markdown() and f"bound {long}," in comparison.warnings[0]
    assert f",{bound!r}," in comparison.run_table().csv()


def test_names_stay_text_in_every_form():
    table = Table("t", ["name", "value"], [["=1+1", 0.12345], ["a|b_c\n<i>&\\", None], ["big", 12345.6]])
    assert "| a\\|b_c \\<i\\>\\&\\\\ |" in table.markdown() and " 0.123 |" in table.markdown()
    assert r"a\textbar{}b\_c \textless{}i\textgreater{}\&\textbackslash{} & - \\" in table.latex()
    assert list(csv.reader(io.StringIO(table.csv())))[1] == ["'=1+1", "0.12345"]
    assert "<i>" not in table._repr_html_() and "12346" in table._repr_html_()


def test_a_study_with_no_runs_is_written(tmp_path):
    Comparison([], settings=["a", "b"], missing=2).write(tmp_path)
    assert "2 of 2 runs are still to do" in (tmp_path / "study.html").read_text()
    assert len(list(tmp_path.iterdir())) == 6
