"""Variable elimination as the bound of a search over sites.

At each node the objective falls into pieces that share no free site. A piece whose tables fit the memory
budget is solved exactly. A wider one is bounded with split buckets, and the search branches on the site
that does most to make it wide. Parts of the instance that share no point are searched one after another:
a node whose bound for one part is below the incumbent's value there holds no optimal plan.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from exactlp.rationals import Flags, Rational
from problems.wlan.buckets import Eliminated
from problems.wlan.problem import Problem
from problems.wlan.schedule import Schedule, minimum_fill, schedule
from problems.wlan.site_search import Estimate, Expired, SiteBound, Stopped
from problems.wlan.tables import members
from problems.wlan.terms import Term, constants, cut_down, pieces_of, terms_of

_ENTRY_BYTES = 8
_QUICK_ENTRIES = 1 << 21  # solving a piece this small costs no more than bounding it
_EASY_ENTRIES = 1 << 25
_BOUND_ENTRIES = 1 << 25
_MERGE_ENTRIES = 1 << 23
_REMEMBERED_TERMS = 200_000


@dataclass
class _Piece:
    """What is known of a set of terms. `bound` is None if they forbid every choice."""

    order: list[int]
    entries: int
    widest: int  # the site to branch on
    bound: Rational | None = None
    on: int = 0
    bounded: bool = False
    eliminated: bool = False
    solved: bool = False


class Elimination(SiteBound, built_in=True):
    name = "elimination"
    #: The tables have this many variables for each site, numbered site by site.
    bits = 1

    def __init__(self, problem: Problem, memory_mb: float, gap: float) -> None:
        super().__init__(problem)
        self.room = int(memory_mb * 2**20) // _ENTRY_BYTES
        self.tolerance = min(gap, 1e-9)
        self._known: dict[tuple[Term, ...], _Piece] = {}

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_known": {}}

    def is_laborious(self) -> bool:
        """Whether the proof will take long enough for a good plan beforehand to be worth its time."""
        on = np.zeros(self.problem.num_sites, dtype=bool)
        root = self.problem.narrowed(on, ~on, None)
        assert root is not None
        easy = min(self.room, _EASY_ENTRIES)
        if 1 << int((self.problem.groups.covers & root[1]).sum(axis=1).max()) > easy:
            return True
        return any(self._piece(terms).entries > easy for terms in pieces_of(terms_of(self.problem, *root)))

    def estimate(self, on: Flags, free: Flags, best: Flags | None, expired: Expired) -> Estimate:
        def plan_for(bits: int) -> Flags:
            plan = on.copy()
            plan[members(bits)] = True
            return plan

        problem = self.problem
        return self._estimate(
            terms_of(problem, on, free), constants(problem, on, free), plan_for, best, expired
        )

    def _estimate(
        self,
        objective: Sequence[Term],
        fixed: list[Rational],
        plan_for: Callable[[int], Any],
        best: Any,
        expired: Expired,
    ) -> Estimate:
        """The objective is these terms and a constant for each part. `plan_for` decodes the tables' bits."""
        self._forget()
        pieces = [(terms, self._piece(terms)) for terms in pieces_of(objective)]
        pieces.sort(key=lambda pair: pair[1].entries)
        for terms, piece in pieces:
            if not piece.bounded:
                quick = piece.entries <= min(self.room, _QUICK_ENTRIES)
                (self._solve if quick else self._bound)(terms, piece, expired)
        while True:
            estimate, unfinished = self._assemble(plan_for, fixed, pieces, best)
            fitting = [pair for pair in unfinished if pair[1].entries <= self.room and not pair[1].eliminated]
            if not fitting:
                return estimate
            try:
                self._solve(*fitting[0], expired)
            except Stopped:
                return estimate
            best = estimate.plan

    def _assemble(
        self,
        plan_for: Callable[[int], Any],
        fixed: list[Rational],
        pieces: list[tuple[tuple[Term, ...], _Piece]],
        best: Flags | None,
    ) -> tuple[Estimate, list[tuple[tuple[Term, ...], _Piece]]]:
        """The node's estimate, and the pieces that keep it open, narrowest first."""
        problem, bounds = self.problem, list(fixed)
        for _, piece in pieces:
            if piece.bound is None:
                return Estimate(None, best), []
            part = problem.part[piece.widest]
            bounds[part] = problem.total([bounds[part], piece.bound])
        plan = problem.repaired(plan_for(sum(piece.on for _, piece in pieces)))
        plan = plan if best is None else problem.best_of(best, plan)
        values, bound = problem.part_values(plan), problem.total(bounds)
        if problem.objective == "fairness":
            bounds = [bound] * len(bounds)
        elif any(limit < value for limit, value in zip(bounds, values, strict=True)):
            return Estimate(None, plan), []
        gaps = [
            limit - value > self.tolerance * abs(value) for limit, value in zip(bounds, values, strict=True)
        ]
        unsolved = [pair for pair in pieces if not pair[1].solved]
        unfinished = [pair for pair in unsolved if gaps[problem.part[pair[1].widest]]]
        branching = unfinished or unsolved or pieces  # none if no free site covers a point
        return Estimate(bound, plan, branching[0][1].widest if branching else None), unfinished

    def _forget(self) -> None:
        if sum(map(len, self._known)) > _REMEMBERED_TERMS:
            self._known = dict(list(self._known.items())[len(self._known) // 2 :])

    def _piece(self, terms: tuple[Term, ...]) -> _Piece:
        piece = self._known.pop(terms, None)  # put back at the end, among the last to be forgotten
        if piece is None:
            scopes = [term.sites for term in terms]
            order = minimum_fill(scopes)
            load: dict[int, float] = defaultdict(float)
            widest = max(others.bit_count() for others in order.values())
            for site, others in order.items():
                for member in (site, *members(others)):
                    load[member // self.bits] += 1.5 ** (others.bit_count() - widest)
            size = self.problem.groups.size
            entries = schedule(scopes, list(order)).entries
            piece = _Piece(list(order), entries, max(load, key=lambda site: load[site] * (size[site] + 1)))
        self._known[terms] = piece
        return piece

    def _solve(self, terms: tuple[Term, ...], piece: _Piece, expired: Expired) -> None:
        tables = Eliminated(self.problem, terms, schedule([t.sites for t in terms], piece.order), expired)
        piece.bound, piece.bounded, piece.eliminated = tables.bound(), True, True
        if piece.bound is not None:
            settled = tables.settle()
            piece.solved = settled is not None
            piece.bound, piece.on = settled or (piece.bound, tables.trace())

    def _bound(self, terms: tuple[Term, ...], piece: _Piece, expired: Expired) -> None:
        tables = Eliminated(self.problem, *self._split(terms, piece, expired), expired)
        piece.bound, piece.on, piece.bounded = tables.bound(), tables.trace(), True

    def _split(
        self, terms: tuple[Term, ...], piece: _Piece, expired: Expired
    ) -> tuple[Sequence[Term], Schedule]:
        """The widest relaxation that fits, and that costs a fraction of solving the piece."""
        room = min(self.room, _BOUND_ENTRIES, piece.entries // 4)
        width = max(2, room.bit_length() - 5)
        while not expired():
            narrow, order = self._narrowed(terms, piece.order, width)
            entries = 2 * sum(1 << len(term.sites) for term in narrow)
            if width == 2 or entries <= room:
                plan = schedule([term.sites for term in narrow], order, width)
                if width == 2 or (entries := plan.entries) <= room:
                    return narrow, plan
            width = max(2, width - (entries // room if room else 1).bit_length())
        raise Stopped

    def _narrowed(
        self, terms: Sequence[Term], order: list[int], width: int
    ) -> tuple[Sequence[Term], list[int]]:
        """Terms that relax these for tables of this width, and the order in which to eliminate them."""
        return cut_down(self.problem, terms, width), order

    def best_among(self, sites: Flags, known: Flags, expired: Expired) -> Flags:
        """A plan no worse than `known`: the best one from these sites, if their tables are small."""
        start = self.problem.narrowed(np.zeros_like(sites), sites, None)
        if start is None or not start[1].any():
            return known
        modest = Elimination(
            self.problem, min(self.room, _MERGE_ENTRIES) * _ENTRY_BYTES / 2**20, self.tolerance
        )
        try:
            plan = modest.estimate(*start, known, expired).plan
        except Stopped:
            return known
        return known if plan is None else plan
