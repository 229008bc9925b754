"""A search with no LP, made of plug-ins alone: a knapsack in which some pairs of items conflict.

Run: python examples/without_lp.py
"""

from collections.abc import Iterator
from fractions import Fraction

import numpy as np

import bnc

rng = np.random.default_rng(4)
WEIGHTS = rng.integers(10, 60, 25).tolist()
PROFITS = [weight + int(rng.integers(1, 20)) for weight in WEIGHTS]
CAPACITY = sum(WEIGHTS) // 3
CONFLICTS = [rng.choice(len(WEIGHTS), 2, replace=False).tolist() for _ in range(20)]
BY_VALUE = sorted(range(len(WEIGHTS)), key=lambda item: Fraction(-PROFITS[item], WEIGHTS[item]))


class Conflicts(bnc.LazyConstraint, bnc.Propagator):
    """`check` says what the constraint is; `propagate` only spares the search some work."""

    def check(self, candidate: bnc.Candidate) -> Iterator[bnc.Cut]:
        for a, b in CONFLICTS:
            if candidate[a] + candidate[b] > 1:
                yield bnc.Cut([a, b], [1, 1], upper=1)

    def propagate(self, node: bnc.Node) -> Iterator[bnc.Tighten]:
        packed = node.lower
        for a, b in CONFLICTS:
            if packed[a] or packed[b]:
                yield bnc.Tighten(b if packed[a] else a, upper=0)


class GreedyFill(bnc.Relaxation):
    """Dantzig's bound. It is rigorous, since it is computed in fractions."""

    def bound(self, node: bnc.Node) -> bnc.Bound:
        x, allowed = [Fraction(int(packed)) for packed in node.lower], node.upper
        room = CAPACITY - np.dot(WEIGHTS, x)
        for item in BY_VALUE:
            if allowed[item] and not x[item]:
                x[item] = min(Fraction(1), room / WEIGHTS[item])
                room -= x[item] * WEIGHTS[item]
        return bnc.Bound(np.dot(PROFITS, x), rigorous=True, point=x)


class BestItemFirst(bnc.BranchingRule):
    def branch(self, node: bnc.Node) -> int | None:
        undecided = node.lower < node.upper
        return next((item for item in BY_VALUE if undecided[item]), None)


class DepthFirst(bnc.NodeSelector):
    def priority(self, node: bnc.OpenNode) -> float:
        return -node.depth


class Improvements(bnc.Listener):
    def notify(self, event: bnc.Event) -> None:
        if event.kind == "incumbent" and event.incumbent is not None:
            print(f"node {event.nodes}: profit {event.incumbent.objective}")


if __name__ == "__main__":
    model = bnc.Model(PROFITS, [WEIGHTS], row_upper=CAPACITY, upper=1, integer=True, maximize=True)
    plugins = [Conflicts(), GreedyFill(), BestItemFirst(), DepthFirst(), Improvements()]
    result = bnc.solve(model, plugins=plugins, use_lp=False)
    print(f"{result.status}: profit {result.objective}, in {result.nodes} nodes")
    with_lp = bnc.solve(model, plugins=[Conflicts()])
    print(f"with the LP instead: profit {with_lp.objective}, in {with_lp.nodes} nodes")
