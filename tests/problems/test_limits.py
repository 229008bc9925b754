"""Work limits and checkpoints mean the same in every application and method."""

import shutil

import pytest

import bnc
from problems import broadband, tsp, wireless, wlan
from tests.bnc.search.models import plugin
from tests.released.test_checkpoints import GREEDY_FLOOR

BARE = {"heuristics": False}
SEARCHES = {
    "box": lambda **k: wireless.solve(wireless.example("city-100x8"), **BARE, **k),
    "wplan": lambda **k: wireless.solve(wireless.example("city-25x4"), method="wplan", **k),
    "wlan": lambda **k: wlan.solve(
        wlan.example("100x30"), objective="quadratic", method="gilmore-lawler", **k
    ),
    "broadband": lambda **k: broadband.solve(broadband.example("ring"), separators="none", **k),
    "tsp": lambda **k: tsp.solve(tsp.Instance.random(60), separators="none", **k),
}


@pytest.mark.parametrize("name", SEARCHES)
def test_a_work_limit_stops_at_the_same_point_on_every_run(name):
    first, second = (SEARCHES[name](work_limit=20).result for _ in range(2))
    assert first.status == "work_limit" and first.work >= 20
    assert (first.work, first.nodes, first.objective) == (second.work, second.nodes, second.objective)


def test_the_stages_of_wplan_share_the_work_limit():
    design = SEARCHES["wplan"](work_limit=2000)
    assert design.result.work == sum(stage.result.work for stage in design.stages)
    assert design.stages[0].result.work < 2000 <= design.result.work
    assert len(design.stages) == 4 and design.result.status == "work_limit"


@pytest.mark.parametrize("method", ["greedy", "local-search", "enumeration"])
def test_the_checkpoint_of_any_method_resumes_to_the_optimum(method, tmp_path):
    floor = wlan.Instance(GREEDY_FLOOR)
    assert wlan.solve(floor, method="greedy").result.objective < (best := wlan.solve(floor).result.objective)
    wlan.solve(floor, method=method, checkpoint=tmp_path / "c")
    result = wlan.solve(floor, resume=tmp_path / "c").result
    assert (result.status, result.objective, result.bound_rigorous) == ("optimal", best, True)


def test_wplan_keeps_a_checkpoint_from_its_first_stage_on(tmp_path):
    problem, found = wireless.example("city-9x3", levels="20,30,40"), []

    def copy_as_the_second_stage_starts(event):
        if event.kind == "end":
            found.append(event.incumbent.objective)
        elif event.kind == "start" and len(found) == 1:
            shutil.copy(tmp_path / "c", tmp_path / "killed")

    watcher = plugin(bnc.Listener, "notify", copy_as_the_second_stage_starts)
    best = wireless.solve(problem, method="wplan", checkpoint=tmp_path / "c", plugins=[watcher]).plan.revenue
    resume = {"method": "wplan", "resume": tmp_path / "killed"}
    assert wireless.solve(problem, node_limit=0, **BARE, **resume).plan.revenue == found[0] > 0
    result = wireless.solve(problem, **resume).result
    assert (result.status, result.objective) == ("optimal", best)
