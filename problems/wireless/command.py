"""`bnc wireless`."""

from __future__ import annotations

import time
import warnings
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import bnc
from bnc.cli import (
    Command,
    add_search_options,
    exact_text,
    finish,
    output_path,
    printable,
    say,
    search_options,
    write_all,
    write_json,
)
from problems import plotting, wireless
from problems.tables import add_table_options, table_options
from problems.tables.options import reading_of, show_reading, table_path

if TYPE_CHECKING:
    from problems.wireless import Audit, Design, Network, Plan, Problem

_MODELS = ("free-space", "hata-urban", "hata-suburban", "hata-open", "cost231")
_DBM_IN = {"dBm": 0, "dBW": 30, "dBkW": 60}
_SHOWN = 20


def _configure(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "gains",
        nargs="?",
        type=Path,
        metavar="GAINS",
        help="a table: a row per receiver, a column per transmitter",
    )
    add("--example", metavar="NAME", help="such as city-225x12, wimax-529x27 or dvbt-2003x127")
    add_table_options(parser)

    add = parser.add_argument_group("positions").add_argument
    add("--sites", type=Path, metavar="FILE", help="the transmitters' names, positions, antennas and powers")
    add(
        "--points",
        type=Path,
        metavar="FILE",
        help="the receivers' positions: predicts the gains from --sites",
    )
    add("--propagation", choices=_MODELS, default="hata-urban", help="the path-loss model (hata-urban)")
    add("--frequency", type=float, metavar="MHZ", help="the carrier, for --propagation")
    add("--site-height", type=float, default=30, metavar="M", help="where --sites has no column height (30)")
    add(
        "--point-height",
        type=float,
        default=1.5,
        metavar="M",
        help="where --points has no column height (1.5)",
    )

    add = parser.add_argument_group("radio").add_argument
    add("--sir", metavar="DB", help="the least signal-to-interference ratio that serves a receiver")
    add("--noise", metavar="DBM", help="the noise at a receiver")
    add(
        "--levels",
        metavar="LIST",
        help="the allowed powers, as 20,30,40 or 20:40[:STEP]; off is always allowed",
    )
    add("--max-power", metavar="DBM", help="allow any power from 0 up to this one")
    add("--power-unit", choices=_DBM_IN, default="dBm", help="of --levels and --max-power; plans are in dBm")
    add("--channels", type=int, metavar="K", help="WiMAX: each transmitter has a power on each channel")
    add("--profiles", type=Path, metavar="FILE", help="WiMAX: a table of threshold, efficiency and bandwidth")
    add("--bandwidth", metavar="B", help="WiMAX: of one channel, in the unit of demand / efficiency")
    add("--guard-interval", metavar="MICROSECONDS", help="DVB-T: signals that arrive within it add up")

    add = parser.add_argument_group("job").add_argument
    add("--method", choices=(*wireless.METHODS, "pap"), default="auto", help="auto picks the best")
    add("--single-covers", action="store_true", help="add the single-interferer GUB covers to discrete")
    add("--servers", type=Path, metavar="PLAN", help="for pap: find the least powers for this plan's servers")
    add(
        "--tolerance", metavar="T", help="for pap: refine to this accuracy, such as 1e-25, instead of exactly"
    )
    add("--audit", type=Path, metavar="PLAN", help="check a plan, JSON or a table, instead of solving")
    add("--plan", "--csv", type=table_path, metavar="FILE", help="write the plan, as CSV, .xlsx or .json")
    add("--plot", type=plotting.plot_path, metavar="FILE", help="draw the coverage map")
    add(
        "--indicators",
        action="store_true",
        help="big-m or discrete, with indicator constraints for the SIR rows",
    )
    add("--export", type=output_path, metavar="MODEL.mps", help="also write a model for other solvers")
    add_search_options(parser)


def _run(args: Namespace) -> int:
    if (args.method == "pap") != (args.servers is not None) or (args.tolerance and args.method != "pap"):
        raise bnc.InputError(
            "--method pap needs --servers PLAN, and --servers and --tolerance are for it alone"
        )
    if args.dry_run:
        return _dry_run(args)
    with reading_of(args):
        problem = problem_from(args)
        given = _given_plan(args, problem)
    if args.export:
        method = "auto" if args.method == "pap" else args.method
        bnc.write(
            wireless.build_model(
                problem, method=method, single_covers=args.single_covers, indicators=args.indicators
            ),
            args.export,
        )
    if args.plugin and (args.audit or args.servers):
        warnings.warn(
            "--plugin goes unused: --audit and --method pap do not search", bnc.Notice, stacklevel=1
        )
    if given and (args.audit or args.servers):
        return _audit(args, given) if args.audit else _assign_powers(args, given)
    args.start = None  # a plan, and no solution file
    options = search_options(args)
    options |= {
        "method": args.method,
        "single_covers": args.single_covers,
        "indicators": args.indicators,
        "start": given,
    }
    with bnc.Job() as job:
        return _report(args, job.call(wireless.solve, problem, **options))


