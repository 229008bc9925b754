"""What a plug-in sees of the search: a node, an exact point, and an LP to experiment on."""

from __future__ import annotations

import abc
from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from bnc.model.model import Model
from bnc.model.readings import SIMPLEST
from bnc.model.values import evaluate
from bnc.plugins.cuts import Cut, Rows
from exactlp import Deadline, Rationals
from exactlp.rationals import Flags, Floats, Indices, fraction

if TYPE_CHECKING:
    from bnc.kernels.aggregation.aggregate import Aggregate

#: An LP value this near to a whole number counts as integral. No answer rests on it.
INTEGRALITY_TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False)
class Candidate:
    """A point that satisfies the model's rows, bounds and integrality exactly."""

    exact: Rationals
    objective: Fraction
    model: Model | None = field(default=None, repr=False)

    @property
    def x(self) -> Floats:
        """The nearest doubles; exact for integer variables up to 2**53."""
        return self.exact.floats if self.model is None else self.model.by_variable(self.exact.floats)

    @property
    def floats(self) -> str:
        """How `value` reads the doubles in an expression: as the search does."""
        return SIMPLEST if self.model is None else self.model.floats

    def value(self, of: Any) -> Any:
        """The exact value of a variable or an expression, or those of a list, dict or array of them."""
        resolve = (lambda thing: thing) if self.model is None else self.model.resolve
        return evaluate(of, resolve, lambda linear: linear.value(self))

    @cached_property
    def values(self) -> tuple[Fraction, ...]:
        """The exact value of each variable."""
        return tuple(self.fractions.tolist())

    @cached_property
    def fractions(self) -> np.ndarray:
        """`values` as a read-only array."""
        distinct, where = np.unique(self.exact.floats, return_inverse=True)
        # An infinity stands for a value that is too large for a double, and so is inexact.
        values = np.array(
            [Fraction(x) if abs(x) < np.inf else None for x in distinct.tolist()], dtype=object
        )[where]
        for column in np.flatnonzero(self.exact.inexact()).tolist():
            values[column] = self[column]
        values.flags.writeable = False
        return values

    def __getitem__(self, variable: int) -> Fraction:
        return fraction(self.exact[variable])


class TableauRow(NamedTuple):
    """A row of the simplex tableau, as a sum of `node.rows`. It is rounded, so it is a suggestion only."""

    #: The weight of each of `node.rows` in the sum.
    multipliers: Floats
    #: The coefficient of each variable in the sum: `coefficients . x = multipliers . (A x)`.
    coefficients: Floats


class Pseudocosts(NamedTuple):
    """For each variable, by how much branching has worsened the bound, per unit of the variable's change.

    A direction that was never measured has the mean over all variables, and a count of zero.
    """

    down: Floats
    up: Floats
    down_count: Indices
    up_count: Indices


class Trial(NamedTuple):
    """How a tentative LP ended. No solution within its bounds is better than `bound`, in the model's sense.

    `status` is "optimal", "infeasible" (it holds nothing better than the incumbent, and the bound is the
    worst infinity) or "unfinished" (a limit was reached, or the LP failed).
    """

    status: str
    bound: float


class Probe(abc.ABC):
    """Tentative bound changes at a node, for diving and strong branching. All are undone at the end."""

    #: How the last `solve` ended, which tells why it returned None.
    trial: Trial | None = None

    @property
    @abc.abstractmethod
    def lower(self) -> Floats:
        """The variables' lower bounds, with the changes so far."""

    @property
    @abc.abstractmethod
    def upper(self) -> Floats:
        """The variables' upper bounds, with the changes so far."""

    @abc.abstractmethod
    def tighten(self, variable: int, lower: float = -np.inf, upper: float = np.inf) -> bool:
        """Narrow a variable and propagate. False, with nothing changed, if no better solution is left."""

    def fix(self, variables: Any, values: Any, insist: bool = True) -> bool:
        """Fix integer variables in turn, each as near to its value as its bounds have come to allow.

        Where propagation refutes a value, the next one is tried; False, with nothing changed, says that
        some variable had none. Without `insist`, such a variable stays free.
        """
        raise RuntimeError("fixing needs a running search")

    @abc.abstractmethod
    def undo(self) -> None:
        """Take back the last `tighten` or `fix` that returned True."""

    @abc.abstractmethod
    def solve(self, iteration_limit: int | None = None) -> Floats | None:
        """The LP's optimum within the bounds; None if it cannot beat the incumbent, or was not reached."""

    def minimize(self, cost: Any, iteration_limit: int | None = None) -> Floats | None:
        """The LP's point that is least for other costs; None if there is none, or it was not reached."""
        raise RuntimeError("another objective needs a running search")


