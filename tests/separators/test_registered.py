"""Every registered separator goes through the testing kit. `BNC_KIT_EXAMPLES` sets a greater effort."""

import os

import pytest

import bnc
from bnc.plugins.registry import plugin_class, separator_names
from bnc.testing import check_lazy_constraint, check_separator

EXAMPLES = int(os.environ.get("BNC_KIT_EXAMPLES", "40"))


def test_separators_are_registered():
    assert {"gomory", "mir", "knapsack-cover", "clique", "subtour"} <= set(separator_names())


@pytest.mark.parametrize("name", separator_names())
def test_a_registered_separator_passes_the_kit(name):
    kind = plugin_class(name)
    assert kind.name == name and kind.__doc__
    report = check_separator(name, examples=EXAMPLES, tighten_global=True)
    print(report)
    assert report.optima > 0
    if issubclass(kind, bnc.LazyConstraint):
        print(check_lazy_constraint(name, examples=EXAMPLES // 5 + 1))
