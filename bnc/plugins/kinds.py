"""The kinds of plug-in, and what they return. One object may be of several kinds."""

from __future__ import annotations

import abc
import enum
import inspect
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from bnc.errors import InputError
from bnc.model.arrays import ExpressionArray
from bnc.model.expressions import Comparison, Linear
from bnc.model.model import Model
from bnc.model.values import positions_of
from bnc.plugins.candidates import CutCandidates
from bnc.plugins.cuts import Cut, CutBatch, as_cuts
from bnc.plugins.node import Candidate, Node
from exactlp.rationals import Floats, float_above, float_below


class Plugin:
    """The base of every kind of plug-in."""

    _built_in = False

    def __init_subclass__(cls, *, built_in: bool = False, **keywords: Any) -> None:
        """`built_in=True` marks a class that ships with bnc. A subclass does not inherit the mark."""
        super().__init_subclass__(**keywords)
        cls._built_in = built_in

    @property
    def name(self) -> str:
        """Shown in results and errors. Override it with a plain class attribute."""
        return type(self).__name__

    def setup(self, model: Model) -> None:
        """Called once before each search."""

    def trusts_checkpoint(self, plugins: Sequence[str], rigorous: bool) -> bool:
        """Whether this search may go on with the tree of one that had plug-ins of these names.

        `rigorous` is that search's `bound_rigorous`. On False, only its incumbent is taken.
        """
        return True


def is_built_in(plugin: Plugin) -> bool:
    """Whether a plug-in ships with bnc, whose own tests then vouch for its rows and bounds."""
    return type(plugin)._built_in


class Separator(Plugin, abc.ABC):
    """Proposes cuts that no solution violates. The engine picks among them, and decides when to ask."""

    #: False for a family that is worth its time at the root only.
    in_tree: bool = True
    #: True for a family that needs no knowledge beyond the model, and that runs unless told otherwise.
    default: bool = False

    @abc.abstractmethod
    def separate(self, node: Node) -> Iterable[Any] | None:
        """Yield cuts: each a `Cut`, a `CutBatch`, a constraint such as `x + y <= 1`, or an array of them."""


class FunctionSeparator(Separator):
    """A plain function of a node, as a separator with the function's name."""

    def __init__(self, function: Callable[[Node], Any]) -> None:
        self.function = function
        try:
            inspect.signature(function).bind(None)
        except TypeError:
            raise InputError(f"a function that separates takes one argument: def {self.name}(node)") from None
        except ValueError:  # it has no signature to check
            pass

    @property
    def _original(self) -> Any:
        return self.function.func if isinstance(self.function, partial) else self.function

    @property
    def name(self) -> str:
        """The function's name."""
        return getattr(self._original, "__name__", type(self._original).__name__)

    def separate(self, node: Node) -> Any:
        """What the function gives."""
        return self.function(node)


def defining_module(plugin: Plugin) -> str:
    """The name of the module that holds a plug-in's code."""
    return (plugin._original if isinstance(plugin, FunctionSeparator) else type(plugin)).__module__


class CutSelector(Plugin, abc.ABC):
    """Chooses which violated cuts enter the LP in a round. The others wait in the pool."""

    @abc.abstractmethod
    def select(self, node: Node, cuts: CutCandidates) -> Iterable[int] | None:
        """The positions of the chosen cuts, or None to ask the next selector, and last the built-in one."""


class Verdict(enum.Enum):
    REJECT = "reject"


REJECT = Verdict.REJECT


class LazyConstraint(Plugin, abc.ABC):
    """Constraints that are part of the problem, but not of the model's rows."""

    #: A digest of the data that the model does not hold, so that another instance's checkpoint is refused.
    fingerprint: str = ""

    @abc.abstractmethod
    def check(self, candidate: Candidate) -> Iterable[Any] | None:
        """Yield rows that the candidate violates, or nothing to accept it.

        Where no row can say it, yield `REJECT`: no solution has these values of the integer variables.
        """

    def implied_bounds(self, x: Floats) -> tuple[Floats, Floats] | None:
        """Lower and upper bounds on all variables that hold where the integer ones have their values in `x`.

        A candidate's continuous variables are optimised within them. The LP does not know them, so the
        plug-in should also be a branching rule that `enforces` them.
        """
        return None


class Heuristic(Plugin, abc.ABC):
    """Proposes solutions, which the search checks exactly."""

    #: False to be asked also where there is no LP point, first of all before the root's LP.
    needs_point: bool = True
    #: True for a costly one, which is not asked between the root's rounds of cuts, but after them.
    waits_for_cuts: bool = False
    #: While it finds nothing it is asked ever more rarely, down to once in this many nodes.
    longest_wait: int = 60

    @abc.abstractmethod
    def propose(self, node: Node) -> Iterable[Any] | None:
        """Yield vectors. One that is exactly feasible is kept as it is; of any other, the rounded
        integers are kept and the rest recomputed. `node.incumbent` is current after each yield."""


class Tighten(NamedTuple):
    """New bounds for one variable, or for an array of them. Crossed bounds say that the node is empty."""

    variable: Any
    lower: Any = -math.inf
    upper: Any = math.inf


