"""Kernels that move sites between channels and keep the objective up to date, in floating point."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bnc.kernels import compiled
from exactlp.rationals import Floats, Indices
from problems.wlan.moves import Landscape, count_bits


class ChannelWalk(NamedTuple):
    plan: Indices
    key: Indices  # groups x states: of the sites that cover the group on that channel
    crowd: Indices  # groups x states
    best_crowd: Indices  # per group; 0 if it is not covered
    known_key: Indices  # a table of crowds that were counted before
    known_crowd: Indices
    words: Indices
    counters: Indices  # the work, and the groups that are not covered


@compiled
def _count_crowd(land: Landscape, walk: ChannelWalk, group: int, channel: int) -> int:
    words, reach = walk.words, land.reach
    for word in range(len(words)):
        words[word] = 0
    for at in range(land.group_pointers[group], land.group_pointers[group + 1]):
        site = land.group_sites[at]
        if walk.plan[site] == channel:
            for word in range(len(words)):
                words[word] |= reach[site, word]
    walk.counters[0] += 20 + len(words)
    return count_bits(words)


@compiled
def assign(land: Landscape, walk: ChannelWalk, site: int, state: int) -> float:
    """Give the site this state, and return the gain."""
    keys, crowd, best_crowd, earnings = walk.key, walk.crowd, walk.best_crowd, land.earnings
    known_key, known_crowd, groups, weight = walk.known_key, walk.known_crowd, land.site_groups, land.weight
    before, site_key, gain, bare = walk.plan[site], land.site_key[site], 0.0, 0
    if before == state:
        return gain
    walk.plan[site] = state
    first, last = land.site_pointers[site], land.site_pointers[site + 1]
    for at in range(first, last):
        group = groups[at]
        for side in range(2):
            channel = state if side else before
            if channel:
                key = keys[group, channel] = keys[group, channel] ^ site_key
                slot = key & (len(known_key) - 1)
                if known_key[slot] != key:
                    known_key[slot], known_crowd[slot] = key, _count_crowd(land, walk, group, channel)
                crowd[group, channel] = known_crowd[slot]
        least = 0
        for channel in range(1, crowd.shape[1]):
            if crowd[group, channel] and (not least or crowd[group, channel] < least):
                least = crowd[group, channel]
        gain += weight[group] * (earnings[least] - earnings[best_crowd[group]])
        bare += (least == 0) - (best_crowd[group] == 0)
        best_crowd[group] = least
    walk.counters[0] += 20 + (last - first) * (2 + crowd.shape[1] // 4)
    walk.counters[1] += bare
    return gain


@compiled
def _partner(land: Landscape, walk: ChannelWalk, site: int, channel: int) -> int:
    """A site that shares a random point with this one, and has this channel. -1 if there is none."""
    first, last = land.site_pointers[site], land.site_pointers[site + 1]
    partner, seen = -1, 0
    if first < last:
        group = land.site_groups[first + int(np.random.random() * (last - first))]
        for at in range(land.group_pointers[group], land.group_pointers[group + 1]):
            if walk.plan[land.group_sites[at]] == channel:
                seen += 1
                if np.random.random() * seen < 1:
                    partner = land.group_sites[at]
    return partner


@compiled
def anneal(
    land: Landscape,
    walk: ChannelWalk,
    best: Indices,
    scores: Floats,
    temperature: float,
    work: int,
    seed: int,
) -> None:
    """Walk at one temperature for that much work. `scores` holds the walk's value and that of `best`.

    A move gives one site another state. Often a neighbour on its new channel then takes its old state.
    """
    np.random.seed(seed)
    plan, states, stop = walk.plan, walk.crowd.shape[1], walk.counters[0] + work
    while walk.counters[0] < stop:
        site = land.candidates[int(np.random.random() * len(land.candidates))]
        before = plan[site]
        state = (before + 1 + int(np.random.random() * (states - 1))) % states
        partner = _partner(land, walk, site, state) if state and np.random.random() < 0.6 else -1
        gain = assign(land, walk, site, state)
        if partner >= 0:
            gain += assign(land, walk, partner, before)
        if (land.cover and walk.counters[1]) or gain < temperature * math.log(1 - np.random.random()):
            if partner >= 0:
                assign(land, walk, partner, state)
            assign(land, walk, site, before)
            continue
        scores[0] += gain
        score = scores[0]
        if land.bottleneck:
            score = 0.0
            for crowd in walk.best_crowd:
                score = min(score, -float(crowd))
            walk.counters[0] += len(walk.best_crowd) // 8
        if score > scores[1] + 1e-11:
            scores[1] = score
            for other in range(len(best)):
                best[other] = plan[other]
