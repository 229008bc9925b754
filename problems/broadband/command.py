"""`bnc broadband`: the cheapest reliable microwave network."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import bnc
from bnc.cli import (
    Command,
    add_search_options,
    finish,
    output_path,
    printable,
    report_verdict,
    search_options,
)
from problems import broadband, plotting, tables
from problems.certificates import add_certificate_options, checked_rows
from problems.tables.options import reading_of, show_reading, table_path

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from problems.broadband import Network, Plan


def _configure(parser: ArgumentParser) -> None:
    source = parser.add_mutually_exclusive_group(required=True).add_argument
    source(
        "network",
        nargs="?",
        type=Path,
        metavar="NETWORK",
        help="SNDlib (native or XML), Larsson-Yuan or JSON",
    )
    source("--example", metavar="NAME", help="a built-in network: ring, valley or grid")
    add = parser.add_argument
    add(
        "--epsilon",
        default="0.01",
        metavar="E",
        help="the chance of too little capacity that is accepted (0.01); a list such as 0,0.005,0.01 "
        "gives cost against epsilon, with the limits for each",
    )
    add("--radio", type=Path, metavar="FILE", help="the options of a link, as a table or JSON (the paper's)")
    add("--demand-scale", default="1", metavar="F", help="multiply every demand by this")
    add("--optional", action="store_true", help="links may stay unbuilt, at no cost")
    add(
        "--method",
        choices=("auto", "capacity", "flow"),
        default="auto",
        help="search the links' options alone, or the model with its flows (auto: capacity, if it applies)",
    )
    add(
        "--separation",
        choices=("heuristic", "exact", "scan", "program"),
        default="heuristic",
        help="how cutset and shifted-cutset look for cuts (heuristic)",
    )
    add("--plain", action="store_true", help="take the paper's model as it stands")
    add("--csv", type=table_path, metavar="FILE", help="write the links, or the epsilons (CSV or .xlsx)")
    add("--plot", type=plotting.plot_path, metavar="FILE", help="draw the design, or cost against epsilon")
    add("--export", type=output_path, metavar="MODEL.mps", help="write the integer program, before solving")
    add("--save-network", type=output_path, metavar="FILE.json", help="write the network in the JSON format")
    add(
        "--links",
        choices=("auto", "directed", "both-ways"),
        default="auto",
        help="whether an SNDlib link is one direction of a hop or both (auto: one, if each has its reverse)",
    )
    tables.add_table_options(parser, signals=False)
    add_certificate_options(parser)
    add_search_options(parser)


def _network(args: Namespace) -> Network:
    with reading_of(args) as reading:
        radio = broadband.read_radio(args.radio, reading=reading) if args.radio else None
    links: dict[str, Any] = {"radio": radio, "optional": args.optional}
    if args.network is None:
        return broadband.example(args.example, **links).scaled(args.demand_scale)
    return broadband.read_network(args.network, links=args.links, **links).scaled(args.demand_scale)


def _run(args: Namespace) -> int:
    from problems.broadband.network import checked_epsilon
    from problems.broadband.proofs import Reliability

    epsilons = [checked_epsilon(text) for text in args.epsilon.split(",")]
    network = _network(args)
    if args.dry_run:
        traffic = (
            f"{len(network.demands)} demands of {float(sum(d.amount for d in network.demands)):g} in all"
        )
        size = f"{len(network.nodes)} nodes, {len(network.links)} links (one for each direction)"
        return show_reading(args, f"{printable(network.name)}: {size}, and {traffic}.")
    if args.verify:
        if len(epsilons) > 1:
            raise bnc.InputError("a certificate belongs to one search, so --verify takes one epsilon")
        verdict = broadband.verify(network, args.verify, epsilons[0], plain=args.plain)
        return report_verdict(args, verdict, f"the designs of {network.name} at epsilon {args.epsilon}")
    options = search_options(args) | {
        "method": args.method,
        "separation": args.separation,
        "plain": args.plain,
    }
    if args.export:
        if len(epsilons) > 1:
            raise bnc.InputError("--export writes one model, so it takes one epsilon")
        bnc.write(broadband.build_model(network, epsilons[0], plain=args.plain), args.export)
    if args.save_network:
        broadband.write_network(network, args.save_network)
    with bnc.Job() as job:
        if len(epsilons) > 1:
            return _report_sweep(args, job.call(broadband.sweep, network, epsilons, **options))
        plan = job.call(broadband.solve, network, epsilons[0], **options)
        proof = checked_rows(args, job, plan.result, Reliability(network, epsilons[0]).implies)
        return _report_plan(args, plan, proof)


def _report_plan(args: Namespace, plan: Plan, proof: list[str]) -> int:
    from problems.broadband.network import shown

    table, lines = [], []
    if plan.design is not None:
        table = broadband.link_table(plan.design)
        confidence = f"{shown(plan.design.confidence)} (at least {shown(1 - plan.epsilon)} is required)"
        lines = [
            f"method:     {plan.method}",
            f"cost:       {shown(plan.design.cost)}",
            f"confidence: {confidence}",
        ]
    elif plan.obstacle is not None:
        lines = [f"No design exists: {plan.obstacle.message}."]
    return _report(args, plan, {}, table, [*lines, *proof], lambda: broadband.draw_network(plan))


def _report_sweep(args: Namespace, plans: Sequence[Plan]) -> int:
    """The summary and the JSON file's usual keys speak of the last search."""
    searches = [plan.result.to_json() | _described(plan) for plan in plans]
    reasons = [
        f"No design at epsilon {float(p.epsilon):g}: {p.obstacle.message}." for p in plans if p.obstacle
    ]
    table = broadband.sweep_table(plans)
    return _report(args, plans[-1], {"sweep": searches}, table, reasons, lambda: broadband.draw_curve(plans))


def _described(plan: Plan) -> dict[str, Any]:
    return {
        "method": plan.method,
        "epsilon": str(plan.epsilon),
        "obstacle": plan.obstacle and plan.obstacle.to_json(),
        "solution": plan.design and plan.design.to_json(),
    }


def _report(
    args: Namespace,
    plan: Plan,
    extra: dict[str, Any],
    table: list[list[str]],
    lines: list[str],
    draw: Callable[[], Figure],
) -> int:
    from problems.broadband.tables import aligned, typed

    described = _described(plan) | extra
    picture = (lambda: plotting.png_bytes(draw())) if plotting.available() else None
    files = []
    if args.csv and table:
        files.append(lambda: tables.write_table(args.csv, typed(table), sheet="Design"))
    if args.plot:
        files.append(lambda: plotting.save_figure(draw(), args.plot))
    blocks = [["", *block] for block in (aligned(table), list(map(printable, lines))) if block]
    return finish(
        args,
        plan.result,
        solution=described.pop("solution"),
        extra=described,
        picture=picture,
        files=files,
        lines=[line for block in blocks for line in block],
    )


command = Command(
    "Design a microwave backhaul network that is reliable enough, at least cost",
    _configure,
    _run,
    warm_up=(
        "--example valley --epsilon 0.01 --node-limit 2",
        "--example valley --epsilon 0.01 --node-limit 2 --method flow",
        "--example ring --epsilon 0.01 --plain --separation scan --root-only",
    ),
)
