"""Source code that runs a failing case again."""

from __future__ import annotations

import dataclasses
import inspect
import math
import sys
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from bnc.model.model import Model
from bnc.plugins.kinds import Plugin
from bnc.testing.case import Case, Scene
from bnc.testing.trials import Subject
from exactlp.rationals import Rational, rational

_IMPORTS = {
    "array([": "from numpy import array",
    "inf": "from math import inf",
    "Fraction(": "from fractions import Fraction",
}


def reproduction(
    case: Case, subject: Subject, check: str, rerun: list[str], fails: Callable[[Case], bool]
) -> str:
    """The case written out, if it still `fails` with its plug-ins built from that text.

    Otherwise the call of `check`, with the arguments `rerun`, that finds it again.
    """
    plugin = case.plugin or subject.given
    name = repr(subject.reference) if subject.reference else subject.cls.__name__
    sources, rebuilt = {"plugin": name}, {}
    for role, instance in (("plugin", plugin), ("lazy", case.lazy)):
        if isinstance(instance, Plugin):
            sources[role], rebuilt[role] = _construction(instance)
    in_file = subject.reference is not None and ".py:" in subject.reference
    if rebuilt and (in_file or None in rebuilt.values() or not fails(dataclasses.replace(case, **rebuilt))):
        used: list[type] = [] if subject.reference else [subject.cls]
        argument = name if isinstance(subject.given, type) else "plugin"
        source = f"bnc.testing.{check}({', '.join([argument, *rerun])})"
    else:
        used = [type(instance) for instance in rebuilt.values()] + [subject.cls] * (not subject.reference)
        arguments = ["model"] + [f"lazy={sources.get('lazy')}"] * (case.lazy is not None)
        if case.scenes is not None:
            arguments.append(f"scenes=[{', '.join(map(_scene_source, case.scenes))}]")
        source = (
            f"model = {_model_source(case.model)}\n"
            f"case = bnc.testing.Case({', '.join(arguments)})\n"
            f"bnc.testing.{check}({sources['plugin']}, case{', also=also' * (subject.also is not None)})"
        )
    imports = [line for use, line in _IMPORTS.items() if use in source]
    imports += [
        f"from {cls.__module__} import {cls.__name__}" for cls in dict.fromkeys(used) if _importable(cls)
    ]
    return "\n".join(["import bnc.testing", *imports, source])


def number_text(value: Rational) -> str:
    """Exactly: the shortest decimal of a double, or a fraction."""
    if isinstance(value, float) and math.isinf(value):
        return str(value)
    if value.denominator == 1 and abs(value) < 10**16:
        return str(value)
    return repr(float(value)) if float(value) == value else str(value)


def _importable(cls: type) -> bool:
    return (
        cls.__module__ != "__main__" and getattr(sys.modules.get(cls.__module__), cls.__name__, None) is cls
    )


def _construction(plugin: Plugin) -> tuple[str, Any]:
    """A call of its constructor and the result, or None, on the guess that it keeps arguments by name."""
    texts, arguments = [], {}
    for name, parameter in inspect.signature(type(plugin)).parameters.items():
        stored = [getattr(plugin, key) for key in (name, f"_{name}") if hasattr(plugin, key)]
        source = _value_source(stored[0]) if stored else None
        if source is not None and source != _value_source(parameter.default):
            texts.append(f"{name}={source}")
            arguments[name] = stored[0]
    try:
        return f"{type(plugin).__name__}({', '.join(texts)})", type(plugin)(**arguments)
    except Exception:
        return "", None


def _value_source(value: Any) -> str | None:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, np.ndarray):
        entries = _value_source(value.tolist())
        return f"array({entries}, dtype='{value.dtype}')" if entries and value.size else None
    if type(value) in (list, tuple):
        sources = [source for entry in value if (source := _value_source(entry)) is not None]
        if len(sources) < len(value):
            return None
        return (
            f"[{', '.join(sources)}]"
            if isinstance(value, list)
            else f"({', '.join(sources)}{',' * (len(value) == 1)})"
        )
    plain = value is None or isinstance(value, int | float | str) or type(value).__name__ == "Fraction"
    return repr(value) if plain else None


def _list_source(values: Iterable[Any]) -> str:
    texts = (number_text(rational(value)) for value in values)
    return f"[{', '.join(repr(text) if '/' in text else text for text in texts)}]"


def _model_source(model: Model) -> str:
    exact, rows = model.exact, []
    for i in range(model.num_rows):
        entries = dict(zip(*exact.matrix.row(i), strict=True))
        rows.append(_list_source(entries.get(j, 0) for j in range(model.num_variables)))
    arguments = [f"cost={_list_source(exact.cost.tolist())}", f"matrix=[{', '.join(rows)}]"]
    for name, default in (
        ("row_lower", -math.inf),
        ("row_upper", math.inf),
        ("lower", 0),
        ("upper", math.inf),
    ):
        values = getattr(exact, name).tolist()
        if any(value != default for value in values):
            arguments.append(f"{name}={_list_source(values)}")
    arguments.append(f"integer={True if model.integer.all() else model.integer.tolist()}")
    if model.maximize:
        arguments.append("maximize=True")
    if model.offset:
        arguments.append(f"offset='{model.offset}'")
    if any(name != f"x{j}" for j, name in enumerate(model.variable_names)):
        arguments.append(f"variable_names={list(model.variable_names)}")
    lines = [""]
    for argument in arguments:
        if lines[-1] and len(lines[-1]) + len(argument) > 90:
            lines.append("")
        lines[-1] += f"{argument}, "
    return "bnc.Model(\n" + "".join(f"    {line.rstrip()}\n" for line in lines) + ")"


def _scene_source(scene: Scene) -> str:
    arguments = []
    for name, default in vars(Scene()).items():
        value = getattr(scene, name)
        if isinstance(value, dict):
            arguments.append(f"{name}={value!r}")
        elif default is None and value is not None:
            arguments.append(f"{name}={_list_source(value.tolist() if hasattr(value, 'tolist') else value)}")
        elif default == () and value:
            arguments.append(f"{name}=[{', '.join(f'bnc.{cut!r}' for cut in value)}]")
        elif isinstance(default, int) and value != default:
            arguments.append(f"{name}={value}")
    return f"bnc.testing.Scene({', '.join(arguments)})"
