"""Depth-first branch and bound over the links' options, with the rows of a pool.

A link's options are in order of capacity, and a *split* parts them after one. The top of the stack is the
node in hand, and below it wait the siblings of its ancestors, each with its tableau. The search pauses for
what only its caller can do: look for new rows, and route a design.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bnc.kernels import inner, kernel
from exactlp.rationals import Floats, Indices
from problems.broadband.capacity import tableau
from problems.broadband.capacity.pool import Pool, forget_point, most_violated, proved_bound
from problems.broadband.capacity.tableau import CUT_OFF, OPTIMAL, Tableaus

#: Why the search paused: no node is left, the LP's point is fractional, it is a design, or rounding prevails.
DONE, FRACTIONAL, DESIGN, STUCK = range(4)
_ROWS_PER_ROUND = 12
_MOST_ROUNDS, _MOST_PIVOTS = 300, 2000
_WHOLE = 1e-4
#: Before a split, or beyond so many cuts, a tableau drops those with more than this slack.
_MANY_CUTS, _KEPT_SLACK = 60, 0.3
#: Splits are tried, for so many pivots a side, until so many in a row are no better; more where the gap is
#: wide.
_TRIAL_PIVOTS, _LOOKAHEAD = 10, 3
#: The part of the gap that any side counts as gaining, and the weight of the latest gain in a split's
#: average.
_LEAST_GAIN, _LEARNING = 0.02, 0.2


class Links(NamedTuple):
    """Link `a` has the options `starts[a]:starts[a + 1]`."""

    starts: Indices
    link: Indices  # of each option
    costs: Floats
    perturbed: Floats  # the tableaus' costs, which break ties
    excess: float  # a design's perturbed cost is less than this above its cost
    gains: Floats  # splits x sides: the rise of the bound per share that is forbidden; -1 if unknown
    shares: Floats  # the point of the node in hand
    extra: Floats
    scores: Floats
    below: Floats  # per split: the share up to it
    violated: Indices

    @classmethod
    def of(cls, starts: Indices, costs: Floats, unit: float, rng: np.random.Generator) -> Links:
        """Costs are whole multiples of `unit`, and the largest is about 1."""
        links, options = len(starts) - 1, len(costs)
        noise = min(1e-6, 0.1 * unit / links)
        return cls(
            starts,
            np.repeat(np.arange(links), np.diff(starts)),
            costs,
            costs + noise * rng.random(options),
            (links + 1) * noise,
            np.full((options, 2), -1.0),
            np.zeros(options),
            np.zeros(options),
            np.zeros(options),
            np.zeros(options),
            np.zeros(_ROWS_PER_ROUND, np.int64),
        )


@kernel
def search(
    links: Links,
    pool: Pool,
    stack: Tableaus,
    size: int,
    cutoff: float,
    budget: int,
    most_nodes: int,
    resumes: bool,
) -> tuple[int, int, int, int]:
    """Look for a design of at most `cutoff` in the lowest `size` slots. A height of 0 marks a new node.

    It pauses at a fractional point once the budget or the nodes are spent, but not at the first node if it
    `resumes`; and where the stack is full. Returns why, the new size, the nodes and the work.
    """
    nodes = work = 0
    forget_point(pool)
    while size:
        slot = size - 1
        if stack.height[slot] == 0:
            tableau.start(stack, slot, links.starts, links.perturbed)
        outcome, spent = _solve(links, pool, stack, slot, cutoff)
        work += spent
        if outcome == DONE:
            size, nodes, resumes = size - 1, nodes + 1, False
            continue
        is_due = work >= budget or nodes >= most_nodes
        if outcome != FRACTIONAL or size == len(stack.bound) or (is_due and not resumes):
            return outcome, size, nodes, work
        tableau.drop_rows(stack, slot, _KEPT_SLACK)
        children, spent = _branch(links, pool, stack, slot, cutoff)
        work += spent
        if children == 0:
            return STUCK, size, nodes, work
        if children == 2:
            size, nodes, resumes = size + 1, nodes + 1, False
            pool.clock[0] += 1
    return DONE, 0, nodes, work


@inner
def _solve(links: Links, pool: Pool, stack: Tableaus, slot: int, cutoff: float) -> tuple[int, int]:
    """Solve the LP of all the pool's rows, and forbid the options that its multipliers rule out."""
    shares, options, work = links.shares, len(links.shares), 0
    for _ in range(_MOST_ROUNDS):
        if stack.bound[slot] > cutoff:
            return DONE, work
        outcome, row, step, spent = tableau.optimise(stack, slot, cutoff + links.excess, _MOST_PIVOTS)
        work += spent
        count = 0
        if outcome == OPTIMAL:
            tableau.point(stack, slot, shares)
            count, spent = most_violated(pool, shares, links.violated)
            work += spent
        if count:
            if stack.height[slot] + count > stack.table.shape[1]:
                tableau.drop_rows(stack, slot, -np.inf)
            elif stack.height[slot] > len(links.starts) + _MANY_CUTS:
                tableau.drop_rows(stack, slot, _KEPT_SLACK)
            for cut in links.violated[:count]:
                tableau.add_row(stack, slot, pool.terms[cut], np.float64(pool.sides[cut]), options + cut)
            work += 20 * count * options
            continue
        bound = proved_bound(pool, stack, slot, row, step, links.starts, links.costs, links.extra)
        work += 40 * options
        stack.bound[slot] = max(stack.bound[slot], bound)
        if bound > cutoff:
            return DONE, work
        if outcome != OPTIMAL:
            return STUCK, work
        is_design, is_outdated = True, False
        for option in range(options):
            if stack.allowed[slot, option] and bound + links.extra[option] > cutoff:
                stack.allowed[slot, option] = False
                is_outdated |= shares[option] > tableau.FEASIBLE
            is_design &= not _WHOLE < shares[option] < 1 - _WHOLE
        tableau.drop_forbidden_columns(stack, slot)
        if not is_outdated:
            return DESIGN if is_design else FRACTIONAL, work
    return STUCK, work


