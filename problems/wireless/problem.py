"""A network with its radio rules: what it means, exactly, for a receiver to be served."""

from __future__ import annotations

import bisect
import hashlib
import warnings
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import gmpy2
import numpy as np
from gmpy2 import mpq

from bnc import InputError, Notice
from exactlp.rationals import Flags, Floats, Indices, Rational
from problems.tables.names import listing
from problems.wireless.decibels import as_written, decibel_value, lin, parse_levels
from problems.wireless.network import MAX_GAINS, Network
from problems.wireless.profiles import Profile
from problems.wireless.signals import SLACK, Windows, ratios

#: A value per emitter: dBm or None for off, where there are levels; else a fraction of the maximum.
Powers: TypeAlias = Sequence[Rational | None]

_FURTHEST = 1000  # dB: keeps every product and quotient of signals within the range of doubles


class Services(NamedTuple):
    """Ways to serve receivers, as parallel arrays."""

    receiver: Indices
    server: Indices
    channel: Indices
    profile: Indices

    @property
    def size(self) -> int:
        return len(self.receiver)

    def take(self, which: Indices | Flags | Sequence[int]) -> Services:
        return Services(*(column[which] for column in self))

    @classmethod
    def of(cls, rows: Iterable[Sequence[int]]) -> Services:
        return cls(*np.array(list(rows), dtype=np.int64).reshape(-1, 4).T)


