"""Feasibility jump (Luteberget and Sartor, 2023): local search on weighted violations, with no LP.

Pick a violated row, and move the one of its variables whose best value lowers the weighted total
violation most. Where no move helps, the violated rows gain weight. The objective is the last row: on a large
model, its side is lowered whenever all rows hold.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from bnc.heuristics.rounding import LONGEST_WAIT
from bnc.kernels import kernel
from bnc.plugins.kinds import Heuristic
from bnc.plugins.node import Node
from exactlp.rationals import Flags, Floats, Indices

_TOLERANCE = 1e-9
_WORK_PER_CALL = 2_000_000
_SAMPLE = 25
#: From this size on the root's LP may take long, so a first solution is sought before it.
_LARGE = 100_000
#: The part of its value by which each solution must beat the one before.
_IMPROVEMENT = 0.01


class _State(NamedTuple):
    row_pointers: Indices
    row_columns: Indices
    row_values: Floats
    column_pointers: Indices
    column_rows: Indices
    column_values: Floats
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    integer: Flags
    x: Floats
    activity: Floats
    weights: Floats
    violated: Indices  # a list of rows; its last entry is its length
    place: Indices  # each row's position in that list, or -1


class FeasibilityJump(Heuristic, built_in=True):
    name = "feasibility-jump"
    waits_for_cuts, longest_wait = True, LONGEST_WAIT
    needs_point = False

    def propose(self, node: Node) -> Iterator[Floats]:
        if node.incumbent is None and not node.depth and (node.has_point or len(node.rows.data) > _LARGE):
            yield from self.search(node)

    def search(self, node: Node) -> Iterator[Floats]:
        guesses = (
            [node.x, np.zeros(node.model.num_variables)] if node.has_point else [np.zeros(len(node.lower))]
        )
        for guess in guesses:
            if (x := _repair(node, state := _start(node, np.asarray(guess)))) is not None:
                break
        else:
            return
        # Variables that presolve has replaced are in none of those rows, and follow from the others.
        integers = np.flatnonzero(state.integer)
        is_in_rows = np.zeros(len(x), dtype=bool)
        is_in_rows[state.row_columns[: state.row_pointers[-2]]] = True
        order = integers[np.argsort(~is_in_rows[integers], kind="stable")]
        with node.probe() as probe:
            point = None
            if probe.fix(order, x[order]):
                needs_lp = node.has_point and len(integers) < len(x)
                point = probe.solve() if needs_lp else np.where(state.integer, probe.lower, x)
        if point is not None:
            yield point


def _repair(node: Node, state: _State) -> Floats | None:
    """A point that satisfies the rows. Before the LP it is improved for as long as the work lasts."""
    entries = len(node.rows.data)
    best, work = None, _WORK_PER_CALL * (1 + min(50, entries // 5000) + entries // 100_000)
    while work > 0 and not node.expired():
        work -= _jump(state, node.rng.random(4096)) + len(state.x)
        if not state.violated[-1]:
            best, value = state.x.copy(), state.activity[-1]
            if node.has_point or state.row_pointers[-2] == state.row_pointers[-1]:
                break
            state.row_upper[-1] = value - max(_IMPROVEMENT * abs(value), 1e-3)
    return best


def _start(node: Node, guess: Floats) -> _State:
    rows, lower, upper = node.rows, np.array(node.lower), np.array(node.upper)
    cost = np.asarray(node.model.cost) * (0 if node.has_point else -1 if node.model.maximize else 1)
    by_row = sparse.vstack([rows.matrix[: rows.from_model], sparse.csr_array(cost[None])], format="csr")
    sizes = np.maximum(abs(by_row).max(axis=1).toarray().ravel(), 1e-300)
    by_row.data /= np.repeat(sizes, np.diff(by_row.indptr))
    by_row.eliminate_zeros()
    by_column = by_row.tocsc()
    integer = np.array(node.model.integer)
    x = np.clip(np.where(integer, np.rint(guess), guess), lower, upper)
    count = len(sizes)
    sides = np.append(rows.lower[: count - 1], -np.inf), np.append(rows.upper[: count - 1], np.inf)
    arrays: list[Any] = [
        *(by_row.indptr.astype(np.int64), by_row.indices.astype(np.int64), by_row.data),
        *(by_column.indptr.astype(np.int64), by_column.indices.astype(np.int64), by_column.data),
        *(sides[0] / sizes, sides[1] / sizes, lower, upper, integer, x, by_row @ x),
        *(np.ones(count), np.zeros(count + 1, dtype=np.int64), np.full(count, -1, dtype=np.int64)),
    ]
    return _State(*arrays)


@kernel
def _excess(state: _State, row: int, activity: float) -> float:
    excess = max(activity - state.row_upper[row], state.row_lower[row] - activity)
    return excess if excess > _TOLERANCE else 0.0


@kernel
def _file(state: _State, row: int) -> None:
    """Keep the list of violated rows true for this row."""
    is_violated, position = _excess(state, row, state.activity[row]) > 0, state.place[row]
    if is_violated and position < 0:
        state.place[row] = state.violated[-1]
        state.violated[state.violated[-1]] = row
        state.violated[-1] += 1
    elif not is_violated and position >= 0:
        state.violated[-1] -= 1
        last = state.violated[position] = state.violated[state.violated[-1]]
        state.place[last] = position
        state.place[row] = -1


@kernel
def _jump(state: _State, chances: Floats) -> int:
    """Move for a while, or until no row is violated. Returns the work."""
    for row in range(len(state.place)):
        _file(state, row)
    work, draw = 0, 0
    while state.violated[-1] and work < _WORK_PER_CALL:
        draw = (draw + 2) % (len(chances) - 1)
        row = state.violated[int(chances[draw] * state.violated[-1])]
        start, length = state.row_pointers[row], state.row_pointers[row + 1] - state.row_pointers[row]
        side = state.row_upper[row] if state.activity[row] > state.row_upper[row] else state.row_lower[row]
        best, best_step, best_gain = -1, 0.0, _TOLERANCE
        work, tried = work + 10, 0
        for k in range(length):
            if tried == _SAMPLE:
                break
            work += 1
            entry = start + (int(chances[draw + 1] * length) + k) % length
            column = state.row_columns[entry]
            step = (side - state.activity[row]) / state.row_values[entry]
            if state.integer[column]:
                step = math.copysign(np.ceil(abs(step) - _TOLERANCE), step)
            step = min(
                max(step, state.lower[column] - state.x[column]), state.upper[column] - state.x[column]
            )
            if not 0 < abs(step) < 1e12:
                continue
            gain, tried = 0.0, tried + 1
            for use in range(state.column_pointers[column], state.column_pointers[column + 1]):
                other = state.column_rows[use]
                moved = state.activity[other] + step * state.column_values[use]
                gain += state.weights[other] * (
                    _excess(state, other, state.activity[other]) - _excess(state, other, moved)
                )
                work += 1
            if gain > best_gain:
                best, best_step, best_gain = column, step, gain
        if best < 0:
            state.weights[row] += 1
            continue
        state.x[best] += best_step
        for use in range(state.column_pointers[best], state.column_pointers[best + 1]):
            state.activity[state.column_rows[use]] += best_step * state.column_values[use]
            _file(state, state.column_rows[use])
    return work
