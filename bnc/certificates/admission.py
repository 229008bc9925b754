"""Which cuts may enter the LP of a search that is being proved, and the record of each that does."""

from __future__ import annotations

import math
import operator
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from bnc.certificates.log import Log
from bnc.certificates.planning import Disjunction, Planner
from bnc.certificates.records import CutRecord, Plan, State
from bnc.certificates.splits import working_of
from bnc.plugins.cuts import Cut, CutBatch, Rounding, Split
from bnc.plugins.derived import DerivedBatch, DerivedCut, Workings, is_derived
from bnc.plugins.kinds import LazyConstraint
from bnc.search.build import Search
from bnc.search.cuts.pool import Cuts
from bnc.search.dispatch.calls import Caller
from bnc.search.domain.domain import Domain
from bnc.search.numerics.block import Block
from bnc.search.numerics.rows import as_blocks
from exactlp.rationals import Flags, Indices, rational

#: The leaves of one cut's tree, and the failures in a row after which a family is given up: for the default
#: families, and for those that were asked for by name.
_LEAVES, _PATIENCE = {True: 12, False: 64}, {True: 4, False: 20}
#: The trees of the default families may solve this many small LPs, and this share of the search's.
_ALLOWANCE, _SHARE = 1000, 0.1
#: With more cuts than this on the books, those that have left the pool are forgotten.
_MOST_CUTS = 50_000


def state_of(domain: Domain, log: Log, local: bool = True) -> State:
    """The bounds at the node in hand, or the global ones."""
    mark, arrays = domain.mark if local else 0, domain.arrays
    literals = arrays.trail_literals[:mark]
    return (
        len(log.trail.literals),
        literals.tobytes(),
        arrays.trail_bounds[:mark].tobytes(),
        arrays.trail_reasons[:mark].tobytes(),
        domain.signed.take(literals).tobytes(),
    )


class _Offer(NamedTuple):
    """A cut in the pool. `premises` is 0 for a lazy row. `cut` is None for one without a derivation."""

    caller: Caller[Any]
    premises: int
    cut: Cut | None
    #: For a cut that bnc's kernels derived, with its position in them.
    workings: tuple[Workings, int] | None = None
    #: The numbers of the rows that these, or a `Rounding`, refers to.
    rows: Indices | None = None


