"""Checkpoints of format 1, each written by the first release with the command that resumes it here."""

import json
import shutil
from fractions import Fraction
from pathlib import Path

import pytest

import bnc
from bnc.cli.main import main
from problems import wireless, wlan

CHECKPOINTS = Path(__file__).with_name("checkpoints")


@pytest.mark.parametrize(
    ("command", "nodes_before", "objective"),
    [
        ("solve split.lp", 20, "32"),
        ("tsp cities.tsp --separators none --no-heuristics", 1, "3506"),
        ("wireless --example city-100x8", 1, "73"),
        ("broadband --example ring --epsilon 0.01 --separators none", 2, "25000"),
        ("wlan --example 60x16-7 --objective quadratic --method gilmore-lawler", 2, "227/40"),
    ],
)
def test_a_released_checkpoint_resumes_to_the_optimum(
    command, nodes_before, objective, tmp_path, monkeypatch
):
    shutil.copytree(CHECKPOINTS, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    words = command.split()
    assert main([*words, "--resume", f"{words[0]}.ckpt", "--quiet", "--json", "result.json"]) == 0
    result = json.loads(Path("result.json").read_text())
    assert (result["status"], result["objective"]) == ("optimal", objective)
    assert result["nodes"] > nodes_before


GREEDY_FLOOR = [
    [1, 0, 0, 1, 0],
    [0, 0, 0, 1, 1],
    [0, 0, 0, 1, 0],
    [0, 1, 0, 0, 1],
    [1, 0, 0, 1, 1],
    [0, 1, 1, 0, 0],
]


@pytest.mark.parametrize("name", ["wlan-greedy.ckpt", "wlan-greedy-resumed.ckpt"])
def test_a_root_that_the_greedy_method_closed_is_searched_again(name):
    with pytest.warns(bnc.Notice, match="only its incumbent"):
        result = wlan.solve(wlan.Instance(GREEDY_FLOOR), resume=CHECKPOINTS / name).result
    assert (result.status, result.objective) == ("optimal", Fraction(29, 12))


def test_a_tree_that_dominance_cut_despite_a_lazy_constraint_is_searched_again():
    class KeepB(bnc.LazyConstraint):
        def check(self, candidate):
            yield bnc.Cut([1], [1], lower=1)

    floor = wlan.Instance([[1, 0, 0], [1, 1, 0], [0, 1, 1], [0, 0, 1]], sites="ABC")
    with pytest.warns(bnc.Notice, match="only its incumbent"):
        result = wlan.solve(
            floor, cover=True, plugins=[KeepB()], resume=CHECKPOINTS / "wlan-lazy.ckpt"
        ).result
    assert (result.status, result.objective) == ("optimal", Fraction(5, 3))


def test_a_power_indexed_model_with_its_starting_covers_as_rows_resumes():
    problem = wireless.example("city-25x4", levels="30,40")
    result = wireless.solve(
        problem, method="power-indexed", resume=CHECKPOINTS / "wireless-indexed.ckpt"
    ).result
    assert (result.status, result.objective) == ("optimal", wireless.solve(problem).result.objective)
    assert result.nodes > 2
