"""From a finished search to a certificate on disk."""

from __future__ import annotations

import os
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from bnc.certificates.prover import BetterSolutionError, Prover
from bnc.certificates.system import OutOfTimeError
from bnc.certificates.vipr import vipr_lines
from bnc.errors import InputError, Notice
from bnc.io import write_whole
from bnc.plugins import kinds
from bnc.result import Result
from bnc.search.dispatch.clock import Clock
from bnc.settings import Settings
from exactlp.rationals import rational


def refuse_what_has_no_proof(plugins: Sequence[object], path: Path) -> None:
    """Before any solving."""
    for plugin in plugins:
        if isinstance(plugin, kinds.LazyConstraint):
            raise InputError(
                f"a certificate speaks of the model's rows alone, and {plugin.name!r} is a lazy constraint"
            )
    if path.is_dir() or not os.access(path.parent, os.W_OK):
        raise InputError(f"{path}: the certificate cannot be written there")


def certify(result: Result, plugins: Sequence[kinds.Plugin], settings: Settings, clock: Clock) -> Result:
    model, path = result.model, Path(settings.certificate or "")
    assert model is not None
    if result.status not in ("optimal", "infeasible"):
        _notice(f"{path} is not written: a search that ends as {result.status!r} has nothing to prove")
        return result
    sign = -1 if model.maximize else 1
    least = None if result.objective is None else sign * rational(result.objective - model.offset)
    separators = [plugin for plugin in plugins if isinstance(plugin, kinds.Separator)]
    if unused := [
        p.name for p in plugins if isinstance(p, kinds.Propagator | kinds.Relaxation | kinds.BranchingRule)
    ]:
        _notice(f"switched off in the proof, which cannot derive their steps: {', '.join(unused)}")
    prover = Prover(model, least, separators, settings, clock)
    try:
        conclusion = prover.prove()
    except BetterSolutionError:
        suspects = ", ".join(result.bound_assumes) or "bnc itself"
        raise RuntimeError(
            f"the search's answer is wrong, as its proof has found: suspect {suspects}"
        ) from None
    except OutOfTimeError:
        _notice(f"{path} is not written: the search has ended, but its proof has not")
        return replace(
            result, status="interrupted" if clock.interrupted else "time_limit", seconds=clock.elapsed()
        )
    if left_out := prover.cuts.left_out:
        counts = ", ".join(f"{count} of {name}" for name, count in left_out.items())
        _notice(f"cuts that could not be derived are left out of the proof: {counts}")
    solution = None if result.incumbent is None else result.incumbent.exact
    text = "".join(
        f"{line}\n" for line in vipr_lines(prover.system, prover.objective, conclusion, solution, least)
    )
    write_whole(path, text)
    return replace(result, bound_assumes=(), seconds=clock.elapsed())


def _notice(text: str) -> None:
    warnings.warn(text, Notice, stacklevel=1)
