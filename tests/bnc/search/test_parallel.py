import os
import signal
import subprocess
import sys
from contextlib import ExitStack, contextmanager

import pytest

import bnc
from bnc.cluster import connect
from bnc.plugins.registry import load_plugin
from tests.bnc.search.models import Nodes, endless, knapsack, market_split, market_split_optimum, plugin

dask = pytest.importorskip("dask")
distributed = pytest.importorskip("distributed")

PLUGINS = """
import os
import bnc

class NotTheFirst(bnc.LazyConstraint):
    def check(self, candidate):
        yield bnc.Cut([0], [1], upper=0)

class FailsOnWorkers(bnc.Propagator):
    def __init__(self):
        self.home = os.getpid()

    def propagate(self, node):
        if os.getpid() != self.home:
            raise ZeroDivisionError("far from home")
"""


class AtSlice(bnc.Listener):
    """Acts when so many slices have come back."""

    def __init__(self, count, action):
        self.count, self.action, self.slices = count, action, 0

    def notify(self, event):
        self.slices += event.source == "slice"
        if event.source == "slice" and self.slices == self.count:
            self.action()


@pytest.fixture(scope="module")
def client():
    with connect(workers=2) as client:
        yield client


def test_a_plugin_from_a_file_travels_to_the_workers(client, tmp_path):
    (tmp_path / "mine.py").write_text(PLUGINS)
    lazy = load_plugin(f"{tmp_path}/mine.py:NotTheFirst")
    failing = load_plugin(f"{tmp_path}/mine.py:FailsOnWorkers")
    (tmp_path / "mine.py").unlink()
    model, weights, halves = market_split(columns=14)
    result = bnc.solve(model, plugins=[lazy], scheduler=client)
    assert (result.status, result.objective) == ("optimal", market_split_optimum(weights[:, 1:], halves))
    with pytest.raises(ZeroDivisionError, match="far from home") as caught:
        bnc.solve(model, plugins=[failing], scheduler=client)
    assert "FailsOnWorkers" in caught.value.__notes__[0]


def test_limits_hold_and_the_checkpoint_keeps_every_node(client, tmp_path):
    model, weights, halves = market_split(columns=14)
    stopped = bnc.solve(model, scheduler=client, node_limit=200, checkpoint=tmp_path / "c")
    assert (stopped.status, stopped.nodes) == ("node_limit", 200)
    assert bnc.solve(model, resume=tmp_path / "c").objective == market_split_optimum(weights, halves)
    assert bnc.solve(endless(), scheduler=client, time_limit=2).status == "time_limit"


def test_a_lost_worker_loses_no_node(client):
    victim = next(iter(client.run(os.getpid).values()))

    model, weights, halves = market_split(columns=17)
    killer = AtSlice(3, lambda: os.kill(victim, signal.SIGKILL))
    result = bnc.solve(model, plugins=[killer], scheduler=client)
    assert killer.slices > 3
    assert (result.status, result.objective) == ("optimal", market_split_optimum(weights, halves))


def test_a_work_limit_holds_on_workers(client):
    result = bnc.solve(endless(), scheduler=client, work_limit=20_000, heuristics=False, separators=[])
    assert result.status == "work_limit" and result.work < 22_000


@contextmanager
def changed(client, module, name, value):
    """One worker has another value of a module's attribute."""
    worker, setting = [min(client.nthreads())], "setattr(__import__('sys').modules[{!r}], {!r}, {!r})"
    client.run(eval, setting.format(module, name, value), workers=worker)
    try:
        yield
    finally:
        client.run(eval, setting.format(module, name, getattr(sys.modules[module], name)), workers=worker)


@pytest.mark.parametrize(
    ("module", "name", "message"),
    [
        ("bnc", "__version__", "has bnc 0.0.1, and this process bnc"),
        ("bnc.installation", "SOURCE_DIGEST", "whose source differs"),
        ("distributed", "__version__", "has Dask 0.0.1"),
    ],
)
def test_a_worker_with_other_software_is_refused_before_the_search(client, module, name, message):
    nodes = Nodes()
    with changed(client, module, name, "0.0.1"), pytest.raises(bnc.InputError, match=message):
        bnc.solve(endless(), scheduler=client, plugins=[nodes])
    assert not nodes.events


