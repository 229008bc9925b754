"""A node's rows as equations `A x - s = 0` between bounded variables.

Variable `n + i` is the slack `s` of row `i`. Fixed columns are moved into the slack's bounds, and each row
is divided, exactly, by a unit. Where that leaves whole coefficients on integer columns, the slack is an
integer variable too. A row that may not be used is left empty: one that is too badly scaled, one that
only defines a variable which presolve has replaced, or a local one where the cuts are to be global.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bnc.kernels.aggregation.choices import TOLERANCE
from bnc.kernels.jit import inner, kernel
from bnc.kernels.rounding import add_down, add_up, div_down, div_up, mul_down, mul_up, product_error
from bnc.plugins.cuts import Rows
from exactlp.rationals import Flags, Floats, Indices

# Bounds are relaxed to stay within this size: whole numbers then add exactly, and no product overflows.
_LARGEST_BOUND = 1e15
_LARGEST_WHOLE_COEFFICIENT = 1e7


class RowSystem(NamedTuple):
    """A node's rows as equations `A x - s = 0`, in read-only arrays. `A` is in CSR form.

    `lower`, `upper`, `x` and `integer` run over the columns and then the slacks.
    """

    columns: int
    #: How many rows restate the model. Cuts follow, and then implications.
    from_model: int
    #: Whether cuts must follow from the node's rows and bounds by one split, so that they can be proved.
    derivable: bool
    indptr: Indices
    indices: Indices
    data: Floats
    #: Row `i` is the node's row `i` divided by `unit[i]`.
    unit: Floats
    lower: Floats
    upper: Floats
    x: Floats
    integer: Flags


class VariableBounds(NamedTuple):
    """For column `j`, at `2 j` from below and `2 j + 1` from above: the tightest row at the LP point that
    bounds it by one integer variable (or -1), its entry in that row, and how far it is from that bound."""

    row: Indices
    entry: Indices
    distance: Floats


def system_of(
    rows: Rows,
    implications: Rows | None,
    column_lower: Floats,
    column_upper: Floats,
    point: Floats,
    column_integer: Flags,
    local: bool,
    conflicts: bool,
    derivable: bool,
) -> RowSystem:
    """The rows, then the implications: those between two binaries only with `conflicts`."""
    blocks = [(rows, True)] if implications is None else [(rows, True), (implications, conflicts)]
    n, m = rows.num_variables, sum(len(block) for block, _ in blocks)
    entries = sum(len(block.data) for block, _ in blocks)
    lower, upper, x = np.zeros((3, n + m))
    integer = np.zeros(n + m, np.bool_)
    lower[:n], upper[:n], x[:n], integer[:n] = column_lower, column_upper, point, column_integer
    matrix = np.zeros(m + 1, np.int64), np.empty(entries, np.int64), np.empty(entries)
    system = RowSystem(n, rows.from_model, derivable, *matrix, np.ones(m), lower, upper, x, integer)
    first = 0
    for block, binary_rows in blocks:
        arrays = block.indptr, block.indices, block.data, block.lower, block.upper
        barred = block.local & (not local)
        barred[len(block) - block.definitions :] = True
        _load(system, first, binary_rows, *arrays, barred)
        first += len(block)
    _freeze(system)
    return system


def variable_bounds_of(system: RowSystem) -> VariableBounds:
    size = 2 * system.columns
    bounds = VariableBounds(np.full(size, -1), np.empty(size, np.int64), np.full(size, np.inf))
    _find_variable_bounds(system, bounds)
    _freeze(bounds)
    return bounds


def _freeze(fields: tuple[object, ...]) -> None:
    """Separators share these arrays, and cuts that are trusted rest on them."""
    for field in fields:
        if isinstance(field, np.ndarray):
            field.flags.writeable = False


@inner
def is_binary(system: RowSystem, j: int) -> bool:
    """Whether the variable takes two neighbouring whole values, which need not be 0 and 1."""
    return system.integer[j] and system.upper[j] - system.lower[j] == 1


@inner
def is_fractional(system: RowSystem, j: int) -> bool:
    """Whether the variable is an integer one, and its LP value is not whole."""
    return system.integer[j] and abs(system.x[j] - np.rint(system.x[j])) > 10 * TOLERANCE


@inner
def bound_distance(system: RowSystem, j: int) -> float:
    """How far the LP point is from the variable's nearer bound."""
    return max(0.0, min(system.x[j] - system.lower[j], system.upper[j] - system.x[j]))


