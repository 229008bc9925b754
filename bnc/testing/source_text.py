"""Python source that builds a value again: a model, a plug-in, and whatever the plug-in holds."""

from __future__ import annotations

import functools
import inspect
import math
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from enum import Enum
from fractions import Fraction
from pathlib import Path
from types import FrameType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
from gmpy2 import mpq, mpz
from scipy import sparse

from bnc.model.arrays import ExpressionArray, VariableList
from bnc.model.expressions import Variable
from bnc.model.model import Model
from bnc.model.readings import read_doubles
from bnc.plugins.cuts import Cut
from bnc.plugins.kinds import FunctionSeparator, Plugin
from bnc.testing.text import number_text
from exactlp import Rationals

#: By the id of an object: the object, and the arguments that it was constructed with.
Calls = dict[int, tuple[Any, tuple[Any, ...], dict[str, Any]]]

_LONGEST = 50_000
_LINE = 90


class Unwritable(Exception):
    """No source text gives this value."""


@contextmanager
def recording(calls: Calls) -> Iterator[None]:
    """Note the arguments of each constructor that runs, since an object need not keep them."""

    def note(frame: FrameType, event: str, _: Any) -> None:
        if event == "call" and frame.f_code.co_name == "__init__":
            names, rest, more, values = inspect.getargvalues(frame)
            if (
                names
                and not (rest and values[rest])
                and not frame.f_globals.get("__name__", "").startswith("hypothesis.")
            ):
                keywords = {name: values[name] for name in names[1:]} | (values[more] if more else {})
                # The first is the call that was made; later ones are those of base classes.
                calls.setdefault(id(values[names[0]]), (values[names[0]], (), keywords))

    if sys.getprofile() is not None:  # a profiler is at work
        yield
        return
    sys.setprofile(note)
    try:
        yield
    finally:
        sys.setprofile(None)


