"""The trials of relaxations, branching rules and heuristics, whose answers are about the objective too."""

from __future__ import annotations

import itertools
import math
import operator
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from gmpy2 import mpq

from bnc.plugins.cuts import Cut
from bnc.plugins.kinds import Bound, Child, Tighten
from bnc.plugins.node import Node
from bnc.testing.answers import blamed, listed
from bnc.testing.outcome import Fault
from bnc.testing.regions import AtMost, breaking, conditions, uncovered, within
from bnc.testing.scene_node import SceneNode
from bnc.testing.solutions import Row, Vector, dot, negated
from bnc.testing.text import assignment, cut_text, number_text
from bnc.testing.trials import Trial
from exactlp.rationals import Rational, rational

#: By how much, relative to 1 + its size, a bound may be wrong that does not claim to be rigorous.
_FLOAT_BOUND_ERROR = mpq(1, 10**6)
_INTEGRALITY = 1e-6
_MAX_PROPOSALS = 1000


class _ObjectiveTrial(Trial):
    """Here a *worth* is an objective value less the offset, negated if minimised: more is better."""

    keeps_cost = True
    sees_incumbent = True

    @property
    def gains(self) -> Vector:
        cost = self.model.exact.cost.tolist()
        return cost if self.model.maximize else negated(cost)

    def worth(self, value: Rational) -> Rational:
        exact = value if isinstance(value, float) else value - rational(self.model.offset)
        return exact if self.model.maximize else -exact

    def incumbent_worth(self, node: Node) -> Rational:
        return -math.inf if node.incumbent is None else self.worth(rational(node.incumbent.objective))

    def no_better_than(self, worth: Rational) -> list[AtMost]:
        return [] if worth == -math.inf else [AtMost(self.gains, worth)]

    def count(self) -> None:
        self.subject.report.cuts += 1
        self.subject.last_hit = self.case.model, set(range(self.model.num_variables))

    def vector(self, given: Any, who: str) -> Vector:
        try:
            return self.model.point(given).tolist()
        except (ValueError, TypeError) as error:
            raise Fault("malformed", f"{who} is not a point of the model: {error}") from None

    def completed(self, point: Vector) -> Vector | None:
        """What a search makes of a point: itself if it is a solution, or else the best with its integers."""
        if self.solutions.holds(point):
            return point
        lower, upper = np.full((2, len(point)), [[-math.inf], [math.inf]])
        integers = self.solutions.integers
        lower[integers] = upper[integers] = np.rint([float(point[j]) for j in integers])
        return self.solutions.maximum(self.gains, (lower, upper))[1]

    def require_bound(
        self, node: SceneNode, part: Sequence[AtMost], value: Rational, to_beat: Rational, rigorous: bool
    ) -> Fault | None:
        """The fault, if a solution in this part of the node beats both `value` and `to_beat`."""
        worth = self.worth(value)
        if worth == math.inf:
            return None
        if not rigorous and worth != -math.inf:
            worth += _FLOAT_BOUND_ERROR * (1 + abs(value))
        solution = breaking(within(self.solutions, part), node.box, self.no_better_than(max(worth, to_beat)))
        if solution is None:
            return None
        objective = dot(self.model.exact.cost.tolist(), solution) + rational(self.model.offset)
        hint = ""
        if worth != -math.inf and abs(objective - value) <= _FLOAT_BOUND_ERROR * (1 + abs(value)):
            hint = "So small an error is often rounding. Compute in fractions, or do not claim rigorous=True."
        details = [("Bound", [f"{number_text(value)}, but the solution has {number_text(objective)}"])]
        return Fault("invalid", "", None, solution, hint, details)

    def require_cover(
        self, node: SceneNode, children: list[Child], to_beat: Rational, rigorous: bool
    ) -> None:
        names, size = self.model.variable_names, self.model.num_variables
        rows = [_rows_of(child) for child in children]
        parts = [[side for cut in own for side in conditions(Row.of(cut, size))] for own in rows]
        texts = [", ".join(cut_text(cut, names) for cut in own) or "the whole node" for own in rows]
        if (lost := uncovered(self.solutions, node.box, self.no_better_than(to_beat), parts)) is not None:
            details = [("Children", texts or ["none"])]
            raise Fault(
                "invalid", "a solution of the node lies in none of its children", None, lost, "", details
            )
        for child, part, text in zip(children, parts, texts, strict=True):
            if child.bound is None:
                continue
            if fault := self.require_bound(node, part, rational(child.bound), to_beat, rigorous):
                fault.headline = "a solution in a child is better than the child's bound"
                fault.details.insert(0, ("Child", [text]))
                raise fault

    def children(self, given: Any, who: str) -> list[Child]:
        """Checked for their form, and with lists that can be compared and read twice."""
        if not isinstance(given, Sequence) or isinstance(given, Child | str):
            raise Fault("malformed", f"{who} gave {given!r}, where a list of bnc.Child is needed")
        found = []
        for child in listed(given, self.model, who, (Child,)):
            changes = listed(child.changes, self.model, f"a child of {who}", (Tighten,))
            if child.bound is not None:
                _number(child.bound, "a child's bound")
            rows = listed([child.rows], self.model, f"a child of {who}", (Cut,))
            found.append(child._replace(changes=changes, rows=rows))
        return found


