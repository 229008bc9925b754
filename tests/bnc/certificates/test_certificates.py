import gzip
import itertools
import warnings
from fractions import Fraction

import numpy as np
import pytest

import bnc
from bnc.certificates import certify, rows, spill
from bnc.certificates.splits import Working
from bnc.cli.main import main
from bnc.search.dispatch.clock import Clock
from tests.bnc.certificates.proofs import assert_proved
from tests.bnc.search.models import knapsack, market_split, market_split_optimum, multi_knapsack, plugin
from tests.bnc.search.oracle import Program

pytestmark = pytest.mark.filterwarnings("ignore::bnc.Notice")


@pytest.mark.parametrize("seeds", [range(120), pytest.param(range(120, 1500), marks=pytest.mark.soak)])
def test_random_programs_are_proved(seeds, tmp_path):
    for seed in seeds:
        program, path = Program(seed, badly_scaled=seed % 2), tmp_path / f"{seed}.vipr"
        status, objective = program.answer()
        assert bnc.solve(program.model(), certificate=path).status == status
        if status == "unbounded":
            assert not path.exists()
        else:
            verdict = assert_proved(path, program.model())
            assert verdict.infeasible == (status == "infeasible")
            assert verdict.infeasible or verdict.lower == verdict.upper == objective


@pytest.mark.parametrize(
    "model",
    [
        bnc.Model([1], lower=2, upper=1),
        bnc.Model([1], lower="0.2", upper="0.8", integer=True),
        bnc.Model([1], [[1]], 2, 1),
        bnc.Model([1], [[0]], 1, 2),
        bnc.Model([0, 0], [[1, 1]], 1, 1, integer=True, variable_names=["a b", "%c"]),
        bnc.Model([-1, 0], [[2, -2]], 1, 1, integer=True),
        bnc.Model([1, 1], [["0.6", "-0.9"]], "0.1", "0.2", lower=-float("inf"), integer=True),
    ],
)
def test_corner_cases(model, tmp_path):
    bnc.solve(model, certificate=tmp_path / "proof.vipr", time_limit=20)
    assert_proved(tmp_path / "proof.vipr", model)


@pytest.mark.parametrize("name", ["p0033", "flugpl", "egout"])
def test_public_instances_through_the_commands(shared_data, name, tmp_path):
    model, path = str(shared_data / "miplib3" / f"{name}.mps.gz"), str(tmp_path / "proof.vipr")
    assert main(["solve", model, "--certificate", path, "--quiet"]) == 0
    assert main(["verify", path, "--model", model]) == 0


class Attached(bnc.Separator):
    def __init__(self, cut):
        self.cut = cut

    def separate(self, node):
        if node.wants_derivations:
            yield self.cut


TRIANGLE = bnc.Model([1, 1, 1], [[1, 1, 0], [0, 1, 1], [1, 0, 1]], row_upper=1, integer=True, maximize=True)
MIXED = bnc.Model([1, -3], [[2, -2]], row_upper=3, upper=9, integer=[True, False], maximize=True)


@pytest.mark.parametrize(
    ("model", "cut", "rule", "absent"),
    [
        (
            TRIANGLE,
            bnc.Cut([0, 1, 2], [1, 1, 1], upper=1, derivation=bnc.Rounding([0, 1, 2], [0.5] * 3)),
            "rnd",
            "uns",
        ),
        (
            MIXED,
            bnc.Cut([0, 1], [1, -2], upper=1, derivation=bnc.Split([0], [1], 1)),
            "2 0 -1 1 2 { uns",
            "rnd",
        ),
    ],
)
def test_an_attached_derivation_enters_the_proof(model, cut, rule, absent, tmp_path):
    bnc.solve(model, separators=[Attached(cut)], certificate=tmp_path / "proof.vipr")
    assert_proved(tmp_path / "proof.vipr", model)
    assert rule in (text := (tmp_path / "proof.vipr").read_text())
    assert absent not in text


