"""Every application and method with a random lazy constraint, against enumeration."""

import itertools
import math
import random
from fractions import Fraction

import numpy as np
import pytest

import bnc
from problems import broadband, tsp, wireless, wlan
from problems.wlan.choices import METHODS
from tests.problems.broadband import test_solving as broadband_cases
from tests.problems.wireless import brute
from tests.problems.wlan import test_solving as wlan_cases
from tests.problems.wlan.conftest import Reference

pytestmark = pytest.mark.filterwarnings("ignore::bnc.Notice")


def seeds(quick, soak):
    return pytest.mark.parametrize(
        "seed", [*range(quick), *(pytest.param(seed, marks=pytest.mark.soak) for seed in range(quick, soak))]
    )


class Rules(bnc.LazyConstraint):
    """Rows `sum(weight * quantity) >= least` on named quantities, which `terms(model, name)` spells out in a
    model's variables. Without `as_rows` it only rejects."""

    def __init__(self, rows, terms, as_rows=True):
        self.rows, self.terms, self.as_rows = rows, terms, as_rows

    @classmethod
    def random(cls, rng, ranges, terms, as_rows=True):
        """Each row asks for something between the middle and the best that its quantities can give."""
        rows = []
        for _ in range(rng.randint(1, 2)):
            names = rng.sample(list(ranges), rng.randint(1, min(3, len(ranges))))
            weights = {name: rng.choice([-2, -1, 1, 1, Fraction(3, 2)]) for name in names}
            best = sum(max(weight, 0) * ranges[name] for name, weight in weights.items())
            rows.append((weights, best - rng.choice([0, 0, 1, len(names) - 1])))
        return cls(rows, terms, as_rows)

    def allow(self, values):
        return all(sum(w * values[name] for name, w in row.items()) >= least for row, least in self.rows)

    def setup(self, model):
        self.cuts = []
        for row, least in self.rows:
            terms = [(j, w * a) for name, w in row.items() for j, a in self.terms(model, name)]
            self.cuts.append(bnc.Cut([j for j, _ in terms], [a for _, a in terms], lower=least))

    def check(self, candidate):
        for cut in self.cuts:
            terms = zip(cut.indices.tolist(), cut.coefficients.tolist(), strict=True)
            if sum(Fraction(a) * candidate[j] for j, a in terms) < cut.lower:
                yield cut if self.as_rows else bnc.REJECT


def by_position(model, position):
    return [(position, 1)]


def assert_proved(result, best, context):
    assert (result.status, result.objective) == ("infeasible" if best is None else "optimal", best), context
    assert best is None or result.bound == pytest.approx(float(best), rel=1e-5, abs=1e-9), context


@wlan_cases.every_goal
@seeds(2, 60)
def test_wlan(goal, seed):
    rng = random.Random(f"{goal} {seed}")
    covers = wlan_cases.small(seed + 1).covers[:, :6]
    instance = wlan.Instance(covers, costs=[rng.randint(0, 4) for _ in range(6)])
    rules = Rules.random(rng, dict.fromkeys(range(6), 1), by_position, as_rows=rng.random() < 0.7)
    values = [
        Reference.value(instance, np.flatnonzero(plan).tolist(), **goal)
        for plan in itertools.product([0, 1], repeat=6)
        if rules.allow(plan)
    ]
    best = max((value for value in values if value is not None), default=None)
    runs = [{"method": method} for method in METHODS if goal["objective"] in METHODS[method]]
    for options in [*runs, {"method": "elimination", "memory": wlan_cases.TINY}]:
        outcome = wlan.solve(instance, plugins=[rules], **goal, **options)
        if outcome.plan is None:
            assert outcome.result.objective is None
        else:
            assert rules.allow(instance.flags(outcome.plan.sites).tolist()), options
            assert outcome.result.objective == Reference.value_of(instance, outcome.plan, **goal), options
        if options["method"] in wlan_cases.HEURISTICS:
            assert outcome.result.bound is None
            assert outcome.result.status == ("feasible" if outcome.plan else "node_limit")
        else:
            assert_proved(outcome.result, best, options)


@seeds(3, 40)
def test_the_minimum_cover(seed):
    instance = wlan_cases.small(seed)
    sites = len(instance.sites)
    rules = Rules.random(random.Random(seed), dict.fromkeys(range(sites), 1), by_position)
    sizes = [
        sum(plan)
        for plan in itertools.product([0, 1], repeat=sites)
        if rules.allow(plan) and ((instance.covers @ plan > 0) == instance.reached).all()
    ]
    outcome = wlan.minimum_cover(instance, plugins=[rules])
    assert_proved(outcome.result, min(sizes, default=None), seed)
    assert rules.allow(instance.flags(outcome.plan.sites).tolist()) if sizes else outcome.plan is None


