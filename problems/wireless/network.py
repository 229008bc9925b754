"""Receivers, transmitters, and the gains between them."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from gmpy2 import mpq

from bnc import InputError
from exactlp.rationals import Floats, Indices, Rational
from problems.wireless.decibels import as_written, decibel_value

MAX_TRANSMITTERS = 5000
MAX_GAINS = 25_000_000


@dataclass(frozen=True, eq=False, kw_only=True)
class Network:
    """Make one with `Network.of`, `read_network`, `predict_network` or `generate`.

    The gain from transmitter b to receiver t is exactly `distinct[codes[t, b]]`: in dB, or a ratio if
    `linear`. A code of -1 means "not heard". Positions and `distances` are in metres.
    """

    name: str
    receivers: tuple[str, ...]
    transmitters: tuple[str, ...]
    codes: Indices
    distinct: Sequence[Rational]
    linear: bool = False
    revenue: tuple[Rational, ...]
    demand: tuple[Rational, ...] | None = None
    receiver_xy: Floats | None = None
    transmitter_xy: Floats | None = None
    distances: Floats | None = None
    #: True where positions are degrees of longitude and latitude.
    geographic: bool = False
    #: For each transmitter, its highest power in dBm, or None if the problem's alone applies.
    power_limits: tuple[Rational | None, ...] | None = None

    def __post_init__(self) -> None:
        check_size(self.name, len(self.receivers), len(self.transmitters))

    @classmethod
    def of(
        cls,
        gains: Any,
        *,
        linear: bool = False,
        revenue: Iterable[object] | None = None,
        demand: Iterable[object] | None = None,
        receiver_xy: Any = None,
        transmitter_xy: Any = None,
        receivers: Iterable[str] | None = None,
        transmitters: Iterable[str] | None = None,
        power_limits: Iterable[object] | None = None,
        name: str = "network",
    ) -> Network:
        """From receivers x transmitters gains, in dB unless `linear`. NaN, None and -inf are not heard."""
        codes, distinct = _encode(gains, linear)
        rows, columns = codes.shape
        here = _positions("receiver_xy", receiver_xy, rows)
        there = _positions("transmitter_xy", transmitter_xy, columns)
        return cls(
            name=name,
            receivers=_names("receivers", receivers, "P", rows),
            transmitters=_names("transmitters", transmitters, "T", columns),
            codes=codes,
            distinct=distinct,
            linear=linear,
            revenue=_amounts("revenue", revenue, rows) or (mpq(1),) * rows,
            demand=_amounts("demand", demand, rows),
            receiver_xy=here,
            transmitter_xy=there,
            distances=None if here is None or there is None else plane_distances(here, there),
            power_limits=_limits(power_limits, columns),
        )

    @cached_property
    def gains(self) -> Floats:
        """Receivers x transmitters, in dB, as doubles; -inf where not heard."""
        values = np.array([float(value) for value in self.distinct])
        return np.append(10 * np.log10(values) if self.linear else values, -np.inf)[self.codes]

    @cached_property
    def fingerprint(self) -> str:
        """A digest of the gains, the same however their file was spelled."""
        return hashlib.sha256(self.gains.astype("<f8").tobytes()).hexdigest()

    def __repr__(self) -> str:
        return f"<Network {self.name!r}: {len(self.receivers)} x {len(self.transmitters)}>"


def check_size(name: str, receivers: int, transmitters: int) -> None:
    if not receivers or not transmitters:
        raise InputError(f"{name}: a network needs a receiver and a transmitter")
    if transmitters > MAX_TRANSMITTERS or receivers * transmitters > MAX_GAINS:
        raise InputError(
            f"{name}: {receivers:,} receivers x {transmitters:,} transmitters is past the limit of "
            f"{MAX_TRANSMITTERS:,} transmitters and {MAX_GAINS:,} gains"
        )


def plane_distances(here: Floats, there: Floats) -> Floats:
    # Not hypot: with this form, equal distances on a grid are equal doubles on every platform.
    return np.sqrt((here[:, :1] - there[:, 0]) ** 2 + (here[:, 1:] - there[:, 1]) ** 2)


def _encode(gains: Any, linear: bool) -> tuple[Indices, list[Rational]]:
    cells = gains if isinstance(gains, np.ndarray) else np.array(gains, dtype=object)
    if cells.ndim != 2:
        raise InputError("gains must be a table, with a row per receiver and a column per transmitter")
    if cells.dtype.kind in "iuf":
        values, where = np.unique(cells, return_inverse=True)
    else:
        values, where = cells.ravel(), np.arange(cells.size)
    index: dict[Rational, int] = {}
    codes = []
    for value in values.tolist():
        silent = value is None or (isinstance(value, float) and (math.isnan(value) or value == -math.inf))
        exact = None if silent else as_written(value, "a gain")
        if exact is None or (linear and not exact):
            codes.append(-1)
            continue
        if not (mpq(1, 10**300) <= exact if linear else abs(exact) <= 3000):
            raise InputError(f"a gain of {value} is negative as a ratio, or past the limit of 3000 dB")
        codes.append(index.setdefault(exact, len(index)))
    return np.array(codes, dtype=np.int32)[where].reshape(cells.shape), list(index)


def _names(what: str, names: Iterable[str] | None, prefix: str, count: int) -> tuple[str, ...]:
    given = tuple(f"{prefix}{k + 1}" for k in range(count)) if names is None else tuple(map(str, names))
    if not len(given) == len(set(given)) == count:
        raise InputError(f"{what} must be {count} different names")
    return given


def _amounts(what: str, values: Iterable[object] | None, count: int) -> tuple[Rational, ...] | None:
    if values is None:
        return None
    amounts = tuple(as_written(value, what) for value in values)
    if len(amounts) != count or min(amounts, default=0) < 0:
        raise InputError(f"{what} must be {count} numbers, none of them negative")
    return amounts


def _limits(limits: Iterable[object] | None, count: int) -> tuple[Rational | None, ...] | None:
    if limits is None:
        return None
    exact = tuple(None if limit is None else decibel_value(limit, "a power limit") for limit in limits)
    if len(exact) != count:
        raise InputError(f"power_limits must be {count} numbers of dBm, or None for no limit")
    return exact


def _positions(what: str, xy: Any, count: int) -> Floats | None:
    if xy is None:
        return None
    positions = np.array(xy, dtype=np.float64)
    if positions.shape != (count, 2) or not np.isfinite(positions).all():
        raise InputError(f"{what} must be {count} pairs of finite coordinates")
    return positions
