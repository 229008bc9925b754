"""A run with a certificate: what it cannot do, its log, and the file at its end."""

from __future__ import annotations

import itertools
import math
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import IO

from gmpy2 import mpq

from bnc.certificates.bounds import Bounds, Propagation
from bnc.certificates.facts import CONTRADICTION, ONE, Fact, Goal, bound_goal
from bnc.certificates.log import Log, Trail
from bnc.certificates.recorder import Recorder
from bnc.certificates.spill import temporary_file
from bnc.certificates.statement import Statement
from bnc.certificates.steps import Steps
from bnc.certificates.writer import UnprovedError, Writer
from bnc.errors import InputError, Notice
from bnc.io.text import is_stream, write_whole
from bnc.model.model import Model
from bnc.plugins import kinds
from bnc.result import Result
from bnc.search.build import Search
from bnc.search.dispatch.clock import Clock
from bnc.search.numerics.exact_rows import ExactRows, exact_vector
from bnc.settings import Settings
from bnc.signals import receiving
from exactlp.rationals import Rational, float_below, rational

#: The part of a time limit that the search may use. The rest is for writing.
_SEARCH_SHARE = 0.8
#: The writing may always take this long. After Ctrl-C, it may take no longer.
_LEAST_SECONDS = 3.0


def settings_for_proof(settings: Settings) -> Settings:
    """The settings with which a search can be proved."""
    if settings.workers is not None or settings.scheduler is not None:
        _notice("a certificate comes from one process, so the workers go unused")
    if not settings.use_lp:
        _notice("a certificate rests on the LP, so use_lp=False is ignored")
    limit = settings.time_limit and _SEARCH_SHARE * settings.time_limit
    return replace(settings, time_limit=limit, exact=True, use_lp=True, workers=None, scheduler=None)