def as_changes(output: Any, model: Model) -> Iterator[Tighten]:
    """The bound changes in what a plug-in gave, each on one variable.

    It may give a `Tighten`, constraints on one variable each such as `x[3] <= 0`, None, and lists of these.
    """
    if isinstance(output, Tighten):
        variable, lower, upper = output
        if type(variable) is int:
            yield output
        elif isinstance(variable := model.resolve(variable), ExpressionArray | list):
            parts = np.broadcast_arrays(positions_of(variable), np.asarray(lower), np.asarray(upper))
            yield from map(Tighten, *(part.ravel().tolist() for part in parts))
        else:
            yield Tighten(positions_of(variable), lower, upper)
    elif isinstance(item := model.resolve(output), Comparison):
        for cuts in as_cuts(item, model):
            yield from map(_as_change, cuts if isinstance(cuts, CutBatch) else [cuts])
    elif isinstance(item, Iterable) and not isinstance(item, Linear | str):
        for part in item:
            yield from as_changes(part, model)
    elif item is not None:
        raise TypeError(f"expected a bnc.Tighten or a bound such as `x <= 0`, and got {item!r}")


def _as_change(cut: Cut) -> Tighten:
    if len(cut.indices) != 1 or not (factor := cut.coefficients[0]):
        raise TypeError(
            "a bound is a constraint on one variable, such as `x <= 0`: yield any other row "
            "from a separator, "
            "or branch on it with Child([], rows=[x + y <= 1])"
        )
    sides = (
        side * math.copysign(1, factor) if isinstance(side, float) else side / factor
        for side in (cut.lower, cut.upper)
    )
    lower, upper = sides if factor > 0 else reversed(list(sides))
    return Tighten(int(cut.indices[0]), float_below(lower), float_above(upper))


class Propagator(Plugin, abc.ABC):
    """Tightens a node's bounds on the variables, before its LP is solved."""

    @abc.abstractmethod
    def propagate(self, node: Node) -> Iterable[Tighten] | None:
        """Yield bounds that every solution within the node's bounds satisfies."""


class Child(NamedTuple):
    """A part of a node. `bound`, if given, is one that no solution in it beats.

    `rows` are cuts or constraints that hold in this part only, for branching on a sum.
    """

    changes: Sequence[Any] = ()
    bound: float | None = None
    rows: Sequence[Any] = ()


@dataclass(frozen=True)
class Bound:
    """No solution within the node is better than `value`: a double or a fraction, in the model's sense.

    The worst infinity says that the node holds nothing better than the incumbent. `rigorous` claims that
    rounding cannot have made the value wrong. `point` is a candidate if it is integral, and is `node.x` in
    a search without an LP. `children` branch in place of a rule: together they must hold every solution of
    the node that is better than both the incumbent and `point`, and the first is visited first. A relaxation
    that searched a subtree by itself returns what is left of it as children, and its size as `nodes`.
    `overall` is a bound for the whole problem, if the relaxation knows one: all open nodes then take it.
    """

    value: float | Fraction
    rigorous: bool = False
    point: Any = None
    children: Sequence[Child] | None = None
    nodes: int = 1
    overall: float | Fraction | None = None


class Relaxation(Plugin, abc.ABC):
    """Bounds a node's objective without the LP."""

    @abc.abstractmethod
    def bound(self, node: Node) -> Bound | None:
        """A bound on every solution within the node, or None if it has none."""


class BranchingRule(Plugin, abc.ABC):
    """Splits a node that is neither pruned nor solved."""

    #: True to be asked also where the LP's point is integral, and where the LP is unbounded along `node.ray`.
    enforces: bool = False

    @abc.abstractmethod
    def branch(self, node: Node) -> int | Sequence[Child] | None:
        """An integer variable to split, or children that cover the node, or None to ask the next rule."""


class OpenNode(NamedTuple):
    """A node that waits to be solved. Its values are in the model's sense."""

    #: No solution in the node is better.
    bound: float
    #: What pseudocosts expect its LP's value to be; else the bound.
    estimate: float
    #: The number of branchings from the root.
    depth: int
    #: Counts the nodes in the order of their making.
    number: int


class NodeSelector(Plugin, abc.ABC):
    """Orders the open nodes."""

    #: Whether the search may go on with a child of the last node, without asking.
    plunge: bool = True

    @abc.abstractmethod
    def priority(self, node: OpenNode) -> float:
        """The lowest goes first; among equals, the newest."""


class Event(NamedTuple):
    """Something that has happened in a search, and where the search then stands."""

    #: "start", "round" (of root cuts), "node", "incumbent", "restart" or "end".
    kind: str
    #: Wall time since the search began.
    seconds: float
    #: How many nodes are finished.
    nodes: int
    #: How many nodes are open.
    open_nodes: int
    #: No solution is better. It is infinite until there is a bound.
    bound: float
    #: The best solution so far.
    incumbent: Candidate | None
    #: How many cuts are in the LP.
    cuts: int
    #: Who found an incumbent; or how a node ended: "branched", "pruned", "infeasible" or "solved".
    source: str = ""
    #: For "node", the number of the finished node.
    node: int = -1
    #: For "node", the number of its parent, which is -1 at the root.
    parent: int = -1
    #: For "node", its depth.
    depth: int = 0


class Listener(Plugin, abc.ABC):
    """Is told of the events of a search, and may stop it."""

    #: The least time from one of its events to the next "node" event. Zero tells it of every node.
    node_event_seconds: float = 0.0

    @abc.abstractmethod
    def notify(self, event: Event) -> bool | None:
        """Return True to stop the search, which then ends as "interrupted"."""


KINDS = (
    Separator,
    CutSelector,
    LazyConstraint,
    Heuristic,
    Propagator,
    Relaxation,
    BranchingRule,
    NodeSelector,
    Listener,
)
