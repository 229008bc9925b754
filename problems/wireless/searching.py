"""The searches behind the methods: by power boxes, by one formulation, or by WPLAN's stages."""

from __future__ import annotations

import warnings
from contextlib import suppress
from dataclasses import astuple, dataclass, replace
from functools import partial
from typing import Any

import numpy as np

import bnc
from bnc import PluginStatistics
from exactlp.rationals import Indices
from problems.effort import Effort
from problems.user_constraints import LazyRows, UserPlugins
from problems.wireless.annealing import Annealing
from problems.wireless.box import MAIN_SHARE, MOST_WEIGHTS, STALE_SHARE, PowerBoxes
from problems.wireless.box_model import BoxModel, ServiceRows
from problems.wireless.checking import audit
from problems.wireless.covers import StoredCovers
from problems.wireless.formulations import Formulation, PowerRounding
from problems.wireless.plan import Plan, empty_plan, tidied
from problems.wireless.problem import Problem
from problems.wireless.wplan import EarlyCheckpoint, stage_steps

#: Beyond this many emitters annealing gets most of the time, until the search can tell what a proof costs.
_PROVABLE_EMITTERS = 24
#: The exact check of the final plan comes out of the time limit.
_CHECK_SECONDS_PER_GAIN = 1e-6
#: With z, branching on the powers gains more than further rounds of cuts do.
_ROOT_ROUNDS = 20
_LAST_STAGE_ONLY = ("checkpoint", "resume", "debug_solution")


@dataclass(frozen=True)
class Stage:
    """One of WPLAN's stages. `levels` counts "off", and the bound in `result` holds for these levels only."""

    levels: int
    inherited_cuts: int
    result: bnc.Result


@dataclass(frozen=True)
class Design:
    """`plan` has passed the exact check. `method` is the one that ran.

    `plan` is None only if a user's lazy constraint has refused every plan that was found.
    """

    plan: Plan | None
    result: bnc.Result
    method: str
    stages: tuple[Stage, ...] = ()


