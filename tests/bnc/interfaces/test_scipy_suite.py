"""SciPy's own tests of `milp`, from the installed package, with `bnc.milp` in its place."""

import warnings

import pytest
import scipy.optimize

import bnc

with warnings.catch_warnings(action="ignore", category=pytest.PytestUnknownMarkWarning):
    from scipy.optimize.tests import test_milp as suite

SKIPPED = {
    "test_milp_options": "it looks for the words of HiGHS's log",
    "test_large_numbers_gh20116": "SciPy expects it to fail: no feasible point passes its strict `A @ x < b`",
}
#: SciPy marks these as slow.
SLOW = {"test_milp_6", "test_mip_rel_gap_passdown", "test_milp_timeout_16545"}
#: SciPy's tests expect HiGHS's number for each status, after the sentence that bnc's message has too.
NUMBERS = {"optimal": 7, "infeasible": 8, "unbounded": 10, "time_limit": 13, "node_limit": 14}


def milp(*arguments, **keywords):
    answer = bnc.milp(*arguments, **keywords)
    answer.message = answer.message.replace("(bnc", f"(HiGHS Status {NUMBERS[answer.result.status]}")
    return answer


def cases():
    for name in filter(lambda name: name.startswith("test_"), vars(suite)):
        marks = [pytest.mark.skip(reason=SKIPPED[name])] if name in SKIPPED else []
        marks += [pytest.mark.soak] * (name in SLOW)
        lists = [
            m.args[1] for m in getattr(getattr(suite, name), "pytestmark", []) if m.name == "parametrize"
        ]
        yield from (pytest.param(name, values, marks=marks, id=name) for values in (lists or [[()]])[0])


@pytest.mark.parametrize(("name", "arguments"), list(cases()))
def test_scipy(name, arguments, monkeypatch):
    monkeypatch.setattr(suite, "milp", milp)
    monkeypatch.setattr(scipy.optimize, "milp", milp)
    getattr(suite, name)(*arguments)
