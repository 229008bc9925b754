"""The lines of an MPS file's COLUMNS section that hold nothing but entries, read many at a time.

This is only a shorter way: what it declines, every fault included, goes to the general reader.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import repeat
from typing import NamedTuple

import numpy as np

from bnc.io.draft import OBJECTIVE, Draft
from bnc.io.numbers import BadNumber
from bnc.io.words import Lexicon, Words
from exactlp.rationals import Indices

#: Fewer lines than this are read sooner one by one.
_SHORTEST_RUN = 64


class Run(NamedTuple):
    """Lines that follow each other: their place in a piece of text, and their entries."""

    start: int
    end: int
    rows: Indices
    columns: Words
    values: Words


class PlainEntries:
    def __init__(self, draft: Draft, rows: dict[str, int]) -> None:
        self._draft = draft
        self._rows = Lexicon(lambda names: map(rows.get, names, repeat(OBJECTIVE - 1)))
        self._columns = Lexicon(lambda names: map(draft.columns.__getitem__, names), bits=8)
        self._values = Lexicon(draft.numbers.positions)

    def runs(self, text: str) -> Iterator[Run]:
        """The long runs of indented lines that have a column, and one or two known rows with values."""
        if (words := Words.of(text)) is None:
            return
        ends = words.line_ends()
        starts = np.append(0, ends[:-1] + 1)
        firsts = np.searchsorted(words.starts, starts)
        counts = np.diff(firsts, append=len(words.starts))
        is_plain = ((counts == 3) | (counts == 5)) & (words.data[starts] <= ord(" "))
        lines = np.repeat(np.arange(len(starts)), counts // 2 * is_plain)
        at = firsts[lines] + np.where(np.diff(lines, prepend=-1), 1, 3)
        rows = self._rows[words.take(at)]
        is_plain[lines[rows < OBJECTIVE]] = False
        edges = np.flatnonzero(np.diff(is_plain, prepend=False, append=False)).reshape(-1, 2)
        for first, last in edges[edges[:, 1] - edges[:, 0] >= _SHORTEST_RUN].tolist():
            run = slice(*np.searchsorted(lines, [first, last]))
            columns, values = words.take(firsts[lines[run]]), words.take(at[run] + 1)
            yield Run(int(starts[first]), int(ends[last - 1]), rows[run], columns, values)

    def read(self, run: Run, *, integer: bool) -> bool:
        """Add the entries to the draft, unless a number is bad."""
        try:
            values = self._values[run.values]
        except BadNumber:
            return False
        columns = self._columns[run.columns]
        self._draft.add_entries(run.rows, columns, values)
        if integer:
            self._draft.integer.update(np.unique(columns).tolist())
        return True
