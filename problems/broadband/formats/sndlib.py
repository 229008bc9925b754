"""SNDlib's network files, native and XML. Demands go as listed, and modules are not used."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator
from fractions import Fraction
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from bnc import InputError
from exactlp.rationals import fraction
from problems.broadband.formats.draft import Draft, at
from problems.broadband.network import exact_number
from problems.tables.units import unit_named

_TOKEN = re.compile(r"[()]|[^\s()]+")
_RECORDS = {
    "NODES": "name ( x y )",
    "LINKS": "name ( source target ) ...",
    "DEMANDS": "name ( source target ) routing_unit value max_path_length",
}
_PATHS = "the admissible paths are ignored: traffic may take any route"

Record = tuple[int, list[str]]
Ends = tuple[int, str, str]  # the line, the source and the target


def read_native(text: str, draft: Draft, links: str) -> set[str]:
    """Fill the draft, and return notices of what the file asks for and the model leaves out.

    `links` is as for `read_network`.
    """
    sections = _sections(text)
    for name in _RECORDS:
        if name not in sections:
            raise InputError(f"there is no {name} section")
    notices = {_PATHS} if sections.get("ADMISSIBLE_PATHS") else set()
    ends: list[Ends] = []
    stated = (re.fullmatch(r"(?i)unit=(.*)", "".join(words)) for _, words in sections.get("META", ()))
    scale = _scale(next((match[1] for match in stated if match), None), notices)
    for name, shape in _RECORDS.items():
        for line, words in sections[name]:
            with at(f"line {line}"):
                if name == "DEMANDS" and words[-2:] == ["(", ")"]:
                    del words[-2:]  # an empty list of paths
                has_pair = words[1:2] == ["("] and words[4:5] == [")"]
                if name == "NODES" and (len(words) == 1 or words[1:] == ["(", ")"]):
                    draft.node(words[0])
                elif name == "NODES" and has_pair and len(words) == 5:
                    draft.node(words[0], words[2], words[3])
                elif name == "LINKS" and has_pair and words.count("(") <= 2:
                    ends.append((line, words[2], words[3]))
                elif name == "DEMANDS" and has_pair and len(words) in (7, 8):
                    draft.demand(words[2], words[3], words[6], scale)
                    notices.update(_left_out(words[5], words[7] if len(words) == 8 else None))
                else:
                    raise InputError(f"a line under {name} must read `{shape}`")
    return notices | _add_links(draft, ends, links)


def _add_links(draft: Draft, ends: list[Ends], links: str) -> set[str]:
    """A file does not say whether its links are directed. Those of a directed network come in pairs."""
    counts = Counter((source, target) for _, source, target in ends)
    paired = sum(min(count, counts[target, source]) for (source, target), count in counts.items())
    is_directed = links == "directed" or (links == "auto" and paired == len(ends))
    for line, source, target in ends:
        with at(f"line {line}"):
            draft.link(source, target, both_ways=not is_directed)
    if links != "auto" or not paired:
        return set()
    if is_directed:
        return {"every hop is listed both ways, so each link is one direction (--links both-ways overrides)"}
    listed = f"{paired} of the {len(ends)} links are listed in both directions"
    if 2 * paired > len(ends):
        raise InputError(
            f"{listed}; say --links directed if each is one direction, or --links both-ways if each is a hop"
        )
    return {f"{listed}, and are taken as parallel hops (--links directed makes each link one direction)"}


def _scale(stated: str | None, notices: set[str]) -> Fraction:
    """What turns the demands into Mbit/s, by a unit such as GBITPERSEC."""
    unit = unit_named(stated) if stated else None
    if unit is None or unit.quantity != "rate":
        notices.update([f"the unit {stated[:40]!r} is not known: demands go as listed"] if stated else [])
        return Fraction(1)
    if unit.converts:
        notices.add(f"demands are converted from {unit.symbol} to Mbit/s")
    return fraction(unit.factor)


def _sections(text: str) -> dict[str, list[Record]]:
    """Each section's records. One ends with the line on which its brackets are closed."""
    sections: dict[str, list[Record]] = {}
    name, depth, opened = "", 0, 0
    for line, content in enumerate(text.split("\n"), 1):
        if not depth and content.lstrip().startswith("?"):
            continue
        is_new = depth <= 1
        for word in _TOKEN.findall(re.split(r"(?:^|(?<=[\s()]))#", content, maxsplit=1)[0]):
            if depth == 0 and not name and word not in "()":
                name, opened = word.upper(), line
            elif depth == 0:
                if word != "(" or not name:
                    raise InputError(
                        f"line {line}: a section such as `NODES (` was expected, not {word[:40]!r}"
                    )
                if name in sections:
                    raise InputError(f"line {line}: a second {name} section")
                sections[name], depth = [], 1
            elif depth == 1 and word == ")":
                name, depth, is_new = "", 0, True
            else:
                if is_new:
                    sections[name].append((line, []))
                sections[name][-1][1].append(word)
                depth, is_new = depth + (word == "(") - (word == ")"), False
    if name:
        raise InputError(f"line {opened}: the {name[:40]} section is not closed: is the file cut short?")
    return sections


