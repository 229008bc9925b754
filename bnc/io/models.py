"""Reading and writing models, in the format that the content or the file's name says."""

from __future__ import annotations

import re
import warnings
from pathlib import Path

from bnc.errors import InputError, Notice
from bnc.io.draft import Malformed
from bnc.io.lp_reader import SENSE, parse_lp
from bnc.io.mps_reader import parse_mps
from bnc.io.text import FilePath, is_stream, read_text, write_whole
from bnc.io.writers import lp_text, mps_text
from bnc.model.model import Model


def read(path: FilePath, *, maximize: bool | None = None) -> Model:
    """The model in an MPS or CPLEX LP file, plain or compressed, with every number exact.

    `maximize` overrules the file's sense, which the MPS files of some tools do not state.
    """
    text = read_text(path)
    if not text or text.isspace():
        raise InputError(f"{path}: the file is empty")
    plain = _unpacked_name(path)
    try:
        draft = parse_lp(text) if _is_lp(text, plain.suffix.lower()) else parse_mps(text)
        del text  # building the model needs the memory
        if maximize is not None:
            draft.maximize = maximize
        elif draft.hints_at_maximizing:
            draft.notices.append(
                "a comment says Maximize, but with no OBJSENSE section the model is minimised; "
                "--maximize or --minimize (maximize= in bnc.read) settles it"
            )
        model = draft.model(default_name=plain.stem)
    except Malformed as fault:
        raise InputError(f"{path}, line {fault.line}: {fault}") from None
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    for notice in draft.notices:
        warnings.warn(f"{path}: {notice}", Notice, stacklevel=2)
    return model


def write(model: Model, path: FilePath) -> None:
    """Write a `.mps` or `.lp` file, packed if the name ends in `.gz`. `read` gives the same model back."""
    suffix = Path(re.sub(r"(?i)\.gz$", "", Path(path).name)).suffix.lower()
    if suffix not in (".mps", ".lp") and not is_stream(path):
        raise InputError(f"{path}: the name must end in .mps or .lp, with or without .gz, to say the format")
    write_whole(path, lp_text(model) if suffix == ".lp" else mps_text(model))


def _unpacked_name(path: FilePath) -> Path:
    return Path(re.sub(r"(?i)\.(gz|bz2|xz)$", "", Path(path).name))


def _is_lp(text: str, suffix: str) -> bool:
    start = text[:10_000].lstrip()
    if start.startswith("\\") or SENSE.match(start):
        return True
    return suffix == ".lp" and not re.match(r"(?i)\*|(NAME|ROWS|OBJSENSE)\s", start)
