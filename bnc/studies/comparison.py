"""The comparison of a study's settings."""

from __future__ import annotations

import itertools
import math
import os
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import astuple, dataclass
from functools import cached_property
from pathlib import Path
from statistics import fmean
from typing import Any

from bnc.figures import bound_text
from bnc.io import write_whole
from bnc.reports.study_page import study_html, study_page
from bnc.studies import measures
from bnc.studies.measures import shifted_geometric_mean
from bnc.studies.ratios import CONFIDENCE, Ratio, paired_ratio
from bnc.studies.runs import SOLVED, Run
from bnc.studies.tables import BoundCell, Table, markdown_text

_NODE_SHIFT = 100
#: Times below this are noise, and would decide a performance profile.
_SHORTEST_SECONDS = 0.01
#: In a ratio, smaller values count as these.
_LEAST = {"work": 1e-6, "time": _SHORTEST_SECONDS, "nodes": 1}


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
    #: Geometric mean, with runs charged as for `Comparison.charged_work`.
    work: float | None = None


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
        self._with_work = {run.setting for run in self.runs if run.work is not None}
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
        """Whether the run ended with a final answer that is not known to be wrong."""
        return run.status in SOLVED and not self.wrong(run)

    def charged_seconds(self, run: Run) -> float:
        """Its time in the means. A run that timed out, failed or is wrong is charged its time limit."""
        if self._forfeits(run):
            return self._horizon(run)
        if run.status == "work_limit":  # to give up must not look faster than to finish
            return self._longest(run.instance)
        return run.seconds or 0.0

    def charged_work(self, run: Run) -> float | None:
        """Its work in the means, or None if its setting reports none.

        A run that timed out, failed or is wrong is charged the work limit, or else the most of its instance.
        """
        if run.setting not in self._with_work:
            return None
        if not self._forfeits(run):
            return run.work
        others = (other.work for other in self._by_instance[run.instance] if other.work is not None)
        return max(others, default=None) if run.work_limit is None else run.work_limit

    def root_gap_closed(self, run: Run) -> float | None:
        """In percent, of the gap from its first LP to the optimum or the best value that any run found."""
        share = measures.root_gap_closed(run, self._best[run.instance])
        return None if share is None else 100 * share

    def primal_integral(self, run: Run) -> float | None:
        """In seconds, up to its time limit."""
        return measures.primal_integral(run, self._best[run.instance], self._horizon(run))

    def _claim(self, run: Run) -> measures.Claim:
        return measures.claim(run, self._sense[run.instance])

    def _maximizes(self, run: Run) -> bool | None:
        return {-1: True, 1: False, 0: None}[self._sense[run.instance]]

    def _answer(self, run: Run) -> str:
        shown = "" if run.objective is None else f", objective {float(run.objective):.12g}"
        shown += "" if run.bound is None else f", bound {bound_text(run.bound, self._maximizes(run))}"
        return f"{run.setting} (seed {run.seed}) ends {run.status}{shown}"

    def _horizon(self, run: Run) -> float:
        if run.time_limit is not None:
            return run.time_limit
        return self._longest(run.instance)

    def _longest(self, instance: str) -> float:
        return max(run.seconds or 0.0 for run in self._by_instance[instance])

    def _forfeits(self, run: Run) -> bool:
        return run.status in ("time_limit", "interrupted") or run.failed or self.wrong(run)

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
        log_work = self._means(self._log_work)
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
                work=math.exp(log_work[setting]) if setting in log_work else None,
            )
        return summary

    def _log_work(self, run: Run) -> float | None:
        work = self.charged_work(run)
        return None if work is None else math.log(max(work, _LEAST["work"]))

    @cached_property
    def ratios(self) -> dict[str, dict[str, Ratio]]:
        """By setting and measure, each setting against the first, over the runs that both have."""
        return {
            setting: {measure: ratio for measure in _LEAST if (ratio := self._ratio(setting, measure))}
            for setting in self.settings[1:]
        }

    def _ratio(self, setting: str, measure: str) -> Ratio | None:
        value: Callable[[Run], float | None] = {
            "work": self.charged_work,
            "time": self.charged_seconds,
            "nodes": lambda run: run.nodes if self.solved(run) else None,
        }[measure]
        pairs: dict[str, list[tuple[float, float]]] = defaultdict(list)
        least, unsolved = _LEAST[measure], 0
        for (instance, _), trial in self._trials.items():
            own, baseline = trial.get(setting), trial.get(self.settings[0])
            if own and baseline and (a := value(own)) is not None and (b := value(baseline)) is not None:
                pairs[instance].append((max(a, least), max(b, least)))
                unsolved += not (self.solved(own) and self.solved(baseline))
        return paired_ratio(setting, measure, list(pairs.values()), unsolved) if pairs else None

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
                found.append(f"{instance}: {self._answer(run)}, which is wrong: the known answer is {known}")
            claims = {self._claim(run): run for run in reversed(runs) if not self.wrong(run)}
            for one, other in itertools.combinations(reversed(claims), 2):
                if one.contradicts(other, self._tolerance):
                    answers = f"{self._answer(claims[one])}, but {self._answer(claims[other])}"
                    found.append(f"{instance}: the settings disagree on the optimum: {answers}")
                    break
        failures = defaultdict(list)
        for run in self.runs:
            if run.failed:
                failures[run.setting, run.status, run.error].append(run)
        for (setting, status, error), runs in failures.items():
            more = f" and {len(runs) - 1} more" if len(runs) > 1 else ""
            found.append(f"{runs[0].instance} (seed {runs[0].seed}){more}, {setting}: {status}: {error}")
        if timed := [run for run in self.runs if run.status == "time_limit" and run.work_limit is not None]:
            found.append(f"{len(timed)} runs met the time limit first, so their work may vary")
        if self.missing:
            found.append(f"{self.missing} of {self.missing + len(self.runs)} runs are still to do")
        return found

    def summary_table(self) -> Table:
        """A row of counts and means for each setting."""
        header = ["setting", "runs", "solved", "wrong", "failed", "time (s)", "ratio", "time, all solved"]
        header += ["nodes, all solved", "root gap closed (%)", "primal integral", "memory (MB)", "work"]
        title = f"{self.name}: means over {len(self._complete)} runs of each setting"
        return Table(title, header, [astuple(summary) for summary in self.summary.values()])

    def ratio_table(self) -> Table:
        """Each setting against the first, with whether the difference is more than noise."""
        header = ["setting", "measure", "ratio", f"{CONFIDENCE:.0%} from", "to", "p", "verdict"]
        header += ["instances", "pairs", "unsolved"]
        rows = []
        for r in (ratio for ratios in self.ratios.values() for ratio in ratios.values()):
            alone = r.instances == 1 and r.verdict in ("better", "worse")
            verdict = f"{r.verdict}, on this one instance" if alone else r.verdict
            figures = [r.ratio, r.low, r.high, r.p_value]
            rows.append([r.setting, r.measure, *figures, verdict, r.instances, r.pairs, r.unsolved])
        baseline = self.settings[0] if self.settings else "the baseline"
        return Table(f"Against {baseline}: geometric means of the ratios of paired runs", header, rows)

    def instance_table(self) -> Table:
        """Seconds, nodes and work by instance and seed; the status where a run is not solved."""
        header = ["instance", "seed", *(f"{s}: {what}" for s in self.settings for what in ("s", "nodes"))]
        with_work = [setting for setting in self.settings if setting in self._with_work]
        header += [f"{setting}: work" for setting in with_work]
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
                trial = self._trials[instance, seed]
                rows.append(row + [trial[s].work if s in trial else None for s in with_work])
        return Table("By instance", header, rows)

    def run_table(self) -> Table:
        """Everything, a row for each run."""
        header = ["instance", "setting", "seed", "status", "wrong", "objective", "bound", "bound_rigorous"]
        header += ["nodes", "seconds", "root_gap_closed", "primal_integral", "peak_memory", "error", "work"]
        rows = [
            [
                *(run.instance, run.setting, run.seed, run.status, self.wrong(run)),
                None if run.objective is None else float(run.objective),
                BoundCell.of(run.bound, self._maximizes(run)),
                *(run.result.get("bound_rigorous"), run.nodes, run.seconds),
                *(self.root_gap_closed(run), self.primal_integral(run), run.peak_memory, run.error),
                run.work,
            ]
            for run in self.runs
        ]
        return Table("Runs", header, rows)

    def _tables(self) -> list[Table]:
        ratios = self.ratio_table()
        return [self.summary_table(), *([ratios] if ratios.rows else []), self.instance_table()]

    def markdown(self) -> str:
        """All tables and warnings as Markdown."""
        parts = [table.markdown() for table in self._tables()]
        if self.warnings:
            parts.append("### Warnings\n\n" + "".join(f"- {markdown_text(w)}\n" for w in self.warnings))
        return "\n".join(parts)

    def write(self, directory: str | os.PathLike[str]) -> None:
        """Write study.md, .tex and .html; summary.csv, runs.csv and profile.csv; and ratios.csv, if any."""
        steps = [(name, *step) for name, steps in self.performance_profile().items() for step in steps]
        Path(directory).mkdir(parents=True, exist_ok=True)
        for name, text in {
            "study.md": self.markdown(),
            "study.tex": "\n".join(table.latex() for table in self._tables()),
            "study.html": study_page(self),
            "summary.csv": self.summary_table().csv(),
            "runs.csv": self.run_table().csv(),
            "profile.csv": Table("Performance profile", ["setting", "factor", "share"], steps).csv(),
        }.items():
            write_whole(Path(directory) / name, text)
        ratios, path = self.ratio_table(), Path(directory) / "ratios.csv"
        if ratios.rows or path.exists():
            write_whole(path, ratios.csv())

    def _repr_html_(self) -> str:
        return study_html(self)

    def __str__(self) -> str:
        return self.markdown()

    def __repr__(self) -> str:
        return f"<Comparison {self.name!r}: {len(self.runs)} runs of {len(self.settings)} settings>"