def test_a_worker_that_differs_after_the_check_gives_no_bound(client):
    with ExitStack() as stack, pytest.raises(bnc.InputError, match=r"has bnc 0\.0\.1") as caught:
        late = AtSlice(2, lambda: stack.enter_context(changed(client, "bnc", "__version__", "0.0.1")))
        bnc.solve(endless(), scheduler=client, plugins=[late], time_limit=60)
    assert caught.value.best_result.objective is not None and caught.value.best_result.bound is None


def solve_despite(action, scheduler, notice):
    model, weights, halves = market_split(columns=15)
    with pytest.warns(bnc.Notice, match=f"{notice}.*goes on in this process"):
        result = bnc.solve(model, plugins=[action], scheduler=scheduler)
    assert (result.status, result.objective) == ("optimal", market_split_optimum(weights, halves))


@pytest.mark.parametrize("failures", [0, pytest.param(3, marks=pytest.mark.soak)])
def test_a_slice_that_kills_its_workers_is_searched_here(client, failures, monkeypatch):
    home = os.getpid()
    fatal = plugin(bnc.Propagator, "propagate", lambda node: None if os.getpid() == home else os._exit(1))
    client.wait_for_workers(2)
    monkeypatch.setattr(client.cluster.scheduler, "allowed_failures", failures)
    solve_despite(fatal, client, "has died")


@contextmanager
def own_cluster(folder, program="pass"):
    """A scheduler and a worker on loopback, each a process. The worker first runs `program`."""

    def start(kind, prelude, *flags):
        script = f"{prelude}\nfrom distributed.cli.dask_{kind} import main\nmain()"
        flags += ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
        words = [sys.executable, "-c", script, "--scheduler-file", "s.json", *flags]
        return subprocess.Popen(words, cwd=folder, stderr=subprocess.DEVNULL)

    processes = [
        start("scheduler", "", "--port", "0"),
        start("worker", program, "--no-nanny", "--nthreads=1"),
    ]
    try:
        with distributed.Client(scheduler_file=folder / "s.json", set_as_default=False, timeout=120) as first:
            first.wait_for_workers(1, timeout=120)
            address = first.scheduler.address
        yield address, *processes
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.mark.parametrize("number", [signal.SIGKILL, pytest.param(signal.SIGSTOP, marks=pytest.mark.soak)])
def test_the_search_outlives_its_scheduler(tmp_path, number):
    with own_cluster(tmp_path) as (address, scheduler, _):
        solve_despite(AtSlice(1, lambda: scheduler.send_signal(number)), address, "scheduler is lost")
        impatient = dask.config.set({"distributed.comm.timeouts.connect": "200ms"})
        with impatient, pytest.warns(bnc.Notice, match="cannot reach"):  # as a command's next stage would
            assert bnc.solve(knapsack(), scheduler=address).objective == 23


@pytest.mark.soak
def test_the_search_outlives_its_last_worker(tmp_path):
    model, weights, halves = market_split(columns=16)
    with own_cluster(tmp_path) as (address, _, worker):
        result = bnc.solve(model, plugins=[AtSlice(1, worker.kill)], scheduler=address)
    assert (result.status, result.objective) == ("optimal", market_split_optimum(weights, halves))


@pytest.mark.soak
def test_a_cluster_without_bnc_is_refused(tmp_path):
    hidden = "import sys; sys.modules['bnc'] = None"
    with own_cluster(tmp_path, hidden) as (address, *_), pytest.raises(bnc.InputError, match="lacks bnc"):
        bnc.solve(endless(), scheduler=address)


def test_a_plain_solve_does_not_import_dask():
    program = "import sys, bnc; bnc.solve(bnc.Model([1])); sys.exit('dask' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0
