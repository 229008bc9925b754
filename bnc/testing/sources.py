"""Where a run's cases come from: the kit's recipes, or a Hypothesis strategy."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Callable
from random import Random
from typing import Any

import hypothesis
from hypothesis import strategies as st

from bnc.testing.case import Case
from bnc.testing.outcome import Fault, Report
from bnc.testing.recipes import RECIPES
from bnc.testing.twists import twisted

#: Judges one case, with random choices of its own, and raises its fault.
Examine = Callable[[Any, Random], None]

_PATIENCE = 4
_SHRINK_SECONDS = 6.0


def run_recipes(examine: Examine, report: Report, examples: int, seed: int) -> None:
    """Survey every kind of model, then lean towards those on which the plug-in speaks.

    The run goes on past `examples`, up to a few times as long, while few models have drawn an answer.
    """
    random, kinds = Random(seed), list(RECIPES)
    tried: Counter[str] = Counter()
    fruitful: Counter[str] = Counter()
    for count in range(_PATIENCE * examples):
        if count >= examples and fruitful.total() >= examples // 2:
            return
        if count < 3 * len(kinds) or count % 5 == 0:
            kind = min(kinds, key=tried.__getitem__)
        else:
            kind = random.choices(kinds, [(fruitful[k] + 0.05) / (tried[k] + 1) for k in kinds])[0]
        before = report.cuts
        examine(Case(twisted(RECIPES[kind], random).model()), random)
        tried[kind] += 1
        fruitful[kind] += report.cuts > before
        report.cuts_by_kind[kind] += report.cuts - before


class _Enough(BaseException):
    """Leaves Hypothesis at once, which has no limit of its own for shrinking."""


def run_strategy(examine: Examine, strategy: st.SearchStrategy[Any], examples: int, seed: int) -> None:
    """Raise the fault of the smallest case that Hypothesis reaches."""
    faults: list[Fault] = []
    errors: list[Exception] = []
    deadline = 0.0

    @hypothesis.seed(seed)
    @hypothesis.settings(
        max_examples=examples,
        database=None,
        deadline=None,
        derandomize=False,
        phases=(hypothesis.Phase.generate, hypothesis.Phase.shrink),
        suppress_health_check=list(hypothesis.HealthCheck),
        report_multiple_bugs=False,
        verbosity=hypothesis.Verbosity.quiet,
    )
    @hypothesis.given(st.integers(0, 2**16), strategy)
    def test(salt: int, case: Any) -> None:
        nonlocal deadline
        if faults and time.perf_counter() > deadline:
            raise _Enough
        try:
            examine(case, Random(salt))
        except Fault as fault:
            if not faults:
                deadline = time.perf_counter() + _SHRINK_SECONDS
            elif fault.kind != faults[0].kind:
                return
            faults.append(fault)
            raise AssertionError from None
        except Exception as error:  # the caller's mistake, which no shrinking makes clearer
            errors.append(error)
            raise _Enough from None

    try:
        test()
    except _Enough:
        pass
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
