"""The files that a command line reads: they are part of a run's identity, and travel with it."""

from __future__ import annotations

import ast
import hashlib
import os
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from bnc.errors import InputError

_OUTPUT_FLAGS = {"--certificate", "--checkpoint", "--export", "--plot", "--repair", "--report", "--solution"}


def rewrite(
    words: Sequence[str],
    root: Path,
    replace: Callable[[Path], str],
    exists: Callable[[Path], bool] = os.path.isfile,
) -> list[str]:
    """The words, with `replace(path)` for each input file: bare, after `--flag=`, or as `FILE.py:Class`."""

    def one(text: str) -> str:
        if exists(whole := Path(os.path.abspath(root / text))):
            return replace(whole)
        if "," in text:
            return ",".join(map(one, text.split(",")))
        if ".py:" in text:
            path, _, name = text.rpartition(":")
            return f"{one(path)}:{name}"
        return text

    rewritten = []
    for previous, word in zip(["", *words], words, strict=False):
        flag, equals, value = word.partition("=") if word.startswith("--") else ("", "", word)
        is_output = (flag or previous) in _OUTPUT_FLAGS
        rewritten.append(word if is_output else flag + equals + one(value))
    return rewritten


def with_imports(path: Path) -> list[Path]:
    """The file, and for Python source the modules beside it that it imports, at any depth."""
    found = [path]
    for source in found:
        if source.suffix != ".py":
            continue
        for name in _imported_names(source):
            package = path.parent / name
            modules = sorted(package.rglob("*.py")) if (package / "__init__.py").is_file() else []
            for module in (path.parent / f"{name}.py", *modules):
                if module.is_file() and module not in found:
                    found.append(module)
    return found


def _imported_names(source: Path) -> Iterator[str]:
    try:
        tree = ast.parse(source.read_bytes())
    except (SyntaxError, ValueError, OSError):
        return  # the run will report it
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            yield node.module.partition(".")[0]


def digest(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def unchanged(digests: dict[Path, str]) -> bool:
    """Whether all the files are here, with this content."""
    try:
        return all(digest(path) == expected for path, expected in digests.items())
    except InputError:
        return False
