import gzip
import itertools
import json
import math
import random
import subprocess
import sys
import tracemalloc
from fractions import Fraction

import pytest

import bnc
from bnc.cli.main import main
from bnc.verify import verify

# min x + y over 2x + 2y >= 3, with x and y whole and not negative. The split is on x <= 1 or x >= 2.
PROOF = """% a comment
VER 1.0
VAR 2 x y
INT 2 0 1
OBJ min 2 0 1 1 1
CON 3 2
lx G 0 1 0 1
ly G 0 1 1 1
c G 3 2 0 2 1 2
RTP range 2 2
SOL 1
best 1 0 2
DER 5
left L 1 1 0 1 { asm } -1
right G 2 1 0 1 { asm } -1
low G 2 OBJ { rnd 1 2 1/2 } 7
high G 2 OBJ { lin 2 4 1 1 1 } 7
both G 2 OBJ { uns 5 3 6 4 } -1
"""
# The first branch needs its assumption, and the second is missing.
HALF = PROOF.replace("{ rnd 1 2 1/2 }", "{ lin 2 4 1 1 1 }")


def edit(text, *changes):
    for old, new in zip(changes[::2], changes[1::2], strict=True):
        assert text.count(old) == 1, old
        text = text.replace(old, new)
    return text


@pytest.fixture
def check(tmp_path):
    def run(content, **options):
        path = tmp_path / "proof.vipr"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return verify(path, **options)

    return run


def model(**changes):
    return bnc.Model([1, 1], [[2, 2]], 3, integer=True, variable_names="xy").replace(**changes)


def test_a_valid_proof_gives_its_claim(check):
    verdict = check(PROOF)
    assert (verdict.valid, verdict.lower, verdict.upper, verdict.steps) == (True, 2, 2, 5)
    assert str(verdict) == "verified: the optimum is 2 (5 steps)"


@pytest.mark.parametrize("name", ["cg", "infeasbb", "ip", "paper_eg3"])
def test_the_published_examples_pass(shared_data, name):
    assert verify(shared_data / "vipr" / f"{name}.vipr")


@pytest.mark.parametrize(
    "content",
    [
        gzip.compress(PROOF.encode()),
        PROOF.encode("utf-16"),
        PROOF.encode("utf-8-sig"),
        PROOF.replace("\n", "\r\n"),
        PROOF.replace("\n", "\r"),
        PROOF.partition("\n")[2].replace(" ", "\n"),
        PROOF.partition("\n")[2].replace("\n", " ").replace(" ", " " * 4099).rstrip(),
        edit(PROOF, "1.0", "1.1", "1/2", "0.5", "c G 3", "% why\nc G +30e-1", "range 2", "range 010/5"),
        edit(PROOF, "{ rnd 1 2 1/2 } 7", "{ rnd 2 2 1/2 3 0 } 7 global"),
        edit(PROOF, "high G", "%" + "long " * 30000 + "\nhigh G"),
    ],
    ids=range(10),
)
def test_other_spellings_pass(check, content):
    assert check(content).lower == 2


