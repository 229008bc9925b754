"""Signals in a Python program: in kernels, in loops of solves, and in a job."""

import os
import signal
import subprocess
import sys
import threading
import time

import numba
import numpy as np
import pytest

import bnc
from bnc import signals
from tests.bnc.search.models import knapsack, plugin

BARE = {"separators": [], "heuristics": False, "presolve": False, "start": [0, 0, 1, 0]}


def sending(number):
    return [plugin(bnc.Listener, "notify", lambda e: e.kind == "incumbent" and signal.raise_signal(number))]


def test_ctrl_c_in_a_loop_of_kernels_that_return_arrays():
    @numba.njit
    def kernel(steps, given):
        total = 0.0
        for step in range(steps):
            total += np.sin(total + step)
        return given.copy(), total

    def separate(node):
        threading.Timer(0.02, os.kill, (os.getpid(), signal.SIGINT)).start()
        end = time.monotonic() + 60
        while time.monotonic() < end:
            kernel(10**6, np.zeros(1))
        raise AssertionError("it was never broken off")

    kernel(1, np.zeros(1))
    result = bnc.solve(knapsack(), **BARE | {"separators": [plugin(bnc.Separator, "separate", separate)]})
    assert (result.status, result.objective) == ("interrupted", 7) and result.bound >= 23


def test_ctrl_c_soon_after_an_interrupted_solve_leaves_the_loop(monkeypatch):
    assert bnc.solve(knapsack(), plugins=sending(signal.SIGINT), **BARE).status == "interrupted"
    assert bnc.solve(knapsack(), **BARE).status == "optimal"
    with pytest.raises(KeyboardInterrupt) as caught:
        bnc.solve(knapsack(), plugins=sending(signal.SIGINT), **BARE)
    assert caught.value.best_result.objective == 7
    monkeypatch.setattr(signals, "_REPEAT_SECONDS", 0.0)
    assert bnc.solve(knapsack(), plugins=sending(signal.SIGINT), **BARE).status == "interrupted"
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_after_sigterm_the_next_solve_ends_the_process():
    script = """
import signal, bnc
class Terminate(bnc.Listener):
    def notify(self, event):
        signal.raise_signal(signal.SIGTERM)
for _ in range(5):
    try:
        print(bnc.solve(bnc.Model([1]), plugins=[Terminate()], use_lp=False).status, flush=True)
    except SystemExit as stop:
        print(stop.code, flush=True)
"""
    ended = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=300)
    assert (ended.stdout.split(), ended.returncode) == (["interrupted", "143"], -signal.SIGTERM)


def test_a_programs_own_handler_of_sigterm_decides():
    received = []
    before = signal.signal(signal.SIGTERM, lambda number, _frame: received.append(number))
    try:
        assert bnc.solve(knapsack(), plugins=sending(signal.SIGTERM), **BARE).status == "interrupted"
        assert bnc.solve(knapsack(), **BARE).status == "optimal" and received == [signal.SIGTERM]
    finally:
        signal.signal(signal.SIGTERM, before)


def test_a_job_with_a_result_is_not_broken_off():
    with bnc.Job(time_limit=1000) as job:
        first = job.keep(job.solve(knapsack()))
        signal.raise_signal(signal.SIGINT)
        assert job.interrupted and job.seconds_left() == 0
        assert job.attempt(lambda: 1) is None
        second = job.solve(knapsack(), **BARE)
    assert (first.status, second.status, second.objective) == ("optimal", "interrupted", 7)


def test_a_job_without_a_result_is_broken_off():
    with pytest.raises(KeyboardInterrupt), bnc.Job():
        signal.raise_signal(signal.SIGINT)


def test_an_exception_carries_the_best_result():
    failing = plugin(bnc.Separator, "separate", lambda node: 1 / 0)
    with pytest.raises(ZeroDivisionError) as caught:
        bnc.solve(knapsack(), **BARE | {"separators": [failing]})
    best = caught.value.best_result
    assert (best.status, best.objective, best.bound) == ("interrupted", 7, None)
