"""Linear rows as plug-ins hand them over, and as the engine shows them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from bnc.model.arrays import ConstraintArray
from bnc.model.expressions import Comparison, Constraint, Linear
from bnc.model.model import Model
from bnc.model.readings import EXACT, Readings, meant, read_doubles, written
from bnc.model.values import positions_of
from exactlp import RationalMatrix, Rationals
from exactlp.rationals import Flags, Floats, Indices, Rational, nearest_float, rational


class Split(NamedTuple):
    """A cut follows from `node.rows` and the bounds both where the sum is at most `at`, and where it is
    at least `at + 1`. The coefficients are whole numbers, on integer variables."""

    indices: Any
    coefficients: Any
    at: Any


class Rounding(NamedTuple):
    """A cut is the weighted sum of some of `node.rows`, completed by bounds, with its side rounded.

    A positive multiplier takes a row's upper side, and a negative one its lower side."""

    rows: Any
    multipliers: Any


class Cut:
    """`lower <= sum(coefficients[k] * x[indices[k]]) <= upper`, valid as written: no tolerance is added.

    Numbers may be doubles, ints or fractions, each taken exactly. Equal sides make an equality. A
    `local` cut need only hold within the bounds of the node at which it was made. A `derivation` lets
    the cut into a certificate.
    """

    __slots__ = ("coefficients", "derivation", "indices", "local", "lower", "upper")

    def __init__(
        self,
        indices: Any,
        coefficients: Any = None,
        *,
        lower: Any = -math.inf,
        upper: Any = math.inf,
        local: bool = False,
        derivation: Split | Rounding | None = None,
    ) -> None:
        if coefficients is None:
            raise TypeError(
                "a Cut takes indices and coefficients. A constraint is a cut as it stands: "
                "`yield x + y <= 1`, "
                "or `yield (x + y <= 1).local()`"
            )
        if not isinstance(derivation, Split | Rounding | None):
            raise TypeError(f"a derivation is a bnc.Split or a bnc.Rounding, not {derivation!r}")
        self.derivation = derivation
        self.indices: Indices = _whole_numbers("indices", indices)
        self.coefficients: Rationals = Rationals.of(
            coefficients.copy() if isinstance(coefficients, np.ndarray) else coefficients
        )
        self.lower: Rational = rational(lower)
        self.upper: Rational = rational(upper)
        self.local = bool(local)
        if len(self.indices) != len(self.coefficients):
            raise ValueError(
                f"a cut has {len(self.indices)} indices and {len(self.coefficients)} coefficients"
            )
        if not np.isfinite(self.coefficients.floats).all():
            raise ValueError("a cut has an infinite coefficient")
        if self.lower == math.inf or self.upper == -math.inf:
            raise ValueError("a cut's lower side is +inf, or its upper side -inf")

    def violation(self, x: Floats) -> float:
        """By how much `x` misses the cut, in floating point; not positive where it holds."""
        activity = float(self.coefficients.floats @ np.asarray(x)[self.indices])
        return max(float(self.lower) - activity, activity - float(self.upper))

    def __repr__(self) -> str:
        sides = [
            f", {name}={_literal(side)}"
            for name, side in (("lower", self.lower), ("upper", self.upper))
            if not isinstance(side, float)
        ]
        coefficients = ", ".join(_literal(value) for value in self.coefficients.tolist())
        scope = ", local=True" if self.local else ""
        return f"Cut({self.indices.tolist()}, [{coefficients}]{''.join(sides)}{scope})"


class CutBatch:
    """Many cuts at once, as the CSR arrays of doubles that a kernel returns.

    Cut `i` has the entries `indptr[i]:indptr[i + 1]`. A side is one number for all, or one per cut.
    """

    __slots__ = ("data", "indices", "indptr", "local", "lower", "upper")

    def __init__(
        self,
        indptr: Any,
        indices: Any,
        data: Any,
        *,
        lower: Any = -math.inf,
        upper: Any = math.inf,
        local: bool = False,
    ) -> None:
        self.indptr: Indices = _whole_numbers("indptr", indptr)
        self.indices: Indices = _whole_numbers("indices", indices)
        self.data: Floats = _doubles(data)
        pointers = self.indptr
        if not len(pointers) or pointers[0] != 0 or (pointers[1:] < pointers[:-1]).any():
            raise ValueError("a batch's indptr must start at 0 and never fall")
        if self.data.ndim != 1 or not pointers[-1] == len(self.indices) == len(self.data):
            raise ValueError("a batch's indptr must end at the length of its indices and of its data")
        self.lower: Floats = _sides(lower, len(self))
        self.upper: Floats = _sides(upper, len(self))
        self.local = bool(local)
        if not np.isfinite(self.data).all():
            raise ValueError("a cut has a coefficient that is infinite or NaN")
        if not ((self.lower < math.inf).all() and (self.upper > -math.inf).all()):
            raise ValueError("a cut's side is NaN, or infinite in the wrong direction")

    def __len__(self) -> int:
        return len(self.indptr) - 1

    def __iter__(self) -> Iterator[Cut]:
        for row in range(len(self)):
            entries = slice(self.indptr[row], self.indptr[row + 1])
            yield Cut(
                self.indices[entries],
                self.data[entries],
                lower=self.lower[row],
                upper=self.upper[row],
                local=self.local,
            )