class Node(abc.ABC):
    """The node in hand, in the user's variables and sense. Arrays are read-only, and good for one call.

    The global bounds hold for the solutions that the search still needs, so they may be tighter than
    the model's. A cut that rests on `lower` or `upper` must be declared local.
    """

    model: Model
    #: The seeded generator of the plug-in that is being called. No other draws from it.
    rng: np.random.Generator
    depth: int
    #: How many nodes were finished before this one.
    number: int
    #: How many rounds of cuts this node has had.
    round: int
    #: True while a certificate is written: only then is a cut's `derivation` worth computing.
    wants_derivations: bool = False
    #: A direction in which the LP is unbounded. Only a branching rule that `enforces` is ever shown one.
    ray: Floats | None = None

    @property
    @abc.abstractmethod
    def x(self) -> Floats:
        """The relaxation's optimum. Reading it where `has_point` is false raises an error."""

    def value(self, of: Any) -> Any:
        """The value at `x` of a variable or an expression, or those of a list, dict or array of them."""
        x = np.asarray(self.x)
        return evaluate(of, self.model.resolve, lambda linear: linear.at(x))

    @property
    @abc.abstractmethod
    def has_point(self) -> bool:
        """Always true for separators."""

    @property
    @abc.abstractmethod
    def lower(self) -> Floats:
        """The variables' lower bounds at this node."""

    @property
    @abc.abstractmethod
    def upper(self) -> Floats:
        """The variables' upper bounds at this node."""

    @property
    @abc.abstractmethod
    def global_lower(self) -> Floats:
        """Lower bounds that hold for every solution still needed."""

    @property
    @abc.abstractmethod
    def global_upper(self) -> Floats:
        """Upper bounds that hold for every solution still needed."""

    @property
    @abc.abstractmethod
    def rows(self) -> Rows:
        """The rows of the LP, valid as written. Derive cuts from these, not from `model.matrix`,
        whose doubles only approximate data such as 0.1."""

    @property
    def fractional(self) -> Indices:
        """The positions of the integer variables that are fractional in `x`."""
        x = self.x
        return np.flatnonzero(self.model.integer & (np.abs(x - np.rint(x)) > INTEGRALITY_TOLERANCE))

    @property
    def integral(self) -> Flags:
        """The integer variables, and the continuous ones that are whole in every solution still needed."""
        return self.model.integer

    @property
    def work(self) -> float:
        """The search's effort so far, as in `Result.work`. A budget set by it is the same on every run."""
        return 0.0

    @property
    def implications(self) -> Rows | None:
        """Valid rows of two variables, one of them binary, that probing found and the LP does not hold."""
        return None

    @property
    def lazy_rows(self) -> Sequence[Cut]:
        """The rows by which lazy constraints have refused candidates so far, oldest first."""
        return ()

    @property
    def bound(self) -> float:
        """No solution in this node is better."""
        return np.inf if self.model.maximize else -np.inf

    @property
    def incumbent(self) -> Candidate | None:
        """The best solution so far, if any."""
        return None

    @property
    def duals(self) -> Floats | None:
        """One per row of `rows`, with `reduced_costs = model.cost - duals @ rows.matrix`."""
        return None

    @property
    def reduced_costs(self) -> Floats | None:
        """The costs less the duals' sum of `rows`; None where there are no duals."""
        duals = self.duals
        return None if duals is None else self.model.by_variable(self.model.cost - duals @ self.rows.matrix)

    @property
    def basic(self) -> Flags | None:
        """Which variables are basic at `x`; None where there is no basis."""
        return None

    def tableau_multipliers(self, variable: int) -> Floats | None:
        """The combination of `rows` that is a basic variable's tableau row; None for any other variable."""
        return None

    def tableau_row(self, variable: int) -> TableauRow | None:
        """The row of the simplex tableau in which the variable is basic, if there is one."""
        multipliers = self.tableau_multipliers(variable)
        return None if multipliers is None else TableauRow(multipliers, self.rows.transposed @ multipliers)

    def aggregate(self, weights: Any, *, local: bool = False) -> Aggregate:
        """The safe sum of `rows`, by one weight for each row or by a dict `{row: weight}`.

        Its `mir()`, `chvatal_gomory()` and `cover()` give cuts that are valid whatever the weights. With
        `local`, or with a weight on a local row, they use this node's bounds and are local cuts.
        """
        from bnc.kernels.aggregation.aggregate import Aggregate  # here, as it loads numba

        return Aggregate(self, weights, local)

    def expired(self) -> bool:
        """Whether the time is up or Ctrl-C was pressed. Long-running plug-ins ask, and return."""
        return False

    @property
    def deadline(self) -> Deadline:
        """`expired`, in the form that `exactlp.solve` takes."""
        return _NodeDeadline(self)

    def probe(self) -> AbstractContextManager[Probe]:
        """A context in which to try bound changes. They are undone at its end."""
        raise RuntimeError("probing needs a running search")

    @property
    def pseudocosts(self) -> Pseudocosts:
        """What branching on each variable has gained so far."""
        columns = self.model.num_variables
        return Pseudocosts(*np.ones((2, columns)), *np.zeros((2, columns), dtype=np.int64))

    def strong_branch(self, variable: Any, iteration_limit: int | None = None) -> tuple[Trial, Trial]:
        """Solve the LPs of a fractional variable's down and up child. The pseudocosts learn from both."""
        raise RuntimeError("strong branching needs a running search")

    def solve_subproblem(self, model: Model, **settings: Any) -> Candidate | None:
        """The best solution of another model, by a quiet search that shares this one's time and seed."""
        raise RuntimeError("a subproblem needs a running search")

    def solve_sub_mip(self, lower: Any, upper: Any, node_limit: int) -> list[Floats]:
        """Points that beat the incumbent within other bounds, the best first, for a heuristic to propose.

        They come from a short search of the presolved problem, and are not yet checked exactly.
        """
        raise RuntimeError("a sub-MIP needs a running search")


class _NodeDeadline(Deadline):
    def __init__(self, node: Node) -> None:
        super().__init__()
        self._node = node

    def expired(self) -> bool:
        return self._node.expired()
