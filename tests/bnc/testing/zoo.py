"""Correct separators, each with the realistic mistakes that can be made in it as subclasses."""

import itertools
import math
import random
from fractions import Fraction

import numpy as np

import bnc


def less_equal_rows(matrix, lower, upper):
    """Each finite side as `(columns, coefficients, bound, row)` of a `<=` row, in fractions."""
    for i in range(matrix.shape[0]):
        entries = slice(matrix.indptr[i], matrix.indptr[i + 1])
        for sign, side in ((1, upper[i]), (-1, lower[i])):
            if math.isfinite(side):
                coefficients = [sign * Fraction(a) for a in matrix.data[entries]]
                yield matrix.indices[entries].tolist(), coefficients, sign * Fraction(side), i


def model_rows(model):
    return less_equal_rows(model.matrix, model.row_lower, model.row_upper)


def if_violated(cut, node):
    return [cut] if cut.violation(node.x) > 1e-6 else []


class Rounding(bnc.Separator):
    """Chvatal-Gomory cuts from one row, divided by one of its coefficients."""

    local = False
    down = staticmethod(math.floor)

    def lower(self, node):
        return node.global_lower

    def integer(self, node):
        return node.model.integer

    def rows(self, node):
        return model_rows(node.model)

    def side(self, value):
        return value

    def separate(self, node):
        lower, integer = self.lower(node), self.integer(node)
        for columns, a, b, _ in self.rows(node):
            if not (integer[columns].all() and np.isfinite(lower[columns]).all()):
                continue
            shift = [int(value) for value in lower[columns]]
            room = b - sum(c * s for c, s in zip(a, shift, strict=True))
            for divisor in sorted({abs(c) for c in a})[-2:]:
                rounded = [self.down(c / divisor) for c in a]
                side = self.down(room / divisor) + sum(c * s for c, s in zip(rounded, shift, strict=True))
                yield from if_violated(
                    bnc.Cut(columns, rounded, upper=self.side(side), local=self.local), node
                )


class LocalRounding(Rounding):
    local = True

    def lower(self, node):
        return node.lower

    def rows(self, node):
        return less_equal_rows(node.rows.matrix, node.rows.lower, node.rows.upper)


class Truncates(Rounding):
    down = staticmethod(int)


class RoundsNearlyWholeCoefficients(Rounding):
    def rows(self, node):
        for columns, a, b, i in super().rows(node):
            yield (
                columns,
                [Fraction(round(c)) if round(c) and abs(c - round(c)) < 1e-6 else c for c in a],
                b,
                i,
            )


class IgnoresNegativeLowerBound(Rounding):
    def lower(self, node):
        return np.zeros(len(node.x))


class TakesContinuousForInteger(Rounding):
    def integer(self, node):
        return np.ones(len(node.x), dtype=bool)


class OffByABillionth(Rounding):
    def side(self, value):
        return value - 1e-9


class LocalBoundsDeclaredGlobal(Rounding):
    def lower(self, node):
        return node.lower


class LocalRowDeclaredGlobal(Rounding):
    rows = LocalRounding.rows


class KeepsBoundsOfAnotherNode(LocalRounding):
    kept = None

    def lower(self, node):
        self.kept = node.lower if self.kept is None else np.maximum(self.kept, node.lower)
        return self.kept


class ClipsThePoint(Rounding):
    def separate(self, node):
        np.clip(node.x, 0, None, out=node.x)
        return super().separate(node)


class UnlocksTheMatrix(Rounding):
    def separate(self, node):
        yield from super().separate(node)
        matrix = node.model.matrix
        matrix.data = np.abs(matrix.data)


