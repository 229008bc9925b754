"""Declared strategies, written-out cases, the decorator, and mistakes in using the kit."""

import itertools

import numba
import numpy as np
import pytest
import zoo
from hypothesis import given, settings
from hypothesis import strategies as st

import bnc
from bnc import testing
from bnc.testing import Case, Failure, Scene, check_separator

KNAPSACK = bnc.Model([7, 6, 5], [[5, 5, 5]], row_upper=12, upper=1, integer=True, maximize=True)
quickly = settings(max_examples=25, derandomize=True, database=None, deadline=None)


class Triangles(bnc.Separator):
    edges_needed = 3

    def __init__(self, edges):
        self.edges = edges

    def separate(self, node):
        for three in itertools.combinations(range(len(node.x)), 3):
            if len(set(itertools.combinations(three, 2)) & set(self.edges)) >= self.edges_needed:
                yield from zoo.if_violated(bnc.Cut(three, [1, 1, 1], upper=1), node)

    @classmethod
    def strategy(cls):
        def case(graph):
            edges = sorted(graph.edges)
            rows = [[int(v in edge) for v in graph] for edge in edges]
            model = bnc.Model([1] * len(graph), rows, row_upper=1, upper=1, integer=True, maximize=True)
            return Case(model, cls(edges))

        return testing.graphs(max_nodes=6).map(case)


class Paths(Triangles):
    edges_needed = 2


class Fixed(bnc.Separator):
    def __init__(self, cut):
        self.cut = cut

    def separate(self, node):
        return zoo.if_violated(self.cut, node)


class AtMostOne(bnc.LazyConstraint):
    def check(self, candidate):
        if sum(candidate.values) > 1:
            yield bnc.Cut([0, 1, 2], [1, 1, 1], upper=1)


def test_a_declared_strategy_is_used():
    assert check_separator(Triangles, examples=15).cuts > 0


def test_a_declared_strategy_is_shrunk_and_its_plugin_written_out():
    with pytest.raises(Failure) as caught:
        check_separator(Paths)
    assert caught.value.case.model.num_variables <= 4 and caught.value.case.model.num_rows == 2
    assert "Paths(edges=[(" in caught.value.reproduction
    with pytest.raises(Failure, match="removes a solution"):
        exec(caught.value.reproduction, {})


def test_a_plugin_that_cannot_be_written_out_is_reproduced_by_its_seed():
    plugin = Fixed(bnc.Cut([0, 1, 2], [1, 1, 1], upper=1))
    with pytest.raises(Failure) as caught:
        check_separator(plugin, KNAPSACK, seed=5)
    assert caught.value.reproduction.endswith("check_separator(plugin, cases, seed=5)")
    with pytest.raises(Failure, match="removes a solution"):
        check_separator(plugin, caught.value.case)


def test_a_lazy_constraint_is_part_of_the_problem():
    plugin = Fixed(bnc.Cut([0, 1, 2], [1, 1, 1], upper=1))
    report = check_separator(Fixed, Case(KNAPSACK, plugin, lazy=AtMostOne()))
    assert report.cuts > 0 and report.optima == 1


def test_a_case_s_own_point_is_shown():
    seen = []
    case = Case(KNAPSACK, point=[0.7, 0.8, 0.9])
    check_separator(zoo.Rounding, case, also=lambda node, cuts: seen.append(node.x.tolist()))
    assert [0.7, 0.8, 0.9] in seen


def test_a_fault_that_only_a_search_brings_out_changes_the_optimum():
    class WrongInSearch(zoo.Rounding):
        def separate(self, node):
            if type(node).__module__.startswith("bnc.search"):
                return [bnc.Cut([0, 1, 2], [1, 1, 1], upper=1)]
            return super().separate(node)

    with pytest.raises(Failure, match="gives 7, where the right answer is 13") as caught:
        check_separator(WrongInSearch, KNAPSACK)
    assert caught.value.kind == "wrong-optimum"


def test_a_crash_shows_the_line():
    class Crashes(bnc.Separator):
        def separate(self, node):
            return [node.x[len(node.x)]]

    with pytest.raises(Failure, match=r"raised IndexError(.|\n)*node\.x\[len\(node\.x\)\]"):
        check_separator(Crashes)


def test_a_kernel_that_writes_to_the_point_has_changed_an_input():
    @numba.njit
    def clear(x):
        x[0] = 0.0

    class Clears(bnc.Separator):
        def separate(self, node):
            clear(node.x)

    with pytest.raises(Failure, match="writes to a read-only input"):
        check_separator(Clears, Case(KNAPSACK, scenes=[Scene()]))


def test_a_tiny_row_binds_and_has_its_multiplier():
    node = testing.make_node(KNAPSACK.replace(matrix=np.full((1, 3), 5 * 2.0**-40), row_upper=12 * 2.0**-40))
    assert node.x == pytest.approx([1, 1, 0.4])
    assert node.tableau_row(2).coefficients == pytest.approx([1, 1, 1])
    assert node.reduced_costs == pytest.approx([2, 1, 0])


