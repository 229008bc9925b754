"""The direction of imports, and the package as a user installs it."""

import ast
import importlib
import json
import shutil
import subprocess
import sys
import venv
from pathlib import Path

import networkx
import pytest

from bnc.plugins.kinds import KINDS

ROOT = Path(__file__).resolve().parents[1]
LAYERS = ["exactlp", "bnc", "separators", "problems"]
PUBLIC = {
    "bnc",
    "bnc.cli",
    "bnc.interfaces.cvxpy",
    "bnc.interfaces.pulp",
    "bnc.interfaces.pyomo",
    "bnc.io",
    "bnc.kernels",
    "bnc.reports",
    "bnc.studies",
    "bnc.testing",
    "bnc.testing.strategies",
    "bnc.verify",
}
PEERS = ("highspy", "pyscipopt", "scipy.optimize.milp")


def imports(folder):
    """(file, module, name) for every import, also those inside functions."""
    for file in sorted((ROOT / folder).rglob("*.py")):
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.Import):
                yield from ((file, alias.name, "") for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from ((file, node.module, alias.name) for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_one_way_and_never_to_a_peer(layer):
    above = LAYERS[LAYERS.index(layer) + 1 :]
    wrong = [
        (f, m) for f, m, name in imports(layer) if m.split(".")[0] in above or f"{m}.{name}".startswith(PEERS)
    ]
    assert wrong == []


@pytest.mark.parametrize("layer", ["separators", "problems", "examples"])
def test_only_the_public_parts_of_bnc_are_used(layer):
    assert [(f, m) for f, m, _ in imports(layer) if m.split(".")[0] == "bnc" and m not in PUBLIC] == []


def test_the_verifier_shares_no_code_with_the_search():
    assert [m for _, m, _ in imports("bnc/verify") if m.startswith(("bnc.search", "bnc.certificates"))] == []


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """A git repository with a copy of the sources."""
    folder = tmp_path_factory.mktemp("source")
    for layer in LAYERS:
        shutil.copytree(ROOT / layer, folder / layer, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, folder)
    for command in (
        "init -q",
        "add .",
        "-c user.name=test -c user.email=test@example.invalid commit -qm sources",
    ):
        subprocess.run(["git", *command.split()], cwd=folder, check=True)
    return folder


@pytest.mark.parametrize("way", ["wheel", "git"])
def test_the_installed_command_solves(source, way, tmp_path):
    """The new environment borrows this one's dependencies, so that nothing is downloaded."""
    offline = ["--quiet", "--no-deps", "--no-build-isolation", "--no-index"]
    pip = [sys.executable, "-m", "pip"]
    subprocess.run(
        [*pip, "wheel", *offline, "-w", tmp_path, source if way == "wheel" else f"git+{source.as_uri()}"],
        check=True,
    )
    venv.create(tmp_path / "env")
    python = tmp_path / "env" / "bin" / "python"
    subprocess.run([*pip, "--python", python, "install", *offline, next(tmp_path.glob("*.whl"))], check=True)
    next((tmp_path / "env").glob("lib/*/site-packages")).joinpath("borrowed.pth").write_text(
        "\n".join(folder for folder in sys.path if folder.endswith("-packages"))
    )
    (tmp_path / "m.lp").write_text(
        "Maximize\n 0.5 x + 0.4 y\nSubject To\n 6 x + 4 y <= 25\nGeneral\n x y\nEnd\n"
    )
    command = [python.with_name("bnc"), "solve", "m.lp", "--json", "m.json"]
    subprocess.run(command, cwd=tmp_path, env={"NUMBA_DISABLE_JIT": "1"}, check=True)
    result = json.loads((tmp_path / "m.json").read_text())
    assert (result["objective"], "gomory" in result["separators"]) == ("12/5", True)


#: A room imports only rooms of an earlier rank. "" is the top of the package.
ROOMS = ["numerics", "domain", "presolve", "symmetry", "lp", "dispatch", "primal", "tree"]
ROOMS += ["cuts branching bounding", ""]


def test_the_rooms_of_the_search_import_one_way():
    ranks = {room: rank for rank, rooms in enumerate([*ROOMS, "distributed"]) for room in rooms.split(" ")}

    def room(parts):
        return parts[0] if (ROOT / "bnc/search" / parts[0]).is_dir() else ""

    for file, module, name in imports("bnc/search"):
        if module.startswith("bnc.search"):
            own = room(file.relative_to(ROOT / "bnc/search").parts)
            other = room(f"{module}.{name}".split(".")[2:])
            assert own == other or ranks[other] < ranks[own], (file, module)


def test_no_modules_import_each_other_in_a_circle():
    """Imports inside functions count too. Those under `TYPE_CHECKING` do not run."""
    files = {
        ".".join(file.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): file
        for layer in LAYERS
        for file in (ROOT / layer).rglob("*.py")
    }
    graph = networkx.DiGraph()
    for module, file in files.items():
        tree = ast.parse(file.read_text())
        tree.body = [
            s for s in tree.body if not (isinstance(s, ast.If) and "TYPE_CHECKING" in ast.dump(s.test))
        ]
        for node in ast.walk(tree):
            for alias in node.names if isinstance(node, ast.ImportFrom) else ():
                inner = f"{node.module}.{alias.name}"
                graph.add_edge(module, inner if inner in files else node.module)
    assert [sorted(part) for part in networkx.strongly_connected_components(graph) if len(part) > 1] == []


def test_built_in_heuristics_know_nothing_of_the_search():
    assert [(f, m) for f, m, _ in imports("bnc/heuristics") if m.startswith("bnc.search")] == []


def test_applications_use_only_what_separators_offers():
    for file, module, name in imports("problems"):
        if module.split(".")[0] == "separators":
            assert not module.startswith("separators.core"), file
            assert name in importlib.import_module(module).__all__, (file, module, name)


def test_every_plug_in_that_ships_says_so():
    kinds = {"Plugin", *(kind.__name__ for kind in KINDS)}
    classes = [
        node
        for layer in ("separators", "problems", "bnc/heuristics")
        for file in (ROOT / layer).rglob("*.py")
        for node in ast.walk(ast.parse(file.read_text()))
        if isinstance(node, ast.ClassDef)
    ]
    bases = {node.name: {ast.unparse(base).split(".")[-1] for base in node.bases} for node in classes}
    for _ in range(3):
        kinds |= {name for name in bases if bases[name] & kinds}
    abstract = set().union(*bases.values())
    unmarked = {node.name for node in classes if "built_in" not in [keyword.arg for keyword in node.keywords]}
    assert {name for name in unmarked & kinds - abstract if bases[name] & kinds} == set()
