"""A first run: plain Python gives the same search, and helpers compile and leave nothing behind."""

import json
import os
import signal
import subprocess
import sys
import time

import numba
import numpy as np
import psutil
import pytest

import bnc
from bnc.cli.main import main
from bnc.kernels import compilation, jit
from bnc.warm_up import first_run, together
from exactlp.jit.dispatcher import Kernel

pytestmark = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")

SEARCHES = """
import json, sys, warnings
import bnc
from bnc.kernels import compilation
from tests.bnc.warm_up.test_first_run import traces

compilation.INTERPRETED_SECONDS = 1e9
print(json.dumps(traces(int(sys.argv[1]))))
"""


def small_model(seed):
    """Binary, general and continuous variables, with numbers of several sizes and some missing bounds."""
    rng = np.random.default_rng(seed)
    rows, columns = rng.integers(3, 8), rng.integers(8, 16)
    matrix = rng.integers(-20, 60, (rows, columns)) * (rng.random((rows, columns)) < 0.6)
    matrix = matrix * [1, 0.1, 1 / 3, np.pi][seed % 4] * 10.0 ** rng.integers(-3, 6, (rows, 1))
    upper = rng.choice([1, 1, 1, 9, 1e6, np.inf], columns)
    point = np.minimum(rng.integers(0, 3, columns), upper)
    slack = np.abs(matrix).max(axis=1) * rng.random((2, rows))
    lower = np.where(rng.random(rows) < 0.4, matrix @ point - slack[0], -np.inf)
    cost = rng.integers(1, 50, columns) * np.where(np.isinf(upper), 1, -1)
    return bnc.Model(
        cost, matrix, lower, matrix @ point + slack[1], upper=upper, integer=rng.random(columns) < 0.8
    )


def traces(count):
    results = [bnc.solve(small_model(seed), node_limit=15) for seed in range(count)]
    cuts = [{name: family.cuts for name, family in result.separators.items()} for result in results]
    return [
        [r.status, str(r.objective), r.bound, r.nodes, r.work, c] for r, c in zip(results, cuts, strict=True)
    ]


def python(cache, *arguments, **keywords):
    environment = os.environ | {"BNC_CACHE_DIR": str(cache)}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, *map(str, arguments)], env=environment, **pipes, **keywords)


@pytest.mark.filterwarnings("ignore::bnc.Notice")
@pytest.mark.parametrize("count", [2, pytest.param(30, marks=pytest.mark.soak)])
def test_plain_python_gives_the_same_search_and_compiles_nothing(count, tmp_path, monkeypatch, request):
    monkeypatch.setattr(compilation, "INTERPRETED_SECONDS", 0)
    compiled = traces(count)
    output, errors = python(tmp_path, "-c", SEARCHES, count, cwd=request.config.rootpath).communicate()
    assert json.loads(output or "0") == compiled, errors
    assert not any(tmp_path.iterdir()) and any(sum(trace[-1].values()) for trace in compiled)


def test_plain_python_has_the_types_and_the_arithmetic_of_compiled_code():
    def mixed(entries, count, size, scale=2):
        return entries[0] * count, 1 / size, entries[0] > scale

    kernel: Kernel = jit.kernel(mixed)
    with compilation.on_missing_kernels(compilation.interpreted):
        found = kernel(np.array([2**30], dtype=np.int32), 8, 0.0)
    assert found == (2**33, np.inf, True) and list(map(type, found)) == [int, float, bool]
    assert not kernel.overloads


def test_without_a_writable_folder_there_is_one_notice(tmp_path, monkeypatch, capsys):
    (tmp_path / "file").touch()
    monkeypatch.setenv("BNC_CACHE_DIR", str(tmp_path / "file" / "cache"))
    monkeypatch.setattr(compilation._Process, "has_announced", False)
    with (
        pytest.warns(bnc.Notice, match="BNC_CACHE_DIR") as notices,
        compilation.watch_compilation(float, False),
    ):
        assert [jit.kernel(lambda x: x + 1)(x) for x in (1, 1.5)] == [2, 2.5]
    assert len(notices) == 1
    assert main(["compile"]) == 2 and "cannot be written" in capsys.readouterr().err


def test_what_helpers_cannot_compile_is_reported(monkeypatch):
    monkeypatch.setattr(together.exercises, "search", lambda is_stopped: None)
    for program in ("/no/such/python", "false"):
        monkeypatch.setattr(sys, "executable", program)
        assert together.compile_together(lambda: False, calls=[("os:getpid", ())]) == [("os:getpid", ())]


def helpers_of(process):
    started = time.monotonic()
    while not (children := psutil.Process(process.pid).children()):
        assert process.poll() is None and time.monotonic() - started < 120
        time.sleep(0.05)
    return children


@pytest.fixture
def larger(tmp_path):
    model = bnc.Model(np.arange(300) + 1, np.arange(900).reshape(3, 300) % 17 + 1, 1000.5, integer=True)
    assert model.matrix.nnz > first_run.SMALL_MODEL
    bnc.write(model, tmp_path / "model.mps")
    return tmp_path / "model.mps"


@pytest.mark.soak
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_a_signal_while_compiling_leaves_no_helper(number, larger, tmp_path):
    process = python(tmp_path / "cache", "-m", "bnc", "solve", larger, "--json", tmp_path / "result.json")
    helpers = helpers_of(process)
    time.sleep(6)
    process.send_signal(number)
    process.communicate(timeout=30)
    alive = psutil.wait_procs(helpers, timeout=10)[1]
    assert all(helper.status() == psutil.STATUS_ZOMBIE for helper in alive)
    if number == signal.SIGINT:
        assert (process.returncode, json.loads((tmp_path / "result.json").read_text())["status"]) == (
            130,
            "interrupted",
        )


@pytest.mark.soak
def test_after_bnc_compile_no_command_compiles(larger, tmp_path):
    cache = tmp_path / "cache"
    assert python(cache, "-m", "bnc", "compile").wait() == 0
    files = set(cache.iterdir())
    for words in (
        f"solve {larger} --time-limit 5",
        "tsp --example random150",
        "wireless --example city-100x8 --time-limit 5",
        "broadband --example grid --time-limit 5",
        "wlan --example office --time-limit 5",
    ):
        process = python(cache, "-m", "bnc", *words.split())
        assert "compiling" not in process.communicate()[1] and process.returncode == 0
        assert set(cache.iterdir()) == files, words
