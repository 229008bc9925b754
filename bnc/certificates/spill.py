"""Temporary files, which keep a long proof out of memory."""

from __future__ import annotations

import io
import marshal
import mmap
import struct
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from bnc.errors import InputError
from bnc.io.text import is_stream

_BUFFER_BYTES = 1 << 20
_NUMBER = struct.Struct("q")


class _File(io.FileIO):
    def write(self, content: Any) -> int:
        try:
            return super().write(content)
        except OSError as error:
            raise InputError(
                f"the certificate's temporary files cannot be written: {error.strerror}"
            ) from None


@contextmanager
def temporary_file(beside: Path) -> Iterator[IO[bytes]]:
    """A file with no name. The system's own folder is avoided, since it may be held in memory."""
    with (
        tempfile.TemporaryFile(buffering=0, dir=None if is_stream(beside) else beside.parent) as owner,
        _File(owner.fileno(), "r+", closefd=False) as file,  # closed first, so that nothing more is flushed
    ):
        yield io.BufferedRandom(file)


class Records:
    """Tuples of plain values, each found again by the offset that `append` gave it. No offset is 0."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._buffer, self._flushed = file, bytearray(1), 0

    def append(self, record: tuple[Any, ...]) -> int:
        if len(self._buffer) > _BUFFER_BYTES:
            self._file.seek(self._flushed)
            self._file.write(self._buffer)
            self._flushed, self._buffer = self._flushed + len(self._buffer), bytearray()
        offset, content = self._flushed + len(self._buffer), marshal.dumps(tuple(record))
        self._buffer += _NUMBER.pack(len(content)) + content
        return offset

    def __getitem__(self, offset: int) -> Any:
        if (start := offset - self._flushed + _NUMBER.size) >= _NUMBER.size:
            (size,) = _NUMBER.unpack_from(self._buffer, start - _NUMBER.size)
            return marshal.loads(self._buffer[start : start + size])
        self._file.seek(offset)
        return marshal.loads(self._file.read(*_NUMBER.unpack(self._file.read(_NUMBER.size))))


class Numbers:
    """An endless array of whole numbers, all 0 at first."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._size = file, 0
        self._grow(0)

    def _grow(self, position: int) -> None:
        size = self._size
        while size <= position + position // 2:
            self._file.write(bytes(4096 * _NUMBER.size))  # a full disk must show here, not in the mapping
            size += 4096
        self._file.flush()
        self._numbers, self._size = memoryview(mmap.mmap(self._file.fileno(), 0)).cast("q"), size

    def __getitem__(self, position: int) -> int:
        return self._numbers[position] if position < self._size else 0

    def __setitem__(self, position: int, number: int) -> None:
        if position >= self._size:
            self._grow(position)
        self._numbers[position] = number
