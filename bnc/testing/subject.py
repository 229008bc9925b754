"""The plug-in under test, and fresh instances of it."""

from __future__ import annotations

import copy
import dataclasses
import inspect
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from bnc.model.model import Model
from bnc.plugins.kinds import LazyConstraint
from bnc.plugins.node import Node
from bnc.testing.answers import blamed
from bnc.testing.case import Case, Scene
from bnc.testing.margins import WithMargin
from bnc.testing.outcome import Fault, Report


@dataclass
class Subject:
    """The plug-in under test, as the caller gave it: a class, an instance or a function.

    Where the cases bring their own plug-ins and none was given, `given` is the base class of the kind.
    """

    given: Any
    report: Report
    also: Callable[[Node, list[Any]], object] | None = None
    #: The registered name or "FILE.py:Class", if it was given so.
    reference: str | None = None
    #: The check's own switches, by their keywords.
    options: dict[str, bool] = field(default_factory=dict)
    #: The model on which it last spoke, and the variables that it spoke of.
    last_hit: tuple[Model, set[int]] | None = None

    @property
    def cls(self) -> type:
        return self.given if isinstance(self.given, type) else type(self.given)

    @property
    def is_in_cases(self) -> bool:
        """Whether the caller gave no plug-in, so that each case must hold one."""
        return inspect.isabstract(self.given)

    def fresh(self, case: Case) -> Any:
        """An instance that has seen nothing yet."""
        plugin = case.plugin or self.given
        if isinstance(plugin, type):
            return plugin()
        try:
            return copy.deepcopy(plugin)
        except TypeError:  # it holds a lock or an open file, which only parallel searches mind
            return copy.copy(plugin)

    def class_in(self, case: Case) -> type:
        """The class of the plug-in that is tested on this case."""
        return self.cls if case.plugin is None else type(case.plugin)

    @property
    def allows_rounding(self) -> bool:
        """Whether rows are judged with a search's safety margin."""
        return self.options.get("allow_rounding", False)

    def truth(self, case: Case) -> LazyConstraint | None:
        """`lazy`, as it counts in this check."""
        lazy = self.lazy(case)
        return WithMargin(lazy) if lazy is not None and self.allows_rounding else lazy

    def lazy(self, case: Case) -> LazyConstraint | None:
        """What is part of the case's problem besides its model: its `lazy`, or else the plug-in itself."""
        if case.lazy is not None or not issubclass(self.class_in(case), LazyConstraint):
            return case.lazy
        try:
            with blamed("the constructor"):
                return self.fresh(case)
        except Fault as fault:
            fault.case = dataclasses.replace(case, scenes=(Scene(has_point=False),))
            raise
