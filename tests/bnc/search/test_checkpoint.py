import hashlib
import random
import subprocess
import sys
import time

import pytest

import bnc
from problems import tsp
from tests.bnc.search.models import knapsack, market_split, market_split_optimum


@pytest.fixture(scope="module")
def split():
    model, weights, halves = market_split(columns=15)
    return model, market_split_optimum(weights, halves)


@pytest.fixture
def saved(split, tmp_path):
    path = tmp_path / "split.ckpt"
    assert bnc.solve(split[0], node_limit=30, checkpoint=path).status == "node_limit"
    return path


def test_a_search_in_many_legs_ends_with_the_optimum(split, saved):
    nodes, bounds = [30], []
    while (result := bnc.solve(split[0], node_limit=150, resume=saved, checkpoint=saved)).status != "optimal":
        nodes.append(result.nodes)
        bounds.append(result.bound)
    assert nodes[1:3] == [180, 330]
    assert bounds == sorted(bounds)
    assert result.objective == split[1]
    finished = bnc.solve(split[0], resume=saved)
    assert (finished.status, finished.objective, finished.nodes) == ("optimal", split[1], result.nodes)


def test_checkpoints_do_not_change_the_search(split, tmp_path, monkeypatch):
    monkeypatch.setattr("bnc.search.distributed.checkpoint._LEAST_INTERVAL", 0)
    assert bnc.solve(split[0], checkpoint=tmp_path / "c").nodes == bnc.solve(split[0]).nodes


def test_lazy_rows_and_cuts_come_back(tmp_path):
    instance, path = tsp.Instance.random(40, seed=3), tmp_path / "tour.ckpt"
    stopped = tsp.solve(instance, separators="subtour", root_only=True, checkpoint=path).result
    resumed = tsp.solve(instance, separators="subtour", resume=path).result
    assert resumed.objective == tsp.solve(instance).result.objective
    assert resumed.lp_bound == stopped.lp_bound


def test_a_solve_killed_at_random_moments_resumes_to_the_optimum(tmp_path):
    model, weights, halves = market_split(columns=16)
    bnc.write(model, tmp_path / "split.mps")
    path, chance = tmp_path / "split.ckpt", random.Random(0)
    program = (
        "import sys, bnc, bnc.search.distributed.checkpoint as c; c._LEAST_INTERVAL = 0.02; "
        "bnc.solve(bnc.read('split.mps'), checkpoint='split.ckpt', resume=(sys.argv[1:] or [None])[0])"
    )
    for leg in range(3):
        before = path.read_bytes() if leg else None
        process = subprocess.Popen([sys.executable, "-c", program, *[path.name][:leg]], cwd=tmp_path)
        while process.poll() is None and (not path.exists() or path.read_bytes() == before):
            time.sleep(0.01)
        time.sleep(chance.uniform(0, 0.4))
        process.kill()
        assert process.wait() in (0, -9)
    result = bnc.solve(bnc.read(tmp_path / "split.mps"), resume=path)
    assert (result.status, result.objective) == ("optimal", market_split_optimum(weights, halves))


def test_another_models_checkpoint_is_refused(saved):
    with pytest.raises(bnc.InputError, match="another model"):
        bnc.solve(knapsack(), resume=saved)


def test_other_lazy_constraints_are_refused(split, saved):
    class Anything(bnc.LazyConstraint):
        def check(self, candidate):
            return None

    with pytest.raises(bnc.InputError, match="other lazy constraints"):
        bnc.solve(split[0], plugins=[Anything()], resume=saved)


def test_damage_is_refused(split, saved):
    whole = saved.read_bytes()
    flips = [
        whole[:at] + bytes([whole[at] ^ 4]) + whole[at + 1 :] for at in range(0, len(whole), len(whole) // 20)
    ]
    for damaged in [b"", whole[:100], whole[:-1], whole + b"\n", *flips]:
        saved.write_bytes(damaged)
        with pytest.raises(bnc.InputError, match=r"damaged|not a checkpoint"):
            bnc.solve(split[0], resume=saved, checkpoint=saved)
        assert saved.read_bytes() == damaged


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [(b"checkpoint 2", b"checkpoint 3", "format 3"), (b'"floors": 38', b'"floors": 36', "damaged")],
)
def test_a_sound_checksum_does_not_excuse_the_content(split, saved, old, new, message):
    content = saved.read_bytes()[:-32].replace(old, new, 1)
    saved.write_bytes(content + hashlib.sha256(content).digest())
    with pytest.raises(bnc.InputError, match=message):
        bnc.solve(split[0], resume=saved)


def test_a_wide_gap_cannot_be_narrowed_afterwards(tmp_path):
    model = market_split(columns=12)[0].replace(offset=1000)
    rough = bnc.solve(model, gap=0.5, checkpoint=tmp_path / "c")
    assert rough.bound < rough.objective
    with pytest.raises(bnc.InputError, match="smaller one"):
        bnc.solve(model, resume=tmp_path / "c")


def test_a_path_that_cannot_be_written_is_refused_at_once(tmp_path):
    with pytest.raises(bnc.InputError, match="missing"):
        bnc.solve(knapsack(), checkpoint=tmp_path / "missing" / "c")


def test_a_lattice_found_on_resuming_does_not_round_what_the_gap_gave_up(tmp_path):
    model = bnc.Model(
        [35, 70, 40, 60, 20, 40],
        [[39, 59, 53, 48, 21, 27]],
        row_upper=123,
        upper=1,
        integer=True,
        maximize=True,
    )
    settings = {"gap": 0.08, "separators": [], "heuristics": False}
    bnc.solve(model, start=[0, 1, 0, 0, 1, 1], node_limit=1, checkpoint=tmp_path / "c", **settings)
    assert bnc.solve(model, resume=tmp_path / "c", **settings).bound >= 135
