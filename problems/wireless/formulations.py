"""The papers' formulations: big-M, discrete, power-indexed and assignment.

All begin with a binary x for each service. Big-M goes on with the powers p, as fractions of the maximum;
power-indexed with a binary z for each emitter and level; discrete with z and then p.

Rows in doubles are rounded outward, so each model is a relaxation, and a lazy constraint makes it exact: GUB
covers where there is z, and else the conflicts of the power assignment problem.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from gmpy2 import mpq
from scipy import sparse

import bnc
from exactlp import RationalMatrix, Rationals
from exactlp.rationals import Flags, Floats, Indices
from problems.wireless.assignment import exact_row, find_powers, negative_cycles
from problems.wireless.covers import SirCovers, StoredCovers
from problems.wireless.level_ranges import AllCovers, LevelRows, PowersFirst, ReceiverCovers
from problems.wireless.plan import Plan, serve
from problems.wireless.problem import Powers, Problem
from problems.wireless.signals import SLACK
from separators.gub_cover import Covers

MAX_NONZEROS = 20_000_000
#: A signal below this part of the noise is left out of a big-M row.
_NEGLIGIBLE = 1e-7
_CONFLICTS_PER_CHECK = 5


class _Rows(NamedTuple):
    matrix: RationalMatrix
    lower: Any
    upper: Any


class Formulation(bnc.LazyConstraint, built_in=True):
    """One of the models, and the lazy constraint that completes it. `steps` restricts the levels.

    `single_covers` makes rows of the covers with one interferer at most. Without it, the power-indexed model
    holds them back until they are violated. With `indicators`, each x switches its SIR row on as an
    indicator constraint, with no M in the model.
    """

    name = "sir"

    def __init__(
        self,
        problem: Problem,
        method: str,
        *,
        single_covers: bool = False,
        steps: Indices | None = None,
        constrained: bool = False,
        indicators: bool = False,
    ) -> None:
        self.problem, self.fingerprint = problem, problem.fingerprint
        self._has_singles = single_covers
        self.holds_covers_back = method == "power-indexed" and not single_covers
        has_z, has_p = method in ("discrete", "power-indexed"), method in ("discrete", "big-m")
        self._steps = np.arange(len(problem.step_fractions) * has_z) if steps is None else steps
        services = problem.services.size
        self._z = slice(services, services + problem.emitters * len(self._steps))
        self._p = slice(self._z.stop, self._z.stop + problem.emitters * has_p)
        self._size, self._has_p = self._p.stop, has_p
        self._method, self._has_indicators = method, indicators
        # A user's lazy constraint judges big-M's p, so those very powers must serve.
        self._keeps_p = constrained and method == "big-m"
        self._require_room(services * problem.transmitters)
        self.covers = SirCovers(problem, self._steps) if has_z else None
        self.level_rows = LevelRows.of(problem, self._steps) if has_z else None

    def _require_room(self, nonzeros: int) -> None:
        if nonzeros > MAX_NONZEROS:
            raise bnc.InputError(
                f"{self.problem.network.name}: the {self._method} model is past the limit of "
                f"{MAX_NONZEROS:,} nonzeros; --method auto has no such limit"
            )

    def separators(self, choice: Any = None) -> list[bnc.Separator]:
        """Those that `choice` names, as for `bnc.select_separators`.

        With z the default is the covers alone, as dense cuts slow the LP more than they prune. Rows of
        bandwidth need the general families, though.
        """
        cycles = negative_cycles(self.problem, self.problem.services)[0]
        if self.covers is None or self.level_rows is None:
            return bnc.select_separators(choice, [cycles])
        covers = [self.covers, ReceiverCovers(self.level_rows)]
        if self.problem.bandwidth is None and not (isinstance(choice, str) and choice.strip() == "none"):
            names = [separator.name for separator in covers]
            choice = [
                each for entry in _entries(choice) for each in (names if entry == "default" else [entry])
            ]
        return bnc.select_separators(choice, [*covers, cycles])

    def plugins(self) -> list[bnc.Plugin]:
        """What the search on this model has, whichever separators are chosen."""
        if self.covers is None or self.level_rows is None:
            return []
        plugins: list[bnc.Plugin] = [PowersFirst(self.problem, self.level_rows), AllCovers()]
        if self.holds_covers_back:
            plugins.append(StoredCovers("starting-covers", self.starting_covers()))
        return plugins

    def starting_covers(self) -> bnc.CutBatch:
        """The covers with one interferer at most."""
        assert self.covers is not None
        parts, nonzeros = [], 0
        for covers in self.covers.singles():
            self._require_room(nonzeros := nonzeros + len(self.covers.cuts(covers).data))
            parts.append(covers)
        return self.covers.cuts(Covers.joined(parts))

    def model(self, single_covers: bool = False) -> bnc.Model:
        problem, services = self.problem, self.problem.services
        first = [self._one_server(), *self._bandwidth(), *self._levels()]
        blocks = [*first, *self._big_m()]
        if single_covers or self._has_singles:
            blocks.append(self._singles())
        matrices, *sides = zip(*blocks, strict=True)
        lower, upper = (
            Rationals.concatenate(
                Rationals.of(np.broadcast_to(side, matrix.shape[0]))
                for side, matrix in zip(each, matrices, strict=True)
            )
            for each in sides
        )
        revenue = Rationals.of(problem.network.revenue).take(services.receiver)
        model = bnc.Model(
            Rationals.concatenate([revenue, Rationals(np.zeros(self._size - services.size))]),
            RationalMatrix.stack(matrices),
            lower,
            upper,
            upper=self._upper_bounds(),
            integer=np.arange(self._size) < self._p.start,
            maximize=True,
            variable_names=self._names(),
            name=problem.network.name,
        )
        if not self._has_indicators:
            return model
        x = np.arange(services.size)
        return model.with_indicators(sum(block.matrix.shape[0] for block in first) + x, x)

    def _upper_bounds(self) -> Rationals:
        """1, but where a transmitter's own limit rules a power out."""
        problem, upper = self.problem, np.ones(self._size)
        if problem.levels:
            upper[self._z] = (self._steps <= problem.highest_steps[:, None]).ravel()
        elif self._has_p:
            return Rationals.concatenate(
                [Rationals(upper[: self._p.start]), Rationals.of(problem.highest_powers)]
            )
        return Rationals(upper)

    def _names(self) -> Iterator[str]:
        problem = self.problem
        extended = problem.channels > 1 or len(problem.profiles) > 1
        for numbers in (np.column_stack(problem.services)[:, : 4 if extended else 2] + 1).tolist():
            yield "_".join(["x", *map(str, numbers)])
        channels = [f"_{f + 1}" if extended else "" for f in range(problem.channels)]
        emitters = [f"{b + 1}{channel}" for channel in channels for b in range(problem.transmitters)]
        yield from (f"z_{emitter}_{step}" for emitter in emitters for step in self._steps.tolist())
        yield from (f"p_{emitter}" for emitter in emitters if self._has_p)

    def _rows(self, rows: Indices, columns: Indices, values: Any, lower: Any, upper: Any) -> _Rows:
        """`rows` may have gaps."""
        distinct, rows = np.unique(rows, return_inverse=True)
        return _Rows(
            RationalMatrix.from_entries((len(distinct), self._size), rows, columns, values), lower, upper
        )

    def _one_server(self) -> _Rows:
        size = self.problem.services.size
        return self._rows(self.problem.services.receiver, np.arange(size), np.ones(size), -np.inf, 1)

    def _bandwidth(self) -> Iterator[_Rows]:
        problem, services = self.problem, self.problem.services
        if problem.bandwidth is not None:
            loads = list(map(problem.load, services.receiver.tolist(), services.profile.tolist()))
            yield self._rows(
                problem.emitter(services), np.arange(services.size), loads, -np.inf, problem.bandwidth
            )

    def _levels(self) -> Iterator[_Rows]:
        if self.covers is None:
            return
        emitters = np.arange(self.problem.emitters)
        rows, z = np.repeat(emitters, len(self._steps)), np.arange(self._z.start, self._z.stop)
        yield self._rows(rows, z, np.ones(len(z)), 1, 1)
        if self._has_p:
            values = np.append(self.covers.knapsacks.value, -np.ones(len(emitters)))
            yield self._rows(np.append(rows, emitters), np.append(z, self._p.start + emitters), values, 0, 0)

    def _big_m(self) -> Iterator[_Rows]:
        """`weights . p + M (1 - x) >= threshold`, divided by about M. An indicator's row lacks the M."""
        if not self._has_p:
            return
        problem, services = self.problem, self.problem.services
        weights, need = problem.weights(services), problem.thresholds[services.profile]
        weights += SLACK * np.abs(weights)
        weak = np.abs(weights) < _NEGLIGIBLE * need[:, None]
        need = need * (1 - SLACK) - (np.maximum(weights, 0) * weak).sum(axis=1)
        weights[weak] = 0
        big = (need - np.minimum(weights, 0).sum(axis=1)) * (1 + SLACK)
        scale = 2.0 ** -np.ceil(np.log2(big))
        rows, transmitters = np.nonzero(weights)
        powers = self._p.start + services.channel[rows] * problem.transmitters + transmitters
        every = np.arange(services.size)
        m = big * (not self._has_indicators)
        values = np.append(weights[rows, transmitters] * scale[rows], -m * scale)
        lower = np.nextafter(need - m, -np.inf) * scale
        yield self._rows(np.append(rows, every), np.append(powers, every), values, lower, np.inf)

    def _singles(self) -> _Rows:
        cuts = self.starting_covers()
        matrix = sparse.csr_array((cuts.data, cuts.indices, cuts.indptr), shape=(len(cuts), self._size))
        return _Rows(RationalMatrix.of(matrix), -np.inf, cuts.upper)

    def encode(self, plan: Plan) -> Rationals:
        """The plan may use only the problem's `services`, and this model's levels."""
        problem, point = self.problem, np.zeros(self._p.start)
        codes = np.zeros(problem.receivers, np.int64)
        codes[plan.services.receiver] = problem.codes(plan.services)
        point[: self._z.start] = codes[problem.services.receiver] == problem.codes(problem.services)
        if self.covers is not None:
            point[self._z] = (problem.steps_of(plan.powers)[:, None] == self._steps).ravel()
        if not self._has_p:
            return Rationals(point)
        powers = problem.step_fractions[problem.steps_of(plan.powers)] if problem.levels else plan.powers
        return Rationals.concatenate([Rationals(point), Rationals.of(powers)])

    def powers_near(self, x: Floats) -> Powers:
        """Allowed powers, rounded from a point of the relaxation."""
        problem = self.problem
        if self.covers is not None:
            return problem.powers_at(self._steps[x[self._z].reshape(problem.emitters, -1).argmax(axis=1)])
        if self._has_p:
            powers = (mpq(power) if power > 1e-100 else mpq(0) for power in x[self._p].tolist())
            return list(map(min, powers, problem.highest_powers))
        return self.on_or_off(np.bincount(problem.emitter(problem.services), x > 0.5, problem.emitters) > 0)

    def on_or_off(self, is_on: Flags) -> Powers:
        """For each emitter, its highest power in this model, or off."""
        problem = self.problem
        if not problem.levels:
            return [power if on else mpq(0) for power, on in zip(problem.highest_powers, is_on, strict=True)]
        highest = problem.highest_steps
        if self.covers is not None:
            highest = self._steps[np.searchsorted(self._steps, highest, side="right") - 1]
        return problem.powers_at(is_on * highest)

    def _powers_of(self, candidate: bnc.Candidate) -> Powers:
        if self._keeps_p:
            return [mpq(power) for power in candidate.exact.take(self._p).tolist()]
        return self.powers_near(candidate.x)

    def decode(self, candidate: bnc.Candidate) -> Plan | None:
        problem = self.problem
        services = problem.services.take(candidate.x[: self._z.start] == 1)
        powers: Powers | None = self._powers_of(candidate)
        if powers is None or not problem.passes(services, powers).all():
            powers = find_powers(problem, services, minimal=False).powers
        return None if powers is None else Plan(problem, powers, services)

    def check(self, candidate: bnc.Candidate) -> Iterator[bnc.Cut | bnc.CutBatch]:
        if self.covers is not None:
            if len((covers := self.covers.covers(candidate.x)).row):
                yield self.covers.cuts(covers)
            return
        problem = self.problem
        chosen = np.flatnonzero(candidate.x[: self._z.start])
        passing = problem.passes(problem.services.take(chosen), self._powers_of(candidate))
        if passing.all():
            return
        if self._keeps_p:
            yield from map(self._exact_big_m, chosen[~passing].tolist())
        for _ in range(_CONFLICTS_PER_CHECK):
            conflict = find_powers(problem, problem.services.take(chosen)).conflict
            if conflict is None:
                return
            yield bnc.Cut(chosen[conflict], np.ones(len(conflict)), upper=len(conflict) - 1)
            chosen = np.delete(chosen, conflict)

    def _exact_big_m(self, service: int) -> bnc.Cut:
        """The service's row in rationals, divided by its M."""
        row = exact_row(self.problem, self.problem.services.take([service]))
        big = 1 - sum((min(weight, 0) for weight in row), mpq(0))
        indices = [service, *range(self._p.start, self._p.stop)]
        return bnc.Cut(indices, [-1, *(weight / big for weight in row)], lower=1 / big - 1)