class Search:
    """One call of `solve`, with a method for each way to search."""

    def __init__(self, job: bnc.Job, problem: Problem, user: UserPlugins, settings: dict[str, Any]) -> None:
        self._job, self._problem, self._user, self._settings = job, problem, user, settings
        self._constrained = bool(user.constraints)
        self._heuristics = settings.get("heuristics", True)

    def formulation(self, method: str, **options: Any) -> Formulation:
        return Formulation(self._problem, method, constrained=self._constrained, **options)

    def by_boxes(self, start: Plan | None) -> Design:
        if self._user.separators not in (None, "none", []):
            names = ("gub-cover", "receiver-cover", "negative-cycle")
            bnc.select_separators(self._user.separators, offered=map(_Named, names))
            notice = "the power-box search has no LP, so no separators; see --method"
            warnings.warn(notice, bnc.Notice, stacklevel=3)
        return Design(*self._search_boxes(start), "box")

    def _search_boxes(self, start: Plan | None) -> tuple[Plan | None, bnc.Result]:
        problem, settings = self._problem, self._settings
        space = BoxModel(problem, self._constrained)
        too_large = problem.services.size * problem.emitters > MOST_WEIGHTS * len(problem.profiles)
        share = 30 if too_large else MAIN_SHARE if problem.emitters > _PROVABLE_EMITTERS else STALE_SHARE
        effort = Effort(share if self._heuristics else 0)
        if (
            share > 1
            and settings.get("progress")
            and not any(map(settings.get, ("time_limit", "node_limit", "work_limit")))
        ):
            advice = (
                "a proof may be out of reach at this size: --time-limit or Ctrl-C gives the best plan so far"
            )
            warnings.warn(advice, bnc.Notice, stacklevel=4)
        node_limit = 1 if settings.get("root_only") else settings.get("node_limit")
        plugins = [space, PowerBoxes(space, effort, node_limit), *self._user.plugins]
        if self._heuristics:
            plugins.append(Annealing(problem, space.encode, effort))
        if self._constrained:
            plugins += [*self._user.constraints, LazyRows() if problem.levels else ServiceRows(space)]
        own = {"separators": "none", "plugins": plugins, "use_lp": False, "presolve": False}
        reserve = _CHECK_SECONDS_PER_GAIN * problem.strength.size
        return self._run(space, space.model(), start, settings | own | {"reserve": reserve})

    def by_formulation(
        self, formulation: Formulation, start: Plan | None, extra: list[Any], **changes: Any
    ) -> tuple[Plan | None, bnc.Result]:
        """`extra` are more plug-ins, and `changes` replace settings."""
        if not self._problem.services.size and not self._constrained:  # there is nothing to choose
            return self._search_boxes(start)
        plugins = [formulation, *self._user.plugins, *formulation.plugins(), *extra]
        if self._heuristics:
            plugins.append(PowerRounding(formulation))
        keywords = self._settings | changes
        keywords |= {"separators": formulation.separators(self._user.separators), "plugins": plugins}
        if formulation.covers is not None and keywords.get("root_rounds") is None:
            keywords["root_rounds"] = _ROOT_ROUNDS
        try:
            return self._run(formulation, formulation.model(), start, keywords)
        except bnc.InputError:
            if keywords.get("resume") and formulation.holds_covers_back:
                # In a checkpoint of bnc 0.1.0, the power-indexed model has its starting covers as rows.
                with suppress(bnc.InputError):
                    return self._run(formulation, formulation.model(single_covers=True), start, keywords)
            raise

    def _run(
        self, space: BoxModel | Formulation, model: bnc.Model, start: Plan | None, keywords: dict[str, Any]
    ) -> tuple[Plan | None, bnc.Result]:
        result = self._job.solve(model, start=start and space.encode(start), **keywords)
        if result.incumbent is None:
            return None if self._constrained else start, result
        plan = space.decode(result.incumbent)
        assert plan is not None
        return plan, result

    def by_stages(self, plan: Plan | None) -> Design:
        """Each stage gets an equal part of the time, nodes and work left. A resumed search is in the last."""
        job, sets = self._job, stage_steps(self._problem)
        if self._constrained and len(sets) > 1:
            notice = (
                "a lazy constraint needs the same variables throughout, so WPLAN runs its last stage only"
            )
            warnings.warn(notice, bnc.Notice, stacklevel=3)
        if self._constrained or self._settings.get("resume"):
            sets = sets[-1:]
        saver, path = None, self._settings.get("checkpoint")
        if path is not None and len(sets) > 1 and plan is not None and self._problem.services.size:
            saver = EarlyCheckpoint(path, self.formulation("power-indexed"), plan)
        stages: list[Stage] = []
        found: list[Any] = []
        for number, steps in enumerate(sets):
            run = partial(self._stage, steps, plan, stages, found, len(sets) - number, saver)
            outcome = job.attempt(run) if stages else run()
            if outcome is None:
                break
            plan = outcome[0]
            stages.append(outcome[1])
            if not job.seconds_left():
                break
        if (
            saver is not None
            and plan is not None
            and (len(stages) < len(sets) or not stages[-1].result.incumbent)
        ):
            saver.save(plan)
        result = _over_stages(stages)
        if len(stages) < len(sets):
            result = result.without_bounds("interrupted" if job.interrupted else "time_limit")
        return Design(plan, result, "wplan", tuple(stages))

    def _stage(
        self,
        steps: Indices,
        plan: Plan | None,
        before: list[Stage],
        found: list[Any],
        parts: int,
        saver: EarlyCheckpoint | None,
    ) -> tuple[Plan | None, Stage]:
        """The best plan after one more stage, of `parts` that are left. Its covers are added to `found`."""
        problem, formulation = self._problem, self.formulation("power-indexed", steps=steps)
        assert formulation.covers is not None
        inherited = formulation.covers.inherit(found)
        extra: list[Any] = [StoredCovers("inherited-covers", inherited)] if len(inherited) else []
        changes: dict[str, Any] = {"share": 1 / parts}
        if (nodes := self._settings.get("node_limit")) is not None:
            changes["node_limit"] = max(0, nodes - sum(stage.result.nodes for stage in before)) // parts
        if (work := self._settings.get("work_limit")) is not None:
            changes["work_limit"] = max(0, work - sum(stage.result.work for stage in before)) / parts
        if parts > 1:
            changes |= dict.fromkeys(_LAST_STAGE_ONLY)
            if saver is not None:
                saver.stage = formulation
                extra.append(saver)
        fits = plan is None or np.isin(problem.steps_of(plan.powers), steps).all()
        better, result = self.by_formulation(
            formulation, plan if fits else empty_plan(problem), extra, **changes
        )
        found += formulation.covers.found
        if (
            not self._constrained
            and plan is not None
            and better is not None
            and plan.revenue > better.revenue
        ):
            better = plan
        return better, Stage(len(steps), len(inherited), result)

    def finished(self, design: Design) -> Design:
        problem, plan = self._problem, design.plan
        result = design.result.with_bound(problem.revenue_of(np.unique(problem.services.receiver)))
        if plan is not None:
            plan = verified(plan if self._constrained else tidied(plan))
            result = replace(result, objective=plan.revenue)
        return replace(design, plan=plan, result=replace(result, seconds=self._job.elapsed()))


class _Named(bnc.Separator, built_in=True):
    """Stands for one of our separators while a list of names is checked."""

    name = ""

    def __init__(self, name: str) -> None:
        self.name = name

    def separate(self, node: bnc.Node) -> None:
        return None


def _over_stages(stages: list[Stage]) -> bnc.Result:
    """The last stage's result, with the nodes, the work and the cuts of all."""
    result = stages[-1].result
    separators: dict[str, PluginStatistics] = {}
    for stage in stages:
        for name, figures in stage.result.separators.items():
            before = astuple(separators.get(name, PluginStatistics()))
            separators[name] = PluginStatistics(*map(sum, zip(before, astuple(figures), strict=True)))
    nodes, work = sum(stage.result.nodes for stage in stages), sum(stage.result.work for stage in stages)
    return replace(result, nodes=nodes, work=work, separators=separators)


def verified(plan: Plan) -> Plan:
    if not (verdict := audit(plan, time_limit=0)).passed:
        raise RuntimeError(f"a plan failed the exact check, which is a bug: {verdict}")
    return plan
