"""The three problems from their definitions, by enumeration. Shares no code with the product."""

import itertools
import math
import random
import warnings
from dataclasses import dataclass
from decimal import Context, Decimal
from fractions import Fraction
from functools import cache

from problems import wireless

NOISE = -100


@cache
def lin(decibels):
    wide = Context(prec=70)
    exponent = wide.divide(Decimal(decibels.numerator), Decimal(decibels.denominator * 10))
    return Fraction(Context(prec=30).plus(wide.power(Decimal(10), exponent)))


@dataclass
class Tiny:
    gains: list
    revenue: list
    levels: list | None  # None: continuous, up to 40 dBm
    profiles: list  # (threshold, efficiency)
    channels: int = 1
    demand: list | None = None
    bandwidth: int | None = None
    guard: int | None = None
    points: list | None = None
    sites: list | None = None
    limits: list | None = None  # per transmitter: dBm, or None

    def problem(self):
        network = wireless.Network.of(
            self.gains,
            revenue=self.revenue,
            demand=self.demand,
            receiver_xy=self.points,
            transmitter_xy=self.sites,
            power_limits=self.limits,
        )
        rules = {"levels": self.levels} if self.levels else {"max_power": 40}
        if self.bandwidth is None:
            rules["sir"] = self.profiles[0][0]
        else:
            rules["profiles"] = [
                wireless.Profile(str(k), *profile) for k, profile in enumerate(self.profiles)
            ]
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            warnings.filterwarnings("ignore", ".*these stay off")
            return wireless.Problem(
                network,
                noise=NOISE,
                channels=self.channels,
                bandwidth=self.bandwidth,
                guard_interval=self.guard,
                **rules,
            )

    @property
    def senders(self):
        return range(len(self.gains[0]))

    def limit(self, b):
        return min(40, (self.limits and self.limits[b]) or 40)

    def all_powers(self):
        choices = ([None, *(p for p in self.levels if p <= self.limit(b))] for b in self.senders)
        return itertools.product(*choices)

    def highest_fraction(self, b):
        return lin(Fraction(self.limit(b) - 40))

    def signal(self, t, b, power):
        if power is None or self.gains[t][b] is None:
            return 0
        gain = Fraction(self.gains[t][b]) - NOISE
        return lin(gain + power) if self.levels else lin(gain + 40) * power

    def is_useful(self, t, s, b):
        if self.guard is None:
            return s == b
        late = math.dist(self.points[t], self.sites[b]) - math.dist(self.points[t], self.sites[s])
        return -1e-6 <= late <= self.guard * 299.792458 + 1e-6

    def row(self, t, s, h, powers):
        """Terms whose sum must reach the threshold, and the threshold."""
        threshold = lin(Fraction(self.profiles[h][0]))
        factors = [1 if self.is_useful(t, s, b) else -threshold for b in self.senders]
        return [factor * self.signal(t, b, powers[b]) for b, factor in enumerate(factors)], threshold

    def serves(self, t, s, h, powers):
        terms, threshold = self.row(t, s, h, powers)
        return sum(terms) >= threshold

    def fits(self, chosen):
        used = {}
        for t, s, f, h in chosen if self.bandwidth is not None else ():
            used[s, f] = used.get((s, f), 0) + Fraction(self.demand[t]) / Fraction(self.profiles[h][1])
        return all(load <= self.bandwidth for load in used.values())

    def is_servable(self, chosen):
        """Whether some allowed powers serve all of `chosen`."""
        return self.fits(chosen) and all(
            self._has_powers([service for service in chosen if service[2] == f]) for f in range(self.channels)
        )

    def _has_powers(self, chosen):
        if self.levels:
            return any(
                all(self.serves(t, s, h, powers) for t, s, _, h in chosen) for powers in self.all_powers()
            )
        rows = [self.row(t, s, h, [1] * len(self.senders)) for t, s, _, h in chosen]
        for b in self.senders:
            unit = [int(b == other) for other in self.senders]
            rows += [(unit, 0), ([-entry for entry in unit], -self.highest_fraction(b))]
        for b in self.senders:  # Fourier-Motzkin elimination
            rows = [row for row in rows if not row[0][b]] + [
                ([-v[b] * i + u[b] * j for i, j in zip(u, v, strict=True)], -v[b] * p + u[b] * q)
                for u, p in rows
                if u[b] > 0
                for v, q in rows
                if v[b] < 0
            ]
        return all(side <= 0 for _, side in rows)

    def _best(self, options, accepts):
        best = 0

        def extend(t, chosen, value):
            nonlocal best
            best = max(best, value)
            if t < len(options) and value + sum(r for r, o in zip(self.revenue[t:], options[t:]) if o) > best:  # noqa: B905
                for option in options[t]:
                    if accepts([*chosen, option]):
                        extend(t + 1, [*chosen, option], value + self.revenue[t])
                extend(t + 1, chosen, value)

        extend(0, [], 0)
        return best

    def optimum(self):
        receivers = range(len(self.gains))
        ways = list(itertools.product(self.senders, range(self.channels), range(len(self.profiles))))
        if not self.levels:
            return self._best([[(t, *way) for way in ways] for t in receivers], self.is_servable)
        passing = [
            {(t, s, h) for t in receivers for s, f, h in ways if not f and self.serves(t, s, h, powers)}
            for powers in self.all_powers()
        ]
        return max(
            self._best(
                [[(t, s, f, h) for s, f, h in ways if (t, s, h) in each[f]] for t in receivers], self.fits
            )
            for each in itertools.combinations_with_replacement(set(map(frozenset, passing)), self.channels)
        )

    def true_revenue(self, plan):
        """The revenue of a plan, read through its public names, all of whose claims must hold."""
        powers = [value if self.channels > 1 else [value] for value in plan.power.values()]
        for each in zip(*powers, strict=True):
            if self.levels:
                assert each in self.all_powers()
            else:
                assert all(0 <= power <= self.highest_fraction(b) for b, power in enumerate(each))
        chosen = [
            (
                int(t[1:]) - 1,
                int(s[1:]) - 1,
                plan.channel[t] - 1,
                int(plan.profile[t]) if self.bandwidth is not None else 0,
            )
            for t, s in plan.server.items()
        ]
        assert self.fits(chosen)
        assert all(self.serves(t, s, h, [each[f] for each in powers]) for t, s, f, h in chosen)
        return sum(self.revenue[t] for t, *_ in chosen)


