"""The parts of a search, put together."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

from bnc.model.model import Model
from bnc.plugins import kinds
from bnc.search.bounding.conflicts import Conflicts
from bnc.search.bounding.exact_lp import ExactRelaxation
from bnc.search.bounding.fixing import ReducedCostFixing
from bnc.search.bounding.plugin_bounds import PluginBounds
from bnc.search.bounding.rapid_learning import RapidLearning
from bnc.search.branching.orbital import Orbits
from bnc.search.branching.reliability import ReliabilityBranching
from bnc.search.branching.rules import BranchingRules
from bnc.search.cuts.separation import Separation
from bnc.search.dispatch.clock import Clock
from bnc.search.dispatch.debug import CheckedDomain, DebugSolution
from bnc.search.dispatch.plugin_set import PluginSet
from bnc.search.dispatch.schedule import Limits
from bnc.search.domain.conflict_analysis import ConflictAnalysis
from bnc.search.domain.domain import Domain
from bnc.search.domain.log import ProofLog
from bnc.search.exact_steps import ExactSteps
from bnc.search.loop import NodeLoop
from bnc.search.lp.relaxation import Effort, LinearRelaxation
from bnc.search.numerics.objective import Objective
from bnc.search.numerics.rows import safe_block, safe_bounds, without_huge_bounds
from bnc.search.numerics.spans import admit_near_misses
from bnc.search.presolve.dual import DualReductions
from bnc.search.presolve.formulation import Formulation
from bnc.search.presolve.integrality import find_units
from bnc.search.presolve.presolve import Presolver
from bnc.search.presolve.sides import Sides
from bnc.search.primal.checker import SolutionChecker
from bnc.search.primal.heuristics import Heuristics
from bnc.search.primal.incumbents import Incumbents, UncheckedIncumbents
from bnc.search.primal.near_misses import NearMisses
from bnc.search.primal.primal_bound import PrimalBound
from bnc.search.reformulation import Reformulation
from bnc.search.root import Root
from bnc.search.tree.events import Events
from bnc.search.tree.tree import Tree
from bnc.search.tree.view import SearchNode
from bnc.settings import Settings
from exactlp import highs
from exactlp.rationals import Floats, Rational

#: Matrix entries that probing may read, and in a sub-MIP.
_PROBING_WORK, _SUB_MIP_PROBING_WORK = 20_000_000, 2_000_000


class Problem(NamedTuple):
    """A model as doubles that are valid as written."""

    model: Model
    formulation: Formulation
    lower: Floats
    upper: Floats
    objective: Objective
    #: What continuous variables are multiples of, once that has been looked into.
    units: dict[int, Rational] | None = None
    #: What dual reductions read, if an outer search has made that.
    sides: Sides | None = None

    @classmethod
    def of(cls, model: Model, has_lp: bool = True, with_near_misses: bool = False) -> Problem:
        exact, (lower, upper) = model.exact, safe_bounds(model)
        if has_lp:
            lower, upper = without_huge_bounds(lower, upper)
        rows, guide = safe_block(exact.matrix, exact.row_lower, exact.row_upper, lower, upper)
        if with_near_misses:
            rows, guide = admit_near_misses(rows, guide, lower, upper, model.integer)
        objective = Objective(model, lower, upper)
        return cls(model, Formulation.of(rows, guide, objective.cost), lower, upper, objective)


class Search:
    """The parts of one search, for the code that runs, stores or nests it. No part sees this object.

    In a sub-MIP nothing is checked or proved, since a heuristic only wants the points that it finds.
    """

    def __init__(
        self,
        problem: Problem,
        plugins: PluginSet,
        settings: Settings,
        clock: Clock,
        effort: Effort | None = None,
        *,
        debug: DebugSolution | None = None,
        is_sub_mip: bool = False,
        is_proving: bool = False,
    ) -> None:
        self.problem, self.plugins, self.settings, self.clock = problem, plugins, settings, clock
        #: Whether every step is logged for a certificate. See `prove`.
        self.is_proving = is_proving
        self._is_sub_mip, self._presolves = is_sub_mip, settings.presolve and not is_proving
        # Dual reductions drop solutions, so every constraint must be a row.
        has_only_rows = not (debug or plugins.of(kinds.LazyConstraint | kinds.Propagator | kinds.Relaxation))
        self._is_dual = self._presolves and has_only_rows
        self._backend = highs.backend(settings.lp_backend) if settings.use_lp else None
        self.effort = effort or Effort()
        self._make_state(debug)
        self._make_node_steps()
        self._make_exact_steps()
        self._make_presolve()
        self._make_loop()

    def _make_state(self, debug: DebugSolution | None) -> None:
        """What the steps work on: the bounds, the LP and the tree."""
        problem, plugins, settings, clock = self.problem, self.plugins, self.settings, self.clock
        model, objective, units = problem.model, problem.objective, problem.units
        self.primal = primal = PrimalBound(objective, settings.gap, settings.exact, settings.absolute_gap)
        if units is None:
            is_wanted = self._presolves and settings.uses("implied-integers")
            units = find_units(model, self._is_dual) if is_wanted else {}
            self.problem = problem._replace(units=units)
        integral = model.integer.copy()
        integral[[column for column, unit in units.items() if unit.denominator == 1]] = True
        start = problem.lower, problem.upper, model.integer, integral, objective.cost
        self.domain = domain = CheckedDomain(debug, primal.needs, *start) if debug else Domain(*start)
        self.lp = lp = LinearRelaxation(domain, objective, self._backend, clock, self.effort)
        self.limits = limits = Limits(clock, self.effort, domain, settings.node_limit, settings.work_limit)
        self.tree = Tree(next(iter(plugins.of(kinds.NodeSelector)), None), primal)
        self.events = Events(plugins.of(kinds.Listener), self.tree, primal, lp, limits, clock)
        self.view = SearchNode(model, domain, lp, primal, limits, clock)

    def _make_node_steps(self) -> None:
        """Fixing, learning, separation and branching."""
        lp, domain, primal, view, uses = self.lp, self.domain, self.primal, self.view, self.settings.uses
        analysis = ConflictAnalysis(domain, is_used=uses("conflict-analysis") and lp.is_used)
        self._fixing = ReducedCostFixing(lp, domain, primal)
        self._conflicts = Conflicts(lp, domain, primal, analysis, keeps_rows=uses("dual-proofs"))
        has_tree_cuts = uses("tree-cuts") and not self.is_proving
        self.separation = Separation(
            self.plugins, lp, domain, primal, self.settings.root_rounds, has_tree_cuts
        )
        has_orbits = self._is_dual and uses("symmetry") and not self._is_sub_mip
        self._orbits = Orbits(self.problem.model, domain, self.limits, self.clock, has_orbits)
        self.branching = branching = ReliabilityBranching(
            lp, domain, primal, analysis, self._orbits, self.clock
        )
        view.read_pseudocosts, view.try_children = branching.read_pseudocosts, branching.try_children
        callers = self.plugins.of(kinds.BranchingRule)
        self._rules = BranchingRules(callers, view, domain, primal, branching, lp.is_used)

    def _make_exact_steps(self) -> None:
        """The solution checker, and the exact LP."""
        model, objective, keep = self.problem.model, self.problem.objective, self.separation.keep
        lazies, domain, primal = self.plugins.of(kinds.LazyConstraint), self.domain, self.primal
        self.checker = checker = SolutionChecker(
            model, objective, lazies, keep, self.clock, self.settings.lp_backend
        )
        checker.near_misses = self.near_misses = NearMisses(
            model, objective, partial(keep, self.plugins.engine)
        )
        self.view.lazy_cuts = checker.lazy_cuts
        kind = UncheckedIncumbents if self._is_sub_mip and not lazies else Incumbents
        self.incumbents = kind(model, checker, primal, self._announce_incumbent)
        exact_lp = None
        if self._backend is not None and not self._is_sub_mip:
            exact_lp = ExactRelaxation(
                model, objective, domain, self.lp, checker, primal, self.clock, self._backend
            )
        self.exact = ExactSteps(domain, primal, self.incumbents, self.separation, self._rules, exact_lp)

    def _make_presolve(self) -> None:
        problem, uses, has_lp = self.problem, self.settings.uses, self.lp.is_used
        dominance = uses("dominated-columns") and not self._is_sub_mip
        dual = (
            DualReductions(problem.model, problem.sides, uses("dual-fixing"), dominance)
            if self._is_dual
            else None
        )
        probing_work = _SUB_MIP_PROBING_WORK if self._is_sub_mip else _PROBING_WORK
        self.presolver = Presolver(
            *(self.domain, dual, self.clock),
            probing_work=probing_work if has_lp and uses("probing") else 0,
            substitutes=has_lp and uses("substitution"),
            merges_rows=uses("parallel-rows"),
            # It does a separator's work, which would spoil an experiment that leaves the general ones out.
            merges_cliques=uses("clique-merging") and bool(self.plugins.general_separators()),
            uses_parity=uses("parity"),
        )
        presolver = self.presolver if self._presolves else None
        parts = self.domain, self.lp, self.primal, self.view, self.separation, self._fixing, self._conflicts
        self.reformulation = Reformulation(problem.formulation, problem.units or {}, presolver, *parts)

    def _make_loop(self) -> None:
        """The node loop, with the root's own work."""
        plugins, settings, uses = self.plugins, self.settings, self.settings.uses
        tree, domain, lp, primal, view = self.tree, self.domain, self.lp, self.primal, self.view
        heuristics = Heuristics(plugins.of(kinds.Heuristic), self.incumbents, self.effort)
        bounds = PluginBounds(plugins, view, domain, primal, self.incumbents, self.limits, tree)
        learns = settings.heuristics and uses("rapid-learning") and uses("conflict-analysis")
        learns = learns and not (plugins.of(kinds.LazyConstraint) or self._is_sub_mip)
        learning = RapidLearning(domain, lp, primal, self.incumbents, self._conflicts, self.limits, learns)
        may_cut_more = bool(plugins.general_separators()) and settings.root_rounds is None
        watchers = self.events, self.limits, self.clock
        self.root = Root(
            *(self.reformulation, tree, lp, primal, view, self.separation, heuristics, learning, *watchers),
            is_last=settings.root_only,
            may_drop_tree=not bounds.relaxations,
            restarts_tree=self._presolves and may_cut_more and uses("tree-restart"),
        )
        self.loop = NodeLoop(
            *(tree, self.root, domain, lp, primal, view, bounds, self._fixing, self._conflicts),
            *(self.separation, heuristics, self._rules, self.branching, self._orbits, self.exact, *watchers),
        )

    def prove(self, log: ProofLog) -> None:
        """Tell `log` of every step. What it cannot derive is off: presolve, with its probing and restarts,
        the cutoff as a row, conflicts, propagators and relaxations."""
        assert self.is_proving
        self.domain.log, self.checker.on_reject = log, log.rejected
        self.view.wants_derivations = self.reformulation.is_proving = True
        self.domain.allows_cutoff = False
        self.loop.plugin_bounds.propagators, self.loop.plugin_bounds.relaxations = [], []

    def _announce_incumbent(self, source: str) -> None:
        self.reformulation.follow_incumbent()
        self.events.announce("incumbent", source)
