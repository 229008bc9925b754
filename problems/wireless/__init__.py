"""Wireless network design: choose powers and servers so that the most revenue is truly served."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from problems.wireless.checking import Audit, audit
    from problems.wireless.generators import example, generate
    from problems.wireless.network import Network
    from problems.wireless.plan import Plan
    from problems.wireless.plan_files import read_plan, write_plan
    from problems.wireless.plot import coverage_map
    from problems.wireless.problem import Problem
    from problems.wireless.profiles import Profile, read_profiles
    from problems.wireless.propagation import predict_network
    from problems.wireless.reading import read_network
    from problems.wireless.solving import Design, build_model, least_powers, solve

__all__ = [
    "METHODS",
    "Audit",
    "Design",
    "Network",
    "Plan",
    "Problem",
    "Profile",
    "audit",
    "build_model",
    "coverage_map",
    "example",
    "generate",
    "least_powers",
    "predict_network",
    "read_network",
    "read_plan",
    "read_profiles",
    "solve",
    "write_plan",
]

METHODS = ("auto", "box", "big-m", "discrete", "power-indexed", "wplan", "assignment")

# Names load on first use, so that `bnc --help` imports neither numba nor SciPy.
_HOMES = {
    "checking": ("Audit", "audit"),
    "generators": ("example", "generate"),
    "network": ("Network",),
    "plan": ("Plan",),
    "plan_files": ("read_plan", "write_plan"),
    "plot": ("coverage_map",),
    "problem": ("Problem",),
    "profiles": ("Profile", "read_profiles"),
    "propagation": ("predict_network",),
    "reading": ("read_network",),
    "solving": ("Design", "build_model", "least_powers", "solve"),
}


def __getattr__(name: str) -> Any:
    module = next((module for module, names in _HOMES.items() if name in names), None)
    if module is None:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{module}"), name)
