"""Cutset inequalities: (6) in Classen, Coudert, Koster and Nepomuceno, "A chance-constrained model and
cutting planes for fixed broadband wireless networks" (2011).

The arcs that leave a node set S carry all the demand d(S) that does, so sum b y >= d(S) over their
options, of capacity b. Dividing by one of those capacities, a > 0, and rounding up gives

    sum ceil(b / a) y >= ceil(d(S) / a).

Rounding up the left keeps the row valid because y >= 0; the left is then whole, so the right may follow.
"""

from separators.capacity.rounding import UNSHIFTED
from separators.capacity.separator import NodeSetSeparator

__all__ = ["Cutset"]


class Cutset(NodeSetSeparator, built_in=True):
    """Rounded capacity across a cut of a network."""

    name = "cutset"
    rounding = UNSHIFTED
    in_tree = False
