"""A rounding error, which a search's margin covers, is told from a wrong row."""

import json
import math

import pytest

import bnc
from bnc.cli.main import main
from bnc.testing import Case, Failure, check_lazy_constraint, check_separator

KNAPSACK = bnc.Model([7, 6, 5], [[5, 5, 5]], row_upper=12, upper=1, integer=True, maximize=True)
NEARLY_TWO_PI = math.nextafter(2 * math.pi, 0)


def at_most_two(side):
    def cardinality(node):
        if node.x.sum() > 2.01:
            yield bnc.Cut([0, 1, 2], [math.pi] * 3, upper=side)

    return cardinality


def rounded(node):
    return at_most_two(NEARLY_TWO_PI)(node)


def test_the_strict_verdict_is_the_default_and_names_the_rounding():
    with pytest.raises(Failure, match="by a rounding error") as found:
        check_separator(rounded, KNAPSACK)
    assert (found.value.kind, found.value.rounding) == ("invalid", True)
    report = check_separator(rounded, KNAPSACK, allow_rounding=True)
    assert report.rounded > 0 and report.optima == 1 and "only with the margin" in str(report)


@pytest.mark.parametrize("allow_rounding", [False, True])
def test_an_error_past_the_margin_is_wrong_even_beside_a_rounded_cut(allow_rounding):
    def both(node):
        return [*rounded(node), *at_most_two(2 * math.pi - 1e-7)(node)]

    with pytest.raises(Failure) as found:
        check_separator(both, KNAPSACK, allow_rounding=allow_rounding)
    assert (found.value.kind, found.value.rounding) == ("invalid", False)


class AtMostOne(bnc.LazyConstraint):
    def __init__(self, side):
        self.side = side

    def check(self, candidate):
        if candidate.x.sum() > 1:
            yield bnc.Cut([0, 1, 2], [math.pi] * 3, upper=self.side)


def test_lazy_rows_have_their_own_smaller_margin():
    nearly, wrong = AtMostOne(math.nextafter(math.pi, 0)), AtMostOne(math.pi - 1e-9)
    for constraint, allow_rounding in ((nearly, False), (wrong, False), (wrong, True)):
        with pytest.raises(Failure) as found:
            check_lazy_constraint(constraint, KNAPSACK, allow_rounding=allow_rounding)
        assert (found.value.kind, found.value.rounding) == ("invalid", constraint is nearly)
    case = Case(KNAPSACK, nearly, lazy=AtMostOne(math.pi))
    assert check_lazy_constraint(cases=case, allow_rounding=True).optima == 1


def test_the_command_has_the_flag(tmp_path):
    bnc.write(KNAPSACK, model := tmp_path / "k.lp")
    command = ["test-separator", f"{__file__}:rounded", "--model", str(model), "--json", str(tmp_path / "o")]
    assert main(command) == 1 and json.loads((tmp_path / "o").read_text())["failure"]["rounding"]
    assert main([*command, "--allow-rounding"]) == 0
