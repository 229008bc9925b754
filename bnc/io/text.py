"""The one place where bytes become text, and where output reaches the disk."""

from __future__ import annotations

import bz2
import codecs
import csv
import gzip
import io
import lzma
import os
import re
import stat
import sys
import warnings
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, TypeAlias

from bnc.errors import InputError, Notice

FilePath: TypeAlias = str | os.PathLike[str]

#: The limit for a file as stored, and again for what it unpacks to.
MAX_BYTES = 512 * 2**20
_CHUNK = 2**20
_PACKED = ((rb"\x1f\x8b", gzip.open), (rb"BZh[1-9]1AY&SY", bz2.open), (rb"\xfd7zXZ\x00", lzma.open))
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16's mark, which it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_STANDARD_STREAMS = {"/dev/stdout": 1, "/dev/stderr": 2}
_PLAIN_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+|/\d+)?")


def read_text(path: FilePath, *, max_bytes: int = MAX_BYTES) -> str:
    """A file's text, unpacked and decoded, with every line ending as "\\n". Raises `InputError`."""
    try:
        with open(path, "rb") as file:
            if os.fstat(file.fileno()).st_size > max_bytes:
                raise _too_large(path, "the file is larger", max_bytes)
            data = b"".join(_chunks(file, path, "the file is larger", max_bytes))
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {_cause(error)}") from None
    text = _decode(_unpack(data, path, max_bytes), path)
    if "\r" in text:
        text = re.sub(r"\r\r?\n?" if "\r\r\n" in text else r"\r\n?", "\n", text)
    return text.lstrip("\ufeff").rstrip("\x1a")


def numbered_pieces(text: str, size: int = _CHUNK) -> Iterator[tuple[int, str]]:
    """Runs of whole lines, each without its last line end, and with the number of its first line."""
    start, number = 0, 1
    while start < len(text):
        end = text.find("\n", start + size)
        end = len(text) - text.endswith("\n") if end < 0 else end
        yield number, text[start:end]
        start, number = end + 1, number + text.count("\n", start, end) + 1


def numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    """Lines with their numbers from 1, without holding them all at once."""
    for number, piece in numbered_pieces(text):
        yield from enumerate(piece.split("\n"), number)


def quoted(text: str) -> str:
    """A piece of a user's file, short enough and safe to show in a message."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def write_whole(path: FilePath, content: str | bytes | Iterable[bytes]) -> None:
    """Write a file whole or not at all. Text is UTF-8, and is packed if the name ends in `.gz`.

    A text that is too long for memory may come in encoded pieces.
    """
    if isinstance(content, bytes):
        pieces: Iterable[bytes] = [content]
    else:
        pieces = [content.encode(errors="backslashreplace")] if isinstance(content, str) else content
        if os.fspath(path).lower().endswith(".gz"):
            pieces = _packed(pieces)
    try:
        if is_stream(path):
            # Opened anew, a redirected standard output would lose its place in the file.
            sys.stdout.flush()
            descriptor = _STANDARD_STREAMS.get(os.fspath(path))
            with open(descriptor or path, "ab", closefd=not descriptor) as stream:
                stream.writelines(pieces)
        else:
            _replace(Path(os.path.realpath(path)), pieces)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {_cause(error)}") from None


def is_stream(path: FilePath) -> bool:
    """Whether the path is a device, a pipe or a standard stream, which must be written in place."""
    if os.fspath(path) in _STANDARD_STREAMS:
        return True
    return os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)


def csv_text(rows: Iterable[Iterable[Any]]) -> str:
    """Rows as CSV. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    lines = []
    for row in rows:
        buffer = io.StringIO()
        csv.writer(buffer).writerow(map(_inert, row))  # its default ending makes it quote both CR and LF
        lines.append(buffer.getvalue().removesuffix("\r\n") + "\n")
    return "".join(lines)


def _inert(cell: Any) -> Any:
    if not isinstance(cell, str) or _PLAIN_NUMBER.fullmatch(cell):
        return cell
    risky = cell.startswith(("\t", "\r")) or cell.lstrip().startswith(("=", "+", "-", "@"))
    return "'" + cell if risky else cell


def _packed(pieces: Iterable[bytes]) -> Iterator[bytes]:
    packer = zlib.compressobj(6, wbits=16 + zlib.MAX_WBITS)  # with the header of gzip
    yield from map(packer.compress, pieces)
    yield packer.flush()


def _replace(target: Path, pieces: Iterable[bytes]) -> None:
    scratch = target.with_name(f".{target.name[:40]}.{os.urandom(6).hex()}.part")
    try:
        with open(scratch, "xb") as file:
            if target.is_file():
                os.chmod(scratch, stat.S_IMODE(target.stat().st_mode))
            file.writelines(pieces)
            file.flush()
            os.fsync(file.fileno())
        os.replace(scratch, target)
    finally:
        scratch.unlink(missing_ok=True)


def _cause(error: OSError) -> str:
    return (error.strerror or str(error)).lower()


def _too_large(path: FilePath, what: str, limit: int) -> InputError:
    return InputError(f"{path}: {what} than the limit of {limit / 2**20:g} MiB")


def _chunks(file: Any, path: FilePath, what: str, limit: int) -> Iterator[bytes]:
    size = 0
    while chunk := file.read(_CHUNK):
        size += len(chunk)
        if size > limit:
            raise _too_large(path, what, limit)
        yield chunk


def _unpack(data: bytes, path: FilePath, limit: int) -> bytes:
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path}: this is a zip archive or a workbook: unpack it, or save it as text")
    for magic, opener in _PACKED:
        if re.match(magic, data):
            try:
                # Measure first, so that a small file that unpacks without end takes no memory.
                for _ in _chunks(opener(io.BytesIO(data)), path, "it unpacks to more", limit):
                    pass
                return bytes(opener(io.BytesIO(data)).read())
            except EOFError:
                raise InputError(
                    f"{path}: the compressed data end too early: the file is truncated"
                ) from None
            except (OSError, zlib.error, lzma.LZMAError) as error:
                raise InputError(f"{path}: the compressed data are damaged: {error}") from None
    return data


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte beside each Latin letter.
    even, odd = data[0:400:2], data[1:400:2]
    if odd.count(0) > len(odd) / 2 and even.count(0) <= len(even) / 10:
        return "utf-16-le"
    if even.count(0) > len(even) / 2 and odd.count(0) <= len(odd) / 10:
        return "utf-16-be"
    return None


def _decode(data: bytes, path: FilePath) -> str:
    wide, guess = _wide_encoding(data), None
    try:
        text = data.decode(wide or "utf-8")
    except UnicodeDecodeError as error:
        if wide:
            raise InputError(f"{path}, byte {error.start}: this is not valid {wide.upper()} text") from None
        line = data.count(b"\n", 0, error.start) + 1
        guess = f"{path}, line {line}: this is not UTF-8, so the file is read as Windows-1252"
        # The five bytes that Windows-1252 leaves undefined keep their Latin-1 meaning.
        table = "".join(bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256))
        text = data.removeprefix(codecs.BOM_UTF8).decode("latin-1").translate(table)
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{path}, line {line}: a zero byte: this is not a text file")
    if guess:
        warnings.warn(guess, Notice, stacklevel=1)
    return text
