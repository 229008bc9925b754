from fractions import Fraction

import numpy as np
import pytest

import bnc
from bnc import testing
from bnc.model.arrays import Variables
from bnc.plugins.cuts import as_cuts

WORTH = np.array([[3, 4, 5, 6], [4, 4, 6, 7], [5, 3, 4, 8]])
BEST = WORTH.max(axis=0).sum()


def packing(rows=True):
    builder = bnc.ModelBuilder()
    x = builder.array("x", (3, 4), upper=1, integer=True)
    if rows:
        builder.add(x + x[[1, 2, 0]] <= 1)
    builder.maximize((WORTH * x).sum())
    return builder.build(), x


def triangles_of(x, side=1):
    def triangles(node):
        for column in x.T:
            if node.value(column).sum() > 1.001:
                yield column.sum() <= side

    return triangles


def plugin(kind, method, function):
    return type("Mine", (kind,), {method: lambda self, seen: function(seen)})()


def test_a_function_separates_beside_the_default_families():
    model, x = packing()
    result = bnc.solve(model, separators=["default", triangles_of(x)], start={x[0, 0]: 1})
    assert {"triangles", "gomory"} <= result.separators.keys()
    assert result.objective == BEST
    assert result.value(x)[:, [0, 2, 3]].tolist() == [[0, 0, 0], [0, 1, 0], [1, 0, 1]]
    assert result.value({"a": [x[2, 0], x.sum() / 3]}) == {"a": [1, Fraction(4, 3)]}
    assert type(result.value(x)[0, 0]) is Fraction
    assert result.values[x[2, 0]] == result.values.get(x[2, 0]) == 1
    assert result.x[[x[2, 0], x[0, 0]]].tolist() == [1, 0]


@pytest.mark.parametrize(
    "cuts",
    [
        lambda x: x.sum(axis=0) <= 1,
        lambda x: [column.sum() <= 1 for column in x.T],
        lambda x: (0.1 * x).sum(axis=0) + 0.2 <= 0.3,
        lambda x: (x.sum(axis=0) / 3 <= Fraction(1, 3)).local(),
        lambda x: [bnc.Cut(column, [1, 1, 1], upper=1) for column in x.T],
    ],
)
def test_each_form_of_a_cut_closes_the_gap(cuts):
    model, x = packing()
    result = bnc.solve(model, separators=[lambda node: cuts(x)], presolve=False)
    assert result.lp_bound > BEST + 1
    assert (result.objective, result.root_bound) == (BEST, pytest.approx(BEST))
    assert result.separators["<lambda>"].applied >= 4


def test_a_lazy_constraint_yields_constraints():
    model, x = packing(rows=False)
    lazy = plugin(bnc.LazyConstraint, "check", lambda c: (x.sum(axis=0) <= 1)[c.value(x).sum(axis=0) > 1])
    assert bnc.solve(model, plugins=[lazy]).objective == BEST


@pytest.mark.parametrize(("floats", "best"), [("simplest", 10), ("exact", 9)])
def test_doubles_in_a_lazy_row_are_read_as_the_search_reads_them(floats, best):
    builder = bnc.ModelBuilder()
    builder.maximize(a := builder.variable(upper=20, integer=True))
    lazy = plugin(bnc.LazyConstraint, "check", lambda c: 0.1 * a <= 1 if c.value(0.1 * a) > 1 else None)
    assert bnc.solve(builder.build(), plugins=[lazy], floats=floats).objective == best


def test_products_of_rounded_doubles_reach_the_search_as_doubles():
    model, x = packing()
    for row in (np.pi * (np.e * x[0, 0]) <= np.sqrt(2), (np.pi * (np.e * x[0, :1]) <= np.sqrt(2))[0]):
        (cut,) = as_cuts(row, model)
        assert cut.coefficients.tolist() == [np.pi * np.e]
        (cut,) = as_cuts(row, model.reading("exact"))
        assert cut.coefficients.tolist() == [Fraction(np.pi) * Fraction(np.e)]


