"""Tours and backhaul designs come with proofs, which are checked from the instance alone."""

import itertools
import math
import random
from fractions import Fraction
from pathlib import Path

import pytest

import bnc
from bnc.cli.main import main
from bnc.verify import AddedRow
from problems import broadband, tsp
from problems.broadband.proofs import Reliability
from problems.tsp.proofs import is_subtour_row
from problems.tsp.tours import degree_model
from tests.bnc.certificates.proofs import assert_the_peer_accepts

pytestmark = pytest.mark.filterwarnings("ignore::bnc.Notice")


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def row(indices, upper, coefficient=1):
    return AddedRow(tuple(indices), (), (Fraction(coefficient),) * len(indices), None, Fraction(upper))


@pytest.mark.parametrize("size", [1, 2, 3, 7, 8])
def test_a_small_tour_is_proved(size):
    instance = tsp.Instance.random(size, seed=size)
    tours = ([0, *rest, 0] for rest in itertools.permutations(range(1, size)))
    lengths = (sum(instance.lengths[instance.edge(*e)] for e in itertools.pairwise(t)) for t in tours)
    shortest = min(lengths) if size > 1 else 0
    tsp.solve(instance, certificate="p.vipr")
    verdict = tsp.verify(instance, "p.vipr")
    assert verdict.valid and verdict.lower == verdict.upper == shortest


def test_the_tour_command_writes_and_checks_a_proof(capsys):
    assert main(["tsp", "--example", "random60", "--certificate", "p.vipr", "--quiet"]) == 0
    assert "added rows that follow from the instance" in capsys.readouterr().out
    assert_the_peer_accepts("p.vipr")
    assert main(["tsp", "--example", "random60", "--verify", "p.vipr"]) == 0
    assert " checked row" in capsys.readouterr().out
    assert main(["tsp", "--example", "random20", "--verify", "p.vipr"]) == 1


def test_a_proof_of_subtours_or_with_a_foreign_row_is_no_proof_of_the_tour(capsys):
    instance = tsp.Instance.random(60)
    bnc.solve(degree_model(instance), certificate="p.vipr")
    assert "check of solutions" in tsp.verify(instance, "p.vipr").fault
    edge = instance.edge(*(city - 1 for city in tsp.solve(instance).cities[:2]))
    Path("ban.py").write_text(
        "import bnc\nclass Ban(bnc.LazyConstraint):\n"
        f"    def check(self, candidate): yield bnc.Cut([{edge}], [1], upper=0)\n"
    )
    assert main(["tsp", "--example", "random60", "--certificate", "p.vipr", "--plugin", "ban.py:Ban"]) == 0
    assert "do not follow from the instance" in capsys.readouterr().err
    assert "check of rows" in tsp.verify(instance, "p.vipr").fault


def test_no_tour_violates_a_row_that_passes():
    instance, rng, passed = tsp.Instance.random(6), random.Random(0), 0
    tours = [
        {instance.edge(*pair) for pair in itertools.pairwise([0, *rest, 0])}
        for rest in itertools.permutations(range(1, 6))
    ]
    for _ in range(500):
        edges, upper, coefficient = (
            rng.sample(range(15), rng.randint(0, 8)),
            rng.randint(-1, 5),
            rng.choice([1, 2]),
        )
        if is_subtour_row(instance, row(edges, upper, coefficient)):
            passed += 1
            assert max(coefficient * len(tour.intersection(edges)) for tour in tours) <= upper
    assert passed > 30


def two_hops():
    """With epsilon 0.109 - 1e-15, the two cheapest options miss by less than the model's row sees."""
    links = [
        broadband.Link(a, b, [broadband.Option(capacity=1, cost=cost, probability=p) for cost, p in options])
        for a, b, options in (
            ("a", "b", [(1, "0.9"), (5, 1)]),
            ("b", "c", [(1, "0.99"), (3, "0.999"), (9, 1)]),
        )
    ]
    return broadband.Network(["a", "b", "c"], links, [broadband.Demand("a", "c", 1)])


def test_a_design_is_proved_with_its_exact_confidence():
    network, epsilon = two_hops(), Fraction("0.109") - Fraction(1, 10**15)
    broadband.solve(network, epsilon, certificate="p.vipr", heuristics=False, separators=[])
    verdict = broadband.verify(network, "p.vipr", epsilon)
    assert (verdict.lower, verdict.upper, verdict.added_rows, verdict.rows_checked) == (4, 4, 1, True)
    assert_the_peer_accepts("p.vipr")
    assert not broadband.verify(network, "p.vipr", "0.109")


def test_no_reliable_design_violates_a_row_that_passes():
    network, passed = two_hops(), 0
    chances = [option.probability for link in network.links for option in link.options]
    for epsilon, size, upper in itertools.product(["0.005", "0.1", "0.105", "0.109"], range(4), range(2)):
        designs = itertools.product(range(2), range(2, 5))
        reliable = [set(d) for d in designs if math.prod(chances[j] for j in d) >= 1 - Fraction(epsilon)]
        for columns in itertools.combinations(range(6), size):
            if Reliability(network, epsilon).implies(row(columns, upper)):
                passed += 1
                assert all(len(design.intersection(columns)) <= upper for design in reliable)
    assert passed > 10


def test_the_broadband_command_writes_and_checks_a_proof(capsys):
    words = ["broadband", "--example", "ring"]
    assert main([*words, "--certificate", "p.vipr", "--quiet"]) == 0
    assert_the_peer_accepts("p.vipr")
    assert main([*words, "--verify", "p.vipr"]) == 0
    assert "verified: the optimum is 25000" in capsys.readouterr().out
    assert main([*words, "--verify", "p.vipr", "--demand-scale", "2"]) == 1
    for flag in ("--verify", "--certificate"):
        assert main([*words, flag, "p.vipr", "--epsilon", "0,0.01"]) == 2


@pytest.mark.soak
@pytest.mark.parametrize(
    ("command", "file", "optimum"),
    [("tsp", "tsplib/kroA100.tsp", 21282), ("broadband", "broadband/grid3x3.txt", 49000)],
)
def test_published_optima_are_proved(shared_data, command, file, optimum, capsys):
    assert main([command, str(shared_data / file), "--certificate", "p.vipr", "--quiet"]) == 0
    assert_the_peer_accepts("p.vipr")
    assert main([command, str(shared_data / file), "--verify", "p.vipr"]) == 0
    assert f"the optimum is {optimum} " in capsys.readouterr().out
