"""A search's progress as plain arrays, for checkpoints and for other processes."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bnc.search.block import Block
from bnc.search.pool import Cuts
from bnc.search.queue import Path, TreeNode
from bnc.search.search import Search
from exactlp import Rationals
from exactlp.rationals import Flags, Floats, Indices


class Frontier(NamedTuple):
    """Open nodes. Their paths form a forest of links, each after its parent and with its own changes."""

    link_parents: Indices
    link_ends: Indices
    changes: Floats
    node_links: Indices
    depths: Indices
    bounds: Floats
    proved: Floats

    @classmethod
    def of(cls, nodes: Iterable[TreeNode]) -> Frontier:
        numbers = {id(None): -1}
        parents: list[int] = []
        changes: list[bytes] = []
        nodes = list(nodes)
        for node in nodes:
            path, new = node.path, []
            while path is not None and id(path) not in numbers:
                new.append(path)
                path = path[0]
            for link in reversed(new):
                numbers[id(link)] = len(parents)
                parents.append(numbers[id(link[0])])
                changes.append(link[1])
        return cls(
            np.array(parents, dtype=np.int64),
            np.cumsum([len(part) // 8 for part in changes], dtype=np.int64),
            np.frombuffer(b"".join(changes)),
            np.array([numbers[id(node.path)] for node in nodes], dtype=np.int64),
            np.array([node.depth for node in nodes], dtype=np.int64),
            np.array([node.bound for node in nodes], dtype=np.float64),
            np.array([node.proved for node in nodes], dtype=np.float64),
        )

    def nodes(self) -> list[TreeNode]:
        packed, start = self.changes.tobytes(), 0
        paths: list[Path] = [None]
        for parent, end in zip(self.link_parents.tolist(), (8 * self.link_ends).tolist(), strict=True):
            paths.append((paths[parent + 1], packed[start:end]))
            start = end
        columns = (part.tolist() for part in (self.node_links, self.bounds, self.proved, self.depths))
        return [TreeNode(paths[link + 1], *rest) for link, *rest in zip(*columns, strict=True)]


class Standing(NamedTuple):
    """What the prunings so far rest on. The fields are those of `Ledger`."""

    given_up: float
    rigorous: bool
    assumes: list[str]

    @classmethod
    def of(cls, search: Search) -> Standing:
        return cls(search.ledger.given_up, search.ledger.rigorous, sorted(search.ledger.assumes))

    def merge_into(self, search: Search) -> None:
        ledger = search.ledger
        ledger.given_up = min(ledger.given_up, self.given_up)
        ledger.rigorous &= self.rigorous
        ledger.assumes.update(self.assumes)


@dataclass(frozen=True)
class State:
    """`cut_origins` index `plugin_names`. Without an LP there are no cuts, and no pseudocosts."""

    floors: Floats
    frontier: Frontier
    incumbent: Rationals | None
    standing: Standing
    cuts: Block
    cut_origins: Indices
    cut_in_lp: Flags
    plugin_names: list[str]
    pseudocosts: Floats
    nodes: int
    lp_bound: float
    root_bound: float


def capture(search: Search) -> State:
    """Changes nothing in the search."""
    parts = search.parts
    groups = [] if parts is None else [parts.separation.cuts_in_lp(), *parts.separation.pool.global_cuts()]
    origins = np.concatenate([np.zeros(0, dtype=np.int32), *(group.origins for group in groups)])
    incumbent = search.ledger.incumbent
    return State(
        floors=search.domain.global_floors.copy(),
        frontier=Frontier.of(search.tree),
        incumbent=None if incumbent is None else incumbent.exact,
        standing=Standing.of(search),
        cuts=Block.stack([group.rows for group in groups]),
        cut_origins=origins,
        cut_in_lp=np.arange(len(origins)) < (groups[0].rows.size if groups else 0),
        plugin_names=[caller.name for caller in search.roster.callers],
        pseudocosts=np.zeros(0) if parts is None else np.concatenate(parts.branching.costs),
        nodes=search.reporter.nodes,
        lp_bound=search.lp_bound,
        root_bound=search.root_bound,
    )


def restore(search: Search, state: State) -> bool:
    """Take over all but the nodes and the incumbent. False if nothing better than the incumbent is left."""
    state.standing.merge_into(search)
    search.lp_bound, search.root_bound = state.lp_bound, state.root_bound
    search.solver.is_before_branching = not state.nodes
    changes = np.column_stack([np.arange(len(state.floors)), state.floors]).tobytes()
    if (state.floors[0::2] + state.floors[1::2] > 0).any() or not search.domain.apply(changes):
        return False
    search.domain.commit()
    if (parts := search.parts) is not None:
        search.root.load()
        if len(state.pseudocosts):
            for mine, stored in zip(parts.branching.costs, state.pseudocosts.reshape(5, -1), strict=True):
                mine[:] = stored
        numbers = {caller.name: caller.number for caller in search.roster.callers}
        origins = np.array([numbers.get(name, -1) for name in state.plugin_names], np.int32)[
            state.cut_origins
        ]
        cuts = Cuts(state.cuts, origins, np.zeros(len(origins), dtype=bool))
        if (in_lp := (origins >= 0) & state.cut_in_lp).any():
            parts.separation.install(cuts.take(in_lp))
        parts.separation.pool.add(cuts.take((origins >= 0) & ~state.cut_in_lp))
    return search.reformulate()
