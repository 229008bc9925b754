"""Recipes for small models of many kinds, nearly all of them feasible.

Every number is a short binary fraction, so `model.matrix` is exact, and so are sums and small multiples of
its entries in floating point. A recipe draws only through `randint`, `choice` and `sample`, lower values
giving simpler models, so that Hypothesis can shrink it.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable
from math import inf
from random import Random

from bnc.testing.draft import Draft


def chance(random: Random, percent: int) -> bool:
    return random.randint(0, 99) >= 100 - percent


def hair(random: Random) -> float:
    """From about 1e-4 to below 1e-9: under one or another of the usual tolerances."""
    return 2.0 ** -random.choice((14, 21, 24, 31, 31))


def subset(random: Random, size: int, least: int, most: int) -> list[int]:
    return sorted(random.sample(range(size), random.randint(min(least, size), min(most, size))))


def edges(random: Random, size: int) -> list[tuple[int, int]]:
    """Of a graph on `size` nodes, at least 3. Most have a cycle with no chord, some with a hub: a wheel."""
    density = random.choice((10, 25, 50, 75))
    found = {pair for pair in itertools.combinations(range(size), 2) if chance(random, density)}
    if chance(random, 60) or len(found) < 2:
        hub, *others = random.sample(range(size), size)
        cycle = [*others, hub][: random.choice((3, 5, 5, 5, 7, 4, 6))]
        found = {pair for pair in found if not set(pair) <= set(cycle)}
        found |= {(min(pair), max(pair)) for pair in zip(cycle, cycle[1:] + cycle[:1], strict=True)}
        if hub not in cycle and chance(random, 25):
            found |= {(min(hub, v), max(hub, v)) for v in cycle}
    return sorted(found)


def _binaries(random: Random, count: int, maximize: bool = True) -> Draft:
    draft = Draft(maximize=maximize)
    spread = random.choice((0, 3, 9))
    for _ in range(count):
        draft.variable(4 + random.randint(0, spread))
    return draft


def _ones(variables: Iterable[int]) -> dict[int, float]:
    return dict.fromkeys(variables, 1)


def _general(random: Random, integers: int, continuous: int, equalities: int = 12) -> Draft:
    """Rows of any sign and sense around a planted solution. Each complication is off in many models."""
    draft = Draft(maximize=chance(random, 50))
    shifted, signed = chance(random, 45), chance(random, 70)
    grain, largest = random.choice((1, 1, 1, 2, 4, 8)), random.choice((2, 5, 9, 20))
    width = random.choice((1, 3, 5)) if integers < 5 else random.choice((1, 2, 3))
    kinds = random.sample([True] * integers + [False] * continuous, integers + continuous)
    planted = []
    for integer in kinds:
        lower: float = random.choice((0, -1, -2, -3, 1, 2)) if shifted else 0
        upper: float = lower + random.randint(1, width if integer else 8)
        planted.append(
            lower + (random.randint(0, int(upper - lower)) if integer else random.randint(0, 4) / 4)
        )
        if not integer:
            upper = random.choice((upper, upper, upper + 0.5, inf))
            lower = random.choice((lower, lower, lower - 0.25, -inf)) if shifted else lower
        draft.variable(
            random.randint(1, 9) * (-1 if signed and chance(random, 40) else 1), lower, upper, integer
        )
    for _ in range(random.randint(1, 4 if equalities < 50 else 2)):
        row = {
            j: random.randint(1, largest * grain) / grain * (-1 if signed and chance(random, 40) else 1)
            for j in subset(random, len(draft), 2, 6)
        }
        at = sum(a * planted[j] for j, a in row.items())
        step = random.choice((grain, grain, grain, 2 * grain))
        below, above = (random.randint(0, largest * step) / step for _ in range(2))
        if chance(random, equalities):
            draft.row(row, at, at)
        else:
            sides = [(-inf, at + above)] * 4 + [(at - below, inf)] * 2 + [(at - below, at + above)]
            draft.row(row, *random.choice(sides))
    return draft


def integer_program(random: Random) -> Draft:
    return _general(random, random.randint(2, 6), 0)


def mixed_program(random: Random) -> Draft:
    return _general(random, random.randint(1, 4), random.randint(1, 3))


def equality_program(random: Random) -> Draft:
    return _general(random, random.randint(3, 6), random.choice((0, 0, 1)), equalities=80)


def _add_knapsack(random: Random, draft: Draft, items: Iterable[int]) -> None:
    heaviest = random.choice((5, 9, 15, 30, 100))
    lightest = random.choice((1, 1, heaviest // 3))
    row = {j: float(random.randint(lightest, heaviest)) for j in items}
    total = int(sum(a * draft.upper[j] for j, a in row.items()))
    least = min(int(max(row.values())), total - 1) if chance(random, 80) else total // 4
    most = total * 3 // 4 if chance(random, 75) else min(2 * least, total - 1)
    draft.row(row, upper=random.randint(max(least, 1), max(least, 1, most)))
    for j, weight in row.items():
        draft.cost[j] = weight + random.randint(0, heaviest // 2)


def knapsack(random: Random) -> Draft:
    draft = _binaries(random, random.randint(3, 10))
    _add_knapsack(random, draft, range(len(draft)))
    for _ in range(random.choice((0, 0, 1, 2))):
        _add_knapsack(random, draft, subset(random, len(draft), 3, 8))
    return draft


def gub_knapsack(random: Random) -> Draft:
    sizes = [random.randint(1, 3) for _ in range(random.randint(3, 4))]
    draft = _binaries(random, sum(sizes))
    _add_knapsack(random, draft, range(len(draft)))
    order = iter(random.sample(range(len(draft)), len(draft)))
    groups = [[next(order) for _ in range(size)] for size in sizes]
    least, most = (int(sum(pick(draft.rows[0][j] for j in group) for group in groups)) for pick in (min, max))
    exactly_one = chance(random, 25)
    draft.row_upper[0] = random.randint(least if exactly_one else most // 2, max(least, most - 1))
    for group in groups:
        if len(group) > 1:
            draft.row(_ones(group), 1 if exactly_one else -inf, 1)
    return draft


def integer_knapsack(random: Random) -> Draft:
    """General integers from zero, packed or covering; some are bounded by the row alone."""
    draft = Draft()
    for _ in range(random.randint(2, 5)):
        draft.variable(0, 0, random.randint(1, 4))
    _add_knapsack(random, draft, range(len(draft)))
    if chance(random, 30):
        return _as_covering(draft)
    for j, weight in draft.rows[0].items():
        if draft.row_upper[0] <= 6 * weight and chance(random, 25):
            draft.upper[j] = inf
    return draft


def covering_knapsack(random: Random) -> Draft:
    return _as_covering(knapsack(random))


def _as_covering(draft: Draft) -> Draft:
    draft.row_lower, draft.row_upper = draft.row_upper, [inf] * len(draft.rows)
    draft.maximize = False
    return draft


def mixed_knapsack(random: Random) -> Draft:
    """One row of integers, with continuous variables that add to its capacity or use it."""
    draft = Draft()
    widest = random.choice((1, 1, 4))
    for _ in range(random.randint(1, 4)):
        draft.variable(0, 0, random.randint(1, widest))
    _add_knapsack(random, draft, range(len(draft)))
    draft.row_upper[0] += random.choice((0, 0, 0.5, 0.25))
    for sign in random.choice(((-1,), (-1,), (1,), (-1, 1), (-1, -1))):
        weight = sign * random.choice((1, 1, 2, 0.5))
        slack = draft.variable(weight * (8 if sign < 0 else 1), 0, random.choice((inf, 2, 5, 20)), False)
        draft.rows[0][slack] = weight
    draft.scale_row(0, random.choice((1, 1, 0.5, 0.25, -1, -0.25)))
    return draft


def stable_set(random: Random) -> Draft:
    draft = _binaries(random, random.randint(3, 9))
    for edge in edges(random, len(draft)):
        draft.row(_ones(edge), upper=1)
    return draft


def vertex_cover(random: Random) -> Draft:
    return _as_covering(stable_set(random))


def matching(random: Random) -> Draft:
    """A variable per edge, and a row per node."""
    size = random.randint(3, 7)
    chosen = edges(random, size)[:11]
    draft = _binaries(random, len(chosen))
    most = random.choice((1, 1, 2))
    for v in range(size):
        if star := [j for j, edge in enumerate(chosen) if v in edge]:
            draft.row(_ones(star), upper=random.randint(1, most))
    return draft


def set_packing(random: Random) -> Draft:
    draft = _binaries(random, random.randint(3, 10))
    for _ in range(random.randint(3, 9)):
        draft.row(_ones(subset(random, len(draft), 2, 4)), upper=1)
    return draft


def set_covering(random: Random) -> Draft:
    return _as_covering(set_packing(random))


def set_partitioning(random: Random) -> Draft:
    draft = set_packing(random)
    chosen: set[int] = set()
    for j in random.sample(range(len(draft)), len(draft)):
        if not any(j in row and chosen & row.keys() for row in draft.rows):
            chosen.add(j)
    for i, row in enumerate(draft.rows):
        if chosen & row.keys() and chance(random, 60):
            draft.row_lower[i] = 1
    return draft


def logic(random: Random) -> Draft:
    """Clauses, precedences and cardinality rows over binaries and their complements."""
    draft = _binaries(random, random.randint(3, 8), chance(random, 50))
    planted = [random.randint(0, 1) for _ in range(len(draft))]
    for _ in range(random.randint(3, 9)):
        row = {
            j: random.choice((1.0, 1.0, -1.0))
            for j in subset(random, len(draft), 2, random.choice((2, 3, 5)))
        }
        least = sum(min(a, 0) for a in row.values())
        draft.row(row, upper=max(least + 1, sum(a * planted[j] for j, a in row.items())))
    if chance(random, 30):
        _add_knapsack(random, draft, subset(random, len(draft), 3, 8))
        draft.row_upper[-1] = max(draft.row_upper[-1], sum(a * planted[j] for j, a in draft.rows[-1].items()))
    return draft


def _switched_flow(random: Random, draft: Draft, capacity: float, gain: float) -> int:
    """A continuous variable that is zero unless its own binary is one."""
    flow = draft.variable(gain, 0, random.choice((capacity, inf, capacity + 2)), False)
    draft.row({flow: 1, draft.variable(-random.randint(1, 9)): -capacity}, upper=0)
    return flow


def fixed_charge(random: Random) -> Draft:
    """A single node with switched arcs in and out."""
    draft = Draft()
    capacities = [random.randint(2, 12) for _ in range(random.randint(2, 4))]
    outflows = random.choice((0, 0, 1))
    row = {
        _switched_flow(random, draft, capacity, random.randint(2, 6)): -1.0 if arc < outflows else 1.0
        for arc, capacity in enumerate(capacities)
    }
    demand = random.randint(1, sum(capacities[outflows:]) - 1)
    draft.row(row, *random.choice(((-inf, demand), (-inf, demand), (demand, demand), (demand, inf))))
    if draft.row_upper[-1] == inf:
        draft.cost = [-abs(value) for value in draft.cost]
    return draft


def lot_sizing(random: Random) -> Draft:
    draft = Draft()
    demands = [random.randint(1, 6) for _ in range(random.randint(2, 3))]
    stock = None
    for period, demand in enumerate(demands):
        row = {_switched_flow(random, draft, sum(demands[period:]), -1): 1.0}
        if stock is not None:
            row[stock] = 1
        if period + 1 < len(demands):
            stock = draft.variable(-random.randint(1, 3), 0, inf, False)
            row[stock] = -1
        draft.row(row, demand, demand)
    return draft


def facility_location(random: Random) -> Draft:
    """With the weak, aggregated link between a site and its customers."""
    draft = Draft(maximize=False)
    sites, customers, single_source = random.randint(2, 3), 2, chance(random, 70)
    customers += single_source and chance(random, 50)
    demands = [random.randint(1, 5) if chance(random, 50) else 1 for _ in range(customers)]
    serves = [
        [draft.variable(random.randint(1, 9), integer=single_source) for _ in demands] for _ in range(sites)
    ]
    for site, shares in enumerate(serves):
        capacity = sum(demands) if site == 0 else random.randint(max(demands), sum(demands))
        draft.row(
            {**dict(zip(shares, demands, strict=True)), draft.variable(random.randint(3, 20)): -capacity},
            upper=0,
        )
    for suppliers in zip(*serves, strict=True):
        draft.row(_ones(suppliers), 1, 1)
    return draft


def badly_scaled(random: Random) -> Draft:
    """Huge and tiny rows and entries, and numbers a hair away from a whole one."""
    recipe = random.choice((integer_program, mixed_program, knapsack, mixed_knapsack, integer_knapsack))
    # A knapsack's capacity stays within reach of dynamic programming.
    large = (1000, 10**6) if recipe in (integer_program, mixed_program) else (10, 0.25)
    draft = recipe(random)
    i = random.randint(0, len(draft.rows) - 1)
    row, j = draft.rows[i], random.choice(sorted(draft.rows[i]))
    flaw = random.randint(0, 2)
    if flaw == 0 or draft.row_lower[i] == draft.row_upper[i]:
        draft.scale_row(i, random.choice((*large, 2.0**-10, 2.0**-20, 2.0**-32)))
    elif flaw == 1:
        row[j] += random.choice((1, -1)) * hair(random)
    else:
        row[j] *= random.choice((100, 4096, 10**6))
    return draft


Recipe = Callable[[Random], Draft]

RECIPES: dict[str, Recipe] = {
    "integer programs": integer_program,
    "mixed programs": mixed_program,
    "knapsacks": knapsack,
    "stable sets": stable_set,
    "equalities": equality_program,
    "mixed knapsacks": mixed_knapsack,
    "integer knapsacks": integer_knapsack,
    "set packings": set_packing,
    "fixed charges": fixed_charge,
    "knapsacks with GUBs": gub_knapsack,
    "set coverings": set_covering,
    "badly scaled programs": badly_scaled,
    "logic": logic,
    "covering knapsacks": covering_knapsack,
    "matchings": matching,
    "vertex covers": vertex_cover,
    "set partitionings": set_partitioning,
    "facility location": facility_location,
    "lot sizing": lot_sizing,
}
