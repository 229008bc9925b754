"""Solving a model with logical constraints: search its linearisation, and enforce the switched bounds."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bnc.model.linearisation import Linearisation
from bnc.model.model import Model
from bnc.plugins.kinds import BranchingRule, Child, LazyConstraint, Plugin, Propagator, Tighten
from bnc.plugins.node import INTEGRALITY_TOLERANCE, Candidate, Node
from bnc.result import Result
from exactlp.rationals import Floats


class Implications(LazyConstraint, Propagator, BranchingRule, built_in=True):
    """Enforces "z = v implies s <= 0" where no big-M is proved, by propagation and by branching on z."""

    name = "implications"
    enforces = True

    def __init__(self, linearisation: Linearisation) -> None:
        self._linearisation = linearisation
        self._binaries, self._values, self._columns, self._signs = linearisation.switched
        self.fingerprint = linearisation.fingerprint

    def implied_bounds(self, x: Floats) -> tuple[Floats, Floats]:
        return self._linearisation.bounds_given(x)

    def check(self, candidate: Candidate) -> None:
        """The implied bounds say it all."""

    def _bound(self, k: int) -> Tighten:
        column = int(self._columns[k])
        return Tighten(column, upper=0.0) if self._signs[k] > 0 else Tighten(column, lower=0.0)

    def _fixed(self, k: int, is_on: bool) -> Tighten:
        value = float(self._values[k] if is_on else 1 - self._values[k])
        return Tighten(int(self._binaries[k]), value, value)

    def _state(self, node: Node) -> tuple[np.ndarray, ...]:
        """For each implication: whether z may be v, whether it must be, and the range of s."""
        lower, upper = np.asarray(node.lower), np.asarray(node.upper)
        low, high = lower[self._binaries], upper[self._binaries]
        may_be_on = (low <= self._values) & (self._values <= high)
        ends = self._signs * lower[self._columns], self._signs * upper[self._columns]
        return may_be_on, may_be_on & (low == high), np.minimum(*ends), np.maximum(*ends)

    def propagate(self, node: Node) -> Iterator[Tighten]:
        may_be_on, is_on, least, most = self._state(node)
        yield from map(self._bound, np.flatnonzero(is_on & (most > 0)).tolist())
        yield from (self._fixed(k, False) for k in np.flatnonzero(may_be_on & (least > 0)).tolist())

    def branch(self, node: Node) -> list[Child] | None:
        """On the implication that the point violates most, or that the ray would leave behind."""
        may_be_on, is_on, _, most = self._state(node)
        if node.ray is not None:
            excess = self._signs * node.ray[self._columns]
        elif node.has_point:
            x = np.asarray(node.x)
            excess = (
                self._signs
                * x[self._columns]
                * (np.abs(x[self._binaries] - self._values) <= INTEGRALITY_TOLERANCE)
            )
        else:
            return None
        excess = excess * (may_be_on & (most > 0))
        if excess[k := int(excess.argmax())] <= 0:
            return None
        switched_on = Child([self._fixed(k, True), self._bound(k)])
        return [switched_on] if is_on[k] else [switched_on, Child([self._fixed(k, False)])]


def linearised(*models: Model) -> tuple[list[Model], list[Plugin]]:
    """The linear forms of models with the same logic, the widest first, and the plug-ins they need."""
    if not models[0].logic:
        return list(models), []
    linearisation = Linearisation(models[0])
    linear = {model: linearisation.applied_to(model) for model in set(models)}
    plugins: list[Plugin] = [Implications(linearisation)] if len(linearisation.switched.binaries) else []
    return [linear[model] for model in models], plugins


def in_own_variables(result: Result, model: Model) -> Result:
    """The result for a model's linearisation, as one for the model."""
    if not model.logic:
        return result
    incumbent = result.incumbent
    if incumbent is not None:
        incumbent = Candidate(incumbent.exact.take(slice(model.num_variables)), incumbent.objective, model)
    return replace(result, model=model, incumbent=incumbent)
