"""A plug-in that does nothing changes nothing."""

import pytest

import bnc
from problems import tsp
from tests.bnc.search.models import Nodes, market_split, multi_knapsack, plugin


def looks_around(node):
    """Reads all that is offered, draws random numbers, and gives nothing back."""
    node.rng.random(3)
    if node.has_point and node.basic is not None:
        assert len(node.reduced_costs) == len(node.lower)
        for variable in node.fractional[:1]:
            node.tableau_row(variable)


IDLE = {
    "separator": lambda: plugin(bnc.Separator, "separate", looks_around),
    "default separator": lambda: plugin(bnc.Separator, "separate", looks_around, default=True),
    "heuristic": lambda: plugin(bnc.Heuristic, "propose", looks_around, needs_point=False),
    "rule": lambda: plugin(bnc.BranchingRule, "branch", looks_around),
    "listener": lambda: plugin(bnc.Listener, "notify", lambda event: None),
}
MODELS = {"knapsack": multi_knapsack, "market split": lambda: market_split(columns=17)[0]}


def trace(model, idle=(), separators=None, **settings):
    nodes = Nodes()
    everyone = [*idle, *bnc.select_separators(separators), nodes]  # first, where it would shift the others
    result = bnc.solve(model, separators=[], plugins=everyone, **settings)
    figures = result.status, result.values, result.bound, result.root_bound, result.bound_assumes, result.work
    return nodes.sequence(), figures, result


@pytest.fixture(scope="module", params=MODELS)
def plain(request):
    model = MODELS[request.param]()
    return model, trace(model, node_limit=2500)


@pytest.mark.parametrize("kind", IDLE)
def test_an_idle_plugin_leaves_every_node_as_it_was(plain, kind):
    model, (nodes, figures, _) = plain
    with_idle, its_figures, result = trace(model, [IDLE[kind]()], node_limit=2500)
    assert len(nodes) >= 2000
    assert {**result.separators, **result.plugins}["Mine"].calls > 10
    assert (with_idle, its_figures) == (nodes, figures)


@pytest.mark.parametrize("settings", [{"separators": []}, {"root_rounds": 4}, {"exact": True, "seed": 3}])
def test_nor_do_all_of_them_under_other_settings(settings):
    model, idle = multi_knapsack(), [make() for make in IDLE.values()]
    assert trace(model, idle, node_limit=400, **settings)[:2] == trace(model, node_limit=400, **settings)[:2]


def test_nor_do_they_beside_lazy_rows():
    def tour(idle):
        tsp.solve(tsp.Instance.random(70, seed=1), separators=[], plugins=[*idle, nodes := Nodes()])
        return nodes.sequence()

    plain = tour([])
    assert len(plain) > 5
    assert tour([make() for make in IDLE.values()]) == plain


def test_nothing_is_trusted_or_scheduled_by_its_modules_name():
    def cut(node):
        yield bnc.Cut([0, 1, 2], [1, 1, 1], upper=1)

    model = bnc.Model([4, 5, 6], [[1, 1, 0], [0, 1, 1], [1, 0, 1]], row_upper=1, integer=True, maximize=True)
    (gomory,) = bnc.select_separators("gomory")
    for mine in (
        plugin(bnc.Separator, "separate", cut, __module__="separators.gomory"),
        plugin(type(gomory), "separate", cut, name="Mine"),
    ):
        assert bnc.solve(model, separators=[mine], heuristics=False).bound_assumes == ("Mine",)
    calls = []
    for module in ("mine", "bnc.heuristics"):
        idle = plugin(bnc.Heuristic, "propose", lambda node: None, __module__=module)
        calls.append(bnc.solve(multi_knapsack(), plugins=[idle], node_limit=600).plugins["Mine"].calls)
    assert calls[0] == calls[1]
