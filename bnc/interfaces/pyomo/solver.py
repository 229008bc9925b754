"""The solver in Pyomo's two interfaces: the classic one, and that of `pyomo.contrib.solver`."""

from __future__ import annotations

import datetime
import io
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import numpy as np
from pyomo.common.collections import ComponentMap
from pyomo.common.config import Bool, ConfigValue
from pyomo.common.timing import HierarchicalTimer
from pyomo.contrib.solver.common import util
from pyomo.contrib.solver.common.base import Availability, LegacySolverWrapper, SolverBase
from pyomo.contrib.solver.common.config import BranchAndBoundConfig
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.solution_loader import SolutionLoader
from pyomo.core.base import NumericLabeler, SymbolMap
from pyomo.core.staleflag import StaleFlagManager

import bnc
from bnc.interfaces.pyomo.translation import Translation
from bnc.interfaces.solving import Answer, Log, answer, checked_settings

_CONDITIONS = {
    "optimal": TerminationCondition.convergenceCriteriaSatisfied,
    "infeasible": TerminationCondition.provenInfeasible,
    "unbounded": TerminationCondition.unbounded,
    "time_limit": TerminationCondition.maxTimeLimit,
    "node_limit": TerminationCondition.iterationLimit,
    "work_limit": TerminationCondition.iterationLimit,
    "interrupted": TerminationCondition.interrupted,
}


class _Config(BranchAndBoundConfig):
    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self.declare("warmstart", ConfigValue(False, Bool, "Whether to start from the variables' values."))


class BNC(SolverBase):
    """A solver in the interface of `pyomo.contrib.solver`, which works in memory.

    Beside Pyomo's options it takes the keywords of `bnc.solve`: here, in `solve`, or in `solver_options`.
    After a solve, `result` is the `bnc.Result`.
    """

    CONFIG = _Config()

    def __init__(self, **keywords: Any) -> None:
        self._keywords = self._take_ours(keywords, "name")
        super().__init__(**keywords)
        self.result: bnc.Result | None = None

    def available(self) -> Availability:
        """Always available."""
        return Availability.FullLicense

    def version(self) -> tuple[int, ...]:
        """bnc's version."""
        return tuple(int(part) for part in bnc.__version__.split(".") if part.isdigit())

    def solve(self, model: Any, **keywords: Any) -> Results:
        """Solve `model`, and load the solution into it unless `load_solutions` is off."""
        ours = self._take_ours(keywords)
        config = self.config(value=keywords, preserve_implicit=True)
        results, loader = self._run(model, config, ours)
        if config.raise_exception_on_nonoptimal_result and results.solution_status != SolutionStatus.optimal:
            raise util.NoOptimalSolutionError()
        if config.load_solutions:
            if not loader.get_number_of_solutions():
                raise util.NoFeasibleSolutionError()
            loader.load_solution()
        return results

    def _take_ours(self, keywords: dict[str, Any], *theirs: str) -> dict[str, Any]:
        """Remove and return the keywords that Pyomo does not know."""
        ours = {k: keywords.pop(k) for k in list(keywords) if k not in self.CONFIG and k not in theirs}
        checked_settings(ours)
        return ours

    def _run(self, model: Any, config: Any, ours: dict[str, Any], *logs: Any) -> tuple[Results, _Loader]:
        results, began = Results(), time.perf_counter()
        results.timing_info.start_timestamp = datetime.datetime.now(datetime.UTC)
        timer = results.timing_info.timer = config.timer or HierarchicalTimer()
        limits = {"time_limit": config.time_limit, "gap": config.rel_gap, "absolute_gap": config.abs_gap}
        keywords = self._keywords | {name: value for name, value in limits.items() if value is not None}
        keywords |= config.solver_options.value() | ours
        StaleFlagManager.mark_all_as_stale()
        with _timed(timer, "translate"):
            # A plug-in may speak of a variable that no constraint does.
            translation = Translation(model, has_all_variables=bool(keywords.get("plugins")))
        start = np.array([v.value for v in translation.variables], dtype=float) if config.warmstart else None
        text = io.StringIO()
        with _timed(timer, "solve"):
            log = Log([text, *config.tee, *logs])
            found = answer(translation.model, keywords, start=start, log=log, announce=bool(config.tee))
        self.result = result = found.result
        results.solution_loader = loader = _Loader(model, translation, found)
        results.termination_condition = _CONDITIONS.get(result.status, TerminationCondition.unknown)
        if found.objective is not None:
            is_optimal = result.status == "optimal"
            results.solution_status = SolutionStatus.optimal if is_optimal else SolutionStatus.feasible
        if translation.objective is not None:
            results.incumbent_objective, results.objective_bound = found.objective, result.bound
        results.solver_name, results.solver_version = self.name, self.version()
        results.solver_config, results.solver_log = config, text.getvalue()
        results.extra_info.nodes, results.extra_info.violation = result.nodes, found.violation
        results.timing_info.wall_time = time.perf_counter() - began
        return results, loader


