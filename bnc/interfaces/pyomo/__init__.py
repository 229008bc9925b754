"""bnc as a solver of Pyomo. After this import, `SolverFactory("bnc")` gives it."""

try:
    import pyomo.environ  # noqa: F401
except ModuleNotFoundError as error:
    raise ModuleNotFoundError("this needs Pyomo: pip install 'bnc-framework[pyomo]'", name="pyomo") from error

from bnc.interfaces.pyomo.solver import BNC
from bnc.interfaces.pyomo.translation import to_model

__all__ = ["BNC", "to_model"]
