"""Random small programs, and their answers by enumeration and Fourier-Motzkin elimination.

Only the standard library's fractions are used, so nothing is shared with the code under test.
"""

import itertools
import math
import operator
import random
from fractions import Fraction

import bnc

INF = math.inf


class Program:
    def __init__(self, seed, badly_scaled=False):
        r = random.Random(seed)
        integers, reals = r.randint(1, 5), r.choice([0, 0, 1, 2])
        size = integers + reals
        self.integer = [True] * integers + [False] * reals
        self.maximize = r.random() < 0.5
        self.lower, self.upper, self.rows, self.ranges = [], [], [], []
        for j in range(integers):
            low = r.choice([0, 0, 0, -2, 1])
            high = low + r.choice([1, 1, 2, 3])
            self.ranges.append(range(low, high + 1))
            if r.random() < 0.2:  # free, and held by a row alone
                self.rows.append(([3 * (k == j) for k in range(size)], 3 * low - 1, 3 * high + 2))
                low, high = -INF, INF
            self.lower.append(low)
            self.upper.append(high)
        for _ in range(reals):
            self.lower.append(r.choice([0, 0, -INF, Fraction(-7, 10)]))
            self.upper.append(r.choice([INF, 4, Fraction(10, 3)]))
        units = [1] * integers + [
            Fraction(10) ** r.randint(-7, 7) if badly_scaled else 1 for _ in range(reals)
        ]
        inside = [r.choice(values) for values in self.ranges] + [
            Fraction(r.randint(0, 9), 3) for _ in range(reals)
        ]

        def number():
            value = Fraction(r.randint(-9, 9), r.choice([1, 1, 1, 2, 10, 7]))
            if badly_scaled and r.random() < 0.2:
                return r.choice(
                    [value * 10**9, value / 10**9, value + Fraction(1, 10 ** r.choice([7, 10, 20]))]
                )
            return value

        for _ in range(r.randint(0, 5)):
            row = [number() if r.random() < 0.75 else 0 for _ in range(size)]
            at = sum(a * x for a, x in zip(row, inside, strict=True))
            slack = r.choice([0, Fraction(1, 2), 1, 3, Fraction(-1, 10**9 if badly_scaled else 2)])
            low, high = r.choice([(-INF, at + slack), (at - slack, INF), (at, at), (at - 2, at + slack)])
            scale = Fraction(10) ** r.randint(-12, 12) if badly_scaled else 1
            self.rows.append(
                ([a * u * scale for a, u in zip(row, units, strict=True)], low * scale, high * scale)
            )
        scale = Fraction(10) ** r.randint(-9, 9) if badly_scaled else 1
        self.cost = [number() * unit * scale for unit in units]
        self.lower = [
            bound / unit if unit != 1 else bound for bound, unit in zip(self.lower, units, strict=True)
        ]
        self.upper = [
            bound / unit if unit != 1 else bound for bound, unit in zip(self.upper, units, strict=True)
        ]
        self.offset = r.choice([0, 0, Fraction(1, 3)]) * scale

    def model(self):
        matrix, low, high = zip(*self.rows, strict=True) if self.rows else (None, -INF, INF)
        return bnc.Model(
            self.cost,
            matrix and list(matrix),
            low,
            high,
            lower=self.lower,
            upper=self.upper,
            integer=self.integer,
            maximize=self.maximize,
            offset=self.offset,
        )

    def holds_at(self, x):
        bounds = zip(self.lower, x, self.upper, self.integer, strict=True)
        return all(
            low <= v <= high and (v.denominator == 1 or not whole) for low, v, high, whole in bounds
        ) and all(
            low <= sum(a * v for a, v in zip(row, x, strict=True)) <= high for row, low, high in self.rows
        )

    def answer(self):
        """(status, objective)."""
        sign = -1 if self.maximize else 1
        split, system = len(self.ranges), self._without_reals(sign)
        best = INF
        for point in itertools.product(*self.ranges):
            least = -INF
            for row in system:
                rest = row[-1] - sum(map(operator.mul, row[:split], point))
                if row[-2]:
                    least = max(least, Fraction(rest, row[-2]))
                elif rest < 0:
                    break
            else:
                best = min(best, least)
        if best in (INF, -INF):
            return ("infeasible" if best == INF else "unbounded"), None
        return "optimal", sign * best + self.offset

    def _without_reals(self, sign):
        """Fourier-Motzkin elimination. A row is (coefficients..., that of the value, side), each a `<=`."""
        reals = range(len(self.ranges), len(self.cost))

        def at_most(row, side, value=0):
            return [Fraction(number) for number in (*row, value, side)]

        units = [([int(k == j) for k in range(len(self.cost))], self.lower[j], self.upper[j]) for j in reals]
        system = [at_most([sign * c for c in self.cost], 0, value=-1)]
        for row, low, high in self.rows + units:
            system += [at_most(row, high)] if high != INF else []
            system += [at_most([-a for a in row], -low)] if low != -INF else []
        for j in reals:
            pairs = itertools.product([r for r in system if r[j] > 0], [r for r in system if r[j] < 0])
            combined = [[a / p[j] - b / q[j] for a, b in zip(p, q, strict=True)] for p, q in pairs]
            system = [r for r in system if r[j] == 0] + combined
        system.sort(key=lambda row: row[-2] != 0)  # those that can refuse a point go first
        scales = [math.lcm(*(a.denominator for a in row)) for row in system]
        return [[int(a * scale) for a in row] for row, scale in zip(system, scales, strict=True)]


