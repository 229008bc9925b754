"""A cut selector: which of the violated cuts are worth a place in the LP?

A cut that is deep raises the bound, but one with many nonzeros slows every later LP, and one that is nearly
parallel to another adds little. This selector takes the cuts with the most depth for their length, and drops
those that are too parallel to one already taken. Run: python examples/cut_selector.py
"""

import numpy as np

import bnc
from bnc.studies import Instance, Setting, Study
from bnc.testing import Report, check_cut_selector


class DeepAndSparse(bnc.CutSelector):
    def __init__(self, max_parallelism: float = 0.8) -> None:
        self.max_parallelism = max_parallelism

    def select(self, node: bnc.Node, cuts: bnc.CutCandidates) -> list[int]:
        score = cuts.efficacy * (1 + 0.1 * cuts.objective_parallelism) / np.sqrt(cuts.support + cuts.age)
        chosen: list[int] = []
        while score.max() > 0 and len(chosen) < cuts.limit:
            chosen.append(best := int(score.argmax()))
            score[cuts.parallelism(best) > self.max_parallelism] = score[best] = 0
        return chosen


def random_transport(size: int, seed: int) -> bnc.Model:
    """Ship from supplies to demands. Each route that is used has a fixed charge."""
    rng, builder = np.random.default_rng(seed), bnc.ModelBuilder()
    supply, demand = rng.integers(12, 25, size), rng.integers(10, 23, size)
    supply[0] += max(0, demand.sum() - supply.sum())
    flow, used = (
        builder.array("flow", (size, size)),
        builder.array("used", (size, size), upper=1, integer=True),
    )
    builder.add(flow.sum(axis=1) <= supply)
    builder.add(flow.sum(axis=0) == demand)
    builder.add(flow <= np.minimum.outer(supply, demand) * used)
    builder.minimize(
        (rng.integers(1, 10, flow.shape) * flow + rng.integers(50, 100, flow.shape) * used).sum()
    )
    return builder.build()


def check(cases: int = 50) -> Report:
    """No choice can lose a solution, but the code can crash, or answer differently on each run."""
    return check_cut_selector(DeepAndSparse, examples=cases)


def study(instances: int = 6, size: int = 10) -> Study:
    """Does it beat the built-in selection? With a limit on work, the work is the same on every run."""
    networks = [Instance(f"network {seed}", random_transport(size, seed)) for seed in range(instances)]
    settings = [Setting("built in"), Setting("deep and sparse", plugins=[DeepAndSparse()])]
    return Study(networks, settings, work_limit=500_000)


if __name__ == "__main__":
    print(check())
    print(study().run("results/cut-selector"))