@pytest.mark.parametrize(
    ("changes", "step", "cause"),
    [
        (("lin 2 4 1 1 1", "lin 2 4 1 1 2"), "high", "coefficient 2 for y"),
        (("lin 2 4 1 1 1", "lin 2 4 1 1 -1"), "high", "wrong sign"),
        (("lin 2 4 1 1 1", "lin 2 4 1 6 1"), "high", "does not come before"),
        (("lin 2 4 1 1 1", "lin 2 4 1 7 1"), "high", "does not come before"),
        (("lin 2 4 1 1 1", "lin 3 4 1 1 1/2 1 1/2"), "high", "twice"),
        (("lin 2 4 1 1 1", "lin weak { 0 } 1 1 1"), "high", "completion gives x + y >= 0"),
        (("lin 2 4 1 1 1", "lin weak { 0 } 1 4 2"), "high", "needs an upper bound on x"),
        (("lin 2 4 1 1 1", "lin weak { 1 L 0 3 2 } 0"), "high", "does not imply"),
        (("lin 2 4 1 1 1", "lin weak { 1 L 0 6 2 } 0"), "high", "does not come before"),
        (("lin 2 4 1 1 1", "lin incomplete 3"), "high", "completion gives x + y >= 3/2"),
        (("lin 2 4 1 1 1", "lin incomplete 4", "high G", "high L"), "high", "no limit"),
        (("lin 2 4 1 1 1", "lin incomplete 4", "high G", "high E"), "high", "no limit"),
        (("rnd 1 2 1/2", "lin incomplete 4"), "both", "open assumption"),
        (("rnd 1 2 1/2", "lin weak { 1 L 0 4 2 } 0"), "both", "open assumption"),
        (("high G 2", "high E 2"), "high", "does not imply"),
        (("high G 2", "high L 2"), "high", "does not imply"),
        (("low G 2", "low G 3"), "low", "does not imply"),
        (("rnd 1 2 1/2", "lin 1 2 1/2"), "low", "does not imply"),
        (("rnd 1 2 1/2", "rnd 1 2 1/4"), "low", "fractional"),
        (("INT 2 0 1", "INT 1 0"), "low", "continuous"),
        (("1/2 } 7", "1/2 } 6"), "both", "last use"),
        (("1/2 } 7", "1/2 } 0"), "both", "last use"),
        (("left L 1", "left L 0"), "both", "integer split"),
        (("left L 1", "left E 1"), "both", "integer split"),
        (("left L 1 1 0 1", "left L 1 1 1 1"), "both", "integer split"),
        (("left L 1", "left L 3/2", "right G 2", "right G 5/2"), "both", "integer split"),
        (("uns 5 3 6 4", "uns 6 4 6 4"), "both", "integer split"),
        (("uns 5 3 6 4", "uns 2 3 6 4"), "both", "branch 2"),
        (("uns 5 3 6 4", "uns 5 3 2 4"), "both", "branch 2"),
        (("uns 5 3 6 4", "lin 1 6 1", "rnd 1 2 1/2", "asm"), "both", "open assumption"),
        (("uns 5 3 6 4", "uns 6 3 6 4", "rnd 1 2 1/2", "asm"), "both", "open assumption"),
        (("uns 5 3 6 4", "uns 6 4 6 3", "rnd 1 2 1/2", "asm"), "both", "open assumption"),
        (("low G 2", "low G 1", "both G 2", "both G 1"), "both", "the claim needs"),
        (("DER 5", "DER 6"), None, "5 of the 6 steps"),
        (("best 1 0 2", "best 1 0 1"), None, "violates c"),
        (("best 1 0 2", "best 2 0 3/2 1 1/2"), None, "integer x"),
        (("best 1 0 2", "best 1 0 3"), None, "no solution reaches"),
        (("SOL 1\nbest 1 0 2", "SOL 0"), None, "no solution reaches"),
        (("range 2 2", "range 3 inf"), None, "against the claim"),
        (("range 2 2", "range 2 1"), None, "empty"),
        (("range 2 2", "infeas"), None, "against the claim"),
    ],
)
def test_a_fault_is_found_at_its_step(check, changes, step, cause):
    text = edit(PROOF, *changes)
    verdict = check(text)
    assert not verdict and verdict.lower is None
    assert verdict.step_name == step and cause in verdict.fault
    if step:
        assert text.splitlines()[verdict.line - 1].startswith(step)
        assert verdict.step == verdict.line - 11


@pytest.mark.parametrize(
    "changes",
    [
        ("lin 2 4 1 1 1", "lin weak { 0 } 1 4 1"),
        ("lin 2 4 1 1 1 }", "lin weak { 2 L 0 4 2 U 0 3 1 } 1 1 999/1000 } }"),
        ("lin 2 4 1 1 1", "lin incomplete 4"),
        ("rnd 1 2 1/2", "rnd incomplete"),
        ("high G 2 OBJ { lin 2 4 1 1 1", "high G 1 0 { lin incomplete 3 4", "uns 5 3 6 4", "lin 1 5 1"),
    ],
)
def test_unfinished_steps_are_completed(check, changes):
    assert str(check(edit(PROOF, *changes))) == "verified: the optimum is 2 (5 steps, 1 of them completed)"


