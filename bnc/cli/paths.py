"""Output paths are judged before the work starts, so that no result is lost and no input overwritten."""

from __future__ import annotations

import os
import tempfile
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Iterator
from pathlib import Path

from bnc.errors import InputError
from bnc.io.text import is_stream

STANDARD_OUTPUT = Path("/dev/stdout")


def output_path(text: str) -> Path:
    """An argparse `type` for a file that will be written. `-` is the standard output."""
    if text == "-":
        return STANDARD_OUTPUT
    if not text:
        raise ArgumentTypeError("the file's name is empty")
    if cause := _obstacle(text):
        raise ArgumentTypeError(f"{text}: cannot be written: {cause}")
    return Path(text)


def takes_standard_output(args: Namespace) -> bool:
    """Whether one of the output files is the standard output."""
    return any(isinstance(value, os.PathLike) and value == STANDARD_OUTPUT for value in vars(args).values())


def _obstacle(path: str) -> str | None:
    if os.path.isdir(path) or path.endswith(("/", os.sep)):
        return "it is a folder"
    if os.path.exists(path) and not os.access(path, os.W_OK):
        return "permission denied"
    if is_stream(path):
        return None
    target = Path(os.path.realpath(path))
    try:
        if not target.parent.is_dir():
            return f"there is no folder {Path(path).parent}"
        target.exists()  # raises for a name that is too long
        tempfile.TemporaryFile(dir=target.parent).close()
    except OSError as error:
        return str(error.strerror).lower()
    return None


def refuse_overwriting(parser: ArgumentParser, args: Namespace) -> None:
    """Refuse an output that is also an input, or another output. A search may renew its own checkpoint."""
    named = list(_named_paths(parser, args))
    if (
        len(flags := [flag for flag, path, is_output in named if is_output and Path(path) == STANDARD_OUTPUT])
        > 1
    ):
        raise InputError(f"{' and '.join(flags)} cannot share the standard output")
    for position, (flag, path, is_output) in enumerate(named):
        if not is_output or is_stream(path):
            continue
        for other_position, (other_flag, other, other_is_output) in enumerate(named):
            if other_position == position or {flag, other_flag} == {"--checkpoint", "--resume"}:
                continue
            if other_is_output and os.path.realpath(path) == os.path.realpath(other):
                raise InputError(f"{path}: {flag} and {other_flag} name the same file")
            if os.path.isfile(path) and os.path.isfile(other) and os.path.samefile(path, other):
                raise InputError(f"{path}: {flag} would overwrite the file given as {other_flag}")


def _named_paths(parser: ArgumentParser, args: Namespace) -> Iterator[tuple[str, str, bool]]:
    for action in parser._actions:
        given = getattr(args, action.dest, None)
        flag = action.option_strings[-1] if action.option_strings else str(action.metavar or action.dest)
        for value in given if isinstance(given, list) else [given]:
            if isinstance(value, str | Path) and action.choices is None:
                path = str(value)
                yield flag, path.rpartition(":")[0] if ".py:" in path else path, action.type is output_path
