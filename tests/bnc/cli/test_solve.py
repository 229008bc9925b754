import json
from pathlib import Path

import pytest

PLUGINS = """
import signal
import bnc

class Failing(bnc.Listener):
    def notify(self, event):
        raise KeyError("my own mistake")

class Wrong(bnc.Separator):
    def separate(self, node):
        yield bnc.Cut([0], [1], upper=0)

class SIGINT(bnc.Listener):
    def notify(self, event):
        if event.kind == "incumbent":
            signal.raise_signal(getattr(signal, self.name))

class SIGTERM(SIGINT):
    pass
"""


@pytest.fixture(autouse=True)
def files(run):
    Path("mine.py").write_text(PLUGINS)
    Path("worse.sol").write_text("b 1\n")
    Path("best.sol").write_text("a 1\ny 1/3\n")


def test_a_solve_writes_files_that_check_accepts(run):
    status, output, errors = run(
        "solve m.lp --separators none --quiet --json r.json --solution s.sol --report r.html"
    )
    content = json.loads(Path("r.json").read_text())
    assert (status, errors) == (0, "") and "optimal" in output and "16/3" in output
    assert (content["format"], content["objective"], content["solution"]) == (
        1,
        "16/3",
        {"a": "1", "y": "1/3"},
    )
    assert "16/3" in Path("r.html").read_text()
    assert run("check m.lp s.sol")[0] == run("check m.lp r.json")[0] == 0


def test_crossed_bounds_are_an_answer_and_not_an_error(run):
    Path("m.lp").write_text("Minimize\n x\nBounds\n 2 <= x <= 1\nEnd\n")
    status, output, errors = run("solve m.lp --separators none --solution s.sol")
    assert status == 0 and "infeasible" in output and "s.sol is not written" in errors
    assert not Path("s.sol").exists()


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_a_signal_gives_130_with_the_results_written(run, name):
    flags = f"--separators none --start worse.sol --plugin mine.py:{name} --json r.json --solution s.sol"
    assert run(f"solve m.lp {flags}")[0] == 130
    assert json.loads(Path("r.json").read_text())["status"] == "interrupted"
    assert run("check m.lp s.sol")[0] == 0


def test_a_plug_in_s_exception_keeps_its_traceback(run):
    status, _, errors = run("solve m.lp --separators none --plugin mine.py:Failing")
    assert status == 1 and 'mine.py", line 7' in errors and "Failing" in errors


def test_the_debug_solution_names_a_wrong_cut(run):
    flags = "--separators none --no-presolve --no-heuristics --plugin mine.py:Wrong --debug-solution best.sol"
    status, _, errors = run(f"solve m.lp {flags}")
    assert status == 1 and "Wrong" in errors and "Traceback" not in errors
