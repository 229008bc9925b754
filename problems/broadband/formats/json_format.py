"""Our own format, which can give each link its own options. docs/broadband.md describes it."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Iterator
from typing import Any

from bnc import InputError
from problems.broadband.design import json_number, option_json
from problems.broadband.formats.draft import Draft, at
from problems.broadband.network import Network, Option

FORMAT = 1


def parsed(text: str) -> Any:
    """Numbers stay text, so that they are read exactly."""
    try:
        return json.loads(
            text, parse_float=_digits, parse_int=str, parse_constant=str, object_pairs_hook=_object
        )
    except json.JSONDecodeError as error:
        raise InputError(
            f"line {error.lineno}, column {error.colno}: this is not JSON: {error.msg}"
        ) from None
    except RecursionError:
        raise InputError("the JSON is nested too deeply") from None


def _digits(number: str) -> str:
    """Some programs write the node 1 as 1.0."""
    return number.removesuffix(".0")


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(content := dict(pairs)) < len(pairs):
        key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise InputError(f"an object has the key {key[:40]!r} twice")
    return content


def read_json(text: str, draft: Draft, keep_radio: bool) -> None:
    """`keep_radio` puts the draft's default table before the file's."""
    top = _fields(parsed(text), "nodes links demands", "format name radio tables")
    if top.get("format", str(FORMAT)) != str(FORMAT):
        raise InputError(f"the file has format {str(top['format'])[:40]}, and this version reads {FORMAT}")
    draft.name = _name(top, "name") if "name" in top else draft.name
    if "radio" in top:
        radio = options_of(top["radio"], "radio")
        draft.radio = draft.radio if keep_radio else radio
    if not isinstance(top.get("tables", {}), dict):
        raise InputError("tables must be an object that gives each name a list of options")
    tables = {name: options_of(table, f"tables.{name}") for name, table in top.get("tables", {}).items()}
    for place, entry in _entries(top["nodes"], "nodes"):
        with at(place):
            node = _fields({"name": entry} if isinstance(entry, str) else entry, "name", "x y")
            draft.node(_name(node, "name"), node.get("x"), node.get("y"))
    for place, entry in _entries(top["links"], "links"):
        with at(place):
            _add_link(_fields(entry, "from to", "name options optional both_ways"), tables, draft)
    for place, entry in _entries(top["demands"], "demands"):
        with at(place):
            demand = _fields(entry, "from to amount", "name")
            draft.demand(_name(demand, "from"), _name(demand, "to"), demand["amount"])


def _add_link(link: dict[str, Any], tables: dict[str, tuple[Option, ...]], draft: Draft) -> None:
    for flag in ("optional", "both_ways"):
        if not isinstance(link.get(flag, False), bool):
            raise InputError(f"{flag} must be true or false")
    options = link.get("options")
    if isinstance(options, str):
        if options not in tables:
            raise InputError(f"there is no table {options[:40]!r} under tables")
        options = tables[options]
    elif options is not None:
        options = options_of(options, "options")
    ends = _name(link, "from"), _name(link, "to")
    draft.link(*ends, both_ways=link.get("both_ways", False), options=options, optional=link.get("optional"))


def options_of(table: Any, name: str) -> tuple[Option, ...]:
    """From a list of `Option`s, or of mappings with their fields."""
    options = []
    for place, entry in _entries(table, name):
        with at(place):
            if not isinstance(entry, Option):
                entry = Option(**_fields(entry, "capacity cost", "probability bandwidth modulation"))
            options.append(entry)
    if not options:
        raise InputError(f"{name} holds no option")
    return tuple(options)


def _entries(value: Any, name: str) -> Iterator[tuple[str, Any]]:
    if not isinstance(value, list | tuple):
        raise InputError(f"{name} must be a list")
    return ((f"{name}[{position}]", entry) for position, entry in enumerate(value))


def _fields(value: Any, needed: str, others: str) -> dict[str, Any]:
    """A misspelt key is refused, since its default would silently take its place. Null is as absent."""
    known = [*needed.split(), *others.split()]
    if not isinstance(value, dict):
        raise InputError(f"an object with the keys {', '.join(needed.split())} was expected")
    for key in value:
        if key not in known and key != "comment":
            raise InputError(f"unknown key {str(key)[:40]!r}: the keys are {', '.join(known)}")
    for key in needed.split():
        if value.get(key) is None:
            raise InputError(f"the key {key!r} is missing")
    return {key: entry for key, entry in value.items() if key in known and entry is not None}


def _name(fields: dict[str, Any], key: str) -> str:
    if not isinstance(fields[key], str):
        raise InputError(f"{key} must be a string or a number")
    return str(fields[key])


def json_text(network: Network) -> str:
    """One node, option, link or demand a line."""
    tables = {
        table: f"table {k}" for k, table in enumerate(dict.fromkeys(e.options for e in network.links), 1)
    }

    def listed(entries: list[dict[str, Any]]) -> str:
        return "[" + ",".join(f"\n  {json.dumps(entry, ensure_ascii=False)}" for entry in entries) + "\n ]"

    nodes = [
        {"name": node, **dict(zip("xy", map(float, network.positions.get(node, ())), strict=False))}
        for node in network.nodes
    ]
    links = [
        {"from": link.source, "to": link.target, "options": tables[link.options]} for link in network.links
    ]
    demands = [{"from": d.source, "to": d.target, "amount": json_number(d.amount)} for d in network.demands]
    named = ", ".join(
        f'"{name}": {listed([option_json(o) for o in table])}' for table, name in tables.items()
    )
    return (
        f'{{\n "format": {FORMAT},\n "name": {json.dumps(network.name, ensure_ascii=False)},\n'
        f' "tables": {{{named}}},\n "nodes": {listed(nodes)},\n "links": {listed(links)},\n'
        f' "demands": {listed(demands)}\n}}\n'
    )