def test_implications_are_offered_to_who_asks():
    class Implied(bnc.Separator):
        def separate(self, node):
            if (rows := node.implications) is not None:
                for columns, a, b, _ in zoo.less_equal_rows(rows.matrix, rows.lower, rows.upper):
                    yield from zoo.if_violated(bnc.Cut(columns, a, upper=b), node)

    assert check_separator(Implied, examples=10).cuts > 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"separator": Fixed}, "takes arguments.*strategy"),
        ({"separator": AtMostOne}, "not a bnc.Separator"),
        ({"separator": bnc.Separator}, "lacks the method separate"),
        ({"separator": "no-such"}, "unknown separator"),
        ({"separator": zoo.Cover, "examples": 0}, "examples must be"),
        ({"separator": zoo.Cover, "cases": st.integers()}, "a case must be"),
        ({"separator": Paths, "cases": Triangles.strategy()}, "Paths is under test"),
        ({"separator": zoo.Cover, "cases": Case(KNAPSACK, scenes=[Scene(lower=[1, 1, 1])])}, "infeasible"),
        (
            {
                "separator": zoo.Cover,
                "cases": Case(KNAPSACK, scenes=[Scene(cuts=[bnc.Cut([0], [1], upper=0)])]),
            },
            "own row.*not valid",
        ),
    ],
)
def test_a_mistake_in_the_call_is_not_blamed_on_the_cuts(arguments, message):
    with pytest.raises(bnc.InputError, match=message):
        check_separator(**arguments)


@pytest.mark.parametrize(
    ("strategy", "message"),
    [
        (lambda: 1 / 0, r"raised ZeroDivisionError: .*test_cases.py, line \d+\)$"),
        (lambda: (1 / 0 for _ in "a"), "raised ZeroDivisionError"),
        (lambda: st.just(np.inf).map(lambda v: int(v)), r"raised OverflowError: .*test_cases.py, line"),
        (lambda: st.just([1]).map(lambda c: bnc.Model(c, [[1, 2]])), "raised InputError: .*test_cases.py"),
        (lambda: st.integers(3, 2), "raised InvalidArgument"),
        (lambda: st.booleans().filter(lambda _: False), "makes no case"),
    ],
)
def test_an_error_in_a_strategy_is_reported_as_that(strategy, message):
    broken = type("Broken", (zoo.Cover,), {"strategy": staticmethod(strategy)})
    with pytest.raises(bnc.InputError, match=f"^the strategy of Broken {message}") as caught:
        check_separator(broken)
    assert "\n" not in str(caught.value)


def test_models_that_are_too_large_are_named_as_the_cause():
    with pytest.raises(Failure, match=r"No model could be enumerated.*unbounded"):
        check_separator(zoo.Cover, bnc.Model([1], integer=True))


@pytest.mark.parametrize("most", [10])
@testing.given_cuts(zoo.Cover, testing.knapsacks(), examples=5)
def test_the_decorator_takes_fixtures_and_marks(node, cuts, most, tmp_path):
    assert tmp_path.is_dir()
    assert all(len(cut.indices) <= most and cut.violation(node.x) > 0 for cut in cuts)


def test_the_decorator_fails_on_a_wrong_cut_and_on_an_assertion(capsys):
    testing.given_cuts(zoo.Rounding, KNAPSACK)(lambda: None)()
    assert "Rounding passed" in capsys.readouterr().out
    with pytest.raises(Failure, match="removes a solution"):
        testing.given_cuts(zoo.Truncates)(lambda: None)()

    @testing.given_cuts(zoo.Cover)
    def no_long_cuts(cuts):
        assert all(len(cut.indices) < 3 for cut in cuts)

    with pytest.raises(Failure, match="your own check raised AssertionError") as caught:
        no_long_cuts()
    assert caught.value.case.model.num_variables == 3


@quickly
@given(st.data(), testing.mixed_programs(badly_scaled=False) | testing.fixed_charge_flows())
def test_nodes_are_optimal_vertices_with_their_tableau(data, model):
    node = data.draw(testing.nodes(model))
    activity = model.matrix @ data.draw(testing.points(model))
    assert ((model.row_lower - 1e-7 <= activity) & (activity <= model.row_upper + 1e-7)).all()
    gain = node.reduced_costs * (1 if model.maximize else -1)
    assert (gain[node.x < node.upper - 1e-7] < 1e-7).all() and (
        gain[node.x > node.lower + 1e-7] > -1e-7
    ).all()
    for j in np.flatnonzero(node.basic):
        unit = np.arange(model.num_variables) == j
        assert node.tableau_row(j).coefficients[node.basic] == pytest.approx(unit[node.basic] * 1.0, abs=1e-9)


@quickly
@given(testing.knapsacks(gubs=True), testing.set_packings(), testing.set_coverings(), testing.models())
def test_models_are_of_their_kind(gubs, packing, covering, anything):
    weights, *groups = gubs.matrix.toarray()
    assert (weights > 0).all() and (sum(groups, np.zeros(len(weights))) <= 1).all()
    assert set(packing.matrix.data) == set(packing.row_upper) == {1} == set(covering.row_lower)
    assert not anything.exact.matrix.values.inexact().any()
