"""`bnc.Job`: the time limit, the signals and the best result of one command or entry point."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from types import TracebackType
from typing import TYPE_CHECKING, Any, TypeVar

import bnc
from bnc import signals
from bnc.errors import InputError

if TYPE_CHECKING:
    from exactlp import Deadline

T = TypeVar("T")


class Job:
    """A context around work that prepares, searches once or more, and then finishes a result.

    Until the job has a result, Ctrl-C and SIGTERM raise KeyboardInterrupt outside its searches. From then on
    they only set `interrupted` and stop the searches, so that the result gets finished. An exception that
    leaves the job carries the last thing kept, as `best_result`.
    """

    def __init__(self, time_limit: float | None = None) -> None:
        self.time_limit = None if time_limit is None else bnc.Settings(time_limit=time_limit).time_limit
        self.interrupted = False
        self.breakable = False
        self.best: Any = None
        self._started = time.perf_counter()
        self._compiling = 0.0
        self._has_result = False
        self._errors: list[Exception] = []
        self._deadlines: list[Deadline] = []
        self._outer: signals.Work | None = None
        self._contexts = ExitStack()

    def __enter__(self) -> Job:
        self._outer = signals.innermost()
        with ExitStack() as contexts:
            contexts.enter_context(signals.receiving(self, polls=False))
            self.breakable = self._outer is None or self._outer.breakable
            if self.time_limit is not None:
                from bnc.kernels.compilation import watch_compilation

                contexts.enter_context(watch_compilation(self._refund, announce=False))
            self._contexts = contexts.pop_all()
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _trace: TracebackType | None) -> None:
        self.breakable = False
        if isinstance(self._outer, Job) and self._has_result:
            self._outer._protect()
        if isinstance(error, Exception) and signals.is_interruption(error):
            error = KeyboardInterrupt()
        try:
            with self._contexts:
                raise_as_one([*self._errors, *([] if error is None else [error])])
        except BaseException as leaving:
            vars(leaving)["best_result"] = self.best
            raise

    def interrupt(self) -> None:
        """Stop the job and its searches, as Ctrl-C does."""
        self.interrupted = True
        for deadline in self._deadlines:
            deadline.interrupt()

    def _refund(self, seconds: float) -> None:
        self._compiling += seconds

    def _protect(self) -> None:
        self.breakable, self._has_result = False, True

    def elapsed(self) -> float:
        """The seconds since the job began."""
        return time.perf_counter() - self._started

    def seconds_left(self) -> float:
        """What remains of the time limit, against which compiling does not count. Infinite without one."""
        if self.interrupted:
            return 0.0
        if self.time_limit is None:
            return math.inf
        return max(0.0, self.time_limit + self._compiling - self.elapsed())

    def deadline(self, most: float = math.inf, least: float = 0.0) -> Deadline:
        """For a step that is no search: the time that is left, but between `least` and `most` seconds."""
        from exactlp import Deadline

        self._deadlines.append(Deadline(min(max(self.seconds_left(), least), most)))
        return self._deadlines[-1]

    def keep(self, best: T) -> T:
        """Hold this as the job's best result, and return it."""
        self._protect()
        self.best = best
        return best

    def solve(
        self, model: bnc.Model, *, share: float = 1.0, reserve: float = 0.0, **keywords: Any
    ) -> bnc.Result:
        """`bnc.solve` within the job's time limit: for a `share` of what is left but `reserve` seconds."""
        keywords["time_limit"] = None
        if self.time_limit is not None:
            keywords["time_limit"] = share * max(0.0, self.seconds_left() - reserve)
        result = self.call(bnc.solve, model, **keywords)
        self._protect()
        if result.status == "interrupted":
            self.interrupt()
        return result

    def call(self, function: Callable[..., T], /, *arguments: Any, **keywords: Any) -> T:
        """Call a function that runs a job of its own, and return its result even if it then failed.

        The failure interrupts this job, and is raised when this job ends.
        """
        try:
            return function(*arguments, **keywords)
        except Exception as error:
            if (best := vars(error).get("best_result")) is None:
                raise
            self._errors.append(error)
            self.interrupt()
            return best

    def attempt(self, step: Callable[[], T]) -> T | None:
        """Run a step that the result can do without. None if a signal comes before it has ended.

        If it fails, the result is None too, and the error is raised when the job ends.
        """
        try:
            self.breakable = True
            outcome = None if self.interrupted else step()
            self.breakable = False
            return outcome
        except (Exception, KeyboardInterrupt) as error:
            self.breakable = False
            if isinstance(error, Exception) and not signals.is_interruption(error):
                self._errors.append(error)
            self.interrupt()
            return None
        finally:
            self.breakable = not self._has_result


def raise_as_one(errors: Sequence[BaseException]) -> None:
    """Raise the first error, if there is one. Several of bad input or output become one message."""
    if len(errors) > 1 and all(isinstance(error, InputError) for error in errors):
        raise InputError("; ".join(dict.fromkeys(map(str, errors)))) from None
    if errors:
        raise errors[0]
