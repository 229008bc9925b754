"""An instance with an objective and several channels.

On each channel, a point competes with every point of the sites that cover it there. It takes the channel on
which that crowd is smallest. A site may now be worth having although others cover all its points, and so may
two equal sites. So the rules for lean plans do not hold.
"""

from __future__ import annotations

import numbers
from functools import cached_property
from typing import Any

import numpy as np

from bnc import InputError
from exactlp.rationals import Flags, Floats, Indices, Rational
from problems.wlan.choices import CHANNEL_OBJECTIVES, MOST_CHANNELS, OBJECTIVES
from problems.wlan.instance import Instance, best_crowds
from problems.wlan.problem import Problem


def problem_of(
    instance: Instance, objective: str, cover: bool, alpha: Any, constrained: bool, channels: Any
) -> Problem:
    """The problem for this many channels. None is one."""
    if channels is not None and not (
        isinstance(channels, numbers.Integral) and 1 <= int(channels) <= MOST_CHANNELS
    ):
        raise InputError(f"--channels must be a whole number from 1 to {MOST_CHANNELS}, not {channels!r}")
    if channels in (None, 1):
        return Problem(instance, objective, cover, alpha, constrained)
    if objective in OBJECTIVES and objective not in CHANNEL_OBJECTIVES:
        allowed = " and ".join(CHANNEL_OBJECTIVES)
        raise InputError(f"--objective {objective} is for one channel; --channels goes with {allowed}")
    return ChannelProblem(instance, objective, cover, alpha, constrained, int(channels))


class ChannelProblem(Problem):
    """Several channels. A plan is a channel for each site, or 0."""

    def __init__(
        self, instance: Instance, objective: str, cover: bool, alpha: Any, constrained: bool, channels: int
    ) -> None:
        super().__init__(instance, objective, cover, alpha, constrained)
        self.channels, self.lean = channels, False

    @cached_property
    def undominated(self) -> Flags:
        return np.asarray(self.groups.size > 0)

    def binaries(self, plan: Indices) -> Flags:
        return np.append(plan > 0, plan[:, None] == np.arange(1, self.channels + 1))

    def plan_at(self, x: Floats) -> Indices:
        """A site that is on without a channel, as in a start from one channel, takes the first."""
        return np.asarray((self.by_site(x).argmax(axis=1) + 1) * (x[: self.num_sites] > 0.5))

    def by_site(self, x: Floats) -> Floats:
        """sites x channels: those entries of a vector over the model's variables."""
        return x[self.num_sites : self.num_sites * (self.channels + 1)].reshape(self.num_sites, -1)

    def crowds(self, plan: Indices) -> Indices:
        """For each group, its crowd on its best channel; 0 if it is not covered."""
        return best_crowds(self.groups.crowds_by_channel(plan))

    def part_values(self, chosen: Any) -> list[Rational]:
        return self.crowd_values(self.crowds(chosen), True)

    def repaired(self, chosen: Any, liking: Floats | None = None) -> Any:
        """A feasible plan near `chosen`. Unless a constraint may object, it has no idle site."""
        plan = chosen.astype(np.int64)
        if self.cover:
            plan[super().repaired(plan > 0) & (plan == 0)] = 1
        return plan if self.constrained else self._without_idle_sites(plan)

    def _without_idle_sites(self, plan: Indices) -> Indices:
        """A site is idle if each of its points has another site on its best channel, or an equal channel."""
        groups = self.groups
        by_channel = groups.crowds_by_channel(plan)
        sites = sorted(np.flatnonzero(plan).tolist(), key=lambda site: -groups.size[site])
        for site in sites:
            own, channel = groups.covers[:, site], plan[site]
            crowds = by_channel[:, own]
            is_best = crowds == best_crowds(crowds)
            is_alone = groups.covers[own][:, plan == channel].sum(axis=1) == 1
            if not (is_alone & is_best[channel - 1] & (is_best.sum(axis=0) == 1)).any():
                plan[site] = 0
                by_channel[channel - 1] = groups.crowds(plan == channel)
        # A smaller crowd may have drawn the points of a site that was kept earlier.
        return plan if np.count_nonzero(plan) == len(sites) else self._without_idle_sites(plan)
