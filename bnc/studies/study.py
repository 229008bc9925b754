"""What a study is made of, and running what is missing of it."""

from __future__ import annotations

import hashlib
import json
import math
import os
import shlex
import sys
import warnings
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cache
from pathlib import Path
from typing import Any

from bnc.cluster import connect
from bnc.errors import InputError, Notice
from bnc.studies import inputs, runs
from bnc.studies.comparison import Comparison
from bnc.studies.jobs import Job, Record, run_here, run_on_cluster

Words = str | Sequence[Any]
MAX_RUNS = 1_000_000
_RESERVED = ("--json", "--seed")


@dataclass(frozen=True)
class Instance:
    """`arguments` are the words after `bnc`, such as "wireless gains.csv --sir 9 --noise -100 --levels 40".

    `optimum` is the right answer, if known: a number, its text, "infeasible" or "unbounded".
    """

    name: str
    arguments: Words
    _: KW_ONLY
    optimum: Any = None

    def __post_init__(self) -> None:
        where = f"instance {self.name!r}"
        object.__setattr__(self, "arguments", split_words(self.arguments, where))
        if not self.arguments:
            raise InputError(f"{where} has no arguments")
        if self.optimum not in (None, "infeasible", "unbounded"):
            try:
                object.__setattr__(self, "optimum", runs.exact_number(self.optimum))
            except ValueError as error:
                raise InputError(f"{where}: optimum: {error}") from None


@dataclass(frozen=True)
class Setting:
    """`arguments` follow the instance's. `program` runs in place of `bnc`; `only` names its instances."""

    name: str
    arguments: Words = ()
    _: KW_ONLY
    program: Words = ()
    only: Sequence[str] | None = None

    def __post_init__(self) -> None:
        where = f"setting {self.name!r}"
        program = split_words(self.program, where)
        if program[:1] == (sys.executable,):
            program = ("python", *program[1:])
        object.__setattr__(self, "program", program)
        object.__setattr__(self, "arguments", split_words(self.arguments, where))
        if self.only is not None:
            if isinstance(self.only, str) or not isinstance(self.only, Iterable):
                raise InputError(f"{where}: only must be a list of instance names")
            object.__setattr__(self, "only", tuple(map(str, self.only)))


