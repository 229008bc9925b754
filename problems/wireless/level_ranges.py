"""What a node's ranges of levels imply in the models with z: fixings, covers, and the range to split.

A service is a row `weights . p >= need`. At a node each emitter has a range of levels, and a service's *room*
is its margin at the most favourable end of every range. Without room, its x is 0.

With all other emitters at their most favourable, a service passes only on a lower part of an interferer's
range, or on an upper part of its server's. A receiver has one service at most. So for any such part,

    the sum of x over the receiver's services that pass only within the part <= the sum of z over the part.

This *receiver cover* is a GUB cover in which the node's bounds have settled all terms but one, lifted by the
row that allows one server. It holds within the node's bounds.

As in the power-box search, weights are raised and needs lowered by `SLACK`, so no computed room is too small.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

import bnc
from bnc.kernels import CutBuffer, add_cut, compiled
from exactlp.rationals import Floats, Indices
from problems.wireless.box_kernel import SPLIT_FLOOR
from problems.wireless.problem import Problem
from problems.wireless.signals import SLACK

_MIN_VIOLATION = 0.05
_MOST_CUTS, _MOST_NONZEROS = 20_000, 300_000
_COVERS = {"receiver-cover", "gub-cover", "starting-covers", "inherited-covers"}


class Ranges(NamedTuple):
    """Per emitter, its first and last level at a node; per service, its room, or -1 if its x must be 0."""

    first: Indices
    last: Indices
    room: Floats


class LevelRows(NamedTuple):
    """The SIR rows of a model whose variables are x, one per service, and then z, by emitter and level."""

    weights: Floats  # services x transmitters
    needs: Floats
    first_emitter: Indices  # per service: that of its channel
    first_service: Indices  # per receiver, and the end
    powers: Floats  # per level, as a fraction of the maximum
    emitters: int

    @classmethod
    def of(cls, problem: Problem, steps: Indices) -> LevelRows:
        services, weights = problem.services, problem.weights(problem.services)
        return cls(
            weights + SLACK * np.abs(weights),
            problem.thresholds[services.profile] * (1 - SLACK),
            services.channel * problem.transmitters,
            np.searchsorted(services.receiver, np.arange(problem.receivers + 1)),
            problem.step_fractions[steps],
            problem.emitters,
        )

    def z(self, values: Floats) -> Floats:
        """Emitters x levels: those entries of a vector over the model's variables."""
        return values[len(self.needs) :][: self.emitters * len(self.powers)].reshape(self.emitters, -1)

    def ranges(self, node: bnc.Node) -> Ranges:
        is_open = self.z(node.upper) > 0.5
        first, last = is_open.argmax(axis=1), len(self.powers) - 1 - is_open[:, ::-1].argmax(axis=1)
        return Ranges(first, last, _rooms(self, first, last, np.array(node.upper)))


class PowersFirst(bnc.Propagator, bnc.BranchingRule, built_in=True):
    """Splits the emitters' ranges before any x, and fixes the x that the ranges leave without room."""

    name = "powers-first"

    def __init__(self, problem: Problem, rows: LevelRows) -> None:
        self._rows, self._revenues = rows, problem.revenues[problem.services.receiver]

    def propagate(self, node: bnc.Node) -> Iterator[bnc.Tighten]:
        room = self._rows.ranges(node).room
        for service in np.flatnonzero((room < 0) & (node.upper[: len(room)] > 0.5)).tolist():
            yield bnc.Tighten(service, upper=0.0)

    def branch(self, node: bnc.Node) -> list[bnc.Child] | None:
        rows = self._rows
        ranges = rows.ranges(node)
        doubt = _doubts(rows, ranges, self._revenues * node.x[: len(rows.needs)])
        if not doubt.any():
            return None
        emitter = int(doubt.argmax())
        first, last = int(ranges.first[emitter]), int(ranges.last[emitter])
        weak, strong = rows.powers[first], rows.powers[last]
        middle = np.sqrt((weak + SPLIT_FLOOR * (strong - weak)) * strong)
        cut = min(max(int(np.searchsorted(rows.powers, middle)), first + 1), last)
        z = len(rows.needs) + emitter * len(rows.powers)
        halves = [range(z + first, z + cut), range(z + cut, z + last + 1)]
        # The first child drops the half that the LP uses less.
        halves.sort(key=lambda half: node.x[half].sum())
        return [bnc.Child([bnc.Tighten(j, upper=0.0) for j in half]) for half in halves]


