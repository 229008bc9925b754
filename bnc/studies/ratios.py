"""One setting against the baseline: a ratio, its confidence interval, and a paired test.

Runs are paired by instance and seed, and compared by the logarithm of their ratio. The seeds of one instance
are not independent instances, so they are averaged first, and Student's t is taken over the instances' means.
These vary with the seeds and with the instances, so the interval covers both. With a single instance the
seeds are the sample, and the verdict speaks of that instance alone.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean

CONFIDENCE = 0.95
#: Logarithms that are closer than this differ by rounding.
_EQUAL = 1e-12
_LARGEST_LOGARITHM = 700.0


@dataclass(frozen=True, kw_only=True)
class Ratio:
    """A setting's "work", "time" or "nodes" over the baseline's: below 1, it needs less."""

    setting: str
    measure: str
    #: The geometric mean over the instances, each the geometric mean over its seeds.
    ratio: float
    #: The 95 % confidence interval, and the paired t-test's two-sided p-value. None for one pair of runs.
    low: float | None
    high: float | None
    p_value: float | None
    instances: int
    pairs: int
    #: The pairs in which a run is not solved.
    unsolved: int
    #: "better", "worse", "within the noise", "no difference" or "too few runs to tell".
    verdict: str


def paired_ratio(
    setting: str, measure: str, instances: Sequence[Sequence[tuple[float, float]]], unsolved: int = 0
) -> Ratio:
    """`instances` holds, for each seed of each instance, the setting's and the baseline's value, above 0."""
    from scipy import stats

    groups = instances if len(instances) > 1 else [[pair] for pair in instances[0]]
    own, baseline = ([fmean(math.log(pair[k]) for pair in group) for group in groups] for k in (0, 1))
    differences = [a - b for a, b in zip(own, baseline, strict=True)]
    mean, pairs = fmean(differences), [pair for instance in instances for pair in instance]
    low = high = p_value = None
    if len(groups) < 2:
        verdict = "too few runs to tell"
    else:
        if max(differences) - min(differences) < _EQUAL:  # the test would divide by a variance of zero
            low = high = mean
            p_value = float(abs(mean) < _EQUAL)
        else:
            test = stats.ttest_rel(own, baseline)
            low, high = test.confidence_interval(CONFIDENCE)
            p_value = float(test.pvalue)
        if p_value < 1 - CONFIDENCE:
            verdict = "better" if mean < 0 else "worse"
        else:
            verdict = "no difference" if all(a == b for a, b in pairs) else "within the noise"
        low, high = (math.exp(end) if end < _LARGEST_LOGARITHM else math.inf for end in (low, high))
    return Ratio(
        setting=setting,
        measure=measure,
        ratio=math.exp(mean),
        low=low,
        high=high,
        p_value=p_value,
        instances=len(instances),
        pairs=len(pairs),
        unsolved=unsolved,
        verdict=verdict,
    )
