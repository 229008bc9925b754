"""The Python objects of one instance under one setting: their identity, and their way to a run."""

from __future__ import annotations

import pickle
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from bnc import shipping
from bnc.errors import InputError
from bnc.plugins.kinds import Plugin
from bnc.plugins.registry import plugin_class, separator_names
from bnc.studies.identity import Identity
from bnc.studies.parts import Instance, Setting, keywords_of, needs_data

#: Keywords that reach a run as flags, since commands read them before they search.
LIMITS = {"time_limit": "--time-limit", "work_limit": "--work-limit"}


class Objects:
    """A run's model, if it is no file, and its keywords for `bnc.solve`."""

    def __init__(self, instance: Instance, setting: Setting) -> None:
        self._where = f"instance {instance.name!r}, setting {setting.name!r}"
        self.model = instance.model
        self._keywords = {k: v for k, v in sorted(keywords_of(instance, setting).items()) if k not in LIMITS}
        self._data = None
        if needs_data(self._keywords):
            if instance.data is None:
                raise InputError(f"{self._where}: PerInstance needs Instance(name, model, data=...)")
            self._data = instance.data
        if setting.program and instance.plugins:
            raise InputError(f"{self._where}: another program cannot run the instance's plug-ins")
        #: The texts among the keywords, which may name files.
        self.words = tuple(_texts(self._keywords))
        with self._explained():
            self._identity = Identity([self.model, self._data, self._keywords, _registered(self.words)])

    def __bool__(self) -> bool:
        return self.model is not None or bool(self._keywords)

    @property
    def digest(self) -> str:
        return self._identity.digest

    @property
    def modules(self) -> list[Path]:
        """The user's files that the code imports when it runs."""
        return sorted(self._identity.files)

    def pack(self) -> bytes:
        """For `shipping.unpack`, which gives the model, the data and the keywords."""
        with self._explained():
            content = self.model, self._data, self._keywords
            return shipping.pack(content, self._identity.modules, self._identity.jitable)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (TypeError, pickle.PicklingError, RecursionError) as error:
            raise InputError(
                f"{self._where}: its objects cannot be sent to a run's process: {error}. "
                "Make such a thing in the plug-in's setup(), or in a PerInstance"
            ) from error


def _texts(keywords: Mapping[str, Any]) -> Iterator[str]:
    for name in ("separators", "plugins", "resume"):
        value = keywords.get(name)
        for entry in value if isinstance(value, tuple) else [value]:
            if isinstance(entry, str | Path):
                yield from map(str.strip, str(entry).split(","))


def _registered(words: tuple[str, ...]) -> list[type[Plugin]]:
    """The classes behind registered names: another package's code may change too."""
    classes = []
    for name in sorted(set(words) & set(separator_names())):
        with suppress(InputError):  # the run will report it
            classes.append(plugin_class(name))
    return classes