class Admission:
    """A cut enters if it is a lazy row, if bnc's kernels derived it from a split, or if a small tree of LPs
    shows it. Cuts are told apart by a hash; a clash would only leave the proof more to do."""

    def __init__(self, search: Search, log: Log) -> None:
        self._search, self._log, self._lp, self._domain = search, log, search.lp, search.domain
        factors = np.random.default_rng(0).integers(2**63, size=len(search.domain.integer) + 2)
        self._factors = factors.astype(np.uint64) * np.uint64(2) + np.uint64(1)
        self._offers: dict[int, _Offer] = {}
        #: Each examined cut's number, or -1 if it was left out.
        self._numbers: dict[int, int] = {}
        self._room = _MOST_CUTS
        self._in_lp: tuple[object, int, Indices] = (None, 0, np.zeros(0, dtype=np.int64))
        self._premises: dict[bool, tuple[object, int]] = {}
        self._failures_in_a_row: Counter[str] = Counter()
        self._default_work = 0.0
        #: By name, for the families that are not default ones.
        self.left_out: Counter[str] = Counter()

    def rows_in_lp(self) -> tuple[int, Indices]:
        """The record of the LP's cuts, and the numbers of all its rows."""
        lp = self._lp
        if self._in_lp[0] is not lp.version:
            first, keys = lp.from_model, []
            if lp.num_cuts:
                keys = self._keys(lp.rows.take(np.arange(first, lp.rows.size)), lp.local[first:])
            cuts = np.array([self._numbers[key] for key in keys], dtype=np.int64)
            offset = self._log.records.append((cuts.tobytes(),))
            self._in_lp = lp.version, offset, np.concatenate([np.arange(first), cuts])
        return self._in_lp[1:]

    def _keys(self, rows: Block, local: Flags) -> list[int]:
        def bits(values: Any) -> Any:
            words = (values + 0.0).view(np.uint64)
            return words ^ (words >> np.uint64(29))

        sums = np.concatenate(
            [np.zeros(1, np.uint64), np.cumsum(bits(rows.data) * self._factors[rows.indices])]
        )
        sides = bits(rows.lower) * self._factors[-1] + bits(rows.upper) * self._factors[-2]
        return list((sums[rows.indptr[1:]] - sums[rows.indptr[:-1]] + sides + local).tolist())

    def _record_premises(self, local: bool) -> int:
        lp = self._lp
        state = state_of(self._domain, self._log, local)
        if self._premises.get(local, (None,))[0] != (moment := (lp.version, state)):
            rows, numbers = self.rows_in_lp()
            kept = ~lp.local | local
            if not kept.all():
                rows = self._log.records.append((numbers[kept][lp.from_model :].tobytes(),))
            basis = lp.statuses()
            statuses = (b"", b"") if basis is None else (basis[0].tobytes(), basis[1][kept].tobytes())
            self._premises[local] = moment, self._log.records.append((state, rows, statuses))
        return self._premises[local][1]

    def offered(self, caller: Caller[Any], output: Sequence[Cut | CutBatch], cuts: Cuts) -> Cuts:
        is_lazy = isinstance(caller.plugin, LazyConstraint)
        if not len(cuts.origins) or (not is_lazy and self._is_given_up(caller)):
            return cuts.take(np.zeros(0, dtype=np.int64))
        if len(self._offers) + len(self._numbers) > self._room:
            self._forget()
        singles = [cut for cut in output if isinstance(cut, Cut)]
        if is_lazy:
            singles += [cut for batch in output if isinstance(batch, CutBatch) for cut in batch]
        # The singles' keys, in their order. Without batches, they are the cuts.
        rows, local = cuts.rows, cuts.local
        if any(isinstance(item, CutBatch) for item in output):
            rows, local = as_blocks(singles, self._domain.global_signed)
            local = local & cuts.local.any()
        if not is_lazy:
            rows, cuts = self._rounded(rows), cuts._replace(rows=self._rounded(cuts.rows))
        by_key = dict(zip(self._keys(rows, local), singles, strict=True))
        keys, worked = self._keys(cuts.rows, cuts.local), self._workings(output, bool(cuts.local.any()))
        premises: dict[bool, int] = {}
        for key, is_local in zip(keys, cuts.local.tolist(), strict=True):
            cut = by_key.get(key)
            if is_lazy and cut is not None and not cut.local:
                self._offers[key] = _Offer(caller, 0, cut)
                if self._numbers.get(key) == -1:
                    del self._numbers[key]
            elif is_local or not (key in self._numbers or key in self._offers):
                if is_local not in premises:
                    premises[is_local] = self._record_premises(is_local)
                self._offers[key] = self._offer(caller, premises[is_local], cut, worked.get(key))
        is_new = np.array([self._numbers.get(key) != -1 for key in keys])
        return cuts if is_new.all() else cuts.take(is_new)

    def _workings(self, output: Sequence[Cut | CutBatch], is_local: bool) -> dict[int, tuple[Workings, int]]:
        """By the cuts' keys. Those that a plug-in has kept from an earlier round speak of other rows."""
        found, view = {}, self._search.view
        for item in output:
            workings = item.workings if isinstance(item, DerivedCut | DerivedBatch) else None
            if workings and workings.rows is view.rows and is_derived(item, view):
                rows, local = as_blocks([item], self._domain.global_signed)
                keys = self._keys(self._rounded(rows), local & is_local)
                found.update({key: (workings, position) for position, key in enumerate(keys)})
        return found

    def _offer(
        self, caller: Caller[Any], premises: int, cut: Cut | None, workings: tuple[Workings, int] | None
    ) -> _Offer:
        if workings is not None:
            return _Offer(caller, premises, None, workings, self.rows_in_lp()[1])
        if cut is None or cut.derivation is None:
            return _Offer(caller, premises, None)
        with caller:
            _check_derivation(cut.derivation, caller, self._domain.integer, self._lp.rows.size)
        return _Offer(caller, premises, cut, rows=self.rows_in_lp()[1])

    def _rounded(self, rows: Block) -> Block:
        """A sum of whole numbers has whole sides."""
        is_odd = ~self._domain.integer[rows.indices] | (rows.data != np.rint(rows.data))
        is_whole = np.bincount(rows.entry_rows(), is_odd, rows.size) == 0
        return rows._replace(
            lower=np.where(is_whole, np.ceil(rows.lower), rows.lower),
            upper=np.where(is_whole, np.floor(rows.upper), rows.upper),
        )

    def _forget(self) -> None:
        pool, lp = self._search.separation.pool, self._lp
        pool.settle()
        alive = {*self._keys(pool.cuts.rows, pool.cuts.local), *self._keys(lp.rows, lp.local)}
        self._offers = {key: offer for key, offer in self._offers.items() if key in alive}
        self._numbers = {key: number for key, number in self._numbers.items() if key in alive}
        self._room = _MOST_CUTS + 2 * len(alive)

    def admitted(self, cuts: Cuts) -> Cuts:
        rows, keys = cuts.rows, self._keys(cuts.rows, cuts.local)
        is_taken = np.ones(len(keys), dtype=bool)
        for row, (key, is_local) in enumerate(zip(keys, cuts.local.tolist(), strict=True)):
            if is_local or key not in self._numbers:
                offer = self._offers.pop(key, None)
                record = offer and self._examine(offer, rows.take(np.array([row])))
                if record:
                    self._numbers[key] = self._log.model_rows.size + self._log.records.append(record)
                elif is_local:
                    is_taken[row] = False
                else:
                    self._numbers[key] = -1
            is_taken[row] &= self._numbers.get(key, -1) >= 0
        return cuts if is_taken.all() else cuts.take(is_taken)

    def _examine(self, offer: _Offer, row: Block) -> CutRecord | None:
        sides = row.lower.item(), row.upper.item()
        record = CutRecord(row.indices.tobytes(), row.data.tobytes(), *sides, offer.premises)
        if offer.cut is not None and not offer.premises:
            self._log.added_rows.append(offer.cut)
            return record._replace(added=len(self._log.added_rows) - 1)
        if offer.workings and offer.rows is not None:
            return record._replace(working=working_of(*offer.workings, offer.rows))
        caller, plans = offer.caller, list[Plan | None]()
        is_too_dear = self._default_work > _ALLOWANCE + _SHARE * self._lp.effort.solves
        if self._is_given_up(caller) or (is_too_dear and self._is_default(caller)):
            return None
        for sign, side in ((1, sides[0]), (-1, -sides[1])):
            plans.append(None if side == -math.inf else self._plan(offer, row, sign, side))
            if plans[-1] is None and side > -math.inf:
                self._failures_in_a_row[caller.name] += 1
                self.left_out[caller.name] += not self._is_default(caller)
                return None
        self._failures_in_a_row[caller.name] = 0
        return record._replace(plans=(plans[0], plans[1]))

    def _plan(self, offer: _Offer, row: Block, sign: int, side: float) -> Plan | None:
        """An LP of the cut's own variables is far smaller, and is enough for a clique or a cover."""
        if offer.cut is None and self._domain.integer[row.indices].all():
            planner = Planner(self._log.relaxation(offer.premises), row.indices)
            if plan := self._plan_by(planner, offer, row, sign, side):
                return plan
        return self._plan_by(self._log.planner(offer.premises), offer, row, sign, side)

    def _plan_by(self, planner: Planner, offer: _Offer, row: Block, sign: int, side: float) -> Plan | None:
        is_default = self._is_default(offer.caller)
        planner.aim_at(row.indices, sign * row.data, side)
        if offer.cut and offer.rows is not None and isinstance(rounding := offer.cut.derivation, Rounding):
            weights = dict.fromkeys(self._log.row_numbers(self._log.records[offer.premises][1]).tolist(), 0.0)
            for position, multiplier in zip(rounding.rows, rounding.multipliers, strict=True):
                if (number := offer.rows.item(position)) in weights:
                    weights[number] -= float(rational(multiplier))
            if plan := planner.by_multipliers(np.array(list(weights.values()))):
                return plan
        before = planner.work
        plan = planner.by_cases(_LEAVES[is_default], _disjunction(offer), self._search.clock)
        self._default_work += is_default * (planner.work - before)
        return plan

    def _is_default(self, caller: Caller[Any]) -> bool:
        return caller is self._search.plugins.engine or bool(getattr(caller.plugin, "default", False))

    def _is_given_up(self, caller: Caller[Any]) -> bool:
        return self._failures_in_a_row[caller.name] >= _PATIENCE[self._is_default(caller)]

    def close(self) -> None:
        """Log the rows that the solution checker knows: it refuses points by them, in the LP or not."""
        log = self._log
        for _, cut in self._search.checker.lazy_cuts:
            record = CutRecord(b"", b"", -math.inf, math.inf, added=len(log.added_rows))
            log.added_rows.append(cut)
            log.lazy_numbers.append(log.model_rows.size + log.records.append(record))

    def given_up(self) -> set[str]:
        """The names of the families whose later cuts were not examined."""
        return {caller.name for caller in self._search.plugins.callers if self._is_given_up(caller)}


