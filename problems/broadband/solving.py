"""From a network to a plan, for one epsilon or for several."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from typing import Any

import bnc
from exactlp import Deadline
from problems.broadband import obstacles
from problems.broadband.capacity.rows import own_families
from problems.broadband.capacity.search import CapacitySearch, unsuitable
from problems.broadband.confidence import risk
from problems.broadband.design import Design
from problems.broadband.formulation import Formulation
from problems.broadband.heuristic import DesignHeuristic
from problems.broadband.lagrangian import lagrangian_bound
from problems.broadband.network import Link, Network, Option, checked_epsilon
from problems.broadband.obstacles import Obstacle
from problems.broadband.routing import decompose, shortest_flows
from problems.user_constraints import UserPlugins
from separators.cutset import Cutset
from separators.shifted_cutset import ShiftedCutset

METHODS = ("auto", "capacity", "flow")
#: Options that speak of the model's own LP.
_FOR_FLOWS = ("plain", "root_only", "certificate", "feasibility_tolerance")
# After the search, shortening the routes may take this long, and explaining a failure this long.
_REROUTING_SECONDS = 2.0
_EXPLAINING_SECONDS = 20.0
_EXPLAINING_NODES = 200
# Parts of the time limit: for the bound that comes before a large search, and for the routing after any.
_BOUNDING_SHARE, _FINISHING_SHARE = 0.1, 0.01


@dataclass(frozen=True)
class Plan:
    """The search's `result`, with the `design` that it found, or the `obstacle` where there can be none."""

    network: Network
    epsilon: Fraction
    result: bnc.Result
    design: Design | None = None
    obstacle: Obstacle | None = None
    #: The one that ran: "capacity" or "flow".
    method: str = "flow"


def solve(
    network: Network,
    epsilon: Any = "0.01",
    *,
    method: str = "auto",
    separation: str = "heuristic",
    plain: bool = False,
    separators: Any = None,
    plugins: Iterable[bnc.Plugin] = (),
    start: Any = None,
    **settings: Any,
) -> Plan:
    """The cheapest design that carries all demands with a probability of at least 1 - `epsilon`.

    `method` is "flow" for branch and cut on the model, "capacity" for our search over the options alone, or
    "auto" for the latter wherever it applies. `separation` is how `cutset` and `shifted-cutset` look for
    cuts: "heuristic", "exact", "scan" or "program". `plain` takes the paper's model as it stands. `start`
    may be a `Design`. The rest is as for `bnc.solve`.
    """
    with bnc.Job(settings.get("time_limit")) as job:
        user = UserPlugins.of(plugins, separators)
        formulation = Formulation(network, epsilon, plain=plain, constrained=bool(user.constraints))
        chosen = bnc.select_separators(user.separators, offered=_separators(formulation, separation))
        method = _method(method, formulation, user, settings | {"plain": plain, "separation": separation})
        search = CapacitySearch(formulation, settings.get("node_limit")) if method == "capacity" else None
        plugins = [*formulation.constraints, *user.plugins]
        if settings.get("heuristics", True):
            plugins.append(DesignHeuristic(formulation, job.time_limit, search.guide if search else None))
        if search is not None:
            chosen, plugins = [], [*plugins, search]
            settings |= {"presolve": False, "heuristics": False}
        if isinstance(start, Design):
            start = formulation.point_of(start)
        looks_ahead = formulation.is_large and not settings.get("certificate")  # the LP would be slow to tell
        if looks_ahead and (
            cut := obstacles.narrow_cut(network, obstacles.largest_capacities(network), Deadline(0))
        ):
            result = bnc.Result(status="infeasible", bound_rigorous=True, seconds=job.elapsed())
            return job.keep(Plan(network, formulation.epsilon, result, obstacle=cut, method=method))
        model, floor, limit = formulation.model, None, job.time_limit or 0
        if job.time_limit is not None and looks_ahead:
            floor = lagrangian_bound(formulation, job.deadline(_BOUNDING_SHARE * limit))
        settings |= {"separators": chosen, "plugins": plugins, "start": start}
        result = job.solve(model, reserve=_FINISHING_SHARE * limit, **settings)
        if search is not None:
            result = replace(result, separators=search.statistics)
        result = result if floor is None else result.with_bound(floor)
        plan = Plan(network, formulation.epsilon, result, method=method)
        if result.incumbent is not None:
            plan = replace(plan, design=_design(formulation, result.incumbent, job))
        elif result.status == "infeasible":
            deadline = job.deadline(_EXPLAINING_SECONDS, least=1.0)
            plan = replace(plan, obstacle=job.attempt(partial(_obstacle, plan, deadline)))
        return job.keep(replace(plan, result=replace(plan.result, seconds=job.elapsed())))


