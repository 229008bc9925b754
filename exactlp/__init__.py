"""Linear programming in rational arithmetic."""

from exactlp.deadline import Deadline
from exactlp.matrix import RationalMatrix
from exactlp.program import Program
from exactlp.rationals import Rationals

__all__ = ["Deadline", "Program", "RationalMatrix", "Rationals"]
