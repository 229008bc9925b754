"""Sites and channels together, against every plan of small floors."""

import csv
import itertools
import json
import random
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import bnc
from bnc.cli.main import main
from problems import wlan
from tests.problems.test_user_constraints import Rules, assert_proved, by_position, seeds

pytestmark = pytest.mark.filterwarnings("ignore::bnc.Notice")
GOALS = [{}, {"cover": True}, {"objective": "fairness"}]
every_goal = pytest.mark.parametrize("goal", GOALS, ids=["capacity", "cover", "fairness"])


def value(instance, plan, objective="capacity", cover=False):
    """From the definition, on sets. `plan` has a channel or 0 for each site. None if it is infeasible."""
    reach = [set(column.nonzero()[0].tolist()) for column in instance.covers.T]
    crowds = []
    for point in set().union(*reach):
        heard = [j for j, channel in enumerate(plan) if channel and point in reach[j]]
        sizes = [len(set().union(*(reach[k] for k in heard if plan[k] == plan[j]))) for j in heard]
        crowds.append(min(sizes, default=0))
    if (cover or objective == "fairness") and not all(crowds):
        return None
    return Fraction(1, max(crowds)) if objective == "fairness" else sum(Fraction(1, n) for n in crowds if n)


def best_value(instance, channels, goal, allows=lambda plan: True):
    plans = filter(allows, itertools.product(range(channels + 1), repeat=len(instance.sites)))
    return max((v for plan in plans if (v := value(instance, plan, **goal)) is not None), default=None)


def as_list(instance, plan):
    return [plan.channel.get(site, 0) for site in instance.sites]


def floor(seed, channels):
    """Dense enough for the channels to run short. Some have equal sites, an idle one, or two parts."""
    rng = np.random.default_rng([seed, channels])
    sites = {1: 6, 2: 6, 3: 5, 4: 5}[channels]
    covers = rng.random((14, sites)) < rng.uniform(0.3, 0.6)
    if seed % 4 == 1:
        covers[:, 1], covers[:, 2] = covers[:, 0], covers[:, 2] & (seed % 8 == 1)
    elif seed % 4 == 2:
        covers[:9, 4:], covers[9:, :4] = False, False
    covers[0, 0] = True
    return wlan.Instance(covers)


@every_goal
@seeds(4, 60)
def test_the_optimum_is_that_of_enumeration(goal, seed):
    channels = (2, 3, 2, 1, 4)[seed % 5]
    instance = floor(seed, channels)
    best = best_value(instance, channels, goal)
    # With next to no memory the tables are cut down and split, and the search must branch.
    for options in [{}, {"exact": True, "memory": 1e-3}, {"memory": 1e-5, "heuristics": False}]:
        outcome = wlan.solve(instance, channels=channels, gap=0, **goal, **options)
        assert_proved(outcome.result, best, options)
        assert (
            outcome.result.bound_rigorous and value(instance, as_list(instance, outcome.plan), **goal) == best
        )
    outcome = wlan.solve(instance, channels=channels, method="local-search", **goal)
    assert outcome.result.status == "feasible" and outcome.result.bound is None
    assert outcome.result.objective == value(instance, as_list(instance, outcome.plan), **goal) <= best


@every_goal
@seeds(2, 40)
def test_the_bounds_alone_lead_to_the_optimum(goal, seed, monkeypatch):
    """Annealing finds the optimum of a small floor at once, which would hide a wrong bound."""
    monkeypatch.setattr("problems.wlan.channels.search.ChannelSearch.propose", lambda self, node: None)
    channels = 2 + seed % 2
    instance = floor(seed + 100, channels)
    best = best_value(instance, channels, goal)
    for memory in (512, 2e-3, 1e-5):
        assert_proved(
            wlan.solve(instance, channels=channels, memory=memory, gap=0, **goal).result, best, memory
        )
        assert (
            wlan.solve(instance, channels=channels, memory=memory, node_limit=1, **goal).result.bound >= best
        )