def _given_plan(args: Namespace, problem: Problem) -> Plan | None:
    path = args.audit or args.servers or args.start
    return None if path is None else wireless.read_plan(path, problem, reading=reading_of(args))


def _dry_run(args: Namespace) -> int:
    """The radio's flags may be missing, unless a plan is to be read."""
    with reading_of(args) as reading:
        if args.example or args.noise or args.audit or args.servers or args.start:
            problem = problem_from(args)
            network = problem.network
            _given_plan(args, problem)
        else:
            network = _network(args)
            if args.profiles is not None:
                wireless.read_profiles(args.profiles, reading=reading)
    size = f"{len(network.receivers)} receivers and {len(network.transmitters)} transmitters"
    gains = network.gains[network.codes >= 0]
    return show_reading(
        args, size + (f", with gains of {gains.min():g} to {gains.max():g} dB." if gains.size else ".")
    )


def _report(args: Namespace, design: Design) -> int:
    stages = [
        {"levels": stage.levels, "inherited_cuts": stage.inherited_cuts}
        | {
            key: stage.result.to_json()[key]
            for key in ("status", "objective", "bound", "nodes", "work", "seconds")
        }
        for stage in design.stages
    ]
    return _finish(
        args, design.result, design.plan, {"method": design.method} | ({"stages": stages} if stages else {})
    )


def problem_from(args: Namespace) -> Problem:
    from problems.wireless.decibels import decibel_value, parse_levels

    _require_one_source(args)
    names = ("noise", "sir", "channels", "bandwidth", "guard_interval")
    rules = {name: value for name in names if (value := getattr(args, name)) is not None}
    if args.levels is not None:
        rules["levels"] = [level + _DBM_IN[args.power_unit] for level in parse_levels(args.levels)]
    if args.max_power is not None:
        rules["max_power"] = decibel_value(args.max_power, "--max-power") + _DBM_IN[args.power_unit]
    if args.profiles is not None:
        rules["profiles"], bandwidth = wireless.read_profiles(args.profiles, reading=reading_of(args))
        rules.setdefault("bandwidth", bandwidth)
        if rules.pop("sir", None) is not None:
            warnings.warn("--sir goes unused: each profile has its own threshold", bnc.Notice, stacklevel=1)
    if args.example is not None:
        return wireless.example(args.example, **rules)
    if args.noise is None:
        raise bnc.InputError("--noise DBM is needed, such as --noise -100")
    return wireless.Problem(_network(args), **rules)


def _require_one_source(args: Namespace) -> None:
    if sum(source is not None for source in (args.gains, args.example, args.points)) != 1:
        raise bnc.InputError("give one of: a table of gains, --example NAME, or --sites with --points")


def _network(args: Namespace) -> Network:
    _require_one_source(args)
    if args.gains is not None:
        return wireless.read_network(args.gains, sites=args.sites, **table_options(args))
    if args.sites is None or args.frequency is None:
        raise bnc.InputError("--points needs --sites FILE and --frequency MHZ")
    heights = {"site_height": args.site_height, "point_height": args.point_height}
    return wireless.predict_network(
        args.sites,
        args.points,
        frequency=args.frequency,
        model=args.propagation,
        reading=reading_of(args),
        **heights,
    )


def _assign_powers(args: Namespace, given: Plan) -> int:
    from problems.wireless.decibels import to_decibels

    started, plan, total = time.perf_counter(), None, None
    try:
        plan = wireless.least_powers(given, tolerance=args.tolerance, time_limit=args.time_limit)
        is_least = not given.problem.levels or given.problem.guard_interval is None
        status = "infeasible" if plan is None else "optimal" if is_least else "feasible"
    except TimeoutError:
        status = "time_limit"
    if plan is not None:
        total = plan.total_power
    result = bnc.Result(status=status, objective=total, seconds=time.perf_counter() - started)
    lines = [f"total:     {to_decibels(total):.4f} dBm; the objective is in mW"] if total else []
    return _finish(args, result, plan, {"method": "pap"}, lines)


