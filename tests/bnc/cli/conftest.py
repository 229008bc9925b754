from pathlib import Path

import pytest

from bnc.cli.main import main

MODEL = """Maximize
 gain: 5 a + 4 b + y
Subject To
 room: 2 a + 2 b + 3 y <= 3
Binary
 a b
End
"""


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs `bnc` in a folder that holds m.lp, and gives the exit status, the output and the errors."""
    monkeypatch.chdir(tmp_path)
    Path("m.lp").write_text(MODEL)
    return lambda line: (main(line.split()), *capsys.readouterr())