@every_goal
@seeds(2, 40)
def test_a_lazy_constraint_on_sites_and_channels(goal, seed):
    instance, rng = floor(seed, 3), random.Random(f"{goal} {seed}")
    rules = Rules.random(rng, dict.fromkeys(range(15), 1), by_position, as_rows=seed % 3 > 0)

    def allows(plan):
        return rules.allow([*map(bool, plan), *(own == channel for own in plan for channel in (1, 2))])

    outcome = wlan.solve(instance, channels=2, plugins=[rules], **goal)
    assert_proved(outcome.result, best := best_value(instance, 2, goal, allows), seed)
    assert outcome.plan is None if best is None else allows(as_list(instance, outcome.plan))


def test_every_site_of_a_plan_is_needed():
    instance = wlan.generate(60, 14, seed=2)
    plan = as_list(instance, wlan.solve(instance, channels=3).plan)
    for site in np.flatnonzero(plan):
        fewer = {name: plan[j] for j, name in enumerate(instance.sites) if plan[j] and j != site}
        whole = wlan.evaluate(instance, fewer | {instance.sites[site]: plan[site]})
        assert any(a < b for a, b in zip(wlan.evaluate(instance, fewer).shares, whole.shares, strict=True))


def test_a_start_and_a_checkpoint_keep_their_channels(tmp_path):
    instance, start = floor(0, 2), {"AP1": 2, "AP4": 1}
    first = wlan.solve(instance, channels=2, start=start, time_limit=0, checkpoint=tmp_path / "c")
    assert first.plan.channel == start
    assert wlan.solve(instance, channels=2, resume=tmp_path / "c").result.objective == best_value(
        instance, 2, {}
    )
    with pytest.raises(bnc.InputError, match="another model"):
        wlan.solve(instance, channels=3, resume=tmp_path / "c")


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("f.csv").write_text("point,A,B,C\np,1,0,0\nq,1,1,0\nr,0,1,1\ns,0,0,1\nt,0,0,0\n")
    return lambda flags: (main(f"wlan f.csv --quiet {flags}".split()), *capsys.readouterr())


def test_the_outputs_show_the_channels(run):
    Path("f.csv").write_text("point,A,B\np,1,0\nq,1,1\nr,0,1\ns,0,1\nt,0,0\n")
    status, output, _ = run("--channels 2 --cover --json r.json --shares s.csv --compare A=2,B=2")
    result = json.loads(Path("r.json").read_text())
    channel = result["solution"]["channel"]
    assert (status, result["objective"], result["solution"]["sites"]) == (0, "5/3", ["A", "B"])
    assert sorted(channel.values()) == [1, 2] and f"channel {channel['A']}: A" in output
    assert result["baselines"]["compared"]["capacity"] == result["baselines"]["all_on"]["capacity"] == "17/12"
    rows = {row["point"]: row for row in csv.DictReader(Path("s.csv").read_text("utf-8-sig").splitlines())}
    assert [rows["q"][key] for key in ("competitors", "sites", "channel")] == ["2", "A", str(channel["A"])]
    assert (rows["r"]["channel"], rows["t"]["channel"]) == (str(channel["B"]), "")


def test_the_map_numbers_the_channels():
    instance = wlan.generate(30, 5, seed=1)
    figure = wlan.draw(instance, wlan.evaluate(instance, {"AP1": 3, "AP2": 1}))
    assert {"3", "1"} <= {text.get_text() for text in figure.axes[0].texts}
    assert [text.get_text() for text in figure.legends[0].get_texts()][:2] == ["channel 1", "channel 3"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--channels 0", "--channels must be a whole number from 1 to 64"),
        ("--channels 3 --objective quadratic", "--objective quadratic is for one channel"),
        ("--channels 3 --objective tradeoff --alpha 1", "--objective tradeoff is for one channel"),
        ("--channels 3 --method linearised", "--method linearised is for one channel"),
        ("--channels 3 --export m.mps", "is for one channel"),
        ("--channels 3 --compare A=x", "the channel of 'A' must be"),
        ("--channels 3 --compare Z=1", "there is no site 'Z'"),
    ],
)
def test_what_does_not_go_with_channels_is_refused_by_name(run, flags, message):
    status, _, errors = run(flags)
    assert status == 2 and message in errors