class RelaxationTrial(_ObjectiveTrial):
    any_point = True

    @classmethod
    def without_point(cls, plugin: Any) -> bool:
        return True

    def ask(self, plugin: Any, node: Node) -> list[Bound]:
        with blamed("bound()"):
            answer = plugin.bound(node)
        if answer is None:
            return []
        if not isinstance(answer, Bound):
            raise Fault("malformed", f"bound() returned {answer!r}, which is not a bnc.Bound")
        _number(answer.value, "the bound")
        point = None if answer.point is None else self.vector(answer.point, "the bound's point")
        children = None if answer.children is None else self.children(answer.children, "bound()")
        return [Bound(answer.value, answer.rigorous, point, children, answer.nodes)]

    def judge(self, node: SceneNode, answers: list[Bound]) -> list[Cut]:
        for answer in answers:
            value, to_beat = rational(answer.value), self.incumbent_worth(node)
            if self.worth(value) != math.inf or answer.children is not None:
                self.count()
            refused = False
            if answer.point is not None and self._is_integral(answer.point):
                if (solution := self.completed(answer.point)) is not None:
                    to_beat = max(to_beat, dot(self.gains, solution))
                # A search ignores what may rest on a point that it has refused.
                refused = solution is None and dot(self.gains, answer.point) > to_beat
            if refused and self.worth(value) == -math.inf:
                continue
            if fault := self.require_bound(node, [], value, to_beat, answer.rigorous):
                fault.headline = "a solution of the node is better than the bound"
                raise fault
            if answer.children is not None and not refused:
                self.require_cover(node, list(answer.children), to_beat, answer.rigorous)
        return []

    def _is_integral(self, point: Vector) -> bool:
        return all(abs(point[j] - round(point[j])) <= _INTEGRALITY for j in self.solutions.integers)


class BranchingTrial(_ObjectiveTrial):
    any_point = False

    def ask(self, plugin: Any, node: Node) -> list[Any]:
        with blamed("branch()"):
            answer = plugin.branch(node)
        if answer is None:
            return []
        if not hasattr(answer, "__index__") or isinstance(answer, np.ndarray | bool):
            return [self.children(answer, "branch()")]
        if not 0 <= (variable := operator.index(answer)) < self.model.num_variables:
            limit = self.model.num_variables - 1
            raise Fault(
                "malformed", f"branch() returned {variable}, but the variables are numbered 0 to {limit}"
            )
        return [variable]

    def judge(self, node: SceneNode, answers: list[Any]) -> list[Cut]:
        names = self.model.variable_names
        for answer in answers:
            self.count()
            if not isinstance(answer, int):
                self.require_cover(node, answer, self.incumbent_worth(node), rigorous=False)
                for child in answer:
                    self._require_smaller(node, child)
            elif not self.model.integer[answer]:
                raise Fault("malformed", f"branch() returned {names[answer]}, which is continuous")
            elif math.ceil(max(node.lower[answer], -1e300)) >= math.floor(min(node.upper[answer], 1e300)):
                raise Fault("no-progress", f"branch() returned {names[answer]}, which is fixed at this node")
        return []

    def _require_smaller(self, node: SceneNode, child: Child) -> None:
        if any(lower > node.lower[j] or upper < node.upper[j] for j, lower, upper in child.changes):
            return
        if any(_cuts_into(Row.of(cut, self.model.num_variables), node) for cut in child.rows):
            return
        text = ", ".join(cut_text(cut, self.model.variable_names) for cut in _rows_of(child))
        headline = "a child is no smaller than its node, so a search would never end"
        raise Fault("no-progress", headline, details=[("Child", [text or "the whole node"])])


class HeuristicTrial(_ObjectiveTrial):
    @classmethod
    def without_point(cls, plugin: Any) -> bool:
        return not plugin.needs_point

    def ask(self, plugin: Any, node: Node) -> list[Vector]:
        assert isinstance(node, SceneNode)
        points: list[Vector] = []
        with blamed("propose()"):
            answers = plugin.propose(node)
            if isinstance(answers, np.ndarray | Mapping):
                answers = [answers]
            if not isinstance(answers, Iterable | None):
                raise Fault("malformed", f"propose() returned {answers!r}: yield vectors")
            for proposal in itertools.islice(answers or (), _MAX_PROPOSALS):
                points.append(self.vector(proposal, "a proposal"))
                solution = self.completed(points[-1])
                if solution is not None and dot(self.gains, solution) > self.incumbent_worth(node):
                    node.improve(solution)
        return points

    def judge(self, node: SceneNode, answers: list[Vector]) -> list[Cut]:
        for point in answers:
            if self.completed(point) is not None:
                self.count()
                continue
            details = [("Proposal", [assignment(self.model.variable_names, map(number_text, point))])]
            if self.subject.options.get("feasible"):
                raise Fault("infeasible", "no solution has the integer values of a proposal", details=details)
            self.subject.report.infeasible += 1
        return []


def _number(value: Any, what: str) -> None:
    try:
        rational(value)
    except (ValueError, TypeError):
        raise Fault("malformed", f"{what} is {value!r}, which is not a number") from None


def _cuts_into(row: Row, node: SceneNode) -> bool:
    """Whether a row removes any point within the node's bounds."""
    terms = zip(map(float, row.coefficients), *node.box, strict=True)
    ends = [(a * low, a * high) for a, low, high in terms if a]
    return bool(sum(map(min, ends)) < row.lower or sum(map(max, ends)) > row.upper)


def _rows_of(child: Child) -> list[Cut]:
    """What a solution must meet to lie in the child."""
    rows = list(child.rows)
    for j, lower, upper in child.changes:
        is_empty = lower == math.inf or upper == -math.inf
        rows.append(Cut([j], [1], lower=1 if is_empty else lower, upper=0 if is_empty else upper))
    return rows
