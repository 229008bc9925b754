"""Property tests for plug-ins: small models, real LP nodes, and an exact judge of every cut."""

from bnc.testing.case import Case, Scene
from bnc.testing.checks import check_propagator, check_separator
from bnc.testing.scene_node import make_node
from bnc.testing.outcome import Failure, Report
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
    "Failure",
    "Report",
    "Scene",
    "check_propagator",
    "check_separator",
    "fixed_charge_flows",
    "graphs",
    "knapsacks",
    "make_node",
    "mixed_programs",
    "models",
    "nodes",
    "points",
    "set_coverings",
    "set_packings",
]
