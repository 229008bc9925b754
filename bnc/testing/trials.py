"""One plug-in on one model, node after node, with every answer judged."""

from __future__ import annotations

import abc
import dataclasses
import math
from collections.abc import Iterable
from typing import Any

from bnc.model.model import Model
from bnc.plugins.cuts import Cut
from bnc.plugins.kinds import Tighten
from bnc.plugins.node import Node
from bnc.search.numerics.rows import safe_rows
from bnc.testing.answers import blamed, listed, require_same, require_untouched
from bnc.testing.case import Case, Scene
from bnc.testing.margins import cut_in_search, rounding_fault
from bnc.testing.outcome import Fault
from bnc.testing.scene_node import BadScene, SceneNode
from bnc.testing.solutions import Box, Row, Solutions, Vector, dot
from bnc.testing.subject import Subject
from exactlp import RationalMatrix, Rationals
from exactlp.rationals import Floats, rational

#: What an exact separator may overlook, unless it sets `min_violation`.
MIN_VIOLATION = 1e-4


class Trial(abc.ABC):
    """The plug-in sees a copy of the model. With `repeat`, a second instance must say the same."""

    #: Whether it is shown points that are solutions. None: only where the case has a plug-in of its own.
    any_point: bool | None = None
    #: True where the answers depend on the objective, which the plug-in may hold among its own data.
    keeps_cost = False
    sees_incumbent = False

    @classmethod
    def without_point(cls, plugin: Any) -> bool:
        """Whether a search also asks this plug-in at nodes that have no point."""
        return False

    def __init__(self, subject: Subject, case: Case, solutions: Solutions, *, repeat: bool) -> None:
        self.subject, self.case, self.solutions = subject, case, solutions
        self.scenes: list[Scene] = []
        self.model = private_copy(case.model)
        self._rows = safe_rows(self.model)
        self._plugins: list[Any] = []
        self._copies = 1 + repeat

    def node(self, scene: Scene) -> SceneNode:
        return SceneNode(self.model, scene, self._rows)

    def replay(self, scenes: Iterable[Scene]) -> None:
        for scene in scenes:
            node = self.node(scene)
            for cut in (*scene.cuts, *scene.implications):
                if self.violator(cut, node.box if cut.local else node.global_box) is not None:
                    raise BadScene(f"the scene's own row {cut} is not valid")
            if node.incumbent is not None and not self.solutions.holds(node.incumbent.exact.tolist()):
                raise BadScene("the scene's incumbent is not a solution")
            self.visit(node)

    def visit(self, node: SceneNode) -> list[Cut]:
        """Judge the plug-in at one node, and return what it said as cuts."""
        self.scenes.append(node.scene)
        point = node.x.copy() if node.has_point else None
        try:
            answers = self._answers(node)
            if answers is None:
                return []
            self.subject.report.nodes += 1
            cuts = self.judge(node, answers)
            if self.subject.also is not None:
                with blamed("your own check", "assertion"):
                    self.subject.also(node, answers)
            return cuts
        except Fault as fault:
            fault.case = dataclasses.replace(self.case, point=None, scenes=tuple(self.scenes))
            fault.point = point
            raise

    def _answers(self, node: SceneNode) -> list[Any] | None:
        before = node.inputs()
        if not self._plugins:
            with blamed("the constructor or setup()"):
                self._plugins = [self.subject.fresh(self.case) for _ in range(self._copies)]
                for plugin in self._plugins:
                    plugin.setup(self.model)
        runs = []
        for plugin in self._plugins:
            node.rewind()
            try:
                runs.append(self.ask(plugin, node))
            except Fault as fault:
                # A plug-in that counts on a basis is tested where there is one.
                if not (fault.kind == "crashed" and node.missed_basis):
                    raise
            require_untouched(before, node.inputs())
        if len(runs) < self._copies:
            return None
        require_same(runs[0], runs[-1])
        return runs[0]

    def violator(self, cut: Cut, box: Box) -> Vector | None:
        return self.solutions.violator(Row.of(cut, self.model.num_variables), box)

    @abc.abstractmethod
    def ask(self, plugin: Any, node: Node) -> list[Any]: ...

    @abc.abstractmethod
    def judge(self, node: SceneNode, answers: list[Any]) -> list[Cut]: ...