class Cover(bnc.Separator):
    """Minimal covers of binary knapsack rows, lifted one variable at a time."""

    def is_knapsack(self, model, columns, a):
        binary = model.integer & (model.lower == 0) & (model.upper == 1)
        return binary[columns].all() and min(a) > 0

    rows = staticmethod(model_rows)

    def overflows(self, weight, capacity):
        return weight > capacity

    def order(self, node, columns):
        return sorted(columns, key=lambda j: -node.x[j])

    def lift(self, weight, capacity, cover, others):
        lifted, side = dict.fromkeys(cover, 1), len(cover) - 1
        lightest = {0: 0}  # by profit
        for j in cover + others:
            if j not in lifted:
                reachable = [p for p, w in lightest.items() if w <= capacity - weight[j]]
                lifted[j] = side - max(reachable, default=0)
            if j in cover or self.remembers_lifted:
                for p, w in list(lightest.items()):
                    lightest[p + lifted[j]] = min(lightest.get(p + lifted[j], math.inf), w + weight[j])
        return lifted

    remembers_lifted = True

    def separate(self, node):
        for columns, a, capacity, _ in self.rows(node.model):
            if not columns or not self.is_knapsack(node.model, columns, a):
                continue
            weight, cover = dict(zip(columns, a, strict=True)), []
            for j in self.order(node, columns):
                cover.append(j)
                if self.overflows(sum(weight[k] for k in cover), capacity):
                    break
            else:
                continue
            for j in cover[::-1]:
                if len(cover) > 1 and self.overflows(sum(weight[k] for k in cover) - weight[j], capacity):
                    cover.remove(j)
            lifted = self.lift(weight, capacity, cover, [j for j in columns if j not in cover])
            yield from self.offer(bnc.Cut(list(lifted), list(lifted.values()), upper=len(cover) - 1), node)

    def offer(self, cut, node):
        return if_violated(cut, node)


class LiftsIndependently(Cover):
    remembers_lifted = False


class ExtendsByLightItems(Cover):
    def lift(self, weight, capacity, cover, others):
        threshold = sorted(weight[j] for j in cover)[-2:][0]  # the heaviest would be right
        return dict.fromkeys(cover + [j for j in others if weight[j] >= threshold], 1)


class FullIsNoCover(Cover):
    def overflows(self, weight, capacity):
        return weight >= capacity


class TakesIntegerForBinary(Cover):
    def is_knapsack(self, model, columns, a):
        return (model.integer & (model.lower == 0))[columns].all() and min(a) > 0


class SkipsNegativeWeights(Cover):
    def rows(self, model):
        for columns, a, capacity, i in model_rows(model):
            yield [j for j, c in zip(columns, a, strict=True) if c > 0], [c for c in a if c > 0], capacity, i


class YieldsEveryCover(Cover):
    def offer(self, cut, node):
        return [cut]


class ShufflesWithItsOwnDice(Cover):
    def order(self, node, columns):
        return super().order(node, random.sample(columns, len(columns)))


class NumbersFromOne(Cover):
    def offer(self, cut, node):
        shifted = bnc.Cut(cut.indices + len(node.x), cut.coefficients, upper=cut.upper)
        return [shifted for _ in if_violated(cut, node)]


class Gomory(bnc.Separator):
    """Mixed-integer rounding of tableau rows, in fractions, with a continuous slack for each row."""

    def continuous_coefficient(self, a, f0):
        return min(a, 0) / (1 - f0)

    def complement(self, a, upper):
        return a * upper

    def separate(self, node):
        rows, x = node.rows, node.x
        for basic in np.flatnonzero(node.model.integer & (abs(x - np.round(x)) > 0.01))[:2]:
            multipliers = node.tableau_multipliers(basic)
            if multipliers is not None and (cut := self.cut(node, rows, multipliers)):
                yield from if_violated(cut, node)

    def cut(self, node, rows, multipliers):
        size, dense = len(node.x), rows.matrix.toarray()
        activity = dense @ node.x
        # Terms (coefficient, integer, row over the variables, value, lower, upper) sum to zero.
        terms, combined = [], [Fraction(0)] * size
        for i in np.flatnonzero(abs(multipliers) > 1e-11):
            y, row = Fraction(multipliers[i]).limit_denominator(10**6), [Fraction(a) for a in dense[i]]
            combined = [c + y * a for c, a in zip(combined, row, strict=True)]
            terms.append((-y, False, row, activity[i], rows.lower[i], rows.upper[i]))
        for j, a in enumerate(combined):
            unit = [int(k == j) for k in range(size)]
            terms += [(a, node.model.integer[j], unit, node.x[j], node.lower[j], node.upper[j])] * (a != 0)
        side, shifted = Fraction(0), []
        for a, integer, row, value, lower, upper in terms:
            sign, bound = (1, lower) if value - lower <= upper - value else (-1, upper)
            if math.isinf(bound):
                return None
            side -= a * Fraction(bound) if sign > 0 else self.complement(a, Fraction(bound))
            shifted.append((sign * a, integer, sign, row, Fraction(bound)))
        f0 = side % 1
        if not 0.01 < f0 < 0.99:
            return None
        coefficients, upper = [Fraction(0)] * size, side - f0
        for a, integer, sign, row, bound in shifted:
            g = a - a % 1 + max(a % 1 - f0, 0) / (1 - f0) if integer else self.continuous_coefficient(a, f0)
            coefficients = [c + sign * g * r for c, r in zip(coefficients, row, strict=True)]
            upper += sign * g * bound
        return self.finish(coefficients, upper)

    def finish(self, coefficients, upper):
        return bnc.Cut(range(len(coefficients)), coefficients, upper=upper, local=True)


