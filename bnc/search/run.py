"""One whole run: from an assembled search to the result."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from typing import Any

from bnc.errors import Notice
from bnc.result import Result
from bnc.search.gate import Finding
from bnc.search.incumbents import UnboundedError
from bnc.search.queue import TreeNode
from bnc.search.search import Search


def run(
    search: Search,
    start: Any,
    resume: Callable[[], None] | None = None,
    explore: Callable[[], None] | None = None,
) -> Result:
    """`resume` takes the place of opening the root, and `explore` that of the search's own loop."""
    search.tree.add(TreeNode())
    unbounded = False
    try:
        if resume is not None:
            resume()
        search.reporter.announce("start")
        if start is not None:
            search.clock.breakable = True
            _offer_start(search, start)
            search.clock.breakable = False
        if resume is None:
            search.open_root()
        (explore or search.run)()
    except UnboundedError:
        unbounded = True
    except KeyboardInterrupt:
        search.clock.interrupt()
    search.clock.breakable = False
    return _result(search, unbounded)


def _offer_start(search: Search, start: Any) -> None:
    if search.incumbents.offer(start, "start") is Finding.CLOSED and search.ledger.incumbent is None:
        message = "the start solution is infeasible, however its continuous variables are set"
        warnings.warn(message, Notice, stacklevel=1)


def _result(search: Search, unbounded: bool) -> Result:
    ledger, reporter, clock = search.ledger, search.reporter, search.clock
    waiting = [node for node in search.tree if not ledger.prune(node.bound, node.proved)]
    likely = min((node.bound for node in waiting), default=math.inf)
    proved = min((node.proved for node in waiting), default=math.inf)
    # A proved bound that is as good, but for rounding, is worth more than a likely one.
    is_proved = ledger.exact or proved >= likely - 1e-9 * abs(likely) or likely == proved
    bound = -math.inf if unbounded else ledger.final_bound(proved if is_proved else likely)
    if unbounded:
        status = "unbounded"
    elif not waiting:
        status = "infeasible" if ledger.incumbent is None else "optimal"
    elif clock.interrupted:
        status = "interrupted"
    else:
        status = "node_limit" if reporter.nodes >= search.node_limit else "time_limit"
    if not waiting:
        search.tree.drain()
    if not unbounded:
        reporter.announce("end")
    incumbent = None if unbounded else ledger.incumbent
    root_bound = math.inf if not (waiting or reporter.nodes) else search.root_bound
    separators, others = search.roster.statistics()
    exact = None if search.parts is None else search.parts.exact
    return Result(
        status=status,
        objective=None if incumbent is None else incumbent.objective,
        bound=reporter.for_user(bound),
        lp_bound=reporter.for_user(search.lp_bound),
        root_bound=reporter.for_user(min(max(root_bound, search.lp_bound), bound)),
        bound_rigorous=not search.gate.has_lazy_constraints if unbounded else ledger.rigorous and is_proved,
        bound_assumes=tuple(sorted(ledger.assumes)),
        nodes=reporter.nodes,
        seconds=clock.elapsed(),
        separators=separators,
        plugins=others,
        timing={
            "lp": search.effort.seconds,
            "gate": search.gate.seconds,
            "exact_lp": exact.seconds if exact else 0.0,
        },
        history=tuple(reporter.history),
        model=search.problem.model,
        incumbent=incumbent,
    )
