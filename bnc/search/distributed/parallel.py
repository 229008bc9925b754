"""One search on several workers. This process keeps the tree, and lends open nodes for slices of time."""

from __future__ import annotations

import math
import sys
import uuid
import warnings
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

from bnc import shipping
from bnc.cluster import UnreachableError, connect
from bnc.errors import InputError, Notice
from bnc.model.model import Model
from bnc.plugins import kinds
from bnc.search.build import Search
from bnc.search.distributed.state import Frontier, Standing, capture
from bnc.search.distributed.tasks import ClusterLostError, Tasks
from bnc.search.distributed.worker import Report, Setup, Slice, search_slice
from bnc.search.tree.queue import TreeNode
from bnc.settings import Settings

_SLICE_SECONDS = 1.0
#: While there are too few nodes to go round, workers come back sooner with new ones.
_SHORT_SLICE_SECONDS = 0.1
_LAST_CALL_SECONDS = 0.3

#: The schedulers that have answered once. One of them that fails later has died, and is no typing error.
_reached: set[str] = set()


def pack(model: Model, plugins: Sequence[Any], settings: Settings) -> bytes:
    """Everything that a worker needs. Plug-ins that are not installed travel with their source's code."""
    others = tuple(kind for kind in kinds.KINDS if kind is not kinds.Listener)
    travelling = [plugin for plugin in plugins if isinstance(plugin, others)]
    homes = filter(None, {sys.modules.get(kinds.defining_module(plugin)) for plugin in travelling})
    alone = replace(settings, progress=False, checkpoint=None, resume=None, workers=None, scheduler=None)
    try:
        return shipping.pack((model, travelling, alone), filter(shipping.is_users, homes), ())
    except Exception as error:
        raise InputError(f"the plug-ins cannot be sent to workers: {error}") from error


class Coordinator:
    """Runs a search with workers for as long as there are any, and else in this process.

    `contexts` closes the connection. A given scheduler is checked at once, before there is work to lose.
    """

    def __init__(self, search: Search, recipe: bytes, contexts: ExitStack) -> None:
        self._search, self._recipe, self._contexts = search, recipe, contexts
        #: The slices that are out, by task. Their limits are set aside until they report.
        self._slices: dict[str, Slice] = {}
        self._batch = 1
        self._client = None if search.settings.scheduler is None else self._connect()

    def _connect(self) -> Any:
        settings, clock = self._search.settings, self._search.clock
        name = str(getattr(settings.scheduler, "id", settings.scheduler))
        try:
            clock.breakable = True
            client = None
            if not clock.interrupted:
                connection = connect(settings.workers, settings.scheduler, preload=["bnc.solving"])
                client = self._contexts.enter_context(connection)
            clock.breakable = False
        except KeyboardInterrupt:
            clock.interrupt()
            return None
        except UnreachableError as error:
            if name not in _reached:
                raise
            _go_on_alone(str(error))
            return None
        finally:
            clock.breakable = False
        if settings.scheduler is not None and client is not None:
            _reached.add(name)
        return client

    def run(self) -> None:
        search = self._search
        client = self._connect() if search.settings.scheduler is None else self._client
        if client is not None:
            search.loop.run(pause=lambda: len(search.tree) > 1)
            search.tree.interrupt_plunge()
            if search.tree and not search.limits.reached():
                try:
                    with Tasks(client) as tasks:
                        self._share(tasks)
                except ClusterLostError as error:
                    _go_on_alone(str(error))
                finally:
                    search.tree.recall()
        search.loop.run()

    def _share(self, tasks: Tasks) -> None:
        search, tree = self._search, self._search.tree
        state = replace(capture(search), frontier=Frontier.of([]), incumbent=None)
        setup = tasks.store(Setup(uuid.uuid4().hex, self._recipe, state))
        while tree and not search.limits.reached():
            if not (threads := tasks.threads):
                self._search_a_slice_here(tasks)
            while len(tree.lent) < threads and self._lend(tasks, setup, threads):
                pass
            self._collect(tasks, 0.1 if tree.lent else 0)
        last_call = search.clock.elapsed() + _LAST_CALL_SECONDS
        while tree.lent and self._collect(tasks, max(0.0, last_call - search.clock.elapsed())):
            pass

    def _search_a_slice_here(self, tasks: Tasks) -> None:
        search = self._search
        tasks.cancel()
        search.tree.recall()
        self._slices.clear()
        end = search.clock.elapsed() + _SLICE_SECONDS
        search.loop.run(pause=lambda: search.clock.elapsed() > end)
        search.tree.interrupt_plunge()

    def _lend(self, tasks: Tasks, setup: Any, threads: int) -> bool:
        search, tree = self._search, self._search.tree
        limits, out = search.limits, self._slices.values()
        node_limit = _part(limits.node_limit, limits.nodes + sum(each.node_limit for each in out), threads)
        work_limit = _part(limits.work_limit, limits.work + sum(each.work_limit for each in out), threads)
        count = max(1, min(self._batch, tree.waiting // (2 * threads)))
        nodes = tree.take(count) if node_limit > 0 and work_limit > 0 else []
        if not nodes:
            return False
        incumbent = search.primal.incumbent
        task = Slice(
            Frontier.of(nodes),
            None if incumbent is None else incumbent.exact,
            _SLICE_SECONDS if tree.waiting >= threads else _SHORT_SLICE_SECONDS,
            search.clock.seconds_left(),
            node_limit,
            work_limit,
        )
        key = tasks.submit(search_slice, setup, task)
        tree.lent[key], self._slices[key] = nodes, task
        return True

    def _collect(self, tasks: Tasks, seconds: float) -> bool:
        if (finished := tasks.next_finished(seconds)) is not None:
            self._merge(*finished)
        return finished is not None

    def _merge(self, key: str, report: Report) -> None:
        search = self._search
        if report.incumbent is not None:
            search.incumbents.adopt(report.incumbent, "worker")
        Standing.merge_into(report.standing, search)
        returned: list[TreeNode] = report.frontier.nodes()
        for node in returned:
            search.tree.add(node)
        del search.tree.lent[key], self._slices[key]
        self._batch = max(1, self._batch * 3 // 4) if returned else min(2 * self._batch, 10_000)
        search.limits.nodes += report.nodes
        search.plugins.add_statistics(report.statistics)
        search.limits.other_work += report.work
        search.effort.seconds += report.lp_seconds
        search.checker.seconds += report.checker_seconds
        search.near_misses.record(report.near_miss)
        search.events.announce("node", "slice")


def _part(limit: float, spent: float, threads: int) -> float:
    """One thread's part of what is left of a limit."""
    return math.inf if limit == math.inf else math.ceil((limit - spent) / threads)


def _go_on_alone(cause: str) -> None:
    warnings.warn(f"{cause}; the search goes on in this process", Notice, stacklevel=1)
