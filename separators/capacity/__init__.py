"""What the cutset families share: the network, the search for node sets, and the rounding of their rows."""

from separators.capacity.network import CapacityNetwork, Graph
from separators.capacity.rounding import MIXED, Roundings, best_roundings, rounded_rows
from separators.capacity.separator import NodeSetSeparator
from separators.capacity.shortfall import overloaded_cut

__all__ = [
    "MIXED",
    "CapacityNetwork",
    "Graph",
    "NodeSetSeparator",
    "Roundings",
    "best_roundings",
    "overloaded_cut",
    "rounded_rows",
]
