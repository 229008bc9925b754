"""What branching on each variable has gained so far, per unit of change and by direction."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bnc.kernels.jit import kernel
from bnc.plugins.node import INTEGRALITY_TOLERANCE
from bnc.search.numerics.signed import lower_bound, upper_bound
from exactlp.rationals import Floats, Indices


class Pseudocosts(NamedTuple):
    """Sums over past branchings.

    Each is indexed by the literal that is raised: `2 j` is the up branch. The last entry sums over all.
    """

    gains: Floats
    samples: Floats
    deductions: Floats  # bounds that propagation added
    failures: Floats  # branches that were pruned at once
    trials: Floats

    @classmethod
    def of(cls, columns: int) -> Pseudocosts:
        return cls(*np.zeros((5, 2 * columns + 1)))


@kernel
def record(costs: Pseudocosts, literal: int, gain: float, deductions: int, failed: bool) -> None:
    """`gain` is per unit, or negative where the LP gave none."""
    for slot in (literal, len(costs.gains) - 1):
        costs.trials[slot] += 1
        costs.deductions[slot] += deductions
        costs.failures[slot] += failed
        if 0 <= gain < 1e200:
            costs.gains[slot] += gain
            costs.samples[slot] += 1


@kernel
def unit_gain(costs: Pseudocosts, literal: int) -> float:
    slot = literal if costs.samples[literal] else len(costs.gains) - 1
    return costs.gains[slot] / costs.samples[slot] if costs.samples[slot] else 1.0


@kernel
def find_fractional(x: Floats, integers: Indices, signed: Floats, found: Indices, measured: Floats) -> int:
    """List the integer variables that are fractional, and count them; -1 if `x` has left the bounds.

    Their `measured` gains are reset.
    """
    count = 0
    for column in integers:
        value = x[column]
        if value < lower_bound(signed, column) - INTEGRALITY_TOLERANCE:
            return -1
        if value > upper_bound(signed, column) + INTEGRALITY_TOLERANCE:
            return -1
        if abs(value - np.rint(value)) > INTEGRALITY_TOLERANCE:
            found[count], measured[count, 0], measured[count, 1] = column, -1.0, -1.0
            count += 1
    return count


@kernel
def _product(down: float, up: float, typical: float) -> float:
    """Both sides count, on a scale from 0 to 1."""
    floor = 1e-6 * typical + 1e-30
    score = max(down, floor) * max(up, floor) / (typical * typical + 1e-30)
    return score / (1 + score)


@kernel
def best_candidate(
    costs: Pseudocosts,
    x: Floats,
    candidates: Indices,
    measured: Floats,
    conflicts: Floats,
    orbit_sizes: Indices,
    reliability: float,
) -> tuple[int, bool]:
    """The position of the best candidate, and whether its gains are known well enough.

    `measured` holds each candidate's gains (down, up) from strong branching at this node, or -1. `conflicts`
    has the literals' scores from conflict analysis. `orbit_sizes` is by candidate, or empty.
    """
    last = len(costs.gains) - 1
    typical_gain = unit_gain(costs, last)
    typical_deductions = costs.deductions[last] / max(1.0, costs.trials[last])
    typical_failures = costs.failures[last] / max(1.0, costs.trials[last])
    typical_conflicts = 0.0
    for column in candidates:
        typical_conflicts += (conflicts[2 * column] + conflicts[2 * column + 1]) / (2 * len(candidates))
    best, best_score = 0, -1.0
    for k in range(len(candidates)):
        up, down = 2 * candidates[k], 2 * candidates[k] + 1
        fraction = x[candidates[k]] - np.floor(x[candidates[k]])
        down_gain = measured[k, 0] if measured[k, 0] >= 0 else fraction * unit_gain(costs, down)
        up_gain = measured[k, 1] if measured[k, 1] >= 0 else (1 - fraction) * unit_gain(costs, up)
        down_trials, up_trials = max(1.0, costs.trials[down]), max(1.0, costs.trials[up])
        score = _product(down_gain, up_gain, typical_gain) + 1e-4 * (
            _product(
                costs.deductions[down] / down_trials, costs.deductions[up] / up_trials, typical_deductions
            )
            + _product(costs.failures[down] / down_trials, costs.failures[up] / up_trials, typical_failures)
        )
        score += 1e-2 * _product(conflicts[down], conflicts[up], typical_conflicts)
        score *= np.sqrt(orbit_sizes[k]) if len(orbit_sizes) else 1.0
        if score > best_score:
            best, best_score = k, score
    trials = min(costs.trials[2 * candidates[best]], costs.trials[2 * candidates[best] + 1])
    return best, measured[best, 0] >= 0 or trials >= reliability


@kernel
def expected_gains(costs: Pseudocosts, variable: int, fraction: float) -> tuple[float, float, bool]:
    """Down and up, and whether the up branch settles far more variables, as in set partitioning."""
    up, down = 2 * variable, 2 * variable + 1
    deduces_more = (
        costs.deductions[up] * costs.trials[down] > 4 * (1 + costs.deductions[down]) * costs.trials[up]
    )
    return fraction * unit_gain(costs, down), (1 - fraction) * unit_gain(costs, up), deduces_more
