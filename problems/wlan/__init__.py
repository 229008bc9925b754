"""WLAN planning: which candidate sites get an access point, for capacity or for fairness."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from problems.wlan.examples import example, generate
    from problems.wlan.floor_map import draw
    from problems.wlan.instance import Instance
    from problems.wlan.plan import Plan, evaluate
    from problems.wlan.reading import read, read_discs
    from problems.wlan.solving import Outcome, linearise, minimum_cover, solve

__all__ = [
    "Instance",
    "Outcome",
    "Plan",
    "draw",
    "evaluate",
    "example",
    "generate",
    "linearise",
    "minimum_cover",
    "read",
    "read_discs",
    "solve",
]

# Names load on first use, so that `bnc --help` imports neither numba nor SciPy.
_HOMES = {
    "examples": ("example", "generate"),
    "floor_map": ("draw",),
    "instance": ("Instance",),
    "plan": ("Plan", "evaluate"),
    "reading": ("read", "read_discs"),
    "solving": ("Outcome", "linearise", "minimum_cover", "solve"),
}


def __getattr__(name: str) -> Any:
    homes = [home for home, names in _HOMES.items() if name in names]
    if not homes:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{homes[0]}"), name)
