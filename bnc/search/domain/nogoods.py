"""Nogoods: sets of bounds that no needed solution satisfies together. Propagation watches two of each.

An *atom* says that a literal is at least some value. Once all atoms of a nogood but one hold, that one is
false. See Moskewicz and others (2001) for the watches, and Achterberg (2007) for atoms on general variables.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bnc.kernels.jit import inner, kernel
from exactlp.rationals import Floats, Indices

#: More of them prune more, and slow every propagation.
_MOST_NOGOODS, _MOST_ATOMS = 6000, 400_000
LONGEST_NOGOOD = 2000


class Nogoods(NamedTuple):
    """The atoms of each nogood in CSR form, with the two watched ones first. A lone atom stands twice.

    Watch `2 k + side` is one of those of nogood k. `first_watch` and `next_watch` link the watches on a
    literal.
    """

    size: Indices  # how many there are
    starts: Indices
    literals: Indices
    bounds: Floats
    first_watch: Indices
    next_watch: Indices
    uses: Indices  # how often each has been a reason in a conflict

    @classmethod
    def of(cls, literals: int) -> Nogoods:
        starts, uses = np.zeros((2, _MOST_NOGOODS + 1), dtype=np.int32)
        atoms = np.empty(_MOST_ATOMS, dtype=np.int32), np.empty(_MOST_ATOMS)
        links = np.full(literals, -1, dtype=np.int32), np.empty(2 * _MOST_NOGOODS, dtype=np.int32)
        return cls(np.zeros(1, dtype=np.int64), starts, *atoms, *links, uses)

    def atoms_of(self, position: int) -> bytes:
        """As bound changes."""
        entries = slice(self.starts[position], self.starts[position + 1])
        return np.column_stack([self.literals[entries], self.bounds[entries]]).tobytes()

    def lone_atoms(self) -> bytes:
        """The bound changes that the nogoods of one atom demand."""
        starts = self.starts[: self.size[0]]
        starts = starts[self.literals[starts] == self.literals[starts + 1]]
        return np.column_stack([self.literals[starts] ^ 1, 1 - self.bounds[starts]]).tobytes()

    def forget_half(self) -> None:
        """Keep those that were of most use for their length. No change on the trail may rest on one."""
        count = int(self.size[0])
        lengths = np.diff(self.starts[: count + 1])
        ranked = np.argsort(-(self.uses[:count] + np.linspace(0.1, 1, count)) / lengths, kind="stable")
        is_kept = np.zeros(count, dtype=bool)
        is_kept[ranked[np.cumsum(lengths[ranked]) <= _MOST_ATOMS // 2][: count // 2]] = True
        entries, kept = np.flatnonzero(np.repeat(is_kept, lengths)), int(is_kept.sum())
        for array in (self.literals, self.bounds):
            array[: len(entries)] = array[entries]
        self.starts[1 : kept + 1] = np.cumsum(lengths[is_kept])
        self.uses[:kept] = self.uses[:count][is_kept] // 2
        self.size[0], self.first_watch[:] = 0, -1
        watch_new(self, kept)


@inner
def has_room(nogoods: Nogoods) -> bool:
    count = nogoods.size[0]
    return count < _MOST_NOGOODS and nogoods.starts[count] + LONGEST_NOGOOD <= _MOST_ATOMS


@inner
def link(nogoods: Nogoods, watch: int) -> None:
    literal = nogoods.literals[nogoods.starts[watch >> 1] + (watch & 1)]
    nogoods.next_watch[watch], nogoods.first_watch[literal] = nogoods.first_watch[literal], watch


@kernel
def watch_new(nogoods: Nogoods, count: int) -> None:
    """Take in that many nogoods, which stand after the last one."""
    for watch in range(2 * nogoods.size[0], 2 * (nogoods.size[0] + count)):
        link(nogoods, watch)
    nogoods.size[0] += count
