"""What the log holds. Arrays are stored as bytes, and one record names another by its offset.

A row's *number* is its position in the model, or for a cut the model's row count plus its record's offset.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple, TypeAlias

from gmpy2 import mpq

#: How many of the global bound changes had been made; then the trail's literals, old bounds and reasons, and
#: its literals' present bounds.
State: TypeAlias = tuple[int, bytes, bytes, bytes, bytes]
#: A proof by cases, in doubles. A leaf is (whether it is a ray, positions of rows, their multipliers), and a
#: split is (columns, coefficients, the down side's limit, the down side's plan, the up side's).
Plan: TypeAlias = tuple[Any, ...]
#: Bound changes, each with the `Evidence` against its opposite.
Narrowing: TypeAlias = tuple[bytes, int]

DUALS, RAY, PROPAGATION, EXACT_LP = range(4)


class Evidence(NamedTuple):
    """Why a node has its bound. `rows` is the record with the numbers of the LP's rows."""

    kind: int
    state: State
    rows: int
    used: bytes = b""
    multipliers: bytes = b""
    failed_row: int = -1
    #: The exact LP's multipliers, as text, in place of the doubles.
    fractions: str = ""

    def pairs(self) -> Iterator[tuple[int, Any]]:
        """The numbers of the rows that the LP has used, each with its multiplier."""
        values = (
            map(mpq, self.fractions.split()) if self.fractions else memoryview(self.multipliers).cast("d")
        )
        return zip(memoryview(self.used).cast("q"), values, strict=True)


class NodeRecord(NamedTuple):
    """A node: how it was narrowed, its best evidence with that bound, and how it was split.

    `split` is the first child's bound change, followed by both children's numbers.
    """

    narrowings: list[Narrowing]
    evidence: int
    bound: float
    split: tuple[bytes, int, int] | None = None


class CutRecord(NamedTuple):
    """A cut as the LP has it, with the bounds and the rows that it follows from.

    It is a lazy row, at the position `added`; or it has `plans`, for its lower and its upper side; or a
    kernel has derived it, as the `working` from `splits.py` says.
    """

    columns: bytes
    coefficients: bytes
    lower: float
    upper: float
    premises: int = 0
    added: int = -1
    plans: tuple[Plan | None, Plan | None] = (None, None)
    working: tuple[Any, ...] | None = None
