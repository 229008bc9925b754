"""Arrays of variables, of expressions and of constraints, which index and broadcast as NumPy's do."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import Any, NoReturn

import numpy as np
from gmpy2 import mpq
from scipy import sparse

from bnc.errors import InputError
from bnc.model.expressions import (
    QUADRATIC,
    Comparison,
    Constraint,
    Expression,
    Linear,
    Namespace,
    Variable,
    is_fractional_double,
)
from bnc.model.forms import Forms, pointers_of
from bnc.model.number_arrays import Numbers, as_numpy, counting
from bnc.model.readings import Readings, number
from exactlp import Rationals
from exactlp.matrix import matrix_entries
from exactlp.rationals import Floats, Indices

#: A sum of up to this many terms is quicker to work with term by term than as arrays.
_FEW_TERMS = 64
#: NumPy's functions that only move entries about: of one array, and of a sequence of arrays.
_REARRANGING = {
    getattr(np, name)
    for name in [
        "broadcast_to",
        "delete",
        "diagonal",
        "expand_dims",
        "flip",
        "moveaxis",
        "ravel",
        "repeat",
        "reshape",
        "roll",
        "squeeze",
        "swapaxes",
        "take",
        "take_along_axis",
        "tile",
        "transpose",
    ]
}
_JOINING = {np.concatenate, np.stack, np.hstack, np.vstack, np.column_stack}


class Variables(Namespace):
    """The variables of one model, as expressions and arrays refer to them."""

    def broadcast(self, expression: Expression) -> ExpressionArray:
        """The expression as an array of no dimensions."""
        if isinstance(expression, Variable):
            return ExpressionArray(self, np.array(expression.index))
        return ExpressionArray(self, np.array(0), expression.forms(), expression.has_doubles)


class ExpressionArray(Linear):
    """An array of variables or of linear expressions. It never changes, and holds no object per entry.

    `_at` has the array's shape, and gives each entry's position among `_forms`. Without forms, the entries
    are variables, and `_at` gives their positions in the model.
    """

    __slots__ = ("_at", "_forms", "has_doubles", "namespace")
    __array_priority__ = 100  # above SciPy's sparse matrices

    def __init__(
        self, namespace: Namespace, at: Indices, forms: Forms | None = None, has_doubles: bool = False
    ) -> None:
        self.namespace, self._at, self._forms, self.has_doubles = namespace, at, forms, has_doubles

    @property
    def shape(self) -> tuple[int, ...]:
        """The length of each axis."""
        return self._at.shape

    @property
    def ndim(self) -> int:
        """The number of axes."""
        return self._at.ndim

    @property
    def size(self) -> int:
        """The number of entries."""
        return self._at.size

    @property
    def index(self) -> Indices:
        """The variables' positions in the model, in the array's shape."""
        if self._forms is not None:
            raise TypeError("these are expressions, and only variables have a position: use node.value(...)")
        return self._at.copy()

    @property
    def T(self) -> Any:
        """The array with its axes reversed."""
        return self._select(self._at.T)

    def transpose(self, *axes: Any) -> Any:
        """The array with its axes in another order."""
        return self._select(self._at.transpose(*axes))

    def reshape(self, *shape: Any, order: Any = "C") -> Any:
        """The same entries in another shape."""
        return self._select(self._at.reshape(*shape, order=order))

    def ravel(self) -> Any:
        """The entries along one axis."""
        return self._select(self._at.ravel())

    flatten = ravel

    def diagonal(self, offset: int = 0) -> Any:
        """The entries `[i, i + offset]`."""
        return self._select(self._at.diagonal(offset))

    def tolist(self) -> Any:
        """The entries, as nested lists."""
        return [entry.tolist() if self.ndim > 1 else entry for entry in self]

    def __getitem__(self, key: Any) -> Any:
        return self._select(self._at[key])

    def __setitem__(self, key: Any, value: Any) -> NoReturn:
        raise TypeError("an array of variables never changes: to fix entries, add the rows `x[i] == value`")

    def __len__(self) -> int:
        return len(self._at)

    def __iter__(self) -> Iterator[Any]:
        return map(self._select, self._at)

    def _select(self, at: Any) -> Any:
        if at.ndim:
            return ExpressionArray(self.namespace, at, self._forms, self.has_doubles)
        if (forms := self._forms) is None:
            return self.namespace.variable(int(at))
        terms, constant = slice(forms.pointers[at], forms.pointers[at + 1]), forms.constants[int(at)]
        columns, coefficients = forms.columns[terms], forms.coefficients.take(terms)
        if len(columns) > _FEW_TERMS or self.has_doubles or coefficients.written.residue is not None:
            return Expression(self.namespace, [(columns, coefficients)], constant, self.has_doubles, True)
        factors = [int(c) if c.is_integer() else mpq(c) for c in coefficients.written.floats.tolist()]
        return Expression(self.namespace, list(zip(columns.tolist(), factors, strict=True)), constant)

    def forms(self, shape: tuple[int, ...] | None = None) -> Forms:
        """The entries in C order, broadcast to a shape if one is given."""
        return self._take(self._at if shape in (None, self.shape) else np.broadcast_to(self._at, shape))

    def _take(self, at: Indices) -> Forms:
        forms, at = self._forms, at.ravel()
        if forms is None:
            return Forms.of_variables(at)
        return forms if len(at) == forms.size and (at == np.arange(len(at))).all() else forms.take(at)

    def _of(self, forms: Forms, shape: tuple[int, ...], has_doubles: bool = False) -> Any:
        at = counting(shape)
        return ExpressionArray(self.namespace, at, forms, self.has_doubles or has_doubles)._select(at)

    def at(self, x: Floats) -> Floats:
        """The values at a vector of doubles, in floating point."""
        return x[self._at] if self._forms is None else self.forms().at(x).reshape(self.shape)

    def value(self, point: Any) -> Any:
        """The exact values in a `Result`, a `Candidate`, a vector, or values by name, in this shape."""
        if self._forms is None and hasattr(point, "exact"):
            return point.fractions[self._at]
        values = (entry.value(point) for entry in self.ravel())
        return np.fromiter(values, dtype=object, count=self.size).reshape(self.shape)

    def sum(self, axis: int | tuple[int, ...] | None = None, keepdims: bool = False) -> Any:
        """The sum of all entries, or the sums along some axes."""
        if axis is None and not keepdims:
            if self._forms is None and self.size <= _FEW_TERMS:
                return Expression(self.namespace, [(column, 1) for column in self._at.ravel().tolist()])
            return self._of(self.forms().summed(np.array([0, self.size])), ())
        axes = np.lib.array_utils.normalize_axis_tuple(range(self.ndim) if axis is None else axis, self.ndim)
        kept = [k for k in range(self.ndim) if k not in axes]
        shape = tuple(1 if k in axes else n for k, n in enumerate(self.shape) if keepdims or k in kept)
        groups = np.arange(math.prod(shape) + 1) * math.prod(self.shape[k] for k in axes)
        return self._of(self._take(self._at.transpose(*kept, *axes)).summed(groups), shape)

    def cumsum(self, axis: int | None = None) -> Any:
        """The running sums along an axis, or of all entries."""
        array, axis = (self.ravel(), 0) if axis is None else (self, axis)
        return array._combined(sparse.csr_array(np.tri(array.shape[axis], dtype=bool)), axis)

    def _operand(self, other: Any, infinite: bool = False) -> ExpressionArray | Numbers:
        if isinstance(other, Numbers):
            return other
        if sparse.issparse(other):
            raise TypeError("a sparse matrix takes `A @ x`; to work entry by entry, use `A.toarray()`")
        return as_array(other, self.namespace) if _holds_variables(other) else Numbers.of(other, infinite)

    def _shape_with(self, *others: Any) -> tuple[int, ...]:
        if all(other.shape in ((), self.shape) for other in others):
            return self.shape
        try:
            return np.broadcast_shapes(self.shape, *(other.shape for other in others))
        except ValueError:
            shapes = " and ".join(str(array.shape) for array in (self, *others))
            hint = "`a[:, None]` turns a vector into a column"
            raise InputError(f"the shapes {shapes} do not broadcast together; {hint}") from None

    def __add__(self, other: Any) -> Any:
        other = self._operand(other)
        shape = self._shape_with(other)
        forms = self.forms(shape)
        if isinstance(other, Numbers):
            forms = forms._replace(constants=forms.constants + other.spread(shape))
        else:
            pairs = np.arange(2 * forms.size).reshape(2, -1).T.ravel()
            both = Forms.concatenate([forms, other.forms(shape)])
            forms = both.take(pairs).summed(np.arange(0, both.size + 1, 2))
        return self._of(forms, shape, other.has_doubles)

    __radd__ = __add__

    def __neg__(self) -> Any:
        forms = self.forms()
        return self._of(
            forms._replace(coefficients=-forms.coefficients, constants=-forms.constants), self.shape
        )

    def __sub__(self, other: Any) -> Any:
        other = self._operand(other)
        return self + (other._replace(values=-other.values) if isinstance(other, Numbers) else -other)

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __mul__(self, other: Any) -> Any:
        if not isinstance(other := self._operand(other), Numbers):
            raise InputError(QUADRATIC)
        shape = self._shape_with(other)
        forms, factors = self.forms(shape), other.spread(shape)
        forms = forms._replace(coefficients=factors) if self._forms is None else forms.scaled(factors)
        return self._of(forms, shape, other.has_doubles)

    __rmul__ = __mul__

    def __truediv__(self, other: Any) -> Any:
        if not isinstance(other := self._operand(other), Numbers):
            return self.__rtruediv__(self)
        inverses = other.values.map(lambda vector: Rationals.of([1 / entry for entry in vector.tolist()]))
        return self * other._replace(values=inverses)

    def __matmul__(self, other: Any) -> Any:
        return self._combined(self._matrix(other).T, -1)

    def __rmatmul__(self, other: Any) -> Any:
        return self._combined(self._matrix(other), -2 if self.ndim > 1 else -1)

    dot = __matmul__

    def _matrix(self, other: Any) -> Any:
        if _holds_variables(other):
            raise InputError(QUADRATIC)
        matrix = other if sparse.issparse(other) else as_numpy(other)
        if matrix.ndim not in (1, 2):
            raise InputError(f"`@` takes a vector or a matrix of numbers, and got the shape {matrix.shape}")
        return matrix

    def _combined(self, matrix: Any, axis: int) -> Any:
        """The combinations of the entries along an axis that the rows of a matrix, or one vector, give."""
        if matrix.shape[-1] != self.shape[axis]:
            raise InputError(
                f"`@` pairs {matrix.shape[-1]} numbers with {self.shape[axis]} entries of an array "
                f"of shape {self.shape}"
            )
        if (
            self._forms is None
            and self.ndim == 1
            and isinstance(matrix, np.ndarray)
            and matrix.ndim == 1
            and self.size <= _FEW_TERMS
        ):
            return self.namespace.expression(self._at.tolist(), matrix.tolist())
        (count, _), rows, columns, entries = matrix_entries(
            matrix.reshape(1, -1) if matrix.ndim == 1 else matrix, 0
        )
        order = np.argsort(rows, kind="stable")
        weights = Numbers.of(entries[order])
        at = np.moveaxis(self._at, axis, -1)[..., columns[order]]
        lengths = np.tile(np.bincount(rows, minlength=count), math.prod(at.shape[:-1]))
        forms = self._take(at).scaled(weights.spread(at.shape)).summed(pointers_of(lengths))
        if matrix.ndim == 1:
            return self._of(forms, at.shape[:-1], weights.has_doubles)
        return np.moveaxis(self._of(forms, (*at.shape[:-1], count), weights.has_doubles), -1, axis)

    def between(self, lower: Any, upper: Any) -> ConstraintArray:
        """The rows `lower <= self <= upper`."""
        low, high = self._operand(lower, infinite=True), self._operand(upper, infinite=True)
        if not (isinstance(low, Numbers) and isinstance(high, Numbers)):
            raise InputError("the sides of `between` are numbers: write `a <= e` and `e <= b` as two rows")
        shape = self._shape_with(low, high)
        body = ExpressionArray(
            self.namespace, np.broadcast_to(self._at, shape), self._forms, self.has_doubles
        )
        has_doubles = self.has_doubles or low.has_doubles or high.has_doubles
        return ConstraintArray(body, low.spread(shape), high.spread(shape), has_doubles)

    def _compare(self, other: Any, at_least: bool, at_most: bool) -> Any:
        other = self._operand(other, infinite=True)
        left, side = (self, other) if isinstance(other, Numbers) else (self - other, 0)
        return left.between(side if at_least else -math.inf, side if at_most else math.inf)

    def __le__(self, other: Any) -> ConstraintArray:
        return self._compare(other, False, True)

    def __ge__(self, other: Any) -> ConstraintArray:
        return self._compare(other, True, False)

    def __eq__(self, other: Any) -> ConstraintArray:  # type: ignore[override]
        return self._compare(other, True, True)

    def __hash__(self) -> int:
        return id(self) >> 4

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        # SciPy leaves `A @ x` to us only if x becomes a single object.
        if dtype is not None and np.dtype(dtype) != object:
            self.__float__()
        holder = np.empty((), dtype=object)
        holder[()] = self
        return holder

    def __array_function__(self, function: Callable[..., Any], types: Any, given: Any, keywords: Any) -> Any:
        first, *rest = given
        if function in _REARRANGING or (function is np.diag and self.ndim == 2):
            return self._select(function(self._at, *rest, **keywords))
        if function in _JOINING:
            parts = [as_array(part, self.namespace) for part in first]
            whole, ends = _chained(parts), np.cumsum([part.size for part in parts])
            places = [counting(part.shape) + end - part.size for part, end in zip(parts, ends, strict=True)]
            return whole[function(places, *rest, **keywords)]
        if function in (np.sum, np.cumsum):
            return getattr(self, function.__name__)(*rest, **keywords)
        if function in (np.shape, np.ndim, np.size):
            return function(self._at, *rest, **keywords)
        if function is np.dot:
            return first @ rest[0]
        raise TypeError(
            f"numpy.{function.__name__} does not work on variables: apply it to node.value(x) or "
            "result.value(x), or write it with indexing, `sum` and `@`"
        )

    def __repr__(self) -> str:
        shown = [repr(entry) for entry in self.ravel()[:4]] + ["..."] * (self.size > 4)
        return f"<array of shape {self.shape}: {', '.join(shown)}>"


class ConstraintArray(Comparison):
    """An array of constraints. `lower` and `upper` are flat, in C order."""

    __slots__ = ()
    expression: ExpressionArray

    @property
    def shape(self) -> tuple[int, ...]:
        """The length of each axis."""
        return self.expression.shape

    def rows(self) -> tuple[Forms, Readings, Readings]:
        """The forms in C order, and the limits on their terms alone, without their constants."""
        forms = self.expression.forms()
        shift = -forms.constants
        return forms, self.lower + shift, self.upper + shift

    def __len__(self) -> int:
        return len(self.expression)

    def __getitem__(self, key: Any) -> Any:
        return self._select(key, counting(self.shape)[key])

    def __iter__(self) -> Iterator[Any]:
        return (self._select(k, at) for k, at in enumerate(counting(self.shape)))

    def _select(self, key: Any, at: Any) -> Any:
        marks = self.has_doubles, self.is_local
        if not at.ndim:
            return Constraint(self.expression[key], self.lower[int(at)], self.upper[int(at)], *marks)
        at = at.ravel()
        return ConstraintArray(self.expression[key], self.lower.take(at), self.upper.take(at), *marks)

    def __repr__(self) -> str:
        return f"<array of constraints of shape {self.shape}>"


class VariableList(list[Variable]):
    """A list of variables that a NumPy matrix can multiply: `A @ variables <= b`."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **keywords: Any) -> Any:
        if ufunc is np.matmul and self and isinstance(self[0], Expression):
            left, right = (as_array(o, self[0].namespace) if o is self else o for o in operands)
            return left @ right
        plain = (list(operand) if isinstance(operand, VariableList) else operand for operand in operands)
        return getattr(ufunc, method)(*plain, **keywords)


