"""Near misses: one small change takes a model just outside its kind.

Many wrong cuts come from a row that a separator took for a knapsack, say, although one of its variables is
not binary or one of its coefficients is negative. A twist may leave a model without solutions.
"""

from __future__ import annotations

from math import inf
from random import Random

from bnc.testing.draft import Draft
from bnc.testing.recipes import Recipe


def twisted(recipe: Recipe, random: Random) -> Draft:
    """A model by the recipe, with no twist half of the time."""
    draft = recipe(random)
    for _ in range(random.choice((0, 0, 0, 0, 1, 1, 1, 2))):
        i = random.randint(0, len(draft.rows) - 1)
        random.choice(_TWISTS)(random, draft, i, random.choice(sorted(draft.rows[i])))
    return draft


def _continuous(random: Random, draft: Draft, i: int, j: int) -> None:
    draft.integer[j] = False


def _wider(random: Random, draft: Draft, i: int, j: int) -> None:
    draft.upper[j] += random.randint(1, 2)
    if draft.row_upper[i] < inf and draft.rows[i][j] > 1:
        draft.rows[i][j] = draft.rows[i][j] // 2


def _negative_bound(random: Random, draft: Draft, i: int, j: int) -> None:
    draft.lower[j] -= random.randint(1, 2)


def _shifted(random: Random, draft: Draft, i: int, j: int) -> None:
    draft.substitute(j, 1, random.choice((1, -1, 2)))


def _complemented(random: Random, draft: Draft, i: int, j: int) -> None:
    draft.substitute(j, -1, random.choice((1, 1, 0)))


def _fixed(random: Random, draft: Draft, i: int, j: int) -> None:
    value = random.choice((draft.lower[j], draft.upper[j]))
    if abs(value) < inf:
        draft.lower[j] = draft.upper[j] = value


def _negative_entry(random: Random, draft: Draft, i: int, j: int) -> None:
    draft.rows[i][j] *= -1


def _other_entry(random: Random, draft: Draft, i: int, j: int) -> None:
    draft.rows[i][j] *= random.choice((2, 0.5, 1.5, 0.75))


def _extra_variable(random: Random, draft: Draft, i: int, j: int) -> None:
    extra = draft.variable(random.randint(-9, 9), 0, random.choice((1, 1, 3)), random.choice((True, False)))
    draft.rows[i][extra] = random.choice((-1, -1, 1, -2, -abs(draft.rows[i][j])))


def _looser(random: Random, draft: Draft, i: int, j: int) -> None:
    step = random.choice((1, 1, 0.5, 0.75))
    draft.row_lower[i] -= step
    draft.row_upper[i] += step


def _negated_row(random: Random, draft: Draft, i: int, j: int) -> None:
    draft.scale_row(i, -1)


def _scaled_row(random: Random, draft: Draft, i: int, j: int) -> None:
    draft.scale_row(i, random.choice((2, 3, 0.5, 0.25, 0.125, 1.5)))


def _reversed_row(random: Random, draft: Draft, i: int, j: int) -> None:
    low, high = draft.row_lower[i], draft.row_upper[i]
    draft.row_lower[i], draft.row_upper[i] = (high, inf) if high < inf else (-inf, low)


def _two_sided(random: Random, draft: Draft, i: int, j: int) -> None:
    width = random.choice((0, 0, 1, 3))
    if draft.row_upper[i] < inf:
        draft.row_lower[i] = draft.row_upper[i] - width
    else:
        draft.row_upper[i] = draft.row_lower[i] + width


_TWISTS = (
    *(_continuous, _wider, _negative_bound, _negative_entry, _complemented, _extra_variable) * 2,
    *(_shifted, _fixed, _other_entry, _looser, _looser, _negated_row, _scaled_row, _reversed_row, _two_sided),
)
