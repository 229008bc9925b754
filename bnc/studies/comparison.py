"""The comparison of a study's settings."""

from __future__ import annotations

import itertools
import os
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import astuple, dataclass
from functools import cached_property
from pathlib import Path
from statistics import fmean
from typing import Any

from bnc.io import write_whole
from bnc.reports.study_page import study_html, study_page
from bnc.studies import measures
from bnc.studies.measures import shifted_geometric_mean
from bnc.studies.runs import SOLVED, Run
from bnc.studies.tables import Table, markdown_text

_NODE_SHIFT = 100
#: Times below this are noise, and would decide a performance profile.
_SHORTEST_SECONDS = 0.01


@dataclass(frozen=True)
class Summary:
    """One setting's figures. Means cover only the instances and seeds that every setting has."""

    setting: str
    runs: int
    solved: int
    wrong: int
    failed: int
    #: Shifted geometric mean (1 s), and its ratio to the first setting's.
    seconds: float | None
    ratio: float | None
    #: Shifted geometric means (1 s, 100 nodes) over what every setting solved.
    seconds_all_solved: float | None
    nodes_all_solved: float | None
    #: Arithmetic means; the first in percent.
    root_gap_closed: float | None
    primal_integral: float | None
    #: The largest, in MB.
    peak_memory: float | None


