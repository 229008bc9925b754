"""Studies of Python objects: what a run is known by, and what reaches its process."""

import dataclasses
import subprocess
import sys
import threading

import numba
import pytest

import bnc
from bnc.studies import Instance, PerInstance, Setting, Study
from bnc.studies.jobs import _parcel, execute

pytestmark = pytest.mark.filterwarnings("ignore::bnc.Notice")
KNAPSACK = bnc.Model([7, 6, 5], [[5, 5, 5]], row_upper=12, upper=1, integer=True, maximize=True)
COMPILED = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="without numba there are no options")

SCRIPT = """
import dataclasses, enum, functools, typing
import numba, numpy as np
import bnc, bnc.kernels, helper
from bnc.studies import Instance, PerInstance, Setting, Study

LIMIT, TAGS, WEIGHTS, unread = 2, {"a", "b", "c", "d"}, np.array([1.0, 1.0, 1.0]), 0

class Side(enum.Enum):
    UPPER = 1

class Pair(typing.NamedTuple):
    first: int

@bnc.kernels.inner
def twice(value):
    return 2 * value

@numba.njit
def total(x):
    return twice(x.sum()) / 2

@functools.cache
def tolerance():
    return 1e-6

@dataclasses.dataclass
class Cover(bnc.Separator):
    items: list
    depth: int = 1

    @functools.cached_property
    def most(self):
        import late
        return LIMIT + helper.extra() + late.EXTRA

    def separate(self, node):
        if total(node.x) > self.most + tolerance() and TAGS and Side.UPPER and Pair(1):
            yield bnc.Cut(self.items, WEIGHTS, upper=self.most)

def closure(step):
    def recurse(k):
        return k if k < step else recurse(k - 1)
    return type("Idle", (bnc.Separator,), {"separate": lambda _, node, scale=3: recurse(scale) and None})()

builder = bnc.ModelBuilder()
x = [builder.variable(f"x{j}", upper=1, integer=True) for j in range(3)]
builder.add(5 * sum(x) <= 12)
builder.maximize(7 * x[0] + 6 * x[1] + 5 * x[2])
setting = Setting("mine", separators=[PerInstance(Cover), closure(5)], presolve=False, heuristics=False)
study = Study([Instance("k", builder.build(), data=x)], [setting])
"""


def key(study):
    return study._plan(study.root)[0].key


@pytest.fixture
def notebook(tmp_path, monkeypatch):
    """Runs a cell in a namespace of its own, with two modules beside it, and gives its study."""
    (tmp_path / "helper.py").write_text("def extra():\n    return 0\n")
    (tmp_path / "late.py").write_text("EXTRA = 0\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def run(cell=SCRIPT):
        sys.modules.pop("helper", None)
        namespace = {"__name__": "__main__"}
        exec(compile(cell, f"<cell {id(namespace)}>", "exec"), namespace)
        return namespace["study"]

    yield run
    sys.modules.pop("helper", None)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("<= 12", "<= 13"),
        ('f"x{j}"', 'f"y{j}"'),
        ("data=x", "data=x[::-1]"),
        ("unread = 2,", "unread = 3,"),
        ('"d"', '"e"'),
        ("1.0])", "2.0])"),
        ("UPPER = 1", "UPPER = 2"),
        ("2 * value", "3 * value"),
        ("/ 2", "/ 3"),
        pytest.param("@numba.njit", "@numba.njit(fastmath=True)", marks=COMPILED),
        ("1e-6", "1e-5"),
        ("depth: int = 1", "depth: int = 2"),
        ("LIMIT + helper", "LIMIT - helper"),
        ("> self.most", ">= self.most"),
        ("closure(5)", "closure(6)"),
        ("k - 1", "k - 2"),
        ("scale=3", "scale=4"),
        ("presolve=False", "presolve=True"),
        ("[setting]", "[setting], time_limit=5"),
        ("[setting]", "[setting], work_limit=5"),
        ("def closure", "helper.extra = lambda: 1\ndef closure"),
    ],
)
def test_a_change_to_the_model_the_data_or_the_code_makes_another_run(notebook, old, new):
    assert SCRIPT.count(old) == 1
    assert key(notebook(SCRIPT.replace(old, new))) != key(notebook())


@pytest.mark.parametrize("module", ["helper.py", "late.py"])
def test_so_does_a_change_to_a_module_beside_the_script(notebook, tmp_path, module):
    before = key(notebook())
    (tmp_path / module).write_text((tmp_path / module).read_text().replace("0", "10"))
    assert key(notebook()) != before


def test_so_does_another_meaning_of_the_same_doubles():
    model = KNAPSACK.replace(row_upper=12.1)
    assert key(Study(model)) != key(Study(model.reading("exact")))


