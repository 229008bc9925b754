"""Ratios against the baseline: their intervals, their verdicts, and the forms that show them."""

import csv
import math

import numpy as np
import pytest
from scipy import stats

from bnc.studies import Comparison, Run
from bnc.studies.ratios import paired_ratio


def comparison_of(**work):
    """By setting, the work of each instance and seed. A run takes a hundredth of it in seconds."""
    return Comparison(
        Run(
            instance=f"i{instance}",
            setting=setting,
            seed=seed,
            status="optimal",
            result={"objective": "1", "work": float(value), "seconds": value / 100, "nodes": 5},
        )
        for setting, table in work.items()
        for instance, row in enumerate(table)
        for seed, value in enumerate(row)
    )


@pytest.mark.parametrize(
    ("instances", "seeds", "spread", "true"),
    [(3, 10, 0.5, 0.8), (12, 3, 0.3, 1.0), (6, 1, 0.0, 1.0), (1, 8, 0.0, 0.6)],
)
def test_the_interval_covers_the_true_ratio_19_times_in_20(instances, seeds, spread, true):
    """Instances differ in size, and by `spread` in what they gain. The seeds' noise is skewed."""
    rng, trials, covered, called = np.random.default_rng(instances), 400, 0, 0
    for _ in range(trials):
        values = rng.normal(5, 2, (instances, 1, 1)) + rng.exponential(0.5, (instances, seeds, 2))
        values[:, :, 0] += rng.normal(math.log(true), spread, (instances, 1))
        found = paired_ratio("s", "work", np.exp(values).tolist())
        covered += found.low <= true <= found.high
        called += found.verdict != "within the noise"
        assert (found.verdict == "within the noise") == (found.low <= 1 <= found.high)
    assert 0.92 <= covered / trials <= 0.98
    assert true != 1 or called / trials <= 0.08


def test_many_seeds_of_few_instances_prove_no_more_than_the_instances_do():
    noise = np.random.default_rng(0).uniform(0.99, 1.01, (3, 50))
    mine = 100 * np.array([[0.4], [0.7], [1.2]]) * noise
    found = comparison_of(base=np.full((3, 50), 100), mine=mine).ratios["mine"]["work"]
    assert stats.ttest_1samp(np.log(mine / 100).ravel(), 0).pvalue < 1e-9
    assert (found.verdict, found.instances, found.pairs) == ("within the noise", 3, 150)
    assert found.ratio == pytest.approx(stats.gmean(mine.ravel()) / 100)
    assert found.p_value == pytest.approx(stats.ttest_1samp(np.log(mine / 100).mean(axis=1), 0).pvalue)


@pytest.mark.parametrize(
    ("base", "mine", "verdict"),
    [
        ([[10], [100], [1000]], [[5], [52], [480]], "better"),
        ([[10], [100], [1000]], [[20], [200], [2000]], "worse"),
        ([[10], [100], [1000]], [[5], [120], [900]], "within the noise"),
        ([[10, 20], [30, 40]], [[20, 10], [40, 30]], "within the noise"),
        ([[10, 20], [30, 40]], [[10, 20], [30, 40]], "no difference"),
        ([[100, 110, 90]], [[50, 52, 48]], "better, on this one instance"),
        ([[100]], [[10]], "too few runs to tell"),
    ],
)
def test_every_form_gives_the_verdict(base, mine, verdict, tmp_path):
    comparison = comparison_of(base=base, mine=mine)
    comparison.write(tmp_path)
    rows = list(csv.DictReader((tmp_path / "ratios.csv").read_text(encoding="utf-8-sig").splitlines()))
    assert [(row["measure"], row["verdict"]) for row in rows[:2]] == [("work", verdict), ("time", verdict)]
    assert f"| {verdict} " in str(comparison) and f"| {verdict} " in (tmp_path / "study.md").read_text()
    assert f"<td>{verdict}</td>" in (tmp_path / "study.html").read_text()
    assert f"<td>{verdict}</td>" in comparison._repr_html_()
    assert f"& {verdict} &" in (tmp_path / "study.tex").read_text()


def test_a_failed_or_wrong_run_is_no_gain_and_a_peer_has_no_work():
    def run(setting, status="optimal", **result):
        return Run(instance="i", setting=setting, seed=0, status=status, result=result, work_limit=80)

    runs = [run("base", objective="1", work=40, nodes=9), run("wrong", objective="2", work=1, nodes=1)]
    runs += [run("peer", "crashed"), run("stopped", "work_limit", work=81, nodes=3)]
    runs += [run("slow", "time_limit", work=1)]
    ratios = Comparison(runs, optima={"i": 1}).ratios
    assert ratios["slow"]["work"].ratio == pytest.approx(2)
    assert (ratios["wrong"]["work"].ratio, ratios["wrong"]["work"].unsolved) == (pytest.approx(2), 1)
    assert ratios["stopped"]["work"].ratio == pytest.approx(81 / 40)
    assert list(ratios["peer"]) == ["time"] and "nodes" not in ratios["stopped"]
