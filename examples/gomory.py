"""Gomory's mixed-integer cuts, valid by construction.

A fractional variable's row of the simplex tableau is a weighted sum of the LP's rows, and Gomory's cut is
the mixed-integer rounding of that sum. The separator only names the weights: `node.aggregate` adds the rows
up in safe arithmetic, so no rounding error can make a cut wrong, and each cut can enter a certificate.
Run: python examples/gomory.py
"""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import bnc
from bnc.studies import Instance, Setting, Study
from bnc.testing import Report, check_separator
from bnc.verify import Verdict, verify


def tableau_cuts(node: bnc.Node) -> Iterator[bnc.Cut]:
    for j in node.fractional:
        if (row := node.tableau_row(j)) and (cut := node.aggregate(row.multipliers).mir()):
            yield cut


def random_orders(size: int, seed: int) -> bnc.Model:
    """Order packs, each of which holds a few products, to meet the demands at the least cost."""
    rng = np.random.default_rng(seed)
    packs = rng.integers(3, 12, (size, 2 * size)) * (rng.random((size, 2 * size)) < 0.15)
    packs[np.arange(size), np.arange(size)] = rng.integers(3, 12, size)
    cost, demand = rng.integers(10, 30, 2 * size), rng.integers(10, 40, size)
    return bnc.Model(cost, packs, row_lower=demand, upper=20, integer=True)


def check(cases: int = 200) -> Report:
    """The family needs no structure, so the kit's own models serve."""
    return check_separator(tableau_cuts, examples=cases)


def prove(model: bnc.Model) -> Verdict:
    """Solve with these cuts alone, and have the independent checker judge the proof."""
    with tempfile.TemporaryDirectory() as folder:
        bnc.solve(model, separators=[tableau_cuts], certificate=Path(folder, "proof.vipr"))
        return verify(Path(folder, "proof.vipr"), model=model)


def study(instances: int = 6, size: int = 20) -> Study:
    """How much of the root gap do ten rounds of these cuts close, beside the built-in family?"""
    models = [random_orders(size, seed) for seed in range(instances)]
    orders = [Instance(f"orders {k}", m, optimum=bnc.solve(m).objective) for k, m in enumerate(models)]
    root = {"root_only": True, "root_rounds": 10, "heuristics": False}
    choices = {"built in": "gomory", "three lines": [tableau_cuts]}
    return Study(orders, [Setting(name, separators=cuts, **root) for name, cuts in choices.items()])


if __name__ == "__main__":
    print(check())
    print(prove(random_orders(8, 0)))
    print(study().run("results/gomory"))
