"""A bound that is shown never passes the optimum."""

import random
import re
from fractions import Fraction

import pytest

import bnc
from bnc.cli.main import main
from bnc.figures import bound_text


def test_a_bound_is_rounded_outward_by_less_than_its_last_digit():
    rng = random.Random(0)
    for _ in range(500):
        value, digits = rng.uniform(-1, 1) * 10.0 ** rng.randint(-30, 30), rng.randint(3, 15)
        low, high = (Fraction(bound_text(value, maximize, digits)) for maximize in (False, True))
        assert low <= value <= high and high - low <= abs(value) * 10.0 ** (1 - digits)
        assert float(bound_text(value, None)) == value


@pytest.mark.parametrize(("sense", "value"), [("Minimize", 1234567899999996), ("Maximize", 1234567890000004)])
def test_every_output_rounds_outward(sense, value, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "m.lp").write_text(f"{sense}\n {value} x\nSubject To\n x = 1\nEnd\n")
    assert main(["solve", "m.lp", "--exact", "--report", "r.html"]) == 0
    summary, progress = capsys.readouterr()
    page = re.sub("<[^>]*>", " ", (tmp_path / "r.html").read_text())
    number = r"([\d.]+(?:e\+\d+)?)"
    shown = [
        re.search(rf"bound: +{number}", summary)[1],
        progress.splitlines()[-1].split()[4],
        re.search(rf"bound +{number}", page)[1],
        re.search(rf"bound {number}", repr(bnc.solve(bnc.read("m.lp"), exact=True)))[1],
    ]
    sign = 1 if sense == "Maximize" else -1
    assert all(0 <= sign * (Fraction(text) - value) < 1e-8 * value for text in shown), shown
