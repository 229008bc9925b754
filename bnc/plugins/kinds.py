"""The kinds of plug-in, and what they return. One object may be of several kinds."""

from __future__ import annotations

import abc
import enum
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

from bnc.model.model import Model
from bnc.plugins.cuts import Cut, CutBatch
from bnc.plugins.node import Candidate, Node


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
    def separate(self, node: Node) -> Iterable[Cut | CutBatch] | None: ...


class Verdict(enum.Enum):
    REJECT = "reject"


REJECT = Verdict.REJECT


class LazyConstraint(Plugin, abc.ABC):
    """Constraints that are part of the problem, but not of the model's rows."""

    #: A digest of the data that the model does not hold, so that another instance's checkpoint is refused.
    fingerprint: str = ""

    @abc.abstractmethod
    def check(self, candidate: Candidate) -> Iterable[Cut | CutBatch | Verdict] | None:
        """Yield rows that the candidate violates, or nothing to accept it.

        Where no row can say it, yield `REJECT`: no solution has these values of the integer variables.
        """


class Heuristic(Plugin, abc.ABC):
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
    """New bounds for one variable, as doubles. Crossed bounds say that the node is empty."""

    variable: int
    lower: float = -math.inf
    upper: float = math.inf


class Propagator(Plugin, abc.ABC):
    @abc.abstractmethod
    def propagate(self, node: Node) -> Iterable[Tighten] | None:
        """Yield bounds that every solution within the node's bounds satisfies."""


class Child(NamedTuple):
    """A part of a node. `bound`, if given, is one that no solution in it beats."""

    changes: Sequence[Tighten]
    bound: float | None = None


@dataclass(frozen=True)
class Bound:
    """No solution within the node is better than `value`: a double or a fraction, in the model's sense.

    The worst infinity says that the node holds nothing better than the incumbent. `rigorous` claims that
    rounding cannot have made the value wrong. `point` is a candidate if it is integral, and is `node.x` in
    a search without an LP. `children` branch in place of a rule: together they must hold every solution of
    the node that is better than both the incumbent and `point`, and the first is visited first. A relaxation
    that searched a subtree by itself returns what is left of it as children, and its size as `nodes`.
    """

    value: float | Fraction
    rigorous: bool = False
    point: Any = None
    children: Sequence[Child] | None = None
    nodes: int = 1


class Relaxation(Plugin, abc.ABC):
    @abc.abstractmethod
    def bound(self, node: Node) -> Bound | None: ...


class BranchingRule(Plugin, abc.ABC):
    @abc.abstractmethod
    def branch(self, node: Node) -> int | Sequence[Child] | None:
        """An integer variable to split, or children that cover the node, or None to ask the next rule."""


class OpenNode(NamedTuple):
    """A node that waits. `bound` and `estimate` are in the model's sense; `number` counts creations."""

    bound: float
    estimate: float
    depth: int
    number: int


class NodeSelector(Plugin, abc.ABC):
    #: Whether the search may go on with a child of the last node, without asking.
    plunge: bool = True

    @abc.abstractmethod
    def priority(self, node: OpenNode) -> float:
        """The lowest goes first; among equals, the newest."""


class Event(NamedTuple):
    """`kind` is "start", "round" (of root cuts), "node", "incumbent", "restart" or "end".

    `source` names who found an incumbent. For "node", `node` and `parent` number the node that was
    finished and its parent (-1 at the root), and `source` says how it ended.
    """

    kind: str
    seconds: float
    nodes: int
    open_nodes: int
    bound: float
    incumbent: Candidate | None
    cuts: int
    source: str = ""
    node: int = -1
    parent: int = -1
    depth: int = 0


class Listener(Plugin, abc.ABC):
    #: The least time from one of its events to the next "node" event. Zero tells it of every node.
    node_event_seconds: float = 0.0

    @abc.abstractmethod
    def notify(self, event: Event) -> bool | None:
        """Return True to stop the search, which then ends as "interrupted"."""


KINDS = (
    Separator,
    LazyConstraint,
    Heuristic,
    Propagator,
    Relaxation,
    BranchingRule,
    NodeSelector,
    Listener,
)
