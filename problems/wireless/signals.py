"""Useful and interfering signals in doubles, with an error small enough to decide all but near-ties.

Signals are relative to the noise. Every sum here has terms of one sign only, so nothing cancels, and a
computed sum is within the relative `SLACK` / 4 of the exact one at the sizes that a network may have.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bnc.kernels import compiled
from exactlp.rationals import Flags, Floats, Indices

SLACK = 1e-11
METRES_PER_MICROSECOND = 299.792458


class Windows(NamedTuple):
    """Which signals add up. All arrays are receivers x transmitters.

    At receiver t, the signals arrive in the order `order[t]`, and b's has the place `place[t, b]`. Locking on
    to the signal in place k makes those in the places from k up to `stop[t, k]` useful. A window is `maximal`
    if its first signal is heard and no other window contains it: only those need be considered.
    """

    order: Indices
    place: Indices
    stop: Indices
    maximal: Flags

    @classmethod
    def of(cls, heard: Flags, distances: Floats | None = None, guard_interval: float = 0) -> Windows:
        """Without distances, each signal is a window of its own."""
        order = np.tile(np.arange(heard.shape[1], dtype=np.int32), (len(heard), 1))
        if distances is None:
            return cls(order, order, order + 1, heard)
        delays = distances / METRES_PER_MICROSECOND
        order = np.argsort(delays, axis=1, kind="stable").astype(np.int32)
        arrivals = np.take_along_axis(delays, order, axis=1)
        place, stop = np.empty_like(order), np.empty_like(order)
        for t, row in enumerate(arrivals):
            place[t] = np.searchsorted(row, delays[t])  # signals that arrive together share the first place
            stop[t] = np.searchsorted(row, row + guard_interval, side="right")
        audible = np.take_along_axis(heard, order, axis=1)
        reached = np.maximum.accumulate(np.where(audible, stop, 0), axis=1)
        maximal = np.empty_like(heard)
        np.put_along_axis(maximal, order, np.diff(reached, axis=1, prepend=0) > 0, axis=1)
        return cls(order, place, stop, maximal)

    def useful(self, receivers: Indices, servers: Indices) -> Flags:
        """For each pair of a receiver and its server, which transmitters are useful."""
        first = self.place[receivers, servers]
        places = self.place[receivers]
        return (places >= first[:, None]) & (places < self.stop[receivers, first][:, None])


def ratios(strength: Floats, windows: Windows, useful: Floats, interfering: Floats) -> Floats:
    """The SIR of each receiver on each server and channel: receivers x transmitters x channels.

    Useful signals are sent at the powers `useful`, and the others at `interfering`: both are transmitters x
    channels, as fractions of the maximum.
    """
    result = np.empty((*strength.shape, useful.shape[1]))
    _ratios(strength, windows, np.array(useful), np.array(interfering), result)
    return result


@compiled
def _ratios(strength: Floats, windows: Windows, useful: Floats, interfering: Floats, result: Floats) -> None:
    size = strength.shape[1]
    after, tail, ratio = np.zeros(size + 1), np.zeros(size + 1), np.empty(size)
    for t in range(len(strength)):
        order = windows.order[t]
        for channel in range(useful.shape[1]):
            for k in range(size - 1, -1, -1):
                after[k] = after[k + 1] + strength[t, order[k]] * interfering[order[k], channel]
            # A window is `tail[k]`, from k to the pivot, plus `head`, from the pivot on: no subtraction.
            before, head, pivot, reached = 1.0, 0.0, 0, 0
            for k in range(size):
                stop = windows.stop[t, k]
                if k >= pivot:
                    head, pivot, reached, tail[stop] = 0.0, stop, stop, 0.0
                    for j in range(stop - 1, k - 1, -1):
                        tail[j] = tail[j + 1] + strength[t, order[j]] * useful[order[j], channel]
                while reached < stop:
                    head += strength[t, order[reached]] * useful[order[reached], channel]
                    reached += 1
                ratio[k] = (tail[k] + head) / (before + after[stop])
                before += strength[t, order[k]] * interfering[order[k], channel]
            for b in range(size):
                result[t, b, channel] = ratio[windows.place[t, b]]
