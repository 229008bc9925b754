"""GUB cover inequalities, separated by a Lagrangian relaxation.

Each term of a knapsack row takes one rung of its ladder (see `GubKnapsacks`). A *cover* puts each term on a
rung, such that the row is overfilled. If no term takes a lighter rung than its own in the cover, the row is
overfilled still, and its switch must be off. So

    switch <= sum over the terms of (the variables on lighter rungs).

With the ladders' own equations this is Wolsey's inequality (Discrete Applied Mathematics 29, 1990), in the
form of D'Andreagiovanni, Mannino and Sassano, "GUB covers and power-indexed formulations for wireless network
design", Management Science 59 (2013).

The most violated cover has the least *mass*: the value at x of the right-hand side. Move its weight into the
objective with a multiplier m >= 0, and the maximum of `m * (weight - capacity) - mass` splits by term and is
convex in m. Golden-section search minimises it over log m, as weights may span many orders of magnitude. If
the minimum leaves no violation, there is no cut. Otherwise the choice at the bracket's upper end is a cover,
and its terms are lowered while it stays one.

Doubles declare a cover only beyond their error. At an integer point, a near-tie is settled in rationals, so
separation there is exact.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

import bnc
from bnc.kernels import inner, kernel
from exactlp.rationals import Flags, Floats, Indices
from separators.core.gub_knapsacks import NONE, Covers, GubKnapsacks, ModelKnapsacks

if TYPE_CHECKING:
    from hypothesis.strategies import SearchStrategy

    from bnc.testing import Case

__all__ = ["Covers", "GubCover", "GubKnapsacks"]

_MIN_VIOLATION = 1e-4
_NO_MASS = 1e-9
_GOLDEN = (math.sqrt(5) - 1) / 2
_LOG_TOLERANCE = 1e-6


class GubCover(bnc.Separator, built_in=True):
    """GUB cover inequalities for knapsacks whose variables fall into at-most-one groups."""

    name = "gub-cover"

    def __init__(
        self,
        knapsacks: GubKnapsacks | None = None,
        *,
        overfills: Callable[[int, dict[int, int]], bool] | None = None,
    ) -> None:
        """Without `knapsacks`, they are found in the model.

        `overfills(row, {term: rung})` decides a near-tie exactly; the terms left out are at their lightest.
        Without it, a near-tie gives no cut.
        """
        self._from_model = knapsacks is None
        self._knapsacks, self._overfills = knapsacks, overfills

    def setup(self, model: bnc.Model) -> None:
        if self._from_model:
            found = ModelKnapsacks(model)
            self._knapsacks, self._overfills = found.knapsacks, found.overfills

    def separate(self, node: bnc.Node) -> Iterator[bnc.CutBatch]:
        if self._knapsacks is None:
            self.setup(node.model)
        if len((covers := self.covers(node.x)).row):
            yield self.cuts(covers)

    def covers(self, x: Floats) -> Covers:
        """At most one violated cover for each row."""
        knapsacks = self._knapsacks
        assert knapsacks is not None
        if max(knapsacks.variable.max(initial=NONE), knapsacks.switch.max(initial=NONE)) >= len(x):
            raise ValueError("the knapsacks name a variable that the model lacks")
        rows, terms = len(knapsacks.capacity), len(knapsacks.ladder)
        found = Covers(*(np.zeros(size, np.int64) for size in (rows, rows + 1, terms, terms)))
        tied = np.zeros(rows, dtype=bool)
        count = _separate(knapsacks, np.array(x), _Row.for_rows_of(knapsacks), found, tied)
        entries = found.start[count]
        covers = Covers(
            found.row[:count], found.start[: count + 1], found.term[:entries], found.rung[:entries]
        )
        return self._settled(covers, tied) if tied.any() else covers

    def cuts(self, covers: Covers) -> bnc.CutBatch:
        """The covers' inequalities."""
        knapsacks = self._knapsacks
        assert knapsacks is not None
        count = len(covers.row)
        room = count + int(np.diff(knapsacks.ladder_start)[knapsacks.ladder[covers.term]].sum())
        indptr, indices = np.zeros(count + 1, np.int64), np.empty(room, np.int64)
        data, upper = np.empty(room), np.empty(count)
        _write_cuts(knapsacks, covers, indptr, indices, data, upper)
        return bnc.CutBatch(indptr, indices[: indptr[-1]], data[: indptr[-1]], upper=upper)

    def _settled(self, covers: Covers, tied: Flags) -> Covers:
        kept = []
        for k, row in enumerate(covers.row.tolist()):
            entries = slice(covers.start[k], covers.start[k + 1])
            rungs = dict(zip(covers.term[entries].tolist(), covers.rung[entries].tolist(), strict=True))
            if tied[k]:
                if self._overfills is None or not self._overfills(row, rungs):
                    continue
                for term in list(rungs):
                    fewer = {other: rung for other, rung in rungs.items() if other != term}
                    rungs = fewer if self._overfills(row, fewer) else rungs
            kept.append((row, rungs))
        return Covers.of(kept)

    @classmethod
    def strategy(cls) -> SearchStrategy[Case]:
        """The testing kit's cases: knapsacks with GUBs, and general models."""
        from bnc import testing

        models = testing.knapsacks(gubs=True) | testing.models()
        return models.map(lambda model: testing.Case(model, cls()))


