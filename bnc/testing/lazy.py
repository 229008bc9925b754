"""A lazy constraint, asked about many of a model's solutions, and its answers held against each other."""

from __future__ import annotations

import dataclasses
from random import Random
from typing import Any

import numpy as np

from bnc.model.model import Model
from bnc.plugins.cuts import Cut
from bnc.plugins.kinds import LazyConstraint, Verdict
from bnc.testing.answers import blamed, listed, require_same, require_untouched
from bnc.testing.case import Case, Scene
from bnc.testing.margins import lazy_row_in_search, refusals_in_search, rounding_fault
from bnc.testing.outcome import Fault
from bnc.testing.scene_node import BadScene, boxes, model_inputs
from bnc.testing.solutions import Row, Solutions, Vector, candidate_of, refusals
from bnc.testing.subject import Subject
from bnc.testing.trials import private_copy
from exactlp.rationals import rational

_ASSIGNMENTS = 128
_MIXED_ASSIGNMENTS = 12
_COMPLETIONS = 3


def examine_lazy(subject: Subject, case: Case, random: Random) -> None:
    """Here a scene's point is a candidate: an exact solution of the model's own rows."""
    solutions = Solutions(case.model)
    if case.scenes is None:
        points = _candidates(solutions, random)
    else:
        points = [case.model.point(scene.point).tolist() for scene in case.scenes]
        if not all(map(solutions.holds, points)):
            raise BadScene("a lazy constraint's scenes need points that are solutions of the model")
    model = private_copy(case.model)
    involved: list[Vector] = []
    try:
        with blamed("the constructor or setup()"):
            plugins = [subject.fresh(case) for _ in range(2)]
            for plugin in plugins:
                plugin.setup(model)
        if (truth := None if case.lazy is None else subject.truth(case)) is not None:
            truth.setup(case.model)
        accepted, refused = [], []
        for point in points:
            involved.append(point)
            answers = _judge(subject, truth, model, plugins, point)
            refused += [(answer, point) for answer in answers]
            accepted += [point] * (not answers)
        for answer, point in refused:
            if (victim := _removed(answer, point, accepted, solutions)) is not None:
                involved = [victim, point]
                if isinstance(answer, Cut):
                    headline = "a row removes a point that the constraint accepts"
                    widened = (
                        [answer] if subject.allows_rounding else lazy_row_in_search(plugins[0], answer, model)
                    )
                    lost = (_removed(row, point, accepted, solutions) for row in widened)
                    if (beyond_margin := next(filter(None, lost), None)) is None:
                        raise rounding_fault(headline, answer, victim)
                    involved = [beyond_margin, point]
                    raise Fault("invalid", headline, answer, beyond_margin)
                hint = "REJECT says that no solution has these integer values. To refuse less, yield a row."
                raise Fault(
                    "invalid", "it rejects integer values that it accepts elsewhere", None, victim, hint
                )
    except Fault as fault:
        scenes = tuple(Scene(point=point) for point in involved or points[:1])
        fault.case = dataclasses.replace(case, point=None, scenes=scenes)
        fault.point = np.array(involved[-1], dtype=float) if involved else None
        raise


def _judge(
    subject: Subject, truth: LazyConstraint | None, model: Model, plugins: list[Any], point: Vector
) -> list[Cut | Verdict]:
    candidate, runs = candidate_of(model, point), []
    before = model_inputs(model, "model") | {"candidate.x": candidate.x.tobytes()}
    for plugin in plugins:
        with blamed("check()"):
            runs.append(listed(plugin.check(candidate), model, "check()", (Cut, Verdict)))
        require_untouched(before, model_inputs(model, "model") | {"candidate.x": candidate.x.tobytes()})
    require_same(*runs)
    answers = refusals_in_search(plugins[0], runs[0], model, point) if subject.allows_rounding else runs[0]
    subject.report.nodes += 1
    subject.report.cuts += len(answers)
    for answer in answers:
        if isinstance(answer, Cut) and Row.of(answer, len(point)).holds(point):
            hint = "A search ignores such a row, and so accepts the candidate."
            raise Fault(
                "not-violated", "a row is not violated by the candidate that it refuses", answer, hint=hint
            )
    if truth is not None and bool(answers) != any(refusals(truth, model, point)):
        verdicts = "refuses a point that {} accepts" if answers else "accepts a point that {} refuses"
        raise Fault("wrong-verdict", "it " + verdicts.format(truth.name))
    return answers


def _removed(
    answer: Cut | Verdict, point: Vector, accepted: list[Vector], solutions: Solutions
) -> Vector | None:
    if isinstance(answer, Cut):
        row = Row.of(answer, len(point))
        return next((other for other in accepted if not row.holds(other)), None)
    return next((other for other in accepted if all(other[j] == point[j] for j in solutions.integers)), None)


def _candidates(solutions: Solutions, random: Random) -> list[Vector]:
    """All the solutions of a small pure model; else a sample, with several continuous parts for each."""
    lines = solutions.lines().tolist()
    lines = random.sample(
        lines, min(len(lines), _MIXED_ASSIGNMENTS if solutions.continuous else _ASSIGNMENTS)
    )
    if not solutions.continuous:
        return [list(map(rational, solutions.table[line].tolist())) for line in lines]
    found = {}
    lower, upper = (side.copy() for side in boxes(solutions.model, Scene())[0])
    for line in lines:
        lower[solutions.integers] = upper[solutions.integers] = solutions.table[line]
        for _ in range(_COMPLETIONS if solutions.integers else _MIXED_ASSIGNMENTS):
            objective = [rational(random.randint(-5, 5)) for _ in range(solutions.size)]
            if (point := solutions.maximum(objective, (lower, upper))[1]) is not None:
                found[tuple(point)] = point
    return list(found.values())
