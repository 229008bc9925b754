"""Figures for the applications. matplotlib loads on first use, and pyplot's global state never does."""

from __future__ import annotations

import argparse
import io
import os
import warnings
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from bnc import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMATS = ("png", "svg", "pdf", "jpg", "jpeg", "eps", "webp")
_DPI = 130


def available() -> bool:
    return find_spec("matplotlib") is not None


def _require_matplotlib() -> None:
    if not available():
        raise InputError("plots need matplotlib: pip install 'bnc-framework[plot]'")


def _format(path: str | os.PathLike[str]) -> str:
    suffix = Path(path).suffix.lower().lstrip(".")
    if suffix not in FORMATS:
        raise InputError(f"{os.fspath(path)}: a plot's name must end in .{', .'.join(FORMATS)}")
    return suffix


def plot_path(text: str) -> Path:
    """The argparse type of --plot: refuses before solving what could not be drawn or written after it."""
    from bnc.cli import output_path

    try:
        _require_matplotlib()
        _format(text)
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
    return Path(output_path(text))


def new_figure(width: float = 8, height: float = 6) -> Figure:
    """An empty figure of that many inches, with constrained layout."""
    _require_matplotlib()
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), dpi=_DPI, layout="constrained")


def png_bytes(figure: Figure) -> bytes:
    return _render(figure, "png")


def save_figure(figure: Figure, path: str | os.PathLike[str]) -> None:
    """Write the figure whole or not at all, in the format that the suffix names."""
    from bnc.io import write_whole

    write_whole(path, _render(figure, _format(path)))


def _render(figure: Figure, file_format: str) -> bytes:
    """Every text is drawn as written, since a name such as "$5_a$" is no formula."""

    from matplotlib import rc_context
    from matplotlib.text import Text

    for text in figure.findobj(Text):
        if "\\mathdefault" not in text.get_text():  # matplotlib's own labels of logarithmic axes
            text.set_parse_math(False)
            text.set_usetex(False)
    buffer = io.BytesIO()
    with rc_context({"svg.hashsalt": "bnc"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure.savefig(buffer, format=file_format)
    return buffer.getvalue()