def test_a_cut_that_does_not_follow_is_left_out_with_a_notice(tmp_path):
    wrong = bnc.Cut([0, 1], [1, -2], upper=0.5, derivation=bnc.Split([0], [1], 1))
    with pytest.warns(bnc.Notice, match="left out of the proof: 1 of Attached"):
        bnc.solve(MIXED, separators=[Attached(wrong)], certificate=tmp_path / "proof.vipr")
    assert assert_proved(tmp_path / "proof.vipr", MIXED).upper == 1


def test_an_invalid_cut_never_reaches_the_search(tmp_path):
    class Invalid(bnc.Separator):
        def separate(self, node):
            yield bnc.Cut([1], [1], upper=0)

    with pytest.warns(bnc.Notice, match="left out of the proof: 1 of Invalid"):
        result = bnc.solve(knapsack(), separators=[Invalid()], heuristics=False, certificate=tmp_path / "p")
    assert result.objective == assert_proved(tmp_path / "p", knapsack()).upper == 23


def larger_program(seed):
    """Too large to enumerate, with a known point: decimals, big-M rows, equations and unbounded variables."""
    rng = np.random.default_rng(seed)
    size, count = rng.integers(12, 30), rng.integers(4, 12)
    integer = rng.random(size) < rng.choice([0.6, 1])
    lower = np.where(rng.random(size) < 0.2, rng.integers(-3, 3, size), 0)
    upper = lower + np.where(integer, rng.choice([1, 1, 1, 4], size), rng.choice([9, np.inf], size))
    point = np.minimum(lower + rng.integers(0, 3, size), upper)
    matrix = rng.integers(-10, 40, (count, size)) * (rng.random((count, size)) < 0.4)
    matrix[rng.random(matrix.shape) < 0.02] = 500
    sides, kinds = matrix @ point, rng.choice(3, count, p=[0.45, 0.45, 0.1])
    slack, unit = rng.integers(0, 15, count) * (kinds < 2), int(rng.choice([1, 10, 7]))

    def exact(values):
        return [Fraction(int(v), unit) if np.isfinite(v) else v for v in values]

    cost = np.where(np.isinf(upper), rng.integers(1, 60, size), rng.integers(-50, 50, size))
    return bnc.Model(
        exact(cost),
        [exact(row) for row in matrix],
        exact(np.where(kinds == 0, -np.inf, sides - slack)),
        exact(np.where(kinds == 1, np.inf, sides + slack)),
        lower=lower,
        upper=upper,
        integer=integer,
    )


@pytest.mark.parametrize(
    "seeds", [[*range(10), 43, 81, 96, 229, 262], pytest.param(range(300), marks=pytest.mark.soak)]
)
def test_what_presolve_and_conflicts_find_is_proved_without_them(seeds, tmp_path, monkeypatch):
    """The kernels' own multipliers prove their cuts, tightened ones too, so that hardly any needs an LP."""
    workings, mended, mend = [], [], rows.Rows._mend
    monkeypatch.setattr(rows, "Working", lambda *parts: workings.append(Working(*parts)) or workings[-1])
    monkeypatch.setattr(rows.Rows, "_mend", lambda *arguments: mended.append(1) or mend(*arguments))
    for seed in seeds:
        model = larger_program(seed)
        assert bnc.solve(model, certificate=tmp_path / "p").status == "optimal", seed
        verdict = assert_proved(tmp_path / "p", model)
        assert verdict.lower == verdict.upper == bnc.solve(model, exact=True).objective, seed
    assert any(working.tightened for working in workings) and len(mended) < 0.05 * len(workings)


def test_a_cut_that_is_kept_for_a_later_round_is_still_proved(tmp_path):
    kept = []

    def late(node):
        yield from kept
        kept[:] = [node.aggregate(node.tableau_row(j).multipliers).mir() for j in node.fractional]
        yield from kept[:1]

    model = multi_knapsack(columns=14, rows=3)
    result = bnc.solve(model, separators=[late], certificate=tmp_path / "p", root_rounds=4)
    assert result.separators["late"].applied > 4
    assert assert_proved(tmp_path / "p", model).upper == bnc.solve(model, separators=[]).objective


