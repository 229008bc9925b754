"""Making a failing case small: one simplification at a time, kept while the same fault shows."""

from __future__ import annotations

import copy
import dataclasses
import math
import time
from collections.abc import Callable, Iterator

import numpy as np

from bnc.errors import InputError
from bnc.plugins.cuts import Cut
from bnc.testing.builder import ListBuilder
from bnc.testing.case import Case, Scene
from bnc.testing.explore import fractional
from bnc.testing.outcome import Fault
from bnc.testing.scene_node import boxes

_ATTEMPTS = 2000
_SECONDS = 6.0
_VECTORS = ("point", "lower", "upper", "global_lower", "global_upper", "incumbent")

Move = Callable[[Case, Fault], Iterator[Case]]


def shrink(fault: Fault, run: Callable[[Case], None], *, free_model: bool) -> Fault:
    """`run` raises a case's fault. Without `free_model` the model has a structure to keep, and stays."""
    moves: list[Move] = [_fewer_scenes, _plainer_scenes]
    if free_model:
        moves += [_fewer_rows, _fewer_variables, _plainer_rows, _plainer_numbers]
    deadline, attempts = time.perf_counter() + _SECONDS, 0

    def improved(move: Move, skip: int) -> int | None:
        """The position of the first simplification, from `skip` on, that keeps the fault."""
        nonlocal fault, attempts
        assert fault.case is not None
        for position, case in enumerate(move(fault.case, fault)):
            if position < skip or not _points_in_relaxation(case, free_model):
                continue
            attempts += 1
            if attempts > _ATTEMPTS or time.perf_counter() > deadline:
                break
            try:
                run(case)
            except InputError:
                continue
            except Fault as found:
                if _signature(found) == _signature(fault):
                    fault = found
                    return position
        return None

    # Vertices follow the model as it shrinks, so points are pinned down only at the end.
    for stage in (moves, [_pinned_points, *moves, _plainer_points]) if free_model else (moves,):
        progress = True
        while progress:
            progress = False
            for move in stage:
                position: int | None = 0
                while (position := improved(move, position or 0)) is not None:
                    progress = True
    return fault


def _signature(fault: Fault) -> tuple[object, ...]:
    """What shrinking keeps. A separator is not asked at an integral point, so the point stays fractional."""
    assert fault.case is not None
    integral = fault.point is not None and not len(fractional(fault.case.model, fault.point))
    return fault.kind, type(fault.__cause__), integral


def _points_in_relaxation(case: Case, needed: bool) -> bool:
    model = case.model
    for scene in case.scenes or ():
        if needed and scene.point is not None:
            x, (lower, upper) = np.asarray(scene.point), boxes(model, scene)[1]
            activity, room = model.matrix @ x, 1e-12 * (abs(model.matrix) @ abs(x))
            inside = (
                (lower <= x).all() and (x <= upper).all() and all(c.violation(x) < 1e-9 for c in scene.cuts)
            )
            if not (
                inside and ((model.row_lower - room <= activity) & (activity <= model.row_upper + room)).all()
            ):
                return False
    return True


def _with_scene(case: Case, position: int, **changes: object) -> Case:
    scenes = list(case.scenes or ())
    scenes[position] = dataclasses.replace(scenes[position], **changes)  # type: ignore[arg-type]
    return dataclasses.replace(case, scenes=tuple(scenes))


def _with_model(case: Case, builder: ListBuilder) -> Case:
    return dataclasses.replace(case, model=builder.model())


def _fewer_scenes(case: Case, fault: Fault) -> Iterator[Case]:
    scenes = tuple(case.scenes or ())
    if len(scenes) > 1:
        yield dataclasses.replace(case, scenes=scenes[-1:])
        for k in range(len(scenes) - 1):
            yield dataclasses.replace(case, scenes=scenes[:k] + scenes[k + 1 :])


def _plainer_scenes(case: Case, fault: Fault) -> Iterator[Case]:
    for position, scene in enumerate(case.scenes or ()):
        for name in ("cuts", "implications"):
            rows = tuple(getattr(scene, name))
            for k in range(len(rows)):
                yield _with_scene(case, position, **{name: rows[:k] + rows[k + 1 :]})
        wide = (*boxes(case.model, Scene())[0], *boxes(case.model, scene)[0])
        for name, outer in zip(("global_lower", "global_upper", "lower", "upper"), wide, strict=True):
            if (bounds := getattr(scene, name)) is not None:
                yield _with_scene(case, position, **{name: None})
                for j in np.flatnonzero(bounds != outer):
                    yield _with_scene(
                        case, position, **{name: np.where(np.arange(len(outer)) == j, outer, bounds)}
                    )
        if scene.incumbent is not None:
            yield _with_scene(case, position, incumbent=None)
        for name in ("seed", "round"):
            if getattr(scene, name):
                yield _with_scene(case, position, **{name: 0})


def _pinned_points(case: Case, fault: Fault) -> Iterator[Case]:
    scenes = case.scenes or ()
    if len(scenes) == 1 and scenes[0].point is None and fault.point is not None:
        pinned = _with_scene(case, 0, point=fault.point)
        yield dataclasses.replace(pinned, model=case.model.replace(cost=np.zeros(len(fault.point))))


def _plainer_points(case: Case, fault: Fault) -> Iterator[Case]:
    for position, scene in enumerate(case.scenes or ()):
        for j, value in enumerate([] if scene.point is None else scene.point):
            for grid in (1, 2, 4, 8, 64):
                if value * grid % 1 == 0:
                    break
                for rounded in (math.floor, math.ceil):
                    point = np.array(scene.point)
                    point[j] = rounded(value * grid) / grid
                    if (case.model.integer & (point % 1 != 0)).any():
                        yield _with_scene(case, position, point=point)


