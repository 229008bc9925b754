"""The power assignment problem (PAP): for given servers, the least powers, or why there are none."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from gmpy2 import mpq

import exactlp
from exactlp import Deadline, Program, RationalMatrix, Rationals
from exactlp.rationals import Indices, Rational
from problems.wireless.plan import fitting
from problems.wireless.problem import Powers, Problem, Services
from separators.negative_cycle import NegativeCycle

# Covers the error of the doubles and of `lin`, in dB.
_ARC_SLACK = 1e-9


class Answer(NamedTuple):
    """Either `powers`, or a `conflict`: the positions of services that no powers serve together."""

    powers: Powers | None = None
    conflict: Indices | None = None


def negative_cycles(problem: Problem, services: Services) -> tuple[NegativeCycle, Indices]:
    """The separator for variables 0, 1, ... that stand for `services`, and those of them that own arcs.

    Potentials are powers in dB below the maximum, and the last node is the noise. Each interferer alone gives
    an arc. A service with several useful signals has none, as no single one of them need be strong.
    """
    gains = problem.network.gains[services.receiver] + float(problem.max_power - problem.noise)
    useful = problem.windows.useful(services.receiver, services.server) & (gains > -np.inf)
    owners = np.flatnonzero(useful.sum(axis=1) == 1)
    services, gains, servers = services.take(owners), gains[owners], useful[owners].argmax(axis=1)
    rows = np.arange(len(owners))
    thresholds = np.array([float(profile.threshold) for profile in problem.profiles])
    headroom = gains[rows, servers] - thresholds[services.profile] + _ARC_SLACK
    weights = np.full((len(owners), problem.emitters + 1), np.inf)
    first = services.channel * problem.transmitters
    weights[rows[:, None], first[:, None] + np.arange(problem.transmitters)] = headroom[:, None] - gains
    weights[rows, first + servers], weights[:, -1] = np.inf, headroom
    fixed = np.full((problem.emitters + 1,) * 2, np.inf)
    fixed[-1, :-1] = 0
    return NegativeCycle(owners, first + servers, weights, fixed=fixed, groups=services.receiver), owners


def overload(problem: Problem, services: Services) -> Indices | None:
    """The positions of a minimal set of services that overfills a channel, if there is one."""
    if problem.bandwidth is None or (granted := fitting(problem, services)).all():
        return None
    emitters = problem.emitter(services)
    sharing = np.flatnonzero(emitters == emitters[granted.argmin()]).tolist()
    loads = {k: problem.load(services.receiver[k], services.profile[k]) for k in sharing}
    members, total = [], mpq(0)
    for k in sorted(sharing, key=loads.__getitem__, reverse=True):
        if total <= problem.bandwidth:
            members.append(k)
            total += loads[k]
    return np.array(members)


def find_powers(
    problem: Problem,
    services: Services,
    *,
    tolerance: Rational | None = None,
    deadline: Deadline | None = None,
    minimal: bool = True,
) -> Answer:
    """Solve PAP exactly. Neither part of the answer is set if the deadline expires first.

    With levels and a guard interval, the powers serve but need not be the least.
    """
    deadline = deadline or Deadline()

    def attempt(some: Services) -> Answer:
        if problem.levels:
            return _over_levels(problem, some, deadline)
        return _over_fractions(problem, some, tolerance, deadline)

    separator, owners = negative_cycles(problem, services)
    cycle = owners[separator.cycle(np.arange(len(owners)))]
    if len(cycle):
        return Answer(conflict=cycle)
    answer = attempt(services)
    if answer.conflict is None or not minimal:
        return answer
    return Answer(conflict=_reduced(answer.conflict, lambda some: attempt(services.take(some)).conflict))


def _reduced(conflict: Indices, conflict_in: Callable[[Indices], Indices | None]) -> Indices:
    for member in conflict.tolist():
        if member in conflict and len(conflict) > 1:
            others = conflict[conflict != member]
            if (smaller := conflict_in(others)) is not None:
                conflict = others[smaller]
    return conflict


def _worst_per_server(problem: Problem, services: Services, powers: Powers, failing: Indices) -> Indices:
    fractions = problem.fractions(powers)
    some = services.take(failing)
    # The small boost ranks the receivers of a server that is off.
    order = np.argsort(problem.margins(some, fractions + 1e-30, fractions), kind="stable")
    return failing[order[np.unique(problem.emitter(some)[order], return_index=True)[1]]]


def _over_levels(problem: Problem, services: Services, deadline: Deadline) -> Answer:
    """From all off, raise what a failing receiver needs: the least fixed point, if it needs one signal only.

    Where a receiver has several useful signals, one of them is either raised or held, and both are tried.
    """
    assert problem.levels
    useful = problem.windows.useful(services.receiver, services.server)
    useful &= problem.network.codes[services.receiver] >= 0
    boxes = [(np.zeros(problem.emitters, np.int64), problem.highest_steps)]
    reasons: set[int] = set()
    while boxes:
        if deadline.expired():
            return Answer()
        lower, upper = boxes.pop()
        weak = problem.powers_at(lower)
        failing: Indices = np.flatnonzero(~problem.passes(services, weak))
        if not len(failing):
            return Answer(weak)
        hopeless = failing[~problem.passes(services.take(failing), problem.powers_at(upper), weak)]
        if len(hopeless):
            reasons.add(int(hopeless[0]))
            continue
        failing = _worst_per_server(problem, services, weak, failing)
        channels = services.channel[failing]
        helpers = useful[failing] & (lower < upper).reshape(problem.channels, -1)[channels]
        strongest = np.where(helpers, problem.network.gains[services.receiver[failing]], -np.inf).argmax(
            axis=1
        )
        raised = channels * problem.transmitters + strongest
        if not (forced := helpers.sum(axis=1) == 1).any():
            held = upper.copy()
            held[raised[0]] = lower[raised[0]]
            boxes.append((lower, held))
            forced[0] = True
        reasons.update(failing[forced].tolist())
        boxes.append((lower + np.isin(np.arange(problem.emitters), raised[forced]), upper))
    return Answer(conflict=np.array(sorted(reasons)))


def _over_fractions(
    problem: Problem, services: Services, tolerance: Rational | None, deadline: Deadline
) -> Answer:
    """The LP, whose rows enter as they fail. Refined rows ask for a little more, so that they truly hold."""
    size = problem.emitters
    powers: Powers = [mpq(0)] * size
    active: list[int] = []
    rows: list[list[Rational]] = []
    while len(failing := np.flatnonzero(~problem.passes(services, powers))):
        if np.isin(failing, active).any():
            return _over_fractions(problem, services, None, deadline)
        for k in _worst_per_server(problem, services, powers, failing).tolist():
            active.append(k)
            rows.append(exact_row(problem, services.take([k])))
        scales = [max(1, *map(abs, row)) for row in rows]
        program = Program(
            Rationals(np.ones(size)),
            RationalMatrix.of([[w / scale for w in row] for row, scale in zip(rows, scales, strict=True)]),
            Rationals.of([1 / mpq(scale) + 2 * (tolerance or 0) for scale in scales]),
            Rationals(np.full(len(rows), np.inf)),
            Rationals(np.zeros(size)),
            Rationals.of(problem.highest_powers),
        )
        solution = exactlp.solve(program, deadline=deadline, tolerance=tolerance)
        if solution.farkas is not None:
            if tolerance:
                return _over_fractions(problem, services, None, deadline)
            return Answer(conflict=np.array([k for k, y in zip(active, solution.farkas, strict=True) if y]))
        if solution.x is None:
            return Answer()
        powers = list(map(min, (max(power, mpq(0)) for power in solution.x), problem.highest_powers))
    return Answer(powers)


def exact_row(problem: Problem, service: Services) -> list[Rational]:
    """The row whose product with the fractions of full power must reach 1."""
    threshold, first = problem.threshold(service.profile[0]), service.channel[0] * problem.transmitters
    useful = problem.windows.useful(service.receiver, service.server)[0]
    row = [mpq(0)] * problem.emitters
    for b, code in enumerate(problem.network.codes[service.receiver[0]].tolist()):
        signal = problem.signal(code, mpq(1))
        row[first + b] = signal / threshold if useful[b] else -signal
    return row
