import os
import shutil
import subprocess

import pytest

import bnc
from bnc.cli.main import main
from bnc.verify import verify
from tests.bnc.search.models import endless, knapsack
from tests.bnc.search.oracle import Program

pytestmark = pytest.mark.filterwarnings("ignore::bnc.Notice")
VIPRCHK = os.environ.get("VIPRCHK") or shutil.which("viprchk")


def assert_proved(path, model):
    verdict = verify(path, model=model)
    assert verdict.valid, verdict.fault
    if VIPRCHK:
        assert subprocess.run([VIPRCHK, path], capture_output=True, check=False).returncode == 0
    return verdict


def test_random_programs_are_proved(tmp_path):
    for seed in range(120):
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


def test_a_run_that_ends_at_a_limit_proves_its_bound(tmp_path):
    result = bnc.solve(endless(), node_limit=3, certificate=tmp_path / "p")
    verdict = assert_proved(tmp_path / "p", endless())
    assert (result.status, result.objective) == ("node_limit", verdict.upper)
    assert result.bound <= verdict.lower
