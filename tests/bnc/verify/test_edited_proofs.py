"""Real certificates, edited at random, are refused or still say something true. SCIP's pass as they are."""

import collections
import math
import os
import random
import re
import shutil
import subprocess
from fractions import Fraction

import pytest

import bnc
from bnc.verify import verify
from tests.bnc.certificates.proofs import HiddenRows
from tests.bnc.search.oracle import Program

pytestmark = pytest.mark.filterwarnings("ignore::bnc.Notice")
SCIP = os.environ.get("SCIP") or shutil.which("scip")
NUMBER = re.compile(r"-?\d+(/\d+)?")


def overclaim(text, random):
    """The same steps, for a bound past the optimum or for infeasibility, with no solution to refute it."""
    sense = re.search(r"OBJ\s+(min|max)", text)[1]
    head, optimum, steps = re.fullmatch(r"(.*)RTP range (\S+) .*?(DER.*)", text, re.DOTALL).groups()
    better = Fraction(optimum) + Fraction(1 if sense == "min" else -1, random.choice([1, 10**12]))
    claim = random.choice(["infeas", f"range {better} inf" if sense == "min" else f"range -inf {better}"])
    return f"{head}RTP {claim}\nSOL 0\n" + steps.replace(f" {optimum} OBJ", f" {better} OBJ")


def edit_a_word(text, random):
    lines = [line.split() for line in text.splitlines() if line.strip()]
    line = random.choice(lines)
    k = random.randrange(len(line))
    if NUMBER.fullmatch(line[k]):
        value = Fraction(line[k])
        line[k] = str(random.choice([0, -value, value + 1, value - 1, value + Fraction(1, 10**20)]))
    else:
        line[k] = random.choice(["G", "L", "E", "lin", "rnd", "min", "max", "OBJ", "lazy0"])
    return "\n".join(map(" ".join, lines))


def edit_reasons(text, random):
    """Some steps get another reason. An unfinished one has the checker itself look for a proof."""
    earlier = iter(range(int(re.search(r"CON (\d+)", text)[1]), 10**6))

    def another(reason):
        index = next(earlier)
        if random.random() < 0.7:
            return reason[0]
        some = random.sample(range(index), random.randint(0, index))
        bounds = [f"L 0 {i} 0" for i in some[:2]]
        return random.choice(
            [
                "{ asm }",
                "{ sol }",
                f"{{ lin incomplete {' '.join(map(str, some))} }}",
                f"{{ rnd incomplete {' '.join(map(str, some))} }}",
                reason[0].replace("lin", f"lin weak {{ {len(bounds)} {' '.join(bounds)} }}"),
            ]
        )

    return re.sub(r"\{.*\}", another, re.sub(r"\} \d+$", "} -1", text, flags=re.MULTILINE))


def assert_true(verdict, status, optimum):
    if verdict.infeasible:
        assert status == "infeasible"
    elif status == "infeasible":
        assert None in (verdict.lower, verdict.upper)
    else:
        assert verdict.lower is None or verdict.lower <= optimum
        assert verdict.upper is None or verdict.upper >= optimum


@pytest.mark.parametrize("seeds", [range(15), pytest.param(range(15, 300), marks=pytest.mark.soak)])
def test_an_edited_certificate_is_refused_or_true(tmp_path, seeds):
    path, outcomes = tmp_path / "proof.vipr", collections.Counter()
    for seed in seeds:
        program, generator = Program(seed), random.Random(seed)
        (status, optimum), lazy = program.answer(), HiddenRows(program)
        is_lazy = seed % 2 and -math.inf not in program.lower
        model = lazy.model if is_lazy else program.model()
        if status == "unbounded":
            continue
        bnc.solve(model, plugins=[lazy] * is_lazy, certificate=path)
        original = path.read_text()
        for _ in range(30):
            text = original
            if status == "optimal" and generator.random() < 0.5:
                text = overclaim(text, generator)
            for edit in generator.choice([[edit_a_word], [edit_reasons], [edit_reasons, edit_a_word]]):
                text = edit(text, generator)
            path.write_text(text)
            try:
                verdict = verify(path, model=model, check_row=lazy.has, check_solution=program.holds_at)
            except bnc.InputError:
                outcomes["malformed"] += 1
                continue
            outcomes["completed" if verdict.completed else verdict.valid] += 1
            if verdict:
                assert_true(verdict, status, optimum)
    assert len(outcomes) == 4 and min(outcomes.values()) >= 10


@pytest.mark.skipif(not SCIP, reason="needs the program scip, built for exact solving")
@pytest.mark.parametrize("name", ["p0033", "egout", "flugpl"])
def test_the_certificates_of_scip_pass(shared_data, tmp_path, name):
    model = shared_data / "miplib3" / f"{name}.mps.gz"
    settings = "set exact enable TRUE set presolving emphasis off set certificate filename c.vipr"
    subprocess.run([SCIP, "-c", f"{settings} read {model} optimize quit"], cwd=tmp_path, check=True)
    verdict = verify(tmp_path / "c.vipr", model=model)
    assert verdict.completed and verdict.lower == verdict.upper == bnc.solve(bnc.read(model), gap=0).objective
