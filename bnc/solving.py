"""`bnc.solve`."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bnc.errors import InputError
from bnc.job import Job
from bnc.logical import in_own_variables, linearised
from bnc.model.choice import announce_reading
from bnc.model.model import Model
from bnc.model.readings import EXACT, SIMPLEST
from bnc.plugins.kinds import LazyConstraint, Plugin
from bnc.plugins.registry import select_separators
from bnc.reports.progress import ProgressTable
from bnc.result import Result
from bnc.search.dispatch.clock import Clock
from bnc.search.distributed import checkpoint
from bnc.search.run import Start, assemble, reports_near_misses, run
from bnc.settings import Settings
from bnc.signals import receiving
from bnc.tolerance import as_given, narrowed, widened
from bnc.warm_up.first_run import first_run
from exactlp import highs

if TYPE_CHECKING:
    from bnc.certificates.certify import Certifier


def solve(
    model: Model,
    *,
    separators: Any = None,
    plugins: Iterable[Plugin] = (),
    start: Any = None,
    **settings: Any,
) -> Result:
    """Solve a model by branch and cut. Any solution returned holds in rational arithmetic.

    `separators` lists the cut families, as registered names, instances or plain functions; "default" stands
    for the default ones. `plugins` adds plug-ins of any kind. `start` is a solution to begin with: a vector,
    or a dict by name or by variable, which may be partial. The other keywords are the fields of
    `bnc.Settings`. Ctrl-C returns the best result so far.
    """
    if not isinstance(model, Model):
        raise InputError(
            f"expected a bnc.Model, and got {type(model).__name__}; builder.build() makes one from a "
            "builder, bnc.read from a file, and to_model in bnc.interfaces from another tool's model"
        )
    chosen = Settings.of(settings)
    if chosen.certificate is not None:
        from bnc.certificates.certify import Certifier, settings_for_proof

        chosen = settings_for_proof(chosen)
    if chosen.use_lp:  # settled once, so that a fallback warns once
        chosen = replace(chosen, lp_backend=highs.backend(chosen.lp_backend))
    clock = Clock(chosen.time_limit)
    with Job() as job, receiving(clock, polls=True), first_run(model, clock, chosen.progress):
        families = select_separators(separators) if chosen.use_lp or separators is not None else []
        others = [plugins] if isinstance(plugins, Plugin) else plugins
        everyone = [*families, *others]
        floats = _reading(model, everyone, chosen)
        announce_reading(model, floats)
        model = model.reading(floats)
        start = None if start is None else Start.of(model, start, floats)
        debug = None if chosen.debug_solution is None else model.point(chosen.debug_solution, floats)
        chosen = replace(chosen, floats=floats, debug_solution=debug)
        if chosen.certificate is None:
            return _run(job, model, everyone, start, chosen, clock)
        model.refuse_logic("a certificate")
        with ExitStack() as files:
            certifier = Certifier(model, everyone, Path(chosen.certificate), files)
            return job.keep(certifier.write(_run(job, model, everyone, start, chosen, clock, certifier)))


def _reading(model: Model, plugins: list[Plugin], settings: Settings) -> str:
    """The reading asked for, or else that of the checkpoint to resume, or else the mode's."""
    floats = settings.floats or (EXACT if settings.exact else SIMPLEST)
    other = EXACT if floats == SIMPLEST else SIMPLEST
    if settings.resume is None or not model.is_ambiguous:
        return floats
    if not _is_checkpoint_of(Path(settings.resume), model.reading(other), plugins):
        return floats
    if settings.floats:
        raise InputError(
            f"{settings.resume}: the checkpoint was written with floats={other!r}, and must go on so"
        )
    return other


def _is_checkpoint_of(path: Path, model: Model, plugins: list[Plugin]) -> bool:
    lazies = sorted(p.fingerprint or str(p.name) for p in plugins if isinstance(p, LazyConstraint))
    digest = hashlib.sha256(json.dumps([model.fingerprint, lazies]).encode()).hexdigest()
    try:
        with open(path, "rb") as file:
            return digest.encode() in file.read(200)
    except OSError:
        return False  # resuming says what is wrong


def _run(
    job: Job,
    model: Model,
    plugins: list[Plugin],
    start: Start | None,
    settings: Settings,
    clock: Clock,
    certifier: Certifier | None = None,
) -> Result:
    def keep(result: Result) -> Result:
        return job.keep(in_own_variables(result, users))

    users, has_near_misses = model, reports_near_misses(plugins, settings)
    (model, given), needed = linearised(widened(users, settings.feasibility_tolerance), users)
    plugins = [*plugins, *needed]
    is_parallel = settings.workers is not None or settings.scheduler is not None
    if is_parallel:
        from bnc.search.distributed import parallel  # slow to import

    recipe = parallel.pack(model, plugins, settings) if is_parallel else None
    savers = [] if settings.checkpoint is None else [checkpoint.Checkpointer(Path(settings.checkpoint))]
    table = [ProgressTable()] if settings.progress else []
    is_proving = certifier is not None and certifier.needs_log
    search = assemble(model, [*plugins, *savers, *table], settings, clock, has_near_misses, is_proving)
    if certifier is not None:
        certifier.watch(search)
    for saver in savers:
        saver.search = search
    resume = None if settings.resume is None else partial(checkpoint.resume, search, Path(settings.resume))
    floats = settings.floats or SIMPLEST
    with ExitStack() as contexts:
        explore = None if recipe is None else parallel.Coordinator(search, recipe, contexts).run
        try:
            result = replace(run(search, start, resume, explore), floats=floats)
        except Exception:
            # The incumbent has passed its check. The tree may have lost nodes, so it gives no bound.
            if (incumbent := search.primal.incumbent) is not None:
                found = Result(status="interrupted", objective=incumbent.objective, incumbent=incumbent)
                spent = replace(found, nodes=search.limits.nodes, work=search.limits.work)
                keep(as_given(replace(spent, seconds=clock.elapsed(), floats=floats), given))
            raise
        if model is not given:
            keep(as_given(result, given))
            result = narrowed(result, given, plugins, settings)
        result = keep(result)
    if has_near_misses and result.status != "unbounded":
        search.near_misses.announce(search.primal.value, result.status == "infeasible")
    return result
