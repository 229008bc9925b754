import json
import os
import subprocess
import sys
import warnings
from fractions import Fraction
from importlib.metadata import EntryPoint
from pathlib import Path
from types import SimpleNamespace

import pytest
from gmpy2 import mpq

import bnc
from bnc.cli import Command, add_search_options, finish, main, search_options


@pytest.fixture
def register(monkeypatch):
    """Leaves two commands: `mine`, which searches, and one that cannot be loaded."""

    def register(action):
        mine = SimpleNamespace(name="mine", load=lambda: Command("Does mine", add_search_options, action))
        broken = EntryPoint("broken", "no_such_module:command", "bnc.commands")
        monkeypatch.setattr(main, "entry_points", lambda group: [mine, broken])

    return register


def test_help_loads_every_command_and_nothing_heavy():
    code = "import sys, bnc.cli.main as m; m.main(['--help']); print({'scipy', 'numba'} & set(sys.modules))"
    output = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert "solve" in output and "cannot be loaded" not in output and output.endswith("set()\n")


def test_version_and_a_command_s_help(run):
    assert run("--version")[1].startswith("bnc ")
    status, output, _ = run("solve --help")
    assert status == 0 and "--time-limit" in output


def test_a_broken_command_does_not_break_the_others(run, register):
    register(lambda args: 0)
    assert run("mine") == (0, "", "")
    assert "Does mine" in run("--help")[1]
    status, _, errors = run("broken")
    assert status == 2 and "no_such_module" in errors


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("slove m.lp", "did you mean 'solve'"),
        ("solve", "MODEL"),
        ("solve absent.lp", "absent.lp: no such file"),
        ("solve m.lp --gap nan", "--gap"),
        ("solve m.lp --time-limit -1e2", "0 or more"),
        ("solve m.lp --workers 0", "1 or more"),
        ("solve m.lp --separators gomry", "gomry"),
        ("solve m.lp --plugin absent.py:Cuts", "absent.py"),
        ("solve m.lp --resume absent", "no such file"),
        ("solve m.lp --json absent/r.json", "no folder absent"),
        ("solve m.lp --solution .", "folder"),
        ("solve m.lp --json " + "n" * 300, "too long"),
        ("solve m.lp --solution ./m.lp", "would overwrite"),
        ("solve m.lp --solution out --json out", "same file"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(run, line, message):
    status, output, errors = run(line)
    assert (status, output, errors.count("\n")) == (2, "", 1)
    assert message in errors
    assert os.listdir() == ["m.lp"]


def test_only_the_flags_that_are_given_become_keywords(run, register):
    seen = []
    register(lambda args: seen.append(search_options(args)))
    Path("saved").touch()
    run("mine")
    run("mine --exact --no-presolve --workers 2 --checkpoint saved --resume saved --root-rounds 0")
    assert seen[1].keys() - seen[0].keys() == {
        "exact",
        "presolve",
        "workers",
        "checkpoint",
        "resume",
        "root_rounds",
    }


def test_each_notice_is_shown_once(run, register):
    def action(args):
        for text in ("one", "two", "one"):
            warnings.warn(text, bnc.Notice, stacklevel=1)

    register(action)
    assert run("mine") == (0, "", "bnc: notice: one\nbnc: notice: two\n")


def test_finish_writes_strict_json_and_fractions_of_any_length(run, register):
    long = Fraction(7**6000 + 1, 7**6000)
    result = bnc.Result(status="feasible", objective=long, bound=float("inf"))
    register(lambda args: finish(args, result, solution={"share": long}, extra={"more": (1, 2)}))
    status, output, _ = run("mine --json r.json")
    content = json.loads(Path("r.json").read_text())
    assert status == 0 and str(mpq(long)) in output
    assert (content["bound"], content["more"], mpq(content["solution"]["share"])) == (None, [1, 2], long)


def test_ctrl_c_before_the_search_still_writes_a_result(run, register):
    def action(args):
        raise KeyboardInterrupt

    register(action)
    assert run("mine --json r.json")[0] == 130
    assert json.loads(Path("r.json").read_text())["status"] == "interrupted"


def test_a_closed_pipe_ends_quietly():
    reading, writing = os.pipe()
    os.close(reading)
    ended = subprocess.run([sys.executable, "-m", "bnc", "--version"], stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (ended.returncode, ended.stderr) == (141, b"")


def test_separators_are_listed_name_first(run):
    status, output, _ = run("separators")
    assert status == 0 and {"gomory", "subtour"} <= {line.split()[0] for line in output.splitlines()}
