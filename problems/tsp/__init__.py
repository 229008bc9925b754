"""The symmetric travelling salesman problem: a small, complete application to learn from."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from problems.tsp.instance import Instance
    from problems.tsp.proofs import verify
    from problems.tsp.tours import Tour, solve
    from problems.tsp.tsplib import read

__all__ = ["Instance", "Tour", "read", "solve", "verify"]

_HOMES = {"Instance": "instance", "read": "tsplib", "Tour": "tours", "solve": "tours", "verify": "proofs"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
