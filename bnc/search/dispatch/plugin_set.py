"""The plug-ins of one search, by kind, and their statistics."""

from __future__ import annotations

import zlib
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from bnc.errors import InputError
from bnc.model.model import Model
from bnc.plugins import kinds
from bnc.result import PluginStatistics
from bnc.search.dispatch.calls import Caller


class _Engine(kinds.Plugin, built_in=True):
    """The origin of the cuts that the search makes itself."""

    name = "near-miss"


class PluginSet:
    """The plug-ins of one search, each wrapped in a `Caller`."""

    def __init__(self, plugins: Iterable[Any], model: Model, seed: int) -> None:
        self.callers: list[Caller[Any]] = []
        self._statistics: dict[str, PluginStatistics] = {}
        for plugin in plugins:
            if not isinstance(plugin, kinds.KINDS):
                hint = ": pass an instance, not the class" if isinstance(plugin, type) else ""
                hint = hint or (": a plain function goes in separators=[...]" if callable(plugin) else "")
                raise InputError(f"{plugin!r} is not a plug-in of any kind{hint}")
            if not any(plugin is caller.plugin for caller in self.callers):
                self._add(plugin, model, seed)
        self._add(_Engine(), model, seed)
        self.engine = self.callers[-1]
        if len(self.of(kinds.NodeSelector)) > 1:
            raise InputError("a search takes one node selector at most")

    def _add(self, plugin: Any, model: Model, seed: int) -> None:
        """Plug-ins of one name share their statistics. A stream depends on no other kind of plug-in."""
        name = str(plugin.name)
        twins = sum(type(c.plugin) is type(plugin) and c.name == name for c in self.callers)
        statistics = self._statistics.setdefault(name, PluginStatistics())
        stream = [seed, zlib.crc32(name.encode(errors="replace")), twins]
        self.callers.append(Caller(plugin, len(self.callers), statistics, model, stream))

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

    def general_separators(self) -> list[kinds.Separator]:
        """The built-in ones that suit any model, and so a part of this one too."""
        return [c.plugin for c in self.of(kinds.Separator) if self.is_general(c)]

    @staticmethod
    def is_general(separator: Caller[kinds.Separator]) -> bool:
        return separator.plugin.default and separator.is_built_in

    def statistics(self) -> tuple[dict[str, PluginStatistics], dict[str, PluginStatistics]]:
        """Of the separators, and of the others."""
        separators = {caller.name: caller.statistics for caller in self.of(kinds.Separator)}
        others = (
            c for c in self.callers[:-1] if not (c.is_built_in and isinstance(c.plugin, kinds.Listener))
        )
        return separators, {c.name: c.statistics for c in others if c.name not in separators}
