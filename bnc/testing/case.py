"""What a plug-in is tested on: a small model, and the nodes of it that the plug-in is shown."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

from bnc.errors import InputError
from bnc.model.model import Model
from bnc.plugins.cuts import Cut
from bnc.plugins.kinds import LazyConstraint, Plugin
from bnc.plugins.registry import as_plugin


@dataclass(frozen=True, kw_only=True, eq=False)
class Scene:
    """One node, written down. With no arguments it is the root, at the optimal vertex of its LP."""

    #: Shown as `node.x` in place of the LP's optimum. Such a node has no basis.
    point: Any = None
    #: The node's bounds; the global ones if left out.
    lower: Any = None
    upper: Any = None
    #: The model's if left out.
    global_lower: Any = None
    global_upper: Any = None
    #: Valid rows that follow the model's in `node.rows`.
    cuts: Sequence[Cut] = ()
    implications: Sequence[Cut] = ()
    #: False for a node whose LP is not solved yet, as a propagator meets it.
    has_point: bool = True
    round: int = 0
    seed: int = 0
    #: A solution, shown as `node.incumbent`.
    incumbent: Any = None


@dataclass(frozen=True, eq=False)
class Case:
    """A model small enough to enumerate, with the plug-in that was set up for it.

    `plugin` may be a function that separates, or None for one that takes no arguments. `point` is tried
    besides the kit's own points.
    `lazy` is part of the problem: what it refuses is no solution. A plug-in that is a lazy constraint too
    stands for it by default. `scenes` replace the kit's own nodes.
    """

    model: Model
    plugin: Any = None
    point: Any = None
    lazy: LazyConstraint | None = None
    _: KW_ONLY
    scenes: Sequence[Scene] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "plugin", as_plugin(self.plugin))
        for name, kind in (("model", Model), ("plugin", Plugin), ("lazy", LazyConstraint)):
            value = getattr(self, name)
            if not isinstance(value, kind) and (value is not None or name == "model"):
                raise InputError(f"a case's {name} must be an instance of bnc.{kind.__name__}, not {value!r}")
        self.model.refuse_logic("the testing kit")
        if self.point is not None:
            self.model.point(self.point)
