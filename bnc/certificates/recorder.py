"""The listener to a search that logs its tree: how each node was narrowed, bounded and split."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from typing import Any

from bnc.certificates.admission import Admission, state_of
from bnc.certificates.log import Log
from bnc.certificates.records import DUALS, EXACT_LP, PROPAGATION, RAY, Evidence, NodeRecord
from bnc.errors import InputError, Notice
from bnc.search.build import Search
from bnc.search.domain.log import ProofLog
from bnc.search.domain.propagation import FAILED_ROW
from bnc.search.numerics.signed import CHANGE
from bnc.search.tree.queue import TreeNode
from exactlp import Solution


class Recorder(ProofLog):
    """Each node always has evidence for its bound, at first its parent's. So pruning needs no record."""

    def __init__(self, search: Search, log: Log) -> None:
        self._log, self._domain, self._lp, self._primal = log, search.domain, search.lp, search.primal
        self.admission = Admission(search, log)
        self._node: TreeNode | None = None
        self._narrowings, self._evidence, self._bound, _ = log.node(0)
        self._trials: dict[bytes, tuple[int, float]] = {}
        self._last_lp = self._exact_lp = 0
        self._refused_rules: set[str] = set()

    def enter(self, node: TreeNode) -> None:
        self.close()
        self._narrowings, self._evidence, self._bound, _ = self._log.node(node.number)
        self._node, self._trials = node, {}
        self._exact_lp = 0

    def close(self, split: tuple[bytes, int, int] | None = None) -> None:
        """Store the node in hand."""
        if self._node is not None:
            self._log.store(
                self._node.number, NodeRecord(self._narrowings, self._evidence, self._bound, split)
            )
            self._node = None

    def _record(self, kind: int) -> int:
        state, (rows, numbers) = state_of(self._domain, self._log), self.admission.rows_in_lp()
        if kind in (DUALS, RAY):
            multipliers = self._lp.multipliers
            (used,) = multipliers.nonzero()
            evidence = Evidence(kind, state, rows, numbers[used].tobytes(), multipliers[used].tobytes())
        else:
            evidence = Evidence(kind, state, rows, failed_row=self._domain.arrays.counters.item(FAILED_ROW))
        return self._log.records.append(evidence)

    def _record_lp(self, safe_bound: float) -> int:
        return 0 if safe_bound == -math.inf else self._record(RAY if safe_bound == math.inf else DUALS)

    def bounded(self, safe_bound: float) -> None:
        self._last_lp, self._exact_lp = self._record_lp(safe_bound), 0
        if safe_bound > self._bound:
            self._evidence, self._bound = self._last_lp, safe_bound

    def bounded_exactly(self, solution: Solution) -> None:
        multipliers = solution.duals if solution.farkas is None else solution.farkas
        rows, numbers = self.admission.rows_in_lp()
        used = [row for row, y in enumerate(multipliers or ()) if y]
        self._exact_lp = 0
        if multipliers is not None and max(used, default=0) < len(numbers):
            kind, fractions = DUALS if solution.farkas is None else RAY, (str(multipliers[k]) for k in used)
            evidence = Evidence(kind, state_of(self._domain, self._log), rows, numbers[used].tobytes())
            self._exact_lp = self._log.records.append(evidence._replace(fractions=" ".join(fractions)))

    def emptied(self, everywhere: bool = False) -> None:
        self._evidence, self._bound = self._record(PROPAGATION), math.inf
        if everywhere:
            self._log.exhaustion = self._evidence

    def tried(self, change: bytes, has_lp: bool, safe_bound: float) -> None:
        self._trials[_plain(change)] = (
            self._record_lp(safe_bound) if has_lp else self._record(PROPAGATION),
            safe_bound,
        )

    def narrowed(self, change: bytes) -> None:
        literal, value = CHANGE.unpack(change)
        evidence, _ = self._trials[CHANGE.pack(int(literal) ^ 1, 1 - value)]
        self.fixed(change, evidence, everywhere=self._node is None or not self._node.depth)

    def last_lp(self) -> int:
        return self._last_lp

    def fixed(self, changes: bytes, lp: int, everywhere: bool) -> None:
        if changes:
            (self._log.narrowings if everywhere else self._narrowings).append((changes, lp))

    def commit(self) -> None:
        if self._domain.mark:
            self._log.trail.extend(state_of(self._domain, self._log))

    def finish(self, node: TreeNode, children: Sequence[TreeNode] | None) -> None:
        is_closed = children is not None and not children
        if node.safe_bound > self._bound or (is_closed and not self._primal.beats(self._bound)):
            self._evidence = self._exact_lp or self._record(EXACT_LP)
            self._bound = math.inf if is_closed else node.safe_bound
        if not children:
            self.close()
            return
        changes = [child.path[1] for child in children if child.path is not None]
        for child, change in zip(children, changes, strict=True):
            is_better = child.safe_bound > node.safe_bound
            best = self._trials[_plain(change)] if is_better else (self._evidence, self._bound)
            self._log.store(child.number, NodeRecord([], *best))
        self.close((changes[0], children[0].number, children[1].number))

    def offered(self, caller: Any, output: Sequence[Any], cuts: Any) -> Any:
        return self.admission.offered(caller, output, cuts)

    def admitted(self, cuts: Any) -> Any:
        return self.admission.admitted(cuts)

    def allows_children(self, caller: Any) -> bool:
        if caller.name not in self._refused_rules:
            self._refused_rules.add(caller.name)
            message = f"a certificate branches on variables, so the children of {caller.name!r} go unused"
            warnings.warn(message, Notice, stacklevel=1)
        return False

    def rejected(self, caller: Any) -> None:
        raise InputError(
            f"{caller.name!r} answered bnc.REJECT, which a certificate cannot state: "
            "yield a row that the point violates"
        )


def _plain(change: bytes) -> bytes:
    """With 0 for -0, so that equal changes are equal bytes."""
    literal, value = CHANGE.unpack(change)
    return CHANGE.pack(literal, value + 0.0)