class Symmetric(Program):
    """A random program with all images of its rows under one or two permutations, and at times a flaw."""

    def __init__(self, seed):
        r = random.Random(seed)
        size, self.maximize, self.offset = r.randint(7, 9), r.random() < 0.5, 0
        moves = []
        for _ in range(r.choice([1, 1, 1, 2])):
            length, image = r.choice([2, 2, 3, 3, 4, 5, size]), list(range(size))
            moved = r.sample(image, length * max(1, size // length - r.randint(0, 1)))
            for k, j in enumerate(moved):
                image[j] = moved[k - k % length + (k + 1) % length]
            moves.append(image)

        def images(row):
            found = [tuple(row)]
            for known in found:
                found += {tuple(known[j] for j in move) for move in moves} - set(found)
            return found

        self.cost, self.ranges, self.rows = [0] * size, [None] * size, []
        for j in range(size):
            cost, values = (
                r.choice([7, 8, 9, 10, 11, 12, 0]),
                range(*r.choice([(0, 2)] * 8 + [(0, 3), (-1, 1)])),
            )
            for unit in images([k == j for k in range(size)]):
                self.cost[unit.index(True)], self.ranges[unit.index(True)] = cost, values
        for _ in range(r.randint(1, 3)):
            support, numbers = (
                r.sample(range(size), r.choice([3, 4, 5, 7])),
                r.choice([[1], [5, 7], [4, 6, 9, -2]]),
            )
            row = [r.choice(numbers) if j in support else 0 for j in range(size)]
            side = (sum(row) + r.randint(0, 1)) // 2
            sides = (-INF, side) if self.maximize != (r.random() < 0.1) else (side, INF)
            self.rows += [(list(image), *sides) for image in images(row)[:60]]
        if r.random() < 0.1:
            self.rows.pop()
        if r.random() < 0.1:
            self.cost[0] += Fraction(r.choice([-1, 1]), 10**20)
        self.integer = [True] * size
        self.lower, self.upper = [v[0] for v in self.ranges], [v[-1] for v in self.ranges]


def assert_right(program, result, gap=0):
    status, objective = program.answer()
    assert result.status == status
    if objective is None:
        assert result.objective is None
        return
    x = result.incumbent.values
    assert program.holds_at(x)
    assert result.objective == sum(c * v for c, v in zip(program.cost, x, strict=True)) + program.offset
    assert abs(result.objective - objective) <= gap * abs(result.objective)
    assert result.bound >= objective if program.maximize else result.bound <= objective