class Writer:
    """Writes values as expressions, and gathers what must stand before them.

    An object is written as a call of its constructor where one is known that gives the same attributes.
    Otherwise, with `by_state`, it is written as its attributes, and a closure as its variables.
    """

    def __init__(self, calls: Calls | None, *, by_state: bool = True) -> None:
        self._calls, self._by_state = calls, by_state
        #: Imports and other statements.
        self.preamble: dict[str, None] = {}
        #: Names that no import gives, as those of a script: the source must run where they are defined.
        self.ambient: dict[str, Any] = {}
        self._open: set[int] = set()

    def write(self, value: Any) -> str:
        if id(value) in self._open:
            raise Unwritable
        self._open.add(id(value))
        try:
            text = self._plain(value) or self._collection(value) or self._code(value) or self._object(value)
        finally:
            self._open.remove(id(value))
        if len(text) > _LONGEST:
            raise Unwritable
        return text

    def _using(self, statement: str, text: str) -> str:
        self.preamble[statement] = None
        return text

    def _plain(self, value: Any) -> str | None:
        if isinstance(value, np.generic):
            value = value.item()
        if type(value) is float and not math.isfinite(value):
            return self._using(f"from math import {abs(value)}", repr(value))
        if value is None or type(value) in (bool, int, float, str, bytes, range, slice):
            return repr(value)
        if type(value) in (Fraction, mpq, mpz):
            return self._using(f"from {type(value).__module__} import {type(value).__name__}", repr(value))
        if isinstance(value, Enum):
            return f"{self.name(type(value))}.{value.name}"
        if isinstance(value, Model):
            return self.model(value)
        if isinstance(value, Variable | ExpressionArray):
            with suppress(TypeError):  # an array of expressions has no index
                return f"variables[{np.asarray(value.index).tolist()}]"
        return None

    def _collection(self, value: Any) -> str | None:
        if type(value) in (list, VariableList):
            return f"[{self._arguments(value)}]"
        if type(value) is tuple:
            return f"({self._arguments(value)}{',' * (len(value) == 1)})"
        if type(value) in (set, frozenset):
            return f"{type(value).__name__}([{', '.join(sorted(map(self.write, value)))}])"
        if type(value) is dict:
            return "{" + ", ".join(f"{self.write(k)}: {self.write(v)}" for k, v in value.items()) + "}"
        if isinstance(value, tuple) and hasattr(value, "_asdict"):
            return f"{self.name(type(value))}({self._arguments((), value._asdict())})"
        if type(value) is np.ndarray:
            shape = "" if value.size or value.ndim == 1 else f".reshape({value.shape})"
            text = f"array({self.write(value.tolist())}, dtype='{value.dtype}'){shape}"
            return self._using("from numpy import array", text)
        if sparse.issparse(value):
            text = f"sparse.{type(value).__name__}({self.write(value.toarray())})"
            return self._using("from scipy import sparse", text)
        if (networkx := sys.modules.get("networkx")) and isinstance(value, networkx.Graph):
            data = self.write({"nodes": list(value.nodes(data=True)), "edges": list(value.edges(data=True))})
            return f"bnc.testing.restore({self.name(type(value))}, **{data})"
        return None

    def _code(self, value: Any) -> str | None:
        if isinstance(value, ModuleType):
            return self._using(f"import {value.__name__}", value.__name__)
        if isinstance(value, FunctionSeparator):
            return self.write(value.function)
        if isinstance(value, MethodType):
            return f"{self.write(value.__self__)}.{value.__name__}"
        if isinstance(value, functools.partial):
            arguments = self._arguments([value.func, *value.args], value.keywords)
            return self._using("from functools import partial", f"partial({arguments})")
        if isinstance(value, FunctionType) and "<locals>" in value.__code__.co_qualname:
            return self._closure(value)
        return self.name(value) if isinstance(getattr(value, "__qualname__", None), str) else None

    def _closure(self, function: FunctionType) -> str:
        outer, _, inner = function.__code__.co_qualname.partition(".<locals>.")
        top, dot, rest = outer.partition(".")
        if not self._by_state or top not in function.__globals__:
            raise Unwritable
        try:
            cells = [cell.cell_contents for cell in function.__closure__ or ()]
        except ValueError:  # a variable has no value
            raise Unwritable from None
        pairs = zip(function.__code__.co_freevars, cells, strict=True)
        state = {name: value for name, value in pairs if value is not function}
        state |= {
            name: value for name in ("__defaults__", "__kwdefaults__") if (value := getattr(function, name))
        }
        origin = self._global(function.__module__, top, function.__globals__[top]) + dot + rest
        path = inner.replace(".<locals>", "")
        return f"bnc.testing.restore({origin}, {self._arguments([path], state)})"

    def _object(self, value: Any) -> str:
        for arguments, keywords in () if isinstance(value, Cut) else self._constructions(value):
            with suppress(Unwritable):
                if _same_attributes(value, lambda: type(value)(*arguments, **keywords)):  # noqa: B023
                    return f"{self.name(type(value))}({self._arguments(arguments, keywords)})"
        if not self._by_state:
            raise Unwritable
        if isinstance(value, Cut):
            return f"bnc.{value!r}"
        state = self._arguments((), _attributes(value))
        return f"bnc.testing.restore({self.name(type(value))}{', ' * bool(state)}{state})"

    def _constructions(self, value: Any) -> Iterator[tuple[tuple[Any, ...], dict[str, Any]]]:
        """The call that was seen, and then the guess that the object keeps its arguments by name."""
        if self._calls is None:
            return
        try:
            parameters = inspect.signature(type(value)).parameters
        except (TypeError, ValueError):
            return

        def needed(keywords: dict[str, Any]) -> dict[str, Any]:
            return {
                k: v for k, v in keywords.items() if k not in parameters or v is not parameters[k].default
            }

        if id(value) in self._calls:
            _, arguments, keywords = self._calls[id(value)]
            yield arguments, needed(keywords)
        keys = {name: key for name in parameters for key in (f"_{name}", name) if hasattr(value, key)}
        yield (), needed({name: getattr(value, key) for name, key in keys.items()})

    def _arguments(self, values: Iterable[Any], keywords: Mapping[str, Any] | None = None) -> str:
        named = (f"{name}={self.write(value)}" for name, value in (keywords or {}).items())
        return ", ".join([*map(self.write, values), *named])

    def name(self, value: Any) -> str:
        """Of a class or function."""
        top, dot, rest = value.__qualname__.partition(".")
        module = sys.modules.get(getattr(value, "__module__", None) or "numpy")  # a ufunc names none
        if "<locals>" not in rest and hasattr(module, top):
            assert module is not None
            return self._global(module.__name__, top, getattr(module, top)) + dot + rest
        if not value.__name__.isidentifier():
            raise Unwritable
        self.ambient[value.__name__] = value
        return str(value.__name__)

    def _global(self, module_name: str, name: str, value: Any) -> str:
        module = sys.modules.get(module_name)
        file = Path(getattr(module, "__file__", None) or "")
        if module_name == "__main__" or getattr(module, name, None) is not value:
            self.ambient[name] = value
        elif file.suffix == ".py" and file.stem not in ("__init__", module_name.rpartition(".")[2]):
            # Loaded as FILE.py:name, so no import finds it.
            shown = file.relative_to(Path.cwd()) if file.is_relative_to(Path.cwd()) else file
            self.preamble[f"{name} = bnc.testing.load({f'{shown}:{name}'!r})"] = None
        elif module_name != "builtins":
            self.preamble[f"from {module_name} import {name}"] = None
        return name

    def numbers(self, values: Iterable[Any], *, of_model: bool = False) -> str:
        """A model would read a double near a decimal as that decimal, so it gets such a one as a fraction."""
        exact = Rationals.of(list(values))
        meant = read_doubles(exact.floats)[0] if of_model else exact
        pairs = zip(exact.tolist(), meant.tolist(), strict=True)
        texts = [number_text(value) if value == read else str(value) for value, read in pairs]
        if "inf" in texts or "-inf" in texts:
            self.preamble["from math import inf"] = None
        return f"[{', '.join(repr(text) if '/' in text else text for text in texts)}]"

    def model(self, model: Model) -> str:
        model = model.reading("simplest")
        exact, rows = model.exact, []
        numbers = functools.partial(self.numbers, of_model=True)
        for i in range(model.num_rows):
            entries = dict(zip(*exact.matrix.row(i), strict=True))
            rows.append(numbers(entries.get(j, 0) for j in range(model.num_variables)))
        arguments = [f"cost={numbers(exact.cost.tolist())}", f"matrix=[{', '.join(rows)}]"]
        defaults = {"row_lower": -math.inf, "row_upper": math.inf, "lower": 0, "upper": math.inf}
        for name, default in defaults.items():
            values = getattr(exact, name).tolist()
            if any(value != default for value in values):
                arguments.append(f"{name}={numbers(values)}")
        arguments.append(f"integer={True if model.integer.all() else model.integer.tolist()}")
        if model.maximize:
            arguments.append("maximize=True")
        if model.offset:
            arguments.append(f"offset='{model.offset}'")
        if any(name != f"x{j}" for j, name in enumerate(model.variable_names)):
            arguments.append(f"variable_names={list(model.variable_names)}")
        if any(name != f"r{i}" for i, name in enumerate(model.row_names)):
            arguments.append(f"row_names={list(model.row_names)}")
        lines = [""]
        for argument in arguments:
            if lines[-1] and len(lines[-1]) + len(argument) > _LINE:
                lines.append("")
            lines[-1] += f"{argument}, "
        return "bnc.Model(\n" + "".join(f"    {line.rstrip()}\n" for line in lines) + ")"


