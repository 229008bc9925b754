"""Logical constraints as rows over binary variables, and as bounds that binary variables switch on.

Each one comes down to implications "a . x <= b unless e = 1", where e is a 0/1 sum of binaries.

- An indicator is one for each side, with its own binary.
- A semi-continuous variable gets a binary that says whether it is nonzero.
- An SOS gets ordered binaries b_1 >= b_2 >= ..., where b_k says that its nonzeros start at position k or
  later. Branching on b_k is then the usual branching on the set, which splits it in two.

Where bounds prove that a . x - b is at most M, the implication is the row a . x - M e <= b. Otherwise no M is
guessed: a slack s >= a . x - b is left free, and a binary switches on the bound s <= 0.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from gmpy2 import mpq

from bnc.model.implied_bounds import implied_bounds
from bnc.model.logic import Indicators, SpecialOrderedSet
from bnc.model.model import Model
from bnc.model.readings import EXACT
from bnc.model.row_store import unused
from exactlp import RationalMatrix, Rationals
from exactlp.rationals import Floats, Indices, Rational

#: An M of more than this times the row's largest coefficient would only blur the floating-point LP.
LARGEST_M = 10**7
_ONE = mpq(1)
_Terms = dict[int, Rational]


class _Excuse(NamedTuple):
    """`constant + terms . x`, which is 0 or 1. At 1, an implication demands nothing."""

    constant: int
    terms: dict[int, int]


class SwitchedBounds(NamedTuple):
    """Where `x[binaries[k]] == values[k]`, it is demanded that `signs[k] * x[columns[k]] <= 0`."""

    binaries: Indices
    values: Indices
    columns: Indices
    signs: Indices


class Linearisation:
    """The variables, rows and switched bounds that stand for the logic of a model with one reading.

    The new variables come after the model's own, and so do the new rows.
    """

    def __init__(self, model: Model) -> None:
        self.size = model.num_variables
        self.fingerprint, self._own_names = model.fingerprint, model.variable_names
        self._is_binary = model.integer & (model.lower >= 0) & (model.upper <= 1)
        self._lower, self._upper = implied_bounds(model.exact, model.integer)
        self._taken = {*model.variable_names, *model.row_names}
        self._names: list[str] = []
        self._integer: list[bool] = []
        self._rows: list[tuple[str, _Terms, Rational, Rational]] = []
        self._switched: list[tuple[int, int, int, int]] = []
        #: How the new variables follow from a point: each set's first binary, and each semi-continuous one's.
        self._set_starts: list[tuple[SpecialOrderedSet, int]] = []
        self._is_nonzero: list[tuple[int, int, Rational]] = []
        #: And then those that are the larger of zero and `constant + terms . x`.
        self._sums: list[tuple[int, Rational, Mapping[int, Rational]]] = []
        if semi := model.logic.semicontinuous:
            for column, threshold in zip(
                semi.columns.tolist(), semi.thresholds.written.tolist(), strict=True
            ):
                self._add_semicontinuous(column, threshold)
        for ordered in model.logic.sets:
            self._add_set(ordered)
        if model.logic.indicators:
            self._add_indicators(model.logic.indicators)
        self.switched = SwitchedBounds(*np.array(self._switched, dtype=np.int64).reshape(-1, 4).T)

    def _add_indicators(self, rows: Indicators) -> None:
        matrix, lower, upper = rows.matrix.written, rows.lower.written.tolist(), rows.upper.written.tolist()
        ends, columns, values = matrix.indptr.tolist(), matrix.indices.tolist(), matrix.values.tolist()
        for k, (binary, value) in enumerate(zip(rows.binaries.tolist(), rows.values.tolist(), strict=True)):
            terms = dict(zip(columns[ends[k] : ends[k + 1]], values[ends[k] : ends[k + 1]], strict=True))
            self._demand(rows.names[k], terms, lower[k], upper[k], _Excuse(value, {binary: 1 - 2 * value}))

    def _add_semicontinuous(self, column: int, threshold: Rational) -> None:
        name = self._own_names[column]
        on = self._variable(f"{name}#on", is_binary=True)
        self._is_nonzero.append((on, column, threshold))
        self._demand(f"{name}#off", {column: _ONE}, mpq(0), mpq(0), _Excuse(0, {on: 1}))
        lower, upper = (threshold, math.inf) if threshold > 0 else (-math.inf, threshold)
        self._demand(f"{name}#threshold", {column: _ONE}, lower, upper, _Excuse(1, {on: -1}))

    def _add_set(self, ordered: SpecialOrderedSet) -> None:
        kind, columns, name = ordered
        if (last := len(columns) - kind) <= 0:
            return
        if kind == 1 and self._is_binary[list(columns)].all():
            self._row(name, dict.fromkeys(columns, _ONE), -math.inf, _ONE)
            return
        later = {k: self._variable(f"{name}#from{k}", is_binary=True) for k in range(1, last + 1)}
        self._set_starts.append((ordered, later[1]))
        for k in range(1, last):
            self._row(f"{name}#order{k}", {later[k + 1]: _ONE, later[k]: -_ONE}, -math.inf, mpq(0))
        for k, column in enumerate(columns):
            # It may be nonzero if the nonzeros start at k - kind + 1 or later, but not after k.
            terms = {later[at]: sign for at, sign in ((k - kind + 1, 1), (k + 1, -1)) if at in later}
            self._demand(f"{name}#{k}", {column: _ONE}, mpq(0), mpq(0), _Excuse(int(k < kind), terms))

    def _demand(self, name: str, terms: _Terms, lower: Rational, upper: Rational, excuse: _Excuse) -> None:
        """`lower <= terms . x <= upper`, unless the excuse is 1."""
        for sign, side in ((1, upper), (-1, -lower)):
            if isinstance(side, float):
                continue
            signed = terms if sign > 0 else {j: -a for j, a in terms.items()}
            bounds = [(self._upper if a > 0 else self._lower)[j] for j, a in signed.items()]
            excess = math.inf
            if not any(isinstance(bound, float) for bound in bounds):
                excess = sum((a * bound for a, bound in zip(signed.values(), bounds, strict=True)), -side)
            if excess <= 0:
                continue
            if not signed or excess <= LARGEST_M * max(map(abs, signed.values())):
                row = signed | {j: signed.get(j, 0) - excess * a for j, a in excuse.terms.items()}
                self._row(name, row, -math.inf, side + excess * excuse.constant)
            else:
                excuse = self._as_one_binary(name, excuse)
                self._switch(name, signed, side, excuse)

    def _as_one_binary(self, name: str, excuse: _Excuse) -> _Excuse:
        if len(excuse.terms) == 1:
            return excuse
        free = self._variable(f"{name}#free", is_binary=True)
        self._sums.append((free, excuse.constant, excuse.terms))
        terms = {free: _ONE} | {j: mpq(-a) for j, a in excuse.terms.items()}
        self._row(f"{name}#link", terms, mpq(excuse.constant), mpq(excuse.constant))
        return _Excuse(0, {free: 1})

    def _switch(self, name: str, terms: _Terms, side: Rational, excuse: _Excuse) -> None:
        (binary,), (column, factor) = excuse.terms, next(iter(terms.items()))
        if len(terms) > 1 or side:
            column, factor = self._variable(f"{name}#slack", is_binary=False), 1
            self._sums.append((column, -side, terms))
            self._row(name, terms | {column: -_ONE}, -math.inf, side)
        self._switched.append((binary, excuse.constant, column, 1 if factor > 0 else -1))

    def _unused(self, name: str) -> str:
        self._taken.add(name := unused(name, self._taken))
        return name

    def _variable(self, name: str, is_binary: bool) -> int:
        self._names.append(self._unused(name))
        self._integer.append(is_binary)
        return self.size + len(self._names) - 1

    def _row(self, name: str, terms: _Terms, lower: Rational, upper: Rational) -> None:
        self._rows.append((self._unused(name), terms, lower, upper))

    def applied_to(self, model: Model) -> LinearModel:
        """The model without its logic, and with what stands for it.

        It may be another model with the same logic, if its rows and bounds are no wider.
        """
        exact, added = model.exact, len(self._names)
        names, terms, lower, upper = zip(*self._rows, strict=True) if self._rows else ((), (), (), ())
        rows = RationalMatrix.from_entries(
            (len(terms), self.size + added),
            np.repeat(np.arange(len(terms)), [len(row) for row in terms]),
            [column for row in terms for column in row],
            [value for row in terms for value in row.values()],
        )
        own = exact.matrix
        own = RationalMatrix((own.shape[0], rows.shape[1]), own.indptr, own.indices, own.values)
        linear = LinearModel(
            _extended(exact.cost, np.zeros(added)),
            RationalMatrix.stack([own, rows]),
            _extended(exact.row_lower, lower),
            _extended(exact.row_upper, upper),
            lower=_extended(exact.lower, np.zeros(added)),
            upper=_extended(exact.upper, np.where(self._integer, 1.0, np.inf)),
            integer=np.append(model.integer, np.array(self._integer, dtype=bool)),
            maximize=model.maximize,
            offset=model.offset,
            variable_names=[*model.variable_names, *self._names],
            row_names=[*model.row_names, *names],
            name=model.name,
            namespace=model.namespace,
        )
        linear.floats, linear.linearisation = model.floats, self
        return linear

    def completed(self, point: list[Rational]) -> list[Rational]:
        """A point of the model, with values for the new variables: those nearest to it, if none fit."""
        x = [*point, *[mpq(0)] * len(self._names)]
        for on, column, threshold in self._is_nonzero:
            x[on] = mpq(int(2 * x[column] / threshold >= 1))
        for ordered, first in self._set_starts:
            start = heaviest_window(ordered, point)
            x[first : first + start] = [_ONE] * start
        for column, constant, terms in self._sums:
            x[column] = max(mpq(0), sum((a * x[j] for j, a in terms.items()), mpq(constant)))
        return x

    def bounds_given(self, x: Floats) -> tuple[Floats, Floats]:
        """The bounds that the binaries of a point switch on, and infinities elsewhere."""
        binaries, values, columns, signs = self.switched
        lower, upper = np.full(len(x), -np.inf), np.full(len(x), np.inf)
        is_on = np.rint(x[binaries]) == values
        lower[columns[is_on & (signs < 0)]] = upper[columns[is_on & (signs > 0)]] = 0.0
        return lower, upper


class LinearModel(Model):
    """What a search works on in place of a model with logic. It also takes that model's points."""

    linearisation: Linearisation

    def point(self, values: Any, floats: str = EXACT) -> Rationals:
        """As `Model.point`. The new variables get their values, unless a vector has them."""
        size = self.linearisation.size
        if not isinstance(values, Mapping):
            values = values if hasattr(values, "__len__") else list(values)
            if len(values) != size or size == self.num_variables:
                return super().point(values, floats)
            values = dict(enumerate(values.tolist() if hasattr(values, "tolist") else values))
        return Rationals.of(self.linearisation.completed(super().point(values, floats).tolist()[:size]))


def heaviest_window(ordered: SpecialOrderedSet, point: list[Rational]) -> int:
    """Where the variable, or the two neighbours, start that hold the most of a set's weight at a point."""
    sizes = [abs(point[column]) for column in ordered.columns]
    return max(range(max(1, len(sizes) - ordered.kind + 1)), key=lambda k: sum(sizes[k : k + ordered.kind]))


def _extended(vector: Rationals, more: Any) -> Rationals:
    return Rationals.concatenate([vector, Rationals.of(more)])
