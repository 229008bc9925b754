"""Simulated annealing on the emitters' steps. All here is in doubles, and only ever a suggestion.

A move frees one emitter. Each receiver is then lost on one interval of its steps, so one pass over the
receivers gives the revenue at every step, and the next step is drawn by the Boltzmann law (a heat bath).
Where bandwidth is limited, that step or a random one is only proposed, and judged by a greedy assignment.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from bnc.kernels import inner, kernel
from exactlp.rationals import Floats, Indices

# A signal with this share of the useful sum is worth a new search for the best window when it changes.
_DOMINANT = 0.3


class Landscape(NamedTuple):
    strength: Floats  # receivers x places: the signals at full power, in the order of their arrival
    order: Indices
    stop: Indices
    sent: Floats  # transmitters x receivers: the same signals, and their places
    place: Indices
    revenue: Floats
    fractions: Floats  # per step, ascending from 0
    top: Indices  # per emitter: its highest step
    thresholds: Floats  # per profile, the most efficient first
    loads: Floats  # receivers x profiles
    priority: Indices  # the receivers, by falling revenue per demand
    bandwidth: float


class State(NamedTuple):
    """`total`, `useful` and the window from `first` up to `end` are channels x receivers."""

    steps: Indices  # channels x transmitters
    power: Floats
    total: Floats
    useful: Floats
    first: Indices
    end: Indices
    gain: Floats  # per step, and one more
    used: Floats  # channels x transmitters: bandwidth
    granted: Indices  # receivers x 3: the server, the channel and the profile; -1 for none
    best_steps: Indices
    best_granted: Indices


@kernel
def anneal(
    land: Landscape, state: State, emitters: Indices, temperatures: Floats, draws: Floats, best: float
) -> float:
    """Move `emitters` in turn, with three `draws` from [0, 1) each. Keeps a state that beats `best`."""
    channels, size = state.steps.shape
    limited = land.bandwidth < np.inf
    threshold = land.thresholds[0]
    for other in land.thresholds:
        threshold = min(threshold, other)
    value = 0.0
    for move in range(len(temperatures)):
        if move % (4 * channels * size) == 0:
            _refresh(land, state)
            value = _assign(land, state)
        channel, b = divmod(emitters[move], size)
        old, top = state.steps[channel, b], land.top[emitters[move]]
        kind, draw, temperature = draws[move, 0], draws[move, 1], temperatures[move]
        if not limited or kind < 0.3:
            _revenue_by_step(land, state, channel, b, threshold)
            step = _draw_step(state.gain, top, temperature, draw)
        elif kind < 0.4:
            step = 0 if old else min(1 + int(draw * top), top)
        else:
            reach = 1 + int(abs(2 * draw - 1) ** 3 * top / 2)
            step = min(max(old + (reach if draw > 0.5 else -reach), 0), top)
        if step != old:
            _set_step(land, state, channel, b, step)
        if not limited:
            value = state.gain[step]
        elif step != old:
            proposed = _assign(land, state)
            if proposed < value + temperature * math.log(1 - draws[move, 2]):
                _set_step(land, state, channel, b, old)
                continue
            value = proposed
        else:
            continue
        if value > best * (1 + 1e-12):
            best = value
            for f in range(channels):
                for s in range(size):
                    state.best_steps[f, s] = state.steps[f, s]
            for t in range(len(land.revenue) if limited else 0):
                for k in range(3):
                    state.best_granted[t, k] = state.granted[t, k]
    return best


@njit(inline="always")
def _scan(land: Landscape, power: Floats, channel: int, t: int) -> tuple[float, float, int]:
    """The sum of all signals, the greatest sum over a window, and that window's first place."""
    total, window, best, first, reached = 0.0, 0.0, -1.0, 0, 0
    for k in range(land.order.shape[1]):
        window = window if reached > k else 0.0
        while reached < land.stop[t, k]:
            signal = land.strength[t, reached] * power[channel, land.order[t, reached]]
            total, window, reached = total + signal, window + signal, reached + 1
        if window > best:
            best, first = window, k
        window -= land.strength[t, k] * power[channel, land.order[t, k]]
    return total, best, first


@inner
def _rescan(land: Landscape, state: State, channel: int, t: int) -> None:
    state.total[channel, t], state.useful[channel, t], first = _scan(land, state.power, channel, t)
    state.first[channel, t], state.end[channel, t] = first, land.stop[t, first]


@inner
def _refresh(land: Landscape, state: State) -> None:
    for channel in range(len(state.steps)):
        for b in range(state.steps.shape[1]):
            state.power[channel, b] = land.fractions[state.steps[channel, b]]
        for t in range(len(land.revenue)):
            _rescan(land, state, channel, t)


