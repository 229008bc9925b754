"""A network as a reader collects it, with each fault reported at its place."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from bnc import InputError
from problems.broadband.network import MAX_NODES, Demand, Link, Network, Option, check_ends, exact_number


@contextmanager
def at(place: object) -> Iterator[None]:
    """Put the place before the message of an `InputError`."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


class Draft:
    """`radio` and `optional` are what a link gets unless it says otherwise."""

    def __init__(self, name: str, radio: tuple[Option, ...], optional: bool) -> None:
        self.name, self.radio, self.optional = name, radio, optional
        self._nodes: dict[str, tuple[float, float] | None] = {}
        self._links: list[Link] = []
        self._demands: list[Demand] = []

    def node(self, name: Any, x: Any = None, y: Any = None) -> None:
        if str(name) in self._nodes:
            raise InputError(f"two nodes are named {str(name)!r}")
        if len(self._nodes) == MAX_NODES:
            raise InputError(f"there are more nodes than the limit of {MAX_NODES}")
        place = (
            None if x is None and y is None else (float(exact_number("x", x)), float(exact_number("y", y)))
        )
        self._nodes[str(name)] = place

    def link(
        self,
        source: Any,
        target: Any,
        *,
        both_ways: bool,
        options: tuple[Option, ...] | None = None,
        optional: bool | None = None,
    ) -> None:
        table = self.radio if options is None else options
        for ends in [(source, target), (target, source)][: 1 + both_ways]:
            self._links.append(Link(*ends, table, optional=self.optional if optional is None else optional))
            check_ends(self._links[-1], self._nodes)

    def demand(self, source: Any, target: Any, amount: Any, scale: Any = 1) -> None:
        self._demands.append(Demand(source, target, Demand(source, target, amount).amount * scale))
        check_ends(self._demands[-1], self._nodes)

    def network(self) -> Network:
        positions = {node: place for node, place in self._nodes.items() if place is not None}
        return Network(list(self._nodes), self._links, self._demands, positions=positions, name=self.name)
