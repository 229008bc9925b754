"""Bucket elimination (Dechter, 1999) over a schedule.

A site is eliminated by joining the tables that hold it and keeping, for each choice on the other sites,
the better of on and off. Where a bucket is split, each batch chooses for itself, which can only give more:
a bound (Dechter and Rish, 2003). Before they choose, the batches trade value until they agree on what
their common sites are worth (Ihler, Flerova, Dechter and Otten, 2012); the trades sum to zero exactly.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from gmpy2 import mpq

from exactlp.rationals import Rational
from problems.wlan.problem import Problem
from problems.wlan.schedule import Bucket, Schedule
from problems.wlan.site_search import Expired, Stopped
from problems.wlan.tables import FORBIDDEN, Table, best_given, bits_of, join_into, spread, without_last
from problems.wlan.terms import Term

_MOST_TIES = 20_000


class Eliminated:
    """The tables that eliminating every site leaves. Choices of sites are the bits of integers."""

    def __init__(self, problem: Problem, terms: Sequence[Term], plan: Schedule, expired: Expired) -> None:
        self.problem, self.terms, self.buckets, self.expired = problem, terms, plan.buckets, expired
        self.bottleneck = problem.objective == "fairness"
        self.join = min if self.bottleneck else sum
        self.rank = {bucket.site: turn for turn, bucket in enumerate(self.buckets)}
        self.tables: list[Table] = []
        for term in terms:
            self._check_time()
            self.tables.append(term.table(problem))
        for bucket in self.buckets:
            joined = [self._joined(batch) for batch in bucket.batches]
            if len(joined) > 1 and not self.bottleneck:
                _agree(joined)
            self.tables += map(without_last, joined)
            del joined

    def _check_time(self) -> None:
        if self.expired():
            raise Stopped

    def _joined(self, batch: list[int]) -> Table:
        """Small tables meet first, while their joint table is still small. The site in turn comes last."""
        joined = None
        for number in reversed(batch):
            self._check_time()
            table = self.tables[number]
            sites = {*table.sites, *(joined.sites if joined else ())}
            if joined is None or len(sites) > len(joined.sites):
                wider = spread(joined or table, tuple(sorted(sites, key=self.rank.__getitem__, reverse=True)))
                first, joined = joined is None, wider
                if first:
                    continue
            join_into(joined, table, self.bottleneck)
        assert joined is not None
        return joined

    def bound(self) -> Rational | None:
        """None if every choice is forbidden."""
        units = self.join(table.at(0) for table in self.tables if not table.sites)
        if units < FORBIDDEN // 2:
            return None
        return mpq(1, -units) if self.bottleneck else mpq(units, self.problem.scale)

    def _scores(self, bucket: Bucket, on: int) -> tuple[int, int]:
        tables = [self.tables[number] for batch in bucket.batches for number in batch]
        off, lit = (self.join([table.at(choice) for table in tables] or [0]) for choice in _both(bucket, on))
        return off, lit

    def trace(self) -> int:
        """A best choice by the rounded tables; only a good guess if a bucket was split."""
        on = 0
        for bucket in reversed(self.buckets):
            off, lit = self._scores(bucket, on)
            on |= (lit > off) << bucket.site
        return on

    def settle(self) -> tuple[Rational, int] | None:
        """The exact optimum and its choice, where no bucket was split. None if there are too many ties.

        Each term is rounded up by less than one unit, so a choice that trails by as many units as there
        are terms is truly worse. The few that do not are compared in rationals, bucket by bucket.
        """
        if self.bottleneck:
            return self.bound(), self.trace()
        count = len(self.terms)
        spans = [bits_of(table.sites) for table in self.tables[count:]]  # what each bucket depends on
        close: list[dict[int, list[int]]] = [{} if span else {0: []} for span in spans]
        ties = 0
        for turn, bucket in reversed(list(enumerate(self.buckets))):
            for on, choices in close[turn].items():
                scores = self._scores(bucket, on)
                pairs = zip(_both(bucket, on), scores, strict=True)
                choices += [choice for choice, score in pairs if score > max(scores) - count]
                for earlier in (number - count for number in bucket.batches[0] if number >= count):
                    close[earlier].update({choice & spans[earlier]: [] for choice in choices})
                ties += len(choices) - 1
                if ties > _MOST_TIES or self.expired():
                    return None

        best: list[dict[int, tuple[Rational, int]]] = []

        def outcome(bucket: Bucket, on: int) -> tuple[Rational, int]:
            value, chosen = mpq(0), on & 1 << bucket.site
            for number in bucket.batches[0]:
                if number < count:
                    value += self.terms[number].exact(self.problem, on)
                else:
                    below, sites = best[number - count][on & spans[number - count]]
                    value, chosen = value + below, chosen | sites
            return value, chosen

        for bucket, contexts in zip(self.buckets, close, strict=True):
            best.append({on: max(outcome(bucket, c) for c in choices) for on, choices in contexts.items()})
        roots = [best[turn][0] for turn, span in enumerate(spans) if not span]
        return sum(value for value, _ in roots), sum(chosen for _, chosen in roots)


def _both(bucket: Bucket, on: int) -> tuple[int, int]:
    return on, on | 1 << bucket.site


def _agree(tables: list[Table]) -> None:
    """Shift value between the tables, so that each has the same best entries given their common sites."""
    common = tuple(site for site in tables[0].sites if all(site in table.sites for table in tables))
    best = np.array([best_given(table, common).entries for table in tables])
    ruled_out = (best == FORBIDDEN).any(axis=0)
    best[:, ruled_out] = 0
    shifts = best.sum(axis=0) // len(tables) - best
    shifts[0] -= shifts.sum(axis=0)
    shifts[:, ruled_out] = FORBIDDEN
    for table, shift in zip(tables, shifts, strict=True):
        join_into(table, Table(common, shift), False)
