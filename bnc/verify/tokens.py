"""A certificate as a stream of words and numbers, of which only the current line is in memory."""

from __future__ import annotations

import codecs
import gzip
import io
import os
import re
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, TextIO

from gmpy2 import mpq, mpz

from bnc.errors import InputError

MAX_CHARACTERS = 2**36
#: Of one name or number, and of blanks and comments in a row.
MAX_WORD = 2**20
MAX_EXPONENT = 10_000
MAX_INDEX_DIGITS = 12
_PIECE = 2**16
_CACHED_NUMBERS, _CACHED_LENGTH = 100_000, 50
_FRACTION = re.compile(r"-?[0-9]+(?:/0*[1-9][0-9]*)?").fullmatch
_DECIMAL = re.compile(r"([+-]?)([0-9]*)(?:\.([0-9]*))?(?:[eE]([+-]?[0-9]+))?").fullmatch


def quoted(word: str) -> str:
    return repr(word if len(word) <= 40 else word[:37] + "...")


class _Numbers(dict[str, Any]):
    """A proof repeats few numbers very often."""

    def __missing__(self, word: str) -> Any:
        value = mpq(word) if _FRACTION(word) else _unusual_number(word)
        if len(word) <= _CACHED_LENGTH:
            if len(self) >= _CACHED_NUMBERS:
                self.clear()
            self[word] = value
        return value


def _unusual_number(word: str) -> Any:
    if word[:1] == "+" and word[1:2] != "-" and _FRACTION(word[1:]):
        return mpq(word[1:])
    if not (match := _DECIMAL(word)) or not (match[2] or match[3]):
        raise ValueError(f"{quoted(word)} is not a number")
    sign, whole, decimals, exponent = match.groups("")
    if abs(power := mpz(exponent.lstrip("+") or "0", 10)) > MAX_EXPONENT:
        raise ValueError(f"the exponent of {quoted(word)} is past the limit of +-{MAX_EXPONENT}")
    return mpz(sign.lstrip("+") + whole + decimals, 10) * mpq(10) ** int(power - len(decimals))


class Tokens:
    """Every method raises `InputError`, with the line, where the file does not hold what is asked for."""

    def __init__(self, text: TextIO, path: str) -> None:
        self._text, self._path = text, path
        self._words: list[str] = []
        self._next = 0
        self._partial = ""
        self._line_ended = True
        self._characters = self._idle = 0
        self._numbers = _Numbers()
        self.line = 0

    def error(self, cause: str) -> InputError:
        return InputError(f"{self._path}, line {max(self.line, 1)}: {cause}")

    def _advance(self) -> bool:
        """Load the next line, or the next piece of a long one. False at the end of the file."""
        piece = self._text.readline(_PIECE)
        if not piece and not self._partial:
            return False
        self.line += self._line_ended
        self._line_ended = not piece or piece[-1] == "\n"
        self._words, self._next = (self._partial + piece).split(), 0
        self._partial = "" if self._line_ended or piece[-1].isspace() else self._words.pop()
        self._characters += len(piece)
        self._idle += len(piece)
        if self._idle > MAX_WORD + _PIECE:
            raise self.error(f"a word, or blanks and comments, run past the limit of {MAX_WORD} characters")
        if self._characters > MAX_CHARACTERS:
            raise self.error(f"the certificate unpacks to more than the limit of {MAX_CHARACTERS >> 30} GiB")
        return True

    def take(self, count: int) -> list[str]:
        words = self._words[self._next : self._next + count]
        self._next += len(words)
        self._idle = 0
        while len(words) < count:
            if not self._advance():
                raise self.error("the file ends too early: it is truncated, or a count is too large")
            if more := self._words[: count - len(words)]:
                self._next, self._idle = len(more), 0
                words += more
        return words

    def word(self) -> str:
        return self.take(1)[0]

    def label(self) -> str | None:
        """The first word of a section or an entry, after any comments. None at the end of the file."""
        while True:
            if self._next == len(self._words):
                if not self._advance():
                    return None
            elif self._words[self._next][0] != "%":
                return self.word()
            else:
                while not self._line_ended and self._advance():
                    pass
                self._next = len(self._words)

    def skip_at_line_end(self, word: str) -> None:
        while self._next == len(self._words) and not self._line_ended and self._advance():
            pass
        if self._next == len(self._words) - 1 and self._words[-1] == word:
            self._next += 1

    def section(self, name: str) -> None:
        if (found := self.label()) is None:
            raise self.error(f"the file ends before its {name} section")
        if found != name:
            hint = "this is not a VIPR certificate" if name == "VER" else "a count above may be wrong"
            raise self.error(f"expected {name}, not {quoted(found)}: {hint}")

    def expect(self, word: str) -> None:
        if (found := self.word()) != word:
            raise self.error(f"expected {word!r}, not {quoted(found)}")

    def integers(self, words: list[str]) -> list[int]:
        """Counts and indices: 0 or more."""
        digits = "".join(words)
        if not (digits.isascii() and digits.isdigit()) or max(map(len, words)) > MAX_INDEX_DIGITS:
            for word in words:
                if not (word.isascii() and word.isdigit()) or len(word) > MAX_INDEX_DIGITS:
                    raise self.error(
                        f"expected a count or an index below 1e{MAX_INDEX_DIGITS}, not {quoted(word)}"
                    )
        return list(map(int, words))

    def integer(self) -> int:
        return self.integers(self.take(1))[0]

    def numbers(self, words: list[str]) -> list[Any]:
        try:
            return list(map(self._numbers.__getitem__, words))
        except ValueError as error:
            raise self.error(str(error)) from None

    def pairs(self, count: int) -> tuple[list[int], list[Any]]:
        """Indices, each with a number."""
        words = self.take(2 * count)
        return self.integers(words[::2]), self.numbers(words[1::2])


@contextmanager
def open_tokens(path: str | os.PathLike[str]) -> Iterator[Tokens]:
    """Plain or gzipped, whatever the name. It reads once and forward, so a pipe will do."""
    try:
        with ExitStack() as stack:
            stream: Any = stack.enter_context(open(path, "rb"))
            if stream.peek(2).startswith(b"\x1f\x8b"):
                stream = stack.enter_context(gzip.open(stream))
            wide = stream.peek(2).startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
            text = io.TextIOWrapper(stream, "utf-16" if wide else "utf-8-sig", errors="replace")
            yield Tokens(stack.enter_context(text), os.fspath(path))
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except EOFError:
        raise InputError(f"{path}: the compressed data end too early: the file is truncated") from None
    except (OSError, zlib.error) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', None) or error}") from None
