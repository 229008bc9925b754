import itertools
from fractions import Fraction

import pytest


class Reference:
    """The objectives straight from their definitions, on sets."""

    @staticmethod
    def value(instance, chosen, objective="capacity", cover=False, alpha=None):
        """None if the plan is infeasible."""
        reach = [set(column.nonzero()[0].tolist()) for column in instance.covers.T]
        crowds = [len(set().union(*(reach[j] for j in chosen if i in reach[j]))) for i in set().union(*reach)]
        if (cover or objective == "fairness") and not all(crowds):
            return None
        if objective == "capacity":
            return sum(Fraction(1, crowd) for crowd in crowds if crowd)
        if objective == "fairness":
            return Fraction(1, max(crowds))
        pairs = [(reach[j], reach[k]) for j, k in itertools.combinations(chosen, 2)]
        if objective == "tradeoff":
            cost = sum(Fraction(str(instance.costs[j])) for j in chosen)
            return sum(Fraction(len(a ^ b), len(a | b)) for a, b in pairs if a | b) - Fraction(alpha) * cost
        shared = [
            len(a & b) * (Fraction(1, len(a | b)) - Fraction(1, len(a)) - Fraction(1, len(b)))
            for a, b in pairs
            if a & b
        ]
        return sum(bool(reach[j]) for j in chosen) + sum(shared)

    @classmethod
    def optimum(cls, instance, **goal):
        sites = range(len(instance.sites))
        plans = itertools.chain(*(itertools.combinations(sites, size) for size in range(len(sites) + 1)))
        return max(value for plan in plans if (value := cls.value(instance, plan, **goal)) is not None)

    @classmethod
    def value_of(cls, instance, plan, **goal):
        return cls.value(instance, [instance.sites.index(site) for site in plan.sites], **goal)


@pytest.fixture(scope="session")
def reference():
    return Reference