@kernel
def _load(
    system: RowSystem,
    first: int,
    binary_rows: bool,
    indptr: Indices,
    indices: Indices,
    data: Floats,
    lower: Floats,
    upper: Floats,
    barred: Flags,
) -> None:
    """Copy CSR rows into the system, as its rows from `first` on."""
    for j in range(system.columns):
        _set_bounds(system, j, system.lower[j], system.upper[j])
    for source in range(len(lower)):
        row = first + source
        start = end = system.indptr[row]
        low, high = lower[source], upper[source]
        wanted = binary_rows
        for entry in range(indptr[source], indptr[source + 1]):
            system.indices[end], system.data[end] = indices[entry], data[entry]
            j, a = system.indices[end], system.data[end]
            if system.lower[j] == system.upper[j]:
                low = add_down(low, mul_down(-a, system.lower[j]))
                high = add_up(high, mul_up(-a, system.lower[j]))
            elif a != 0:
                end += 1
                wanted = wanted or not is_binary(system, j)
        system.indptr[row + 1] = end
        if end == start or barred[source] or not wanted or not _normalise(system, row, low, high):
            system.indptr[row + 1] = start


@inner
def _set_bounds(system: RowSystem, j: int, lower: float, upper: float) -> None:
    if system.integer[j]:
        lower, upper = np.ceil(lower), np.floor(upper)
    system.lower[j] = min(lower, _LARGEST_BOUND) if lower >= -_LARGEST_BOUND else -np.inf
    system.upper[j] = max(upper, -_LARGEST_BOUND) if upper <= _LARGEST_BOUND else np.inf


@inner
def _normalise(system: RowSystem, row: int, lower: float, upper: float) -> bool:
    """Divide a row by its unit, and describe its slack. False if the row is of no use."""
    start, end = system.indptr[row], system.indptr[row + 1]
    smallest, largest, whole = np.inf, 0.0, True
    for entry in range(start, end):
        size = abs(system.data[entry])
        smallest, largest = min(smallest, size), max(largest, size)
        whole = whole and system.integer[system.indices[entry]]
    if smallest < 1e-30 or largest > 1e30 or (lower == -np.inf and upper == np.inf):
        return False
    unit, whole = smallest, whole and largest <= smallest * _LARGEST_WHOLE_COEFFICIENT
    for entry in range(start, end):
        if not whole:
            break
        # Euclid's algorithm is exact on doubles, but slow enough to skip for a multiple.
        other = abs(system.data[entry])
        times = np.rint(other / unit)
        if times * unit == other and product_error(times, unit) == 0:
            continue
        while other != 0:
            unit, other = other, np.fmod(unit, other)
        whole = largest <= unit * _LARGEST_WHOLE_COEFFICIENT
    if not whole:
        unit = power_of_two(largest)
    activity = 0.0
    for entry in range(start, end):
        system.data[entry] /= unit
        activity += system.data[entry] * system.x[system.indices[entry]]
    slack, lower, upper = system.columns + row, div_down(lower, unit), div_up(upper, unit)
    if system.derivable and (lower != np.floor(lower) or upper != np.floor(upper)):
        whole = False  # rounding the sides would be a split of its own
    system.unit[row], system.x[slack], system.integer[slack] = unit, activity, whole
    _set_bounds(system, slack, lower, upper)
    return True


@inner
def power_of_two(size: float) -> float:
    """The greatest power of two that is not above a positive number."""
    return math.ldexp(0.5, math.frexp(size)[1])


@kernel
def _find_variable_bounds(system: RowSystem, bounds: VariableBounds) -> None:
    for row in range(len(system.unit)):
        start, slack = system.indptr[row], system.columns + row
        if system.indptr[row + 1] != start + 2:
            continue
        for entry in range(start, start + 2):
            other = 2 * start + 1 - entry
            j, switch, a = system.indices[entry], system.indices[other], system.data[entry]
            if system.integer[j] and (is_binary(system, j) or not is_binary(system, switch)):
                continue
            slope = abs(system.data[other] / a)
            if not system.integer[switch] or not 1e-9 < slope < 1e9:
                continue
            for above in range(2):
                side = system.upper[slack] if (a > 0) == (above == 1) else system.lower[slack]
                if math.isinf(side):
                    continue
                distance = (side - system.x[slack]) / a * (2 * above - 1)
                place = 2 * j + above
                if distance > bounds.distance[place] + TOLERANCE:
                    continue
                if distance > bounds.distance[place] - TOLERANCE:
                    # Of two bounds that meet at the LP point, the flatter has the smaller big-M.
                    rival = bounds.entry[place]
                    rival_other = 2 * system.indptr[bounds.row[place]] + 1 - rival
                    if slope >= abs(system.data[rival_other] / system.data[rival]):
                        continue
                bounds.row[place], bounds.entry[place], bounds.distance[place] = row, entry, distance
