"""Names that a format cannot hold are written with `#` and two hex digits for each offending byte."""

from __future__ import annotations

import re

#: A file whose first line is this comment has its names escaped.
ESCAPE_NOTE = "bnc names 1: #XX in a name is a byte of its UTF-8 text, in hexadecimal"


def has_escapes(text: str) -> bool:
    return text.startswith(ESCAPE_NOTE, 2)


def escape(name: str, forbidden: re.Pattern[str]) -> str:
    """`name` with every match of `forbidden`, and every `#`, escaped. The empty name is `_#`."""
    marked = forbidden.sub(lambda match: _hex(match[0]), name.replace("#", _hex("#")))
    return marked or "_#"


def unescape(name: str) -> str:
    if name == "_#":
        return ""
    return re.sub(
        r"(?:#[0-9A-F]{2})+",
        lambda run: bytes.fromhex(run[0].replace("#", "")).decode(errors="replace"),
        name,
    )


def _hex(text: str) -> str:
    return "".join(f"#{byte:02X}" for byte in text.encode(errors="replace"))
