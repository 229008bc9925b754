"""Whether a certificate states a given model.

Both are brought to one form: for each direction `a`, scaled to start with 1, the tightest limits on `a x`.
Equal forms, with the same integer variables, have the same feasible points.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence, Set
from typing import TYPE_CHECKING, Any

from gmpy2 import mpq

from bnc.verify import rules
from bnc.verify.added import is_added
from bnc.verify.problem import Problem
from bnc.verify.rules import GREATER, LESS, Constraint, Fault, Terms

if TYPE_CHECKING:
    from bnc.model.model import Model

Labelled = tuple[str, Constraint]


def match(problem: Problem, model: Model) -> tuple[Any, list[int]]:
    """The factor from the certificate's objective to the model's, and the model's position of each of its
    variables. Raises `Fault` at the first difference, other than an added row."""
    names = problem.names
    if len(names) != model.num_variables:
        raise Fault(f"it has {len(names)} variables, and the model {model.num_variables}")
    place = _places(names, model.variable_names)
    if differing := problem.integers ^ set(itertools.compress(place, model.integer)):
        raise Fault(f"{names[min(differing)]} is integer in only one of the two")

    cost = {j: c for j, c in zip(place, model.exact.cost.tolist(), strict=True) if c}
    shared = min(cost.keys() & problem.objective.keys(), default=None)
    factor = mpq(1) if shared is None else abs(cost[shared] / problem.objective[shared])
    if problem.maximize != model.maximize:
        factor = -factor
    if unequal := {j for j in place if cost.get(j, 0) != factor * problem.objective.get(j, 0)}:
        raise Fault(f"the objectives differ in their sense, or in the cost of {names[min(unequal)]}")

    labelled = zip(problem.labels, problem.constraints, strict=True)
    stated = _limits(((label, row) for label, row in labelled if not is_added(label)), problem.integers)
    wanted = _limits(_constraints(model, place), problem.integers)
    for ours, theirs, template in (
        (stated, wanted, "its constraint {} is not in the model"),
        (wanted, stated, "it lacks the model's {}"),
    ):
        for key, (limit, label, constraint) in ours.items():
            if key not in theirs or theirs[key][0] < limit:
                raise Fault(template.format(f"{label} ({rules.describe(constraint, names)})"))
    return factor, sorted(range(len(place)), key=place.__getitem__)


def _places(stated: Sequence[str], wanted: Sequence[str]) -> list[int]:
    """Where each of the model's variables stands in the certificate.

    Any one-to-one match is safe, as all else is compared. SCIP puts t_ before each name, and _ for a blank.
    """
    positions = {name: j for j, name in enumerate(stated)}
    for prefix in ("", "t_"):
        names = [prefix + name.replace(" ", "_") for name in wanted]
        if len(positions) == len(names) and positions.keys() == set(names):
            return [positions[name] for name in names]
    return list(range(len(stated)))


def _constraints(model: Model, place: list[int]) -> Iterator[Labelled]:
    exact = model.exact
    columns, values = [place[j] for j in exact.matrix.indices.tolist()], exact.matrix.values.tolist()
    rows = (
        dict(zip(columns[start:end], values[start:end], strict=True))
        for start, end in itertools.pairwise(exact.matrix.indptr.tolist())
    )
    yield from _sides((f"row {name}" for name in model.row_names), rows, exact.row_lower, exact.row_upper)
    yield from _sides(("bound" for _ in place), ({j: mpq(1)} for j in place), exact.lower, exact.upper)


def _sides(labels: Iterable[str], rows: Iterable[Terms], lower: Any, upper: Any) -> Iterator[Labelled]:
    for label, terms, low, high in zip(labels, rows, lower.tolist(), upper.tolist(), strict=True):
        if low != -math.inf:
            yield label, Constraint(terms, GREATER, low)
        if high != math.inf:
            yield label, Constraint(terms, LESS, high)


def _limits(constraints: Iterable[Labelled], integers: Set[int]) -> dict[Any, tuple[Any, str, Constraint]]:
    """By direction and sense: the limit, signed so that larger is tighter, and where it comes from."""
    limits: dict[Any, tuple[Any, str, Constraint]] = {}
    for label, constraint in constraints:
        if not constraint.terms:
            if constraint.absurd():
                limits["absurd"] = (0, label, constraint)
            continue
        scale = constraint.terms[min(constraint.terms)]
        direction = frozenset((j, a / scale) for j, a in constraint.terms.items())
        for sense in (constraint.sense,) if constraint.sense else (GREATER, LESS):
            half = Constraint(dict(direction), sense if scale > 0 else -sense, constraint.side / scale)
            if len(direction) == 1 and rules.integral(half.terms, integers):
                half = rules.rounded(half, half.sense, integers)
            key, limit = (direction, half.sense), half.sense * half.side
            if key not in limits or limit > limits[key][0]:
                limits[key] = (limit, label, constraint)
    return limits
