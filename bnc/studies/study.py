"""A study, and running what is missing of it."""

from __future__ import annotations

import hashlib
import itertools
import json
import math
import os
import sys
import warnings
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

from bnc.cluster import connect
from bnc.errors import InputError, Notice
from bnc.model.model import Model
from bnc.studies import inputs, runs
from bnc.studies.comparison import Comparison
from bnc.studies.jobs import Job, Record, run_here, run_on_cluster
from bnc.studies.objects import LIMITS, Objects
from bnc.studies.parts import Instance, Setting, Words, flag_value, short_name

MAX_RUNS = 1_000_000
_RESERVED = ("--json", "--seed")
_MODEL_FILES = (".mps", ".lp", ".mps.gz", ".lp.gz")


class Study:
    """Every instance under every setting and seed. The first setting is the baseline.

    An instance may be just a model or the path of one, and `settings` may map names to arguments or keywords.
    Paths are relative to `root`. `work_limit` ends a run at the same point on every machine. `memory_limit`
    is in MB. A run that is still going after `kill_after` seconds, by default twice its time limit and five
    minutes, has hung. Answers agree within the relative `tolerance`.
    """

    def __init__(
        self,
        instances: Iterable[Instance | Model | str | os.PathLike[str]] | Mapping[str, Model],
        settings: Iterable[Setting] | Mapping[str, Words | Mapping[str, Any]] | None = None,
        *,
        seeds: Iterable[int] = (0,),
        time_limit: float | None = None,
        work_limit: float | None = None,
        memory_limit: float | None = None,
        kill_after: float | None = None,
        tolerance: float = 1e-6,
        name: str = "study",
        root: str | os.PathLike[str] = ".",
    ) -> None:
        self.name = str(name)
        self.root = Path(os.path.abspath(root))
        if isinstance(instances, Instance | Model | str | os.PathLike):
            instances = [instances]
        elif isinstance(instances, Mapping) and all(isinstance(one, Model) for one in instances.values()):
            instances = [Instance(label, model) for label, model in instances.items()]
        self.instances = tuple(map(self._instance, instances))
        if isinstance(settings, Mapping):
            settings = [
                Setting(label, **given) if isinstance(given, Mapping) else Setting(label, given)
                for label, given in settings.items()
            ]
        self.settings = (Setting("default"),) if settings is None else tuple(settings)
        self.seeds = tuple(seeds) if isinstance(seeds, Iterable) else (None,)
        self.time_limit = _positive("time_limit", time_limit)
        self.work_limit = _positive("work_limit", work_limit)
        self.memory_limit = _positive("memory_limit", memory_limit)
        self.kill_after = _positive("kill_after", kill_after)
        self.tolerance = _positive("tolerance", tolerance) or 0.0
        self._validate()

    def _instance(self, given: Any) -> Instance:
        if isinstance(given, Instance):
            return given
        if isinstance(given, Model):
            return Instance(given.name, given)
        if not isinstance(given, str | os.PathLike):
            raise InputError(f"an instance is a bnc.Model, a path or an Instance, not {given!r}")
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
                if flag_value(part.arguments, flag) is not None:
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

        @cache
        def objects_of(instance: int, setting: int) -> Objects:
            return Objects(self.instances[instance], self.settings[setting])

        plan, seen = [], Counter[str]()
        pairs = itertools.product(self.seeds, enumerate(self.instances), enumerate(self.settings))
        for seed, (i, instance), (s, setting) in pairs:
            if setting.only is not None and instance.name not in setting.only:
                continue
            objects, own = objects_of(i, s), _own_words(instance, setting)
            parts = [identify(tuple(words)) for words in (setting.program, own, setting.arguments)]
            arguments, time_limit, work_limit = self._arguments(own, instance, setting, seed)
            # A part that a run lacks adds nothing, so that runs stored by earlier releases keep their keys.
            described: list[Any] = [[words for words, _ in parts], seed, time_limit]
            described += [self.memory_limit, self.kill_after]
            if work_limit is not None:
                described.append({"work_limit": work_limit})
            if objects:
                parts += [identify(objects.words), ([], {path: digest(path) for path in objects.modules})]
                described.append({"objects": objects.digest, "files": parts[-2][0]})
            identity = json.dumps(described)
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
                    time_limit=time_limit,
                    work_limit=work_limit,
                    kill_after=self.kill_after or (None if time_limit is None else 2 * time_limit + 300),
                    memory_limit=self.memory_limit,
                    objects=objects or None,
                    own_path=folder / key,
                )
            )
        return plan

    def _arguments(
        self, own: Sequence[str], instance: Instance, setting: Setting, seed: int
    ) -> tuple[list[str], float | None, float | None]:
        """A run's arguments, and its limits on time and work: the setting's, instance's or study's."""
        arguments = [*own, *setting.arguments]
        searches = bool(setting.program) or arguments[:1] != ["lp"]
        # Work is a measure of bnc's own search.
        defaults = {"time_limit": self.time_limit}
        defaults["work_limit"] = self.work_limit if searches and not setting.program else None
        limits = []
        for name, flag in LIMITS.items():
            given = setting.keywords.get(name, defaults[name])
            limit = None if given is None else runs.finite(float(given))
            if name not in setting.keywords and (text := flag_value(arguments, flag)) is not None:
                try:
                    limit = runs.finite(float(text))
                except ValueError:
                    what = name.replace("_", " ")
                    raise InputError(f"{instance.name}, {setting.name}: {text!r} is not a {what}") from None
            elif limit is not None:
                arguments += [flag, str(limit)]
            limits.append(limit)
        return [*arguments, *(["--seed", str(seed)] if searches else [])], limits[0], limits[1]


def _own_words(instance: Instance, setting: Setting) -> tuple[str, ...]:
    """The instance's words. To bnc, a model file with no command before it is one to solve."""
    words = tuple(instance.arguments)
    if instance.model is None and not setting.program and words[0].lower().endswith(_MODEL_FILES):
        return ("solve", *words)
    return words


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
        instance=job.instance,
        setting=job.setting,
        seed=job.seed,
        time_limit=job.time_limit,
        work_limit=job.work_limit,
        **fields,
    )
