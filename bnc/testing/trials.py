"""One plug-in on one model, node after node, with every answer judged."""

from __future__ import annotations

import abc
import copy
import dataclasses
import itertools
import math
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from bnc.model.model import Model
from bnc.plugins.cuts import Cut, CutBatch
from bnc.plugins.kinds import Plugin, Tighten
from bnc.plugins.node import Node
from bnc.search.rows import safe_rows
from bnc.testing.case import Case, Scene
from bnc.testing.outcome import Fault, Report
from bnc.testing.scene_node import BadScene, SceneNode
from bnc.testing.solutions import Box, Row, Solutions, Vector, dot
from exactlp import RationalMatrix, Rationals
from exactlp.rationals import Floats, rational

MAX_ANSWERS = 100_000
#: What an exact separator may overlook, unless it sets `min_violation`.
MIN_VIOLATION = 1e-4
_NUMBA_WRITE = re.compile(r"modify readonly array|setitem\(readonly array")


@dataclass
class Subject:
    """The plug-in under test, as the caller gave it."""

    given: Plugin | type[Plugin]
    report: Report
    also: Callable[[Node, list[Any]], object] | None = None
    #: The registered name or "FILE.py:Class", if it was given so.
    reference: str | None = None
    #: The model on which it last spoke, and the variables that it spoke of.
    last_hit: tuple[Model, set[int]] | None = None

    @property
    def cls(self) -> type[Plugin]:
        return self.given if isinstance(self.given, type) else type(self.given)

    def fresh(self, case: Case) -> Any:
        """An instance that has seen nothing yet."""
        plugin = case.plugin or self.given
        if isinstance(plugin, type):
            return plugin()
        try:
            return copy.deepcopy(plugin)
        except TypeError:  # it holds a lock or an open file, which only parallel searches mind
            return copy.copy(plugin)


class Trial(abc.ABC):
    """The plug-in sees a copy of the model. With `repeat`, a second instance must say the same."""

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
        report = self.subject.report
        for cut in answers:
            report.cuts += 1
            report.local_cuts += cut.local
            self.subject.last_hit = self.case.model, set(cut.indices[cut.coefficients.floats != 0].tolist())
            self._require_valid(node, cut, "a cut")
        for cut in answers:
            if not _violated(Row.of(cut, self.model.num_variables), node.x):
                hint = "Yield a cut only if node.x misses it by more than a tolerance, such as 1e-6."
                raise Fault(
                    "not-violated", "a cut is not violated at the point that it was made for", cut, hint=hint
                )
        if hasattr(self._plugins[0], "family"):
            self._require_exact(node, answers)
        return answers

    def _require_valid(self, node: SceneNode, cut: Cut, what: str) -> None:
        solution = self.violator(cut, node.box if cut.local else node.global_box)
        if solution is None:
            return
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
        self._require_valid(node, worst, "a member of family()")
        if not cuts:
            raise Fault(
                "missed", "it claims to be exact, but found no cut where its family has a violated one", worst
            )
        self.subject.report.exact_nodes += 1


class PropagatorTrial(Trial):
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


@contextmanager
def blamed(who: str, kind: str = "crashed") -> Iterator[None]:
    """Turn an exception in the user's code into a fault."""
    try:
        yield
    except Fault:
        raise
    except Exception as error:
        text = str(error)
        if "read-only" in text or "WRITEABLE" in text or _NUMBA_WRITE.search(text):
            hint = "The arrays of a node and its model are shared with the search: work on a .copy()."
            raise Fault("changed-input", f"{who} writes to a read-only input", hint=hint) from error
        summary = text.strip().partition("\n")[0]
        raise Fault(kind, f"{who} raised {type(error).__name__}{': ' if summary else ''}{summary}") from error


def listed(answers: Any, model: Model, who: str, kinds: tuple[type, ...]) -> list[Any]:
    """All that a plug-in's method yields, with batches taken apart, and each checked for its form."""
    if answers is None:
        return []
    if isinstance(answers, kinds) or not isinstance(answers, Iterable):
        raise Fault("malformed", f"{who} returned {answers!r}: yield it, or return a list")
    found = list(
        itertools.islice(
            (part for answer in answers for part in (answer if isinstance(answer, CutBatch) else [answer])),
            MAX_ANSWERS + 1,
        )
    )
    if len(found) > MAX_ANSWERS:
        raise Fault(
            "malformed", f"{who} yields more than the limit of {MAX_ANSWERS} answers on a small model"
        )
    for answer in found:
        if not isinstance(answer, kinds):
            raise Fault("malformed", f"{who} yielded {answer!r}, which is not a bnc.{kinds[0].__name__}")
        if isinstance(answer, Tighten) and (math.isnan(answer.lower) or math.isnan(answer.upper)):
            raise Fault("malformed", f"{who} yielded {answer!r}, with a bound that is NaN")
        variables = [answer.variable] if isinstance(answer, Tighten) else getattr(answer, "indices", ())
        if not all(isinstance(j, int | np.integer) and 0 <= j < model.num_variables for j in variables):
            limit = model.num_variables - 1
            raise Fault("malformed", f"{who} yielded {answer!r}, but the variables are numbered 0 to {limit}")
    return found


def require_untouched(before: dict[str, Any], after: dict[str, Any]) -> None:
    if changed := [name for name in before if before[name] != after.get(name)]:
        hint = "Inputs are shared with the search and with other plug-ins: work on a .copy()."
        raise Fault("changed-input", f"it changed {' and '.join(changed)}", hint=hint)


def require_same(first: list[Any], second: list[Any]) -> None:
    for one, other in itertools.zip_longest(first, second):
        if _content(one) != _content(other):
            raise Fault(
                "not-repeatable",
                f"two runs with the same seed differ: one yields {one!r}, the other {other!r}",
                hint="Take random numbers from node.rng, and share no state between instances.",
            )


def _content(answer: Any) -> Any:
    if isinstance(answer, Cut):
        return answer.indices.tolist(), answer.coefficients, answer.lower, answer.upper, answer.local
    return answer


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
