import os
import signal
import subprocess
import sys

import pytest

import bnc
from bnc.cluster import connect
from bnc.plugins.registry import load_plugin
from tests.bnc.search.models import endless, market_split, market_split_optimum

pytest.importorskip("distributed")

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


@pytest.fixture(scope="module")
def client():
    with connect(workers=2) as client:
        yield client


def test_a_plugin_from_a_file_travels_to_the_workers(client, tmp_path):
    (tmp_path / "mine.py").write_text(PLUGINS)
    plugin = load_plugin(f"{tmp_path}/mine.py:NotTheFirst")
    failing = load_plugin(f"{tmp_path}/mine.py:FailsOnWorkers")
    (tmp_path / "mine.py").unlink()
    model, weights, halves = market_split(columns=14)
    result = bnc.solve(model, plugins=[plugin], scheduler=client)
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

    class Killer(bnc.Listener):
        slices = 0

        def notify(self, event):
            self.slices += event.source == "slice"
            if event.source == "slice" and self.slices == 3:
                os.kill(victim, signal.SIGKILL)

    model, weights, halves = market_split(columns=17)
    killer = Killer()
    result = bnc.solve(model, plugins=[killer], scheduler=client)
    assert killer.slices > 3
    assert (result.status, result.objective) == ("optimal", market_split_optimum(weights, halves))


def test_a_plain_solve_does_not_import_dask():
    program = "import sys, bnc; bnc.solve(bnc.Model([1])); sys.exit('dask' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0
