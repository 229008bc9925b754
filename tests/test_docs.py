"""The examples in the README and the docs run, and their links lead somewhere."""

import importlib
import inspect
import re
import shlex
import shutil
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import pytest

from bnc.cli.main import main

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(python|sh)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def steps(page):
    for language, code in BLOCK.findall(page.read_text()):
        if language == "python":
            yield code
        else:
            lines = code.replace("\\\n", " ").splitlines()
            yield from (shlex.split(line, comments=True)[1:] for line in lines if line.startswith("bnc "))


@pytest.mark.filterwarnings("ignore::bnc.Notice")
@pytest.mark.parametrize("page", [page for page in PAGES if any(steps(page))], ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    namespace = {"__name__": "__main__"}
    for step in steps(page):
        if isinstance(step, str):
            exec(compile(step, page.name, "exec"), namespace)
        else:
            assert main(step) == 0, step


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in PAGES[0].read_text()] == []


def test_the_site_lists_every_page():
    listed = {"index", *(ROOT / "docs" / "index.md").read_text().splitlines()}
    assert [page.name for page in PAGES[1:] if page.stem not in listed] == []


def test_every_public_class_and_function_has_a_docstring():
    reference = "".join(page.read_text() for page in (ROOT / "docs" / "api").glob("*.rst"))
    modules = map(importlib.import_module, re.findall(r"automodule:: (\S+)", reference))
    public = [getattr(module, name) for module in modules for name in module.__all__]
    named = [thing for thing in public if inspect.isclass(thing) or inspect.isfunction(thing)]
    # A dataclass or a named tuple without a docstring is given its signature as one.
    bare = [thing for thing in named if not thing.__doc__ or thing.__doc__.startswith(f"{thing.__name__}(")]
    assert len(named) > 100 and [thing for thing in bare if "<locals>" not in thing.__qualname__] == []


def output_of(script):
    return subprocess.run(
        [sys.executable, ROOT / "examples" / script], capture_output=True, text=True, check=True
    ).stdout


def test_the_demo_finds_the_heaviest_stable_set():
    from scipy.optimize import Bounds, LinearConstraint, milp

    from examples.odd_cycles import stable_set

    model = stable_set()
    peer = milp(
        -3 * model.cost, constraints=LinearConstraint(model.matrix, ub=1), integrality=1, bounds=Bounds(0, 1)
    )
    found = re.search(r"optimal: .* exactly (\S+)", output_of("odd_cycles.py"))
    assert found and 3 * Fraction(found[1]) == round(-peer.fun)


def test_the_search_without_an_lp_agrees_with_the_one_with():
    first, second = re.findall(r"profit (\d+), in", output_of("without_lp.py"))
    assert first == second
