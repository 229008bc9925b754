"""Vectors and values by variable: what `node.x[variables]` and `result.value(x)` rest on."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from bnc.model.arrays import ExpressionArray
from bnc.model.expressions import Comparison, Expression, Linear, Variable

_PLAIN_KEYS = (int, slice, np.int64, np.int32, Variable)


def positions_of(key: Any) -> Any:
    """`key` with positions in place of variables, also within arrays and nested lists."""
    if isinstance(key, np.ndarray):
        return positions_of(key.tolist()) if key.dtype == object else key
    if isinstance(key, Variable | ExpressionArray):
        return key.index
    if isinstance(key, Expression):
        raise TypeError(f"{key!r} is an expression, and only a variable has a position: use node.value(...)")
    if isinstance(key, Mapping):
        raise TypeError("a dict is no index: node.value(...) gives a dict of values")
    if isinstance(key, Iterable) and not isinstance(key, str):
        return [entry if type(entry) is int else positions_of(entry) for entry in key]
    return key


class ByVariable(np.ndarray):
    """A vector with an entry for each variable, which lists and arrays of variables can index too.

    Whatever is computed from it is a plain array.
    """

    def __getitem__(self, key: Any) -> Any:
        if type(key) in _PLAIN_KEYS:
            return self.view(np.ndarray)[key]
        is_numpys = isinstance(key, tuple) and not any(isinstance(part, Linear) for part in key)
        return self.view(np.ndarray)[key if is_numpys else positions_of(key)]

    def __setitem__(self, key: Any, value: Any) -> None:
        self.view(np.ndarray)[key if isinstance(key, tuple) else positions_of(key)] = value

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array[()] if return_scalar else array.view(np.ndarray)

    def __repr__(self) -> str:
        return repr(self.view(np.ndarray))


class ValuesByName(dict[str, Fraction]):
    """Values by name, for which a variable is a key too."""

    def __missing__(self, key: Any) -> Fraction:
        if isinstance(key, Variable):
            return self[key.name]
        raise KeyError(
            key if isinstance(key, str) else f"{key!r} is no single variable: use result.value(...)"
        )

    def __contains__(self, key: object) -> bool:
        return super().__contains__(key.name if isinstance(key, Variable) else key)

    def get(self, key: Any, default: Any = None) -> Any:
        """The value for a name or a variable, or else `default`."""
        return self[key] if key in self else default  # noqa: SIM401


def evaluate(thing: Any, resolve: Callable[[Any], Any], value: Callable[[Any], Any]) -> Any:
    """`value` of an expression or an array; or of all those within lists and dicts, in the same form."""
    thing = resolve(thing)
    if isinstance(thing, Linear):
        return value(thing)
    if isinstance(thing, Mapping):
        return {key: evaluate(entry, resolve, value) for key, entry in thing.items()}
    if isinstance(thing, np.ndarray):
        return np.array(evaluate(thing.tolist(), resolve, value))
    if isinstance(thing, Comparison):
        raise TypeError(
            "a constraint has no value: take that of its left side, as in `node.value(x + y) > 1`"
        )
    if isinstance(thing, Iterable) and not isinstance(thing, str):
        return [evaluate(entry, resolve, value) for entry in thing]
    raise TypeError(
        f"a value is taken of variables and expressions, not of {thing!r}: for a position write `node.x[j]` "
        "or `candidate[j]`, for a name `result.values[name]`, "
        "and `builder.sum` keeps an empty sum an expression"
    )