class ReceiverCovers(bnc.Separator, built_in=True):
    """Separates receiver covers exactly."""

    name = "receiver-cover"

    def __init__(self, rows: LevelRows) -> None:
        self._rows = rows

    def separate(self, node: bnc.Node) -> Iterator[bnc.CutBatch]:
        if node.depth and node.round:  # a second round at a node costs more than it prunes
            return
        buffer = CutBuffer.empty(_MOST_CUTS, _MOST_NONZEROS)
        _separate(self._rows, self._rows.ranges(node), np.array(node.x), buffer)
        if buffer.size[0]:
            yield buffer.batch(local=True)


class AllCovers(bnc.CutSelector, built_in=True):
    """Lets every violated cover into the LP. They are sparse, and each bears on one receiver only."""

    name = "all-covers"

    def select(self, node: bnc.Node, cuts: bnc.CutCandidates) -> Indices:
        covers = np.flatnonzero([source in _COVERS for source in cuts.source])
        return (
            covers
            if len(covers) == len(cuts)
            else np.union1d(covers, bnc.GreedySelector().select(node, cuts))
        )


@compiled
def _rooms(rows: LevelRows, first: Indices, last: Indices, upper: Floats) -> Floats:
    room = np.full(len(rows.needs), -1.0)
    for s in range(len(room)):
        if upper[s] > 0.5:
            room[s] = -rows.needs[s]
            for b in range(rows.weights.shape[1]):
                weight, e = rows.weights[s, b], rows.first_emitter[s] + b
                room[s] += weight * rows.powers[last[e] if weight > 0 else first[e]]
    return room


@compiled
def _doubts(rows: LevelRows, ranges: Ranges, earned: Floats) -> Floats:
    """For each emitter, its part in the revenue that the LP earns from services that may still fail."""
    doubt, width = np.zeros(rows.emitters), np.empty(rows.emitters)
    for e in range(rows.emitters):
        width[e] = rows.powers[ranges.last[e]] - rows.powers[ranges.first[e]]
    for s in range(len(earned)):
        if earned[s] > 1e-9:
            spread, base = 0.0, rows.first_emitter[s]
            for b in range(rows.weights.shape[1]):
                spread += abs(rows.weights[s, b]) * width[base + b]
            if spread > max(ranges.room[s], 0.0):
                for b in range(rows.weights.shape[1]):
                    doubt[base + b] += earned[s] * abs(rows.weights[s, b]) * width[base + b] / spread
    return doubt


@compiled
def _passing_levels(rows: LevelRows, ranges: Ranges, s: int, e: int, sign: int) -> int:
    """On how many of e's levels s may pass, from the bottom if `sign` is -1 and from the top if it is 1."""
    b, levels = e - rows.first_emitter[s], ranges.last[e] - ranges.first[e] + 1
    if ranges.room[s] < 0 or not 0 <= b < rows.weights.shape[1] or sign * rows.weights[s, b] <= 0:
        return levels
    end = ranges.last[e] if sign > 0 else ranges.first[e]
    for count in range(1, levels):
        loss = rows.weights[s, b] * (rows.powers[end] - rows.powers[end - sign * count])
        if loss * (1 - SLACK) > ranges.room[s]:
            return count
    return levels


@compiled
def _separate(rows: LevelRows, ranges: Ranges, x: Floats, buffer: CutBuffer) -> None:
    """For each receiver, its most violated cover."""
    size = len(rows.powers)
    indices, values = np.empty(len(rows.needs) + size, np.int64), np.empty(len(rows.needs) + size)
    served = np.empty(size + 1)
    for t in range(len(rows.first_service) - 1):
        begin, stop = rows.first_service[t], rows.first_service[t + 1]
        most, emitter, side, part = _MIN_VIOLATION, -1, 0, 0
        for e in range(rows.emitters):
            z, levels = len(rows.needs) + e * size, ranges.last[e] - ranges.first[e] + 1
            for sign in range(-1, 2 if levels > 1 else -1, 2):
                served[:] = 0.0
                for s in range(begin, stop):
                    if x[s] > 1e-9:
                        served[_passing_levels(rows, ranges, s, e, sign)] += x[s]
                end, violation = ranges.last[e] if sign > 0 else ranges.first[e], 0.0
                for count in range(1, levels):
                    violation += served[count] - x[z + end - sign * (count - 1)]
                    if violation > most:
                        most, emitter, side, part = violation, e, sign, count
        if emitter < 0:
            continue
        length = 0
        for s in range(begin, stop):
            if _passing_levels(rows, ranges, s, emitter, side) <= part:
                indices[length], values[length] = s, 1.0
                length += 1
        end = len(rows.needs) + emitter * size + (ranges.last[emitter] if side > 0 else ranges.first[emitter])
        for k in range(part):
            indices[length + k], values[length + k] = end - side * k, -1.0
        if not add_cut(buffer, indices, values, length + part, -np.inf, 0.0):
            return
