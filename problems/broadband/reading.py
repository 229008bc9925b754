"""Networks from files and from networkx, and back to a file."""

from __future__ import annotations

import os
import re
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from bnc import InputError, Notice
from bnc.io import read_text, write_whole
from problems.broadband.formats import json_format, larsson_yuan, sndlib
from problems.broadband.formats.draft import Draft, at
from problems.broadband.network import DEFAULT_RADIO, Demand, Network, Option

MAX_BYTES = 64 * 2**20


def read_network(
    path: str | os.PathLike[str],
    *,
    radio: Iterable[Option] | None = None,
    optional: bool = False,
    links: str = "auto",
) -> Network:
    """From SNDlib's native or XML format, a Larsson-Yuan file or our JSON; the content tells which.

    `radio` is the table for links that have none of their own. `optional` lets links stay unbuilt.
    `links` says whether an SNDlib link is "directed" or goes "both-ways". With "auto" the links are directed
    if the file lists each one's reverse too.
    """
    if links not in ("auto", "directed", "both-ways"):
        raise InputError(f"--links must be auto, directed or both-ways, not {links!r}")
    text = read_text(path, max_bytes=MAX_BYTES)
    name = Path(Path(path).name.removesuffix(".gz")).stem
    draft = Draft(name, DEFAULT_RADIO if radio is None else tuple(radio), optional)
    first = next((line for line in map(str.strip, text.split("\n")) if line and line[0] != "#"), "")
    notices: set[str] = set()
    with at(path):
        if not first:
            raise InputError("the file is empty")
        if first[0] in "{[":
            json_format.read_json(text, draft, keep_radio=radio is not None)
        elif first[0] == "<":
            notices = sndlib.read_xml(text, draft, links)
        elif re.match(r"(?i)\?\s*SNDlib|(META|NODES)\s*(\(|$)", first):
            notices = sndlib.read_native(text, draft, links)
        elif first[0].isdigit():
            larsson_yuan.read_larsson_yuan(text, draft)
        else:
            raise InputError(
                f"it begins with {first[:40]!r}, as no SNDlib, Larsson-Yuan or JSON network does"
            )
        network = draft.network()
    if not network.traffic:
        notices.add("there is no demand to route")
    for notice in sorted(notices):
        warnings.warn(f"{path}: {notice}", Notice, stacklevel=2)
    return network


def write_network(network: Network, path: str | os.PathLike[str]) -> None:
    """In the JSON format, exactly."""
    write_whole(path, json_format.json_text(network))


def from_networkx(
    graph: Any,
    demands: Mapping[tuple[Any, Any], Any] | Iterable[Any],
    *,
    radio: Iterable[Option] | None = None,
    optional: bool = False,
) -> Network:
    """From a graph, and demands as `{(source, target): amount}` or as triples.

    An undirected edge is a link each way. The edge attributes `options` and `optional` override the
    arguments, and the node attribute `pos` places a node in drawings. Nodes are named by `str`.
    """
    draft = Draft(str(graph.name or "network"), DEFAULT_RADIO if radio is None else tuple(radio), optional)
    for node, position in graph.nodes(data="pos"):
        with at(f"node {node!r}"):
            draft.node(node, *(() if position is None else position[:2]))
    for source, target, data in graph.edges(data=True):
        with at(f"edge {(source, target)!r}"):
            options = json_format.options_of(data["options"], "options") if "options" in data else None
            both_ways = not graph.is_directed()
            draft.link(source, target, both_ways=both_ways, options=options, optional=data.get("optional"))
    if isinstance(demands, Mapping):
        demands = [
            (*pair, amount) if isinstance(pair, tuple) else (pair, amount) for pair, amount in demands.items()
        ]
    for demand in demands:
        entry = (demand.source, demand.target, demand.amount) if isinstance(demand, Demand) else demand
        if not isinstance(entry, tuple | list) or len(entry) != 3:
            raise InputError(f"a demand needs a source, a target and an amount, unlike {demand!r}")
        draft.demand(*entry)
    return draft.network()