class ForgetsToScaleContinuous(Gomory):
    def continuous_coefficient(self, a, f0):
        return min(a, 0)


class TakesUpperBoundsForOne(Gomory):
    def complement(self, a, upper):
        return a * min(upper, 1)


class RoundsToNearestDouble(Gomory):
    def finish(self, coefficients, upper):
        return super().finish([float(c) for c in coefficients], float(upper))


class DropsTinyCoefficients(Gomory):
    def finish(self, coefficients, upper):
        return super().finish([c if abs(c) > 1e-6 else 0 for c in coefficients], upper)


class OddCycles(bnc.Separator):
    """Triangles and pentagons of the conflict graph, all of them."""

    lengths = (3, 5)

    def conflicts(self, model):
        binary = model.integer & (model.lower == 0) & (model.upper == 1)
        for columns, a, b, _ in model_rows(model):
            if binary[columns].all() and set(a) == {1} and self.packs(b):
                yield from itertools.permutations(columns, 2)

    def packs(self, side):
        return side == 1

    def cycles(self, node, lengths):
        neighbours = [set() for _ in node.x]
        for u, v in self.conflicts(node.model):
            neighbours[u].add(v)
        paths = [[u] for u in np.flatnonzero(node.x > 0)]
        for length in range(2, max(lengths) + 1):
            paths = [
                [*p, v] for p in paths for v in neighbours[p[-1]] if v > p[0] and v not in p and node.x[v] > 0
            ]
            if length in lengths:
                for cycle in sorted({tuple(sorted(p)) for p in paths if p[0] in neighbours[p[-1]]}):
                    yield bnc.Cut(cycle, [1] * length, upper=(length - 1) // 2)

    def separate(self, node):
        return [cut for cut in self.cycles(node, self.lengths) if cut.violation(node.x) > 1e-6]

    def family(self, node):
        return self.cycles(node, (3, 5))


class MissesPentagons(OddCycles):
    lengths = (3,)


class TakesEvenCycles(OddCycles):
    lengths = (3, 4, 5)


class TakesAnyCardinalityRow(OddCycles):
    def packs(self, side):
        return side >= 1


class Silent(bnc.Separator):
    def separate(self, node):
        return None


CORRECT = [Rounding, LocalRounding, Cover, Gomory, OddCycles]
BROKEN = {
    Truncates: "invalid",
    RoundsNearlyWholeCoefficients: "invalid",
    IgnoresNegativeLowerBound: "invalid",
    TakesContinuousForInteger: "invalid",
    OffByABillionth: "invalid",
    LocalBoundsDeclaredGlobal: "invalid",
    LocalRowDeclaredGlobal: "invalid",
    KeepsBoundsOfAnotherNode: "invalid",
    ClipsThePoint: "changed-input",
    UnlocksTheMatrix: "changed-input",
    LiftsIndependently: "invalid",
    ExtendsByLightItems: "invalid",
    FullIsNoCover: "invalid",
    TakesIntegerForBinary: "invalid",
    SkipsNegativeWeights: "invalid",
    YieldsEveryCover: "not-violated",
    ShufflesWithItsOwnDice: "not-repeatable",
    NumbersFromOne: "malformed",
    ForgetsToScaleContinuous: "invalid",
    TakesUpperBoundsForOne: "invalid",
    RoundsToNearestDouble: "invalid",
    DropsTinyCoefficients: "invalid",
    MissesPentagons: "missed",
    TakesEvenCycles: "invalid",
    TakesAnyCardinalityRow: "invalid",
}
