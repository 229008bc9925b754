"""The problem that a certificate states: its sections from VER to SOL."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from typing import TypeAlias

import numpy as np
from gmpy2 import mpq, mpz

from bnc.certificates.facts import ZERO, Fact, Form, round_up
from bnc.model.model import Model
from bnc.plugins.cuts import Cut
from exactlp import Rationals
from exactlp.rationals import Rational

_PLAIN_NAME = re.compile(r"[!-$&-z|~]+")
#: A row's lower side and its upper one, where they are finite.
Sides: TypeAlias = tuple[Fact | None, Fact | None]


class Statement:
    """The model's constraints as facts. `bounds` and `literals` are indexed as in `signed.py`."""

    def __init__(self, model: Model) -> None:
        self.model, exact, one = model, model.exact, mpz(1)
        self.sign = -1 if model.maximize else 1
        costs = Form.of(range(model.num_variables), exact.cost.tolist())
        #: What is minimised.
        self.objective = costs.negated if model.maximize else costs
        self._constraints: list[tuple[str, str, Rational, Form]] = []
        self.literals: list[Form] = []
        self.bounds: list[Fact | None] = []
        for column, sides in enumerate(zip(exact.lower.tolist(), exact.upper.tolist(), strict=True)):
            form = Form([column], [one], one)
            self.literals += form, form.negated
            self.bounds += self._give("c", form, *sides, as_equation=False)
        self._bound_count = len(self._constraints)
        columns, values = exact.matrix.indices.tolist(), exact.matrix.values.tolist()
        pointers, lower, upper = (
            exact.matrix.indptr.tolist(),
            exact.row_lower.tolist(),
            exact.row_upper.tolist(),
        )
        self.rows = [
            self._give("c", Form.of(columns[start:end], values[start:end]), low, high)
            for start, end, low, high in zip(pointers, pointers[1:], lower, upper, strict=False)
        ]
        self.added: list[Sides] = []

    def __len__(self) -> int:
        return len(self._constraints)

    def _give(
        self, label: str, form: Form, lower: Rational, upper: Rational, as_equation: bool = True
    ) -> Sides:
        is_equation, low, high = as_equation and lower == upper, None, None
        if lower != -math.inf:
            low = Fact(form, lower, len(self))
            self._constraints.append((label, "E" if is_equation else "G", lower, form))
        if upper != math.inf:
            if not is_equation:
                self._constraints.append((label, "L", upper, form))
            high = Fact(form.negated, -upper, len(self) - 1, sign=-1)
        return low, high

    def add(self, cuts: Sequence[Cut]) -> None:
        """State lazy rows beside the model's. `bnc verify` knows them by their labels."""
        known: dict[tuple[object, ...], Sides] = {}
        for cut in cuts:
            form = Form.of(cut.indices.tolist(), cut.coefficients.tolist())
            if (key := (form.text, cut.lower, cut.upper)) not in known:
                known[key] = self._give("lazy", form, cut.lower, cut.upper)
            self.added.append(known[key])

    def varying_objective(self) -> tuple[Form, Rational]:
        """The objective as a form and a constant. Fixed continuous variables go into the constant, if that
        leaves a form which can be rounded."""
        objective, integer, constant = self.objective, self.model.integer, mpq(0)
        terms = dict(zip(objective.columns, objective.values(), strict=True))
        for column in objective.columns:
            lower, upper = self.bounds[2 * column : 2 * column + 2]
            if not integer[column] and lower and upper and lower.side == -upper.side:
                constant += terms.pop(column) * lower.side
        rest = Form.of(list(terms), list(terms.values()))
        return (
            (rest, constant)
            if len(terms) < len(objective.columns) and rest.step(integer)
            else (objective, ZERO)
        )

    def crossed_sides(self) -> tuple[Fact, Fact, Rational] | None:
        """The sides of a bound or a row that leave no value between them, with the step of its values."""
        for lower, upper in (*zip(self.bounds[0::2], self.bounds[1::2], strict=True), *self.rows):
            if lower and upper and (lower.side or upper.side):
                step = lower.form.step(self.model.integer)
                if round_up(lower.side, step) + upper.side > 0:
                    return lower, upper, step
        return None

    def lines(self, bound: Rational, value: Rational, solution: Rationals | None) -> Iterator[str]:
        """The claim is that the least `objective` is from `bound` to `value`. Either may be infinite."""
        model, names = self.model, self.model.variable_names
        if not all(_PLAIN_NAME.fullmatch(name) for name in names):
            names = tuple(f"x{column}" for column in range(len(names)))
        integers = np.flatnonzero(model.integer).tolist()
        yield from ("VER 1.0", f"VAR {len(names)}", *names)
        yield from (f"INT {len(integers)}", " ".join(map(str, integers)))
        yield f"OBJ {'max' if model.maximize else 'min'}"
        yield (self.objective.negated if model.maximize else self.objective).text
        yield f"CON {len(self)} {self._bound_count}"
        for number, (label, relation, side, form) in enumerate(self._constraints):
            yield f"{label}{number} {relation} {side} {form.text}"
        lower, upper = (-value, -bound) if model.maximize else (bound, value)
        yield "RTP infeas" if bound == math.inf else f"RTP range {lower} {upper}"
        if solution is None:
            yield "SOL 0"
        else:
            yield from ("SOL 1", f"best {Form.of(range(len(names)), solution.tolist()).text}")