class Problem:
    """Choose powers and servers so that the served receivers bring the most revenue.

    `noise`, `levels` and `max_power` are in dBm; give `levels` ("20,30,40", "20:40" or numbers) or, for
    continuous powers, `max_power`. Give the threshold `sir` in dB or, for WiMAX, `profiles` with the
    `bandwidth` of each of the `channels`. A `guard_interval`, in microseconds, makes it DVB-T.

    An *emitter* is a transmitter on one channel: emitter `channel * transmitters + b`. Its *step* is 0 for
    off, or 1 + the index of its level. The network's `power_limits` hold beside `levels` and `max_power`.
    """

    def __init__(
        self,
        network: Network,
        *,
        noise: object,
        sir: object = None,
        levels: str | Iterable[object] | None = None,
        max_power: object = None,
        channels: int = 1,
        profiles: Iterable[Profile] | None = None,
        bandwidth: object = None,
        guard_interval: object = None,
    ) -> None:
        if (levels is None) == (max_power is None):
            raise InputError("give either --levels, or --max-power for continuous powers")
        if (sir is None) == (profiles is None):
            raise InputError("give either the threshold --sir, or --profiles")
        if not isinstance(channels, int | np.integer) or channels < 1:
            raise InputError(f"--channels must be a whole number, 1 or more, not {channels!r}")
        self.network = network
        self.noise = decibel_value(noise, "--noise")
        self.levels = None if levels is None else parse_levels(levels)
        self.max_power = self.levels[-1] if self.levels else decibel_value(max_power, "--max-power")
        self.channels = int(channels)
        self.has_profiles = profiles is not None
        self.profiles = _checked_profiles([Profile("1", sir)] if profiles is None else profiles)
        self.bandwidth = _not_negative(bandwidth, "--bandwidth")
        self.guard_interval = _not_negative(guard_interval, "--guard-interval")
        self.receivers, self.transmitters = network.codes.shape
        self.emitters = self.transmitters * self.channels
        self.demand = network.demand or (mpq(1),) * self.receivers
        self._check()

    def _check(self) -> None:
        network = self.network
        if self.guard_interval is not None:
            if self.channels > 1 or self.has_profiles or self.bandwidth is not None:
                raise InputError("--guard-interval is for one channel with one threshold, --sir")
            if network.distances is None:
                raise InputError(
                    f"{network.name}: --guard-interval needs positions: x and y for every receiver, "
                    "and the transmitters' from --sites"
                )
        if self.receivers * self.emitters * len(self.profiles) > MAX_GAINS:
            raise InputError(
                f"{network.name}: gains x channels x profiles is past the limit of {MAX_GAINS:,}"
            )
        over_noise = network.gains[network.codes >= 0] + float(self.max_power - self.noise)
        if np.abs(over_noise).max(initial=0) > _FURTHEST:
            raise InputError(
                f"{network.name}: a signal is past the limit of {_FURTHEST} dB from the noise; "
                "if its gain stands for no signal, say so with --not-heard"
            )
        if self.bandwidth is not None and network.demand is None:
            warnings.warn(f"{network.name}: no column demand; each receiver demands 1", Notice, stacklevel=3)
        highest = zip(network.transmitters, self.highest_powers, strict=False)
        if idle := [name for name, power in highest if power is None]:
            cause = "every level is above the site's own power, so these stay off"
            warnings.warn(f"{network.name}: {cause}: {listing(idle)}", Notice, stacklevel=3)
        if self.has_profiles and self.bandwidth is None:
            warnings.warn("no --bandwidth is given, so a channel has room for all", Notice, stacklevel=3)

    # Exact values

    @cached_property
    def highest_powers(self) -> Sequence[Any]:
        """For each emitter, the highest allowed power."""
        stated = self.network.power_limits or [None] * self.transmitters
        limits = [self.max_power if limit is None else min(limit, self.max_power) for limit in stated]
        if self.levels:
            steps = [bisect.bisect_right(self.levels, limit) for limit in limits]
            return self.powers_at(np.array(steps * self.channels))
        return [lin(limit - self.max_power) for limit in limits] * self.channels

    @cached_property
    def highest_steps(self) -> Indices:
        """For each emitter, the step of its highest level."""
        return self.steps_of(self.highest_powers)

    @cached_property
    def is_limited(self) -> bool:
        """Whether some transmitter's own limit is below the maximum."""
        return any(power != (self.max_power if self.levels else 1) for power in self.highest_powers)

    def allows(self, emitter: int, power: Rational | None) -> bool:
        """Whether the emitter may have this power."""
        highest = self.highest_powers[emitter]
        if not self.levels:
            return bool(0 <= (power or 0) <= highest)
        return power is None or (highest is not None and power <= highest and power in self.levels)

    def signal(self, code: int, power: Rational | None) -> Rational:
        """What arrives, relative to the noise, over a gain of `network.distinct[code]`."""
        if code < 0 or power is None or not (self.levels or power):
            return mpq(0)
        over_noise = (power if self.levels else self.max_power) - self.noise
        gain = self.network.distinct[code]
        signal = gain * lin(over_noise) if self.network.linear else lin(gain + over_noise)
        return signal if self.levels else signal * power

    def threshold(self, profile: int) -> Rational:
        """The SIR that a profile needs, as a plain ratio."""
        return lin(self.profiles[profile].threshold)

    def sides(
        self, services: Services, useful: Powers, interfering: Powers
    ) -> list[tuple[Rational, Rational]]:
        """For each service, its useful signal, and the noise plus the interference."""
        is_useful = self.windows.useful(services.receiver, services.server)
        powers = list(dict.fromkeys([*useful, *interfering]))
        number = {power: k for k, power in enumerate(powers)}
        strong, weak = (
            np.reshape([number[power] for power in each], (self.channels, -1))[services.channel]
            for each in (useful, interfering)
        )
        cells = self.network.codes[services.receiver].astype(np.int64) * len(powers)
        distinct, where = np.unique(cells + np.where(is_useful, strong, weak), return_inverse=True)
        signals = [self.signal(key // len(powers), powers[key % len(powers)]) for key in distinct.tolist()]
        # Integers over one denominator add many times faster than fractions do.
        scale = gmpy2.lcm(*{signal.denominator for signal in signals})
        if scale.bit_length() < 4000:
            signals = [(signal * scale).numerator for signal in signals]
        else:
            scale = 1
        terms = np.array(signals, dtype=object)[where].reshape(is_useful.shape)
        return [
            (mpq(sum(row[mask].tolist())) / scale, 1 + mpq(sum(row[~mask].tolist())) / scale)
            for row, mask in zip(terms, is_useful, strict=True)
        ]

    def passes(self, services: Services, useful: Powers, interfering: Powers | None = None) -> Flags:
        """Which services meet their threshold, exactly. Doubles decide only beyond their error."""
        interfering = useful if interfering is None else interfering
        margin = self.margins(services, self.fractions(useful), self.fractions(interfering))
        passed = margin >= 1
        if len(close := np.flatnonzero(np.abs(margin - 1) <= SLACK)):
            sides = self.sides(services.take(close), useful, interfering)
            for k, (wanted, unwanted) in zip(close, sides, strict=True):
                passed[k] = wanted >= self.threshold(services.profile[k]) * unwanted
        return passed

    def load(self, receiver: int, profile: int) -> Rational:
        """The bandwidth that a receiver takes."""
        return self.demand[receiver] / self.profiles[profile].efficiency

    def revenue_of(self, receivers: Indices) -> Rational:
        """The exact total revenue of these receivers."""
        revenue = self.network.revenue
        return sum((revenue[t] for t in receivers.tolist()), mpq(0))

    def powers_at(self, steps: Indices) -> Powers:
        """The powers in dBm at these steps: 0 is off, and 1 the lowest level."""
        assert self.levels
        return [self.levels[step - 1] if step else None for step in steps.tolist()]

    def steps_of(self, powers: Powers) -> Indices:
        """The inverse of `powers_at`."""
        steps = {power: step for step, power in enumerate([None, *(self.levels or ())])}
        return np.array([steps[power] for power in powers])

    # Doubles

    @cached_property
    def strength(self) -> Floats:
        """Receivers x transmitters: the signal at full power, relative to the noise."""
        return 10 ** ((self.network.gains + float(self.max_power - self.noise)) / 10)

    @cached_property
    def thresholds(self) -> Floats:
        """Each profile's `threshold` as a double."""
        return np.array([float(self.threshold(profile)) for profile in range(len(self.profiles))])

    @cached_property
    def revenues(self) -> Floats:
        """Each receiver's revenue as a double."""
        return np.array([float(value) for value in self.network.revenue])

    @cached_property
    def loads(self) -> Floats:
        """Receivers x profiles."""
        efficiencies = [float(profile.efficiency) for profile in self.profiles]
        return np.array([float(demand) for demand in self.demand])[:, None] / efficiencies

    @cached_property
    def step_fractions(self) -> Floats:
        """The power at each step, as a fraction of the maximum."""
        return self.fractions([None, *(self.levels or ())])

    def fractions(self, powers: Powers) -> Floats:
        """The powers as fractions of the maximum, in doubles."""
        values = np.array([-np.inf if power is None else float(power) for power in powers])
        return 10 ** ((values - float(self.max_power)) / 10) if self.levels else values

    def ratios(self, useful: Floats, interfering: Floats) -> Floats:
        """The SIR for each receiver, server and channel, from a fraction of the maximum per emitter."""
        by_channel = (self.channels, self.transmitters)
        powers = (np.ascontiguousarray(each.reshape(by_channel).T) for each in (useful, interfering))
        return ratios(self.strength, self.windows, *powers)

    def margins(self, services: Services, useful: Floats, interfering: Floats) -> Floats:
        """Each service's SIR over its threshold."""
        sir = self.ratios(useful, interfering)[services.receiver, services.server, services.channel]
        return sir / self.thresholds[services.profile]

    def weights(self, services: Services) -> Floats:
        """Services x transmitters. A service holds if its row, times the fractions of full power on its
        channel, reaches its threshold. Useful signals weigh in as they are, others times -threshold."""
        useful = self.windows.useful(services.receiver, services.server)
        factors = np.where(useful, 1, -self.thresholds[services.profile][:, None])
        return self.strength[services.receiver] * factors

    # Structure

    @cached_property
    def windows(self) -> Windows:
        """Which transmitters add to a server's signal at each receiver, and which interfere."""
        heard = self.network.codes >= 0
        if self.guard_interval is None:
            return Windows.of(heard)
        return Windows.of(heard, self.network.distances, float(self.guard_interval))

    @cached_property
    def services(self) -> Services:
        """Those that bring revenue and may pass with no interference, in the order of their receivers."""
        alone = self.ratios(self.fractions(self.highest_powers), np.zeros(self.emitters))
        possible = alone[..., None] >= self.thresholds * (1 - SLACK)
        possible &= (self.windows.maximal & (self.revenues > 0)[:, None])[:, :, None, None]
        if self.bandwidth is not None:
            possible &= (self.loads <= float(self.bandwidth) * (1 + SLACK))[:, None, None, :]
        return Services(*np.nonzero(possible))

    def emitter(self, services: Services) -> Indices:
        """A number for each service's pair of channel and server."""
        return services.channel * self.transmitters + services.server

    def codes(self, services: Services) -> Indices:
        """A number from 1 for each way to serve a receiver. It ascends along a receiver's `services`."""
        return 1 + np.ravel_multi_index(services[1:], self._ways)

    def decode(self, codes: Indices) -> Services:
        """The services that a code per receiver stands for; 0 is none."""
        receivers = np.flatnonzero(codes)
        return Services(receivers, *np.unravel_index(codes[receivers] - 1, self._ways))

    @property
    def _ways(self) -> tuple[int, int, int]:
        return self.transmitters, self.channels, len(self.profiles)

    @cached_property
    def fingerprint(self) -> str:
        """A digest of the network and the rules."""
        rules = (self.noise, self.levels, self.max_power, self.channels, self.bandwidth, self.guard_interval)
        digest = hashlib.sha256(f"{self.network.fingerprint} {rules} {self.profiles} {self.demand}".encode())
        digest.update(self.windows.place.tobytes() + self.windows.stop.tobytes())
        digest.update(str(self.highest_powers).encode() * self.is_limited)
        return digest.hexdigest()

    def __repr__(self) -> str:
        powers = f"{len(self.levels)} levels" if self.levels else "continuous powers"
        return f"<Problem {self.network.name!r}: {self.receivers} x {self.transmitters}, {powers}>"


def _not_negative(value: object, what: str) -> Rational | None:
    exact = None if value is None else as_written(value, what)
    if exact is not None and exact < 0:
        raise InputError(f"{what} must not be negative")
    return exact


def _checked_profiles(profiles: Iterable[Profile]) -> tuple[Profile, ...]:
    checked = tuple(
        Profile(
            str(name), decibel_value(threshold, "the SIR threshold"), as_written(efficiency, "efficiency")
        )
        for name, threshold, efficiency in (Profile(*profile) for profile in profiles)
    )
    if not checked or len({profile.name for profile in checked}) < len(checked):
        raise InputError("there must be a profile, and profiles must have different names")
    if min(profile.efficiency for profile in checked) < 1e-100:
        raise InputError("a profile's efficiency must be above 0")
    return checked
