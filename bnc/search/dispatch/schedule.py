"""When a plug-in is asked, and when the search stops. Only the time limit depends on the clock."""

from __future__ import annotations

import math

from bnc.search.dispatch.clock import Clock
from bnc.search.domain.domain import Domain
from bnc.search.lp.relaxation import Effort

#: Work is counted in simplex iterations on a tiny LP. These put a node and propagation on that scale.
_WORK_PER_NODE, ENTRIES_PER_WORK = 4, 500


class Backoff:
    """A schedule that is due again soon after a success, and ever later after failures."""

    def __init__(self, shortest: float, longest: float, growth: float) -> None:
        self._shortest, self._longest, self._growth = shortest, longest, growth
        self._wait = shortest
        self.due = 0

    def record(self, now: int, success: bool, patient: bool = False) -> None:
        """With `patient`, a failure does not lengthen the wait beyond a few nodes."""
        longest = 10 * self._shortest if patient else self._longest
        self._wait = self._shortest if success else min(longest, self._wait * self._growth)
        self.due = now + int(self._wait)


class Limits:
    """The nodes and the work that a search has spent, and how much of each it may."""

    def __init__(
        self, clock: Clock, effort: Effort, domain: Domain, node_limit: int | None, work_limit: float | None
    ) -> None:
        self._clock, self._effort, self._domain = clock, effort, domain
        self.nodes = 0
        self.node_limit = math.inf if node_limit is None else node_limit
        self.work_limit = math.inf if work_limit is None else work_limit
        #: The work of inner searches and of workers, beyond that of the LPs that `effort` has counted.
        self.other_work = 0.0

    @property
    def work(self) -> float:
        return self.work_without_nodes + _WORK_PER_NODE * self.nodes

    @property
    def work_without_nodes(self) -> float:
        return self._effort.work + self._domain.work / ENTRIES_PER_WORK + self.other_work

    def reached(self) -> str | None:
        """The status that names the limit, if one is reached."""
        if self._clock.interrupted:
            return "interrupted"
        if self.nodes >= self.node_limit:
            return "node_limit"
        if self.work_limit < math.inf and self.work >= self.work_limit:
            return "work_limit"
        return "time_limit" if self._clock.expired() else None