def _fewer_rows(case: Case, fault: Fault) -> Iterator[Case]:
    for i in range(case.model.num_rows):
        builder = ListBuilder.of(case.model)
        del builder.rows[i], builder.row_lower[i], builder.row_upper[i]
        # A model of no rows would bring out faults of its own.
        if builder.rows or fault.kind != "crashed":
            yield _with_model(case, builder)


def _fewer_variables(case: Case, fault: Fault) -> Iterator[Case]:
    model = case.model
    for j in range(model.num_variables if model.num_variables > 1 else 0):
        values = [0.0, model.lower[j], model.upper[j]]
        values += [float(vector[j]) for vector in (fault.solution, fault.point) if vector is not None]
        for value in dict.fromkeys(values):
            if math.isfinite(value) and value * 8 % 1 == 0:
                yield _without_variable(case, j, value)


def _without_variable(case: Case, j: int, value: float) -> Case:
    builder = ListBuilder.of(case.model)
    builder.substitute(j, 1, value)
    del builder.cost[j], builder.lower[j], builder.upper[j], builder.integer[j]
    builder.rows = [{k - (k > j): a for k, a in row.items() if k != j} for row in builder.rows]

    def cut_without(cut: Cut) -> Cut:
        keep, coefficients = cut.indices != j, cut.coefficients.floats
        part = value * coefficients[~keep].sum()
        indices = cut.indices[keep] - (cut.indices[keep] > j)
        sides = {"lower": float(cut.lower) - part, "upper": float(cut.upper) - part}
        return Cut(indices, coefficients[keep], local=cut.local, **sides)

    scenes = []
    for scene in case.scenes or ():
        changes = {name: np.delete(v, j) for name in _VECTORS if (v := getattr(scene, name)) is not None}
        cuts = tuple(map(cut_without, scene.cuts))
        implications = tuple(cut_without(cut) for cut in scene.implications if j not in cut.indices)
        scenes.append(dataclasses.replace(scene, cuts=cuts, implications=implications, **changes))  # type: ignore[arg-type]
    return dataclasses.replace(case, model=builder.model(), scenes=tuple(scenes) or None)


def _plainer_rows(case: Case, fault: Fault) -> Iterator[Case]:
    original = ListBuilder.of(case.model)
    for i, row in enumerate(original.rows):
        largest = max(map(abs, row.values()), default=1)
        factors = [2.0 ** (3 - math.frexp(largest)[1])] if not 2**-3 <= largest <= 2**7 else []
        for factor in factors + [-1.0] * (max(row.values(), default=1) < 0):
            builder = copy.deepcopy(original)
            builder.scale_row(i, factor)
            yield _with_model(case, builder)
        yield from (_with_model(case, builder) for builder in _smaller_rows(original, i))
        if math.isfinite(original.row_lower[i] - original.row_upper[i]):
            for name, side in (("row_lower", -math.inf), ("row_upper", math.inf)):
                builder = copy.deepcopy(original)
                getattr(builder, name)[i] = side
                yield _with_model(case, builder)
    for j, integer in enumerate(original.integer):
        if not integer and original.lower[j] % 1 == original.upper[j] % 1 == 0:
            builder = copy.deepcopy(original)
            builder.integer[j] = True
            yield _with_model(case, builder)


def _smaller_rows(original: ListBuilder, i: int) -> Iterator[ListBuilder]:
    """Entries and sides fall together, where a change to any one alone would lose the fault."""
    row = original.rows[i]
    largest = max(map(abs, row.values()), default=0)
    for target in range(2, min(int(largest), 12)):
        builder = copy.deepcopy(original)
        builder.rows[i] = {j: round(a * target / largest) or math.copysign(1, a) for j, a in row.items()}
        for sides in (builder.row_lower, builder.row_upper):
            sides[i] = float(np.round(sides[i] * target / largest))
        yield builder
    for step in (2**k for k in range(int(largest).bit_length() - 1, -1, -1) if largest < 2**12):
        for group in dict.fromkeys([*((j,) for j in row), tuple(j for j in row if row[j] > step)]):
            if group and all(row[j] > step for j in group):
                builder = copy.deepcopy(original)
                builder.rows[i] = {j: a - step * (j in group) for j, a in row.items()}
                builder.row_lower[i] -= step
                builder.row_upper[i] -= step
                yield builder


def _plainer_numbers(case: Case, fault: Fault) -> Iterator[Case]:
    builder = ListBuilder.of(case.model)
    places: list[tuple[list[float] | dict[int, float], int]] = [(row, j) for row in builder.rows for j in row]
    for vector in (builder.row_lower, builder.row_upper, builder.lower, builder.upper, builder.cost):
        places += [(vector, k) for k in range(len(vector))]
    for holder, k in places:
        value = holder[k]
        for holder[k] in _plainer(value):
            crossed = zip(builder.lower + builder.row_lower, builder.upper + builder.row_upper, strict=True)
            if all(low <= high for low, high in crossed):
                yield _with_model(case, builder)
        holder[k] = value


def _plainer(value: float) -> list[float]:
    """Numbers that are rounder, or as round and smaller."""
    if math.isinf(value):
        return []
    whole, sign = math.trunc(value), math.copysign(1, value)
    options = [
        0,
        1,
        sign,
        math.trunc(value / 2),
        whole - sign,
        whole,
        whole + sign,
        round(2 * value) / 2,
        -value,
    ]

    def size(number: float) -> tuple[int, float, bool]:
        return float(number).as_integer_ratio()[1], abs(number), number < 0

    return [float(option) for option in dict.fromkeys(options) if size(option) < size(value)]
