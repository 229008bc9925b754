"""The rows of an LP file in their commonest form, `name: 2 x - y <= 3`, read many at a time.

This is only a shorter way: what it declines, every fault included, goes to the general reader.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator
from itertools import compress

import numpy as np

from bnc.io.draft import Draft
from bnc.io.words import Lexicon, Words
from exactlp.rationals import Indices

#: A character within a name.
IN_NAME = r"[^\x00-\x20+\-<>=:*^\[\]]"
PIECE = 2**18
_NAME = rf"(?!(?i:nan|inf|infinity)\b)[A-Za-z_]{IN_NAME}*+(?:\[[^\s\[\]]*+\]{IN_NAME}*+)*+"
_NUMBER = r"[-+]?+[0-9.]++(?:[eE][-+]?[0-9]++)?+"
#: A variable, a relation and a number that close their line end a row, unless they are a condition.
_ROW_END = re.compile(rf"\s{_NAME}\s*+[<>=]{{1,2}} *+{_NUMBER} *+(?=\n(?!\s*+->))")
_IMPLIED = {"": "1", "+": "1", "-": "-1"}

# The kinds of word, and which may follow which. A row starts after a side, and the text as if after one.
_LABEL, _FACTOR, _SIGNED_FACTOR, _VARIABLE, _SIGNED_VARIABLE, _RELATION, _SIDE = range(7)
_TERMS = [_FACTOR, _SIGNED_FACTOR, _VARIABLE, _SIGNED_VARIABLE]
_MAY_FOLLOW = np.zeros((7, 7), dtype=bool)
_MAY_FOLLOW[_SIDE, [_LABEL, *_TERMS]] = _MAY_FOLLOW[_LABEL, _TERMS] = _MAY_FOLLOW[_RELATION, _SIDE] = True
_MAY_FOLLOW[[_FACTOR, _SIGNED_FACTOR], _VARIABLE] = True
_MAY_FOLLOW[np.ix_([_VARIABLE, _SIGNED_VARIABLE], [_SIGNED_FACTOR, _SIGNED_VARIABLE, _RELATION])] = True
_BY_INITIAL = np.full(128, _VARIABLE)
_BY_INITIAL[list(b"0123456789.")], _BY_INITIAL[list(b"<>=")] = _FACTOR, _RELATION


def pieces(text: str, start: int, end: int) -> Iterator[tuple[int, int]]:
    """The starts and ends of runs of whole rows."""
    while row_end := _ROW_END.search(text, start + PIECE, end):
        yield start, row_end.end()
        start = row_end.end()
    yield start, end


class PlainRows:
    def __init__(self, draft: Draft, labels: set[str]) -> None:
        self._draft, self._labels = draft, labels
        self._columns = Lexicon(lambda names: map(draft.columns.__getitem__, _all_like(_NAME, names)))
        self._values = Lexicon(
            lambda factors: draft.numbers.positions(_all_like(_NUMBER, map(_IMPLIED.get, factors, factors)))
        )

    def read(self, text: str) -> bool:
        """Add the rows to the draft and their names to the labels, if all are plain. Else add nothing."""
        for sign in (" +", " -", "\n+", "\n-"):
            text = text.replace(sign + " ", sign)
        try:
            return (words := Words.of(text)) is not None and self._read(words)
        except ValueError:
            return False

    def _read(self, words: Words) -> bool:
        draft, kinds = self._draft, _kinds(words)
        before = np.append(_SIDE, kinds[:-1])
        sides = np.flatnonzero(kinds == _SIDE)
        if not (len(sides) and kinds[-1] == _SIDE and _MAY_FOLLOW[before, kinds].all()):
            return False
        line_ends = words.line_ends()
        if (
            line_ends[np.searchsorted(line_ends, words.ends[sides[:-1]])] > words.starts[sides[:-1] + 1]
        ).any():
            return False
        relations = _all_like("[<>]=?|=", words.take(sides - 1).tolist())
        limits = list(map(draft.numbers.limit, _all_like(_NUMBER, words.take(sides).tolist())))
        firsts = np.append(0, sides[:-1] + 1)
        is_label, heads = kinds[firsts] == _LABEL, words.take(firsts)
        heads = heads._replace(ends=np.where(is_label, heads.ends - 1, heads.starts))
        names = heads.tolist()
        given = _all_like(_NAME, compress(names, is_label.tolist()))
        if float in map(type, limits) or len(set(given)) < len(given) or not self._labels.isdisjoint(given):
            return False

        at = np.flatnonzero((kinds == _VARIABLE) | (kinds == _SIGNED_VARIABLE))
        variables = words._replace(
            starts=words.starts[at] + (kinds[at] == _SIGNED_VARIABLE), ends=words.ends[at]
        )
        has_factor = (before[at] == _FACTOR) | (before[at] == _SIGNED_FACTOR)
        factor_ends = np.where(has_factor, words.ends[at - 1], variables.starts)  # else the sign, or nothing
        values = self._values[words._replace(starts=words.starts[at - has_factor], ends=factor_ends)]
        rows = len(draft.row_names) + np.searchsorted(sides, at)
        draft.add_entries(rows, self._columns[variables], values)
        for name, relation, limit in zip(names, relations, limits, strict=True):
            draft.add_row(
                name, -math.inf if "<" in relation else limit, math.inf if ">" in relation else limit
            )
        self._labels.update(given)
        return True


def _kinds(words: Words) -> Indices:
    """What each word must be, by its first and last characters and the word before it."""
    initials = words.data[words.starts]
    is_signed = (initials == ord("+")) | (initials == ord("-"))
    kinds = _BY_INITIAL[words.data[words.starts + is_signed]]
    kinds[is_signed] = np.where(kinds[is_signed] == _FACTOR, _SIGNED_FACTOR, _SIGNED_VARIABLE)
    kinds[words.data[words.ends - 1] == ord(":")] = _LABEL
    kinds[1:][kinds[:-1] == _RELATION] = _SIDE
    return kinds


def _all_like(pattern: str, words: Iterable[str]) -> list[str]:
    """The words, if each matches the pattern."""
    words = list(words)
    if not re.fullmatch(rf"(?:(?:{pattern}) )*+", " ".join([*words, ""])):
        raise ValueError
    return words
