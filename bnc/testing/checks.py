"""The checks as functions: find cases, judge the plug-in on each, shrink what fails."""

from __future__ import annotations

import dataclasses
import inspect
import numbers
import time
from collections.abc import Callable, Iterable
from random import Random
from typing import Any, TypeAlias

from hypothesis import strategies as st

from bnc.errors import InputError
from bnc.model.model import Model
from bnc.plugins.cuts import Cut
from bnc.plugins.kinds import Plugin, Propagator, Separator, Tighten
from bnc.plugins.node import Node
from bnc.testing.assignments import TooLarge
from bnc.testing.case import Case
from bnc.testing.explore import Explorer
from bnc.testing.outcome import Failure, Fault, Report
from bnc.testing.shrink import shrink
from bnc.testing.sources import run_recipes, run_strategy
from bnc.testing.trials import PropagatorTrial, SeparatorTrial, Subject, Trial
from bnc.testing.writeup import failure_of

Cases: TypeAlias = "st.SearchStrategy[Case | Model] | Iterable[Case | Model] | Case | Model | None"

GENERAL_EXAMPLES = 400
DECLARED_EXAMPLES = 100
_LISTED_REPEATS = 5


def check_separator(
    separator: Separator | type[Separator] | str,
    cases: Cases = None,
    *,
    examples: int | None = None,
    seed: int = 0,
    tighten_global: bool = False,
    also: Callable[[Node, list[Cut]], object] | None = None,
) -> Report:
    """Test a separator: a class, an instance, a registered name or "FILE.py:Class". Raises `Failure`.

    `cases` is a strategy of models or cases, or some of them written out. Without it the class's own
    `strategy()` is used, or else the kit's models of every kind. `examples` is how many models to try.
    `tighten_global` also shows global bounds that are tighter than the model's, as a search does once it has
    an incumbent. `also(node, cuts)` is called at every node, for assertions of your own.
    """
    __tracebackhide__ = True
    run = _Run(_subject(separator, Separator, also), "check_separator", SeparatorTrial, tighten_global)
    return run.check(cases, examples, seed)


def check_propagator(
    propagator: Propagator | type[Propagator] | str,
    cases: Cases = None,
    *,
    examples: int | None = None,
    seed: int = 0,
    also: Callable[[Node, list[Tighten]], object] | None = None,
) -> Report:
    """Test that a propagator's bounds keep every solution of their node. Otherwise as `check_separator`."""
    __tracebackhide__ = True
    subject = _subject(propagator, Propagator, also)
    subject.report.units = ("bounds", "nodes")
    return _Run(subject, "check_propagator", PropagatorTrial).check(cases, examples, seed)


def _subject(given: Any, kind: type[Plugin], also: Any = None) -> Subject:
    if isinstance(given, str):
        from bnc.plugins.registry import plugin_class

        given = plugin_class(given)
    cls = given if isinstance(given, type) else type(given)
    if not issubclass(cls, kind):
        raise InputError(f"{cls.__name__} is not a bnc.{kind.__name__}")
    if inspect.isabstract(cls):
        raise InputError(f"{cls.__name__} lacks the method {', '.join(sorted(cls.__abstractmethods__))}")  # type: ignore[attr-defined]
    return Subject(given, Report(given.name if isinstance(given.name, str) else cls.__name__), also)


class _Run:
    def __init__(
        self, subject: Subject, check: str, trial: type[Trial], tighten_global: bool = False
    ) -> None:
        self.subject, self.name, self.trial, self.tighten_global = subject, check, trial, tighten_global
        self.report = subject.report
        self.too_large: TooLarge | None = None
        self.fruitful: list[Case] = []

    def check(self, cases: Cases, examples: int | None, seed: int) -> Report:
        __tracebackhide__ = True
        for name, value, least in (("examples", 1 if examples is None else examples, 1), ("seed", seed, 0)):
            if not isinstance(value, numbers.Integral) or value < least:
                raise InputError(f"{name} must be a whole number, {least} or more, not {value!r}")
        started = time.perf_counter()
        rerun = ["cases"] * (cases is not None) + [f"examples={examples}"] * (examples is not None)
        rerun += [f"seed={seed}"] + ["tighten_global=True"] * self.tighten_global
        if cases is None and hasattr(self.subject.given, "strategy"):
            cases = self.subject.given.strategy()
        fault = self._search(cases, examples, int(seed))
        if fault is not None:
            fault = shrink(fault, self._replay, free_model=cases is None)
        self.report.seconds = time.perf_counter() - started
        if fault is not None:
            raise failure_of(fault, self.subject, self.name, ", ".join(rerun))
        if not self.report.cuts:
            raise self._nothing_checked()
        return self.report

    def _search(self, cases: Cases, examples: int | None, seed: int) -> Fault | None:
        try:
            if cases is None:
                run_recipes(self._examine, self.report, examples or GENERAL_EXAMPLES, seed)
            elif isinstance(cases, st.SearchStrategy):
                run_strategy(self._examine, cases, examples or DECLARED_EXAMPLES, seed)
            else:
                random = Random(seed)
                for case in cases if isinstance(cases, Iterable) else [cases]:
                    for _ in range(_LISTED_REPEATS if getattr(case, "scenes", None) is None else 1):
                        self._examine(case, random)
        except Fault as fault:
            return fault
        return None

    def _examine(self, drawn: Any, random: Random) -> None:
        case = self._case(drawn)
        before = self.report.cuts
        self.report.models += 1
        try:
            Explorer(self.trial, self.subject, case, random, tighten_global=self.tighten_global).run()
        except TooLarge as error:
            self.report.models -= 1
            self.report.too_large += 1
            self.too_large = error
        else:
            if self.report.cuts > before:
                self.fruitful.append(case)

    def _replay(self, case: Case) -> None:
        uncounted = dataclasses.replace(self.subject, report=Report(""))
        Explorer(self.trial, uncounted, case, Random(0), tighten_global=False).run()

    def _case(self, drawn: Any) -> Case:
        case = Case(drawn) if isinstance(drawn, Model) else drawn
        if not isinstance(case, Case):
            raise InputError(f"a case must be a bnc.Model or a bnc.testing.Case, not {drawn!r}")
        given = self.subject.given
        cls = given if isinstance(given, type) else type(given)
        if case.plugin is not None and not isinstance(case.plugin, cls):
            raise InputError(
                f"a case holds a {type(case.plugin).__name__}, but {cls.__name__} is under test: "
                "let strategy() build its plug-in as cls(...)"
            )
        if case.plugin is None and given is cls:
            try:
                inspect.signature(cls).bind()
            except TypeError as error:
                raise InputError(
                    f"{cls.__name__} takes arguments ({error}): give it a classmethod strategy() that returns "
                    "a Hypothesis strategy of bnc.testing.Case(model, cls(...)), or test an instance"
                ) from None
        return case

    def _nothing_checked(self) -> Failure:
        advice = (
            "If it needs a structure that these models lack, give it a classmethod strategy() that returns a "
            "Hypothesis strategy of bnc.testing.Case."
        )
        if self.too_large is not None and not self.report.models:
            advice = f"Every model was too large: {self.too_large}."
        report = self.report
        failure = Failure(
            f"{report.name} failed: it produced no {report.units[0]}, so nothing was tested "
            f"({report.counts()}).\n{advice}"
        )
        failure.kind, failure.report = "nothing-checked", report
        return failure