class SeparatorTrial(Trial):
    def ask(self, plugin: Any, node: Node) -> list[Cut]:
        with blamed("separate()"):
            return listed(plugin.separate(node), self.model, "separate()", (Cut,))

    def judge(self, node: SceneNode, answers: list[Cut]) -> list[Cut]:
        report, errors = self.subject.report, []
        for cut in answers:
            report.cuts += 1
            report.local_cuts += cut.local
            self.subject.last_hit = self.case.model, set(cut.indices[cut.coefficients.floats != 0].tolist())
            errors.append(self._rounding_error(node, cut, "a cut"))
        self._report_rounding(errors)
        for cut in answers:
            if not _violated(Row.of(cut, self.model.num_variables), node.x):
                hint = "Yield a cut only if node.x misses it by more than a tolerance, such as 1e-6."
                raise Fault(
                    "not-violated", "a cut is not violated at the point that it was made for", cut, hint=hint
                )
        if hasattr(self._plugins[0], "family"):
            self._require_exact(node, answers)
        return answers

    def _report_rounding(self, errors: list[Fault | None]) -> None:
        for error in filter(None, errors):
            if not self.subject.allows_rounding:
                raise error
            self.subject.report.rounded += 1

    def _rounding_error(self, node: SceneNode, cut: Cut, what: str) -> Fault | None:
        """The fault of a cut that is valid only with its margin. Raises that of one that is wrong."""
        box = node.box if cut.local else node.global_box
        if (nearly := self.violator(cut, box)) is None:
            return None
        violators = (self.violator(row, box) for row in cut_in_search(self._plugins[0], cut, node))
        if (solution := next(filter(None, violators), None)) is None:
            return rounding_fault(f"{what} removes a solution", cut, nearly)
        hint = ""
        if node.depth and not cut.local and self.violator(cut, node.box) is None:
            hint = (
                "The cut holds within this node's bounds. If it rests on node.lower, node.upper or a local "
                "row of node.rows, pass local=True, or use node.global_lower and node.global_upper."
            )
        where = " of its own node, although it is local" if cut.local else ""
        raise Fault("invalid", f"{what} removes a solution{where}", cut, solution, hint)

    def _require_exact(self, node: SceneNode, cuts: list[Cut]) -> None:
        plugin = self._plugins[0]
        with blamed("family()"):
            members = listed(plugin.family(node), self.model, "family()", (Cut,))
        worst = max(members, key=lambda cut: cut.violation(node.x), default=None)
        if worst is None or worst.violation(node.x) <= getattr(plugin, "min_violation", MIN_VIOLATION):
            return
        self._report_rounding([self._rounding_error(node, worst, "a member of family()")])
        if not cuts:
            raise Fault(
                "missed", "it claims to be exact, but found no cut where its family has a violated one", worst
            )
        self.subject.report.exact_nodes += 1


class PropagatorTrial(Trial):
    any_point = True

    @classmethod
    def without_point(cls, plugin: Any) -> bool:
        return True

    def ask(self, plugin: Any, node: Node) -> list[Tighten]:
        with blamed("propagate()"):
            return listed(plugin.propagate(node), self.model, "propagate()", (Tighten,))

    def judge(self, node: SceneNode, answers: list[Tighten]) -> list[Cut]:
        for j, lower, upper in answers:
            if lower <= node.lower[j] and upper >= node.upper[j]:
                continue
            self.subject.report.cuts += 1
            self.subject.last_hit = self.case.model, {j}
            if lower == math.inf or upper == -math.inf:
                lower, upper = 1, 0
            bounds = Cut([j], [1], lower=lower, upper=upper, local=True)
            if (solution := self.violator(bounds, node.box)) is not None:
                raise Fault("invalid", "a new bound removes a solution of the node", bounds, solution)
        return []


def _violated(row: Row, x: Floats) -> bool:
    """A tie counts as violated only where the point itself is rounded, and so a sum over it may be."""
    activity = dot(row.coefficients, map(rational, x.tolist()))
    slack = min(activity - row.lower, row.upper - activity)
    terms = [(abs(float(a)), value) for a, value in zip(row.coefficients, x.tolist(), strict=True) if a]
    rounded = any(value * 2**20 % 1 for _, value in terms)
    return bool(slack < (1e-15 * sum(a * abs(value) for a, value in terms) if rounded else 0))


def private_copy(model: Model) -> Model:
    """An equal model that shares no array with the first."""

    def copied(vector: Rationals) -> Rationals:
        return Rationals(vector.floats.copy(), vector.residue)

    exact, matrix = model.exact, model.exact.matrix
    vectors = {
        name: copied(getattr(exact, name)) for name in ("cost", "row_lower", "row_upper", "lower", "upper")
    }
    return model.replace(
        matrix=RationalMatrix(
            matrix.shape, matrix.indptr.copy(), matrix.indices.copy(), copied(matrix.values)
        ),
        row_names=model.row_names,
        **vectors,
    )
