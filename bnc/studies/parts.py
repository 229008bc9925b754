"""What a study is made of: instances and settings, as words of a command or as Python objects."""

from __future__ import annotations

import os
import shlex
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path
from typing import Any

from bnc.errors import InputError
from bnc.model.builder import ModelBuilder
from bnc.model.model import Model
from bnc.settings import Settings
from bnc.studies import runs

Words = str | Sequence[Any]
_PLUGIN_LISTS = ("separators", "plugins")


@dataclass(frozen=True)
class PerInstance:
    """Stands for `make(instance.data)`, which each run calls anew: a plug-in, a list of them, or a value."""

    make: Callable[[Any], Any]

    def __post_init__(self) -> None:
        if not callable(self.make):
            raise InputError(
                f"PerInstance needs a function or class of an instance's data, not {self.make!r}"
            )


@dataclass(frozen=True)
class Instance:
    """A problem to solve: `Instance(name, model)`, with a `bnc.Model` or the path of a model file.

    In place of a model, `arguments` may be the words after `bnc`, such as "tsp cities.tsp". `optimum` is the
    right answer, if known: a number, its text, "infeasible" or "unbounded". `plugins` belong to the problem,
    as a lazy constraint does, and join every setting's. `data` is what a `PerInstance` is given.
    """

    name: str
    arguments: Any = ()
    _: KW_ONLY
    optimum: Any = None
    model: Any = None
    plugins: Sequence[Any] = field(default=(), hash=False)
    data: Any = field(default=None, compare=False, repr=False)

    def __post_init__(self) -> None:
        if isinstance(self.name, Model | ModelBuilder):
            raise InputError("an instance's name comes first: Instance(name, model)")
        where = f"instance {self.name!r}"
        arguments, model = self.arguments, self.model
        if isinstance(arguments, Model | ModelBuilder | os.PathLike):
            arguments, model = (), arguments
        if isinstance(model, ModelBuilder):
            model = model.build()
        words = split_words(arguments, where)
        if isinstance(model, str | os.PathLike):
            words, model = split_words(["solve", model, *words], where), None
        if not isinstance(model, Model | None):
            raise InputError(f"{where}: a model is a bnc.Model or a file's path, not {model!r}")
        if not words and model is None:
            raise InputError(f"{where} has no arguments and no model")
        object.__setattr__(self, "arguments", words)
        object.__setattr__(self, "model", model)
        object.__setattr__(self, "plugins", _as_tuple(self.plugins))
        if self.optimum not in (None, "infeasible", "unbounded"):
            try:
                object.__setattr__(self, "optimum", runs.exact_number(self.optimum))
            except ValueError as error:
                raise InputError(f"{where}: optimum: {error}") from None


@dataclass(frozen=True, init=False)
class Setting:
    """A way to solve: `Setting(name, separators=..., plugins=..., **settings)`, as `bnc.solve` takes them.

    A `PerInstance` may stand for any value, or among the separators and plug-ins. `arguments` are flags that
    follow the instance's. `program` runs in place of `bnc`; `only` names the instances that it is run on.
    """

    name: str
    arguments: Words
    program: Words
    only: Sequence[str] | None
    #: The keywords for `bnc.solve`.
    keywords: Mapping[str, Any] = field(hash=False)

    def __init__(
        self,
        name: str,
        arguments: Words = (),
        *,
        program: Words = (),
        only: Sequence[str] | None = None,
        **settings: Any,
    ) -> None:
        where = f"setting {name!r}"
        program = split_words(program, where)
        if program[:1] == (sys.executable,):
            program = ("python", *program[1:])
        if only is not None:
            if isinstance(only, str) or not isinstance(only, Iterable):
                raise InputError(f"{where}: only must be a list of instance names")
            only = tuple(map(str, only))
        keywords = _keywords({**settings.pop("keywords", {}), **settings}, where)
        if program and keywords:
            raise InputError(f"{where}: another program takes only arguments, not {next(iter(keywords))}=")
        object.__setattr__(self, "name", name)
        object.__setattr__(self, "arguments", split_words(arguments, where))
        object.__setattr__(self, "program", program)
        object.__setattr__(self, "only", only)
        object.__setattr__(self, "keywords", keywords)


def _keywords(given: dict[str, Any], where: str) -> dict[str, Any]:
    if "seed" in given:
        raise InputError(f"{where} has a seed, which the study sets itself: give it seeds=")
    for name in ("time_limit", "work_limit"):
        if isinstance(given.get(name), PerInstance):
            raise InputError(f"{where}: {name} must be a number")
    plain = {name: value for name, value in given.items() if name not in (*_PLUGIN_LISTS, "start")}
    try:
        Settings.of({name: value for name, value in plain.items() if not isinstance(value, PerInstance)})
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
    keywords = dict(given)
    for name in _PLUGIN_LISTS:
        if name in given and not (name == "separators" and isinstance(given[name], str | None)):
            keywords[name] = _as_tuple(given[name])
            if classes := [entry.__name__ for entry in keywords[name] if isinstance(entry, type)]:
                raise InputError(
                    f"{where}: pass an instance, not the class: {classes[0]}(), "
                    f"or PerInstance({classes[0]}) to make one from each instance's data"
                )
    return keywords


def _as_tuple(given: Any) -> tuple[Any, ...]:
    if given is None:
        return ()
    return tuple(given) if isinstance(given, Iterable) and not isinstance(given, str) else (given,)


def keywords_of(instance: Instance, setting: Setting) -> dict[str, Any]:
    """The keywords of a run, with each `PerInstance` still to be made."""
    keywords = dict(setting.keywords)
    if instance.plugins:
        keywords["plugins"] = (*instance.plugins, *keywords.get("plugins", ()))
    return keywords


def needs_data(keywords: Mapping[str, Any]) -> bool:
    lists = [entry for name in _PLUGIN_LISTS for entry in _as_tuple(keywords.get(name))]
    return any(isinstance(value, PerInstance) for value in (*keywords.values(), *lists))


def made_for(data: Any, keywords: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords, with what each `PerInstance` makes of the data in its place."""

    def made(value: Any) -> Any:
        return value.make(data) if isinstance(value, PerInstance) else value

    ready = {name: made(value) for name, value in keywords.items()}
    for name in _PLUGIN_LISTS:
        if isinstance(ready.get(name), tuple):
            ready[name] = [one for entry in ready[name] for one in _as_tuple(made(entry))]
    return ready


def short_name(path: str | os.PathLike[str]) -> str:
    return Path(Path(path).name.removesuffix(".gz")).stem


def split_words(given: Any, where: str) -> tuple[str, ...]:
    try:
        if isinstance(given, str):
            # On Windows a backslash belongs to a path, and escapes nothing.
            given = shlex.split(given.replace("\\", "/") if os.sep == "\\" else given)
        if isinstance(given, Mapping | bytes) or not isinstance(given, Iterable):
            raise ValueError("give a string or a list of words")
        words = []
        for word in given:
            if not isinstance(word, str | int | float | os.PathLike) or "\0" in str(word):
                raise ValueError(
                    f"{word!r} is not a word of a command; "
                    "a plug-in is given in separators= or plugins=, or as FILE.py:Class"
                )
            words.append(str(word))
    except ValueError as error:
        raise InputError(f"{where}: {error}") from None
    return tuple(words)


def flag_value(words: Sequence[str], flag: str) -> str | None:
    value = None
    for word, following in zip(words, [*words[1:], ""], strict=False):
        if word.partition("=")[0] == flag:
            value = word.partition("=")[2] or following
    return value
