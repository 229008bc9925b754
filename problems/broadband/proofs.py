"""Checking a design's certificate from the network alone. Nothing here comes from the lazy constraint."""

from __future__ import annotations

import math
import os
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import bnc.verify
from problems.broadband.formulation import Formulation
from problems.broadband.network import Network, checked_epsilon


def verify(
    network: Network, certificate: str | os.PathLike[str], epsilon: Any = "0.01", *, plain: bool = False
) -> bnc.verify.Verdict:
    """Check every step of a certificate, that each added row excludes only unreliable designs, and that its
    design is reliable. `epsilon` and `plain` are as when it was written."""
    reliability = Reliability(network, epsilon)
    return bnc.verify.verify(
        certificate,
        model=Formulation(network, epsilon, plain=plain).model,
        check_row=reliability.implies,
        check_solution=reliability.holds_at,
    )


class Reliability:
    """The chance constraint, on a model whose first columns are the options, one of which each link takes."""

    def __init__(self, network: Network, epsilon: Any) -> None:
        self._required = 1 - checked_epsilon(epsilon)
        self._options = [(k, o.probability) for k, link in enumerate(network.links) for o in link.options]

    def implies(self, row: bnc.verify.AddedRow) -> bool:
        """A design violates the row only if each of the row's links takes one of the row's options."""
        if set(row.coefficients) != {1} or row.indices[-1] >= len(self._options) or row.upper is None:
            return False
        best: dict[int, Fraction] = {}
        for link, probability in (self._options[column] for column in row.indices):
            best[link] = max(probability, best.get(link, probability))
        return row.lower is None and row.upper >= len(best) - 1 and math.prod(best.values()) < self._required

    def holds_at(self, x: Sequence[Fraction]) -> bool:
        taken = (probability for (_, probability), value in zip(self._options, x, strict=False) if value)
        return math.prod(taken) >= self._required