class Comparison:
    """What `Study.run` returns. `runs` holds the stored runs; `missing` counts the others."""

    def __init__(
        self,
        runs: Iterable[Run],
        *,
        settings: Sequence[str] | None = None,
        optima: Mapping[str, Any] | None = None,
        missing: int = 0,
        tolerance: float = 1e-6,
        name: str = "study",
    ) -> None:
        self.runs = tuple(runs)
        self.settings = tuple(settings or dict.fromkeys(run.setting for run in self.runs))
        self.missing = missing
        self.name = name
        self._optima = dict(optima or {})
        self._tolerance = tolerance
        self._by_instance: dict[str, list[Run]] = defaultdict(list)
        trials: dict[tuple[str, int], dict[str, Run]] = defaultdict(dict)
        for run in self.runs:
            self._by_instance[run.instance].append(run)
            trials[run.instance, run.seed][run.setting] = run
        self._sense = {name: measures.direction(runs) for name, runs in self._by_instance.items()}
        self._best = {name: self._best_value(name) for name in self._by_instance}
        self._trials = trials
        self._complete = [trial for trial in trials.values() if len(trial) == len(self.settings)]

    def get(self, instance: str, setting: str, seed: int | None = None) -> Run | None:
        """One run; without a seed, that of the first."""
        runs = self._by_instance.get(instance, ())
        return next((run for run in runs if run.setting == setting and seed in (None, run.seed)), None)

    def wrong(self, run: Run) -> bool:
        """Whether its status, objective or bound contradicts the instance's known optimum."""
        optimum = self._optima.get(run.instance)
        return optimum is not None and self._claim(run).contradicts(
            measures.known_claim(optimum), self._tolerance
        )

    def solved(self, run: Run) -> bool:
        return run.status in SOLVED and not self.wrong(run)

    def charged_seconds(self, run: Run) -> float:
        """Its time in the means. A run that timed out, failed or is wrong is charged its time limit."""
        if run.status in ("time_limit", "interrupted") or run.failed or self.wrong(run):
            return self._horizon(run)
        return run.seconds or 0.0

    def root_gap_closed(self, run: Run) -> float | None:
        """In percent, of the gap from its first LP to the optimum or the best value that any run found."""
        share = measures.root_gap_closed(run, self._best[run.instance])
        return None if share is None else 100 * share

    def primal_integral(self, run: Run) -> float | None:
        """In seconds, up to its time limit."""
        return measures.primal_integral(run, self._best[run.instance], self._horizon(run))

    def _claim(self, run: Run) -> measures.Claim:
        return measures.claim(run, self._sense[run.instance])

    def _horizon(self, run: Run) -> float:
        if run.time_limit is not None:
            return run.time_limit
        return max(other.seconds or 0.0 for other in self._by_instance[run.instance])

    def _best_value(self, instance: str) -> float | None:
        if (optimum := self._optima.get(instance)) is not None:
            return None if optimum in ("infeasible", "unbounded") else float(optimum)
        found = [run for run in self._by_instance[instance] if run.objective is not None]
        if not (sense := self._sense[instance]):
            found = [run for run in found if run.status == "optimal"]
        return min((float(run.objective or 0) for run in found), key=lambda v: sense * v, default=None)

    @cached_property
    def summary(self) -> dict[str, Summary]:
        """By setting."""
        all_solved = [trial for trial in self._complete if all(map(self.solved, trial.values()))]
        times = {
            setting: shifted_geometric_mean(self.charged_seconds(trial[setting]) for trial in self._complete)
            for setting in self.settings
        }
        closed, integral = self._means(self.root_gap_closed), self._means(self.primal_integral)
        summary = {}
        for setting, seconds in times.items():
            runs = [run for run in self.runs if run.setting == setting]
            solved = [trial[setting] for trial in all_solved]
            baseline = times[self.settings[0]]
            summary[setting] = Summary(
                setting,
                runs=len(runs),
                solved=sum(map(self.solved, runs)),
                wrong=sum(map(self.wrong, runs)),
                failed=sum(run.failed for run in runs),
                seconds=seconds,
                ratio=seconds / baseline if seconds is not None and baseline else None,
                seconds_all_solved=shifted_geometric_mean(run.seconds or 0.0 for run in solved),
                nodes_all_solved=shifted_geometric_mean(
                    (run.nodes for run in solved if run.nodes is not None), shift=_NODE_SHIFT
                ),
                root_gap_closed=closed.get(setting),
                primal_integral=integral.get(setting),
                peak_memory=max((run.peak_memory / 1e6 for run in runs if run.peak_memory), default=None),
            )
        return summary

    def _means(self, measure: Callable[[Run], float | None]) -> dict[str, float]:
        """Over the same trials for all the settings that report the measure at all."""
        values = [
            {setting: value for setting, run in trial.items() if (value := measure(run)) is not None}
            for trial in self._complete
        ]
        reporting = {setting for trial in values for setting in trial}
        shared = [trial for trial in values if len(trial) == len(reporting)]
        return {setting: fmean(trial[setting] for trial in shared) for setting in reporting if shared}

    def performance_profile(self) -> dict[str, list[tuple[float, float]]]:
        """By setting, the steps (factor, share solved within that factor of the fastest); Dolan and Moré."""
        factors: dict[str, list[float]] = {setting: [] for setting in self.settings}
        for trial in self._complete:
            times = {
                setting: max(run.seconds or 0.0, _SHORTEST_SECONDS)
                for setting, run in trial.items()
                if self.solved(run)
            }
            for setting, seconds in times.items():
                factors[setting].append(seconds / min(times.values()))
        profile = {}
        for setting, values in factors.items():
            shares = {factor: count / len(self._complete) for count, factor in enumerate(sorted(values), 1)}
            profile[setting] = list(({1.0: 0.0} | shares).items())
        return profile

    @cached_property
    def warnings(self) -> list[str]:
        """Wrong answers, disagreements, failures and missing runs, a sentence each."""
        found = []
        for instance, runs in self._by_instance.items():
            optimum = self._optima.get(instance)
            for run in filter(self.wrong, runs):
                known = optimum if isinstance(optimum, str) else f"{float(optimum):.12g}"  # type: ignore[arg-type]
                found.append(f"{instance}: {_answer(run)}, which is wrong: the known answer is {known}")
            claims = {self._claim(run): run for run in reversed(runs) if not self.wrong(run)}
            for one, other in itertools.combinations(reversed(claims), 2):
                if one.contradicts(other, self._tolerance):
                    answers = f"{_answer(claims[one])}, but {_answer(claims[other])}"
                    found.append(f"{instance}: the settings disagree on the optimum: {answers}")
                    break
        failures = defaultdict(list)
        for run in self.runs:
            if run.failed:
                failures[run.setting, run.status, run.error].append(run)
        for (setting, status, error), runs in failures.items():
            more = f" and {len(runs) - 1} more" if len(runs) > 1 else ""
            found.append(f"{runs[0].instance} (seed {runs[0].seed}){more}, {setting}: {status}: {error}")
        if self.missing:
            found.append(f"{self.missing} of {self.missing + len(self.runs)} runs are still to do")
        return found

    def summary_table(self) -> Table:
        header = ["setting", "runs", "solved", "wrong", "failed", "time (s)", "ratio", "time, all solved"]
        header += ["nodes, all solved", "root gap closed (%)", "primal integral", "memory (MB)"]
        title = f"{self.name}: means over {len(self._complete)} runs of each setting"
        return Table(title, header, [astuple(summary) for summary in self.summary.values()])

    def instance_table(self) -> Table:
        """Seconds and nodes by instance and seed; the status where a run is not solved."""
        header = ["instance", "seed", *(f"{s}: {what}" for s in self.settings for what in ("s", "nodes"))]
        rows = []
        for instance, runs in self._by_instance.items():
            for seed in dict.fromkeys(run.seed for run in runs):
                row: list[Any] = [instance, seed]
                for run in map(self._trials[instance, seed].get, self.settings):
                    if run is None:
                        row += [None, None]
                    else:
                        verdict = "WRONG" if self.wrong(run) else run.status.replace("_", " ")
                        row += [run.seconds if self.solved(run) else verdict, run.nodes]
                rows.append(row)
        return Table("By instance", header, rows)

    def run_table(self) -> Table:
        """Everything, a row for each run."""
        header = ["instance", "setting", "seed", "status", "wrong", "objective", "bound", "bound_rigorous"]
        header += ["nodes", "seconds", "root_gap_closed", "primal_integral", "peak_memory", "error"]
        rows = [
            [
                *(run.instance, run.setting, run.seed, run.status, self.wrong(run)),
                None if run.objective is None else float(run.objective),
                *(run.bound, run.result.get("bound_rigorous"), run.nodes, run.seconds),
                *(self.root_gap_closed(run), self.primal_integral(run), run.peak_memory, run.error),
            ]
            for run in self.runs
        ]
        return Table("Runs", header, rows)

    def markdown(self) -> str:
        parts = [self.summary_table().markdown(), self.instance_table().markdown()]
        if self.warnings:
            parts.append("### Warnings\n\n" + "".join(f"- {markdown_text(w)}\n" for w in self.warnings))
        return "\n".join(parts)

    def write(self, directory: str | os.PathLike[str]) -> None:
        """Write study.md, study.tex, study.html, summary.csv, runs.csv and profile.csv."""
        steps = [(name, *step) for name, steps in self.performance_profile().items() for step in steps]
        Path(directory).mkdir(parents=True, exist_ok=True)
        for name, text in {
            "study.md": self.markdown(),
            "study.tex": self.summary_table().latex() + "\n" + self.instance_table().latex(),
            "study.html": study_page(self),
            "summary.csv": self.summary_table().csv(),
            "runs.csv": self.run_table().csv(),
            "profile.csv": Table("Performance profile", ["setting", "factor", "share"], steps).csv(),
        }.items():
            write_whole(Path(directory) / name, text)

    def _repr_html_(self) -> str:
        return study_html(self)

    def __repr__(self) -> str:
        return f"<Comparison {self.name!r}: {len(self.runs)} runs of {len(self.settings)} settings>"


def _answer(run: Run) -> str:
    figures = {"objective": run.objective, "bound": run.bound}
    shown = "".join(f", {name} {float(value):.12g}" for name, value in figures.items() if value is not None)
    return f"{run.setting} (seed {run.seed}) ends {run.status}{shown}"
