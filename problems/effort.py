"""Work budgets for the applications' annealing and local search.

Work is counted in elementary steps and not in seconds, so that the same seed gives the same search.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass


@dataclass
class Effort:
    """A heuristic's budget. It may work up to what it was `granted`, or else up to what it has `earned`:
    its `share` of the exact search's work."""

    share: float = 0.0
    spent: int = 0
    granted: float = 0.0
    earned: float = 0.0
    #: What had been spent at the last improvement.
    spent_at_success: int = 0

    def remains(self) -> bool:
        return self.spent < max(self.granted, self.earned)

    def grant(self, work: float) -> None:
        """Allow at least this much more work."""
        self.granted = max(self.granted, self.spent + work)

    def earn(self, work: float) -> None:
        """Count work of the exact search."""
        self.earned += self.share * work

    def forfeit(self) -> None:
        """Give up what was not used. Work beyond the budget must still be earned."""
        self.granted, self.earned = 0.0, min(max(self.granted, self.earned), self.spent)


def portions(work: int, most: int, expired: Callable[[], bool]) -> Iterator[int]:
    """`work` in portions for a kernel, which cannot see the time limit or Ctrl-C, until either comes."""
    for done in range(0, work, most):
        if expired():
            return
        yield min(most, work - done)
