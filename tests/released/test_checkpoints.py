"""Checkpoints of format 1, each written by the first release with the command that resumes it here."""

import json
import shutil
from pathlib import Path

import pytest

from bnc.cli.main import main


@pytest.mark.parametrize(
    ("command", "nodes_before", "objective"),
    [
        ("solve split.lp", 20, "32"),
        ("tsp cities.tsp --separators none --no-heuristics", 1, "3506"),
        ("wireless --example city-100x8", 1, "73"),
        ("broadband --example ring --epsilon 0.01 --separators none", 2, "25000"),
        ("wlan --example 60x16-7 --objective quadratic --method gilmore-lawler", 2, "227/40"),
    ],
)
def test_a_released_checkpoint_resumes_to_the_optimum(
    command, nodes_before, objective, tmp_path, monkeypatch
):
    shutil.copytree(Path(__file__).with_name("checkpoints"), tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    words = command.split()
    assert main([*words, "--resume", f"{words[0]}.ckpt", "--quiet", "--json", "result.json"]) == 0
    result = json.loads(Path("result.json").read_text())
    assert (result["status"], result["objective"]) == ("optimal", objective)
    assert result["nodes"] > nodes_before