def _entries(choice: Any) -> list[Any]:
    if choice is None:
        return ["default"]
    if isinstance(choice, str):
        return [name.strip() for name in choice.split(",")]
    return choice if isinstance(choice, list) else [choice]


class PowerRounding(bnc.Heuristic, built_in=True):
    """Serves whom it can by the relaxation's powers, rounded, or by its busiest emitters at full power."""

    name = "power-rounding"
    needs_point = False

    def __init__(self, formulation: Formulation) -> None:
        self._formulation = formulation

    def propose(self, node: bnc.Node) -> Iterator[Rationals]:
        formulation, problem = self._formulation, self._formulation.problem
        services = problem.services
        share = node.x[: services.size] if node.has_point else None  # before the first LP, all count alike
        traffic = np.bincount(problem.emitter(services), share, problem.emitters)
        rank = np.argsort(np.argsort(-traffic, kind="stable"))
        counts = np.unique(np.geomspace(1, problem.emitters, 8).round())
        tries = [formulation.on_or_off(rank < count) for count in counts]
        if node.has_point:
            tries.append(formulation.powers_near(node.x))
        plan = max((serve(problem, powers) for powers in tries), key=lambda plan: plan.revenue)
        if node.incumbent is None or plan.revenue > node.incumbent.objective:
            yield formulation.encode(plan)
