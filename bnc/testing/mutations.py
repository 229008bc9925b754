"""Near misses: one small change takes a model just outside its kind.

Many wrong cuts come from a row that a separator took for a knapsack, say, although one of its variables is
not binary or one of its coefficients is negative. A mutation may leave a model without solutions.
"""

from __future__ import annotations

from collections.abc import Container
from math import inf
from random import Random

from bnc.testing.builder import ListBuilder
from bnc.testing.recipes import Recipe, hair


def mutated(recipe: Recipe, random: Random) -> ListBuilder:
    """A model by the recipe, with no mutation half of the time, and often in another order."""
    builder = recipe(random)
    for _ in range(random.choice((0, 0, 0, 0, 1, 1, 1, 2))):
        mutate(random, builder, range(len(builder)))
    if random.choice((False, True)):
        builder.reorder(*(random.sample(range(size), size) for size in (len(builder), len(builder.rows))))
    return builder


def mutate(random: Random, builder: ListBuilder, variables: Container[int]) -> None:
    """Change one of these variables, or a row that holds it."""
    entries = [(i, j) for i, row in enumerate(builder.rows) for j in row if j in variables]
    if entries:
        random.choice(_MUTATIONS)(random, builder, *random.choice(entries))


def _continuous(random: Random, builder: ListBuilder, i: int, j: int) -> None:
    builder.integer[j] = False


def _wider(random: Random, builder: ListBuilder, i: int, j: int) -> None:
    builder.upper[j] += random.randint(1, 2)
    if builder.row_upper[i] < inf and builder.rows[i][j] > 1:
        builder.rows[i][j] = builder.rows[i][j] // random.choice((1, 2)) or 1


def _negative_bound(random: Random, builder: ListBuilder, i: int, j: int) -> None:
    builder.lower[j] -= random.randint(1, 2)


def _shifted(random: Random, builder: ListBuilder, i: int, j: int) -> None:
    builder.substitute(j, 1, random.choice((1, -1, 2)))


def _complemented(random: Random, builder: ListBuilder, i: int, j: int) -> None:
    builder.substitute(j, -1, random.choice((1, 1, 0)))


def _fixed(random: Random, builder: ListBuilder, i: int, j: int) -> None:
    value = random.choice((builder.lower[j], builder.upper[j]))
    if abs(value) < inf:
        builder.lower[j] = builder.upper[j] = value


def _negative_entry(random: Random, builder: ListBuilder, i: int, j: int) -> None:
    builder.rows[i][j] *= -1


def _other_entry(random: Random, builder: ListBuilder, i: int, j: int) -> None:
    builder.rows[i][j] *= random.choice((2, 0.5, 1.5, 0.75))


def _extra_variable(random: Random, builder: ListBuilder, i: int, j: int) -> None:
    extra = builder.variable(random.randint(-9, 9), 0, random.choice((1, 1, 3)), random.choice((True, False)))
    builder.rows[i][extra] = random.choice((-1, -1, 1, -2, -abs(builder.rows[i][j])))


def _looser(random: Random, builder: ListBuilder, i: int, j: int) -> None:
    step = random.choice((1, 1, 0.5, 0.75))
    builder.row_lower[i] -= step
    builder.row_upper[i] += step


def _negated_row(random: Random, builder: ListBuilder, i: int, j: int) -> None:
    builder.scale_row(i, -1)


def _scaled_row(random: Random, builder: ListBuilder, i: int, j: int) -> None:
    builder.scale_row(i, random.choice((2, 3, 0.5, 0.25, 0.125, 1.5)))


def _reversed_row(random: Random, builder: ListBuilder, i: int, j: int) -> None:
    low, high = builder.row_lower[i], builder.row_upper[i]
    builder.row_lower[i], builder.row_upper[i] = (high, inf) if high < inf else (-inf, low)


def _two_sided(random: Random, builder: ListBuilder, i: int, j: int) -> None:
    width = random.choice((0, 0, 1, 3))
    if builder.row_upper[i] < inf:
        builder.row_lower[i] = builder.row_upper[i] - width
    else:
        builder.row_upper[i] = builder.row_lower[i] + width


def _repeated_row(random: Random, builder: ListBuilder, i: int, j: int) -> None:
    builder.row(builder.rows[i], builder.row_lower[i], builder.row_upper[i])


def _bound_as_row(random: Random, builder: ListBuilder, i: int, j: int) -> None:
    if builder.upper[j] < inf:
        builder.row({j: 2}, upper=2 * builder.upper[j] + random.randint(0, 1))
        builder.upper[j] = inf


def _is_plain(builder: ListBuilder, i: int) -> bool:
    """Whether sums over the row stay exact in doubles when a hair is added."""
    numbers = [*builder.rows[i].values(), builder.row_lower[i], builder.row_upper[i]]
    return all(abs(number) == inf or (abs(number) < 2**12 and number * 64 % 1 == 0) for number in numbers)


def _nearly_the_entry(random: Random, builder: ListBuilder, i: int, j: int) -> None:
    if _is_plain(builder, i):
        step = random.choice((1, -1)) * hair(random)
        builder.rows[i][j] += step
        if random.choice((False, True)):  # solutions that met the row with equality still do
            builder.row_lower[i] += step
            builder.row_upper[i] += step


def _nearly_the_row(random: Random, builder: ListBuilder, i: int, j: int) -> None:
    """The same solutions, of which rounding the row's numbers would lose some."""
    if _is_plain(builder, i):
        builder.scale_row(i, 1 + random.choice((-1, -1, 1)) * hair(random))


def _nearly_the_side(random: Random, builder: ListBuilder, i: int, j: int) -> None:
    if _is_plain(builder, i):
        step = random.choice((0, 1)) + random.choice((1, -1)) * hair(random)
        builder.row_lower[i] -= abs(step)
        builder.row_upper[i] += abs(step)


def _tiny_entry(random: Random, builder: ListBuilder, i: int, j: int) -> None:
    """A new variable with a tiny coefficient. At times the row's tight solutions need it."""
    if _is_plain(builder, i):
        integer, entry = random.choice((True, False)), hair(random)
        upper = 1 if integer else random.choice((1, 1024, 2**20))
        loosens = -entry if builder.row_upper[i] < inf else entry
        helper = builder.variable(random.randint(-1, 1), 0, upper, integer)
        builder.rows[i][helper] = random.choice((loosens, loosens, -loosens))
        if random.choice((False, True)):
            builder.row_lower[i] += builder.rows[i][helper] * upper
            builder.row_upper[i] += builder.rows[i][helper] * upper


def _tiny_row(random: Random, builder: ListBuilder, i: int, j: int) -> None:
    if _is_plain(builder, i):
        builder.scale_row(i, hair(random))


_MUTATIONS = (
    *(_continuous, _wider, _negative_bound, _negative_entry, _complemented, _extra_variable) * 2,
    *(_shifted, _fixed, _other_entry, _looser, _looser, _negated_row, _scaled_row, _reversed_row, _two_sided),
    *(_repeated_row, _bound_as_row, _tiny_row, _nearly_the_side),
    *(_nearly_the_entry, _nearly_the_row, _tiny_entry) * 2,
    *(_nearly_the_row, _tiny_entry),
)
