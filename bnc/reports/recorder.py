"""Recording the tree of a search."""

from __future__ import annotations

from array import array

from bnc.plugins.kinds import Event, Listener


class Recorder(Listener, built_in=True):
    """Keeps the tree of the last search for `write_report`: its first `limit` nodes, in 28 bytes each."""

    name = "recorder"

    def __init__(self, *, limit: int = 1_000_000) -> None:
        self._limit = limit
        self._clear()

    def _clear(self) -> None:
        self._numbers, self._parents = array("q"), array("q")
        self._depths, self._endings = array("l"), array("i")
        self._ending_codes: dict[str, int] = {}
        #: Positions of the nodes at which an incumbent was found.
        self._improved: set[int] = set()
        self._left_out = 0

    def notify(self, event: Event) -> None:
        if event.kind == "node":
            if len(self._numbers) >= self._limit:
                self._left_out += 1
                return
            self._numbers.append(event.node)
            self._parents.append(event.parent)
            self._depths.append(event.depth)
            self._endings.append(self._ending_codes.setdefault(event.source, len(self._ending_codes)))
        elif event.kind == "incumbent":
            self._improved.add(len(self._numbers))  # the node in hand is the next to finish
        elif event.kind == "start":
            self._clear()

    def __len__(self) -> int:
        return len(self._numbers)