class Certifier:
    """Logs one search, and writes its proof. The temporary files last as long as `files`."""

    def __init__(self, model: Model, plugins: Sequence[object], path: Path, files: ExitStack) -> None:
        if path.is_dir() or not (is_stream(path) or os.access(path.parent, os.W_OK)):
            raise InputError(f"{path}: the certificate cannot be written there")
        for lazy in (p for p in plugins if isinstance(p, kinds.LazyConstraint)):
            if type(lazy).implied_bounds is not kinds.LazyConstraint.implied_bounds:
                raise InputError(f"{lazy.name!r} has implied_bounds, which a certificate cannot state")
        if unused := [p.name for p in plugins if isinstance(p, kinds.Propagator | kinds.Relaxation)]:
            _notice(
                f"a certificate cannot derive these plug-ins' bounds, so they go unused: {', '.join(unused)}"
            )
        self._path, self._files, self._statement = path, files, Statement(model)
        self._crossed, self._was_hurried = self._statement.crossed_sides(), False
        #: False if one row or bound is a contradiction, which presolve sees and branching might never.
        self.needs_log = self._crossed is None

    def _new_file(self) -> IO[bytes]:
        return self._files.enter_context(temporary_file(self._path))

    def watch(self, search: Search) -> None:
        self._search, self._log = search, Log(search, self._new_file)
        self._recorder = Recorder(search, self._log)
        if self.needs_log:
            search.prove(self._recorder)

    def write(self, result: Result) -> Result:
        """The result, with no claim that the file does not back."""
        search, statement, log = self._search, self._statement, self._log
        if result.status == "unbounded":
            _notice(f"{self._path} is not written: a search that ends as 'unbounded' has nothing to prove")
            return result
        self._recorder.close()
        self._recorder.admission.close()
        statement.add(log.added_rows)
        solution = None if result.incumbent is None else result.incumbent.exact
        if solution is not None and not ExactRows.of_cuts(log.added_rows, len(solution)).hold_at(solution):
            raise RuntimeError("a lazy constraint has accepted a solution that violates one of its own cuts")
        offset = statement.sign * rational(statement.model.offset)
        value = search.primal.value - offset if solution is not None else math.inf
        is_solved = result.status in ("optimal", "infeasible")
        reached = -math.inf if result.bound is None else statement.sign * result.bound
        wanted = value if is_solved else reached if math.isinf(reached) else mpq(reached) - offset
        reserve = (search.settings.time_limit or 0) * (1 / _SEARCH_SHARE - 1) * (not search.clock.interrupted)
        clock = Clock(max(search.clock.seconds_left() + reserve, _LEAST_SECONDS))
        with receiving(clock, polls=True), _deep_recursion():
            clock.interrupted = False  # the signal that ended the search is not meant for its proof
            steps = Steps(statement, self._new_file)
            bound = min(value, self._prove(steps, wanted, is_solved, clock))
            head = (f"{line}\n".encode() for line in statement.lines(bound, value, solution))
            is_late = self._was_hurried or clock.expired()
            write_whole(self._path, itertools.chain(head, steps.lines()))
        self._announce_cuts()
        lazies = {caller.name for caller in search.plugins.of(kinds.LazyConstraint)}
        assumes = tuple(name for name in result.bound_assumes if name in lazies)
        result = replace(result, bound_assumes=assumes, seconds=search.clock.elapsed())
        if bound >= wanted:
            return result
        proved = None if bound == -math.inf else statement.sign * float_below(bound + offset)
        if is_solved or is_late or proved is None:
            claim = "no bound" if proved is None else f"only the bound {proved:.10g}"
            cause = "its writing was cut short" if is_late else "some of its steps could not be derived"
            _notice(f"{self._path} proves {claim}, since {cause}")
        if is_solved:
            status = "interrupted" if clock.interrupted else "time_limit" if is_late else "node_limit"
            result = replace(result, status=status)
        return replace(result, bound=proved)

    def _prove(self, steps: Steps, wanted: Rational, is_solved: bool, clock: Clock) -> Rational:
        """Write the steps, and return the bound that they give."""
        statement, search = self._statement, self._search
        objective, constant = statement.varying_objective()
        if self._crossed is not None:
            lower, upper, step = self._crossed
            lower = steps.round_up(lower, step)
            steps.add_up(CONTRADICTION, lower.side + upper.side, {lower: ONE, upper: ONE})
            return math.inf
        if wanted == -math.inf:
            return wanted
        goal, step = CONTRADICTION, objective.step(statement.model.integer)
        if wanted < math.inf:
            goal = bound_goal(objective, wanted - constant, step, statement.sign)
            if is_solved:
                goal = goal._replace(least=math.inf)
            if not objective.columns:
                return steps.add_up(goal, mpq(0), {}).side
        propagation = Propagation(statement, steps, self._log.model_rows)
        writer = Writer(self._log, propagation, search.problem.objective, goal, constant, clock)
        conclusion: Fact | None = None
        with suppress(UnprovedError):
            conclusion = steps.round_up(writer.prove(), step)
        self._was_hurried = writer.was_hurried
        if writer.counterexample is not None:
            judgement = search.checker.judge(exact_vector(writer.counterexample), search.primal.value, True)
            if judgement.point is not None and is_solved:
                suspects = ", ".join(sorted(search.primal.assumes)) or "bnc itself"
                raise RuntimeError(
                    f"the search's answer is wrong, as its proof has found: suspect {suspects}"
                )
        if conclusion is None:
            return -math.inf
        assert not conclusion.mask
        if conclusion.is_absurd:
            return math.inf
        if objective is not statement.objective:
            whole = Goal(statement.objective, conclusion.side + constant, sign=statement.sign)
            Bounds(propagation, Trail(), 0).complete(whole, [(conclusion, ONE)])
        return conclusion.side + constant

    def _announce_cuts(self) -> None:
        admission = self._recorder.admission
        given_up = admission.given_up()
        counts = [
            f"{count} of {name}{' and all its later ones' * (name in given_up)}"
            for name, count in admission.left_out.items()
            if count
        ]
        if counts:
            _notice(f"cuts that could not be derived are left out of the proof: {', '.join(counts)}")


@contextmanager
def _deep_recursion() -> Iterator[None]:
    """The proof follows paths, and chains of cuts and of deductions, by calls. Those take no C stack."""
    before = sys.getrecursionlimit()
    sys.setrecursionlimit(10_000_000)
    try:
        yield
    finally:
        sys.setrecursionlimit(before)


def _notice(text: str) -> None:
    warnings.warn(text, Notice, stacklevel=1)