def test_variables_index_the_vectors_of_a_node():
    model, x = packing()
    seen = []

    def look(node):
        pair = [x[0, 1], x[2, 3]]
        assert node.x[x].tolist() == node.value(x).tolist() == node.x.reshape(3, 4).tolist()
        assert node.x[pair].tolist() == node.value(pair)
        assert node.value(2 * x - 1) == pytest.approx(2 * node.x[x] - 1)
        assert node.value((WORTH * x).sum() / 2) == pytest.approx(model.cost @ node.x / 2)
        seen.append((node.upper[x].shape, type(node.x + 1), type(node.x.sum())))

    bnc.solve(model, separators=look, presolve=False)
    assert seen[0] == ((3, 4), np.ndarray, np.float64)


@pytest.mark.parametrize(
    "changes",
    [lambda x: [bnc.Tighten(x[2], upper=0)], lambda x: [x[2] <= 0], lambda x: [-2 * v >= -1 for v in x[2]]],
)
def test_a_propagator_speaks_of_variables(changes):
    model, x = packing()
    propagator = plugin(bnc.Propagator, "propagate", lambda node: changes(x))
    assert bnc.solve(model, plugins=[propagator]).objective == WORTH[:2].max(axis=0).sum()


def test_children_and_proposals_speak_of_variables():
    model, x = packing()

    def branch(node):
        v = x.ravel()[node.fractional[0]]
        return [bnc.Child([v >= 1]), bnc.Child([bnc.Tighten(v, upper=0)])]

    rule = plugin(bnc.BranchingRule, "branch", branch)
    guess = plugin(bnc.Heuristic, "propose", lambda node: [{x[2]: [1, 0, 0, 1], x[1, 1:3]: 1}])
    result = bnc.solve(model, separators="none", plugins=[rule, guess], presolve=False, heuristics=False)
    assert (result.objective, result.plugins["Mine"].solutions, result.nodes > 1) == (BEST, 1, True)


def test_another_tool_translates_its_own_objects():
    class Words(Variables):
        def translate(self, thing):
            if thing == b"both":
                return self.expression([0, 1], [0.1, 0.1]) <= 0.1
            return self.variable(int(thing)) if isinstance(thing, bytes) else thing

    model = bnc.Model([2, 1], upper=1, integer=True, maximize=True, namespace=Words(["x0", "x1"]))
    lazy = plugin(bnc.LazyConstraint, "check", lambda c: [b"both"] * (sum(c.value([b"0", b"1"])) > 1))
    assert bnc.solve(model, plugins=[lazy], start={b"1": 1}).value([b"0", b"1"]) == [1, 0]


def test_the_kit_takes_a_function():
    model, x = packing()
    assert testing.check_separator(triangles_of(x), [model], examples=2).cuts
    with pytest.raises(testing.Failure, match="triangles"):
        testing.check_separator(triangles_of(x, side=0), [model], examples=2)


def test_a_function_is_found_in_a_file(tmp_path):
    (tmp_path / "mine.py").write_text("def nothing(node):\n    return None\n")
    names = [s.name for s in bnc.select_separators(f"gomory,default,{tmp_path}/mine.py:nothing")]
    assert names[0] == "gomory" and names[-1] == "nothing" and names.count("gomory") == 1 and "mir" in names


@pytest.mark.parametrize(
    ("separator", "message"),
    [
        (lambda x: lambda node: [node.value(x).sum() <= 1], "numbers only"),
        (lambda x: lambda node: node.value(x).sum(axis=0) <= 1, "numbers only"),
        (lambda x: lambda node: [x.sum()], "compare it with its side"),
        (lambda x: lambda node: [bnc.Cut(x.sum() <= 1, local=True)], r"\.local\(\)"),
        (lambda x: lambda node: x.sum() >= 1 and [], "node.value"),
        (lambda x: lambda node: node.value(3), r"node\.x\[j\]"),
        (lambda x: lambda node: node.x[2 * x], "node.value"),
        (lambda x: lambda node: [bnc.ModelBuilder().array("y", 3) <= 1], "another model"),
        (lambda x: lambda node, data: None, "one argument"),
        (lambda x: triangles_of(x)(None), r"separators=\[triangles\]"),
    ],
)
def test_mistakes_show_the_right_form(separator, message):
    model, x = packing()
    with pytest.raises((bnc.InputError, TypeError), match=message):
        bnc.solve(model, separators=[separator(x)], presolve=False)