def _check_derivation(derivation: Split | Rounding, caller: Caller[Any], integer: Flags, rows: int) -> None:
    if isinstance(derivation, Rounding):
        for row, multiplier in zip(derivation.rows, derivation.multipliers, strict=True):
            if not 0 <= operator.index(row) < rows:
                raise IndexError(f"row index {row} is outside 0..{rows - 1}")
            rational(multiplier)
        return
    numbers = [rational(derivation.at)]
    for variable, coefficient in zip(derivation.indices, derivation.coefficients, strict=True):
        numbers.append(rational(coefficient))
        if numbers[-1] and not integer[caller.check_variable(variable)]:
            raise ValueError("a split needs whole numbers, on integer variables")
    if any(isinstance(number, float) or number.denominator != 1 for number in numbers):
        raise ValueError("a split needs whole numbers, on integer variables")


def _disjunction(offer: _Offer) -> Disjunction | None:
    if offer.cut is None or not isinstance(split := offer.cut.derivation, Split):
        return None
    columns = np.array([offer.caller.check_variable(variable) for variable in split.indices], dtype=np.int64)
    dense = np.bincount(columns, [float(rational(value)) for value in split.coefficients])
    return Disjunction(np.flatnonzero(dense), dense[dense != 0].astype(np.float64), float(rational(split.at)))
