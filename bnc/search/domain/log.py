"""What the search tells a proof. `bnc.certificates` has the log that listens."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, TypeVar

C = TypeVar("C")


class ProofLog:
    """The log of a search that proves nothing. Each method is called while the trail shows the cause."""

    def enter(self, node: Any) -> None:
        """The work on a node begins."""

    def bounded(self, safe_bound: float) -> None:
        """The node's LP was solved."""

    def bounded_exactly(self, solution: Any) -> None:
        """The node's LP was solved in rationals. The solution's first rows are the LP's."""

    def emptied(self, everywhere: bool = False) -> None:
        """Propagation has failed: at the node, or within the global bounds."""

    def tried(self, change: bytes, has_lp: bool, safe_bound: float) -> None:
        """Strong branching has solved one side's LP, or else its propagation has failed."""

    def narrowed(self, change: bytes) -> None:
        """The node goes on with this change, since strong branching has pruned the other side."""

    def last_lp(self) -> int:
        """A name for the LP of the last call of `bounded`."""
        return 0

    def fixed(self, changes: bytes, lp: int, everywhere: bool) -> None:
        """That LP's reduced costs give these changes."""

    def commit(self) -> None:
        """The trail's changes are about to become global."""

    def finish(self, node: Any, children: Sequence[Any] | None) -> None:
        """The node is replaced by its numbered children, or with None it stays open."""

    def offered(self, caller: Any, output: Sequence[Any], cuts: C) -> C:
        """Which of the cuts that were made from a plug-in's output may enter the pool."""
        return cuts

    def admitted(self, cuts: C) -> C:
        """Which of the chosen cuts may enter the LP."""
        return cuts

    def allows_children(self, caller: Any) -> bool:
        """Whether a branching rule may describe the children itself."""
        return True

    def rejected(self, caller: Any) -> None:
        """A lazy constraint has refused a point without giving a row."""
