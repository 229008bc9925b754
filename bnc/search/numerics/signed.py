"""Signed bounds: both bounds of every variable in one array, so that one piece of code serves both.

Each variable has two *literals*: `2 j` stands for `x[j]`, and `2 j + 1` for `-x[j]`. The array holds each
literal's lower bound, so every tightening raises an entry. A *bound change* is the pair (literal, new
entry), packed as two doubles; changes join by concatenation.
"""

from __future__ import annotations

import struct

import numpy as np

from bnc.kernels import inner
from exactlp.rationals import Floats

CHANGE = struct.Struct("dd")


def at_least(variable: int, value: float) -> bytes:
    return CHANGE.pack(2 * variable, value)


def at_most(variable: int, value: float) -> bytes:
    return CHANGE.pack(2 * variable + 1, -value)


def signed_of(lower: Floats, upper: Floats) -> Floats:
    return np.column_stack([lower, 0.0 - upper]).ravel()


def bounds_of(signed: Floats) -> tuple[Floats, Floats]:
    return signed[0::2].copy(), 0.0 - signed[1::2]


@inner
def lower_bound(signed: Floats, variable: int) -> float:
    return signed[2 * variable]


@inner
def upper_bound(signed: Floats, variable: int) -> float:
    return -signed[2 * variable + 1]


@inner
def literal_upper(signed: Floats, literal: int) -> float:
    return -signed[literal ^ 1]
