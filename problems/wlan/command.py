"""`bnc wlan`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import bnc
from bnc.cli import Command, add_search_options, finish, output_path, printable, search_options
from problems import plotting, tables, wlan
from problems.tables import add_table_options, table_options
from problems.tables.options import reading_of, show_reading, table_path
from problems.wlan.choices import MEMORY_MB, METHODS, OBJECTIVES, SPELLINGS

if TYPE_CHECKING:
    from problems.wlan import Instance, Outcome, Plan

_COVER_SECONDS = 5.0
_COVER_NODES = 500


def configure(parser: ArgumentParser) -> None:
    parser.add_argument(
        "survey",
        nargs="?",
        type=Path,
        help="a 0/1 coverage table, a survey, or with --sites a list of points",
    )
    add = parser.add_argument_group("instance").add_argument
    add("--example", metavar="NAME", help="office, or POINTSxSITES[-SEED] such as 300x50, in place of a file")
    add("--threshold", metavar="DBM", help="the cells are signal levels; a site covers from this level up")
    add("--sites", type=Path, metavar="FILE", help="a list of sites with x, y and maybe radius and cost")
    add("--radius", metavar="R", help="the radius of every site in --sites: 15, or with a unit 50ft")
    add("--costs", type=Path, metavar="FILE", help="a list with the columns site and cost (1 each)")
    add_table_options(parser)

    add = parser.add_argument_group("problem and method").add_argument
    add("--objective", choices=OBJECTIVES, default="capacity", help="what to maximise (capacity)")
    add("--cover", action="store_true", help="cover every point that some site reaches")
    add("--alpha", metavar="A", help="the weight of the sites' cost in the tradeoff")
    add("--channels", type=int, metavar="K", help="also give each site one of K channels")
    add("--method", choices=METHODS, type=lambda name: SPELLINGS.get(name, name), default="auto")
    add("--equalities", type=int, choices=(0, 2, 3), default=3, help="their largest sets, if linearised (3)")
    add("--memory", type=float, default=MEMORY_MB, metavar="MB", help=f"for the tables or LP ({MEMORY_MB})")

    add = parser.add_argument_group("plan").add_argument
    add("--compare", metavar="A,B", help="show these sites beside the plan; with channels, A=1,B=3")
    add("--plot", type=plotting.plot_path, metavar="FILE", help="draw the floor map")
    add("--shares", type=table_path, metavar="FILE", help="write each point's share and sites (CSV or .xlsx)")
    add("--export", type=output_path, metavar="MODEL.mps", help="write the plain linearisation")
    add_search_options(parser)


def run(args: Namespace) -> int:
    if args.dry_run:
        return _dry_run(args)
    with reading_of(args):
        instance = _instance(args)
    goal = {name: getattr(args, name) for name in ("objective", "cover", "alpha", "memory")}
    others = {"all on": wlan.evaluate(instance, instance.sites)}
    if args.compare:
        others["compared"] = wlan.evaluate(instance, _compared(instance, args.compare))
    if args.export and (args.channels or 1) > 1:
        raise bnc.InputError("--export writes the linearisation, which is for one channel")
    options = search_options(args)
    if args.export:
        bnc.write(wlan.linearise(instance, restricted=args.method == "restricted", **goal), args.export)
    with bnc.Job() as job:
        options |= {name: getattr(args, name) for name in ("channels", "method", "equalities")}
        outcome = job.call(wlan.solve, instance, **goal, **options)
        seconds = (
            _COVER_SECONDS if args.time_limit is None else min(_COVER_SECONDS, 0.2 + args.time_limit / 20)
        )
        cover = job.attempt(
            partial(wlan.minimum_cover, instance, time_limit=seconds, node_limit=_COVER_NODES)
        )
        if cover is not None and cover.plan is not None:
            others["minimum cover" if cover.result.status == "optimal" else "smallest cover found"] = (
                cover.plan
            )
        return _report(args, instance, outcome, others)


def _compared(instance: Instance, text: str) -> list[str] | dict[str, Any]:
    """The sites of `--compare`, with their channels if any has one."""
    names = [name.strip() for name in text.split(",")]
    if all(name in instance.sites or "=" not in name for name in names):
        return names
    pairs = [
        (name, "1") if name in instance.sites or "=" not in name else name.rsplit("=", 1) for name in names
    ]
    return {name.strip(): int(number) if number.strip().isdecimal() else number for name, number in pairs}


def _report(args: Namespace, instance: Instance, outcome: Outcome, others: dict[str, Plan]) -> int:
    plan = outcome.plan
    baselines = {name.replace(" ", "_"): other.to_json() for name, other in others.items()}
    extra = {"method": outcome.method, "unreached": int((~instance.reached).sum()), "baselines": baselines}
    if plan is None:
        return finish(
            args, outcome.result, solution=None, extra=extra, lines=[f"method:    {outcome.method}"]
        )
    figures = plan.to_json()
    solution = {name: figures.pop(name) for name in ("sites", "channel") if name in figures}
    files = []
    if args.shares:
        files.append(lambda: tables.write_table(args.shares, _share_rows(instance, plan), sheet="Shares"))
    if args.plot:
        files.append(lambda: plotting.save_figure(wlan.draw(instance, plan), args.plot))
    return finish(
        args,
        outcome.result,
        solution=solution,
        extra=extra | figures,
        picture=(lambda: plotting.png_bytes(wlan.draw(instance, plan))) if plotting.available() else None,
        files=files,
        lines=_comparison(instance, outcome.method, {"plan": plan} | others),
    )


def _dry_run(args: Namespace) -> int:
    """A survey is shown also without --threshold, which its ranges help to choose."""
    from problems.tables.table import LevelsError

    with reading_of(args):
        try:
            instance = _instance(args)
        except LevelsError:
            tables.read_table(args.survey, amounts=(), **table_options(args))
            instance = None
    if instance is None:
        return show_reading(args, "Solving needs --threshold: the level from which a point is covered.")
    reached = f"{instance.reached.sum()} of which some site covers"
    return show_reading(args, f"{len(instance.sites)} sites and {len(instance.points)} points, {reached}.")


def _instance(args: Namespace) -> Instance:
    if (args.survey is None) == (args.example is None):
        raise bnc.InputError("give either a survey file or --example NAME")
    reading = table_options(args) | {"threshold": args.threshold}
    given = [name for name, value in reading.items() if value not in (None, "gain") and name != "reading"]
    if args.example:
        _refuse(
            [*given, *(name for name in ("sites", "radius", "costs") if getattr(args, name))], "--example"
        )
        return wlan.example(args.example)
    if args.sites:
        _refuse(given, "--sites")
        return wlan.read_discs(
            args.survey, args.sites, radius=args.radius, costs=args.costs, reading=reading_of(args)
        )
    _refuse(["radius"] * bool(args.radius), "a table: it is for the sites in --sites")
    return wlan.read(args.survey, costs=args.costs, **reading)


def _refuse(options: list[str], other: str) -> None:
    if options:
        raise bnc.InputError(f"--{options[0].replace('_', '-')} does not go with {other}")


def _comparison(instance: Instance, method: str, plans: dict[str, Plan]) -> Iterator[str]:
    yield f"{'method:':<11}{method}"
    yield f"{'sites:':<11}{', '.join(map(printable, plans['plan'].sites)) or 'none'}"
    channel = plans["plan"].channel or {}
    for number in sorted(set(channel.values())):
        yield f"{f'channel {number}:':<10} {', '.join(printable(s) for s in channel if channel[s] == number)}"
    yield ""
    has_channels = any(plan.channel is not None for plan in plans.values())
    rows = [
        ("", "sites", *["channels"] * has_channels, "capacity", "per site", "fairness", "covered", "cost")
    ]
    for name, plan in plans.items():
        counts = [len(plan.sites), *[len(set((plan.channel or {}).values())) or 1] * has_channels]
        figures = f"{float(plan.capacity):.6f}", f"{float(plan.capacity_per_site):.4f}", str(plan.fairness)
        covered = f"{plan.covered}/{instance.reached.sum()}"
        rows.append((name, *map(str, counts), *figures, covered, f"{float(plan.cost):.10g}"))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for name, *cells in rows:
        yield "  ".join([name.ljust(widths[0]), *map(str.rjust, cells, widths[1:])])


def _share_rows(instance: Instance, plan: Plan) -> Iterator[list[object]]:
    """With channels, a point's sites are those on the channel that it takes."""
    channel, taken = plan.channel or {}, plan.point_channels
    yield ["point", "competitors", "share", "sites", *(["channel"] if taken else [])]
    heard = instance.covers[:, instance.flags(plan.sites)]
    for i, (point, crowd, row) in enumerate(zip(instance.points, plan.competitors, heard, strict=True)):
        sites = [site for site, flag in zip(plan.sites, row, strict=True) if flag]
        cells: list[object] = [point, crowd, 1 / crowd if crowd else 0]
        if taken:
            yield [*cells, "; ".join(site for site in sites if channel[site] == taken[i]), taken[i] or ""]
        else:
            yield [*cells, "; ".join(sites)]


command = Command(
    "Choose the sites of a WLAN, for capacity or fairness",
    configure,
    run,
    warm_up=(
        "--example 40x8-1 --objective capacity --method auto --node-limit 2",
        "--example 60x12-2 --objective capacity --method linearised --node-limit 2",
        "--example 100x24-1 --method elimination --memory 0.01 --node-limit 2",
        "--example 40x8-1 --objective quadratic --method gilmore-lawler --node-limit 2",
        "--example 40x8-1 --objective tradeoff --alpha 1 --method auto --node-limit 2",
        "--example 40x8-1 --objective tradeoff --alpha 1 --method min-cut --node-limit 2",
    ),
)
