"""The words of a piece of text as arrays, so that a large file is read without an object for each word."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from exactlp.rationals import Indices

#: A word is compared as integers of 8 characters each, and a longer one than this is never remembered.
_LONGEST = 64
_MASKS = np.array([2 ** (8 * size) - 1 for size in range(9)], dtype=np.uint64)
_MIXER = np.uint64(0x9E3779B97F4A7C15)
_CONTROLS = bytes(set(range(32)) - set(b"\t\n"))


class Words(NamedTuple):
    """The stretches `text[starts[k]:ends[k]]`. `data` has the text's bytes, and then some line ends."""

    text: str
    data: Indices
    starts: Indices
    ends: Indices

    @classmethod
    def of(cls, text: str) -> Words | None:
        """What `text.split()` gives. None unless the text is ASCII, with no unusual white space."""
        if not text.isascii() or len((data := text.encode()).translate(None, _CONTROLS)) < len(data):
            return None
        padded = np.frombuffer(data + b"\n" * (_LONGEST + 8), dtype=np.uint8)
        edges = np.flatnonzero(np.diff(padded > ord(" "), prepend=False))
        return cls(text, padded, edges[0::2], edges[1::2])

    def take(self, positions: Indices | np.ndarray) -> Words:
        return self._replace(starts=self.starts[positions], ends=self.ends[positions])

    def tolist(self) -> list[str]:
        text = self.text
        return [text[start:end] for start, end in zip(self.starts.tolist(), self.ends.tolist(), strict=True)]

    def line_ends(self) -> Indices:
        """The position at which each line of the text ends."""
        return np.flatnonzero(self.data[: len(self.text) + 1] == ord("\n"))

    def keys(self, least: int) -> list[Indices]:
        """Each word's characters in groups of 8, padded with zeros, in at least `least` arrays."""
        eights = np.ndarray(len(self.data) - 7, "<u8", self.data, strides=(1,))
        lengths = self.ends - self.starts
        width = min(max(int(lengths.max(initial=0)), 8 * least), _LONGEST)
        return [eights[self.starts + at] & _MASKS[(lengths - at).clip(0, 8)] for at in range(0, width, 8)]


class Lexicon:
    """Gives each word the integer that `explain` finds for it, and remembers most of the answers.

    `explain` gets new words in the order of their first appearance, and may be asked about a word again.
    A word shares its slot in the table with others, and is compared in full with what is there.
    """

    def __init__(self, explain: Callable[[list[str]], Iterable[int]], bits: int = 19) -> None:
        self._explain, self._shift = explain, np.uint64(64 - bits)
        self._values = np.zeros(2**bits, dtype=np.int32)
        self._keys = [np.full(2**bits, _MASKS[8])]  # no ASCII word has this key

    def __getitem__(self, words: Words) -> Indices:
        keys = words.keys(len(self._keys))
        self._keys += [np.zeros_like(self._keys[0]) for _ in keys[len(self._keys) :]]
        hashes = np.zeros_like(keys[0])
        for key in reversed(keys):  # so that padding changes nothing
            hashes = (hashes ^ (hashes >> np.uint64(29)) ^ key) * _MIXER
        slots = (hashes >> self._shift).astype(np.intp)
        values, is_long = self._values[slots], words.ends - words.starts >= _LONGEST
        is_new = is_long.copy()
        for known, key in zip(self._keys, keys, strict=True):
            is_new |= known[slots] != key

        new = np.flatnonzero(is_new)
        _, firsts, groups = np.unique(hashes[new], return_index=True, return_inverse=True)
        twins = new[firsts][groups]
        for key in keys:
            twins = np.where((key[twins] != key[new]) | is_long[new], new, twins)
        asked = new[twins == new]
        values[asked] = np.fromiter(self._explain(words.take(asked).tolist()), np.int32, len(asked))
        values[new] = values[twins]

        kept = asked[np.unique(slots[asked], return_index=True)[1]]
        for table, entries in zip([self._values, *self._keys], [values, *keys], strict=True):
            table[slots[kept]] = entries[kept]
        return values
