"""HiGHS and SCIP on one thread, with bnc's gap: as functions, and as a program for studies.

    python benchmarks/peers.py highs solve MODEL --time-limit 60 --json result.json

A file is read by bnc, so that all solvers get the same model. `seconds` covers the solve alone.
"""

from __future__ import annotations

import argparse
import json
import math
import os
import time
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

import bnc

GAP = 1e-6
Source = bnc.Model | str | os.PathLike[str]


@dataclass(frozen=True, kw_only=True)
class Answer:
    """`status` is spelled as bnc's where bnc has it. `x` is the peer's point, unchecked."""

    status: str
    objective: float | None
    bound: float | None
    x: Any
    nodes: int
    seconds: float
    maximize: bool
    #: (seconds, nodes, objective, bound) at each new incumbent.
    history: list[tuple[float, int | None, float, None]] = field(default_factory=list)


def highs(
    source: Source,
    *,
    time_limit: float | None = None,
    node_limit: int | None = None,
    gap: float = GAP,
    seed: int = 0,
    options: dict[str, Any] | None = None,
) -> Answer:
    import highspy

    model = _model(source)
    solver = highspy.Highs()
    chosen = {"output_flag": False, "threads": 1, "mip_rel_gap": float(gap), "random_seed": seed}
    chosen |= {} if time_limit is None else {"time_limit": float(time_limit)}
    chosen |= {} if node_limit is None else {"mip_max_nodes": node_limit}
    for name, value in (chosen | (options or {})).items():
        if solver.setOptionValue(name, value) == highspy.HighsStatus.kError:
            raise bnc.InputError(f"HiGHS refuses the option {name} = {value!r}")
    lp = highspy.HighsLp()
    lp.num_col_, lp.num_row_ = model.num_variables, model.num_rows
    lp.col_cost_, lp.offset_ = model.cost.copy(), float(model.offset)
    lp.col_lower_, lp.col_upper_ = model.lower.copy(), model.upper.copy()
    lp.row_lower_, lp.row_upper_ = model.row_lower.copy(), model.row_upper.copy()
    lp.sense_ = highspy.ObjSense.kMaximize if model.maximize else highspy.ObjSense.kMinimize
    columns = model.matrix.tocsc()
    lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = (
        columns.indptr,
        columns.indices,
        columns.data,
    )
    lp.integrality_ = [highspy.HighsVarType(int(flag)) for flag in model.integer]
    if solver.passModel(lp) == highspy.HighsStatus.kError:
        raise bnc.InputError(f"HiGHS refuses the model {model.name}")
    history = []
    solver.cbMipImprovingSolution.subscribe(
        lambda event: history.append(
            (time.perf_counter() - start, None, event.data_out.objective_function_value, None)
        )
    )
    start = time.perf_counter()
    solver.run()
    seconds = time.perf_counter() - start
    info, ending = solver.getInfo(), solver.getModelStatus().name
    status = {
        "kOptimal": "optimal",
        "kInfeasible": "infeasible",
        "kUnbounded": "unbounded",
        "kUnboundedOrInfeasible": "infeasible_or_unbounded",
        "kTimeLimit": "time_limit",
        "kSolutionLimit": "node_limit",
    }.get(ending, ending)
    found = info.primal_solution_status == 2 and status != "unbounded"
    objective = info.objective_function_value if found else None
    lp_bound = objective if status == "optimal" else None
    return Answer(
        status=status,
        objective=objective,
        bound=_finite(info.mip_dual_bound) if model.integer.any() else lp_bound,
        x=np.array(solver.getSolution().col_value) if found else None,
        nodes=max(0, info.mip_node_count),
        seconds=seconds,
        maximize=model.maximize,
        history=history,
    )


def scip(
    source: Source,
    *,
    time_limit: float | None = None,
    node_limit: int | None = None,
    gap: float = GAP,
    seed: int = 0,
    options: dict[str, Any] | None = None,
) -> Answer:
    import pyscipopt

    model = _model(source)
    solver = pyscipopt.Model()
    solver.hideOutput()
    chosen = {"limits/gap": gap, "lp/threads": 1, "randomization/randomseedshift": seed}
    chosen |= {} if time_limit is None else {"limits/time": time_limit}
    chosen |= {} if node_limit is None else {"limits/totalnodes": node_limit}
    solver.setParams(chosen | (options or {}))
    variables = [
        solver.addVar(vtype="I" if integer else "C", lb=_finite(lower), ub=_finite(upper), obj=cost)
        for integer, lower, upper, cost in zip(
            model.integer, model.lower, model.upper, model.cost, strict=True
        )
    ]
    solver.addObjoffset(float(model.offset))
    if model.maximize:
        solver.setMaximize()
    matrix = model.matrix
    for row, sides in enumerate(
        zip(map(_finite, model.row_lower), map(_finite, model.row_upper), strict=True)
    ):
        if sides != (None, None):
            span = slice(matrix.indptr[row], matrix.indptr[row + 1])
            entries = zip(matrix.indices[span].tolist(), matrix.data[span].tolist(), strict=True)
            solver.addCons(
                pyscipopt.ExprCons(pyscipopt.quicksum(a * variables[j] for j, a in entries), *sides)
            )
    start = time.perf_counter()
    solver.optimize()
    seconds = time.perf_counter() - start
    status = {
        "gaplimit": "optimal",
        "inforunbd": "infeasible_or_unbounded",
        "timelimit": "time_limit",
        "totalnodelimit": "node_limit",
        "userinterrupt": "interrupted",
    }.get(solver.getStatus(), solver.getStatus())
    best = solver.getBestSol() if solver.getNSols() and status != "unbounded" else None
    found = [(solver.getSolTime(one), solver.getSolObjVal(one)) for one in solver.getSols()] if best else []
    return Answer(
        status=status,
        objective=None if best is None else solver.getSolObjVal(best),
        bound=_finite(solver.getDualbound()),
        x=None if best is None else np.array([solver.getSolVal(best, variable) for variable in variables]),
        nodes=solver.getNTotalNodes(),
        seconds=seconds,
        maximize=model.maximize,
        history=_improving(found, model.maximize),
    )


SOLVERS = {"highs": highs, "scip": scip}


def _model(source: Source) -> bnc.Model:
    return source if isinstance(source, bnc.Model) else bnc.read(source)


def _finite(value: float) -> float | None:
    return float(value) if abs(value) < 1e20 else None


def _improving(found: Iterable[tuple[float, float]], maximize: bool) -> list[Any]:
    history, best = [], math.inf
    for seconds, objective in sorted(found):
        if (value := -objective if maximize else objective) < best:
            best = value
            history.append((seconds, None, objective, None))
    return history


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("solver", choices=SOLVERS)
    parser.add_argument("command", choices=["solve"])
    parser.add_argument("model")
    parser.add_argument("--time-limit", type=float)
    parser.add_argument("--node-limit", type=int)
    parser.add_argument("--gap", type=float, default=GAP)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--json", required=True)
    args = parser.parse_args()
    try:
        model = bnc.read(args.model)
        answer = SOLVERS[args.solver](
            model, time_limit=args.time_limit, node_limit=args.node_limit, gap=args.gap, seed=args.seed
        )
    except bnc.InputError as error:
        parser.exit(2, f"{error}\n")
    result = asdict(answer)
    x = result.pop("x")
    solution = (
        None if x is None else {n: v for n, v in zip(model.variable_names, x.tolist(), strict=True) if v}
    )
    with open(args.json, "w") as file:
        json.dump({"format": 1, **result, "solution": solution}, file)


if __name__ == "__main__":
    main()
