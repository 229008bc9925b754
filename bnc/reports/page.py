"""Pieces of HTML. Each function escapes the text that it is given, unless that is `Markup` already."""

from __future__ import annotations

import html
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from importlib.resources import files

_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"


class Markup(str):
    """HTML that was built here."""


def escape(text: object) -> str:
    if isinstance(text, Markup):
        return text
    # A file name's undecodable bytes arrive as lone surrogates, which UTF-8 cannot hold.
    return html.escape(str(text).encode(errors="replace").decode())


def heading(text: str) -> str:
    return f"<h2>{escape(text)}</h2>"


def paragraph(text: str, kind: str = "note") -> str:
    return f'<p class="{kind}">{escape(text)}</p>'


def facts(values: Mapping[str, object]) -> str:
    items = (
        f"<div><dt>{escape(k)}</dt><dd>{escape(v)}</dd></div>" for k, v in values.items() if v is not None
    )
    return f"<dl>{''.join(items)}</dl>"


def table(header: Sequence[str], rows: Iterable[Sequence[object]], numeric: Sequence[bool]) -> str:
    def line(cells: Sequence[object], tag: str) -> str:
        openings = (f'<{tag} class="number">' if right else f"<{tag}>" for right in numeric)
        pairs = zip(openings, cells, strict=True)
        return f"<tr>{''.join(f'{opening}{escape(cell)}</{tag}>' for opening, cell in pairs)}</tr>\n"

    body = "".join(line(row, "td") for row in rows)
    return (
        f'<div class="scroll"><table><thead>{line(header, "th")}</thead><tbody>{body}</tbody></table></div>'
    )


def bar(share: float) -> Markup:
    return Markup(f'<span class="bar" style="width:{200 * min(1.0, share):.0f}px"></span>')


def legend(colours: Iterable[tuple[str, str]]) -> str:
    entries = (f'<span><i style="background:{colour}"></i>{escape(name)}</span>' for name, colour in colours)
    return f'<p class="legend">{"".join(entries)}</p>'


def fragment(parts: Iterable[str]) -> str:
    """For a notebook, whose own styles stay untouched, and whose maths renderers must leave `$` alone."""
    classes = "bnc tex2jax_ignore mathjax_ignore"
    return f'<div class="{classes}"><style>{_style()}</style>\n' + "\n".join(parts) + "</div>"


def document(title: str, parts: Iterable[str]) -> str:
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<meta name="color-scheme" content="light dark"><title>{escape(title)}</title></head>\n'
        f"<body>{fragment([f'<h1>{escape(title)}</h1>', *parts])}</body></html>\n"
    )


@cache
def _style() -> str:
    return files("bnc.reports").joinpath("page.css").read_text(encoding="utf-8")
