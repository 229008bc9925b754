"""`bnc tsp`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import bnc
from bnc.cli import Command, add_search_options, finish, output_path, report_verdict, search_options
from problems import plotting
from problems.certificates import add_certificate_options, checked_rows

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from problems.tsp.instance import Instance

_EXAMPLES = {"random20": 20, "random60": 60, "random150": 150}


def _configure(parser: ArgumentParser) -> None:
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("file", nargs="?", type=Path, metavar="FILE", help="a symmetric TSPLIB file")
    source.add_argument("--example", choices=_EXAMPLES, help="a built-in instance")
    add = parser.add_argument
    add("--export", type=output_path, metavar="MODEL.mps", help="write the model, without its subtour rows")
    add("--plot", type=plotting.plot_path, metavar="FILE", help="draw the tour")
    add_certificate_options(parser)
    add_search_options(parser)


def _run(args: Namespace) -> int:
    from problems.tsp import Instance, read, solve
    from problems.tsp.proofs import is_subtour_row, verify
    from problems.tsp.tours import degree_model

    instance = read(args.file) if args.file else Instance.random(_EXAMPLES[args.example])
    if args.verify:
        return report_verdict(args, verify(instance, args.verify), f"the tours of {instance.name}")
    options = search_options(args)
    if args.export:
        bnc.write(degree_model(instance), args.export)
    with bnc.Job() as job:
        cities, result = job.call(solve, instance, **options)
        proof = checked_rows(args, job, result, partial(is_subtour_row, instance))
        if cities is None:
            return finish(args, result, solution=None, lines=proof)
        draw = partial(_draw, instance, cities)
        return finish(
            args,
            result,
            solution={"tour": cities},
            picture=(lambda: plotting.png_bytes(draw())) if plotting.available() else None,
            files=[lambda: plotting.save_figure(draw(), args.plot)] if args.plot else [],
            lines=[*proof, f"tour:      {' '.join(map(str, cities))}"],
        )


def _draw(instance: Instance, cities: list[int]) -> Figure:
    """Without coordinates, the cities are placed so as to match their distances (classical scaling)."""
    import numpy as np

    places = instance.places
    if places is None:
        squares = np.zeros((instance.size, instance.size))
        squares[tuple(instance.ends.T)] = instance.lengths.floats**2
        centre = np.eye(instance.size) - 1 / instance.size
        sizes, axes = np.linalg.eigh(-centre @ (squares + squares.T) @ centre / 2)
        places = (axes * np.sqrt(np.abs(sizes)))[:, [-1, -min(2, instance.size)]]
    figure = plotting.new_figure(6, 6)
    plot = figure.subplots()
    route = places[[instance.cities.index(city) for city in [*cities, cities[0]]]]
    plot.plot(route[:, 0], route[:, 1], "o-", markersize=3, linewidth=1)
    plot.set(title=instance.name, aspect="equal")
    return figure


command = Command(
    "Find the shortest tour through the cities of a TSPLIB file",
    _configure,
    _run,
    warm_up=("--example random60 --node-limit 5",),
)
