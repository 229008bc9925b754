"""(l,S) cuts for lot sizing: several items share a machine, and each lot needs a set-up.

In period t an item is made in the amount x_t, has the set-up y_t and leaves the stock s_t. What is made in
t is either used up by period l, or is still in stock then. So for every set S of periods up to l,

    sum over S of x_t  <=  sum over S of d(t, l) y_t  +  s_l,

where d(t, l) is the demand from t to l (Barany, Van Roy and Wolsey, 1984). The most violated S holds the
periods with x_t > d(t, l) y_t. Run: python examples/lot_sizing.py
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

import bnc
from bnc.studies import Instance, PerInstance, Setting, Study
from bnc.testing import Case, Report, check_separator

OVERTIME_COST = 50


class Plant(NamedTuple):
    demand: np.ndarray  # by item and period
    holding_cost: np.ndarray  # by item, as are the next two
    setup_cost: np.ndarray
    setup_time: np.ndarray
    capacity: int  # of the machine, in each period


def random_plant(items: int, periods: int, seed: int) -> Plant:
    """The machine is just large enough to make each period's demand in that period, on average."""
    rng = np.random.default_rng(seed)
    demand, setup_time = rng.integers(20, 181, (items, periods)), rng.integers(10, 51, items)
    capacity = int(demand.sum() / periods + setup_time.sum())
    return Plant(demand, rng.integers(1, 6, items), rng.integers(200, 1001, items), setup_time, capacity)


def violated_sets(demand: np.ndarray, x: np.ndarray, y: np.ndarray, s: np.ndarray) -> Iterator[tuple]:
    """Each (item, l, S, [d(t, l) for t in S]) whose inequality these values violate."""
    for last in range(demand.shape[1]):
        to_last = demand[:, last::-1].cumsum(axis=1)[:, ::-1]
        excess = x[:, : last + 1] - to_last * y[:, : last + 1]
        for item in np.flatnonzero(excess.clip(0).sum(axis=1) > s[:, last] + 0.01):
            periods = np.flatnonzero(excess[item] > 0)
            yield item, last, periods, to_last[item, periods]


def formulate(plant: Plant) -> tuple[bnc.Model, Callable]:
    """The model, and its separator."""
    demand, builder = plant.demand, bnc.ModelBuilder()
    x, s = builder.array("x", demand.shape), builder.array("s", demand.shape)
    y = builder.array("y", demand.shape, upper=1, integer=True)
    overtime = builder.array("overtime", demand.shape[1])
    builder.add(x[:, 0] - s[:, 0] == demand[:, 0])
    builder.add(s[:, :-1] + x[:, 1:] - s[:, 1:] == demand[:, 1:])
    builder.add(x <= demand[:, ::-1].cumsum(axis=1)[:, ::-1] * y)
    builder.add(x.sum(axis=0) + plant.setup_time @ y <= plant.capacity + overtime)
    builder.minimize((plant.holding_cost @ s + plant.setup_cost @ y + OVERTIME_COST * overtime).sum())

    def ls_cuts(node: bnc.Node) -> Iterator:
        for i, last, periods, d in violated_sets(demand, node.value(x), node.value(y), node.value(s)):
            yield x[i, periods].sum() <= d @ y[i, periods] + s[i, last]

    return builder.build(), ls_cuts


def check(cases: int = 5) -> Report:
    """Is every cut valid? The kit decides that exactly, on plants that are small enough to enumerate."""
    return check_separator(cases=[Case(*formulate(random_plant(2, 3, seed))) for seed in range(cases)])


def study(instances: int = 6, size: int = 12) -> Study:
    """Do the cuts add anything to the general families?"""
    built = [formulate(random_plant(size // 2, size, seed)) for seed in range(instances)]
    plants = [Instance(f"plant {seed}", model, data=cuts) for seed, (model, cuts) in enumerate(built)]
    settings = [Setting("default"), Setting("(l,S)", separators=["default", PerInstance(lambda cuts: cuts)])]
    return Study(plants, settings, time_limit=20)


if __name__ == "__main__":
    print(check())
    print(study().run("results/lot-sizing"))
