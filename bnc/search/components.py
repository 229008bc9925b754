"""Independent components: parts of a model that share no row are solved one by one, and then fixed.

One tree for all of them would have the product of their trees' sizes. This is a dual reduction.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np
from scipy import sparse

from bnc.errors import InputError
from bnc.kernels.jit import kernel
from bnc.model.model import Model
from bnc.result import Result
from bnc.search.build import Search
from bnc.search.numerics.exact_rows import ExactRows, raised_to
from exactlp import Rationals
from exactlp.rationals import Flags, Floats, Indices

#: Components with fewer integer variables are solved together, since every search has a fixed cost.
_BATCH = 10
#: A component that takes more nodes is left to the tree, as are all larger ones.
NODES = 20_000


def solve_components(search: Search, solve: Callable[[Model], Result]) -> bytes:
    """Bound changes that fix all components but the largest at an optimum. The trail must be empty."""
    model, domain, changes = search.problem.model, search.domain, []
    lower, upper = domain.global_bounds()
    is_free = lower < upper
    for is_member in _batches(model, is_free, domain.unfixed_integers()):
        rows = search.checker.model_rows
        own = rows.take(rows.split_by(is_member)[0]).substituted(
            Rationals(np.where(is_free, 0.0, lower)), is_member
        )
        try:
            part = _submodel(model, own, is_member, lower, upper)
        except InputError:  # the fixed variables have moved a side out of the range for data
            break
        result = solve(part)
        search.limits.other_work += result.work
        if result.status != "optimal" or not result.bound_rigorous:
            search.root.solve_components = None  # after a restart it would fail again
            break
        assert result.incumbent is not None
        is_integer = model.integer[is_member]
        columns, values = np.flatnonzero(is_member)[is_integer], np.asarray(result.incumbent.x)[is_integer]
        if not (np.abs(values) < 2.0**53).all():
            break
        changes.append(np.column_stack([2 * columns, values, 2 * columns + 1, -values]).tobytes())
    return b"".join(changes)


def _submodel(model: Model, rows: ExactRows, is_member: Flags, lower: Floats, upper: Floats) -> Model:
    exact = model.exact
    return Model(
        *(exact.cost.take(is_member), rows.matrix, rows.lower, rows.upper),
        lower=raised_to(exact.lower, lower).take(is_member),
        upper=-raised_to(-exact.upper, -upper).take(is_member),
        integer=model.integer[is_member],
        maximize=model.maximize,
    )


def _batches(model: Model, is_free: Flags, is_integer: Flags) -> Iterator[Flags]:
    """The variables of the components with integers, from the smallest up, and without the largest."""
    labels = _label(model.matrix, is_free)
    sizes = np.bincount(labels[is_integer], minlength=1)
    order = np.argsort(sizes, kind="stable")[:-1]
    batch, size = [], 0
    for label in order[sizes[order] > 0].tolist():
        batch.append(label)
        size += sizes[label]
        if size >= _BATCH:
            yield np.isin(labels, batch)
            batch, size = [], 0


def _label(matrix: sparse.csr_array, is_free: Flags) -> Indices:
    """For each variable, the least one that rows link it to through free variables."""
    labels = np.arange(len(is_free))
    _unite(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), is_free, labels)
    return labels


@kernel
def _unite(indptr: Indices, indices: Indices, is_free: Flags, parents: Indices) -> None:
    for row in range(len(indptr) - 1):
        root = -1
        for column in indices[indptr[row] : indptr[row + 1]]:
            if is_free[column]:
                while parents[column] != column:
                    parents[column] = parents[parents[column]]
                    column = parents[column]
                if root >= 0:
                    parents[max(root, column)] = min(root, column)
                root = column if root < 0 else min(root, column)
    for column in range(len(parents)):
        parents[column] = parents[parents[column]]