class _Row(NamedTuple):
    """The row in hand. A term's *steps* are its rungs from the lightest to the heaviest. Its *candidates*,
    from `first[term]`, are the heaviest step for each mass that still allows a violation."""

    first: Indices
    step: Indices  # per candidate
    weight: Floats
    mass: Floats
    choice: Indices  # per term: a candidate, and in the end a step
    urgency: Floats
    rung_mass: Floats  # per rung of any ladder

    @classmethod
    def for_rows_of(cls, knapsacks: GubKnapsacks) -> _Row:
        terms = int(np.diff(knapsacks.row_start).max(initial=0))
        steps = terms * int(np.diff(knapsacks.ladder_start).max(initial=0))
        whole = (np.empty(size, np.int64) for size in (terms + 1, steps, terms))
        first, step, choice = whole
        rungs = np.empty(len(knapsacks.value))
        return cls(first, step, np.empty(steps), np.empty(steps), choice, np.empty(terms), rungs)


@kernel
def _separate(knapsacks: GubKnapsacks, x: Floats, row: _Row, found: Covers, tied: Flags) -> int:
    for ladder in range(len(knapsacks.ladder_start) - 1):
        rest, none = 1.0, -1
        for rung in range(knapsacks.ladder_start[ladder], knapsacks.ladder_start[ladder + 1]):
            if knapsacks.variable[rung] == NONE:
                none = rung
            else:
                row.rung_mass[rung] = max(x[knapsacks.variable[rung]], 0.0)
                rest -= row.rung_mass[rung]
        if none >= 0:
            row.rung_mass[none] = max(rest, 0.0)
    count = 0
    for i in range(len(knapsacks.capacity)):
        allowance = (1.0 if knapsacks.switch[i] == NONE else x[knapsacks.switch[i]]) - _MIN_VIOLATION
        if allowance <= 0:
            continue
        base, terms = knapsacks.row_start[i], knapsacks.row_start[i + 1] - knapsacks.row_start[i]
        _list_candidates(knapsacks, base, terms, allowance, row)
        capacity, slack = knapsacks.capacity[i], knapsacks.slack
        _, surplus, error = _choose(row, terms, capacity, slack, 0.0)
        is_tie = row.first[terms] == terms and -error < surplus <= error
        if surplus <= error and not is_tie and not _search_multiplier(row, terms, capacity, slack, allowance):
            continue
        for k in range(terms):
            chosen = row.choice[k]
            # Terms with mass are lowered first; then those that add least weight, so that most drop out.
            gain = row.weight[chosen] - _weight(knapsacks, base + k, 0)
            row.urgency[k] = row.mass[chosen] if row.mass[chosen] > _NO_MASS else -gain
            row.choice[k] = row.step[chosen]
        if not is_tie:
            _lower(knapsacks, base, terms, capacity, row)
        mass, entries = 0.0, found.start[count]
        for k in range(terms):
            for step in range(row.choice[k]):
                mass += row.rung_mass[_rung(knapsacks, base + k, step)]
            if row.choice[k]:
                foot = knapsacks.ladder_start[knapsacks.ladder[base + k]]
                found.term[entries] = base + k
                found.rung[entries] = _rung(knapsacks, base + k, row.choice[k]) - foot
                entries += 1
        if mass < allowance:
            found.row[count], found.start[count + 1], tied[count] = i, entries, is_tie
            count += 1
    return count


@inner
def _rung(knapsacks: GubKnapsacks, term: int, step: int) -> int:
    ladder = knapsacks.ladder[term]
    if knapsacks.coefficient[term] >= 0:
        return knapsacks.ladder_start[ladder] + step
    return knapsacks.ladder_start[ladder + 1] - 1 - step


@inner
def _weight(knapsacks: GubKnapsacks, term: int, step: int) -> float:
    return knapsacks.coefficient[term] * knapsacks.value[_rung(knapsacks, term, step)]


@inner
def _list_candidates(knapsacks: GubKnapsacks, base: int, terms: int, allowance: float, row: _Row) -> None:
    count = 0
    for k in range(terms):
        ladder, coefficient = knapsacks.ladder[base + k], knapsacks.coefficient[base + k]
        steps = knapsacks.ladder_start[ladder + 1] - knapsacks.ladder_start[ladder]
        rung, direction = _rung(knapsacks, base + k, 0), 1 if coefficient >= 0 else -1
        row.first[k], mass = count, 0.0
        for step in range(steps):
            if row.rung_mass[rung] > _NO_MASS or step == steps - 1:
                row.step[count], row.mass[count] = step, mass
                row.weight[count] = coefficient * knapsacks.value[rung]
                count += 1
                mass += row.rung_mass[rung]
                if mass >= allowance:
                    break
            rung += direction
    row.first[terms] = count