@inner
def _forbid(links: Links, stack: Tableaus, slot: int, split: int, side: int) -> None:
    """Side 0 keeps the options up to the split, and side 1 those after it."""
    link = links.link[split]
    for option in range(links.starts[link], links.starts[link + 1]):
        if (option > split) != (side == 1):
            stack.allowed[slot, option] = False
    tableau.drop_forbidden_columns(stack, slot)


@inner
def _score(first: float, second: float, gap: float) -> float:
    floor = _LEAST_GAIN * gap + 1e-9
    return (min(first, gap) + floor) * (min(second, gap) + floor)


@inner
def _rank_splits(links: Links, stack: Tableaus, slot: int, gap: float) -> None:
    """Score each split of a fractional link by its gains so far, and the others -1."""
    for link in range(len(links.starts) - 1):
        below = 0.0
        for split in range(links.starts[link], links.starts[link + 1]):
            below += links.shares[split]
            links.below[split], links.scores[split] = below, -1.0
            if stack.allowed[slot, split] and _WHOLE / 2 < below < 1 - _WHOLE / 2:
                down, up = links.gains[split, 0], links.gains[split, 1]
                links.scores[split] = np.inf if up < 0 else _score(down * (1 - below), up * below, gap)


@inner
def _branch(links: Links, pool: Pool, stack: Tableaus, slot: int, cutoff: float) -> tuple[int, int]:
    """Try the likeliest splits for some pivots, and take the best, or the first that has a side cut off.

    Returns the number of children, which take the node's slot and the next, and the work.
    """
    trial, value, work = slot + 1, stack.values[slot, 0], 0
    gap = cutoff + links.excess - value
    _rank_splits(links, stack, slot, gap)
    best, best_score, first_side, failures = -1, -1.0, 0, 0
    while failures < _LOOKAHEAD * (1 + gap):
        split = int(np.argmax(links.scores))
        if links.scores[split] < 0:
            break
        links.scores[split], down, up = -1.0, 0.0, 0.0
        for side in range(2):
            tableau.copy(stack, slot, trial)
            _forbid(links, stack, trial, split, side)
            outcome, row, step, spent = tableau.optimise(stack, trial, cutoff + links.excess, _TRIAL_PIVOTS)
            work += spent + stack.height[slot] * (stack.width[slot] + 30)
            gain = gap if outcome == CUT_OFF else max(stack.values[trial, 0] - value, 0.0)
            down, up = (gain, up) if side == 0 else (down, gain)
            rate, known = gain / max(abs(1 - side - links.below[split]), 0.05), links.gains[split, side]
            links.gains[split, side] = rate if known < 0 else known + _LEARNING * (rate - known)
            if outcome == CUT_OFF and (
                proved_bound(pool, stack, trial, row, step, links.starts, links.costs, links.extra) > cutoff
            ):
                _forbid(links, stack, slot, split, 1 - side)
                return 1, work
        failures += 1
        score = _score(down, up, gap)
        if score > best_score:
            best, best_score, first_side, failures = split, score, int(up <= down), 0
    if best < 0:
        return 0, work
    tableau.copy(stack, slot, trial)
    _forbid(links, stack, trial, best, first_side)
    _forbid(links, stack, slot, best, 1 - first_side)
    return 2, work
