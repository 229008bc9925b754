"""What the cutset families share: the network, the search for node sets, and the rounding of their rows."""

from separators.capacity.network import CapacityNetwork
from separators.capacity.shortfall import overloaded_cut

__all__ = ["CapacityNetwork", "overloaded_cut"]