def test_an_incomplete_step_may_be_an_equation_or_a_contradiction(check):
    head = "VER 1.1 VAR 2 x y INT 0 OBJ min 0 CON 2 0 a G 1 2 0 1 1 1 b L {} 2 0 2 1 2 RTP {} SOL 0 DER 1 "
    equation = head.format(2, "range -inf inf") + "s E {} 2 0 3 1 3 {{ lin incomplete }} -1"
    assert check(equation.format(3)) and not check(equation.format(2))
    contradiction = "s G 1 0 { lin incomplete } -1"
    assert check(head.format(1, "infeas") + contradiction).infeasible
    assert not check(head.format(2, "infeas") + contradiction)


def test_the_last_step_may_be_left_out_where_global_bounds_give_the_claim(check):
    text = "VER 1.0 VAR 2 x y INT 1 0 OBJ min 2 0 2 1 -1 CON 2 2 a G 1 1 0 2 b L 3 1 1 1 RTP range -1 inf "
    text += "SOL 0 DER 1 up G 1 1 0 1 { rnd 1 0 1/2 } 2 global"
    assert check(text).lower == -1
    assert not check(edit(text, "rnd 1 0 1/2", "asm"))
    assert not check(edit(text, "range -1", "range -1/2"))


def test_a_missing_branch_leaves_its_assumption_open(check):
    assert "rests on step 4" in check(HALF).fault


def test_a_split_on_a_continuous_variable_is_rejected(check):
    assert "integer split" in check(edit(HALF, "INT 2 0 1", "INT 1 1")).fault


def cutoff_proof(sense, integers, coefficient, step, claim, solutions="SOL 1 s 1 0 1"):
    """One variable, fixed at 1."""
    return (
        f"VER 1.1 VAR 1 x INT {integers} OBJ {sense} 1 0 {coefficient} CON 1 0 c E 1 1 0 1 "
        f"RTP range {claim} {solutions} DER 1 cut {step} {{ sol }} -1"
    )


@pytest.mark.parametrize(
    ("sense", "integers", "coefficient", "step", "valid"),
    [
        ("min", "1 0", "2", "L 1 OBJ", True),
        ("min", "1 0", "2", "L 1 1 0 2", True),
        ("min", "1 0", "2", "L 1/2 OBJ", False),
        ("min", "1 0", "2", "G 2 OBJ", False),
        ("min", "1 0", "2", "E 2 OBJ", False),
        ("min", "1 0", "2", "L 2 1 0 3", False),
        ("min", "0", "2", "L 2 OBJ", True),
        ("min", "0", "2", "L 1 OBJ", False),
        ("min", "1 0", "1/2", "L 1/4 OBJ", False),
        ("max", "1 0", "2", "G 3 OBJ", True),
        ("max", "1 0", "2", "G 4 OBJ", False),
        ("max", "1 0", "2", "L 2 OBJ", False),
    ],
)
def test_cutoffs(check, sense, integers, coefficient, step, valid):
    assert check(cutoff_proof(sense, integers, coefficient, step, "-inf inf")).valid == valid


def test_a_cutoff_needs_a_solution(check):
    assert "has none" in check(cutoff_proof("min", "1 0", 2, "L 5 OBJ", "-inf inf", "SOL 0")).fault


def test_a_contradiction_under_a_cutoff_proves_no_more_than_the_solution(check):
    def proof(claim):
        text = cutoff_proof("min", "1 0", 2, "L 1 OBJ", claim).replace("DER 1", "DER 2")
        return text + " none G 1 0 { lin 2 0 2 1 -1 } -1"

    assert check(proof("2 2"))
    assert not check(proof("3 inf"))
    assert not check(proof("2 2").replace("range 2 2", "infeas"))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        (("VER 1.0", "VER 2.0"), "line 2: version"),
        (("VER 1.0", "NAME p0033"), "not a VIPR certificate"),
        (("VAR 2", "VAR 999999999999"), "limit"),
        (("CON 3", "CON 2"), "expected RTP"),
        (("DER 5", "DER 4"), "follows the last"),
        (("c G 3 2 0 2 1 2", "c G 3 2 0 2 0 2"), "twice"),
        (("c G 3 2 0 2 1 2", "c G 3 2 0 2 2 2"), "no variable 2"),
        (("lin 2 4 1 1 1", "lin 2 -2 1 1 1"), "index"),
        (("1/2", "1/0"), "not a number"),
        (("1/2", "nan"), "not a number"),
        (("1/2", "1e999999999"), "exponent"),
        (("1/2", "1" * 3_000_000), "limit"),
        (("RTP", " " * 3_000_000 + "RTP"), "limit"),
        (("{ rnd", "{ magic"), "expected asm"),
    ],
    ids=range(14),
)
def test_a_malformed_file_is_bad_input(check, changes, cause):
    with pytest.raises(bnc.InputError, match=cause):
        check(edit(PROOF, *changes))


