"""The heuristics that run by default. Private: the `heuristics` setting switches them off."""

from bnc.heuristics.diving import Diving
from bnc.heuristics.jump import FeasibilityJump
from bnc.heuristics.neighbourhoods import Rens, Rins
from bnc.heuristics.rounding import Rounding
from bnc.plugins.kinds import Heuristic

__all__ = ["Diving", "Rounding", "built_in_heuristics"]


def built_in_heuristics() -> list[Heuristic]:
    return [Rounding(), Diving(), FeasibilityJump(), Rens(), Rins()]
