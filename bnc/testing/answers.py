"""Calling a plug-in, and checking the form of what it answers."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from bnc.model.model import Model
from bnc.plugins.cuts import Cut, CutBatch, as_cuts
from bnc.plugins.kinds import REJECT, Bound, Tighten, as_changes
from bnc.testing.outcome import Fault

MAX_ANSWERS = 100_000
_NUMBA_WRITE = re.compile(r"modify readonly array|setitem\(readonly array")


@contextmanager
def blamed(who: str, kind: str = "crashed") -> Iterator[None]:
    """Turn an exception in the user's code into a fault."""
    try:
        yield
    except Fault:
        raise
    except Exception as error:
        text = str(error)
        if "read-only" in text or "WRITEABLE" in text or _NUMBA_WRITE.search(text):
            hint = "The arrays of a node and its model are shared with the search: work on a .copy()."
            raise Fault("changed-input", f"{who} writes to a read-only input", hint=hint) from error
        summary = text.strip().partition("\n")[0]
        raise Fault(kind, f"{who} raised {type(error).__name__}{': ' if summary else ''}{summary}") from error


def listed(answers: Any, model: Model, who: str, kinds: tuple[type, ...]) -> list[Any]:
    """All that a plug-in's method yields, with batches taken apart, and each checked for its form."""
    if answers is None:
        return []
    if isinstance(answers, kinds) or not isinstance(answers, Iterable):
        raise Fault("malformed", f"{who} returned {answers!r}: yield it, or return a list")
    parts = (part for answer in answers for part in _parts(answer, model, kinds))
    found = list(itertools.islice(parts, MAX_ANSWERS + 1))
    if len(found) > MAX_ANSWERS:
        raise Fault(
            "malformed", f"{who} yields more than the limit of {MAX_ANSWERS} answers on a small model"
        )
    for answer in found:
        if not isinstance(answer, kinds):
            raise Fault("malformed", f"{who} yielded {answer!r}, which is not a bnc.{kinds[0].__name__}")
        if isinstance(answer, Tighten) and (math.isnan(answer.lower) or math.isnan(answer.upper)):
            raise Fault("malformed", f"{who} yielded {answer!r}, with a bound that is NaN")
        variables = [answer.variable] if isinstance(answer, Tighten) else getattr(answer, "indices", ())
        if not all(isinstance(j, int | np.integer) and 0 <= j < model.num_variables for j in variables):
            limit = model.num_variables - 1
            raise Fault("malformed", f"{who} yielded {answer!r}, but the variables are numbered 0 to {limit}")
    return found


def _parts(answer: Any, model: Model, kinds: tuple[type, ...]) -> Iterator[Any]:
    """What one answer stands for."""
    try:
        if Tighten in kinds:
            yield from as_changes(answer, model)
        else:
            for cuts in as_cuts(answer, model, also=(REJECT,)) if Cut in kinds else [answer]:
                yield from cuts if isinstance(cuts, CutBatch) else [cuts]
    except TypeError as error:
        raise Fault(
            "malformed", f"it yielded {answer!r}, which is not a bnc.{kinds[0].__name__}", hint=str(error)
        ) from None


def require_untouched(before: dict[str, Any], after: dict[str, Any]) -> None:
    if changed := [name for name in before if before[name] != after.get(name)]:
        hint = "Inputs are shared with the search and with other plug-ins: work on a .copy()."
        raise Fault("changed-input", f"it changed {' and '.join(changed)}", hint=hint)


def require_same(first: list[Any], second: list[Any]) -> None:
    for one, other in itertools.zip_longest(first, second):
        if _content(one) != _content(other):
            raise Fault(
                "not-repeatable",
                f"two runs with the same seed differ: one yields {one!r}, the other {other!r}",
                hint="Take random numbers from node.rng, and share no state between instances. A function "
                "that remembers its earlier calls is tested as a class, which keeps that state in self.",
            )


def _content(answer: Any) -> Any:
    if isinstance(answer, Cut):
        return answer.indices.tolist(), answer.coefficients, answer.lower, answer.upper, answer.local
    if isinstance(answer, Bound):
        return answer.value, answer.rigorous, answer.point, _content(answer.children)
    return [_content(part) for part in answer] if isinstance(answer, list | tuple) else answer