def lot_sizing(periods=12):
    """Columns: what is made, whether it is, and what is stored. With the (l,S) cuts of Barany et al."""
    rng, eye = np.random.default_rng(0), np.eye(periods)
    demand = rng.integers(10, 100, periods)
    balance = np.hstack([eye, 0 * eye, np.eye(periods, k=-1) - eye])
    setup = np.hstack([eye, -demand.sum() * eye, 0 * eye])
    model = bnc.Model(
        np.concatenate([rng.integers(1, 4, periods), rng.integers(100, 300, periods), np.ones(periods)]),
        np.vstack([balance, setup]),
        np.concatenate([demand, np.full(periods, -np.inf)]),
        np.concatenate([demand, np.zeros(periods)]),
        upper=np.repeat([np.inf, 1, np.inf], periods),
        integer=np.repeat([False, True, False], periods),
    )

    def cuts(node):
        for last in range(periods):
            due = [int(demand[t : last + 1].sum()) for t in range(last + 1)]
            if chosen := [t for t in range(last + 1) if node.x[t] > due[t] * node.x[periods + t] + 1e-6]:
                columns = [*chosen, *(periods + t for t in chosen), 2 * periods + last]
                yield bnc.Cut(columns, [*(1 for _ in chosen), *(-due[t] for t in chosen), -1], upper=0)

    return model, cuts


def test_cuts_without_a_derivation_are_proved_by_small_trees(tmp_path):
    model, cuts = lot_sizing()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        result = bnc.solve(model, separators=[cuts], certificate=tmp_path / "p")
    assert result.nodes == 1 and result.lp_bound < 0.9 * result.objective and not result.bound_assumes
    assert assert_proved(tmp_path / "p", model).lower == bnc.solve(model, separators=[], exact=True).objective


@pytest.mark.parametrize("local", [False, True])
def test_cuts_from_below_the_root_enter_the_proof(local, tmp_path):
    def covers(node):
        for row in range(3 if node.depth else 0):
            if cut := node.aggregate({row: 1}, local=local).mir():
                yield cut

    model = multi_knapsack(columns=14, rows=3)
    result = bnc.solve(model, separators=[covers], certificate=tmp_path / "p")
    points = np.array(list(itertools.product([0, 1], repeat=14)))
    best = (points @ model.cost)[(points @ model.matrix.T <= model.row_upper).all(axis=1)].max()
    assert result.separators["covers"].applied and assert_proved(tmp_path / "p", model).upper == best
    splits = [line.split() for line in (tmp_path / "p").read_text().splitlines() if "{ uns" in line]
    assert any(words[3] not in ("OBJ", "0") for words in splits)


def test_plug_ins_that_leave_no_derivation_go_unused(tmp_path):
    wrong = plugin(bnc.Propagator, "propagate", lambda _: bnc.Tighten(0, upper=0))
    lossy = plugin(bnc.BranchingRule, "branch", lambda _: [])
    for unused in (wrong, lossy):
        with pytest.warns(bnc.Notice, match="go unused"):
            bnc.solve(knapsack(), separators=[], plugins=[unused], certificate=tmp_path / "p")
        assert assert_proved(tmp_path / "p", knapsack()).lower == 23