class Study:
    """Every instance under every setting and seed. The first setting is the baseline.

    An instance may be just the path of a model file, and `settings` may map names to arguments. Paths are
    relative to `root`. `memory_limit` is in MB. A run that is still going after `kill_after` seconds, by
    default twice its time limit and five minutes, has hung. Answers agree within the relative `tolerance`.
    """

    def __init__(
        self,
        instances: Iterable[Instance | str | os.PathLike[str]],
        settings: Iterable[Setting] | Mapping[str, Words] | None = None,
        *,
        seeds: Iterable[int] = (0,),
        time_limit: float | None = None,
        memory_limit: float | None = None,
        kill_after: float | None = None,
        tolerance: float = 1e-6,
        name: str = "study",
        root: str | os.PathLike[str] = ".",
    ) -> None:
        self.name = str(name)
        self.root = Path(os.path.abspath(root))
        if isinstance(instances, str | os.PathLike):
            instances = [instances]
        self.instances = tuple(map(self._instance, instances))
        if isinstance(settings, Mapping):
            settings = [Setting(label, words) for label, words in settings.items()]
        self.settings = (Setting("default"),) if settings is None else tuple(settings)
        self.seeds = tuple(seeds) if isinstance(seeds, Iterable) else (None,)
        self.time_limit = _positive("time_limit", time_limit)
        self.memory_limit = _positive("memory_limit", memory_limit)
        self.kill_after = _positive("kill_after", kill_after)
        self.tolerance = _positive("tolerance", tolerance) or 0.0
        self._validate()

    def _instance(self, given: Any) -> Instance:
        if isinstance(given, Instance):
            return given
        if not isinstance(given, str | os.PathLike):
            raise InputError(f"an instance is a path or an Instance, not {given!r}; bnc.write saves a model")
        if not os.path.isfile(self.root / given):
            raise InputError(f"{self.root / given}: no such file")
        return Instance(short_name(given), ["solve", given])

    def _validate(self) -> None:
        if not all(type(seed) is int and seed >= 0 for seed in self.seeds):
            raise InputError("seeds must be a list of whole numbers, 0 or more")
        if not all(isinstance(setting, Setting) for setting in self.settings):
            raise InputError("settings must be Setting objects, or map names to arguments")
        names = [instance.name for instance in self.instances]
        groups: dict[str, Sequence[Any]] = {
            "instance": names,
            "setting": [setting.name for setting in self.settings],
            "seed": self.seeds,
        }
        for kind, labels in groups.items():
            if not labels:
                raise InputError(f"a study needs at least one {kind}")
            if repeated := [label for label, count in Counter(labels).items() if count > 1]:
                raise InputError(f"the {kind} {repeated[0]!r} appears twice")
        if math.prod(map(len, groups.values())) > MAX_RUNS:
            raise InputError(f"the study is past the limit of {MAX_RUNS} runs")
        for setting in self.settings:
            if unknown := sorted(set(setting.only or ()) - set(names)):
                raise InputError(f"setting {setting.name!r}: there is no instance {unknown[0]!r}")
        parts: list[Instance | Setting] = [*self.instances, *self.settings]
        for part in parts:
            for flag in _RESERVED:
                if _flag_value(part.arguments, flag) is not None:
                    raise InputError(f"{part.name!r} has {flag}, which the study sets itself")

    def run(
        self,
        directory: str | os.PathLike[str],
        *,
        jobs: int | None = None,
        workers: int | None = None,
        scheduler: Any = None,
        retry_failed: bool = False,
        progress: bool = False,
    ) -> Comparison:
        """Do the runs that `directory` lacks, store each as it ends, and compare them all.

        `jobs` runs go at once on this machine; or `workers` or `scheduler` spreads them with Dask.
        """
        if sum(choice is not None for choice in (jobs, workers, scheduler)) > 1:
            raise InputError("give only one of jobs, workers and scheduler")
        if jobs is not None and (type(jobs) is not int or jobs < 1):
            raise InputError(f"jobs must be a whole number, 1 or more, not {jobs!r}")
        folder = _writable(_runs_folder(directory))
        plan = self._plan(folder)
        again = (*runs.UNFINISHED, *(runs.FAILED if retry_failed else ()))
        missing = [job for job in plan if (run := _stored(job, folder)) is None or run.status in again]
        done = len(plan) - len(missing)

        def finished(job: Job, record: Record) -> None:
            nonlocal done
            done += 1
            label = f"{job.instance}, {job.setting}, seed {job.seed}"
            if not inputs.unchanged(job.files):
                warnings.warn(f"{label}: a file changed under it, so it is not stored", Notice, stacklevel=1)
                return
            about = {"instance": job.instance, "setting": job.setting, "seed": job.seed}
            command = [*(job.program or ["bnc"]), *job.arguments]
            runs.store(folder / f"{job.key}.json", about | {"command": command} | record)
            if progress:
                seconds = record.get("wall_seconds", 0)
                print(f"[{done}/{len(plan)}] {label}: {record['status']}, {seconds:.1f} s", file=sys.stderr)

        if progress:
            print(f"{self.name}: {done} of {len(plan)} runs are stored", file=sys.stderr)
        if workers is None and scheduler is None:
            run_here(missing, jobs or 1, finished)
        elif missing:
            with connect(workers, scheduler) as client:
                run_on_cluster(missing, client, finished)
        return self._compare(plan, folder)

    def load(self, directory: str | os.PathLike[str]) -> Comparison:
        """Compare the runs that are stored, and start none."""
        folder = _runs_folder(directory)
        return self._compare(self._plan(folder), folder)

    def _compare(self, plan: Sequence[Job], folder: Path) -> Comparison:
        found = [run for job in plan if (run := _stored(job, folder))]
        comparison = Comparison(
            found,
            settings=[setting.name for setting in self.settings],
            optima={instance.name: instance.optimum for instance in self.instances},
            missing=len(plan) - len(found),
            tolerance=self.tolerance,
            name=self.name,
        )
        for warning in comparison.warnings:
            warnings.warn(warning, Notice, stacklevel=3)
        return comparison

    def _plan(self, folder: Path) -> list[Job]:
        """Settings alternate, so that a machine's changing load falls on all of them alike."""
        digest = cache(inputs.digest)

        @cache
        def identify(words: tuple[str, ...]) -> tuple[list[str], dict[Path, str]]:
            """The words with contents in place of paths, so that a study may move; and the files."""
            files: dict[Path, str] = {}

            def content(path: Path) -> str:
                digests = {file: digest(file) for file in inputs.with_imports(path)}
                files.update(digests)
                return " ".join([path.name, *digests.values()])

            return inputs.rewrite(words, self.root, content), files

        plan, seen = [], Counter[str]()
        for seed in self.seeds:
            for instance in self.instances:
                for setting in self.settings:
                    if setting.only is not None and instance.name not in setting.only:
                        continue
                    parts = [
                        identify(tuple(w)) for w in (setting.program, instance.arguments, setting.arguments)
                    ]
                    arguments, limit = self._arguments(instance, setting, seed)
                    identity = json.dumps(
                        [[words for words, _ in parts], seed, limit, self.memory_limit, self.kill_after]
                    )
                    seen[identity] += 1  # the same setting twice measures noise, so it runs twice
                    key = hashlib.sha256(f"{identity} {seen[identity]}".encode()).hexdigest()[:24]
                    plan.append(
                        Job(
                            instance=instance.name,
                            setting=setting.name,
                            seed=seed,
                            key=key,
                            program=tuple(setting.program),
                            arguments=tuple(word.replace("{run}", str(folder / key)) for word in arguments),
                            root=self.root,
                            files={path: value for _, files in parts for path, value in files.items()},
                            time_limit=limit,
                            kill_after=self.kill_after or (None if limit is None else 2 * limit + 300),
                            memory_limit=self.memory_limit,
                        )
                    )
        return plan

    def _arguments(self, instance: Instance, setting: Setting, seed: int) -> tuple[list[str], float | None]:
        """A run's arguments, and its time limit: the setting's, or the instance's, or the study's."""
        arguments = [*instance.arguments, *setting.arguments]
        limit = self.time_limit
        if (own := _flag_value(arguments, "--time-limit")) is not None:
            try:
                limit = runs.finite(float(own))
            except ValueError:
                raise InputError(f"{instance.name}, {setting.name}: {own!r} is not a time limit") from None
        elif limit is not None:
            arguments += ["--time-limit", str(limit)]
        if arguments[0] == "lp" and not setting.program:  # it does not search, and takes no seed
            return arguments, limit
        return [*arguments, "--seed", str(seed)], limit


