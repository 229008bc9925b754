"""Telling a rounding error, which a search's safety margin covers, from a wrong row."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

from bnc.model.model import Model
from bnc.plugins.cuts import Cut, CutBatch, as_cuts
from bnc.plugins.derived import is_derived
from bnc.plugins.kinds import REJECT, LazyConstraint, Plugin, is_built_in
from bnc.plugins.margin import cut_with_margin, lazy_rows_with_margin
from bnc.plugins.node import Candidate, Node
from bnc.testing.outcome import ROUNDING, Fault
from bnc.testing.solutions import Row, Vector

_HINT = (
    "A search's safety margin covers so small an error, but exact mode has no margin. Compute in integers or "
    "fractions, or round outward. To find larger errors only, pass allow_rounding=True (--allow-rounding)."
)


def rounding_fault(headline: str, row: Cut, solution: Vector) -> Fault:
    """The strict verdict on a row that is valid with its margin, and not as written."""
    return Fault(ROUNDING, f"{headline}, by a rounding error", row, solution, _HINT)


def cut_in_search(plugin: Plugin, cut: Cut, node: Node) -> list[Cut]:
    """The rows that a separator's cut becomes in a search."""
    if is_built_in(plugin) or is_derived(cut, node):
        return [cut]
    return list(_single([cut_with_margin(cut, node.global_lower, node.global_upper)]))


def lazy_row_in_search(plugin: Plugin, row: Cut, model: Model) -> list[Cut]:
    """The rows that a lazy constraint's row becomes in a search."""
    return [row] if is_built_in(plugin) else list(lazy_rows_with_margin(row, model.lower, model.upper))


def refusals_in_search(plugin: Plugin, answers: Iterable[Any], model: Model, point: Vector) -> list[Any]:
    """A lazy constraint's answers with their margin, less the rows that the point misses only by rounding."""
    kept = []
    for answer in _single(answers):
        if answer is REJECT or Row.of(answer, len(point)).holds(point):
            kept.append(answer)
        else:
            rows = lazy_row_in_search(plugin, answer, model)
            kept += [row for row in rows if not Row.of(row, len(point)).holds(point)]
    return kept


class WithMargin(LazyConstraint):
    """A lazy constraint as a search reads it."""

    def __init__(self, original: LazyConstraint) -> None:
        self._original = original

    @property
    def name(self) -> str:
        """The original's name."""
        return self._original.name

    def setup(self, model: Model) -> None:
        """Set the original up."""
        self._model = model
        self._original.setup(model)

    def check(self, candidate: Candidate) -> list[Any]:
        """The original's answers, with their margin."""
        answers = as_cuts(self._original.check(candidate), self._model, also=(REJECT,))
        return refusals_in_search(self._original, answers, self._model, candidate.exact.tolist())


def _single(answers: Iterable[Any]) -> Iterator[Any]:
    for answer in answers:
        yield from answer if isinstance(answer, CutBatch) else [answer]