def _attributes(value: Any) -> dict[str, Any]:
    """Of an object that is nothing more than its attributes, as pickle would save them."""
    try:
        reduced: list[Any] = [*value.__reduce_ex__(2), None]
    except Exception:
        raise Unwritable from None
    maker, arguments, state, *items = reduced
    parts = state if isinstance(state, tuple) else (state,)
    is_plain = getattr(maker, "__name__", "") == "__newobj__" and len(arguments) == 1 and not any(items)
    if not is_plain or hasattr(value, "__setstate__") or not all(isinstance(p, dict | None) for p in parts):
        raise Unwritable
    return {name: entry for part in parts for name, entry in (part or {}).items()}


def _same_attributes(value: Any, build: Callable[[], Any]) -> bool:
    """Whether `build` gives an object like this one. What cannot be written is taken to agree."""
    try:
        twin = build()
    except Exception:
        return False
    with suppress(Unwritable):
        own, built = _attributes(value), _attributes(twin)
        # A plug-in may have gained attributes in setup(), which it will gain again.
        gains = isinstance(value, Plugin) and type(value).setup is not Plugin.setup
        for name in built if gains else {*own, *built}:
            with suppress(Unwritable):
                if (
                    name not in own
                    or name not in built
                    or Writer(None).write(own[name]) != Writer(None).write(built[name])
                ):
                    return False
    return True