def _left_out(routing_unit: str | None, max_path_length: str | None) -> Iterator[str]:
    if routing_unit is not None and exact_number("the routing unit", routing_unit) != 1:
        yield "routing units are ignored: each demand is its listed value, and may be split freely"
    if max_path_length is not None and max_path_length.upper() != "UNLIMITED":
        exact_number("the maximum path length", max_path_length)
        yield "limits on the length of paths are ignored"


def read_xml(text: str, draft: Draft, links: str) -> set[str]:
    """As `read_native`."""
    root, lines = _parsed(text)
    if root.tag != "network":
        raise InputError(f"the root element is <{root.tag[:40]}>, where an SNDlib file has <network>")
    notices = {_PATHS} if root.find(".//admissiblePath") is not None else set()
    for node in root.iterfind("networkStructure/nodes/node"):
        with at(f"line {lines[node]}"):
            if "id" not in node.attrib:
                raise InputError("a <node> has no id")
            draft.node(node.attrib["id"].strip(), _text(node, "coordinates/x"), _text(node, "coordinates/y"))
    ends, scale = [], _scale(_text(root, "meta/unit"), notices)
    for link in root.iterfind("networkStructure/links/link"):
        with at(f"line {lines[link]}"):
            ends.append((lines[link], _needed(link, "source"), _needed(link, "target")))
    notices |= _add_links(draft, ends, links)
    for demand in root.iterfind("demands/demand"):
        with at(f"line {lines[demand]}"):
            draft.demand(
                _needed(demand, "source"), _needed(demand, "target"), _needed(demand, "demandValue"), scale
            )
            notices.update(_left_out(_text(demand, "routingUnit"), _text(demand, "maxPathLength")))
    return notices


def _text(element: Element, path: str) -> str | None:
    return (element.findtext(path) or "").strip() or None


def _needed(element: Element, tag: str) -> str:
    if (text := _text(element, tag)) is None:
        raise InputError(f"a <{element.tag}> has no <{tag}>")
    return text


def _parsed(text: str) -> tuple[Element, dict[Element, int]]:
    """The tree without its namespaces, and the line of each element."""
    parser, builder, lines = expat.ParserCreate(), TreeBuilder(), {}
    body = text.lstrip()
    skipped = text.count("\n", 0, len(text) - len(body))

    def start(tag: str, attributes: dict[str, str]) -> None:
        lines[builder.start(tag.rpartition(":")[2], attributes)] = skipped + parser.CurrentLineNumber

    def refuse(*_: object) -> None:  # entities can unpack without end, and SNDlib has no use for them
        raise InputError(f"line {skipped + parser.CurrentLineNumber}: entity declarations are not supported")

    parser.StartElementHandler = start
    parser.EndElementHandler = lambda tag: builder.end(tag.rpartition(":")[2])
    parser.CharacterDataHandler = builder.data
    parser.EntityDeclHandler = refuse
    try:
        parser.Parse(body, True)
    except expat.ExpatError as error:
        cause = expat.errors.messages[error.code]
        raise InputError(f"line {skipped + error.lineno}: this is not well-formed XML: {cause}") from None
    return builder.close(), lines