def wireless_terms(model, quantity):
    """A quantity is ("served", receiver), ("step", emitter) or ("p", emitter), each from 0."""
    kind, number = quantity
    names = [name.split("_") for name in model.variable_names]
    if (own := [kind, str(number + 1)]) in names:
        return [(names.index(own), 1)]
    if kind == "served":
        return [(j, 1) for j, name in enumerate(names) if name[:2] == ["x", str(number + 1)]]
    return [(j, int(name[-1])) for j, name in enumerate(names) if name[:2] == ["z", str(number + 1)]]


def few_receivers(kind, seed, continuous):
    instance = brute.tiny(kind, seed, continuous=continuous)
    instance.channels = 1
    for name in ("gains", "revenue", "demand", "points"):
        setattr(instance, name, getattr(instance, name) and getattr(instance, name)[:4])
    return instance


def assignments(instance, passes=lambda *service: True):
    """Every choice of services. A receiver that brings no revenue is never served."""
    ways = list(itertools.product(instance.senders, [0], range(len(instance.profiles))))
    options = [
        [None, *((t, *way) for way in ways if revenue and passes(t, way[0], way[2]))]
        for t, revenue in enumerate(instance.revenue)
    ]
    for choice in itertools.product(*options):
        yield [service for service in choice if service]


def served(instance, receivers):
    return {("served", t): int(t in receivers) for t in range(len(instance.gains))}


def served_in(instance, plan):
    return served(instance, [int(name[1:]) - 1 for name in plan.server])


@pytest.mark.parametrize("kind", ["basic", "wimax", "dvbt"])
@seeds(3, 100)
def test_wireless_with_levels(kind, seed):
    instance, rng = few_receivers(kind, seed, continuous=False), random.Random(f"{kind} {seed}")
    instance.levels = instance.levels[-3:]
    levels = [None, *instance.levels]
    ranges = dict.fromkeys(served(instance, []), 1)
    methods = ["auto", "box", "discrete", "power-indexed", "wplan"]
    if seed % 3:
        ranges |= {("step", b): len(levels) - 1 for b in instance.senders}
    else:
        methods.append("assignment")  # which has no variables for powers
    rules = Rules.random(rng, ranges, wireless_terms, as_rows=len(instance.senders) > 2 or seed % 2 == 0)

    def steps(powers):
        return {("step", b): levels.index(power) for b, power in enumerate(powers)}

    revenues = [
        sum(instance.revenue[t] for t, *_ in chosen)
        for powers in itertools.product(levels, repeat=len(instance.senders))
        for chosen in assignments(instance, lambda t, s, h: instance.serves(t, s, h, powers))  # noqa: B023
        if instance.fits(chosen) and rules.allow(steps(powers) | served(instance, [t for t, *_ in chosen]))
    ]
    for method in methods:
        design = wireless.solve(instance.problem(), method=method, plugins=[rules])
        assert_proved(design.result, max(revenues, default=None), method)
        if revenues:
            assert instance.true_revenue(design.plan) == design.result.objective
            assert rules.allow(steps(design.plan.power.values()) | served_in(instance, design.plan)), method
        else:
            assert design.plan is None


@pytest.mark.parametrize("kind", ["basic", "wimax", "dvbt"])
@seeds(2, 60)
def test_wireless_with_continuous_powers(kind, seed):
    instance, rng = few_receivers(kind, seed, continuous=True), random.Random(f"{kind} {seed}")
    rules = Rules.random(rng, dict.fromkeys(served(instance, []), 1), wireless_terms)
    allowed = [c for c in assignments(instance) if rules.allow(served(instance, [t for t, *_ in c]))]
    allowed.sort(key=lambda chosen: -sum(instance.revenue[t] for t, *_ in chosen))
    best = next((sum(instance.revenue[t] for t, *_ in c) for c in allowed if instance.is_servable(c)), None)
    for method in ("auto", "box", "big-m", "assignment"):
        design = wireless.solve(instance.problem(), method=method, plugins=[rules])
        assert_proved(design.result, best, method)
        if best is not None:
            assert instance.true_revenue(design.plan) == best
            assert rules.allow(served_in(instance, design.plan)), method


@seeds(4, 80)
def test_big_m_keeps_the_powers_that_the_constraint_has_judged(seed):
    """A limit of a tenth on one power is the same as gains that are 10 dB lower."""
    instance, weaker = (few_receivers("basic", seed, continuous=True) for _ in range(2))
    weaker.gains = [[None if row[0] is None else row[0] - 10, *row[1:]] for row in weaker.gains]
    rules = Rules([({("p", 0): -1}, Fraction(-1, 10))], wireless_terms)
    design = wireless.solve(instance.problem(), method="big-m", plugins=[rules])
    assert_proved(design.result, weaker.optimum(), seed)
    assert instance.true_revenue(design.plan) == design.result.objective
    assert design.plan.power["T1"] <= Fraction(1, 10)


