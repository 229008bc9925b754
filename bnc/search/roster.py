"""The plug-ins of one search, by kind."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from bnc.errors import InputError
from bnc.plugins import kinds
from bnc.result import PluginStatistics
from bnc.search.calls import Caller, P


class Roster:
    def __init__(self, plugins: Iterable[Any], columns: int) -> None:
        self._columns = columns
        self.callers: list[Caller[Any]] = []
        self._statistics: dict[str, PluginStatistics] = {}
        for plugin in plugins:
            if not isinstance(plugin, kinds.KINDS):
                hint = ": pass an instance, not the class" if isinstance(plugin, type) else ""
                raise InputError(f"{plugin!r} is not a plug-in of any kind{hint}")
            if not any(plugin is caller.plugin for caller in self.callers):
                self.enlist(plugin)
        if len(self.of(kinds.NodeSelector)) > 1:
            raise InputError("a search takes one node selector at most")

    def enlist(self, plugin: P) -> Caller[P]:
        """Plug-ins of one name share their statistics."""
        statistics = self._statistics.setdefault(str(plugin.name), PluginStatistics())
        self.callers.append(Caller(plugin, len(self.callers), statistics, self._columns))
        return self.callers[-1]

    def of(self, kind: Any) -> list[Caller[Any]]:
        return [caller for caller in self.callers if isinstance(caller.plugin, kind)]

    def take_statistics(self) -> dict[str, PluginStatistics]:
        """What was counted since the last time."""
        taken = {name: replace(figures) for name, figures in self._statistics.items()}
        for figures in self._statistics.values():
            vars(figures).update(vars(PluginStatistics()))
        return taken

    def add_statistics(self, more: dict[str, PluginStatistics]) -> None:
        for name in more.keys() & self._statistics.keys():
            for field, amount in vars(more[name]).items():
                vars(self._statistics[name])[field] += amount

    def statistics(self) -> tuple[dict[str, PluginStatistics], dict[str, PluginStatistics]]:
        """Of the separators, and of the others."""
        separators = {caller.name: caller.statistics for caller in self.of(kinds.Separator)}
        silent = (kinds.Listener, kinds.NodeSelector)
        others = (c for c in self.callers if c.third_party or not isinstance(c.plugin, silent))
        return separators, {c.name: c.statistics for c in others if c.name not in separators}


class Backoff:
    """When to ask again: soon after a success, and ever later after failures. Counted in nodes, not time."""

    def __init__(self, shortest: float, longest: float, growth: float) -> None:
        self._shortest, self._longest, self._growth = shortest, longest, growth
        self._wait = shortest
        self.next = 0.0

    def record(self, now: int, success: bool, patient: bool = False) -> None:
        """With `patient`, a failure does not lengthen the wait beyond a few nodes."""
        longest = 10 * self._shortest if patient else self._longest
        self._wait = self._shortest if success else min(longest, self._wait * self._growth)
        self.next = now + int(self._wait)
