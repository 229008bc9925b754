"""The files of Larsson and Yuan (2004).

Three counts: nodes, arcs, demands. Then `tail head cost capacity` for each arc, and `origin destination
amount` for each demand. Nodes are numbered from 1. Costs and capacities are not used.
"""

from __future__ import annotations

import re

from bnc import InputError
from problems.broadband.formats.draft import Draft, at
from problems.broadband.network import MAX_NODES, exact_number


def read_larsson_yuan(text: str, draft: Draft) -> None:
    words = [
        (f"line {line}", word)
        for line, content in enumerate(text.split("\n"), 1)
        for word in content.partition("#")[0].split()
    ]
    if len(words) < 3:
        raise InputError("the file ends before its three counts: nodes, arcs and demands")
    nodes, arcs, demands = (_whole(*word) for word in words[:3])
    if nodes > MAX_NODES:
        raise InputError(f"{words[0][0]}: there are more nodes than the limit of {MAX_NODES}")
    first_demand = 3 + 4 * arcs
    if len(words) != (expected := first_demand + 3 * demands):
        raise InputError(
            f"{words[min(len(words) - 1, expected)][0]}: {arcs} arcs and {demands} demands "
            f"take {expected} numbers, but the file holds {len(words)}"
        )
    ends = [(words[k][0], _whole(*words[k]), _whole(*words[k + 1])) for k in range(3, first_demand, 4)]
    width = _grid_width(nodes, [(tail, head) for _, tail, head in ends])
    for node in range(nodes):
        draft.node(node + 1, *((node % width, -(node // width)) if width else ()))
    for number, (place, tail, head) in enumerate(ends):
        with at(place):
            exact_number("the arc's cost", words[5 + 4 * number][1])
            exact_number("the arc's capacity", words[6 + 4 * number][1])
            draft.link(tail, head, both_ways=False)
    for k in range(first_demand, len(words), 3):
        origin, destination = _whole(*words[k]), _whole(*words[k + 1])
        with at(words[k][0]):
            draft.demand(origin, destination, words[k + 2][1])


def _whole(place: str, word: str) -> int:
    if not (match := re.fullmatch(r"\+?([0-9]{1,15})(\.0*)?", word)):
        raise InputError(f"{place}: a count or a node number was expected, not {word[:40]!r}")
    return int(match[1])


def _grid_width(nodes: int, arcs: list[tuple[int, int]]) -> int:
    """The length of a row, if the arcs join neighbours in a grid that is numbered row by row; else 0."""
    width = max((abs(tail - head) for tail, head in arcs), default=0)
    if width < 2 or nodes % width:
        return 0
    is_grid = all(abs(t - h) == width or (abs(t - h) == 1 and min(t, h) % width) for t, h in arcs)
    return width if is_grid else 0