@dataclass(frozen=True, eq=False)
class Rows:
    """Rows `lower <= A x <= upper` over the user's variables, as read-only CSR arrays.

    Each is valid as written, its doubles read as exact numbers, for every solution within the global
    bounds; those flagged `local` only at this node. The first `from_model` restate the model's rows,
    scaled and tightened, and the rest are cuts. `indptr` and `indices` are int32.
    """

    indptr: Indices
    indices: Indices
    data: Floats
    lower: Floats
    upper: Floats
    local: Flags
    from_model: int
    num_variables: int
    #: So many rows at the end are equations, by which presolve has taken variables out of the other rows.
    definitions: int = 0

    def __post_init__(self) -> None:
        for array in (self.indptr, self.indices, self.data, self.lower, self.upper, self.local):
            array.flags.writeable = False

    def __len__(self) -> int:
        return len(self.lower)

    @cached_property
    def matrix(self) -> sparse.csr_array:
        """The coefficients as a SciPy matrix."""
        return sparse.csr_array((self.data, self.indices, self.indptr), shape=(len(self), self.num_variables))

    @cached_property
    def transposed(self) -> sparse.csc_array:
        """`matrix.T`, kept because SciPy takes longer to make it than to multiply by it."""
        return self.matrix.T


def as_cuts(output: Any, model: Model, also: tuple[Any, ...] = ()) -> Iterator[Any]:
    """The cuts and batches in what a plug-in yielded or returned, in any of the forms that it may use.

    Those are a `Cut`, a `CutBatch`, a constraint or an array of them, another tool's constraint, None, and
    lists or generators of all these. The objects in `also` pass as they are.
    """
    if isinstance(output, Cut | CutBatch) or any(output is other for other in also):
        yield output
    elif isinstance(item := model.resolve(output), Constraint):
        yield _cut_of(item, model.floats)
    elif isinstance(item, ConstraintArray):
        yield from _cuts_of(item, model)
    elif isinstance(item, Iterable) and not isinstance(item, Linear | str | Mapping):
        for part in item:
            yield from as_cuts(part, model, also)
    elif item is not None:
        raise TypeError(
            f"expected a bnc.Cut or a constraint such as `x + y <= 1`, and got {item!r}{_hint(item)}"
        )


def _hint(item: Any) -> str:
    if isinstance(item, bool | np.bool_):
        return (
            ": that comparison held numbers only. Compare the variables themselves, not `node.value(x)` "
            "or `node.x[j]`; `builder.sum` keeps an empty sum an expression"
        )
    return ": compare it with its side, as in `yield x.sum() <= 1`" if isinstance(item, Linear) else ""


def _read(values: Readings, constraint: Comparison, floats: str) -> Rationals:
    """Exact arithmetic on rounded doubles gives long fractions that only look exact.

    So, unless numbers count as written, each goes back to a double, which is read as a `Cut`'s doubles are.
    """
    if floats == EXACT or not constraint.has_doubles:
        return values.written
    return read_doubles(values.meant.floats).values


def _cut_of(constraint: Constraint, floats: str) -> Cut:
    expression, sides = constraint.expression, constraint.sides()
    if expression.has_blocks:
        indices, coefficients = expression.flat()
    else:
        terms = expression.merged()
        indices, coefficients = np.fromiter(terms, np.int64, len(terms)), Readings.given(terms.values())
    if floats == EXACT or not constraint.has_doubles:
        lower, upper = map(written, sides)
    else:
        lower, upper = read_doubles(np.array([nearest_float(meant(side)) for side in sides])).values.tolist()
    values = _read(coefficients, constraint, floats)
    return Cut(indices, values, lower=lower, upper=upper, local=constraint.is_local)


def _cuts_of(constraints: ConstraintArray, model: Model) -> Iterator[Cut | CutBatch]:
    """One batch if doubles hold all the numbers, and else a cut for each row."""
    forms, *sides = constraints.rows()
    data, lower, upper = (_read(part, constraints, model.floats) for part in (forms.coefficients, *sides))
    rows = RationalMatrix.from_entries((forms.size, model.num_variables), forms.owners(), forms.columns, data)
    local = constraints.is_local
    if not any(part.inexact().any() for part in (rows.values, lower, upper)):
        yield CutBatch(
            rows.indptr, rows.indices, rows.values.floats, lower=lower.floats, upper=upper.floats, local=local
        )
        return
    for k in range(forms.size):
        terms = slice(rows.indptr[k], rows.indptr[k + 1])
        yield Cut(rows.indices[terms], rows.values.take(terms), lower=lower[k], upper=upper[k], local=local)


def _whole_numbers(what: str, values: Any) -> Indices:
    array = np.asarray(positions_of(values))
    if array.ndim != 1 or (array.size and array.dtype.kind not in "iu"):
        raise ValueError(f"a cut's {what} must be a flat sequence of integers")
    return array.astype(np.int64)


def _doubles(values: Any) -> Floats:
    doubles = np.array(values, dtype=np.float64)
    if not isinstance(values, float) and getattr(values, "dtype", None) != np.float64:
        given = values if isinstance(values, np.ndarray) else np.array(values, dtype=object)
        if not np.isnan(doubles).any() and Rationals.of(given.ravel()).inexact().any():
            raise ValueError("a batch holds doubles, and one of these numbers is not a double: use bnc.Cut")
    return doubles


def _sides(values: Any, count: int) -> Floats:
    sides = _doubles(values)
    if sides.ndim == 0:
        return np.full(count, sides)
    if sides.shape != (count,):
        raise ValueError(f"a batch of {count} cuts has {sides.size} sides")
    return sides


def _literal(value: Rational) -> str:
    """Python source that `Cut` reads back as the same exact number."""
    if value.denominator == 1 and abs(value) < 10**16:
        return str(value)
    return repr(float(value)) if float(value) == value else repr(str(value))
