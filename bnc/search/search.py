"""Branch and cut: the parts put together, and the main loop."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from bnc.model.model import Model
from bnc.plugins import kinds
from bnc.search.bounding import PluginBounds
from bnc.search.branching import ReliabilityBranching
from bnc.search.clock import Clock
from bnc.search.conflicts import Conflicts
from bnc.search.debug import DebugSolution
from bnc.search.domain import Domain
from bnc.search.exact_node import ExactRelaxation
from bnc.search.fixing import ReducedCostFixing
from bnc.search.gate import Gate
from bnc.search.incumbents import Incumbents, Suggestions
from bnc.search.ledger import Ledger
from bnc.search.lp import Effort, LinearRelaxation
from bnc.search.node_solver import End, Ending, LinearParts, NodeSolver
from bnc.search.objective import Objective
from bnc.search.presolve import DualFixing, Formulation
from bnc.search.primal import Heuristics
from bnc.search.pseudocosts import Pseudocosts
from bnc.search.queue import BestBound, TreeNode, flatten
from bnc.search.reporter import Reporter
from bnc.search.root import Root
from bnc.search.roster import Roster
from bnc.search.separation import Separation
from bnc.search.sprint import Sprinter
from bnc.search.tree import Step, Tree
from bnc.search.view import SearchNode
from bnc.settings import Settings
from exactlp import highs
from exactlp.rationals import Floats, Rational

# A restart throws the tree away only while it is this small; later it merely shrinks the LP.
_SMALL_TREE = 1000


class Problem(NamedTuple):
    """A model as doubles that are valid as written."""

    model: Model
    formulation: Formulation
    lower: Floats
    upper: Floats
    objective: Objective


class Search:
    """With `suggestive`, nothing is checked or proved: a heuristic only wants the points found."""

    #: Set by whoever runs the search: what to do about an improving ray of the exact LP.
    resolve_ray: Callable[[Sequence[Rational]], bool]

    def __init__(
        self,
        problem: Problem,
        plugins: Sequence[Any],
        settings: Settings,
        clock: Clock,
        effort: Effort | None = None,
        suggestive: bool = False,
    ) -> None:
        model, objective = problem.model, problem.objective
        self.problem, self.settings, self.clock, self.effort = problem, settings, clock, effort or Effort()
        self.roster = roster = Roster(plugins, model.num_variables)
        self.ledger = ledger = Ledger(objective, settings.gap, settings.exact)
        self.domain = domain = Domain(problem.lower, problem.upper, model.integer, objective.cost)
        selector = (roster.of(kinds.NodeSelector) or [roster.enlist(BestBound(objective.sign))])[0]
        self.tree = Tree(selector, objective.sign, ledger)
        self.reporter = Reporter(
            roster.of(kinds.Listener), self.tree, ledger, objective.sign, clock, self._cuts
        )
        lazies = roster.of(kinds.LazyConstraint)
        self.gate = gate = Gate(model, objective, lazies, self._keep_lazy_rows, clock, settings.lp_backend)
        self.incumbents: Incumbents = Incumbents(model, gate, ledger, self._announce_incumbent)
        if suggestive and not lazies:
            self.incumbents = Suggestions(model, gate, ledger, objective)
        self.parts = self._linear_parts(suggestive) if settings.use_lp else None
        lp = None if self.parts is None else self.parts.lp
        self.view = view = SearchNode(model, objective, domain, lp, ledger, clock, settings.seed)
        self.bounds = PluginBounds(roster, view, self.incumbents)
        self.heuristics = Heuristics(roster.of(kinds.Heuristic), self.incumbents, self.effort)
        rules = roster.of(kinds.BranchingRule)
        self.solver = NodeSolver(view, self.parts, self.bounds, self.heuristics, self.incumbents, rules)
        self.debug: DebugSolution | None = None
        debugging = settings.debug_solution is not None
        all_rows_known = not (lazies or self.bounds.propagators or self.bounds.relaxations)
        self.root = Root(
            problem.formulation,
            view,
            self.parts,
            clock,
            presolves=settings.presolve,
            dual_fixing=DualFixing(model, objective.cost) if all_rows_known and not debugging else None,
            by_cutoff=not debugging,
        )
        must_see_nodes = rules or self.bounds.propagators or self.bounds.relaxations or selector.third_party
        must_see_nodes = must_see_nodes or any(
            c.plugin.in_tree and not c.plugin.default for c in roster.of(kinds.Separator)
        )
        self._sprinter = None
        if self.parts is not None and not (must_see_nodes or debugging):
            self._sprinter = Sprinter(view, self.parts, self.tree, self.reporter)
        self.probing_work = 2_000_000 if suggestive else 20_000_000
        self.may_restart = not self.bounds.relaxations
        self.lp_bound = self.root_bound = -math.inf
        self.node_limit = math.inf if settings.node_limit is None else settings.node_limit
        self._nodes_at_restart = 0
        self.is_exhausted = False

    def _linear_parts(self, suggestive: bool) -> LinearParts:
        model, objective, domain, ledger = (
            self.problem.model,
            self.problem.objective,
            self.domain,
            self.ledger,
        )
        backend = highs.backend(self.settings.lp_backend)
        lp = LinearRelaxation(domain, objective, backend, self.clock, self.effort)
        return LinearParts(
            lp,
            Separation(self.roster, lp, domain, ledger, self.settings.root_rounds),
            ReducedCostFixing(lp, domain, ledger),
            Conflicts(lp, domain, ledger),
            ReliabilityBranching(lp, domain, ledger, Pseudocosts.of(model.num_variables)),
            None
            if suggestive
            else ExactRelaxation(model, objective, domain, lp, self.gate, ledger, self.clock, backend),
        )

    def _keep_lazy_rows(self, caller: Any, cuts: Any) -> None:
        if self.parts is not None:
            self.parts.separation.keep(caller, cuts)
        elif self.debug is not None:
            self.debug.check_cuts(caller.name, cuts, self.domain.floors, self.domain.global_floors)

    def _announce_incumbent(self, source: str) -> None:
        self.root.follow_incumbent()
        self.reporter.announce("incumbent", source)

    def _cuts(self) -> int:
        return 0 if self.parts is None else self.parts.lp.rows.size - self.parts.lp.from_model

    def watch(self, debug: DebugSolution) -> None:
        self.debug = self.solver.debug = self.bounds.debug = debug
        if self.parts is not None:
            self.parts.separation.debug, self.parts.conflicts.is_on = debug, False

    def open_root(self, plain_lp_first: bool = True) -> None:
        """Everything before the root's own work. The tree holds the root node."""
        (root,) = self.tree.drain()
        self.tree.current = root
        self.clock.breakable = True
        if (self.problem.lower > self.problem.upper).any():
            self._close_all()
            return
        if plain_lp_first:
            self.root.load()
            self.heuristics.run(self.view, at_root=True)
            if not self.clock.expired():
                root.bound, root.proved = self.root.first_bound()
                self.lp_bound = root.bound
        if not self.clock.expired():
            self.reformulate()
        self.clock.breakable = False
        self.tree.interrupt_plunge()

    def reformulate(self) -> bool:
        if not self.root.reformulate(self.probing_work):
            self._close_all()
        elif self.parts is not None:
            self.tree.basis_size = self.parts.lp.rows.size + len(self.parts.lp.active)
        return not self.is_exhausted

    def _close_all(self) -> None:
        """The global bounds leave nothing better than the incumbent."""
        self.clock.breakable, self.is_exhausted = False, True
        self.ledger.prune(math.inf, math.inf)
        self.tree.drain()

    def run(self, pause: Callable[[], bool] | None = None) -> None:
        """Search until no node is open, a limit is reached, or `pause` says so."""
        reporter, tree, clock = self.reporter, self.tree, self.clock
        while reporter.nodes < self.node_limit and not clock.expired() and not (pause and pause()):
            step = tree.advance()
            if step is None:
                return
            ending = self._visit(step)
            clock.breakable = False
            if ending.end is End.STOPPED or ending.end is End.AGAIN:
                tree.interrupt_plunge()
                continue
            basis = self.parts.lp.snapshot() if ending.branches and self.parts is not None else None
            if tree.current is not None:
                tree.finish(ending.branches, self.domain.mark, basis)
            reporter.nodes += 1 + self.bounds.inner_nodes
            self.view.number += 1
            self.bounds.inner_nodes = 0
            reporter.announce("node", ending.end.value, step.node)
            if step.node.depth and ending.branches and self._sprinter is not None:
                self._sprinter.follow(step.node, self.node_limit - reporter.nodes)
            if not step.node.depth:
                self.root_bound = max(self.root_bound, step.node.bound if ending.branches else math.inf)
                if self.settings.root_only:
                    self.node_limit = 0

    def _visit(self, step: Step) -> Ending:
        node, domain, solver = step.node, self.domain, self.solver
        if not step.is_child and self.parts is not None:
            self.parts.separation.leave_subtree()
        domain.undo(step.mark or 0)
        if step.mark is None:
            if self.root.is_outdated() and (ending := self._update_root(node)) is not None:
                return ending
            if self.parts is not None:
                self.parts.lp.restore(node.basis)
        node.basis, mark = None, domain.mark
        is_feasible = domain.apply(
            flatten(node.path) if step.mark is None or node.path is None else node.path[1]
        )
        solver.begin(node, 0 if step.mark is None else domain.mark - mark - 1)
        if not is_feasible:
            solver.learn(node, math.inf)
            self.ledger.prune(math.inf, math.inf)
            return Ending(End.INFEASIBLE)
        self.clock.breakable = True
        while not self.clock.expired() and self.reporter.nodes < self.node_limit:
            ending = solver.step(node)
            if not node.depth:
                ending = self._after_root_step(node, ending)
            if ending.end is End.RAY:
                if not self.resolve_ray(ending.ray):
                    self._close_all()
                    return Ending(End.INFEASIBLE)
            elif ending.end is not End.AGAIN:
                return ending
        return Ending(End.STOPPED)

    def _update_root(self, node: TreeNode) -> Ending | None:
        """With an empty trail. Returns how the node in hand ends, if it does."""
        if not self.root.update_bounds():
            self._close_all()
            return Ending(End.PRUNED)
        if not self.root.has_shrunk():
            return None
        if self.may_restart and node.depth and self.reporter.nodes - self._nodes_at_restart < _SMALL_TREE:
            nodes = self.tree.drain()
            self.tree.add(TreeNode(None, min(n.bound for n in nodes), min(n.proved for n in nodes)))
            self._nodes_at_restart = self.reporter.nodes
        self._restart()
        return Ending(End.AGAIN)

    def _restart(self) -> None:
        self.reformulate()
        self.reporter.announce("restart")

    def _after_root_step(self, node: TreeNode, ending: Ending) -> Ending:
        if (
            not self.reporter.nodes
            and ending.end in (End.AGAIN, End.ROOT_DONE)
            and self.solver.is_before_branching
        ):
            self.root_bound = node.bound
            self.reporter.announce("round")
        if ending.end is not End.ROOT_DONE:
            return ending
        if not (self.root.update_bounds() and self.root.propagate_cuts()):
            self.ledger.prune(math.inf, math.inf)
            return Ending(End.PRUNED)
        if self.root.has_shrunk():
            self._restart()
            self.solver.begin(node, 0)
            return Ending(End.AGAIN if self.tree.current else End.PRUNED)
        if self.settings.root_only and not self.ledger.beats(node.bound):
            self.reporter.nodes, self.node_limit = max(1, self.reporter.nodes), 0
            return Ending(End.STOPPED)
        self.solver.is_before_branching = False
        return Ending(End.AGAIN)
