"""Branch and cut with plug-in cuts and exactly checked answers."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from bnc.shadowing import share_names as _share_names

if TYPE_CHECKING:
    from bnc.errors import DebugSolutionError, InputError, Notice
    from bnc.interfaces.scipy import milp
    from bnc.io import read, write
    from bnc.job import Job
    from bnc.linear import LPResult, solve_lp
    from bnc.model.builder import ModelBuilder
    from bnc.model.checking import SolutionCheck, check_solution
    from bnc.model.model import Model
    from bnc.plugins.candidates import CutCandidates
    from bnc.plugins.cuts import Cut, CutBatch, Rounding, Rows, Split
    from bnc.plugins.kinds import (
        REJECT,
        Bound,
        BranchingRule,
        Child,
        CutSelector,
        Event,
        Heuristic,
        LazyConstraint,
        Listener,
        NodeSelector,
        OpenNode,
        Plugin,
        Propagator,
        Relaxation,
        Separator,
        Tighten,
    )
    from bnc.plugins.node import Candidate, Node, Probe, Pseudocosts, Trial
    from bnc.plugins.registry import select_separators
    from bnc.result import PluginStatistics, Result
    from bnc.selection import GreedySelector
    from bnc.settings import Settings
    from bnc.solving import solve

__version__ = "0.2.0"

_share_names()

__all__ = [
    "REJECT",
    "Bound",
    "BranchingRule",
    "Candidate",
    "Child",
    "Cut",
    "CutBatch",
    "CutCandidates",
    "CutSelector",
    "DebugSolutionError",
    "Event",
    "GreedySelector",
    "Heuristic",
    "InputError",
    "Job",
    "LPResult",
    "LazyConstraint",
    "Listener",
    "Model",
    "ModelBuilder",
    "Node",
    "NodeSelector",
    "Notice",
    "OpenNode",
    "Plugin",
    "PluginStatistics",
    "Probe",
    "Propagator",
    "Pseudocosts",
    "Relaxation",
    "Result",
    "Rounding",
    "Rows",
    "Separator",
    "Settings",
    "SolutionCheck",
    "Split",
    "Tighten",
    "Trial",
    "check_solution",
    "milp",
    "read",
    "select_separators",
    "solve",
    "solve_lp",
    "write",
]

# Names load on first use, so that `bnc --help` imports neither numba nor SciPy.
_HOMES = {
    "bnc.errors": "DebugSolutionError InputError Notice",
    "bnc.interfaces.scipy": "milp",
    "bnc.io": "read write",
    "bnc.job": "Job",
    "bnc.linear": "LPResult solve_lp",
    "bnc.model.builder": "ModelBuilder",
    "bnc.model.checking": "SolutionCheck check_solution",
    "bnc.model.model": "Model",
    "bnc.plugins.candidates": "CutCandidates",
    "bnc.plugins.cuts": "Cut CutBatch Rounding Rows Split",
    "bnc.plugins.kinds": (
        "REJECT Bound BranchingRule Child CutSelector Event Heuristic LazyConstraint Listener "
        "NodeSelector OpenNode Plugin Propagator Relaxation Separator Tighten"
    ),
    "bnc.plugins.node": "Candidate Node Probe Pseudocosts Trial",
    "bnc.plugins.registry": "select_separators",
    "bnc.result": "PluginStatistics Result",
    "bnc.selection": "GreedySelector",
    "bnc.settings": "Settings",
    "bnc.solving": "solve",
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names.split():
            globals()[name] = value = getattr(import_module(home), name)
            return value
    raise AttributeError(f"module 'bnc' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
