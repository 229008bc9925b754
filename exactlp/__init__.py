"""Linear programming in rational arithmetic."""

from exactlp.checker import check
from exactlp.deadline import Deadline
from exactlp.matrix import RationalMatrix
from exactlp.program import Program
from exactlp.rationals import Rationals, parse_number
from exactlp.scipy_style import linprog
from exactlp.solution import Solution
from exactlp.solver import solve
from exactlp.subsystem import Subsystem, iis

__all__ = [
    "Deadline",
    "Program",
    "RationalMatrix",
    "Rationals",
    "Solution",
    "Subsystem",
    "check",
    "iis",
    "linprog",
    "parse_number",
    "solve",
]
