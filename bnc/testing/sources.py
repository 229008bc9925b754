"""Where a run's cases come from: the kit's recipes, or a Hypothesis strategy."""

from __future__ import annotations

import copy
import math
import time
from collections import Counter
from collections.abc import Callable
from contextlib import nullcontext
from random import Random
from typing import Any, NamedTuple

import hypothesis
from hypothesis import strategies as st

from bnc.errors import InputError
from bnc.testing.builder import ListBuilder
from bnc.testing.case import Case
from bnc.testing.mutations import mutate, mutated
from bnc.testing.outcome import Fault, error_in
from bnc.testing.recipes import RECIPES, chance
from bnc.testing.source_text import Calls, recording
from bnc.testing.subject import Subject

#: Judges one case, with random choices of its own, and raises its fault.
Examine = Callable[[Any, Random], None]

_RECIPE_EXAMPLES = 500
_STRATEGY_EXAMPLES = 100
_PATIENCE = 3
_MUTATIONS_PER_HIT = 6  # more, and one lucky model would be all that is tested
_DEFAULT_CPU_SECONDS = 15.0
_SHRINK_SECONDS = 6.0


class _Budget:
    """Ends a default run early for a slow plug-in. The slowest case is free, since kernels compile."""

    def __init__(self, limited: bool) -> None:
        self._left = _DEFAULT_CPU_SECONDS if limited else math.inf
        self._last = time.process_time()
        self._slowest = 0.0

    def spent(self) -> bool:
        now = time.process_time()
        self._left -= now - self._last
        self._slowest, self._last = max(self._slowest, now - self._last), now
        return self._left + self._slowest < 0


class _Hit(NamedTuple):
    """A model that drew an answer about these variables, after `mutations` changes to an earlier hit."""

    kind: str
    builder: ListBuilder
    variables: set[int]
    mutations: int


def run_recipes(examine: Examine, subject: Subject, examples: int | None, seed: int) -> None:
    """Survey every kind of model, then lean towards those on which the plug-in speaks.

    Half of the later models are earlier hits with a mutation where the cut was: the likeliest to fool it. The
    run goes on past `examples`, up to a few times as long, while there are few hits.
    """
    random, kinds, report = Random(seed), list(RECIPES), subject.report
    tried: Counter[str] = Counter()
    fruitful: Counter[str] = Counter()
    hits: list[_Hit] = []
    budget, examples = _Budget(examples is None), examples or _RECIPE_EXAMPLES
    survey = min(2 * len(kinds), max(len(kinds), examples // 2))
    for count in range(_PATIENCE * examples):
        if budget.spent() or (count >= examples and len(hits) > examples // 4):
            return
        if count >= survey and count % 2 and count - tried.total() < _MUTATIONS_PER_HIT * fruitful.total():
            kind, builder, variables, mutations = min(
                random.choices(hits, k=2), key=lambda hit: hit.mutations
            )
            builder, mutations = copy.deepcopy(builder), mutations + 1
            mutate(random, builder, variables if chance(random, 80) else range(len(builder)))
        else:
            if count < survey or count % 6 == 0:
                kind = min(kinds, key=tried.__getitem__)
            else:
                kind = random.choices(kinds, [(fruitful[k] + 0.1) / (tried[k] + 1) for k in kinds])[0]
            builder, mutations = mutated(RECIPES[kind], random), 0
            tried[kind] += 1
        before, subject.last_hit = report.cuts, None
        examine(Case(builder.model()), random)
        report.cuts_by_kind[kind] += report.cuts - before
        if report.cuts > before:
            fruitful[kind] += not mutations
            model, variables = subject.last_hit or (builder.model(), set(range(len(builder))))
            hits.append(
                _Hit(kind, ListBuilder.of(model) if model.cost.any() else builder, variables, mutations)
            )


class _Enough(BaseException):
    """Leaves Hypothesis at once, which has no limit of its own for shrinking."""


def run_strategy(
    examine: Examine,
    strategy: st.SearchStrategy[Any],
    name: str,
    examples: int | None,
    seed: int,
    calls: Calls,
) -> None:
    """Raise the fault of the smallest case that Hypothesis reaches. `name` is the strategy's, for errors.

    `calls` gets the constructors' arguments in the cases that failed, so that one can be written out.
    """
    faults: list[Fault] = []
    errors: list[Exception] = []
    drawn: Calls = {}
    deadline, budget = 0.0, _Budget(examples is None)

    @st.composite
    def guarded(draw: st.DrawFn) -> Any:
        try:
            # Recording is slow, and Hypothesis draws a failing case again.
            drawn.clear()
            with recording(drawn) if faults else nullcontext():
                return draw(strategy)
        except hypothesis.errors.UnsatisfiedAssumption:
            raise
        except Exception as error:
            errors.append(error_in(name, error))
            errors[-1].__cause__ = error
            raise _Enough from None

    @hypothesis.seed(seed)
    @hypothesis.settings(
        max_examples=examples or _STRATEGY_EXAMPLES,
        database=None,
        deadline=None,
        derandomize=False,
        phases=(hypothesis.Phase.generate, hypothesis.Phase.shrink),
        suppress_health_check=list(hypothesis.HealthCheck),
        report_multiple_bugs=False,
        verbosity=hypothesis.Verbosity.quiet,
    )
    @hypothesis.given(st.integers(0, 2**16), guarded())
    def test(salt: int, case: Any) -> None:
        nonlocal deadline
        if time.perf_counter() > deadline if faults else budget.spent():
            raise _Enough
        try:
            examine(case, Random(salt))
        except Fault as fault:
            if not faults:
                deadline = time.perf_counter() + _SHRINK_SECONDS
            elif fault.kind != faults[0].kind:
                return
            faults.append(fault)
            calls.update(drawn)
            raise AssertionError from None
        except Exception as error:  # the caller's mistake, which no shrinking makes clearer
            errors.append(error)
            raise _Enough from None

    try:
        test()
    except _Enough:
        pass
    except hypothesis.errors.Unsatisfiable:
        raise InputError(f"{name} makes no case: its filters or assumptions refuse them all") from None
    except Exception:
        if not faults:
            raise
    if faults:
        raise min(reversed(faults), key=_size)
    if errors:
        raise errors[0]


def _size(fault: Fault) -> int:
    assert fault.case is not None
    return fault.case.model.num_variables + fault.case.model.matrix.nnz
