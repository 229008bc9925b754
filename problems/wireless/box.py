"""The power-box search as a relaxation of the engine.

At each node the kernel searches the box for some tens of milliseconds, and hands back what is left as
children. It knows neither bandwidth nor exact ties, and cannot see a plan that fills no cell of the grid. So
it stops at a box that it cannot improve on. There the best possible services are tested exactly: either
they are a plan, which settles the box, or some of them conflict, and the search branches on one of those.

Between nodes it shares the work with a descent, which lowers the overall bound, and with the annealing.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import gmpy2
import numpy as np
from gmpy2 import mpq

import bnc
from exactlp import Deadline
from exactlp.rationals import Flags, Indices, Rational, float_above
from problems.effort import Effort
from problems.wireless import box_kernel
from problems.wireless.assignment import find_powers, overload
from problems.wireless.bandwidth import bandwidth_bound
from problems.wireless.box_model import BoxModel
from problems.wireless.descent import Descent
from problems.wireless.plan import Plan, serve
from problems.wireless.problem import Problem, Services
from problems.wireless.signals import SLACK

_BUDGET = 6_000_000
#: A box with more weights than this is only bounded and halved.
MOST_WEIGHTS = 3_000_000
_MOST_CONFLICTS = 300
#: A proof is in reach if it should take at most this work, some minutes' worth, or ten times that so far.
_IN_REACH = 1e11
#: Beside the proof's work: that of the descent, while the proof is in reach, uncertain, and out of reach.
_DESCENT_SHARES = 0.15, 1, 4
#: Beside the work of both: that of the annealing, while it is stale, still improving, and the only hope.
STALE_SHARE, _IMPROVING_SHARE, MAIN_SHARE = 0.1, 1, 3


class _Box(NamedTuple):
    lower: Indices
    upper: Indices
    #: The range of codes that each receiver may take. Code 0 leaves it unserved.
    first: Indices
    last: Indices


class PowerBoxes(bnc.Relaxation, built_in=True):
    name = "power-box"

    def __init__(self, space: BoxModel, effort: Effort, node_limit: int | None = None) -> None:
        problem = self._problem = space.problem
        self._space, self._effort, self._node_limit = space, effort, node_limit
        self._searched = 0
        self._codes = problem.codes(problem.services)
        self._unit, self._revenue = _whole_revenues(problem.network.revenue)
        # A user's lazy constraint may forbid the raised levels. It cannot speak of continuous powers.
        may_raise = _raising_never_hurts(problem) and not (space.constrained and problem.levels)
        self._top_group = problem.transmitters if may_raise else 0
        self._top = np.where([power is None for power in problem.highest_powers], -1, space.top_steps)
        #: Sets of services, by position, that no powers serve together. Only a cache.
        self._conflicts: list[Indices] = []
        self._descent: Descent | None = None
        self._may_descend = problem.bandwidth is None  # the kernel knows nothing of it
        self._work, self._descent_earned, self._first_share = 0, 0.0, effort.share

    def bound(self, node: bnc.Node) -> bnc.Bound:
        before = self._work
        answer = self._search(node)
        if node.incumbent is None or self._work < 3 * _BUDGET or not self._may_descend:
            return answer
        if self._descent is None:
            tree = self._subtree(np.arange(len(self._codes)))
            if tree is None:
                self._may_descend = False
                return answer
            self._descent = Descent(tree, self._space.top_steps)
        descent, known = self._descent, int(mpq(node.incumbent.objective) // self._unit)
        self._descent_earned += self._share_work(descent, known) * (self._work - before)
        bound, work, searched = descent.bound, descent.work, self._searched
        while descent.work < self._descent_earned and self._nodes_left() > 0 and not node.expired():
            if not (nodes := descent.advance(known, _BUDGET, self._nodes_left())):
                break
            self._searched += nodes
        self._effort.earn(descent.work - work)
        overall = float_above(descent.bound * self._unit) if descent.bound < bound else None
        return replace(answer, nodes=answer.nodes + self._searched - searched, overall=overall)

    def _share_work(self, descent: Descent, known: int) -> float:
        """Set the annealing's share by the progress of each side, and return the descent's."""
        cost, effort = descent.cost_of_proof(known), self._effort
        if cost is None:
            effort.share = self._first_share
            return _DESCENT_SHARES[1]
        in_reach = cost <= max(_IN_REACH, 10 * (self._work + descent.work))
        if self._first_share:  # or else there is no annealing
            is_improving = effort.spent < 3 * effort.spent_at_success
            effort.share = MAIN_SHARE if not in_reach else _IMPROVING_SHARE if is_improving else STALE_SHARE
        return _DESCENT_SHARES[0 if in_reach else 2]

    def _nodes_left(self) -> int:
        return 1 << 60 if self._node_limit is None else self._node_limit - self._searched

    def _search(self, node: bnc.Node) -> bnc.Bound:
        space = self._space
        lower, upper = node.lower.astype(np.int64), node.upper.astype(np.int64)
        first, last = (
            np.maximum(lower[space.codes], lower[space.served]),
            upper[space.codes] * upper[space.served],
        )
        box = _Box(lower[space.steps], upper[space.steps], first, last)
        known = mpq(-1) * self._unit if node.incumbent is None else mpq(node.incumbent.objective)
        possible = self._possible(box)
        ceiling = self._ceiling(box, possible, known)
        best: Plan | None = None
        self._searched += 1
        nodes = 0

        def answer(children: Sequence[bnc.Child]) -> bnc.Bound:
            bounds = [child.bound for child in children if child.bound is not None]
            value = max([-math.inf if best is None else best.revenue, *bounds])
            return bnc.Bound(
                value, True, None if best is None else space.encode(best), children, max(nodes, 1)
            )

        if ceiling <= known:
            return answer([])
        tree = self._subtree(possible)
        if tree is None and (box.lower < box.upper).any():
            return answer(self._halves(box, ceiling))
        if tree is not None:
            limit = max(1, self._nodes_left() + 1)
            cutoff = int(known // self._unit)
            tree, bonus = self._with_forced_receivers(tree, box)
            left, stuck, nodes, work = box_kernel.search(
                tree, box.lower, box.upper, cutoff + bonus, _BUDGET, limit
            )
            self._effort.earn(work)
            self._work += work
            self._searched += max(nodes - 1, 0)
            if stuck and (plan := self._plan_at(left[-1][1], box, possible)) and plan.revenue > known:
                best = plan
            children = [
                self._child(box, low, high, min(ceiling, (top - bonus) * self._unit))
                for low, high, top in left
            ]
            if best is not None or len(children) != 1 or children[0].changes:
                return answer(children[::-1])
        outcome = self._settle(box, possible, ceiling, node.deadline)
        if isinstance(outcome, Plan):
            best, outcome = outcome if outcome.revenue > known else None, []
        return answer(outcome)

    def _with_forced_receivers(self, tree: box_kernel.Subtree, box: _Box) -> tuple[box_kernel.Subtree, int]:
        """Each receiver that must be served gets a bonus above all revenue. Also returns their sum."""
        forced, bonus = box.first > 0, int(self._revenue.sum()) + 1
        total = bonus * int(forced.sum())
        if not self._space.constrained or total >= 2**60:
            return tree, 0
        return tree._replace(revenue=tree.revenue + bonus * forced), total

    def _plan_at(self, steps: Indices, box: _Box, possible: Indices) -> Plan | None:
        """The plan with these powers. A user's lazy constraint may refuse one that leaves the box."""
        powers = self._space.powers_at(steps)
        if not self._space.constrained:
            return serve(self._problem, powers)
        plan = serve(self._problem, powers, among=self._problem.services.take(possible))
        return plan if np.isin(np.flatnonzero(box.first), plan.services.receiver).all() else None

    def _possible(self, box: _Box) -> Indices:
        """The services that may pass somewhere in the box, as positions in the problem's."""
        problem, (least, most) = self._problem, self._space.step_ranges
        services = problem.services
        possible = problem.margins(services, most[box.upper], least[box.lower]) >= 1 - SLACK
        possible &= (box.first[services.receiver] <= self._codes) & (
            self._codes <= box.last[services.receiver]
        )
        self._effort.earn(10 * services.size + 3 * problem.receivers * problem.emitters + 30_000)
        return np.flatnonzero(possible)

    def _ceiling(self, box: _Box, possible: Indices, known: Rational) -> Rational:
        """The possible revenue, less what known conflicts or the bandwidth must cost."""
        problem = self._problem
        receivers = problem.services.receiver
        choices = np.bincount(receivers[possible], minlength=problem.receivers)
        forced = box.first > 0
        if (forced & (choices == 0)).any():
            return known
        left = np.where(choices > 0, self._revenue, 0)
        total = int(left.sum())
        only_choice = np.zeros(len(receivers), dtype=bool)
        only_choice[possible] = choices[receivers[possible]] == 1
        for conflict in self._conflicts:
            if only_choice[conflict].all():
                droppable = receivers[conflict][~forced[receivers[conflict]]]
                if not len(droppable):
                    return known
                total -= (cost := int(left[droppable].min()))
                left[droppable] -= cost
        ceiling = total * self._unit
        if problem.bandwidth is not None and ceiling > known:
            self._effort.earn(30 * len(possible))
            value = bandwidth_bound(problem, problem.services.take(possible), forced, max(float(known), 0))
            if math.isfinite(value):
                is_lattice = self._revenue.sum() < 2**49
                ceiling = min(ceiling, mpq(value) // self._unit * self._unit if is_lattice else mpq(value))
        return ceiling

    def _subtree(self, possible: Indices) -> box_kernel.Subtree | None:
        problem = self._problem
        services = problem.services.take(possible)
        if len(problem.profiles) > 1:  # only the lowest threshold matters to the kernel
            services = services.take(np.argsort(problem.thresholds[services.profile], kind="stable"))
            ways = services.receiver * problem.emitters + problem.emitter(services)
            services = services.take(np.unique(ways, return_index=True)[1])
        if services.size * problem.emitters > MOST_WEIGHTS:
            return None
        # The strongest server goes first: it has the most room, so few emitters can be critical to it.
        strength = problem.strength[services.receiver, services.server]
        services = services.take(np.lexsort((-strength, services.receiver)))
        rows = problem.weights(services)
        weights = np.zeros((services.size, problem.channels, problem.transmitters))
        weights[np.arange(services.size), services.channel] = rows + SLACK * np.abs(rows)
        self._effort.earn(weights.size)
        return box_kernel.Subtree(
            weights.reshape(services.size, problem.emitters),
            problem.thresholds[services.profile] * (1 - SLACK),
            services.receiver.astype(np.uint32),
            self._revenue,
            *self._space.step_ranges,
            self._top,
            self._top_group,
        )

    def _child(self, box: _Box, lower: Indices, upper: Indices, bound: Rational) -> bnc.Child:
        changed = np.flatnonzero((lower != box.lower) | (upper != box.upper)).tolist()
        return bnc.Child(
            [bnc.Tighten(e, float(lower[e]), float(upper[e])) for e in changed], float_above(bound)
        )

    def _halves(self, box: _Box, ceiling: Rational) -> list[bnc.Child]:
        e = int((box.upper - box.lower).argmax())
        middle, bound = float((box.lower[e] + box.upper[e]) // 2), float_above(ceiling)
        halves = bnc.Tighten(e, lower=middle + 1), bnc.Tighten(e, upper=middle)
        return [bnc.Child([half], bound) for half in halves]

    def _settle(
        self, box: _Box, possible: Indices, ceiling: Rational, deadline: Deadline
    ) -> Plan | list[bnc.Child]:
        """A plan that serves every possible receiver, or children that part a conflict."""
        problem, bound = self._problem, float_above(ceiling)
        chosen = self._choose(box, possible)
        services = problem.services.take(chosen)
        conflict = overload(problem, services)
        if conflict is None:
            conflict = self._known_conflict(chosen)
        if conflict is None:
            answer = find_powers(problem, services, deadline=deadline)
            if answer.powers is not None:
                return Plan(problem, answer.powers, services)
            if (conflict := answer.conflict) is None:
                return [bnc.Child([], bound)]
            self._conflicts = [chosen[conflict], *self._conflicts[: _MOST_CONFLICTS - 1]]
        receivers = services.receiver[conflict]
        undecided: Flags = box.first[receivers] < box.last[receivers]
        if not undecided.any():
            return []
        k = conflict[np.where(undecided, problem.revenues[receivers], -1).argmax()]
        t, code = services.receiver[k], self._codes[chosen[k]]
        ranges = [(code, code), (code + 1, box.last[t]), (box.first[t], code - 1)]
        variable = self._space.codes.start + int(t)
        return [bnc.Child([bnc.Tighten(variable, float(a), float(b))], bound) for a, b in ranges if a <= b]

    def _choose(self, box: _Box, possible: Indices) -> Indices:
        """For each receiver, its lightest possible service, and of those the likeliest to pass."""
        problem, (least, most) = self._problem, self._space.step_ranges
        services: Services = problem.services.take(possible)
        middle = (least[box.lower] + most[box.upper]) / 2
        loads = problem.loads[services.receiver, services.profile] * (problem.bandwidth is not None)
        order = np.lexsort((-problem.margins(services, middle, middle), loads))
        return possible[order[np.unique(services.receiver[order], return_index=True)[1]]]

    def _known_conflict(self, chosen: Indices) -> Indices | None:
        is_chosen = np.zeros(len(self._codes), dtype=bool)
        is_chosen[chosen] = True
        return next((np.searchsorted(chosen, c) for c in self._conflicts if is_chosen[c].all()), None)


def _whole_revenues(revenues: Sequence[Rational]) -> tuple[Rational, Indices]:
    """A unit, and each revenue in it: exactly where the sum stays below 2**49, and else rounded up."""
    total = sum(revenues, mpq(0))
    if not total:
        return mpq(1), np.zeros(len(revenues), np.int64)
    unit = mpq(gmpy2.gcd(*(r.numerator for r in revenues)), gmpy2.lcm(*(r.denominator for r in revenues)))
    if total / unit >= 2**49:
        unit = total / 2**49
    return unit, np.array([-int(-revenue // unit) for revenue in revenues], dtype=np.int64)


def _raising_never_hurts(problem: Problem) -> bool:
    """Whether all powers on a channel can go up together, until one is at its highest, and lose no receiver.

    Signals and interference grow alike, and the noise stays. Levels must be evenly spaced, and the gain over
    the noise must outweigh the rounding of each signal to 30 digits.
    """
    if not problem.levels:
        return True
    gaps = {high - low for low, high in zip(problem.levels, problem.levels[1:], strict=False)}
    return len(gaps) <= 1 and min(gaps, default=1) >= 0.001 and problem.strength.sum(axis=1).max() < 1e23
