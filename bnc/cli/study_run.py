"""The process of one run of a study of Python objects, which arrive on its standard input.

Its arguments are the run's own path, the modules that the objects import as they run, `--`, and the words of
a `bnc` command. With a model among the objects, those words are only flags.
"""

from __future__ import annotations

import json
import sys
from argparse import ArgumentParser
from pathlib import Path
from typing import Any

import bnc
from bnc.cli import options
from bnc.cli.command import BAD_INPUT
from bnc.cli.main import main as run_command
from bnc.cli.results import finish
from bnc.kernels.compilation import watch_compilation
from bnc.shipping import unpack
from bnc.studies.parts import flag_value, made_for


def main() -> int:
    parcel = sys.stdin.buffer.read()
    split = sys.argv.index("--")
    (own_path, *modules), words = sys.argv[1:split], sys.argv[split + 1 :]
    sys.path += dict.fromkeys(map(_import_root, modules))
    model, data, keywords = unpack(parcel)
    for name, value in made_for(data, keywords).items():
        options.FROM_PYTHON[name] = value.replace("{run}", own_path) if isinstance(value, str) else value
    compiling: list[float] = []
    with watch_compilation(compiling.append, announce=False):
        status = run_command(words) if model is None else _solve(model, words)
    # The user's kernels arrive without their cache. That time must not count against their setting.
    answer = Path(flag_value(words, "--json") or "")
    if compiling and answer.is_file():
        answer.write_text(json.dumps(json.loads(answer.read_bytes()) | {"compile_seconds": sum(compiling)}))
    return status


def _solve(model: Any, flags: list[str]) -> int:
    parser = ArgumentParser(prog="bnc", allow_abbrev=False)
    options.add_search_options(parser)
    args = parser.parse_args(flags)
    try:
        return finish(args, bnc.solve(model, **options.search_options(args, model=model)))
    except bnc.InputError as error:
        print(error, *getattr(error, "__notes__", ()), file=sys.stderr)
        return BAD_INPUT


def _import_root(file: str) -> str:
    folder = Path(file).parent
    while (folder / "__init__.py").is_file() and folder != folder.parent:
        folder = folder.parent
    return str(folder)
