"""Property tests for plug-ins: small models, real LP nodes, and an exact judge of every cut."""

from bnc.testing.case import Case, Scene
from bnc.testing.checks import (
    check_branching_rule,
    check_cut_selector,
    check_heuristic,
    check_lazy_constraint,
    check_propagator,
    check_relaxation,
    check_separator,
)
from bnc.testing.decorator import given_cuts
from bnc.testing.faces import Face, face
from bnc.testing.gap import GapClosed, gap_closed
from bnc.testing.outcome import Failure, Report
from bnc.testing.reproduction import load, restore, with_variables
from bnc.testing.scene_node import make_node
from bnc.testing.strategies import (
    fixed_charge_flows,
    graphs,
    knapsacks,
    mixed_programs,
    models,
    nodes,
    points,
    set_coverings,
    set_packings,
)

__all__ = [
    "Case",
    "Face",
    "Failure",
    "GapClosed",
    "Report",
    "Scene",
    "check_branching_rule",
    "check_cut_selector",
    "check_heuristic",
    "check_lazy_constraint",
    "check_propagator",
    "check_relaxation",
    "check_separator",
    "face",
    "fixed_charge_flows",
    "gap_closed",
    "given_cuts",
    "graphs",
    "knapsacks",
    "load",
    "make_node",
    "mixed_programs",
    "models",
    "nodes",
    "points",
    "restore",
    "set_coverings",
    "set_packings",
    "with_variables",
]
