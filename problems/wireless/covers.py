"""The SIR inequalities as GUB knapsacks: each service is a row, and each emitter's levels are a ladder."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

import bnc
from exactlp.rationals import Floats, Indices
from problems.wireless.problem import Problem
from problems.wireless.signals import SLACK
from separators.gub_cover import Covers, GubCover, GubKnapsacks


class SirCovers(GubCover, built_in=True):
    """For a model whose variables are x, one per service, and then z, one per emitter and entry of `steps`.

    Terms are numbered alike for all `steps`. What `covers` finds is kept in `found`, with the problem's own
    steps for rungs, so that a model with more levels can inherit it.
    """

    def __init__(self, problem: Problem, steps: Indices) -> None:
        self._problem, self._steps = problem, steps
        services = problem.services
        weights = problem.weights(services)
        rows, transmitters = np.nonzero(weights)
        self.knapsacks = GubKnapsacks(
            ladder_start=np.arange(problem.emitters + 1) * len(steps),
            variable=services.size + np.arange(problem.emitters * len(steps)),
            value=np.tile(problem.step_fractions[steps], problem.emitters),
            row_start=np.searchsorted(rows, np.arange(services.size + 1)),
            ladder=services.channel[rows] * problem.transmitters + transmitters,
            coefficient=-weights[rows, transmitters],
            capacity=-problem.thresholds[services.profile],
            switch=np.arange(services.size),
            slack=SLACK,
        )
        self.found: list[Covers] = []
        super().__init__(self.knapsacks, overfills=self._fails)

    def _fails(self, row: int, rungs: dict[int, int]) -> bool:
        problem, knapsacks = self._problem, self.knapsacks
        steps = np.zeros(problem.emitters, np.int64)
        for term in range(knapsacks.row_start[row], knapsacks.row_start[row + 1]):
            lightest = -1 if knapsacks.coefficient[term] < 0 else 0
            steps[knapsacks.ladder[term]] = self._steps[rungs.get(term, lightest)]
        return not problem.passes(problem.services.take([row]), problem.powers_at(steps))[0]

    def covers(self, x: Floats) -> Covers:
        covers = super().covers(x)
        if len(covers.row) and len(self._steps) < len(self._problem.step_fractions):
            self.found.append(
                Covers(covers.row.copy(), covers.start.copy(), covers.term.copy(), self._steps[covers.rung])
            )
        return covers

    def inherit(self, found: list[Covers]) -> bnc.CutBatch:
        """The cuts of covers that were found on some of this model's levels."""
        covers = Covers.joined(found)
        return self.cuts(covers._replace(rung=np.searchsorted(self._steps, covers.rung)))

    def singles(self) -> Iterator[Covers]:
        """The covers with no interferer and with one, but for the dominated.

        Of a service's useful signals the strongest, its *lead*, takes each level, and the others are at full
        power. Each interferer then takes the least level that makes it fail.
        """
        knapsacks = self.knapsacks
        size = len(knapsacks.capacity)
        rows = np.repeat(np.arange(size), np.diff(knapsacks.row_start))
        coefficient, value = knapsacks.coefficient, knapsacks.value[: len(self._steps)]
        top = len(value) - 1
        leads = np.lexsort((coefficient, rows))[knapsacks.row_start[:-1]]
        helps = np.maximum(-coefficient, 0)
        helps[leads] = 0
        useful = np.bincount(rows, helps, size)[:, None] - coefficient[leads, None] * value
        room = useful * (1 + SLACK) + knapsacks.capacity[:, None] * (1 - SLACK)

        def covers(of: Indices, level: Indices, terms: Indices | None, rungs: Indices | None) -> Covers:
            if terms is None or rungs is None:
                return Covers(of, np.arange(len(of) + 1), leads[of], level)
            pairs = (np.column_stack(pair).ravel() for pair in ((leads[of], terms), (level, rungs)))
            return Covers(of, 2 * np.arange(len(of) + 1), *pairs)

        lost_in_noise = (room < 0).sum(axis=1)
        yield covers(np.flatnonzero(lost_in_noise), lost_in_noise[lost_in_noise > 0] - 1, None, None)
        terms = np.flatnonzero(coefficient > 0)
        next_failing = np.full(len(terms), top + 1)
        for level in range(top, -1, -1):
            failing = np.searchsorted(value, room[rows[terms], level] / coefficient[terms], side="right")
            new = (failing < next_failing) & (failing > 0)
            yield covers(rows[terms[new]], np.full(new.sum(), level), terms[new], failing[new])
            next_failing = failing


class StoredCovers(bnc.Separator, built_in=True):
    """Holds covers that are known beforehand, and offers those that the LP's point violates."""

    name = ""
    in_tree = False

    def __init__(self, name: str, cuts: bnc.CutBatch) -> None:
        self.name, self._cuts = name, cuts
        self._rows = np.repeat(np.arange(len(cuts)), np.diff(cuts.indptr))

    def separate(self, node: bnc.Node) -> Iterator[bnc.CutBatch]:
        cuts = self._cuts
        violated = np.bincount(self._rows, cuts.data * node.x[cuts.indices], len(cuts)) > cuts.upper + 1e-6
        if violated.any():
            entries = violated[self._rows]
            indptr = np.append(0, np.cumsum(np.diff(cuts.indptr)[violated]))
            yield bnc.CutBatch(indptr, cuts.indices[entries], cuts.data[entries], upper=cuts.upper[violated])
