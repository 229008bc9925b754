"""The rows that the search works on, and the variables that equations have replaced in them."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bnc.search.numerics.block import Block
from bnc.search.presolve.substitution import Substitutions
from exactlp.rationals import Flags, Floats, Indices


class Formulation(NamedTuple):
    """`rows` are valid as written. The guide's sides are not widened, which suits a floating-point LP.

    `sources` gives each row's position in the formulation that this one was made from, or -1.
    """

    rows: Block
    guide_lower: Floats
    guide_upper: Floats
    sources: Indices
    substitutions: Substitutions
    implications: Block | None = None

    @classmethod
    def of(cls, rows: Block, guide: Block, cost: Floats) -> Formulation:
        return cls(rows, guide.lower, guide.upper, np.arange(rows.size), Substitutions.none(cost))

    @property
    def guide(self) -> Block:
        return self.rows._replace(lower=self.guide_lower, upper=self.guide_upper)

    def every_row(self) -> Block:
        """With the equations that define the replaced variables, so that propagation reaches those too."""
        return Block.stack([self.rows, self.substitutions.definitions])

    def take(self, which: Flags) -> Formulation:
        lower, upper, sources = self.guide_lower[which], self.guide_upper[which], self.sources[which]
        return self._replace(
            rows=self.rows.take(which), guide_lower=lower, guide_upper=upper, sources=sources
        )

    def extended(self, more: Block) -> Formulation:
        return self._replace(
            rows=Block.stack([self.rows, more]),
            guide_lower=np.concatenate([self.guide_lower, more.lower]),
            guide_upper=np.concatenate([self.guide_upper, more.upper]),
            sources=np.concatenate([self.sources, np.full(more.size, -1)]),
        )

    def without_idle_rows(self) -> Formulation:
        """Also without the entries that are zero."""
        tidy = self._replace(rows=self.rows.keep_entries(self.rows.data != 0))
        return tidy.take((self.guide_lower > -math.inf) | (self.guide_upper < math.inf))