@inner
def _set_step(land: Landscape, state: State, channel: int, b: int, step: int) -> None:
    before, after = state.power[channel, b], land.fractions[step]
    state.steps[channel, b], state.power[channel, b] = step, after
    total, useful, first, end = (
        state.total[channel],
        state.useful[channel],
        state.first[channel],
        state.end[channel],
    )
    for t in range(len(total)):
        strength = land.sent[b, t]
        inside = (first[t] <= land.place[b, t]) & (land.place[b, t] < end[t])
        weakened = inside & (after < before) & (strength * before > _DOMINANT * useful[t])
        if weakened | ((not inside) & (strength * after > useful[t])):
            _rescan(land, state, channel, t)
        else:
            total[t] += strength * (after - before)
            useful[t] += strength * (after - before) * inside


@njit(inline="always")
def _steps_below(fractions: Floats, power: float) -> int:
    base, size = 0, len(fractions)
    while size > 1:
        half = size >> 1
        base += half * int(fractions[np.uint64(base + half - 1)] < power)
        size -= half
    return base + int(fractions[np.uint64(base)] < power)


@inner
def _revenue_by_step(land: Landscape, state: State, channel: int, b: int, threshold: float) -> None:
    gain, power, steps = state.gain, state.power[channel, b], len(land.fractions)
    for step in range(steps + 1):
        gain[step] = 0.0
    state.power[channel, b], always = 0.0, 0.0
    for t in range(len(land.revenue)):
        elsewhere = False
        for f in range(len(state.steps)):
            if f != channel:
                elsewhere |= state.useful[f, t] >= threshold * (1 + state.total[f, t] - state.useful[f, t])
        if elsewhere:
            always += land.revenue[t]
            continue
        strength, place = land.sent[b, t], land.place[b, t]
        signal, useful = strength * power, state.useful[channel, t]
        rest = state.total[channel, t] - signal
        # The useful sums, without b, of the best windows known that hold b and that do not.
        joined, apart = 0.0, useful
        if state.first[channel, t] <= place < state.end[channel, t]:
            joined, apart = max(useful - signal, 0.0), 0.0
            if signal > _DOMINANT * useful:
                rest, other, first = _scan(land, state.power, channel, t)
                if first <= place < land.stop[t, first]:
                    joined = other
                else:
                    apart = other
        shortfall = threshold * (1 + rest - joined) - joined
        room = apart / threshold - (1 + rest - apart)
        if shortfall <= 0 or room >= strength:
            always += land.revenue[t]
            continue
        if room < 0 and shortfall > strength:
            continue
        first_lost = _steps_below(land.fractions, room / strength) if room > 0 else 0
        first_won = _steps_below(land.fractions, shortfall / strength) if shortfall <= strength else steps
        always += land.revenue[t]
        gain[first_lost] -= land.revenue[t]
        gain[max(first_lost, first_won)] += land.revenue[t]
    state.power[channel, b] = power
    for step in range(steps):
        always += gain[step]
        gain[step] = always


@inner
def _draw_step(gain: Floats, top: int, temperature: float, draw: float) -> int:
    most, total = gain[0], 0.0
    for step in range(top + 1):
        most = max(most, gain[step])
    for step in range(top + 1):
        total += math.exp((gain[step] - most) / temperature)
    left = draw * total
    for step in range(top):
        left -= math.exp((gain[step] - most) / temperature)
        if left < 0:
            return step
    return top


@inner
def _assign(land: Landscape, state: State) -> float:
    """Serve greedily: efficient profiles first, each on its emptiest channel. Returns the revenue."""
    channels, size = state.steps.shape
    for f in range(channels):
        for b in range(size):
            state.used[f, b] = 0.0
    for t in range(len(land.revenue)):
        state.granted[t, 0] = -1
    revenue = 0.0
    for profile in range(len(land.thresholds)):
        threshold = land.thresholds[profile]
        for t in land.priority:
            if state.granted[t, 0] >= 0:
                continue
            chosen, server, emptiest = -1, 0, np.inf
            for f in range(channels):
                if state.useful[f, t] >= threshold * (1 + state.total[f, t] - state.useful[f, t]):
                    b = land.order[t, state.first[f, t]]
                    if state.used[f, b] < emptiest:
                        chosen, server, emptiest = f, b, state.used[f, b]
            if chosen >= 0 and emptiest + land.loads[t, profile] <= land.bandwidth:
                state.used[chosen, server] += land.loads[t, profile]
                state.granted[t, 0], state.granted[t, 1], state.granted[t, 2] = server, chosen, profile
                revenue += land.revenue[t]
    return revenue
