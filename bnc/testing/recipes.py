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

from bnc.testing.builder import ListBuilder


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


def _binaries(random: Random, count: int, maximize: bool = True) -> ListBuilder:
    builder = ListBuilder(maximize=maximize)
    spread = random.choice((0, 3, 9))
    for _ in range(count):
        builder.variable(4 + random.randint(0, spread))
    return builder


def _ones(variables: Iterable[int]) -> dict[int, float]:
    return dict.fromkeys(variables, 1)


def _general(random: Random, integers: int, continuous: int, equalities: int = 12) -> ListBuilder:
    """Rows of any sign and sense around a planted solution. Each complication is off in many models."""
    builder = ListBuilder(maximize=chance(random, 50))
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
        builder.variable(
            random.randint(1, 9) * (-1 if signed and chance(random, 40) else 1), lower, upper, integer
        )
    for _ in range(random.randint(1, 4 if equalities < 50 else 2)):
        row = {
            j: random.randint(1, largest * grain) / grain * (-1 if signed and chance(random, 40) else 1)
            for j in subset(random, len(builder), 2, 6)
        }
        at = sum(a * planted[j] for j, a in row.items())
        step = random.choice((grain, grain, grain, 2 * grain))
        below, above = (random.randint(0, largest * step) / step for _ in range(2))
        if chance(random, equalities):
            builder.row(row, at, at)
        else:
            sides = [(-inf, at + above)] * 4 + [(at - below, inf)] * 2 + [(at - below, at + above)]
            builder.row(row, *random.choice(sides))
    return builder


def integer_program(random: Random) -> ListBuilder:
    return _general(random, random.randint(2, 6), 0)


def mixed_program(random: Random) -> ListBuilder:
    return _general(random, random.randint(1, 4), random.randint(1, 3))


def equality_program(random: Random) -> ListBuilder:
    return _general(random, random.randint(3, 6), random.choice((0, 0, 1)), equalities=80)