def test_what_does_not_reach_the_run_is_no_change(notebook):
    study = notebook()
    before = key(study)
    edited = "\n# a note\n" + SCRIPT.replace("1.0]), 0", "1.0]), 7").replace('"mine"', '"renamed"')
    assert key(notebook(edited)) == before
    _parcel(study._plan(study.root)[0])
    assert study.instances[0].model.matrix.nnz and key(study) == before


def test_a_script_s_objects_run_and_another_start_finds_them_stored(notebook, tmp_path):
    ending = "(run,) = study.run('out').runs\nassert run.objective == 13, run.error\n"
    (tmp_path / "script.py").write_text(SCRIPT + ending)
    subprocess.run([sys.executable, "script.py"], cwd=tmp_path, check=True)
    (run,) = notebook().load(tmp_path / "out").runs
    assert run.result["separators"]["Cover"]["cuts"] > 0 and run.result["root_bound"] < 13.1


class AtMostOne(bnc.LazyConstraint):
    def check(self, candidate):
        if sum(candidate.values) > 1:
            yield bnc.Cut([0, 1, 2], [1, 1, 1], upper=1)


def test_objects_and_words_mix(tmp_path):
    bnc.write(KNAPSACK, tmp_path / "k.mps")
    from_file = Instance("file", "k.mps", plugins=[AtMostOne()])
    settings = [
        Setting("flags", "--separators none", only=["model"]),
        Setting("keywords", separators=["clique"], only=["file"]),
    ]
    model, file = Study([Instance("model", KNAPSACK), from_file], settings, root=tmp_path).run(tmp_path).runs
    assert (model.objective, list(model.result["separators"])) == (13, [])
    assert (file.objective, list(file.result["separators"])) == (7, ["clique"])


def test_another_program_is_given_the_model_as_a_file(bench):
    (bench.folder / "echo.py").write_text(
        "import json, sys\nresult = {'status': sys.argv[1], 'text': open(sys.argv[2]).read()}\n"
        "json.dump(result, open(sys.argv[-1], 'w'))"
    )
    study = Study(KNAPSACK, [Setting("peer", program="python -S echo.py")], root=bench.folder)
    (run,) = study.run(bench.out).runs
    (bench.folder / "seen.mps").write_text(run.result["text"])
    assert run.status == "solve" and bnc.read(bench.folder / "seen.mps").fingerprint == KNAPSACK.fingerprint


@pytest.mark.soak
def test_objects_travel_to_a_machine_that_lacks_their_modules(notebook, tmp_path):
    (job,) = notebook()._plan(tmp_path)
    contents, parcel = {path: path.read_bytes() for path in job.files}, _parcel(job)
    for module in ("helper.py", "late.py"):
        (tmp_path / module).unlink()
    record = execute(dataclasses.replace(job, objects=None), contents, None, parcel)
    assert record["status"] == "optimal" and record["result"]["separators"]["Cover"]["cuts"] > 0


def test_instances_and_settings_can_be_copied_with_changes():
    setting = dataclasses.replace(Setting("a", "--exact", gap=0), name="b", node_limit=3)
    assert setting == Setting("b", ["--exact"], gap=0, node_limit=3) and len({setting, Setting("c")}) == 2
    assert dataclasses.replace(Instance("a", KNAPSACK), name="b").model is KNAPSACK


def test_a_setting_s_limits_come_before_the_study_s():
    settings = {"a": {}, "b": {"time_limit": 3}, "c": "--work-limit 2"}
    study = Study({"k": KNAPSACK}, settings, time_limit=9, work_limit=7)
    assert [(job.time_limit, job.work_limit) for job in study._plan(study.root)] == [
        (9, 7),
        (3, 7),
        (9, 2),
    ]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Setting("s", timelimit=3), "setting 's': unknown setting 'timelimit'"),
        (lambda: Setting("s", gap=-1), "gap must be"),
        (lambda: Setting("s", seed=1), "seeds="),
        (lambda: Setting("s", plugins=[AtMostOne]), r"AtMostOne\(\), or PerInstance\(AtMostOne\)"),
        (lambda: Setting("s", [AtMostOne()]), "given in separators= or plugins="),
        (lambda: Setting("s", program="other", gap=0), "takes only arguments"),
        (lambda: Instance(KNAPSACK), "name comes first"),
        (lambda: Instance("i", model=3), "a model is"),
        (lambda: key(Study(KNAPSACK, [Setting("s", plugins=PerInstance(list))])), "needs .*data="),
        (lambda: key(Study(KNAPSACK, [Setting("s", start=threading.Lock())])), "cannot be sent.*lock"),
        (
            lambda: key(Study(Instance("i", KNAPSACK, plugins=AtMostOne()), [Setting("s", program="p")])),
            "cannot run",
        ),
    ],
)
def test_a_mistake_is_named(make, message):
    with pytest.raises(bnc.InputError, match=message):
        make()
