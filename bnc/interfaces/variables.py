"""The columns of another tool's variables, so that plug-ins can speak of those."""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import cached_property
from typing import Any

from bnc.errors import InputError
from bnc.model.arrays import Variables
from bnc.model.expressions import Constraint, Expression


class ForeignVariables(Variables):
    """One object of the tool for each column. They are told apart by identity, as their `==` builds a row."""

    def __init__(self, objects: list[Any]) -> None:
        super().__init__(distinct([variable.name for variable in objects]))
        self.objects = list(objects)

    @cached_property
    def _columns(self) -> dict[int, int]:
        return {id(variable): column for column, variable in enumerate(self.objects)}

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in super().__getstate__().items() if name != "_columns"}

    def has(self, variable: Any) -> bool:
        """Whether the tool's variable has a column."""
        return id(variable) in self._columns

    def columns(self, variables: Iterable[Any]) -> list[int]:
        """The columns of the tool's variables."""
        found = []
        for variable in variables:
            if (column := self._columns.get(id(variable))) is None:
                raise InputError(f"{variable.name} is not a variable of the model that is being solved")
            found.append(column)
        return found


def between(expression: Expression, lower: Any, upper: Any) -> Constraint:
    """A constraint from sides that are None where absent."""
    return expression.between(-math.inf if lower is None else lower, math.inf if upper is None else upper)


def distinct(names: list[str]) -> list[str]:
    """The names, with a number after each repetition: tools allow those, and a model does not."""
    taken, seen, result = set(names), set(), []
    for position, name in enumerate(names):
        if name in seen:
            while name in taken:
                name = f"{name}_{position}"
            taken.add(name)
        seen.add(name)
        result.append(name)
    return result
