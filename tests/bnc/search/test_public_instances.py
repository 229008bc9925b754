import csv
from fractions import Fraction

import pytest

import bnc

QUICK = [
    "p0033",
    "p0201",
    "p0282",
    "lseu",
    "stein27",
    "egout",
    "flugpl",
    "enigma",
    "misc03",
    "mod008",
    "rgn",
    "khb05250",
]


def listed(folder):
    with open(folder / "optima.csv") as file:
        return {row["file"]: row for row in csv.DictReader(file)}


@pytest.mark.parametrize("name", QUICK)
def test_miplib_optima(shared_data, name):
    model = bnc.read(shared_data / "miplib3" / f"{name}.mps.gz")
    optimum = Fraction(listed(shared_data / "miplib3")[f"{name}.mps.gz"]["objective"])
    result = bnc.solve(model, time_limit=60)
    assert result.status == "optimal"
    assert result.bound <= optimum <= result.objective <= optimum + abs(optimum) / 10**6
    assert bnc.check_solution(model, result.values).feasible


@pytest.mark.parametrize("exact", [False, True])
def test_traps(shared_data, exact):
    for name, row in listed(shared_data / "traps").items():
        if exact or row["needs_exact_flag"] in ("no", "0", "false", ""):
            result = bnc.solve(bnc.read(shared_data / "traps" / name), exact=exact)
            assert (name, result.status) == (name, row["status"])
            assert result.objective == (Fraction(row["objective"]) if row["objective"] else None), name
