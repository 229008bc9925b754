"""Names that a format cannot hold are written with `#` and two hex digits for each offending byte."""

from __future__ import annotations

import re

#: A file whose first line is this comment has its names escaped.
ESCAPE_NOTE = "bnc names 1: #XX in a name is a byte of its UTF-8 text, in hexadecimal"
#: Gurobi and CBC misread a constant in an LP file's objective, so it is the cost of a variable fixed at 1.
CONSTANT = "Constant"
CONSTANT_NOTE = "bnc constant 1: the objective's constant is the cost of"
#: Ends the name of the second half of a row with two sides, where a writer has to split it.
UPPER_HALF = "#upper"
#: Goes before a name that would be empty, or start as a solution file's comments do.
_LEAD = "_#_"


def has_escapes(text: str) -> bool:
    return text.startswith(ESCAPE_NOTE, 2)


def escape(name: str, forbidden: re.Pattern[str]) -> str:
    """`name` with every `#` escaped, and every character at which `forbidden` matches."""
    places = {match.start() for match in forbidden.finditer(name)}
    if places or "#" in name:
        name = "".join(_hex(c) if c == "#" or place in places else c for place, c in enumerate(name))
    return _LEAD + name if name[:1] in ("", "#") else name


def unescape(name: str) -> str:
    def decode(run: re.Match[str]) -> str:
        return bytes.fromhex(run[0].replace("#", "")).decode(errors="replace")

    return re.sub(r"(?:#[0-9A-F]{2})+", decode, name.removeprefix(_LEAD))


def _hex(character: str) -> str:
    return "".join(f"#{byte:02X}" for byte in character.encode(errors="replace"))
