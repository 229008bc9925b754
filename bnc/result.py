"""What a search returns."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from fractions import Fraction
from typing import TYPE_CHECKING, Any, NamedTuple

from gmpy2 import mpq

from bnc.errors import InputError
from bnc.figures import bound_text, relative_gap

if TYPE_CHECKING:
    from bnc.model.model import Model
    from bnc.plugins.node import Candidate
    from exactlp.rationals import Floats

RESULT_FORMAT = 1
_LARGEST = Fraction(10**308)


@dataclass
class PluginStatistics:
    """`cuts` counts the rows proposed, `applied` those that entered the LP, `ignored` those not violated."""

    calls: int = 0
    cuts: int = 0
    seconds: float = 0.0
    applied: int = 0
    ignored: int = 0
    solutions: int = 0


class Sample(NamedTuple):
    """The state of a search at one moment."""

    seconds: float
    nodes: int
    objective: float | None
    bound: float | None


@dataclass(frozen=True, kw_only=True, repr=False)
class Result:
    """`status` is "optimal", "infeasible", "unbounded", "feasible" (from a method that proves nothing),
    "time_limit", "node_limit", "work_limit" or "interrupted". Bounds are in the model's sense, and None
    where unknown."""

    status: str
    objective: Fraction | None = None
    bound: float | None = None
    lp_bound: float | None = None
    root_bound: float | None = None
    #: True only if no step of the bound rested on unchecked floating point.
    bound_rigorous: bool = False
    #: Third parties' plug-ins whose cuts or bounds were taken on trust.
    bound_assumes: tuple[str, ...] = ()
    #: The solution's largest violation of a row or a bound: zero, unless a tolerance was asked for.
    violation: Fraction = Fraction(0)
    nodes: int = 0
    seconds: float = 0.0
    #: The engine's effort, in simplex iterations on a tiny LP. It is the same on every run.
    work: float = 0.0
    separators: Mapping[str, PluginStatistics] = field(default_factory=dict)
    #: The same figures for the other kinds of plug-in.
    plugins: Mapping[str, PluginStatistics] = field(default_factory=dict)
    #: Seconds spent in "lp" and in the "gate".
    timing: Mapping[str, float] = field(default_factory=dict)
    history: tuple[Sample, ...] = ()
    model: Model | None = None
    incumbent: Candidate | None = None
    #: How the model's doubles were read: "simplest" or "exact".
    floats: str = "simplest"
    #: The sense of `objective` and of the bounds: the model's, unless an application has converted them.
    maximize: bool | None = None

    def __post_init__(self) -> None:
        if self.maximize is None and self.model is not None:
            object.__setattr__(self, "maximize", self.model.maximize)

    def with_bound(self, proved: Any) -> Result:
        """This result with an exact bound from outside the search, marked rigorous, if that is tighter."""
        from exactlp.rationals import float_above, float_below

        bound = float_above(proved) if self.maximize else float_below(proved)
        is_tighter = self.bound is None or (bound < self.bound if self.maximize else bound > self.bound)
        if self.status in ("infeasible", "unbounded") or not is_tighter:
            return self
        return replace(self, bound=bound, bound_rigorous=True, bound_assumes=())

    def without_bounds(self, status: str) -> Result:
        """This result with another status and no bounds: for a search of only a part of the problem."""
        return replace(
            self,
            status=status,
            bound=None,
            lp_bound=None,
            root_bound=None,
            bound_rigorous=False,
            bound_assumes=(),
            history=tuple(sample._replace(bound=None) for sample in self.history),
        )

    @property
    def x(self) -> Floats | None:
        """The solution's nearest doubles."""
        return None if self.incumbent is None else self.incumbent.x

    @property
    def values(self) -> dict[str, Fraction] | None:
        """The exact solution, by name or by variable."""
        from bnc.model.values import ValuesByName

        if self.incumbent is None or self.model is None:
            return None
        return ValuesByName(zip(self.model.variable_names, self.incumbent.values, strict=True))

    def value(self, of: Any) -> Any:
        """The exact value of a variable or an expression, or those of a list, dict or array of them."""
        if self.incumbent is None:
            raise InputError(f"there is no solution to take a value from: the status is {self.status}")
        return self.incumbent.value(of)

    @property
    def gap(self) -> float:
        """The distance from the objective to the bound, relative to the objective."""
        if self.objective is None or self.bound is None:
            return math.inf
        return relative_gap(float(max(-_LARGEST, min(self.objective, _LARGEST))), self.bound)

    def to_json(self) -> dict[str, Any]:
        """The content of a `--json` file."""
        values = self.values
        return {
            "format": RESULT_FORMAT,
            "status": self.status,
            "maximize": self.maximize,
            "objective": None if self.objective is None else str(mpq(self.objective)),
            "bound": self.bound,
            "lp_bound": self.lp_bound,
            "root_bound": self.root_bound,
            "bound_rigorous": self.bound_rigorous,
            "bound_assumes": list(self.bound_assumes),
            "violation": str(mpq(self.violation)),
            "floats": self.floats,
            "nodes": self.nodes,
            "seconds": self.seconds,
            "work": self.work,
            "separators": {name: asdict(figures) for name, figures in self.separators.items()},
            "plugins": {name: asdict(figures) for name, figures in self.plugins.items()},
            "timing": dict(self.timing),
            "history": [list(sample) for sample in self.history],
            # gmpy2 prints integers of any length; Python refuses those over 4,300 digits.
            "solution": None if values is None else {n: str(mpq(v)) for n, v in values.items() if v},
        }

    def _repr_html_(self) -> str:
        from bnc.reports import result_html

        return result_html(self)

    def __repr__(self) -> str:
        objective = None if self.objective is None else float(self.objective)
        bound = None if self.bound is None else bound_text(self.bound, self.maximize, digits=15)
        return (
            f"<Result {self.status}: objective {objective}, bound {bound}, "
            f"{self.nodes} nodes, {self.seconds:.2f} s>"
        )
