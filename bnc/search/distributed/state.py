"""A search's progress as plain arrays, for checkpoints and for other processes."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bnc.search.build import Search
from bnc.search.cuts.pool import Cuts
from bnc.search.numerics.block import Block
from bnc.search.tree.queue import Path, TreeNode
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
    safe_bounds: Floats
    #: The rows from branchings, one node's after another's.
    rows: Block
    row_ends: Indices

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
            np.array([node.safe_bound for node in nodes], dtype=np.float64),
            Block.stack([node.rows for node in nodes if node.rows is not None]),
            np.cumsum([0 if node.rows is None else node.rows.size for node in nodes], dtype=np.int64),
        )

    def nodes(self) -> list[TreeNode]:
        packed, start = self.changes.tobytes(), 0
        paths: list[Path] = [None]
        for parent, end in zip(self.link_parents.tolist(), (8 * self.link_ends).tolist(), strict=True):
            paths.append((paths[parent + 1], packed[start:end]))
            start = end
        columns = (part.tolist() for part in (self.node_links, self.bounds, self.safe_bounds, self.depths))
        nodes = [TreeNode(paths[link + 1], *rest) for link, *rest in zip(*columns, strict=True)]
        counts = np.diff(self.row_ends, prepend=0)
        for k in np.flatnonzero(counts).tolist():
            nodes[k].rows = self.rows.take(self.row_ends[k] - counts[k] + np.arange(counts[k]))
        return nodes


class Standing(NamedTuple):
    """What the prunings so far rest on. The fields are those of `PrimalBound`."""

    given_up: float
    rigorous: bool
    assumes: list[str]

    @classmethod
    def of(cls, search: Search) -> Standing:
        return cls(search.primal.given_up, search.primal.rigorous, sorted(search.primal.assumes))

    def merge_into(self, search: Search) -> None:
        primal = search.primal
        primal.given_up = min(primal.given_up, self.given_up)
        primal.rigorous &= self.rigorous
        primal.assumes.update(self.assumes)


@dataclass(frozen=True)
class State:
    """All that a search needs to go on.

    `cut_origins` index `plugin_names`. Without an LP there are no cuts, and no pseudocosts.
    """

    signed: Floats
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
    groups = [search.separation.cuts_in_lp(), *search.separation.pool.global_cuts()]
    origins = np.concatenate([group.origins for group in groups])
    incumbent = search.primal.incumbent
    return State(
        signed=search.domain.global_signed.copy(),
        frontier=Frontier.of(search.tree),
        incumbent=None if incumbent is None else incumbent.exact,
        standing=Standing.of(search),
        cuts=Block.stack([group.rows for group in groups]),
        cut_origins=origins,
        cut_in_lp=np.arange(len(origins)) < groups[0].rows.size,
        plugin_names=[caller.name for caller in search.plugins.callers],
        pseudocosts=np.concatenate(search.branching.costs) if search.lp.is_used else np.zeros(0),
        nodes=search.limits.nodes,
        lp_bound=search.root.lp_bound,
        root_bound=search.root.bound,
    )


def restore(search: Search, state: State) -> bool:
    """Take over all but the nodes and the incumbent. False if nothing better than the incumbent is left."""
    state.standing.merge_into(search)
    search.root.lp_bound, search.root.bound = state.lp_bound, state.root_bound
    changes = np.column_stack([np.arange(len(state.signed)), state.signed]).tobytes()
    if (state.signed[0::2] + state.signed[1::2] > 0).any() or not search.domain.apply_globally(changes):
        return False
    lower, upper = search.domain.global_bounds()
    search.domain.fixed_by_choice[lower == upper] = lower[lower == upper]  # the state does not say which were
    search.reformulation.load()
    if search.lp.is_used:
        for mine, stored in zip(search.branching.costs, state.pseudocosts.reshape(5, -1), strict=True):
            mine[: len(stored)] = stored
        numbers = {caller.name: caller.number for caller in search.plugins.callers}
        origins = np.array([numbers.get(name, -1) for name in state.plugin_names], np.int32)[
            state.cut_origins
        ]
        cuts = Cuts(state.cuts, origins, np.zeros(len(origins), dtype=bool))
        for origin in set(origins[origins >= 0].tolist()):
            search.plugins.callers[
                origin
            ].has_unproved_cuts = True  # the file does not say which were derived
        if (in_lp := (origins >= 0) & state.cut_in_lp).any():
            search.separation.install(cuts.take(in_lp))
        search.separation.pool.add(cuts.take((origins >= 0) & ~state.cut_in_lp))
    return search.root.reformulate()