@pytest.mark.parametrize(("name", "as_rows"), [("power", True), ("step", True), ("served", False)])
@pytest.mark.parametrize("heuristics", [True, False])
def test_the_box_search_refuses_what_it_cannot_say_of_continuous_powers(name, as_rows, heuristics):
    problem = wireless.Problem(wireless.Network.of([[-125]]), noise=-100, sir=9, max_power=40)
    rules = Rules([({(name, 0): -1}, 0)], wireless_terms, as_rows)
    with pytest.raises(bnc.InputError, match="--method big-m"):
        wireless.solve(problem, plugins=[rules], heuristics=heuristics)


@seeds(6, 150)
def test_broadband(seed):
    (network, epsilon), rng = broadband_cases.tiny(seed), random.Random(seed)
    places = [(k, option) for k, link in enumerate(network.links) for option in link.options]
    rules = Rules.random(rng, dict.fromkeys(range(len(places)), 1), by_position, as_rows=seed % 4 > 0)

    def allows(options):
        return rules.allow([int(options[k] is option) for k, option in places])

    designs = sorted(
        itertools.product(*(link.options for link in network.links)), key=lambda d: sum(o.cost for o in d)
    )
    designs = [d for d in designs if math.prod(o.probability for o in d) >= 1 - epsilon and allows(d)]
    fitting = (d for d in designs if broadband_cases.fits(network, [o.capacity for o in d]))
    best = next((sum(option.cost for option in design) for design in fitting), None)
    plans = [broadband.solve(network, epsilon, plain=seed % 3 == 0, plugins=[rules])]
    plans += broadband.sweep(network, [0, epsilon], plugins=iter([rules]))[-1:]
    for plan in plans:
        assert_proved(plan.result, best, seed)
        if best is not None:
            assert allows(plan.design.options) and plan.design.cost == best
            assert plan.design.faults(epsilon) == []


def test_broadband_takes_a_beaten_option_and_leaves_it_in_the_design():
    options = [
        broadband.Option(capacity=9, cost=1),
        broadband.Option(capacity=5, cost=1, probability="0.999"),
    ]
    network = broadband.Network("ab", [broadband.Link("a", "b", options)], [broadband.Demand("a", "b", 5)])
    plan = broadband.solve(network, "0.01", plugins=[Rules([({1: 1}, 1)], by_position)])
    assert plan.result.status == "optimal" and plan.design.options == (options[1],)


@seeds(3, 40)
def test_tours(seed):
    instance, rng = tsp.Instance.random(8, seed=seed), random.Random(seed)
    rules = Rules.random(rng, dict.fromkeys(range(len(instance.ends)), 1), by_position, as_rows=seed % 3 > 0)

    edge = {frozenset(ends): k for k, ends in enumerate(instance.ends.tolist())}

    def length(order):
        edges = [edge[frozenset(pair)] for pair in itertools.pairwise([*order, order[0]])]
        allowed = rules.allow({k: int(k in edges) for row, _ in rules.rows for k in row})
        return sum(instance.lengths[k] for k in edges) if allowed else math.inf

    best = min(length([0, *rest]) for rest in itertools.permutations(range(1, 8)) if rest[0] < rest[-1])
    cities, result = tsp.solve(instance, plugins=[rules])
    assert_proved(result, None if best == math.inf else best, seed)
    assert best == (math.inf if cities is None else length([instance.cities.index(c) for c in cities]))


def test_a_separator_that_is_also_a_lazy_constraint_counts():
    class Both(Rules, bnc.Separator):
        def separate(self, node):
            return None

    floor = wlan.Instance([[1, 0, 0], [1, 1, 0], [0, 1, 1], [0, 0, 1]], sites="ABC")
    for method in ("auto", "linearised"):
        outcome = wlan.solve(floor, cover=True, method=method, separators=[Both([({1: 1}, 1)], by_position)])
        assert (outcome.result.objective, outcome.plan.sites) == (Fraction(5, 3), tuple("ABC"))


def test_a_row_on_a_late_variable_costs_few_nodes():
    floor = wlan.generate(100, 30, seed=1)
    free = wlan.solve(floor)
    unused = int(np.flatnonzero(~floor.flags(free.plan.sites))[-1])
    outcome = wlan.solve(floor, plugins=[Rules([({unused: 1}, 1)], by_position)], node_limit=10)
    assert outcome.result.status == "optimal" and floor.sites[unused] in outcome.plan.sites