def _finish(
    args: Namespace, result: bnc.Result, plan: Plan | None, extra: dict[str, Any], last: Sequence[str] = ()
) -> int:
    if plan is None:
        return finish(args, result, solution=None, extra=extra)
    counts = {"served": plan.services.size, "receivers": plan.problem.receivers}
    picture = (lambda: plotting.png_bytes(wireless.coverage_map(plan))) if plotting.available() else None
    lines = [
        f"method:    {extra['method']}",
        "served:    {served} of {receivers}, checked exactly".format(**counts),
    ]
    lines += [*([] if args.quiet else _powers(plan)), *last]
    return finish(
        args,
        result,
        solution=plan.to_json(),
        extra=extra | counts,
        picture=picture,
        files=_files(args, plan),
        lines=lines,
    )


def _files(args: Namespace, plan: Plan) -> Iterator[Callable[[], object]]:
    if args.plan:
        yield partial(wireless.write_plan, plan, args.plan)
    if args.plot:
        yield partial(wireless.coverage_map, plan, args.plot)


def _powers(plan: Plan) -> Iterator[str]:
    from problems.wireless.decibels import to_decibels

    problem = plan.problem
    fractions = problem.fractions(plan.powers).reshape(problem.channels, -1).T
    on = [b for b in range(problem.transmitters) if fractions[b].any()]
    yield f"power:     {len(on)} of {problem.transmitters} transmitters are on" + (
        "; --plan FILE writes them" if len(on) > _SHOWN else ""
    )
    for b in on if len(on) <= _SHOWN else ():
        levels = (
            f"{float(problem.max_power) + to_decibels(f):.6g} dBm" if f else "off" for f in fractions[b]
        )
        count = int((plan.services.server == b).sum())
        yield f"  {printable(problem.network.transmitters[b])}: {', '.join(levels)}; serves {count}"


def _audit(args: Namespace, plan: Plan) -> int:
    started = time.perf_counter()
    verdict = wireless.audit(plan, **({} if args.time_limit is None else {"time_limit": args.time_limit}))
    steps: list[Callable[[], object]] = [partial(say, args, _findings(verdict)), *_files(args, plan)]
    if args.json:
        status = "feasible" if verdict.passed else "infeasible"
        result = bnc.Result(
            status=status, objective=verdict.served_revenue, seconds=time.perf_counter() - started
        )
        content = result.to_json() | {"solution": plan.to_json(), "audit": verdict.to_json()}
        steps.append(partial(write_json, args.json, content))
    write_all(args, steps)
    return 0 if verdict.passed else 1


def _findings(verdict: Audit) -> Iterator[str]:
    from problems.tables.names import listing

    def some(labels: tuple[str, ...]) -> str:
        return listing([printable(label) for label in labels])

    yield f"claimed:          {verdict.claimed} receivers, revenue {exact_text(verdict.claimed_revenue)}"
    yield f"truly served:     {verdict.served} receivers, revenue {exact_text(verdict.served_revenue)}"
    if verdict.failing:
        short = (
            "has no signal"
            if verdict.worst_violation == float("inf")
            else f"is {verdict.worst_violation:.4g} dB short"
        )
        yield f"worst violation:  {some(verdict.failing[:1])} {short}"
        yield f"not served:       {some(verdict.failing)}"
    else:
        yield "worst violation:  none"
    if verdict.crowded_out:
        yield f"no bandwidth for: {some(verdict.crowded_out)}"
    if verdict.bad_powers:
        yield f"forbidden power:  {some(verdict.bad_powers)}"
    answers = {
        True: "yes" if verdict.passed else "yes, by other powers; --method pap --servers PLAN finds them",
        False: f"no: no powers serve {some(verdict.conflict)} as assigned",
        None: "not decided within the time limit",
    }
    yield f"servable:         {answers[verdict.servable]}"


command = Command(
    "Design a wireless network: powers and servers, with no coverage errors",
    _configure,
    _run,
    warm_up=(
        "--example city-25x4 --node-limit 5",
        "--example city-25x4 --levels 20,30,40 --method power-indexed --node-limit 2",
        "--example city-25x4 --max-power 40 --method big-m --separators negative-cycle --node-limit 2",
        "--example wimax-64x4 --node-limit 2",
    ),
)