@pytest.mark.parametrize("limit", [{"node_limit": 1}, {"node_limit": 60}, {"root_only": True}])
@pytest.mark.parametrize("cost", [1, 0.75])
def test_a_run_that_ends_at_a_limit_proves_its_bound(limit, cost, tmp_path):
    model = multi_knapsack()
    model = model.replace(cost=model.cost * cost, integer=np.arange(32) >= (cost != 1), offset=7)
    result = bnc.solve(model, certificate=tmp_path / "p", **limit)
    verdict = assert_proved(tmp_path / "p", model)
    assert (result.status, result.objective) == ("node_limit", verdict.lower)
    assert result.objective < verdict.upper <= result.bound <= result.root_bound + 1e-3 < result.lp_bound
    plain = bnc.solve(model, certificate=tmp_path / "q", node_limit=1)
    assert result.bound < plain.bound or limit != {"node_limit": 60}


@pytest.mark.parametrize("at", [0, 2.5, Fraction(1, 3)])
@pytest.mark.parametrize("limit", [None, 2])
def test_a_fixed_continuous_variable_does_not_hinder_the_rounding_of_the_objective(at, limit, tmp_path):
    plain = multi_knapsack(columns=14, rows=3)
    model = bnc.Model(
        [*plain.cost, "0.7"],
        np.column_stack([plain.matrix.toarray(), np.zeros(3)]),
        row_upper=plain.row_upper,
        lower=[0] * 14 + [at],
        upper=[1] * 14 + [at],
        integer=np.arange(15) < 14,
        maximize=True,
    )
    bnc.solve(model, separators=[], certificate=tmp_path / "p", node_limit=limit)
    verdict, constant = assert_proved(tmp_path / "p", model), Fraction(7, 10) * Fraction(at)
    above = verdict.upper - constant - bnc.solve(plain).objective
    assert above.denominator == 1 and (above > 0 if limit else above == 0)


def test_a_run_with_no_time_writes_a_valid_file(tmp_path):
    result = bnc.solve(multi_knapsack(), certificate=tmp_path / "p", time_limit=0)
    verdict = assert_proved(tmp_path / "p", multi_knapsack())
    assert (result.status, result.bound, verdict.upper) == ("time_limit", None, None)


def test_a_writer_short_of_time_settles_for_a_weaker_bound(tmp_path, monkeypatch):
    class Ticking(Clock):
        """Each split costs one second, of 60."""

        left = 61

        def seconds_left(self):
            self.left -= 1
            return self.left

        def expired(self):
            return self.left <= 0

    model = multi_knapsack(columns=20)
    whole = bnc.solve(model, separators=[], certificate=tmp_path / "p")
    monkeypatch.setattr(certify, "Clock", Ticking)
    with pytest.warns(bnc.Notice, match="proves only the bound .* cut short"):
        result = bnc.solve(model, separators=[], certificate=tmp_path / "p")
    assert result.status == "time_limit" and result.bound == assert_proved(tmp_path / "p", model).upper
    # Merely stopping would leave the bound of one of the root's children.
    assert whole.objective < result.bound < bnc.solve(model, separators=[], node_limit=10).bound


def test_a_log_that_has_gone_to_disk_gives_the_same_proof(tmp_path, monkeypatch):
    model, weights, halves = market_split(columns=11)
    bnc.solve(model, certificate=tmp_path / "p.vipr")
    monkeypatch.setattr(spill, "_BUFFER_BYTES", 0)
    bnc.solve(model, certificate=tmp_path / "p.vipr.gz")
    assert gzip.decompress((tmp_path / "p.vipr.gz").read_bytes()) == (tmp_path / "p.vipr").read_bytes()
    assert assert_proved(tmp_path / "p.vipr", model).lower == market_split_optimum(weights, halves)
    assert len(list(tmp_path.iterdir())) == 2


def test_a_resumed_run_takes_only_the_incumbent_and_proves_everything(tmp_path):
    model = multi_knapsack(columns=14, rows=3)
    bnc.solve(model, separators=[], node_limit=5, checkpoint=tmp_path / "c")
    with pytest.warns(bnc.Notice, match="only the checkpoint's incumbent"):
        result = bnc.solve(model, resume=tmp_path / "c", certificate=tmp_path / "p")
    assert assert_proved(tmp_path / "p", model).upper == result.objective
