"""The chance constraint: the product of the chosen options' probabilities is at least 1 - epsilon."""

from __future__ import annotations

import bisect
import hashlib
import math
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction

from gmpy2 import mpq

import bnc
from exactlp.rationals import fraction

# Far more than the few units in the last place by which `risk` and a division can be off.
_OUTWARD = 1 - 2.0**-40


def product(probabilities: Iterable[Fraction]) -> Fraction:
    return fraction(math.prod((mpq(p) for p in probabilities if p != 1), start=mpq(1)))


def risk(probability: Fraction) -> float:
    """Minus the logarithm, accurate also next to 1."""
    return -math.log1p(probability - 1) if probability > 0.5 else -math.log(probability)


def affordable_count(probability: Fraction, required: Fraction, most: int) -> int:
    """The largest count, up to `most`, with `probability ** count >= required`, by exact powers."""
    return bisect.bisect(range(1, most + 1), False, key=lambda count: mpq(probability) ** count < required)


class RiskBudget:
    """The linear row `sum(weight[p] * y) <= limit` over the options whose probability `p` is in `weight`.

    An option that alone breaks the requirement has no weight: it cannot be taken. With one other
    probability below 1 the row is a count, and says it all. With several, it is the logarithm of the
    product with its weights rounded down, which admits every reliable design and perhaps a few more.
    """

    def __init__(self, probabilities: Sequence[Sequence[Fraction]], required: Fraction) -> None:
        usable = [[p for p in link if required <= p < 1] for link in probabilities]
        levels = sorted({p for link in usable for p in link})
        #: False if even the least reliable design is reliable enough.
        self.binding = product(min(link) for link in usable if link) < required
        self.is_exact = len(levels) <= 1 or not self.binding
        #: No reliable design has more links with a probability below 1.
        self.most_risky = affordable_count(levels[-1], required, len(usable)) if levels else 0
        self.weight = {Fraction(1): 0.0}
        if len(levels) == 1:
            self.weight[levels[0]] = 1.0
            self.limit = self.most_risky
        else:
            self.weight |= {p: _share(p, required) if self.binding else 0.0 for p in levels}
            self.limit = 1


def _share(probability: Fraction, required: Fraction) -> float:
    share = risk(probability) / risk(required) * _OUTWARD if risk(probability) > 1e-290 else 0.0
    return share if share > 1e-12 else 0.0


class ExactConfidence(bnc.LazyConstraint, built_in=True):
    """Refuses a design whose exact product falls short, with every design that is nowhere more reliable."""

    name = "confidence"

    def __init__(self, links: Sequence[dict[int, Fraction]], required: Fraction) -> None:
        """`links` gives, for each link, the probability of each of its columns."""
        self._links, self._required = links, required
        exact = [[str(mpq(p)) for p in link.values()] for link in links], str(mpq(required))
        self.fingerprint = hashlib.sha256(repr(exact).encode()).hexdigest()

    def check(self, candidate: bnc.Candidate) -> Iterator[bnc.Cut]:
        x = candidate.x
        taken = [next(p for column, p in link.items() if x[column]) for link in self._links]
        if product(taken) < self._required:
            risky = [(link, chosen) for link, chosen in zip(self._links, taken, strict=True) if chosen < 1]
            columns = [column for link, chosen in risky for column, p in link.items() if p <= chosen]
            yield bnc.Cut(columns, [1] * len(columns), upper=len(risky) - 1)
