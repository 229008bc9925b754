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
from bnc.search.symmetry.orbital import Orbits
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
        model, objective, lazies = problem.model, problem.objective, plugins.of(kinds.LazyConstraint)
        backend = highs.backend(settings.lp_backend) if settings.use_lp else None
        self.effort = effort = effort or Effort()
        self.primal = primal = PrimalBound(objective, settings.gap, settings.exact, settings.absolute_gap)
        # Dual reductions drop solutions, so every constraint must be a row.
        is_dual = not (debug or plugins.of(kinds.LazyConstraint | kinds.Propagator | kinds.Relaxation))
        presolves, uses = settings.presolve and not is_proving, settings.uses
        units, integral = problem.units, model.integer.copy()
        if units is None:
            units = find_units(model, is_dual) if presolves and uses("implied-integers") else {}
            self.problem = problem._replace(units=units)
        integral[[column for column, unit in units.items() if unit.denominator == 1]] = True
        start = problem.lower, problem.upper, model.integer, integral, objective.cost
        self.domain = domain = CheckedDomain(debug, primal.needs, *start) if debug else Domain(*start)
        self.lp = lp = LinearRelaxation(domain, objective, backend, clock, effort)
        self.limits = limits = Limits(clock, effort, domain, settings.node_limit, settings.work_limit)
        self.tree = tree = Tree(next(iter(plugins.of(kinds.NodeSelector)), None), primal)
        self.events = events = Events(plugins.of(kinds.Listener), tree, primal, lp, limits, clock)
        analysis = ConflictAnalysis(domain, is_used=uses("conflict-analysis") and settings.use_lp)
        orbits = Orbits(
            model, domain, limits, clock, is_dual and presolves and uses("symmetry") and not is_sub_mip
        )
        self.branching = branching = ReliabilityBranching(lp, domain, primal, analysis, orbits, clock)
        self.view = view = SearchNode(model, domain, lp, primal, limits, clock)
        view.read_pseudocosts, view.try_children = branching.read_pseudocosts, branching.try_children
        self.separation = separation = Separation(
            plugins, lp, domain, primal, settings.root_rounds, uses("tree-cuts") and not is_proving
        )
        fixing = ReducedCostFixing(lp, domain, primal)
        conflicts = Conflicts(lp, domain, primal, analysis, keeps_rows=uses("dual-proofs"))

        self.checker = SolutionChecker(model, objective, lazies, separation.keep, clock, settings.lp_backend)
        self.checker.near_misses = self.near_misses = NearMisses(
            model, objective, partial(separation.keep, plugins.engine)
        )
        view.lazy_cuts = self.checker.lazy_cuts
        kind = UncheckedIncumbents if is_sub_mip and not lazies else Incumbents
        self.incumbents = incumbents = kind(model, self.checker, primal, self._announce_incumbent)
        heuristics = Heuristics(plugins.of(kinds.Heuristic), incumbents, effort)
        bounds = PluginBounds(plugins, view, domain, primal, incumbents, limits, tree)
        rules = BranchingRules(plugins.of(kinds.BranchingRule), view, domain, primal, branching, lp.is_used)
        exact_lp = None
        if backend is not None and not is_sub_mip:
            exact_lp = ExactRelaxation(model, objective, domain, lp, self.checker, primal, clock, backend)
        self.exact = ExactSteps(domain, primal, incumbents, separation, rules, exact_lp)

        has_cuts = bool(plugins.general_separators())
        dominance = uses("dominated-columns") and not is_sub_mip
        dual = (
            DualReductions(model, problem.sides, uses("dual-fixing"), dominance)
            if is_dual and presolves
            else None
        )
        probing_work = _SUB_MIP_PROBING_WORK if is_sub_mip else _PROBING_WORK
        self.presolver = Presolver(
            *(domain, dual, clock),
            probing_work=probing_work if settings.use_lp and uses("probing") else 0,
            substitutes=settings.use_lp and uses("substitution"),
            merges_rows=uses("parallel-rows"),
            # It does a separator's work, which would spoil an experiment that leaves the general ones out.
            merges_cliques=uses("clique-merging") and has_cuts,
            uses_parity=uses("parity"),
        )
        presolver = self.presolver if presolves else None
        self.reformulation = Reformulation(
            problem.formulation, units, presolver, domain, lp, primal, view, separation, fixing, conflicts
        )
        learns = settings.heuristics and uses("rapid-learning") and uses("conflict-analysis")
        learning = RapidLearning(
            domain, lp, primal, incumbents, conflicts, limits, is_used=learns and not (lazies or is_sub_mip)
        )
        self.root = Root(
            *(
                self.reformulation,
                tree,
                lp,
                primal,
                view,
                separation,
                heuristics,
                learning,
                events,
                limits,
                clock,
            ),
            is_last=settings.root_only,
            may_drop_tree=not bounds.relaxations,
            restarts_tree=presolves and has_cuts and settings.root_rounds is None and uses("tree-restart"),
        )
        self.loop = NodeLoop(
            *(tree, self.root, domain, lp, primal, view, bounds, fixing, conflicts, separation, heuristics),
            *(rules, branching, orbits, self.exact, events, limits, clock),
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
