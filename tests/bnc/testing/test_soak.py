"""The kit on every registered separator, as `bnc test-separator` runs it."""

import hypothesis
import pytest

from bnc.plugins.registry import plugin_class, separator_names
from bnc.testing import Case, check_separator

WITH_STRATEGY = [name for name in separator_names() if hasattr(plugin_class(name), "strategy")]


@pytest.mark.soak
@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("name", separator_names())
def test_the_kit_passes_at_its_default_size(name, seed):
    report = check_separator(name, seed=seed)
    print(report)
    assert report.optima > 0


@pytest.mark.parametrize("examples", [15, pytest.param(1000, marks=pytest.mark.soak)])
@pytest.mark.parametrize("name", WITH_STRATEGY)
def test_a_strategy_makes_cases(name, examples):
    @hypothesis.settings(
        max_examples=examples,
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=list(hypothesis.HealthCheck),
    )
    @hypothesis.given(plugin_class(name).strategy())
    def make(case):
        assert isinstance(case, Case) and case.plugin.name == name

    make()