@inner
def _choose(row: _Row, terms: int, capacity: float, slack: float, m: float) -> tuple[float, float, float]:
    """Set the best choice for the multiplier `m`. Returns its value, its surplus weight, and that's error."""
    surplus, size, mass = -capacity, abs(capacity), 0.0
    for k in range(terms):
        best = row.first[k]
        for other in range(best + 1, row.first[k + 1]):
            if m * (row.weight[other] - row.weight[best]) > row.mass[other] - row.mass[best]:
                best = other
        row.choice[k] = best
        surplus += row.weight[best]
        size += abs(row.weight[best])
        mass += row.mass[best]
    return m * surplus - mass, surplus, slack * size


@inner
def _search_multiplier(row: _Row, terms: int, capacity: float, slack: float, allowance: float) -> bool:
    """Leave a cover in `row.choice`, unless the Lagrangian bound shows that none is violated."""
    least, most = np.inf, 0.0
    for k in range(terms):
        for j in range(row.first[k] + 1, row.first[k + 1]):
            if row.weight[j] > row.weight[j - 1]:
                slope = (row.mass[j] - row.mass[j - 1]) / (row.weight[j] - row.weight[j - 1])
                least, most = min(least, slope), max(most, slope)
    if not 0 < least <= most < 1e300:
        return False
    _, surplus, error = _choose(row, terms, capacity, slack, 2 * most)
    if surplus <= error:
        return False
    left, right = math.log(least) - 1, math.log(most) + 1
    near, far = right - _GOLDEN * (right - left), left + _GOLDEN * (right - left)
    at_near = _choose(row, terms, capacity, slack, math.exp(near))[0]
    at_far = _choose(row, terms, capacity, slack, math.exp(far))[0]
    while right - left > _LOG_TOLERANCE:
        if min(at_near, at_far) <= -allowance:
            return False
        if at_near < at_far:
            right, far, at_far = far, near, at_near
            near = right - _GOLDEN * (right - left)
            at_near = _choose(row, terms, capacity, slack, math.exp(near))[0]
        else:
            left, near, at_near = near, far, at_far
            far = left + _GOLDEN * (right - left)
            at_far = _choose(row, terms, capacity, slack, math.exp(far))[0]
    stride = _LOG_TOLERANCE
    while True:  # rounding may leave the bracket short of a cover; 2 * most gives one
        _, surplus, error = _choose(row, terms, capacity, slack, min(math.exp(right), 2 * most))
        if surplus > error:
            return True
        right, stride = right + stride, 4 * stride


@inner
def _lower(knapsacks: GubKnapsacks, base: int, terms: int, capacity: float, row: _Row) -> None:
    """Move each term, the most urgent first, to the lightest step that leaves a cover."""
    for k in range(terms):
        row.weight[k] = _weight(knapsacks, base + k, row.choice[k])
    while True:
        k = -1
        for other in range(terms):
            waits = row.choice[other] > 0 and row.urgency[other] > -np.inf
            if waits and (k < 0 or row.urgency[other] > row.urgency[k]):
                k = other
        if k < 0:
            return
        row.urgency[k], row.weight[k] = -np.inf, 0.0
        surplus, size = -capacity, abs(capacity)
        for other in range(terms):
            surplus += row.weight[other]
            size += abs(row.weight[other])
        for step in range(row.choice[k] + 1):
            weight = row.weight[k] = _weight(knapsacks, base + k, step)
            if surplus + weight > knapsacks.slack * (size + abs(weight)):
                row.choice[k] = step
                break


@kernel
def _write_cuts(
    knapsacks: GubKnapsacks, covers: Covers, indptr: Indices, indices: Indices, data: Floats, upper: Floats
) -> None:
    size = 0
    for i in range(len(covers.row)):
        switch = knapsacks.switch[covers.row[i]]
        upper[i] = -1.0 if switch == NONE else 0.0
        if switch != NONE:
            indices[size], data[size] = switch, 1.0
            size += 1
        for entry in range(covers.start[i], covers.start[i + 1]):
            term = covers.term[entry]
            ladder = knapsacks.ladder[term]
            foot, end = knapsacks.ladder_start[ladder], knapsacks.ladder_start[ladder + 1]
            rung = foot + covers.rung[entry]
            first, stop = (foot, rung) if knapsacks.coefficient[term] >= 0 else (rung + 1, end)
            # The lighter rungs sum to 1 less the others: write the side without NONE, or else the shorter.
            others = 2 * (stop - first) > end - foot
            for k in range(foot, end):
                if knapsacks.variable[k] == NONE:
                    others = first <= k < stop
            upper[i] += others
            for k in range(foot, end):
                if (first <= k < stop) != others:
                    indices[size], data[size] = knapsacks.variable[k], 1.0 if others else -1.0
                    size += 1
        indptr[i + 1] = size
