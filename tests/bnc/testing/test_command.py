"""`bnc test-separator`, and the example package that registers a separator."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import zoo

import bnc
from bnc.cli.main import main
from bnc.testing import Failure

EXAMPLE = Path(__file__).parents[3] / "examples" / "bnc-gcd-cuts"


def test_a_pass_reports_its_cuts(capsys, tmp_path):
    out = tmp_path / "out.json"
    assert main(["test-separator", f"{zoo.__file__}:Rounding", "--examples", "8", "--json", str(out)]) == 0
    outcome = json.loads(out.read_text())
    assert outcome["passed"] and f"{outcome['cuts']} cuts checked" in capsys.readouterr().out


def test_a_fault_exits_with_one_and_its_reproduction_stands_alone(capsys, tmp_path):
    out = tmp_path / "out.json"
    assert main(["test-separator", f"{zoo.__file__}:Truncates", "--quiet", "--json", str(out)]) == 1
    assert "is feasible, and violates the cut" in capsys.readouterr().out
    with pytest.raises(Failure, match="removes a solution"):
        exec(json.loads(out.read_text())["failure"]["reproduction"], {})


def test_a_model_file_replaces_the_kit_s_models(capsys, tmp_path):
    path = tmp_path / "small.mps"
    bnc.write(bnc.Model([7, 6, 5], [[5, 5, 5]], row_upper=12, upper=1, integer=True, maximize=True), path)
    assert main(["test-separator", f"{zoo.__file__}:Truncates", "--model", str(path)]) == 0
    assert "of 1 model," in capsys.readouterr().out


@pytest.mark.parametrize("name", ["no-such", "missing.py:Cuts", f"{zoo.__file__}:Missing"])
def test_a_wrong_name_is_bad_input(name, capsys):
    assert main(["test-separator", name]) == 2
    assert "Traceback" not in capsys.readouterr().err


def test_the_example_package_registers_its_separator(tmp_path):
    """Its metadata come from the real build back end, and go on the path in place of an installation."""
    pytest.importorskip("setuptools")
    source = shutil.copytree(
        EXAMPLE, tmp_path / "source", ignore=shutil.ignore_patterns("*.egg-info", "build")
    )

    def run(*arguments):
        path = os.pathsep.join([str(source), *filter(None, [os.environ.get("PYTHONPATH")])])
        environment = os.environ | {"PYTHONPATH": path}
        done = subprocess.run(
            [sys.executable, *arguments], cwd=source, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    run("-c", "import setuptools; setuptools.setup()", "egg_info")
    assert "gcd" in [line.split()[0] for line in run("-m", "bnc", "separators").splitlines()]
    assert "gcd passed" in run("-m", "bnc", "test-separator", "gcd", "--examples", "20")
    assert "1 passed" in run("-m", "pytest", "-q", "-p", "no:cacheprovider")
