import sys
import time

import pytest

from bnc.studies import Setting

# Stands in for bnc. Its answer is the number in the instance's file, plus the seed and any plug-in's bonus.
SOLVER = """
import json, os, runpy, signal, sys, time
words = sys.argv[1:]
flag = lambda name, default=None: words[words.index(name) + 1] if name in words else default
text = open(words[1]).read().strip()
with open({log!r}, "a") as log:
    print(os.getpid(), os.path.basename(words[1]), flag("--seed"), file=log)
time.sleep(float(flag("--sleep", 0)))
while not os.path.exists(flag("--wait-for", ".")):
    time.sleep(0.02)
if text.startswith("do "):
    exec(text[3:])
bonus = 0
if plugin := flag("--plugin"):
    sys.path.insert(0, os.path.dirname(plugin))
    sys.dont_write_bytecode = True
    bonus = runpy.run_path(plugin.split(":")[0])["BONUS"]
value = int(text) + int(flag("--seed")) + bonus
result = dict(status="time_limit", objective=str(value), seconds=1, nodes=1, words=words)
json.dump(result, open(flag("--json"), "w"))
"""


class Bench:
    def __init__(self, folder):
        self.folder, self.out, self._log = folder, folder / "out", folder / "log"
        self._log.touch()
        (folder / "solver.py").write_text(SOLVER.format(log=str(self._log)))

    def setting(self, name="plain", arguments="", **options):
        return Setting(name, arguments, program=[sys.executable, "-S", "solver.py"], **options)

    def instances(self, **contents):
        for name, content in contents.items():
            (self.folder / f"{name}.txt").write_text(str(content))
        return [f"{name}.txt" for name in contents]

    def started(self):
        """The process ids of the runs so far."""
        return [int(line.split()[0]) for line in self._log.read_text().splitlines()]

    @staticmethod
    def wait_until(condition):
        deadline = time.monotonic() + 60
        while not condition():
            assert time.monotonic() < deadline
            time.sleep(0.01)


@pytest.fixture
def bench(tmp_path):
    return Bench(tmp_path)