def tiny(kind, seed, *, continuous=False):
    """Gains come in steps that make exact ties, with the noise and between signals, or span 20 decades."""
    rng = random.Random(f"{kind} {seed} {continuous}")
    senders = 2 if kind == "wimax" else rng.choice([2, 3, 3] if continuous else [2, 3, 4])
    receivers = rng.randint(3, 5 if kind == "wimax" or continuous else 9)
    threshold = rng.choice([10, 10, 0, -10, 9, 3])
    draw = rng.choice(
        [
            lambda: rng.randrange(-140, -90, 10),
            lambda: rng.randrange(-220, -10, 10),
            lambda: rng.choice([-20, -30, -40, -130, -120, -220]),
            lambda: Fraction(rng.randint(-1400, -1050), 10),
        ]
    )
    instance = Tiny(
        gains=[[None if rng.random() < 0.15 else draw() for _ in range(senders)] for _ in range(receivers)],
        revenue=[rng.choice([1, 1, 1, 2, 0, Fraction(7, 3)] if seed % 2 else [1]) for _ in range(receivers)],
        levels=None
        if continuous
        else rng.choice([[40], [20, 30, 40], [10, 30, 40], [30, 40], [20, 23, 31, 40]]),
        profiles=[(threshold, 1)],
    )
    if kind == "wimax":
        instance.channels = rng.choice([1, 2])
        instance.profiles = [(threshold, 1), (threshold + 10, rng.choice([2, Fraction(3, 2)]))]
        instance.demand = [rng.randint(0, 4) for _ in range(receivers)]
        instance.bandwidth = rng.choice([1, 2, 3, 4])
    if kind == "dvbt":
        instance.guard = rng.choice([0, 4, 10, 20])
        spots = [(1000 * rng.randint(0, 8), 1000 * rng.randint(0, 8)) for _ in range(receivers + senders)]
        instance.points, instance.sites = spots[:receivers], spots[receivers:]
    return instance
