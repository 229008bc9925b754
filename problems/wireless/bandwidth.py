"""A Lagrangian bound on the revenue that limited bandwidth can carry.

Put a price of at least 0 on each emitter's bandwidth. Then no assignment earns more than the worth of all
bandwidth, plus what each receiver gains on its cheapest service. Subgradient steps look for good prices.
"""

from __future__ import annotations

import numpy as np

from bnc.kernels import compiled
from exactlp.rationals import Flags, Floats, Indices
from problems.wireless.problem import Problem, Services
from problems.wireless.signals import SLACK

_ROUNDS = 40


def bandwidth_bound(problem: Problem, services: Services, forced: Flags, target: float) -> float:
    """A rigorous bound, if only `services` may be used and the `forced` receivers must be served.

    The search for prices aims at `target`, the incumbent's revenue.
    """
    assert problem.bandwidth is not None
    loads = problem.loads[services.receiver, services.profile]
    emitters = problem.emitter(services)
    room = np.where(np.bincount(emitters, minlength=problem.emitters), float(problem.bandwidth), 0.0)
    return float(
        _least_value(services.receiver.copy(), emitters, loads, problem.revenues, forced, room, target)
    )


@compiled(error_model="numpy")
def _least_value(
    receiver: Indices,
    emitter: Indices,
    load: Floats,
    revenue: Floats,
    forced: Flags,
    room: Floats,
    target: float,
) -> float:
    price, excess = np.zeros(len(room)), np.empty(len(room))
    least, pace = np.inf, 1.5
    for _ in range(_ROUNDS):
        value = size = 0.0
        for e in range(len(room)):
            value += price[e] * room[e]
            excess[e] = -room[e]
        size, at = value, 0
        while at < len(receiver):
            t, cheapest, cost = receiver[at], at, np.inf
            while at < len(receiver) and receiver[at] == t:
                offer = price[emitter[at]] * load[at]
                if offer < cost or (offer == cost and load[at] < load[cheapest]):
                    cheapest, cost = at, offer
                at += 1
            size += revenue[t] + (cost if forced[t] else min(cost, revenue[t]))
            if forced[t] or cost < revenue[t]:
                value += revenue[t] - cost
                excess[emitter[cheapest]] += load[cheapest]
        error = size * (SLACK + 3e-16 * len(revenue))
        if value + error < least:
            least = value + error
        else:
            pace *= 0.7
        norm = 0.0
        for e in range(len(room)):
            excess[e] = excess[e] if price[e] > 0 else max(excess[e], 0.0)
            norm += excess[e] ** 2
        stride = pace * (value - 0.99 * target) / norm
        if least <= target or not 0 < stride < 1e150:
            break
        for e in range(len(room)):
            price[e] = max(price[e] + stride * excess[e], 0.0)
    return least
