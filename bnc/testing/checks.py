"""The checks as functions, one for each kind of plug-in."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from bnc.errors import InputError
from bnc.plugins.cuts import Cut
from bnc.plugins.kinds import (
    BranchingRule,
    CutSelector,
    Heuristic,
    LazyConstraint,
    Plugin,
    Propagator,
    Relaxation,
    Separator,
    Tighten,
)
from bnc.plugins.node import Node
from bnc.plugins.registry import as_plugin, find_plugin
from bnc.testing.case import Case
from bnc.testing.explore import explore
from bnc.testing.lazy import examine_lazy
from bnc.testing.outcome import Report
from bnc.testing.run import Cases, Run
from bnc.testing.search_trials import BranchingTrial, HeuristicTrial, RelaxationTrial
from bnc.testing.selector_trial import SelectorTrial
from bnc.testing.subject import Subject
from bnc.testing.trials import PropagatorTrial, SeparatorTrial


def check_separator(
    separator: Separator | type[Separator] | Callable[[Node], Any] | str | None = None,
    cases: Cases = None,
    *,
    examples: int | None = None,
    seed: int = 0,
    tighten_global: bool = False,
    allow_rounding: bool = False,
    also: Callable[[Node, list[Cut]], object] | None = None,
) -> Report:
    """Test a separator: a function, a class, an instance, a registered name or "FILE.py:name".

    It raises `Failure`. Leave `separator` out if each case holds its own.
    `cases` is a strategy of models or cases, or some of them written out. Without it the class's own
    `strategy()` is used, or else the kit's models of every kind. `examples` is how many models to try.
    `tighten_global` also shows global bounds that are tighter than the model's, as a search does once it has
    an incumbent. `also(node, cuts)` is called at every node, for assertions of your own.
    `allow_rounding` passes the cuts that are valid with the safety margin that a search gives to floats.
    """
    __tracebackhide__ = True
    subject = _subject(
        separator,
        Separator,
        ("cut", "node"),
        also,
        tighten_global=tighten_global,
        allow_rounding=allow_rounding,
    )
    return Run(subject, "check_separator", partial(explore, SeparatorTrial)).check(cases, examples, seed)


def check_propagator(
    propagator: Propagator | type[Propagator] | str | None = None,
    cases: Cases = None,
    *,
    examples: int | None = None,
    seed: int = 0,
    also: Callable[[Node, list[Tighten]], object] | None = None,
) -> Report:
    """Test that a propagator's bounds keep every solution of their node. Otherwise as `check_separator`."""
    __tracebackhide__ = True
    subject = _subject(propagator, Propagator, ("bound", "node"), also)
    return Run(subject, "check_propagator", partial(explore, PropagatorTrial)).check(cases, examples, seed)


def check_lazy_constraint(
    constraint: LazyConstraint | type[LazyConstraint] | str | None = None,
    cases: Cases = None,
    *,
    examples: int | None = None,
    seed: int = 0,
    allow_rounding: bool = False,
) -> Report:
    """Test that a lazy constraint's rows are violated, and remove no point that it accepts.

    A case's `lazy` is the truth here: a plain version, whose verdicts this one must share.
    """
    __tracebackhide__ = True
    subject = _subject(constraint, LazyConstraint, ("refusal", "candidate"), allow_rounding=allow_rounding)
    return Run(subject, "check_lazy_constraint", examine_lazy).check(cases, examples, seed)


def check_relaxation(
    relaxation: Relaxation | type[Relaxation] | str | None = None,
    cases: Cases = None,
    *,
    examples: int | None = None,
    seed: int = 0,
    also: Callable[[Node, list[Any]], object] | None = None,
) -> Report:
    """Test that no solution of a node beats its bound, or is lost by its children. As `check_separator`."""
    __tracebackhide__ = True
    subject = _subject(relaxation, Relaxation, ("bound", "node"), also)
    return Run(subject, "check_relaxation", partial(explore, RelaxationTrial)).check(cases, examples, seed)


def check_branching_rule(
    rule: BranchingRule | type[BranchingRule] | str | None = None,
    cases: Cases = None,
    *,
    examples: int | None = None,
    seed: int = 0,
    also: Callable[[Node, list[Any]], object] | None = None,
) -> Report:
    """Test that a rule's children cover their node, and are smaller. Otherwise as `check_separator`."""
    __tracebackhide__ = True
    subject = _subject(rule, BranchingRule, ("branching", "node"), also)
    return Run(subject, "check_branching_rule", partial(explore, BranchingTrial)).check(cases, examples, seed)


def check_heuristic(
    heuristic: Heuristic | type[Heuristic] | str | None = None,
    cases: Cases = None,
    *,
    examples: int | None = None,
    seed: int = 0,
    feasible: bool = False,
    also: Callable[[Node, list[Any]], object] | None = None,
) -> Report:
    """Test that a heuristic proposes points, of which a search can make solutions. As `check_separator`.

    With `feasible`, that must hold for every proposal, and otherwise for at least one.
    """
    __tracebackhide__ = True
    subject = _subject(heuristic, Heuristic, ("solution", "node"), also, feasible=feasible)
    return Run(subject, "check_heuristic", partial(explore, HeuristicTrial)).check(cases, examples, seed)


def check_cut_selector(
    selector: CutSelector | type[CutSelector] | str | None = None,
    cases: Cases = None,
    *,
    examples: int | None = None,
    seed: int = 0,
    also: Callable[[Node, list[Cut]], object] | None = None,
) -> Report:
    """Test that a selector answers with positions, alike on each run. Otherwise as `check_separator`.

    `also` gets the chosen cuts.
    """
    __tracebackhide__ = True
    subject = _subject(selector, CutSelector, ("chosen cut", "node"), also)
    return Run(subject, "check_cut_selector", partial(explore, SelectorTrial)).check(cases, examples, seed)


def _subject(
    given: Any, kind: type[Plugin], units: tuple[str, str], also: Any = None, **options: bool
) -> Subject:
    if given is None:
        return Subject(kind, Report("", units=units), also, None, options)
    if isinstance(given, Case | list | tuple):
        raise InputError("the first argument is the plug-in: if the cases hold it, pass them as cases=...")
    reference = given if isinstance(given, str) else None
    if reference is not None:
        given = find_plugin(reference)
    if kind is Separator:
        given = as_plugin(given)
    cls = given if isinstance(given, type) else type(given)
    if not issubclass(cls, kind):
        raise InputError(f"{cls.__name__} is not a bnc.{kind.__name__}")
    if missing := sorted(getattr(cls, "__abstractmethods__", ())):
        raise InputError(f"{cls.__name__} lacks the method {', '.join(missing)}")
    name = given.name if isinstance(given.name, str) else cls.__name__
    return Subject(given, Report(name, units=units), also, reference, options)
