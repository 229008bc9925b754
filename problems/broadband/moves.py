"""Neighbours of a design that keep to the cost target and the risk budget, ranked without routing."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bnc.kernels import compiled
from exactlp.rationals import Floats, Indices

COST, RISK = 0, 1
_MOST_CHANGES = 4


class Menu(NamedTuple):
    """For each option: its link, its capacity, and what it takes in `uses[COST]` and `uses[RISK]`."""

    links: Indices
    capacities: Floats
    uses: Floats


class Rules(NamedTuple):
    """Cuts of the LP: `sum(terms[option, r] for the options taken) >= sides[r]`, scaled to a penalty."""

    terms: Floats
    sides: Floats


@compiled(fastmath=True)
def best_neighbour(
    menu: Menu,
    choice: Indices,
    limits: Floats,
    loads: Floats,
    lengths: Floats,
    needs: Floats,
    rules: Rules,
    ceiling: float,
    load_weight: float,
    tries: int,
    seed: int,
) -> Indices:
    """The most promising of some random neighbours of `choice`; `choice` itself if there is none.

    A neighbour enlarges one link, by preference an overloaded one, and others give back what that takes.
    Column `r` of `lengths`, with `needs[r]`, is a metric inequality of unit norm, so its violation
    is a lower bound on the overload. That, plus the penalty for broken rules, must not exceed `ceiling`.
    """
    np.random.seed(seed)
    links, capacities, uses, known = menu.links, menu.capacities, menu.uses, len(needs)
    missing, after = np.empty(known, np.float32), np.empty(known, np.float32)
    for row in range(known):
        missing[row] = needs[row]
    terms, short, short_after = rules.terms, rules.sides.copy(), rules.sides.copy()
    over_cost, over_risk = -limits[COST], -limits[RISK]
    for link in range(len(choice)):
        over_cost += uses[COST, choice[link]]
        over_risk += uses[RISK, choice[link]]
        for row in range(known):
            missing[row] -= np.float32(capacities[choice[link]]) * lengths[link, row]
        for rule in range(len(short)):
            short[rule] -= terms[choice[link], rule]

    # The options that enlarge an overloaded link, that enlarge any, that save cost, and that save risk.
    kinds, sizes = np.empty((4, len(links)), np.int64), np.zeros(4, np.int64)
    for option in range(len(links)):
        now = choice[links[option]]
        larger = capacities[option] > capacities[now]
        belongs = (
            larger and loads[links[option]] > capacities[now],
            larger,
            uses[COST, option] < uses[COST, now],
            uses[RISK, option] < uses[RISK, now],
        )
        for kind in range(4):
            if belongs[kind]:
                kinds[kind, sizes[kind]] = option
                sizes[kind] += 1

    best, best_score = choice.copy(), 1e30
    changes = np.empty(_MOST_CHANGES, np.int64)
    for _ in range(tries):
        cost, risk, count, spill = over_cost, over_risk, 0, 0.0
        while count < _MOST_CHANGES:
            if cost > 0 or risk > 0:
                kind = 2 if cost > 0 else 3
            elif count == 0 or np.random.random() < 0.3:
                kind = 0 if sizes[0] and np.random.random() < 0.7 else 1
            else:
                break
            if sizes[kind] == 0:
                break
            option = kinds[kind, int(np.random.random() * sizes[kind])]
            link = links[option]
            repeated = False
            for at in range(count):
                repeated |= links[changes[at]] == link
            if repeated:
                break
            changes[count] = option
            count += 1
            cost += uses[COST, option] - uses[COST, choice[link]]
            risk += uses[RISK, option] - uses[RISK, choice[link]]
            spill += max(0.0, loads[link] - capacities[option])
            spill -= max(0.0, loads[link] - capacities[choice[link]])
        if count == 0 or cost > 0 or risk > 0 or load_weight * spill >= best_score:
            continue
        for rule in range(len(short)):
            short_after[rule] = short[rule]
        for at in range(count):
            new, old = changes[at], choice[links[changes[at]]]
            for rule in range(len(short)):
                short_after[rule] += terms[old, rule] - terms[new, rule]
        penalty = np.float32(0)
        for rule in range(len(short)):
            penalty += max(short_after[rule], np.float32(0))
        allowed = np.float32(min(ceiling, best_score - load_weight * spill) - penalty)
        if allowed < 0:
            continue
        for row in range(known):
            after[row] = missing[row]
        for at in range(count):
            link = links[changes[at]]
            growth = np.float32(capacities[changes[at]] - capacities[choice[link]])
            for row in range(known):
                after[row] -= growth * lengths[link, row]
        beyond = 0
        for row in range(known):  # a count is quicker than a maximum, and settles most neighbours
            beyond += after[row] > allowed
        if beyond:
            continue
        bound = 0.0
        for row in range(known):
            bound = max(bound, after[row])
        best_score = bound + float(penalty) + load_weight * spill
        for link in range(len(choice)):
            best[link] = choice[link]
        for at in range(count):
            best[links[changes[at]]] = changes[at]
    return best