def sweep(network: Network, epsilons: Iterable[Any], **options: Any) -> list[Plan]:
    """A plan for each epsilon, from the smallest up. Limits hold for each search; Ctrl-C ends them all.

    Each search starts from the last design, so the cost never rises.
    """
    for name in ("checkpoint", "resume", "certificate", "start", "debug_solution"):
        if options.pop(name, None) is not None:
            raise bnc.InputError(f"{name} belongs to one search, and cannot be used with several epsilons")
    user = UserPlugins.of(options.get("plugins", ()), options.get("separators"))
    options |= {"plugins": user.plugins, "separators": user.separators}  # every search needs them whole
    with bnc.Job() as job:
        plans: list[Plan] = []
        for epsilon in sorted(set(map(checked_epsilon, epsilons))):
            last = plans[-1].design if plans else None
            search = partial(job.call, solve, network, epsilon, start=last, **options)
            plan = job.attempt(search) if plans else search()
            if plan is None or (plan.result.status == "interrupted" and plan.design is None):
                # The last design is reliable enough for a larger epsilon too.
                cost = None if last is None else last.cost
                result = bnc.Result(status="interrupted", objective=cost, maximize=False)
                plan = Plan(network, epsilon, result, last, method=plans[-1].method if plans else "flow")
            plans = job.keep([*plans, plan])
            if plan.result.status == "interrupted":
                break
        return plans


def build_model(network: Network, epsilon: Any = "0.01", *, plain: bool = False) -> bnc.Model:
    """The integer program that `solve` searches, for other solvers or for cuts of your own."""
    return Formulation(network, epsilon, plain=plain).exported()


def _method(method: str, formulation: Formulation, user: UserPlugins, options: dict[str, Any]) -> str:
    if method not in METHODS:
        raise bnc.InputError(f"method must be one of {', '.join(METHODS)}, not {method!r}")
    asked = [name for name in _FOR_FLOWS if options.get(name)]
    asked += ["root_rounds"] * (options.get("root_rounds") is not None)
    asked += ["separation"] * (options["separation"] != "heuristic")
    asked += ["separators"] * (user.separators is not None)
    asked += ["plug-ins"] * (not all(map(_only_listens, user.plugins)))
    reason = f"it has no use for {asked[0]}" if asked else unsuitable(formulation)
    if method == "capacity" and reason:
        raise bnc.InputError(f"the capacity method does not apply, as {reason}; the flow method does")
    return "flow" if reason or method == "flow" else "capacity"


def _only_listens(plugin: bnc.Plugin) -> bool:
    cutting = bnc.Separator | bnc.CutSelector | bnc.LazyConstraint | bnc.Propagator | bnc.Relaxation
    return not isinstance(plugin, cutting | bnc.Heuristic | bnc.BranchingRule | bnc.NodeSelector)


def _separators(formulation: Formulation, separation: str) -> list[bnc.Separator]:
    # The paper's two families take their divisors from the whole table, as they do there.
    whole = formulation.structure(formulation.options)
    papers = Cutset(whole, separation=separation), ShiftedCutset(whole, separation=separation)
    return [*papers, *own_families(formulation)]


def _design(formulation: Formulation, candidate: bnc.Candidate, job: bnc.Job) -> Design:
    """The candidate's design. Unless a user's constraint might object, its routes are shortened, and no
    link is left less reliable than its load demands."""
    network = formulation.network
    columns = formulation.chosen(candidate)
    taken = [options[column] for options, column in zip(formulation.options, columns, strict=True)]
    flows = None
    if not (formulation.is_large or formulation.constrained):
        deadline = job.deadline(_REROUTING_SECONDS, least=0.2)
        flows = job.attempt(partial(shortest_flows, network, [option.capacity for option in taken], deadline))
    design = Design(network, tuple(taken), decompose(network, flows or formulation.flows(candidate)))
    if not formulation.constrained:
        design = replace(design, options=_safest_options(design))
    if faults := design.faults(formulation.epsilon):
        raise AssertionError(f"the search returned an unsound design: {faults[0]}")
    return design


def _safest_options(design: Design) -> tuple[Option, ...]:
    """For each link, the most reliable option of the same cost that carries its load."""
    return tuple(
        max(
            (other for other in link.options if other.cost == option.cost and other.capacity >= load),
            key=lambda other: (other.probability, other.capacity),
        )
        for link, option, load in zip(design.network.links, design.options, design.loads, strict=True)
    )


def _obstacle(plan: Plan, deadline: Deadline) -> Obstacle | None:
    network, largest = plan.network, obstacles.largest_capacities(plan.network)
    obstacle = obstacles.narrow_cut(network, largest, deadline)
    obstacle = obstacle or obstacles.narrow_links(network, largest, deadline)
    has_risk = any(option.probability < 1 for link in network.links for option in link.options)
    if obstacle is None and has_risk and not deadline.expired():
        safest, status = _safest_design(network, deadline)
        # A user's own constraints can leave no design although the network has one.
        if safest is None or safest.confidence < 1 - plan.epsilon:
            obstacle = obstacles.low_confidence(network, plan.epsilon, safest, status == "optimal", deadline)
    return obstacle


def _safest_design(network: Network, deadline: Deadline) -> tuple[Design | None, str]:
    """The same problem with the risk as its cost, and the status of that search."""
    unit = max(risk(option.probability) for link in network.links for option in link.options) or 1.0
    originals = [
        {Option(capacity=o.capacity, cost=round(risk(o.probability) / unit, 12)): o for o in link.options}
        for link in network.links
    ]
    links = [
        Link(link.source, link.target, table) for link, table in zip(network.links, originals, strict=True)
    ]
    plan = solve(
        replace(network, links=links), 0, time_limit=deadline.seconds_left(), node_limit=_EXPLAINING_NODES
    )
    if plan.design is None:
        return None, plan.result.status
    options = tuple(table[option] for table, option in zip(originals, plan.design.options, strict=True))
    return Design(network, options, plan.design.routing), plan.result.status