@contextmanager
def _timed(timer: HierarchicalTimer, name: str) -> Iterator[None]:
    timer.start(name)
    try:
        yield
    finally:
        timer.stop(name)


class _Loader(SolutionLoader):
    def __init__(self, model: Any, translation: Translation, found: Answer) -> None:
        self._pyomo_model, self._translation, self._found = model, translation, found

    def get_number_of_solutions(self) -> int:
        return int(self._found.objective is not None)

    def get_vars(self, vars_to_load: Sequence[Any] | None = None) -> ComponentMap:
        if self._found.objective is None:
            raise util.NoSolutionError()
        return _select(self._translation.variables, self._found.result.x, vars_to_load)

    def get_duals(self, cons_to_load: Sequence[Any] | None = None) -> dict[Any, float]:
        if self._found.duals is None:
            raise util.NoDualsError()
        return dict(_select(self._translation.constraints, self._found.duals, cons_to_load).items())

    def get_reduced_costs(self, vars_to_load: Sequence[Any] | None = None) -> ComponentMap:
        if self._found.reduced_costs is None:
            raise util.NoReducedCostsError()
        return _select(self._translation.variables, self._found.reduced_costs, vars_to_load)

    def load_import_suffixes(self) -> None:
        """Without duals, as after a search, the suffixes are left empty."""
        if self._found.duals is None:
            self._collect_and_clear_import_suffixes()
        else:
            super().load_import_suffixes()


def _select(components: list[Any], values: Any, wanted: Sequence[Any] | None) -> ComponentMap:
    found = ComponentMap(zip(components, values.tolist(), strict=True))
    return found if wanted is None else ComponentMap((c, found[c]) for c in wanted if c in found)


class _ClassicBNC(LegacySolverWrapper, BNC):
    """What `pyomo.environ.SolverFactory` gives. Like Pyomo's classic solvers, it raises for no status."""

    def warm_start_capable(self) -> bool:
        return True

    def solve(
        self,
        model: Any,
        *,
        options: dict[str, Any] | None = None,
        timelimit: float | None = None,
        logfile: str | None = None,
        report_timing: bool = False,
        **keywords: Any,
    ) -> Any:
        for about_files in ("keepfiles", "solnfile", "solver_io", "suffixes"):
            keywords.pop(about_files, None)
        if timelimit is not None:
            keywords["time_limit"] = timelimit
        ours = (options or {}) | self._take_ours(keywords)
        config = self.config(value=keywords, preserve_implicit=True)
        with ExitStack() as stack:
            files = [stack.enter_context(open(logfile, "w", encoding="utf-8"))] if logfile else []
            results, loader = self._run(model, config, ours, *files)
        classic, solution = self._map_results(model, results)
        classic.solver.name, classic.solver.wallclock_time = self.name, results.timing_info.wall_time
        classic.solver.violation = results.extra_info.violation
        if config.load_solutions and loader.get_number_of_solutions():
            loader.load_solution()
        elif loader.get_number_of_solutions():
            _store(classic, solution, loader)
        if report_timing:
            print(results.timing_info.timer)
        return classic


def _store(classic: Any, solution: Any, loader: _Loader) -> None:
    """Put the solution into classic results, from where `model.solutions.load_from` takes it."""
    symbols = classic._smap = solution.symbol_map = SymbolMap(NumericLabeler("x"))
    classic._smap_id = id(symbols)
    for variable, value in loader.get_vars().items():
        solution.variable[symbols.getSymbol(variable)] = {"Value": value}
    with suppress(util.NoDualsError):
        for constraint, dual in loader.get_duals().items():
            solution.constraint[symbols.getSymbol(constraint)] = {"Dual": dual}
        for variable, cost in loader.get_reduced_costs().items():
            solution.variable[symbols.getSymbol(variable)]["Rc"] = cost
    classic.solution.insert(solution)


SolverFactory.register("bnc", doc="Branch and cut with exactly checked answers")(BNC, _ClassicBNC)