def test_no_truncated_file_passes(check):
    packed = gzip.compress(PROOF.encode())
    for content in [PROOF[:n] for n in range(len(PROOF) - 1)] + [packed[:n] for n in range(len(packed))]:
        try:
            assert not check(content)
        except bnc.InputError as error:
            assert "proof.vipr" in str(error)


@pytest.mark.parametrize(
    ("changes", "optimum"),
    [
        ({}, 2),
        ({"offset": "1/3"}, Fraction(7, 3)),
        ({"maximize": True, "cost": [-1, -1], "offset": 5}, 3),
        ({"variable_names": "ab"}, 2),
        ({"cost": ["0.7", "0.7"], "offset": 1}, Fraction(12, 5)),
        ({"matrix": [["-0.2", "-0.2"]], "row_lower": -math.inf, "row_upper": "-0.3"}, 2),
        ({"matrix": [[0, 0], [1, 1], [4, 4]], "row_lower": [-1, 1, 6], "row_upper": math.inf}, 2),
        ({"lower": "-1/2"}, 2),
    ],
)
def test_the_same_model_in_another_form_passes(check, changes, optimum):
    verdict = check(PROOF, model=model(**changes))
    assert verdict.lower == verdict.upper == optimum


@pytest.mark.parametrize(
    "changes",
    [
        {"cost": [1, 2]},
        {"cost": [-1, -1]},
        {"cost": [0, 0]},
        {
            "cost": [1, 1, 0],
            "matrix": [[2, 2, 0]],
            "lower": 0,
            "upper": 9,
            "integer": 1,
            "variable_names": "xyz",
        },
        {"maximize": True},
        {"integer": [True, False]},
        {"row_lower": 2},
        {"row_lower": "3.00000000000000000001"},
        {"row_upper": 9},
        {"matrix": [[2, 3]]},
        {"matrix": [[-2, -2]], "row_lower": -3},
        {"matrix": [[2, 2], [0, 0]], "row_lower": [3, 1], "row_upper": math.inf},
        {"lower": [0, -1]},
        {"upper": 1},
    ],
)
def test_another_model_is_rejected(check, changes):
    assert "another model" in check(PROOF, model=model(**changes)).fault


@pytest.mark.parametrize("names", ["y x", "t_y t_x"])
def test_variables_are_matched_by_name_and_a_range_as_two_rows(check, names):
    text = f"VER 1.0 VAR 2 {names} INT 0 OBJ max 1 0 -1 CON 2 0 a L 2 2 0 1 1 2 b G 1/2 2 0 1/2 1 1 "
    text += "RTP range -2 inf SOL 1 s 1 0 2 DER 0"
    ranged = bnc.Model([0, 1], [[2, 1]], 1, 2, lower=-math.inf, variable_names="xy")
    verdict = check(text, model=ranged)
    assert (verdict.valid, verdict.lower, verdict.upper) == (True, None, 2)
    assert not check(text, model=ranged.replace(variable_names="yx"))


