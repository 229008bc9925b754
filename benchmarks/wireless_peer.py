"""HiGHS or SCIP on the textbook big-M model of a wireless problem, as a program for studies.

    python benchmarks/wireless_peer.py highs 1e12 wireless GAINS --sir 9 --noise -100 --max-power 40 --json F

Powers are in milliwatts, and every SIR row is multiplied by the scale. The scale "rows" divides each by its
own M instead, with powers as fractions of the maximum. Levels are freed: any power up to the highest will do.
Pairs that fail even alone are left out. `seconds` covers the solve alone, and `objective` is what the exact
audit confirms of the peer's claim.
"""

from __future__ import annotations

import argparse
import json
from pathlib import Path

import numpy as np
from gmpy2 import mpq
from peers import SOLVERS
from scipy import sparse

import bnc
from problems import wireless
from problems.wireless.command import command, problem_from
from problems.wireless.plan import serve
from problems.wireless.problem import Services

#: Past this many, each receiver keeps only its strongest services, and the peer's bound is not reported.
MOST_NONZEROS = 6_000_000


def candidates(problem: wireless.Problem) -> Services:
    services = problem.services
    if services.size * problem.transmitters <= MOST_NONZEROS:
        return services
    alone = problem.margins(services, np.ones(problem.emitters), np.zeros(problem.emitters))
    services = services.take(np.lexsort((-alone, services.receiver)))
    rank = np.arange(services.size) - np.searchsorted(services.receiver, services.receiver)
    return services.take(rank < max(1, MOST_NONZEROS // (problem.receivers * problem.transmitters)))


def big_m(problem: wireless.Problem, services: Services, scale: str) -> bnc.Model:
    count, emitters = services.size, problem.emitters
    weights, need = problem.weights(services), problem.thresholds[services.profile]
    big = need - np.minimum(weights, 0).sum(axis=1)
    full = 1 if scale == "rows" else 10 ** (float(problem.max_power) / 10)
    factor = 1 / big if scale == "rows" else np.full(count, float(scale) * 10 ** (float(problem.noise) / 10))
    rows, transmitters = np.nonzero(weights)
    columns = services.channel[rows] * problem.transmitters + transmitters
    signals = sparse.csr_array(
        (weights[rows, transmitters] * factor[rows] / full, (rows, columns)), (count, emitters)
    )
    every = np.arange(count)
    blocks = [
        [sparse.diags_array(-big * factor), signals],
        [sparse.csr_array((np.ones(count), (services.receiver, every)), (problem.receivers, count)), None],
    ]
    upper = [np.full(count, np.inf), np.ones(problem.receivers)]
    if problem.bandwidth is not None:
        loads = problem.loads[services.receiver, services.profile]
        blocks.append(
            [sparse.csr_array((loads, (problem.emitter(services), every)), (emitters, count)), None]
        )
        upper.append(np.full(emitters, float(problem.bandwidth)))
    matrix = sparse.block_array(blocks, format="csr")
    return bnc.Model(
        np.append(problem.revenues[services.receiver], np.zeros(emitters)),
        matrix,
        np.append((need - big) * factor, np.full(matrix.shape[0] - count, -np.inf)),
        np.concatenate(upper),
        upper=np.append(np.ones(count), np.full(emitters, full)),
        integer=np.arange(count + emitters) < count,
        maximize=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("solver", choices=SOLVERS)
    parser.add_argument("scale")
    parser.add_argument("command", choices=["wireless"])
    command.configure(parser)
    args = parser.parse_args()
    args.max_power, args.levels, args.power_unit = str(problem_from(args).max_power), None, "dBm"
    problem = problem_from(args)
    services = candidates(problem)
    model = big_m(problem, services, args.scale)
    answer = SOLVERS[args.solver](model, time_limit=args.time_limit, seed=args.seed)
    x = np.zeros(model.num_variables) if answer.x is None else answer.x
    fractions = np.clip(x / model.upper, 0, 1)[services.size :]
    plan = wireless.Plan(problem, list(map(mpq, fractions.tolist())), services.take(x[: services.size] > 0.5))
    verdict = wireless.audit(plan, time_limit=0)
    is_whole = services.size == problem.services.size
    content = {
        "format": 1,
        # A claim that fails the audit proves nothing, whatever the peer calls it.
        "status": answer.status if answer.status != "optimal" or verdict.passed else "feasible",
        "peer_status": answer.status,
        "objective": str(verdict.served_revenue),
        "claimed": float(verdict.claimed_revenue),
        "with_its_powers": float(max(serve(problem, plan.powers).revenue, verdict.served_revenue)),
        "peer_bound": answer.bound if is_whole else None,
        "services_kept": services.size / max(problem.services.size, 1),
        "nodes": answer.nodes,
        "seconds": answer.seconds,
        "maximize": True,
    }
    Path(args.json).write_text(json.dumps(content))


if __name__ == "__main__":
    main()
