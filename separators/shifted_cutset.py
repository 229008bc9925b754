"""Shifted cutset inequalities: (8) in Classen, Coudert, Koster and Nepomuceno, "A chance-constrained
model and cutting planes for fixed broadband wireless networks" (2011).

Each arc takes exactly one option, so its least capacity m is there in any case. Taking it off both
sides of the cut's row sum b y >= d(S), dividing by a difference a = b - m > 0 and rounding up gives

    sum ceil((b - m) / a) y >= ceil((d(S) - sum m) / a).

The shift adds multiples of equations, and the rounding is Chvatal-Gomory's.
"""

from separators.capacity.rounding import SHIFTED
from separators.capacity.separator import NodeSetSeparator

__all__ = ["ShiftedCutset"]


class ShiftedCutset(NodeSetSeparator, built_in=True):
    """Rounded capacity across a cut, beyond what its arcs have in any case."""

    name = "shifted-cutset"
    rounding = SHIFTED
    in_tree = False