def enumeration_proof(cost, rows):
    """Minimise over binaries with rows (a, b) for a x >= b, by splitting until every variable is fixed."""
    size = len(cost)

    def terms(values):
        return " ".join([str(len(values)), *(f"{j} {a}" for j, a in enumerate(values))])

    def dot(a, x):
        return sum(p * q for p, q in zip(a, x, strict=True))

    feasible = [x for x in itertools.product((0, 1), repeat=size) if all(dot(a, x) >= b for a, b in rows)]
    best = min(feasible, key=lambda x: dot(cost, x), default=None)
    goal = "G 1 0" if best is None else f"G {dot(cost, best)} OBJ"
    lines = [f"b {'GL'[v]} {v} 1 {j} 1" for j in range(size) for v in (0, 1)]
    lines += [f"r G {b} {terms(a)}" for a, b in rows]
    given = len(lines)

    def add(line):
        lines.append(f"s {line} -1")
        return len(lines) - 1

    def prove(x, limits):
        if (j := len(x)) < size:
            down = add(f"L 0 1 {j} 1 {{ asm }}")
            left = prove([*x, 0], [*limits, (2 * j, down)])
            up = add(f"G 1 1 {j} 1 {{ asm }}")
            return add(f"{goal} {{ uns {left} {down} {prove([*x, 1], [*limits, (up, 2 * j + 1)])} {up} }}")
        broken = next((i for i, (a, b) in enumerate(rows) if dot(a, x) < b), None)
        weights = cost if broken is None else [-a for a in rows[broken][0]]
        used = [f"{limits[j][w < 0]} {w}" for j, w in enumerate(weights)]
        used += [] if broken is None else [f"{2 * size + broken} 1"]
        return add(f"{goal} {{ lin {len(used)} {' '.join(used)} }}")

    prove([], [])
    claim = "infeas SOL 0" if best is None else f"range {dot(cost, best)} inf SOL 1 x {terms(best)}"
    everything = " ".join(map(str, range(size)))
    head = f"VER 1.0 VAR {size} {everything} INT {size} {everything} OBJ min {terms(cost)} CON {given} 0"
    return "\n".join([head, *lines[:given], f"RTP {claim} DER {len(lines) - given}", *lines[given:]]), best


def test_random_proofs_pass_and_no_change_makes_them_prove_a_false_bound(check):
    generator = random.Random(0)
    for _ in range(40):
        cost = [generator.randint(-5, 5) for _ in range(3)]
        rows = [([generator.randint(-4, 4) for _ in cost], generator.randint(-2, 2)) for _ in range(2)]
        text, best = enumeration_proof(cost, rows)
        matrix, sides = zip(*rows, strict=True)
        verdict = check(text, model=bnc.Model(cost, list(matrix), sides, upper=1, integer=True))
        assert verdict and verdict.infeasible == (best is None)
        if best is None:
            continue
        head, _, steps = text.partition("DER")
        head = f"{head.partition('RTP')[0]}RTP range {verdict.lower + 1} inf SOL 0 DER"
        words = steps.replace(f"G {verdict.lower} OBJ", f"G {verdict.lower + 1} OBJ").split()
        for _ in range(25):
            changed = list(words)
            for position in generator.sample(range(len(words)), 2):
                changed[position] = generator.choice(
                    ["rnd", "L", "E", "0", "-1", "2", generator.choice(words)]
                )
            try:
                assert not check(f"{head} {' '.join(changed)}")
            except bnc.InputError as error:
                assert "line" in str(error)


def test_steps_past_their_last_use_leave_memory(check):
    def peak(count):
        steps = "".join(f"s G 0 1 0 1 {{ lin 1 {i} 1 }} {i + 2}\n" for i in range(count))
        text = (
            f"VER 1.0 VAR 1 x INT 0 OBJ min 0 CON 1 1 b G 0 1 0 1 RTP range 0 inf SOL 0 DER {count}\n{steps}"
        )
        content = text.encode()
        tracemalloc.start()
        try:
            assert check(content).steps == count
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(5000) < peak(500) + 100_000


def test_the_command_exits_with_0_1_or_2(tmp_path, capsys):
    path, report = tmp_path / "proof.vipr", tmp_path / "verdict.json"
    for text, status in ((PROOF, 0), ("VER", 2), (HALF, 1)):
        path.write_text(text)
        assert main(["verify", str(path), "--json", str(report)]) == status
    assert "line 18: step 7 (both)" in capsys.readouterr().out
    assert json.loads(report.read_text())["step"] == 7


def test_it_loads_nothing_of_the_solver(tmp_path):
    (tmp_path / "p.vipr").write_text(PROOF)
    code = "import sys; from bnc.verify import verify; assert verify(sys.argv[1]); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code, tmp_path / "p.vipr"], text=True).split()
    ours = {name for name in loaded if name.split(".")[0] in ("bnc", "exactlp", "separators")}
    others = {name for name in ours if not name.startswith("bnc.verify")}
    assert others == {"bnc", "bnc.errors", "bnc.shadowing"}
