"""`bnc separators`: the registered separators, one a line, the name first."""

from __future__ import annotations

import warnings
from argparse import Namespace

from bnc.cli import Command
from bnc.cli.command import DONE
from bnc.errors import InputError, Notice


def _run(args: Namespace) -> int:
    from bnc.plugins.registry import plugin_class, separator_names

    names = separator_names()
    width = max(map(len, names), default=0)
    for name in names:
        try:
            kind = plugin_class(name)
        except InputError as error:
            warnings.warn(str(error), Notice, stacklevel=1)
            continue
        summary = " ".join((kind.__doc__ or "").strip().partition("\n\n")[0].split())
        print(
            f"{name:<{width}}  {'default' if getattr(kind, 'default', False) else '':<7}  {summary}".rstrip()
        )
    return DONE


command = Command("List the registered separators", lambda parser: None, _run)
