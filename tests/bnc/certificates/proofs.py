"""Checking a certificate with bnc and, where it is installed, with the VIPR project's checker."""

import os
import shutil
import subprocess

import bnc
from bnc.verify import verify

VIPRCHK = os.environ.get("VIPRCHK") or shutil.which("viprchk")


def assert_proved(path, model, **checks):
    verdict = verify(path, model=model, **checks)
    assert verdict.valid, verdict.fault
    assert_the_peer_accepts(path)
    return verdict


def assert_the_peer_accepts(path):
    if VIPRCHK:
        assert subprocess.run([VIPRCHK, path], capture_output=True, check=False).returncode == 0


class HiddenRows(bnc.LazyConstraint):
    """The later half of the rows of an `oracle.Program`. `model` has the others."""

    def __init__(self, program):
        rows, program.rows = program.rows, program.rows[: len(program.rows) // 2]
        self.model, self.rows = program.model(), rows[len(program.rows) :]
        program.rows = rows

    def check(self, candidate):
        for row, low, high in self.rows:
            yield bnc.Cut(range(len(row)), row, lower=low, upper=high)

    def has(self, added):
        terms = dict(zip(added.indices, added.coefficients, strict=True))
        return any(
            terms == {j: a for j, a in enumerate(row) if a}
            and added.lower in (None, low)
            and added.upper in (None, high)
            for row, low, high in self.rows
        )
