"""A user's own separators.py and problems.py, beside their script."""

import json
import subprocess
import sys

import pytest

OWN = """
print("ran", __name__)
MINE = 7
def gomory(): return "their function"
def plotting(): return "theirs too"
"""
# The entry points are loaded as a solve loads them.
LOAD = """
import pickle
from bnc.plugins.registry import plugin_class
ours = plugin_class("gomory")
assert ours.name == "gomory" and pickle.loads(pickle.dumps(ours)) is ours
"""
THEIRS = "assert (separators.MINE, separators.gomory()) == (7, 'their function')\n"


@pytest.fixture
def python(tmp_path):
    for name in ("separators.py", "problems.py"):
        (tmp_path / name).write_text(OWN)

    def run(*words, **files):
        for name, text in files.items():
            (tmp_path / f"{name}.py").write_text(text)
        command = [sys.executable, "-W", "error::UserWarning", *words]
        return subprocess.check_output(command, cwd=tmp_path, text=True, timeout=300).splitlines()

    return run


@pytest.mark.parametrize(
    "script",
    [
        pytest.param(f"import separators, bnc\n{LOAD}{THEIRS}", marks=pytest.mark.soak),
        pytest.param(f"import bnc, separators\n{LOAD}{THEIRS}", marks=pytest.mark.soak),
        f"{LOAD}\nfrom separators import *\nassert gomory() == 'their function'\nimport separators\n{THEIRS}",
    ],
    ids=["before bnc", "after bnc", "after ours"],
)
def test_both_load_in_any_order(python, script):
    assert python("main.py", main=script) == ["ran separators"]


def test_an_error_in_their_file_reaches_each_import(python):
    attempt = "try: from separators import x\nexcept ZeroDivisionError: print('failed')\n"
    script = f"import bnc\n{attempt}{attempt}"
    assert python("main.py", main=script, separators="1 / 0") == ["failed"] * 2


@pytest.mark.soak
def test_a_script_of_that_name_runs_once(python):
    script = "import bnc\nfrom problems import wlan\nprint(wlan.Instance([[1]]).sites)"
    assert python("problems.py", problems=script) == ["('AP1',)"]


def test_our_commands_load_and_run_neither_file(python):
    shown = python("-m", "bnc", "--help")
    assert any("wlan" in line and "Choose" in line for line in shown) and "ran" not in shown[0]


def test_a_script_takes_names_from_both(python):
    script = "import bnc\nfrom problems import MINE, wlan, plotting\nprint(MINE, wlan.__name__, plotting())"
    assert python("main.py", main=script) == ["ran problems", "7 problems.wlan theirs too"]


@pytest.mark.soak
def test_our_command_runs_neither_file(python):
    lines = python("-m", "bnc", "tsp", "--example", "random20", "--quiet", "--json", "-")
    result = json.loads("".join(lines))
    assert (result["status"], set(result["separators"])) == ("optimal", {"subtour", "zero-half"})


@pytest.mark.soak
def test_their_cuts_and_ours_reach_workers_and_studies(python):
    own = "import bnc\nclass Idle(bnc.Separator):\n def separate(self, node): return None"
    script = """
import bnc, separators
from bnc.studies import Instance, Setting, Study
from tests.bnc.search.models import market_split, market_split_optimum
model, weights, halves = market_split(columns=14)
result = bnc.solve(model, separators=["gomory", separators.Idle()], workers=1)
assert result.objective == market_split_optimum(weights, halves)
study = Study([Instance("split", model)], [Setting("both", separators=["gomory", separators.Idle()])])
print([run.status for run in study.run("results").runs])
"""
    root = __file__.rpartition("tests")[0]
    assert python("main.py", main=f"import sys; sys.path.append({root!r}){script}", separators=own) == [
        "['optimal']"
    ]
