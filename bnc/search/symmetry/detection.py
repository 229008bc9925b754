"""Finding permutations of the variables that map the rows, the bounds and the objective to themselves.

Variables get *colours*, and a colour is refined by those of the variables that share a row, until no class of
one colour splits any more. Singling out one variable of a class, and in a copy another one, suggests a
permutation (McKay and Piperno, 2014; Darga, Sakallah and Markov, 2008). Colours are hashes, and only guide
the search: each permutation is checked on the model's exact numbers.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from bnc.model.model import Model
from bnc.search.symmetry.group import Group
from exactlp import Deadline, Rationals
from exactlp.rationals import Flags, Floats, Indices

Colours = np.ndarray[Any, np.dtype[np.uint64]]

#: A class is given up after this many of its members in a row have matched nothing.
_MOST_FAILURES = 6
#: So many partners are tried for a variable that is singled out on the way to a match.
_PARTNERS = 4


class SymmetryFinder:
    """`fixed` holds the values that dual reductions have given to variables, and else infinity."""

    def __init__(self, model: Model, integral: Flags, fixed: Floats, allowance: float, deadline: Deadline):
        self._model, self._allowance, self._deadline = model, allowance, deadline
        exact, matrix = model.exact, model.matrix
        kinds = Rationals(integral + 2.0 * model.integer), Rationals(fixed + 0.0)
        self._of_columns = exact.cost, exact.lower, exact.upper, *kinds
        self._of_rows = exact.row_lower, exact.row_upper
        self._counts = fixed[matrix.indices] != 0
        self._rows = self._with_entries(_hashed(exact.matrix.values) | np.uint64(1))
        self._columns, self._row_colours = self._rows.T, _hashed(*self._of_rows)
        self._price = 8 + matrix.nnz / 1500 + sum(matrix.shape) / 200
        #: On the scale of `Result.work`.
        self.work = 4 * self._price

    def _with_entries(self, entries: Any) -> sparse.csr_array:
        matrix = self._model.matrix
        return sparse.csr_array((entries * self._counts, matrix.indices, matrix.indptr), shape=matrix.shape)

    def _may_go_on(self) -> bool:
        return self.work < self._allowance and not self._deadline.expired()

    def find(self, wanted: Flags) -> Group:
        """Generators, as they act on the integer variables. It stops once no `wanted` one can move."""
        integers = np.flatnonzero(self._model.integer)
        group = fixing = Group.trivial()  # the second leaves alone all that is singled out
        colours = self._refined(_hashed(*self._of_columns))
        while self._may_go_on() and len(members := _largest_class(colours, wanted)) > 1:
            deeper = last = self._singled_out(colours, members[0])
            failures, reached = 0, set(fixing.orbit_of(members.item(0)).tolist())
            for member in members.tolist():
                if member in reached:
                    continue
                if failures == _MOST_FAILURES or not self._may_go_on():
                    break
                # From the last match, so that most generators leave the first member alone.
                other = self._singled_out(colours, member)
                if (image := self._match(last, other)) is None:
                    failures += 1
                    reached.update(fixing.orbit_of(member).tolist())
                    continue
                group, fixing = (each.extended(integers, [image[integers]]) for each in (group, fixing))
                last, failures = other, 0
                reached.update(fixing.orbit_of(member).tolist())
            colours, fixing = deeper, fixing.without_generators_moving(members[:1])
        return group

    def _row_sums(self, colours: Colours) -> Colours:
        self.work += self._price / 2
        return _mixed(self._row_colours + self._rows @ colours)

    def _refined(self, colours: Colours) -> Colours:
        classes = _count_classes(colours)
        while classes < len(colours) and self._may_go_on():
            self.work += self._price / 2
            colours = _mixed(colours + self._columns @ self._row_sums(colours))
            classes, before = _count_classes(colours), classes
            if classes == before:
                break
        return colours

    def _singled_out(self, colours: Colours, variable: int) -> Colours:
        colours = colours.copy()
        colours[[variable]] = _mixed(~colours[[variable]])
        return self._refined(colours)

    def _match(self, left: Colours, right: Colours) -> Indices | None:
        """A symmetry that takes each variable to one with its colour on the right, moving few."""
        if left.sum() != right.sum():
            return None
        while self._may_go_on():
            image, differing = np.arange(len(left)), np.flatnonzero(left != right)
            sources, targets = (differing[np.argsort(c[differing], kind="stable")] for c in (left, right))
            image[sources] = targets
            if self._is_symmetry(image):
                return image
            ranked = np.sort(left)
            is_open = np.isin(left[sources], ranked[1:][ranked[1:] == ranked[:-1]])
            if not is_open.any():
                return None
            variable = sources[is_open.argmax()]
            partners = np.flatnonzero(right == left[variable])
            partners = partners[np.argsort(left[partners] == right[partners], kind="stable")]
            left = self._singled_out(left, variable)
            tries = (self._singled_out(right, partner) for partner in partners[:_PARTNERS])
            if (matching := next((each for each in tries if each.sum() == left.sum()), None)) is None:
                return None
            right = matching
        return None

    @cached_property
    def _exact(self) -> tuple[Indices, Indices, sparse.csr_array]:
        """The columns' data, the rows' and the matrix, with numbers that are equal just where those are."""
        entries = self._with_entries(_numbered(self._model.exact.matrix.values) + 1).copy()
        entries.eliminate_zeros()
        columns, rows = (np.array([*map(_numbered, data)]) for data in (self._of_columns, self._of_rows))
        return columns, rows, entries

    def _is_symmetry(self, image: Indices) -> bool:
        weights = _mixed(np.arange(1, len(image) + 1, dtype=np.uint64))
        before, after = self._row_sums(weights), self._row_sums(weights[image])
        if before.sum() != after.sum():
            return False
        self.work += 8 * self._price
        (columns, rows, entries), sources, targets = self._exact, np.argsort(after), np.argsort(before)
        moved = entries[sources]
        moved = sparse.csr_array((moved.data, image[moved.indices], moved.indptr), shape=moved.shape)
        return (
            np.array_equal(columns, columns[:, image])
            and np.array_equal(rows[:, sources], rows[:, targets])
            and not (moved - entries[targets]).count_nonzero()
        )


def _mixed(values: Colours) -> Colours:
    """Each number's hash, by the multipliers of SplitMix64."""
    values = (values ^ (values >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    values = (values ^ (values >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return values ^ (values >> np.uint64(31))


def _hashed(*vectors: Rationals) -> Colours:
    colours = np.ones(len(vectors[0]), dtype=np.uint64)
    for vector in vectors:
        colours = _mixed(colours + (vector.floats + 0.0).view(np.uint64))
    return colours


def _numbered(vector: Rationals) -> Indices:
    numbers, is_inexact = np.unique(vector.floats, return_inverse=True)[1], vector.inexact()
    known: dict[Any, int] = {}
    numbers[is_inexact] = [
        known.setdefault(value, len(vector) + len(known)) for value in vector.take(is_inexact).tolist()
    ]
    return numbers


def _count_classes(colours: Colours) -> int:
    ranked = np.sort(colours)
    return 1 + int(np.count_nonzero(ranked[1:] != ranked[:-1]))


def _largest_class(colours: Colours, wanted: Flags) -> Indices:
    """Of the wanted variables. Among equals the first, so that the hashes' order decides nothing."""
    variables = np.flatnonzero(wanted)
    _, classes, sizes = np.unique(colours[variables], return_inverse=True, return_counts=True)
    return variables[classes == classes[sizes[classes].argmax()]] if len(variables) else variables
