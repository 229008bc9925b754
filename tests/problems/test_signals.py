"""Signals at seeded moments of each command. Whatever solution the command had must be in its files."""

import json
import random
import signal
import subprocess
import sys
import time
from fractions import Fraction
from pathlib import Path

import pytest

import bnc
from bnc.cli.main import main
from tests.bnc.search.models import multi_knapsack

WITNESS = """
import bnc

class Witness(bnc.Listener):
    def notify(self, event):
        if event.kind == "incumbent":
            with open("seen", "a") as file:
                print(event.incumbent.objective, file=file)
"""
#: Each command writes its own form of the solution to `answer`.
COMMANDS = {
    "solve": "solve m.mps --solution answer --certificate proof --checkpoint c",
    "tsp": "tsp --example random20 --report answer",
    "box": "wireless --example city-25x4 --plan answer.csv",
    "big-m": "wireless --example city-9x3 --max-power 40 --method big-m --plan answer.csv",
    "wplan": "wireless --example city-9x3 --levels 20,30,40 --method wplan --plan answer.csv --checkpoint c",
    "broadband": "broadband --example ring --csv answer.csv",
    "sweep": "broadband --example ring --epsilon 0,0.01 --csv answer.csv",
    "wlan": "wlan --example 40x8 --shares answer.csv",
    "linearised": "wlan --example 40x8 --cover --method linearised --shares answer.csv",
}


@pytest.fixture
def words(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("witness.py").write_text(WITNESS)
    bnc.write(multi_knapsack(columns=8, rows=2), "m.mps")
    return f"{COMMANDS[name]} --quiet --json r.json --plugin witness.py:Witness".split()


def clear():
    for path in Path().iterdir():
        if path.is_file() and path.name not in ("witness.py", "m.mps"):
            path.unlink()


def run_with_signals(words, moments):
    """`moments` maps a count of calls to a signal. Returns the exit status, the calls, and the signals sent.

    Python runs a handler when a function begins or a built-in one returns, and so does this.
    """
    calls = sent = 0

    def count(frame, event, _argument):
        nonlocal calls, sent
        if event == "call" or event == "c_return":
            calls += 1
            if calls in moments and callable(signal.getsignal(moments[calls])):
                sent += 1
                signal.raise_signal(moments[calls])

    clear()
    before = signal.signal(signal.SIGINT, signal.SIG_IGN), signal.signal(signal.SIGTERM, signal.SIG_IGN)
    sys.setprofile(count)
    try:
        return main(words), calls, sent
    finally:
        sys.setprofile(None)
        signal.signal(signal.SIGINT, before[0])
        signal.signal(signal.SIGTERM, before[1])


def assert_nothing_is_lost(optimum, context):
    assert not [path for path in Path().iterdir() if path.name.startswith(".")], context  # a partial file
    seen = list(map(Fraction, Path("seen").read_text().split())) if Path("seen").exists() else []
    if not seen and not Path("r.json").exists():
        return  # the command had not begun
    result = json.loads(Path("r.json").read_text())
    sign = 1 if result["maximize"] else -1
    if seen:
        assert result["solution"] and list(Path().glob("answer*")), context
        assert max(sign * value for value in seen) <= sign * Fraction(result["objective"]), context
    if result["objective"] is not None and len(result.get("sweep", "ab")) == 2:
        assert sign * Fraction(result["objective"]) <= sign * optimum, context
        assert result["bound"] is None or sign * optimum <= sign * Fraction(result["bound"]), context
        assert result["status"] != "optimal" or Fraction(result["objective"]) == optimum, context


@pytest.mark.parametrize("trials", [2, pytest.param(60, marks=pytest.mark.soak)])
@pytest.mark.parametrize("name", COMMANDS)
def test_signals_after_a_seeded_number_of_calls(name, words, trials, capsys):
    assert main(words) == 0
    optimum = Fraction(json.loads(Path("r.json").read_text())["objective"])
    total, rng = run_with_signals(words, {})[1], random.Random(f"{name} {trials}")
    for trial in range(trials):
        # Every other signal comes in the last steps, between the search and the files.
        first = rng.randrange(1, total) if trial % 2 else total - int(total ** rng.uniform(0.5, 1))
        second = first + int(3000 ** rng.random())
        moments = {at: rng.choice([signal.SIGINT, signal.SIGTERM]) for at in (first, second)[: 1 + trial % 3]}
        status, _, sent = run_with_signals(words, moments)
        context = f"{moments} of {total}: {capsys.readouterr().err}"
        assert status == (130 if sent else 0) and "Traceback" not in context, context
        assert_nothing_is_lost(optimum, context)


@pytest.mark.soak
@pytest.mark.parametrize("name", COMMANDS)
def test_signals_from_another_process(name, words):
    assert main(words) == 0
    optimum, rng = Fraction(json.loads(Path("r.json").read_text())["objective"]), random.Random(name)
    for _ in range(4):
        clear()
        process = subprocess.Popen([sys.executable, "-m", "bnc", *words], stderr=subprocess.PIPE, text=True)
        while not Path("seen").exists() and process.poll() is None:
            time.sleep(0.002)
        for _ in range(rng.randint(1, 3)):
            time.sleep(0.3 * rng.random() ** 2)
            process.send_signal(rng.choice([signal.SIGINT, signal.SIGTERM]))
        errors = process.communicate(timeout=120)[1]
        assert process.returncode in (0, 130) and "Traceback" not in errors, errors
        assert Path("seen").exists()
        assert_nothing_is_lost(optimum, errors)


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
@pytest.mark.parametrize(
    ("name", "full"),
    [
        ("solve", "proof"),
        ("solve", "answer r.json"),
        ("tsp", "r.json"),
        ("box", "answer.csv"),
        ("sweep", "r.json"),
        ("wlan", "answer.csv"),
    ],
)
def test_an_output_that_cannot_be_written_costs_no_other(name, words, full, capsys):
    for file in full.split():
        Path(file).symlink_to("/dev/full")
    assert main(words) == 2
    output, errors = capsys.readouterr()
    assert "optimal" in output and errors.count("bnc: error") == 1 and "Traceback" not in errors
    assert all(f"{file}: " in errors for file in full.split()) and "space" in errors
    others = {"r.json", "answer", "answer.csv", "proof"}.intersection(words).difference(full.split())
    assert others and all(Path(file).stat().st_size for file in others)


@pytest.mark.parametrize("name", ["solve", "tsp", "wplan", "sweep", "wlan"])
def test_an_exception_in_a_plug_in_costs_no_solution(name, words, capsys):
    Path("witness.py").write_text(f"{WITNESS}            raise KeyError('my own mistake')\n")
    assert main(words) == 1
    assert "my own mistake" in capsys.readouterr().err
    result = json.loads(Path("r.json").read_text())
    assert result["status"] == "interrupted" and result["solution"] and list(Path().glob("answer*"))


@pytest.mark.parametrize("name", ["solve", "tsp", "box", "sweep", "wlan"])
def test_json_on_the_standard_output_stands_alone(name, words, capfd):
    Path("witness.py").write_text(f"{WITNESS}            print('a plug-in speaks')\n")
    assert main(["-" if word == "r.json" else word for word in words]) == 0
    output, errors = capfd.readouterr()
    assert json.loads(output)["status"] == "optimal" and "a plug-in speaks" in errors