def as_array(given: Any, namespace: Namespace) -> ExpressionArray:
    """An expression, an array, or nested lists of expressions, arrays and numbers, as an array."""
    if isinstance(given, Linear):
        if given.namespace is not namespace:
            raise InputError("an expression mixes the variables of two builders")
        return namespace.broadcast(given) if isinstance(given, Expression) else given  # type: ignore[return-value]
    if isinstance(given, np.ndarray):
        given = given.tolist()
    if not isinstance(given, list | tuple):
        return namespace.broadcast(Expression(namespace, [], number(given), is_fractional_double(given)))
    if all(isinstance(entry, Variable) and entry.namespace is namespace for entry in given):
        return ExpressionArray(namespace, np.array([entry.index for entry in given], dtype=np.int64))
    parts = [as_array(entry, namespace) for entry in given]
    if len({part.shape for part in parts}) > 1:
        raise InputError("the entries of a list differ in shape, so it is no array")
    return _chained(parts).reshape(len(parts), *parts[0].shape)


def _holds_variables(given: Any) -> bool:
    if isinstance(given, np.ndarray):
        return given.dtype == object and any(map(_holds_variables, given.flat))
    return any(map(_holds_variables, given)) if isinstance(given, list | tuple) else isinstance(given, Linear)


def _chained(parts: list[ExpressionArray]) -> ExpressionArray:
    """The entries of all parts, along one axis."""
    if all(part._forms is None for part in parts):
        return ExpressionArray(parts[0].namespace, np.concatenate([part._at.ravel() for part in parts]))
    forms = Forms.concatenate([part.forms() for part in parts])
    return ExpressionArray(
        parts[0].namespace, np.arange(forms.size), forms, any(p.has_doubles for p in parts)
    )
