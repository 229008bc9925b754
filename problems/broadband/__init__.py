"""Reliable microwave backhaul: the cheapest bandwidths that carry all demands with a given confidence."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from problems.broadband.design import Design, Route
    from problems.broadband.drawing import draw_curve, draw_network
    from problems.broadband.examples import example, grid
    from problems.broadband.formats.radio import read_radio
    from problems.broadband.network import Demand, Link, Network, Option
    from problems.broadband.obstacles import Obstacle
    from problems.broadband.proofs import verify
    from problems.broadband.reading import from_networkx, read_network, write_network
    from problems.broadband.routing import route
    from problems.broadband.solving import Plan, build_model, solve, sweep
    from problems.broadband.tables import link_table, sweep_table

__all__ = [
    "Demand",
    "Design",
    "Link",
    "Network",
    "Obstacle",
    "Option",
    "Plan",
    "Route",
    "build_model",
    "draw_curve",
    "draw_network",
    "example",
    "from_networkx",
    "grid",
    "link_table",
    "read_network",
    "read_radio",
    "route",
    "solve",
    "sweep",
    "sweep_table",
    "verify",
    "write_network",
]

# Names load on first use, so that `bnc --help` imports neither numba nor SciPy.
_HOMES = {
    "design": "Design Route",
    "drawing": "draw_curve draw_network",
    "examples": "example grid",
    "formats.radio": "read_radio",
    "network": "Demand Link Network Option",
    "obstacles": "Obstacle",
    "proofs": "verify",
    "reading": "from_networkx read_network write_network",
    "routing": "route",
    "solving": "Plan build_model solve sweep",
    "tables": "link_table sweep_table",
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names.split():
            return getattr(import_module(f"{__name__}.{home}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
