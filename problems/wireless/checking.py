"""The exact check of a plan from anywhere, on the SIR inequalities themselves."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from exactlp import Deadline
from exactlp.rationals import fraction
from problems.wireless.assignment import find_powers, overload
from problems.wireless.decibels import to_decibels
from problems.wireless.plan import Plan, fitting


@dataclass(frozen=True, kw_only=True)
class Audit:
    """`claimed` and `served` count receivers."""

    claimed: int
    served: int
    claimed_revenue: Fraction
    served_revenue: Fraction
    #: Receivers whose SIR is below their threshold, the worst first.
    failing: tuple[str, ...]
    #: By how many dB the worst one falls short: 0 if none does, and infinity if it has no signal.
    worst_violation: float
    #: Receivers that meet their threshold, but find their channel full.
    crowded_out: tuple[str, ...]
    #: Transmitters with a power that the problem does not allow.
    bad_powers: tuple[str, ...]
    #: Whether any allowed powers could serve all that is claimed. None if time ran out first.
    servable: bool | None
    #: If none could: receivers that cannot all be served as assigned.
    conflict: tuple[str, ...]

    @property
    def passed(self) -> bool:
        """Whether every claimed receiver is served, at allowed powers."""
        return self.served == self.claimed and not self.bad_powers

    def to_json(self) -> dict[str, Any]:
        """The fields, as `--json` writes them."""
        revenues = {"claimed_revenue": str(self.claimed_revenue), "served_revenue": str(self.served_revenue)}
        worst = self.worst_violation if math.isfinite(self.worst_violation) else None
        return asdict(self) | revenues | {"worst_violation": worst, "passed": self.passed}


def audit(plan: Plan, *, time_limit: float | None = 60) -> Audit:
    """Judge every claim in rationals. `time_limit` is for the question whether other powers would do."""
    problem, services, network = plan.problem, plan.services, plan.problem.network
    margins = [
        wanted / (problem.threshold(profile) * unwanted)
        for (wanted, unwanted), profile in zip(
            problem.sides(services, plan.powers, plan.powers), services.profile.tolist(), strict=True
        )
    ]
    failing = sorted((k for k, margin in enumerate(margins) if margin < 1), key=margins.__getitem__)
    passing = services.take(np.setdiff1d(np.arange(services.size), failing))
    granted = fitting(problem, passing)
    allowed = [problem.allows(emitter, power) for emitter, power in enumerate(plan.powers)]

    conflict, servable = overload(problem, services), True
    if conflict is None and (failing or not all(allowed)):
        answer = find_powers(problem, services, deadline=Deadline(time_limit))
        conflict, servable = answer.conflict, answer.powers is not None

    def names(receivers: Any) -> tuple[str, ...]:
        return tuple(network.receivers[t] for t in receivers)

    return Audit(
        claimed=services.size,
        served=int(granted.sum()),
        claimed_revenue=plan.revenue,
        served_revenue=fraction(problem.revenue_of(passing.receiver[granted])),
        failing=names(services.receiver[failing]),
        worst_violation=-to_decibels(margins[failing[0]]) if failing else 0.0,
        crowded_out=names(passing.receiver[~granted]),
        bad_powers=tuple(
            name for b, name in enumerate(network.transmitters) if not all(allowed[b :: problem.transmitters])
        ),
        servable=False if conflict is not None else servable or None,
        conflict=() if conflict is None else names(np.sort(services.receiver[conflict])),
    )
