"""Kernels that switch sites on and off and keep the objective up to date, in floating point."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bnc.kernels import compiled
from exactlp.rationals import Flags, Floats, Indices


class Landscape(NamedTuple):
    site_pointers: Indices  # CSR: the groups of each site
    site_groups: Indices
    group_pointers: Indices  # CSR: the useful sites of each group
    group_sites: Indices
    candidates: Indices  # the useful sites
    overlap: Indices  # sites x sites
    reach: Indices  # sites x words: each site's points as bits
    site_key: Indices  # random; a set of sites is known by the exclusive or of its keys
    weight: Floats  # per group
    earnings: Floats  # per size of a crowd; empty for a pairwise objective
    linear: Floats  # per site
    pairs: Floats  # sites x sites; empty unless the objective is pairwise
    cover: bool
    lean: bool
    bottleneck: bool


class Walk(NamedTuple):
    on: Flags
    servers: Indices  # per group: the chosen sites that cover it
    crowd: Indices  # per group
    key: Indices  # per group: of those sites
    known_key: Indices  # a table of crowds that were counted before
    known_crowd: Indices
    words: Indices
    work: Indices  # one counter, which measures effort the same way on every machine


@compiled
def _count_crowd(land: Landscape, walk: Walk, group: int) -> int:
    words, reach = walk.words, land.reach
    for word in range(len(words)):
        words[word] = 0
    for at in range(land.group_pointers[group], land.group_pointers[group + 1]):
        site = land.group_sites[at]
        if walk.on[site]:
            for word in range(len(words)):
                words[word] |= reach[site, word]
    walk.work[0] += 20 + len(words)
    return count_bits(words)


@compiled
def count_bits(words: Indices) -> int:
    total = 0
    for bits in words:
        bits -= (bits >> 1) & 0x5555555555555555
        bits = (bits & 0x3333333333333333) + ((bits >> 2) & 0x3333333333333333)
        total += (((bits + (bits >> 4)) & 0x0F0F0F0F0F0F0F0F) * 0x0101010101010101) >> 56
    return total


@compiled
def flip(land: Landscape, walk: Walk, site: int) -> float:
    """Switch one site, and return the gain."""
    on, count, crowd, keys, earnings = walk.on, walk.servers, walk.crowd, walk.key, land.earnings
    known_key, known_crowd, groups, weight = walk.known_key, walk.known_crowd, land.site_groups, land.weight
    on[site] = not on[site]
    sign, site_key = 1 if on[site] else -1, land.site_key[site]
    gain = sign * land.linear[site]
    for other in range(len(land.pairs)):
        gain += sign * on[other] * land.pairs[site, other]
    first, last = land.site_pointers[site], land.site_pointers[site + 1]
    for at in range(first, last):
        group = groups[at]
        count[group] += sign
        if len(earnings):
            keys[group] ^= site_key
            slot = keys[group] & (len(known_key) - 1)
            if known_key[slot] != keys[group]:
                known_key[slot], known_crowd[slot] = keys[group], _count_crowd(land, walk, group)
            gain += weight[group] * (earnings[known_crowd[slot]] - earnings[crowd[group]])
            crowd[group] = known_crowd[slot]
    walk.work[0] += 20 + last - first + len(land.pairs) // 2
    return gain


@compiled
def gains(land: Landscape, walk: Walk, sites: Indices) -> Floats:
    """What switching each of the sites alone would gain."""
    found = np.zeros(len(sites))
    for at in range(len(sites)):
        found[at] = flip(land, walk, sites[at])
        flip(land, walk, sites[at])
    return found


@compiled
def _random_site(land: Landscape, group: int) -> int:
    first, last = land.group_pointers[group], land.group_pointers[group + 1]
    return land.group_sites[first + int(np.random.random() * (last - first))]


@compiled
def _move(land: Landscape, walk: Walk, trail: Indices) -> tuple[int, float]:
    """Switch a site or swap two, restore the cover, and drop idle sites. `trail` lists what was switched."""
    on, count, pointers, groups = walk.on, walk.servers, land.site_pointers, land.site_groups
    site = land.candidates[int(np.random.random() * len(land.candidates))]
    trail[0], length, dropped = site, 1, site if on[site] else -1
    if dropped < 0 and np.random.random() < 0.6:
        seen = 0
        for other in land.candidates:
            if on[other] and land.overlap[site, other]:
                seen += 1
                if np.random.random() * seen < 1:
                    dropped = other
        if dropped >= 0:
            trail[1], length = dropped, 2
    gain = 0.0
    for at in range(length):
        gain += flip(land, walk, trail[at])
    if dropped >= 0 and land.cover:
        for group in groups[pointers[dropped] : pointers[dropped + 1]]:
            if count[group] == 0:
                other = _random_site(land, group)
                trail[length] = _random_site(land, group) if other == dropped else other
                gain += flip(land, walk, trail[length])
                length += 1
    if land.lean:
        for other in land.candidates:
            if on[other] and (land.overlap[site, other] or length > 2):
                at = pointers[other]
                while at < pointers[other + 1] and count[groups[at]] > 1:
                    at += 1
                if at == pointers[other + 1]:
                    trail[length] = other
                    gain += flip(land, walk, other)
                    length += 1
    walk.work[0] += len(land.candidates) // 2
    return length, gain


@compiled
def anneal(
    land: Landscape, walk: Walk, best: Flags, scores: Floats, temperature: float, work: int, seed: int
) -> None:
    """Walk at one temperature for that much work. `scores` holds the walk's value and that of `best`."""
    np.random.seed(seed)
    trail = np.zeros(2 * len(best) + 2, np.int64)
    stop = walk.work[0] + work
    while walk.work[0] < stop:
        length, gain = _move(land, walk, trail)
        if gain < temperature * math.log(1 - np.random.random()):
            for at in range(length):
                flip(land, walk, trail[at])
            continue
        scores[0] += gain
        score = scores[0]
        if land.bottleneck:
            score = 0.0
            for crowd in walk.crowd:
                score = min(score, -float(crowd))
        if score > scores[1] + 1e-11:
            scores[1] = score
            for site in range(len(best)):
                best[site] = walk.on[site]
