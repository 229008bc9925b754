"""Which nodes of a model a plug-in is shown: short dives as in a search, and points between vertices."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from random import Random

import numpy as np

from bnc.model.model import Model
from bnc.plugins.cuts import Cut
from bnc.search.numerics.rows import safe_bounds, safe_rows
from bnc.testing.case import Case, Scene
from bnc.testing.recipes import chance
from bnc.testing.scene_node import ITERATION_LIMIT, BadScene, SceneNode, in_doubles, scaled_lp
from bnc.testing.solutions import Box, Solutions, Vector
from bnc.testing.subject import Subject
from bnc.testing.trials import Trial
from exactlp import Deadline, highs
from exactlp.rationals import Floats, Indices, rational

_DIVES = 2
_OBJECTIVES = 8
_BLENDS = 3
_EXACT_ROUNDS = 4
_ALWAYS_REPEATED = 100  # cuts; after them, only some trials run the plug-in twice
_CUTS_PER_ROUND = 3


def fractional(model: Model, x: Floats) -> Indices:
    return np.flatnonzero(model.integer & (abs(x - np.round(x)) > 1e-6))


def random_cost(random: Random, model: Model) -> Floats:
    """Small integers that push against some of the rows, so that the optimum is often fractional."""
    push = np.array([random.randint(-3, 3) for _ in range(model.num_variables)], dtype=float)
    for row, low, high in zip(model.matrix.toarray(), model.row_lower, model.row_upper, strict=True):
        if row.any() and chance(random, 70):
            side = 1 if low == -math.inf else -1 if high == math.inf else random.choice((1, -1))
            push += side * random.randint(4, 16) * row / abs(row).max()
    cost = np.round(push)
    for bound, sign in ((model.upper, 1), (model.lower, -1)):  # keep most LPs bounded
        if chance(random, 50):
            cost[np.isinf(bound) & (sign * cost >= 0)] = -sign
    return (cost if model.maximize else -cost) + 0.0


def explore(kind: type[Trial], subject: Subject, case: Case, random: Random) -> None:
    _Explorer(kind, subject, case, random).run()


class _Explorer:
    """A vertex is always optimal for the cost that the plug-in sees: other costs make other trials."""

    def __init__(self, kind: type[Trial], subject: Subject, case: Case, random: Random) -> None:
        self.kind, self.subject, self.case, self.random = kind, subject, case, random
        self.model, self.lazy = case.model, subject.truth(case)
        self.solutions = Solutions(case.model, self.lazy)
        self.tighten_global = subject.options.get("tighten_global", False)
        # A search shows a separator no point that is a solution, but one with structure may count on them.
        self.any_point = case.plugin is not None if kind.any_point is None else kind.any_point
        self.any_point |= not self.model.integer.any()
        self.vertices: list[Floats] = []

    def run(self) -> None:
        if self.case.scenes is not None:
            self.kind(self.subject, self.case, self.solutions, repeat=True).replay(self.case.scenes)
            return
        if self.case.point is not None:
            self._trial().replay([Scene(point=self.case.point, seed=self._seed())])
        if not len(self.solutions.lines()):
            return
        costs = self._costs()
        for cost in costs:
            self._dive(self._trial(cost))
        if self.kind.without_point(self.case.plugin or self.subject.given):
            self._boxes()
        elif not self.kind.keeps_cost and (costs or (self.vertices and chance(self.random, 25))):
            self._blends()

    def _costs(self) -> list[Floats]:
        """Costs with distinct optimal vertices, fractional ones first. One warm LP screens them."""
        model, rows = self.model, safe_rows(self.model)
        sign = -1.0 if model.maximize else 1.0
        lp, _ = scaled_lp(sign * model.cost, rows, safe_bounds(model))
        wanted: list[Floats] = []
        others: list[Floats] = []
        for attempt in range(1 if self.kind.keeps_cost else _OBJECTIVES):
            cost = random_cost(self.random, model) if attempt else model.cost
            lp.set_costs(sign * cost)
            if lp.solve(Deadline(), ITERATION_LIMIT) is not highs.Outcome.OPTIMAL:
                continue
            x = np.clip(lp.primal(), model.lower, model.upper)
            if not any(abs(x - vertex).max() < 1e-9 for vertex in self.vertices):
                self.vertices.append(x)
                (wanted if len(fractional(model, x)) else others).append(cost)
            if len(wanted) == _DIVES:
                break
        found = wanted + others * self.any_point
        return (found * _DIVES if self.kind.keeps_cost else found)[:_DIVES]

    def _trial(self, cost: Floats | None = None) -> Trial:
        # The model's own cost may hold numbers that are no doubles.
        model = self.model if cost is None or cost is self.model.cost else self.model.replace(cost=cost)
        case = dataclasses.replace(self.case, model=model)
        repeat = self.subject.report.cuts < _ALWAYS_REPEATED or chance(self.random, 20)
        return self.kind(self.subject, case, self.solutions, repeat=repeat)

    def _seed(self) -> int:
        return self.random.randint(0, 999)

    def _visit(self, trial: Trial, scene: Scene) -> tuple[SceneNode, list[Cut]] | None:
        if self.kind.sees_incumbent:
            scene = dataclasses.replace(
                scene, incumbent=self._solution() if chance(self.random, 40) else None
            )
        try:
            node = trial.node(dataclasses.replace(scene, seed=self._seed()))
        except BadScene:
            return None
        if scene.point is None and scene.has_point and (node.depth or node.round):
            self.vertices.append(node.x.copy())
        if node.has_point and not (self.any_point or len(fractional(self.model, node.x))):
            return None
        return node, trial.visit(node)

    def _solution(self) -> Vector | None:
        """The best solution for a random objective, if that is bounded."""
        objective = [rational(self.random.randint(-3, 3)) for _ in range(self.model.num_variables)]
        value, solution = self.solutions.maximum(objective)
        return None if value == math.inf else solution

    def _dive(self, trial: Trial) -> None:
        """The root, more rounds there, a child, a grandchild, and last the other child."""
        root = self._visit(trial, Scene())
        if root is None:
            return
        node, cuts = root
        if node.asked_implications and (implications := self._implications(node)):
            node, cuts = (
                self._visit(trial, dataclasses.replace(node.scene, implications=implications)) or root
            )
        if self.tighten_global and chance(self.random, 50):
            lower, upper = self._narrowed(node.box, 1)
            scene = dataclasses.replace(node.scene, global_lower=lower, global_upper=upper)
            node, cuts = self._visit(trial, scene) or (node, cuts)
        for _ in range(self.random.choice((0, 0, 1, 2))):
            node, cuts = self._next_round(trial, node, cuts)
        # An exact separator can only be faulted where it falls silent.
        for _ in range(_EXACT_ROUNDS if hasattr(self.subject.class_in(self.case), "family") else 0):
            if cuts:
                node, cuts = self._next_round(trial, node, cuts)
        first, second = self._children(node)
        if child := self._visit(trial, first):
            node, _ = (
                self._next_round(trial, *child) if child[0].asked_rows or chance(self.random, 30) else child
            )
            if chance(self.random, 50):
                self._visit(trial, self._children(node)[0])
        if child is None or chance(self.random, 50):
            self._visit(trial, second)

    def _next_round(self, trial: Trial, node: SceneNode, cuts: Sequence[Cut]) -> tuple[SceneNode, list[Cut]]:
        """The same node with more rows: the plug-in's own cuts, or one as another family might add."""
        size = self.model.num_variables
        rows = [cut for cut in cuts[:_CUTS_PER_ROUND] if in_doubles(cut, size)]
        if not rows or chance(self.random, 50 if node.asked_rows else 20):
            rows = self._foreign_cut(node) or rows
        if not rows:
            return node, []
        scene = dataclasses.replace(node.scene, cuts=(*node.scene.cuts, *rows), round=node.round + 1)
        return self._visit(trial, scene) or (node, [])

    def _foreign_cut(self, node: SceneNode) -> list[Cut]:
        """A valid row with small coefficients, local below the root, that the point violates if possible."""
        integers, random = self.solutions.integers, self.random
        table = self.solutions.table[self.solutions.lines(node.box)]
        if not table.size:
            return []
        directions = np.array([[random.randint(-2, 3) for _ in integers] for _ in range(12)], dtype=float)
        if chance(random, 50):  # the fixed variables are left out, as a local cut leaves them
            directions[:, (node.lower == node.upper)[integers]] = 0
        ceilings = np.array([(table @ direction).max() for direction in directions])
        ceilings += random.choice((0, 0, 0.25, 0.5))  # real cuts seldom touch a solution
        best = int((directions @ node.x[integers] - ceilings - 100 * ~directions.any(axis=1)).argmax())
        used = np.flatnonzero(directions[best])
        if not len(used):
            return []
        indices = np.array(integers)[used]
        return [Cut(indices, directions[best, used], upper=ceilings[best], local=node.depth > 0)]

    def _implications(self, node: SceneNode) -> tuple[Cut, ...]:
        """Bounds on one variable that depend on a binary's value."""
        binaries = [j for j in self.solutions.integers if (node.lower[j], node.upper[j]) == (0, 1)]
        size, found = self.model.num_variables, []
        pairs = [(z, j, sign) for z in binaries for j in range(size) if j != z for sign in (1, -1)]
        for z, j, sign in self.random.sample(pairs, min(len(pairs), 8 if self.solutions.continuous else 24)):
            off, on = (self._ceiling(j, sign, _with_bounds(node.box, z, value, value)) for value in (0, 1))
            if off != on and math.isfinite(off - on):
                found.append(Cut([j, z], [sign, off - on], upper=off))
        return tuple(found)

    def _ceiling(self, variable: int, sign: int, box: Box) -> float:
        """A multiple of 1/8 that `sign * x[variable]` does not pass within the box."""
        objective = [rational(sign * (j == variable)) for j in range(self.model.num_variables)]
        value = self.solutions.maximum(objective, box)[0]
        return value if isinstance(value, float) else float(math.ceil(8 * value)) / 8

    def _children(self, node: SceneNode) -> list[Scene]:
        """A branching on a fractional variable, at times with more bounds as propagation would add."""
        candidates = fractional(self.model, node.x).tolist()
        if candidates and chance(self.random, 60):
            j = self.random.choice(candidates)
            split = math.floor(node.x[j])
            halves = [
                _with_bounds(node.box, j, -math.inf, split),
                _with_bounds(node.box, j, split + 1, math.inf),
            ]
            self.random.shuffle(halves)
            halves = [self._narrowed(half, self.random.choice((0, 0, 1))) for half in halves]
        else:
            halves = [self._narrowed(node.box, self.random.randint(1, 3)) for _ in range(2)]
        return [dataclasses.replace(node.scene, lower=low, upper=high, round=0) for low, high in halves]

    def _narrowed(self, box: Box, changes: int) -> Box:
        """Tighter bounds that keep one integer assignment, so that most nodes hold a solution."""
        lines, random = self.solutions.lines(box), self.random
        if not len(lines):
            return box
        kept = self.solutions.table[lines[random.randrange(len(lines))]].tolist()
        values = dict(zip(self.solutions.integers, kept, strict=True))
        for _ in range(changes):
            free = np.flatnonzero(box[0] < box[1]).tolist()
            if not free:
                break
            j = random.choice(free)
            low, high = box[0][j], box[1][j]
            if j not in values:
                start = low if low > -math.inf else min(high, 2.0) - 4
                values[j] = start + (min(high - start, 8)) * random.randint(1, 3) / 4
            if values[j] < high and (values[j] <= low or chance(random, 50)):
                box = _with_bounds(box, j, -math.inf, values[j])
            else:
                box = _with_bounds(box, j, values[j], math.inf)
        return box

    def _blends(self) -> None:
        """Points that are no vertices, as deep rounds of cuts reach. With no cost, any point is optimal."""
        random, points = self.random, []
        for _ in range(_BLENDS):
            first, second = (random.choice(self.vertices) for _ in range(2))
            if not self.solutions.continuous and self.lazy is None and chance(random, 40):
                second = self.solutions.table[random.choice(self.solutions.lines())].astype(float)
            if (first != second).any():
                points.append(first + random.choice((0.5, 0.5, 0.25, 0.125, 0.875)) * (second - first))
        if points:
            trial = self._trial(np.zeros(self.model.num_variables))
            for point in points:
                self._visit(trial, Scene(point=point))

    def _boxes(self) -> None:
        trial = self._trial()
        box = trial.node(Scene(has_point=False)).box
        for changes in (0, 1, 2, 3, 5, *([4 * self.model.num_variables] * self.kind.keeps_cost)):
            lower, upper = self._narrowed(box, changes)
            self._visit(trial, Scene(lower=lower, upper=upper, has_point=False))


def _with_bounds(box: Box, variable: int, lower: float, upper: float) -> Box:
    low, high = box[0].copy(), box[1].copy()
    low[variable], high[variable] = max(low[variable], lower), min(high[variable], upper)
    return low, high
