"""The cache of kernels: what its key follows, and how it bears faults."""

import os
import shutil
import subprocess
import sys
import time
from collections import namedtuple
from pathlib import Path
from types import ModuleType

import numba
import numpy as np
import pytest

from exactlp.jit import cache
from exactlp.jit.digest import digest
from exactlp.jit.dispatcher import compiled

pytestmark = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")

CALLEES = """
import enum, typing, numba, numpy as np
from numba.extending import overload, register_jitable
LIMIT, TABLE, UNUSED = 3, np.array([1, 2]), 0
class Pair(typing.NamedTuple):
    low: int
    high: int
class Kind(enum.IntEnum):
    ONE = 1
@register_jitable(error_model="numpy")
def plain(x, step=1):
    return sum([x + step + TABLE[k] for k in range(2)])  # a comment
@numba.njit(fastmath=False)
def jitted(x):
    return Pair(x, Kind.ONE).low * jitted_again(x)
@numba.njit
def jitted_again(x):
    return jitted(x - 1) if x > 0 else 2.0
def stub(x):
    pass
@overload(stub)
def _stub(x):
    return lambda x: x + 7
"""
CALLER = "def caller(x):\n    return other.LIMIT + other.plain(x) + jitted(x) + other.stub(x)"


def caller_of(callees):
    other = ModuleType("other")
    exec(callees, vars(other))
    exec(CALLER, scope := {"__name__": "caller", "other": other, "jitted": other.jitted})
    return compiled(scope["caller"])


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("= 3,", "= 4,"),
        ("= 3,", "= 3.0,"),
        ("[1, 2]", "[1, 5]"),
        ("low: int\n    high", "high: int\n    low"),
        ("ONE = 1", "ONE = 2"),
        ('"numpy"', '"python"'),
        ("step=1", "step=2"),
        ("x + step", "x - step"),
        ("fastmath=False", "fastmath=True"),
        ("else 2.0", "else 2.5"),
        ("x + 7", "x + 8"),
    ],
)
def test_the_digest_follows_callees_and_constants(old, new):
    assert digest(caller_of(CALLEES.replace(old, new))) != digest(caller_of(CALLEES))


def test_the_digest_ignores_what_the_kernel_does_not_use():
    edited = "\n\n" + CALLEES.replace("a comment", "another").replace("2]), 0", "2]), 1")
    assert digest(caller_of(edited)) == digest(caller_of(CALLEES))


def test_the_digest_follows_the_fields_of_an_argument():
    first, second = (numba.typeof(namedtuple("Pair", fields)(1, 2)) for fields in ("low high", "high low"))
    assert digest(first) != digest(second)


def test_a_constant_that_changes_within_a_process_is_never_cached():
    """A callee that was compiled earlier keeps the old value, and would be saved under the new one."""
    kernel = caller_of(CALLEES)
    digest(kernel)
    kernel.py_func.__globals__["other"].TABLE = np.array([1, 5])
    assert digest(kernel) != digest(caller_of(CALLEES.replace("[1, 2]", "[1, 5]")))


def twice(x):
    return 2 * x


def test_a_damaged_file_is_replaced_and_unused_ones_are_cleared_out(tmp_path, monkeypatch):
    monkeypatch.setenv("BNC_CACHE_DIR", str(tmp_path))
    old, recent, foreign = (
        tmp_path / name for name in (f"a-{'0' * 32}.kernel", f"b-{'0' * 32}.kernel", "x.kernel")
    )
    for path, age in ((old, 1.1), (recent, 0.9), (foreign, 9)):
        path.touch()
        os.utime(path, (0, time.time() - age * cache.KEPT_SECONDS))
    assert compiled(twice)(4) == 8
    assert (old.exists(), recent.exists(), foreign.exists()) == (False, True, True)
    (saved,) = tmp_path.glob("twice-*")
    saved.write_bytes(saved.read_bytes()[:500])
    again, loaded = compiled(twice), compiled(twice)
    assert (again(4), loaded(4)) == (8, 8)
    assert not again.stats.cache_hits and loaded.stats.cache_hits


def test_a_loaded_kernel_can_be_linked_into_a_new_one_and_passed_by_address(tmp_path, monkeypatch):
    monkeypatch.setenv("BNC_CACHE_DIR", str(tmp_path))
    compiled(twice)(4)
    loaded = compiled(twice)
    assert loaded(4) == 8 and loaded.stats.cache_hits
    assert numba.njit(lambda x: loaded(x) + 1)(4) == 9
    by_address = numba.types.FunctionType(numba.int64(numba.int64))
    assert numba.njit((by_address,))(lambda function: function(5))(loaded) == 10


def test_a_kernel_of_an_installed_copy_follows_a_constant_in_another_file(tmp_path):
    for package in ("exactlp", "bnc"):
        root = Path(cache.__file__).parents[2]
        shutil.copytree(root / package, tmp_path / package, ignore=shutil.ignore_patterns("*.nb?"))
    (tmp_path / "mine.py").write_text(
        "from bnc.kernels import add_up, compiled\n@compiled\ndef above(x):\n    return add_up(1.0, x)\n"
    )

    def start():
        code = "from mine import above; print(above(1e-30), len(above.stats.cache_hits))"
        environment = os.environ | {"BNC_CACHE_DIR": str(tmp_path / "cache")}
        return subprocess.Popen(
            [sys.executable, "-c", code], cwd=tmp_path, env=environment, stdout=-1, text=True
        )

    first = [process.communicate()[0].split()[0] for process in (start(), start())]  # both compile at once
    assert first == ["1.0000000000000002"] * 2 and start().communicate()[0] == "1.0000000000000002 1\n"
    rounding = tmp_path / "bnc" / "kernels" / "rounding.py"
    rounding.write_text(rounding.read_text().replace("_HALF_STEP = ", "_HALF_STEP = 0.5 + 0 * "))
    assert start().communicate()[0] == "1.5 0\n"
