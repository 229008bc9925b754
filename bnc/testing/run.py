"""One run of a check: find cases, judge the plug-in on each, shrink what fails, and write it up."""

from __future__ import annotations

import dataclasses
import inspect
import numbers
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial
from random import Random
from typing import Any, TypeAlias

from hypothesis import strategies as st

from bnc.errors import InputError
from bnc.model.model import Model
from bnc.testing.assignments import TooLarge
from bnc.testing.case import Case
from bnc.testing.lazy import examine_lazy
from bnc.testing.optimum import require_same_optimum
from bnc.testing.outcome import Failure, Fault, Report, counted, error_in
from bnc.testing.reproduction import Reproducer
from bnc.testing.shrink import shrink
from bnc.testing.source_text import Calls, recording
from bnc.testing.sources import run_recipes, run_strategy
from bnc.testing.subject import Subject
from bnc.testing.writeup import failure_of

Cases: TypeAlias = "st.SearchStrategy[Case | Model] | Iterable[Case | Model] | Case | Model | None"

_LISTED_REPEATS = 5
_MODELS_PER_SEARCH = 25
_LEAST_SEARCHES = 3


class Run:
    def __init__(self, subject: Subject, name: str, examine: Callable[[Subject, Case, Random], None]) -> None:
        self.subject, self.name, self.examine = subject, name, examine
        self.report = subject.report
        self.too_large: TooLarge | None = None
        self.fruitful: dict[Case, None] = {}
        self.calls: Calls = {}

    def check(self, cases: Cases, examples: int | None, seed: int) -> Report:
        __tracebackhide__ = True
        for name, value, least in (("examples", 1 if examples is None else examples, 1), ("seed", seed, 0)):
            if not isinstance(value, numbers.Integral) or value < least:
                raise InputError(f"{name} must be a whole number, {least} or more, not {value!r}")
        started = time.perf_counter()
        rerun = ["cases"] * (cases is not None) + [f"examples={examples}"] * (examples is not None)
        is_listed = not isinstance(cases, st.SearchStrategy | None)
        if cases is None and hasattr(self.subject.given, "strategy"):
            cases = self._declared()
        try:
            self._search(cases, examples, int(seed))
            self._compare_optima()
        except Fault as found:
            fault = found
        else:
            self.report.seconds = time.perf_counter() - started
            if not self.report.cuts:
                raise self._nothing_checked()
            return self.report
        # A model with structure, or one that the caller chose, may be all that the plug-in can handle.
        fault = shrink(fault, self._replay, free_model=cases is None and self.examine is not examine_lazy)
        self.report.seconds = time.perf_counter() - started
        assert fault.case is not None
        reproducer = Reproducer(self.subject, self.name, partial(self._fails, fault.kind), self.calls)
        # A caller who holds both the cases and the instance is not helped by a list of its attributes.
        source = reproducer.written_out(fault.case, by_state=not is_listed or fault.case.plugin is not None)
        source = source or reproducer.by_seed([*rerun, f"seed={seed}"])
        raise failure_of(fault, self.report, source)

    def _declared(self) -> Cases:
        strategy = self.subject.given.strategy
        try:
            inspect.signature(strategy).bind()
        except TypeError:
            raise InputError(
                f"{self.subject.cls.__name__}.strategy must be a classmethod of no arguments"
            ) from None
        try:
            with recording(self.calls):
                cases = strategy()
                # A generator makes its cases only when it is read.
                cases = list(cases) if isinstance(cases, Iterator) else cases
        except Exception as error:
            raise error_in(f"the strategy of {self.report.name}", error) from error
        if cases is None:
            raise InputError(f"{self.subject.cls.__name__}.strategy() returned None")
        return cases

    def _search(self, cases: Cases, examples: int | None, seed: int) -> None:
        if cases is None:
            run_recipes(self._examine, self.subject, examples, seed)
            self.report.too_large = 0  # the kit's own business
        elif isinstance(cases, st.SearchStrategy):
            run_strategy(
                self._examine,
                cases,
                f"the strategy of {self.report.name or 'the cases'}",
                examples,
                seed,
                self.calls,
            )
        else:
            random = Random(seed)
            for drawn in cases if isinstance(cases, Iterable) and not isinstance(cases, str) else [cases]:
                self._examine(drawn, random, _LISTED_REPEATS if getattr(drawn, "scenes", None) is None else 1)

    def _examine(self, drawn: Any, random: Random, repeats: int = 1) -> None:
        report = self.subject.report
        case, before = self._case(drawn), report.cuts
        report.models += 1
        try:
            for _ in range(repeats):
                self.examine(self.subject, case, random)
        except TooLarge as error:
            report.models -= 1
            report.too_large += 1
            self.too_large = error
        except Fault:
            self.subject = dataclasses.replace(self.subject, report=Report(""))  # shrinking is not counted
            raise
        else:
            if case.scenes is None and report.cuts > before:
                self.fruitful[case] = None

    def _compare_optima(self) -> None:
        cases = list(self.fruitful)
        searches = max(_LEAST_SEARCHES, self.report.models // _MODELS_PER_SEARCH)
        for case in cases[:: max(1, len(cases) // searches)][:searches]:
            self._require_same_optimum(self.subject, case)

    def _require_same_optimum(self, subject: Subject, case: Case) -> None:
        with suppress(TooLarge):
            require_same_optimum(subject, case, is_lazy=self.examine is examine_lazy)

    def _replay(self, case: Case) -> None:
        uncounted = dataclasses.replace(self.subject, report=Report(""))
        if case.scenes:
            self.examine(uncounted, case, Random(0))
        else:
            self._require_same_optimum(uncounted, case)

    def _fails(self, kind: str, case: Case) -> bool:
        try:
            self._replay(case)
        except Fault as fault:
            return fault.kind == kind
        except Exception:  # a plug-in that was rebuilt on a wrong guess may do anything
            return False
        return False

    def _case(self, drawn: Any) -> Case:
        case = Case(drawn) if isinstance(drawn, Model) else drawn
        if not isinstance(case, Case):
            raise InputError(f"a case must be a bnc.Model or a bnc.testing.Case, not {drawn!r}")
        # As a search does, the kit reads the model's floats as they are meant.
        case = dataclasses.replace(case, model=case.model.reading("simplest"))
        cls = self.subject.cls
        if self.subject.is_in_cases:
            if not issubclass(type(case.plugin), cls):
                raise InputError(f"give a bnc.{cls.__name__} to test, or cases=[Case(model, plugin), ...]")
            self.report.name = self.report.name or case.plugin.name
        if case.plugin is not None and not isinstance(case.plugin, cls):
            raise InputError(
                f"a case holds a {type(case.plugin).__name__}, but {cls.__name__} is under test: "
                "let strategy() build its plug-in as cls(...)"
            )
        if case.plugin is None and self.subject.given is cls:
            try:
                inspect.signature(cls).bind()
            except TypeError as error:
                raise InputError(
                    f"{cls.__name__} takes arguments ({error}): give it a classmethod strategy() that "
                    "returns a Hypothesis strategy of bnc.testing.Case(model, cls(...)), or test an instance"
                ) from None
        return case

    def _nothing_checked(self) -> Failure:
        report = self.report
        advice = (
            "If it needs a structure that these models lack, give it a classmethod strategy() that returns a "
            "Hypothesis strategy of bnc.testing.Case."
        )
        if report.infeasible:
            advice = (
                f"No solution has the integer values of any of its {counted(report.infeasible, 'proposal')}."
            )
        elif self.too_large is not None and not report.models:
            advice = f"No model could be enumerated: {self.too_large}."
        failure = Failure(
            f"{report.name} failed: it produced no {report.units[0]}, so nothing was tested "
            f"({report.counts()}).\n{advice}"
        )
        failure.kind, failure.report = "nothing-checked", report
        return failure
