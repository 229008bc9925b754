"""One search on several workers. This process keeps the tree, and lends open nodes for slices of time."""

from __future__ import annotations

import math
import queue
import sys
import sysconfig
import uuid
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

from bnc.cluster import connect
from bnc.errors import InputError
from bnc.model.model import Model
from bnc.plugins import kinds
from bnc.search.build import Search
from bnc.search.distributed.state import Frontier, Standing, capture
from bnc.search.distributed.worker import Report, Setup, Slice, search_slice
from bnc.search.tree.queue import TreeNode
from bnc.settings import Settings

_SLICE_SECONDS = 1.0
#: While there are too few nodes to go round, workers come back sooner with new ones.
_SHORT_SLICE_SECONDS = 0.1
_LAST_CALL_SECONDS = 0.3


def pack(model: Model, plugins: Sequence[Any], settings: Settings) -> bytes:
    """Everything that a worker needs. Plug-ins that are not installed travel with their source's code."""
    try:
        import cloudpickle
    except ImportError:
        raise InputError("workers and schedulers need Dask: pip install 'bnc-framework[cluster]'") from None
    others = tuple(kind for kind in kinds.KINDS if kind is not kinds.Listener)
    travelling = [plugin for plugin in plugins if isinstance(plugin, others)]
    installed = (sysconfig.get_path("purelib"), sysconfig.get_path("platlib"))
    modules = {
        sys.modules.get(type(plugin).__module__) for plugin in travelling if not kinds.is_built_in(plugin)
    }
    alone = replace(settings, progress=False, checkpoint=None, resume=None, workers=None, scheduler=None)
    with ExitStack() as stack:
        for module in modules:
            if module is not None and not (getattr(module, "__file__", None) or "").startswith(installed):
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        try:
            return bytes(cloudpickle.dumps((model, travelling, alone)))
        except Exception as error:
            raise InputError(f"the plug-ins cannot be sent to workers: {error}") from error


class Coordinator:
    def __init__(self, search: Search, recipe: bytes) -> None:
        self._search, self._recipe = search, recipe
        self._done: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._node_budgets: dict[Any, float] = {}
        self._batch = 1

    def run(self) -> None:
        search, settings = self._search, self._search.settings
        with connect(settings.workers, settings.scheduler, preload=["bnc.solving"]) as client:
            search.loop.run(pause=lambda: len(search.tree) > 1)
            search.tree.interrupt_plunge()
            if not search.tree or search.limits.reached():
                return
            state = replace(capture(search), frontier=Frontier.of([]), incumbent=None)
            setup = client.submit(Setup, uuid.uuid4().hex, self._recipe, state, pure=False)
            try:
                self._share(client, setup)
            finally:
                client.cancel([setup, *search.tree.lent])
                search.tree.recall()

    def _share(self, client: Any, setup: Any) -> None:
        tree = self._search.tree
        threads, counted_at = 1, -math.inf
        while tree and not self._search.limits.reached():
            if (now := self._search.clock.elapsed()) > counted_at + _SLICE_SECONDS:  # workers come and go
                threads, counted_at = max(1, sum(client.nthreads().values())), now
            while len(tree.lent) < threads and self._lend(client, setup, threads):
                pass
            self._collect(0.1)
        last_call = self._search.clock.elapsed() + _LAST_CALL_SECONDS
        while tree.lent and self._collect(max(0.0, last_call - self._search.clock.elapsed())):
            pass

    def _lend(self, client: Any, setup: Any, threads: int) -> bool:
        search, tree = self._search, self._search.tree
        unspent = search.limits.node_limit - search.limits.nodes - sum(self._node_budgets.values())
        budget = math.inf if search.limits.node_limit == math.inf else math.ceil(unspent / threads)
        nodes = tree.take(max(1, min(self._batch, tree.waiting // (2 * threads)))) if budget > 0 else []
        if not nodes:
            return False
        incumbent = search.primal.incumbent
        task = Slice(
            Frontier.of(nodes),
            None if incumbent is None else incumbent.exact,
            _SLICE_SECONDS if tree.waiting >= threads else _SHORT_SLICE_SECONDS,
            search.clock.seconds_left(),
            budget,
        )
        future = client.submit(search_slice, setup, task, pure=False)
        tree.lent[future], self._node_budgets[future] = nodes, 0 if budget == math.inf else budget
        future.add_done_callback(self._done.put)
        return True

    def _collect(self, seconds: float) -> bool:
        try:
            future = self._done.get(timeout=seconds) if self._search.tree.lent else self._done.get_nowait()
        except queue.Empty:
            return False
        future = next(lent for lent in self._search.tree.lent if lent.key == future.key)
        self._merge(future, future.result())
        return True

    def _merge(self, future: Any, report: Report) -> None:
        search = self._search
        if report.incumbent is not None:
            search.incumbents.adopt(report.incumbent, "worker")
        Standing.merge_into(report.standing, search)
        returned: list[TreeNode] = report.frontier.nodes()
        for node in returned:
            search.tree.add(node)
        del search.tree.lent[future], self._node_budgets[future]
        self._batch = max(1, self._batch * 3 // 4) if returned else min(2 * self._batch, 10_000)
        search.limits.nodes += report.nodes
        search.plugins.add_statistics(report.statistics)
        search.limits.other_work += report.work
        search.effort.seconds += report.lp_seconds
        search.checker.seconds += report.checker_seconds
        search.events.announce("node", "slice")
