"""Why a network has no design: a cut that is too narrow, a set of links that is, or the confidence."""

from __future__ import annotations

import decimal
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from exactlp import Deadline
from problems.broadband.design import Design
from problems.broadband.network import Network, shown
from problems.broadband.routing import bottleneck
from separators.capacity import CapacityNetwork, overloaded_cut

_MOST_NAMED = 12


@dataclass(frozen=True)
class Obstacle:
    """`kind` is "cut", "links" or "confidence".

    For a cut, `nodes` is the side that the traffic cannot leave, and `links` are the positions of the links
    that leave it. For "links", no cut is too narrow, but these links together are. `scale` is a factor on
    the demands above which nothing fits, and `confidence` the highest that a design was found to have.
    """

    kind: str
    message: str
    nodes: tuple[str, ...] = ()
    links: tuple[int, ...] = ()
    scale: Fraction | None = None
    confidence: Fraction | None = None

    def to_json(self) -> dict[str, Any]:
        """The fields, with fractions as strings."""
        return {
            name: str(value) if isinstance(value, Fraction) else value for name, value in vars(self).items()
        }


def largest_capacities(network: Network, required: Fraction = Fraction(0)) -> list[Fraction]:
    """What each link can offer with at least the `required` probability."""
    return [
        max(
            (option.capacity for option in link.options if option.probability >= required),
            default=Fraction(0),
        )
        for link in network.links
    ]


def narrow_cut(network: Network, capacities: Sequence[Fraction], deadline: Deadline) -> Obstacle | None:
    """The cut whose capacity falls shortest of its demand, of those that are found."""
    traffic = [(*pair, amount) for pair, amount in network.traffic.items()]
    tables = [{link: capacity} for link, capacity in enumerate(capacities)]
    best = overloaded_cut(CapacityNetwork(len(network.nodes), network.arcs, tables, traffic), deadline)
    if best is None:
        return None
    links = [link for link, (tail, head) in enumerate(network.arcs) if best[tail] and not best[head]]
    offered = sum((capacities[link] for link in links), Fraction(0))
    needed = sum(amount for origin, destination, amount in traffic if best[origin] and not best[destination])
    inside = [node for node, flag in zip(network.nodes, best, strict=True) if flag]
    outside = [node for node, flag in zip(network.nodes, best, strict=True) if not flag]
    way = f"leave {{{_listing(inside)}}}" if len(inside) <= len(outside) else f"enter {{{_listing(outside)}}}"
    message = f"demands of {shown(needed)} must {way}, but "
    if offered:
        message += f"the links across that cut ({_link_names(network, links)}) carry {shown(offered)} at most"
    else:
        message += "no link with any capacity crosses that cut"
    return Obstacle("cut", message, tuple(inside), tuple(links), offered / needed)


def narrow_links(network: Network, capacities: Sequence[Fraction], deadline: Deadline) -> Obstacle | None:
    """The links that keep the demands from fitting, where every demand has a path."""
    found = bottleneck(network, capacities, deadline) if network.traffic else None
    if found is None or found[0] >= 1:
        return None
    scale, links = found
    message = (
        f"the demands compete for the links {_link_names(network, links)}: at their largest capacities, "
        f"only {_rounded(scale, decimal.ROUND_FLOOR)} times the demands fit"
    )
    return Obstacle("links", message, links=tuple(links), scale=scale)


def low_confidence(
    network: Network, epsilon: Fraction, safest: Design | None, is_proved: bool, deadline: Deadline
) -> Obstacle:
    """`safest` is the most reliable design that was found with no regard to epsilon."""
    required = 1 - epsilon
    message = f"no design that carries the demands has a confidence of {shown(required)}"
    weak = [k for k, link in enumerate(network.links) if max(o.probability for o in link.options) < required]
    cut = None if weak else narrow_cut(network, largest_capacities(network, required), deadline)
    if weak:
        message += f": no option of {_link_names(network, weak)} is that reliable"
    elif cut:
        message += f": with options that reliable, {cut.message}"
    if safest is not None:
        message += (
            f"; the most reliable {'' if is_proved else 'found '}has {shown(safest.confidence)}, "
            f"so an epsilon of {_rounded(1 - safest.confidence, decimal.ROUND_CEILING)} will do"
        )
    nodes, links = (cut.nodes, cut.links) if cut else ((), tuple(weak))
    return Obstacle("confidence", message, nodes, links, confidence=safest.confidence if safest else None)


def _rounded(value: Fraction, direction: str) -> str:
    context = decimal.Context(prec=6, rounding=direction)
    return f"{context.divide(value.numerator, value.denominator).normalize():f}"


def _link_names(network: Network, links: Sequence[int]) -> str:
    return _listing([str(network.links[link]) for link in links])


def _listing(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more