def short_name(path: str | os.PathLike[str]) -> str:
    return Path(Path(path).name.removesuffix(".gz")).stem


def split_words(given: Any, where: str) -> tuple[str, ...]:
    try:
        if isinstance(given, str):
            given = shlex.split(given)
        if isinstance(given, Mapping | bytes) or not isinstance(given, Iterable):
            raise ValueError("give a string or a list of words")
        words = []
        for word in given:
            if not isinstance(word, str | int | float | os.PathLike) or "\0" in str(word):
                raise ValueError(f"{word!r} is not a word of a command; a plug-in is given as FILE.py:Class")
            words.append(str(word))
    except ValueError as error:
        raise InputError(f"{where}: {error}") from None
    return tuple(words)


def _flag_value(words: Sequence[str], flag: str) -> str | None:
    value = None
    for word, following in zip(words, [*words[1:], ""], strict=False):
        if word.partition("=")[0] == flag:
            value = word.partition("=")[2] or following
    return value


def _positive(name: str, value: Any) -> float | None:
    if value is not None and (isinstance(value, bool) or not isinstance(value, int | float) or not value > 0):
        raise InputError(f"{name} must be a number above 0, not {value!r}")
    return None if value is None or value > sys.float_info.max else float(value)


def _runs_folder(directory: str | os.PathLike[str]) -> Path:
    return Path(os.path.abspath(directory)) / "runs"


def _writable(folder: Path) -> Path:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder.parent}: cannot store runs there: {error.strerror}") from None
    if not os.access(folder, os.W_OK):
        raise InputError(f"{folder.parent}: cannot store runs there: it is not writable")
    return folder


def _stored(job: Job, folder: Path) -> runs.Run | None:
    fields = runs.load(folder / f"{job.key}.json")
    if fields is None:
        return None
    return runs.Run(
        instance=job.instance, setting=job.setting, seed=job.seed, time_limit=job.time_limit, **fields
    )
