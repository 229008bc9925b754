import http.client
import os
import signal
import socket
import subprocess
import sys
import time

import pytest

import bnc
from bnc.cluster import connect

dask = pytest.importorskip("dask")
pytest.importorskip("distributed")
psutil = pytest.importorskip("psutil")


def test_a_local_cluster_is_on_loopback_replaces_its_worker_and_ends():
    with connect(workers=1) as client:
        first = client.submit(os.getpid, pure=False).result()
        sockets = [s for pid in (os.getpid(), first) for s in psutil.Process(pid).net_connections()]
        assert {s.laddr.ip for s in sockets if s.status == "LISTEN"} == {"127.0.0.1"}
        page = http.client.HTTPConnection("127.0.0.1", client.cluster.scheduler.http_server.port)
        page.request("GET", "/status")
        assert page.getresponse().status == 404
        page.close()
        with connect(scheduler=client) as same:
            assert same is client
        os.kill(first, signal.SIGKILL)
        second = client.submit(os.getpid, pure=False).result(timeout=120)
    assert second != first and not psutil.pid_exists(second)


def test_a_script_needs_no_main_guard_and_its_workers_die_with_it(tmp_path):
    (tmp_path / "beside.py").write_text("import os\ndef pid():\n    return os.getpid()\n")
    (tmp_path / "script.py").write_text(
        "import os, beside\nfrom bnc.cluster import connect\nwith connect(1) as client:\n"
        "    print(client.submit(beside.pid).result(), flush=True)\n    os._exit(0)\n"
    )
    worker = int(subprocess.check_output([sys.executable, tmp_path / "script.py"], timeout=120))
    deadline = time.monotonic() + 30
    while psutil.pid_exists(worker) and psutil.Process(worker).status() != "zombie":
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.mark.parametrize("options", [{}, {"workers": 0}, {"workers": 1, "scheduler": "x"}, {"scheduler": 3}])
def test_bad_choices_are_refused(options):
    with pytest.raises(bnc.InputError), connect(**options):
        pass


def test_an_address_with_no_scheduler_is_bad_input():
    with socket.socket() as closed, dask.config.set({"distributed.comm.timeouts.connect": "300ms"}):
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(bnc.InputError, match="cannot reach"), connect(scheduler=address):
            pass
