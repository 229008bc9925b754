"""Small named models with answers that are known without the engine."""

import numpy as np

import bnc


def knapsack():
    """Its optimum is 23, with the first two items."""
    return bnc.Model([10, 13, 7, 8], [[5, 6, 4, 4]], row_upper=12, upper=1, integer=True, maximize=True)


def market_split(columns=18, rows=2, seed=1):
    """Split sums in halves as nearly as can be: a weak LP, and so a large tree."""
    weights = np.random.default_rng(seed).integers(0, 1000, (rows, columns))
    halves, slack = weights.sum(axis=1) // 2, np.eye(rows)
    model = bnc.Model(
        [0] * columns + [1] * 2 * rows,
        np.hstack([weights, slack, -slack]),
        halves,
        halves,
        upper=[1] * columns + [np.inf] * 2 * rows,
        integer=[1] * columns + [0] * 2 * rows,
    )
    return model, weights, halves


def market_split_optimum(weights, halves):
    sums = np.zeros((1, len(halves)), dtype=np.int64)
    for column in weights.T:
        sums = np.vstack([sums, sums + column])
    return int(np.abs(sums - halves).sum(axis=1).min())


def endless():
    return market_split(columns=60, rows=6)[0]


def multi_knapsack(columns=32, rows=5, seed=2):
    """Profits that follow the weights: cuts, heuristics, fixing and conflicts all act, over a large tree."""
    rng = np.random.default_rng(seed)
    weights = rng.integers(1, 1000, (rows, columns))
    profits = weights.sum(axis=0) // rows + rng.integers(0, 200, columns)
    return bnc.Model(
        profits, weights, row_upper=weights.sum(axis=1) // 2, upper=1, integer=True, maximize=True
    )


def plugin(kind, method, function, **attributes):
    """A plug-in called "Mine", whose one method is the function."""
    return type("Mine", (kind,), {method: lambda self, *arguments: function(*arguments), **attributes})()


class Nodes(bnc.Listener):
    """Keeps the event of every node."""

    def __init__(self):
        self.events = []

    def notify(self, event):
        if event.kind == "node":
            self.events.append(event)

    def sequence(self):
        """Everything but the time."""
        return [e._replace(seconds=0, incumbent=e.incumbent and e.incumbent.values) for e in self.events]
