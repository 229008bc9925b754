"""Source code that runs a failing case again, and the functions that such code may call."""

from __future__ import annotations

import dataclasses
import inspect
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from types import CellType, CodeType, FunctionType
from typing import Any

import numpy as np

import bnc
from bnc.errors import InputError
from bnc.model.arrays import ExpressionArray, Variables
from bnc.model.model import Model
from bnc.plugins.registry import _load_file
from bnc.testing.case import Case, Scene
from bnc.testing.source_text import Calls, Unwritable, Writer
from bnc.testing.subject import Subject


def load(reference: str) -> Any:
    """The class or function behind "FILE.py:name"."""
    path, _, name = reference.rpartition(":")
    if (found := getattr(_load_file(Path(path)), name, None)) is None:
        raise InputError(f"{path}: there is no class or function {name!r}")
    return found


def with_variables(model: Model) -> tuple[Model, ExpressionArray]:
    """The model, and an array of all its variables, as a `ModelBuilder` would have given them."""
    namespace = Variables(model.variable_names)
    return model.replace(namespace=namespace), ExpressionArray(namespace, np.arange(model.num_variables))


def restore(origin: Any, inner: str | None = None, /, **state: Any) -> Any:
    """An object of the class `origin` with these attributes, made without its constructor.

    With `inner`, the function of that name which the function `origin` defines, with these values for the
    variables that it takes from there. A networkx graph takes `nodes` and `edges`.
    """
    if inner is not None:
        return _closure(origin, inner, state)
    if (networkx := sys.modules.get("networkx")) and issubclass(origin, networkx.Graph):
        graph = origin()
        graph.add_nodes_from(state["nodes"])
        graph.add_edges_from(state["edges"])
        return graph
    made = origin.__new__(origin)
    for name, value in state.items():
        object.__setattr__(made, name, value)
    return made


def _closure(origin: Any, inner: str, state: dict[str, Any]) -> FunctionType:
    for outer in _wrapped_functions(getattr(origin, "__func__", origin)):
        codes = [outer.__code__]
        for name in inner.split("."):
            codes = [
                c for code in codes for c in code.co_consts if isinstance(c, CodeType) and c.co_name == name
            ]
        for code in codes:
            if set(code.co_freevars) <= {*state, code.co_name}:
                cells = {name: CellType(state.get(name)) for name in code.co_freevars}
                made = FunctionType(
                    code, outer.__globals__, None, state.get("__defaults__"), (*cells.values(),)
                )
                made.__kwdefaults__ = state.get("__kwdefaults__")
                if code.co_name in cells.keys() - state:  # it calls itself
                    cells[code.co_name].cell_contents = made
                return made
    raise InputError(f"{origin.__qualname__} defines no function {inner} that needs only {', '.join(state)}")


def _wrapped_functions(function: Any) -> Iterator[FunctionType]:
    """The function, and those that its decorators hold, as `hypothesis.strategies.composite` does."""
    found = [function]
    for one in found:
        held = [getattr(one, "__wrapped__", None)]
        if inspect.isfunction(one):
            yield one
            with suppress(ValueError):
                held += [cell.cell_contents for cell in one.__closure__ or ()]
        found += [other for other in held if inspect.isfunction(other) and other not in found]


@dataclasses.dataclass
class Reproducer:
    """`check` names the function of `bnc.testing`, and `fails` says whether a case still shows the fault."""

    subject: Subject
    check: str
    fails: Callable[[Case], bool]
    calls: Calls

    def written_out(self, case: Case, *, by_state: bool) -> str | None:
        """None unless the case still fails with its plug-ins built from the text."""
        subject, writer = self.subject, Writer(self.calls, by_state=by_state)
        plugin = case.plugin or subject.given
        target, model = "model", writer.model(case.model)
        if case.model.namespace is not None:
            target, model = "model, variables", f"bnc.testing.with_variables({model})"
        lines, built = [f"{target} = {model}"], {}
        if case.plugin is None and subject.reference:
            argument = repr(subject.reference)
        elif isinstance(plugin, type):
            argument = writer.name(plugin)
        else:
            argument, built["plugin"] = "plugin", plugin
        arguments = ["model"]
        if case.lazy is not None:
            arguments.append(f"lazy={'plugin' if case.lazy is plugin else 'lazy'}")
            built |= {} if case.lazy is plugin else {"lazy": case.lazy}
        for role, value in list(built.items()):
            try:
                lines.append(f"{role} = {writer.write(value)}")
            except Unwritable:
                if value is not subject.given or not by_state:
                    return None
                writer.ambient[role] = value  # the caller has it
        if built and not self._still_fails(case, writer, lines, list(built)):
            return None
        if case.scenes is not None:
            arguments.append(f"scenes=[{', '.join(_scene_source(scene, writer) for scene in case.scenes)}]")
        lines.append(f"case = bnc.testing.Case({', '.join(arguments)})")
        return self._finished(writer, lines, [argument, "case"])

    def by_seed(self, rerun: list[str]) -> str:
        """The call, with the arguments `rerun`, that finds the fault again."""
        subject, writer = self.subject, Writer(None)
        argument = writer.name(subject.given) if isinstance(subject.given, type) else "plugin"
        if subject.reference or subject.is_in_cases:
            argument, writer = repr(subject.reference), Writer(None)
        return self._finished(writer, [], [argument, *rerun])

    def _still_fails(self, case: Case, writer: Writer, lines: list[str], roles: list[str]) -> bool:
        namespace = {"bnc": bnc, **writer.ambient}
        try:
            exec("\n".join([*writer.preamble, *lines]), namespace)
            rebuilt = {role: namespace[role] for role in roles}
            if case.lazy is not None and "lazy" not in roles:
                rebuilt["lazy"] = rebuilt["plugin"]
            return self.fails(dataclasses.replace(case, **rebuilt))
        except Exception:  # the user's constructors run here, on a guess
            return False

    def _finished(self, writer: Writer, lines: list[str], arguments: list[str]) -> str:
        arguments += [f"{name}=True" for name, chosen in self.subject.options.items() if chosen]
        arguments += ["also=also"] * (self.subject.also is not None)
        imports_first = sorted(writer.preamble, key=lambda line: " = " in line)
        call = f"bnc.testing.{self.check}({', '.join(arguments)})"
        return "\n".join(["import bnc.testing", *imports_first, *lines, call])


def _scene_source(scene: Scene, writer: Writer) -> str:
    arguments = []
    for name, default in vars(Scene()).items():
        value = getattr(scene, name)
        if isinstance(value, dict):
            arguments.append(f"{name}={writer.write(value)}")
        elif default is None and value is not None:
            arguments.append(
                f"{name}={writer.numbers(value.tolist() if hasattr(value, 'tolist') else value)}"
            )
        elif default == () and value:
            arguments.append(f"{name}=[{', '.join(f'bnc.{cut!r}' for cut in value)}]")
        elif isinstance(default, int) and value != default:
            arguments.append(f"{name}={value}")
    return f"bnc.testing.Scene({', '.join(arguments)})"
