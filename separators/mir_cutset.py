"""Mixed-integer rounding (Nemhauser and Wolsey, 1990) of the capacity across a cut.

As for shifted cutsets, but any option's capacity may be an arc's shift, any difference of two capacities
the divisor q, and a coefficient keeps its fractional part as far as that is valid. With shifted
coefficients c, a shifted demand D and its remainder r = D - q (ceil(D / q) - 1):

    sum (r floor(c / q) + min(r, c mod q)) y >= r ceil(D / q).

The function of c is subadditive and never falls, and the right side is its value at D. For the same shift
and divisor the row implies the Chvatal-Gomory one.
"""

from separators.capacity.network import CapacityNetwork
from separators.capacity.rounding import MIXED
from separators.capacity.separator import NodeSetSeparator

__all__ = ["MirCutset"]


class MirCutset(NodeSetSeparator, built_in=True):
    """Mixed-integer rounding of the capacity across a cut of a network."""

    name = "mir-cutset"
    rounding = MIXED

    def __init__(self, network: CapacityNetwork) -> None:
        super().__init__(network)