def _add_knapsack(random: Random, builder: ListBuilder, items: Iterable[int]) -> None:
    heaviest = random.choice((5, 9, 15, 30, 100))
    lightest = random.choice((1, 1, heaviest // 3))
    row = {j: float(random.randint(lightest, heaviest)) for j in items}
    total = int(sum(a * builder.upper[j] for j, a in row.items()))
    least = min(int(max(row.values())), total - 1) if chance(random, 80) else total // 4
    most = total * 3 // 4 if chance(random, 75) else min(2 * least, total - 1)
    builder.row(row, upper=random.randint(max(least, 1), max(least, 1, most)))
    for j, weight in row.items():
        builder.cost[j] = weight + random.randint(0, heaviest // 2)


def knapsack(random: Random) -> ListBuilder:
    builder = _binaries(random, random.randint(3, 10))
    _add_knapsack(random, builder, range(len(builder)))
    for _ in range(random.choice((0, 0, 1, 2))):
        _add_knapsack(random, builder, subset(random, len(builder), 3, 8))
    return builder


def gub_knapsack(random: Random) -> ListBuilder:
    sizes = [random.randint(1, 3) for _ in range(random.randint(3, 4))]
    builder = _binaries(random, sum(sizes))
    _add_knapsack(random, builder, range(len(builder)))
    order = iter(random.sample(range(len(builder)), len(builder)))
    groups = [[next(order) for _ in range(size)] for size in sizes]
    least, most = (
        int(sum(pick(builder.rows[0][j] for j in group) for group in groups)) for pick in (min, max)
    )
    exactly_one = chance(random, 25)
    builder.row_upper[0] = random.randint(least if exactly_one else most // 2, max(least, most - 1))
    for group in groups:
        if len(group) > 1:
            builder.row(_ones(group), 1 if exactly_one else -inf, 1)
    return builder


def integer_knapsack(random: Random) -> ListBuilder:
    """General integers from zero, packed or covering; some are bounded by the row alone."""
    builder = ListBuilder()
    for _ in range(random.randint(2, 5)):
        builder.variable(0, 0, random.randint(1, 4))
    _add_knapsack(random, builder, range(len(builder)))
    if chance(random, 30):
        return _as_covering(builder)
    for j, weight in builder.rows[0].items():
        if builder.row_upper[0] <= 6 * weight and chance(random, 25):
            builder.upper[j] = inf
    return builder


def covering_knapsack(random: Random) -> ListBuilder:
    return _as_covering(knapsack(random))


def _as_covering(builder: ListBuilder) -> ListBuilder:
    builder.row_lower, builder.row_upper = builder.row_upper, [inf] * len(builder.rows)
    builder.maximize = False
    return builder


def mixed_knapsack(random: Random) -> ListBuilder:
    """One row of integers, with continuous variables that add to its capacity or use it."""
    builder = ListBuilder()
    widest = random.choice((1, 1, 4))
    for _ in range(random.randint(1, 4)):
        builder.variable(0, 0, random.randint(1, widest))
    _add_knapsack(random, builder, range(len(builder)))
    builder.row_upper[0] += random.choice((0, 0, 0.5, 0.25))
    for sign in random.choice(((-1,), (-1,), (1,), (-1, 1), (-1, -1))):
        weight = sign * random.choice((1, 1, 2, 0.5))
        slack = builder.variable(weight * (8 if sign < 0 else 1), 0, random.choice((inf, 2, 5, 20)), False)
        builder.rows[0][slack] = weight
    builder.scale_row(0, random.choice((1, 1, 0.5, 0.25, -1, -0.25)))
    return builder


def stable_set(random: Random) -> ListBuilder:
    builder = _binaries(random, random.randint(3, 9))
    for edge in edges(random, len(builder)):
        builder.row(_ones(edge), upper=1)
    return builder


def vertex_cover(random: Random) -> ListBuilder:
    return _as_covering(stable_set(random))


def matching(random: Random) -> ListBuilder:
    """A variable per edge, and a row per node."""
    size = random.randint(3, 7)
    chosen = edges(random, size)[:11]
    builder = _binaries(random, len(chosen))
    most = random.choice((1, 1, 2))
    for v in range(size):
        if star := [j for j, edge in enumerate(chosen) if v in edge]:
            builder.row(_ones(star), upper=random.randint(1, most))
    return builder


def set_packing(random: Random) -> ListBuilder:
    builder = _binaries(random, random.randint(3, 10))
    for _ in range(random.randint(3, 9)):
        builder.row(_ones(subset(random, len(builder), 2, 4)), upper=1)
    return builder


def set_covering(random: Random) -> ListBuilder:
    return _as_covering(set_packing(random))


def set_partitioning(random: Random) -> ListBuilder:
    builder = set_packing(random)
    chosen: set[int] = set()
    for j in random.sample(range(len(builder)), len(builder)):
        if not any(j in row and chosen & row.keys() for row in builder.rows):
            chosen.add(j)
    for i, row in enumerate(builder.rows):
        if chosen & row.keys() and chance(random, 60):
            builder.row_lower[i] = 1
    return builder


def logic(random: Random) -> ListBuilder:
    """Clauses, precedences and cardinality rows over binaries and their complements."""
    builder = _binaries(random, random.randint(3, 8), chance(random, 50))
    planted = [random.randint(0, 1) for _ in range(len(builder))]
    for _ in range(random.randint(3, 9)):
        row = {
            j: random.choice((1.0, 1.0, -1.0))
            for j in subset(random, len(builder), 2, random.choice((2, 3, 5)))
        }
        least = sum(min(a, 0) for a in row.values())
        builder.row(row, upper=max(least + 1, sum(a * planted[j] for j, a in row.items())))
    if chance(random, 30):
        _add_knapsack(random, builder, subset(random, len(builder), 3, 8))
        builder.row_upper[-1] = max(
            builder.row_upper[-1], sum(a * planted[j] for j, a in builder.rows[-1].items())
        )
    return builder


def _switched_flow(random: Random, builder: ListBuilder, capacity: float, gain: float) -> int:
    """A continuous variable that is zero unless its own binary is one."""
    flow = builder.variable(gain, 0, random.choice((capacity, inf, capacity + 2)), False)
    builder.row({flow: 1, builder.variable(-random.randint(1, 9)): -capacity}, upper=0)
    return flow


def fixed_charge(random: Random) -> ListBuilder:
    """A single node with switched arcs in and out."""
    builder = ListBuilder()
    capacities = [random.randint(2, 12) for _ in range(random.randint(2, 4))]
    outflows = random.choice((0, 0, 1))
    row = {
        _switched_flow(random, builder, capacity, random.randint(2, 6)): -1.0 if arc < outflows else 1.0
        for arc, capacity in enumerate(capacities)
    }
    demand = random.randint(1, sum(capacities[outflows:]) - 1)
    builder.row(row, *random.choice(((-inf, demand), (-inf, demand), (demand, demand), (demand, inf))))
    if builder.row_upper[-1] == inf:
        builder.cost = [-abs(value) for value in builder.cost]
    return builder


def lot_sizing(random: Random) -> ListBuilder:
    builder = ListBuilder()
    demands = [random.randint(1, 6) for _ in range(random.randint(2, 3))]
    stock = None
    for period, demand in enumerate(demands):
        row = {_switched_flow(random, builder, sum(demands[period:]), -1): 1.0}
        if stock is not None:
            row[stock] = 1
        if period + 1 < len(demands):
            stock = builder.variable(-random.randint(1, 3), 0, inf, False)
            row[stock] = -1
        builder.row(row, demand, demand)
    return builder


def facility_location(random: Random) -> ListBuilder:
    """With the weak, aggregated link between a site and its customers."""
    builder = ListBuilder(maximize=False)
    sites, customers, single_source = random.randint(2, 3), 2, chance(random, 70)
    customers += single_source and chance(random, 50)
    demands = [random.randint(1, 5) if chance(random, 50) else 1 for _ in range(customers)]
    serves = [
        [builder.variable(random.randint(1, 9), integer=single_source) for _ in demands] for _ in range(sites)
    ]
    for site, shares in enumerate(serves):
        capacity = sum(demands) if site == 0 else random.randint(max(demands), sum(demands))
        builder.row(
            {**dict(zip(shares, demands, strict=True)), builder.variable(random.randint(3, 20)): -capacity},
            upper=0,
        )
    for suppliers in zip(*serves, strict=True):
        builder.row(_ones(suppliers), 1, 1)
    return builder


def badly_scaled(random: Random) -> ListBuilder:
    """Huge and tiny rows and entries, and numbers a hair away from a whole one."""
    recipe = random.choice((integer_program, mixed_program, knapsack, mixed_knapsack, integer_knapsack))
    # A knapsack's capacity stays within reach of dynamic programming.
    large = (1000, 10**6) if recipe in (integer_program, mixed_program) else (10, 0.25)
    builder = recipe(random)
    i = random.randint(0, len(builder.rows) - 1)
    row, j = builder.rows[i], random.choice(sorted(builder.rows[i]))
    flaw = random.randint(0, 2)
    if flaw == 0 or builder.row_lower[i] == builder.row_upper[i]:
        builder.scale_row(i, random.choice((*large, 2.0**-10, 2.0**-20, 2.0**-32)))
    elif flaw == 1:
        row[j] += random.choice((1, -1)) * hair(random)
    else:
        row[j] *= random.choice((100, 4096, 10**6))
    return builder


Recipe = Callable[[Random], ListBuilder]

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
