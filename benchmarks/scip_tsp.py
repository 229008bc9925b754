"""The peer for tours: PySCIPOpt with a subtour handler in Python, as a program that a study can run.

The handler enforces subtour rows at integral points, and separates them at fractional ones: by connected
components, and where there is only one, by a minimum cut after the edges of value 1 are shrunk.
"""

from __future__ import annotations

import argparse
import json
import time
from pathlib import Path
from typing import Any

import networkx as nx
from pyscipopt import SCIP_RESULT, Conshdlr, Model, quicksum

from problems import tsp


class Subtours(Conshdlr):
    def __init__(self, cities: int, edges: dict[tuple[int, int], Any], min_cuts: bool) -> None:
        self.cities, self.edges, self.min_cuts = cities, edges, min_cuts

    def support(self, solution: Any = None) -> nx.Graph:
        graph = nx.empty_graph(self.cities)
        values = ((*edge, self.model.getSolVal(solution, variable)) for edge, variable in self.edges.items())
        graph.add_weighted_edges_from(entry for entry in values if entry[2] > 1e-6)
        return graph

    def forbid(self, sets: list[set[int]]) -> None:
        for cities in sets:
            inside = sorted(cities if 2 * len(cities) <= self.cities else set(range(self.cities)) - cities)
            edges = (self.edges[a, b] for k, a in enumerate(inside) for b in inside[k + 1 :])
            self.model.addCons(quicksum(edges) <= len(inside) - 1, removable=True)

    def conscheck(self, _constraints: Any, solution: Any, *_flags: Any) -> dict[str, Any]:
        connected = nx.is_connected(self.support(solution))
        return {"result": SCIP_RESULT.FEASIBLE if connected else SCIP_RESULT.INFEASIBLE}

    def consenfolp(self, *_arguments: Any) -> dict[str, Any]:
        parts = list(nx.connected_components(self.support()))
        self.forbid(parts if len(parts) > 1 else [])
        return {"result": SCIP_RESULT.CONSADDED if len(parts) > 1 else SCIP_RESULT.FEASIBLE}

    consenfops = consenfolp

    def conssepalp(self, *_arguments: Any) -> dict[str, Any]:
        graph = self.support()
        parts = list(nx.connected_components(graph))
        sets = parts if len(parts) > 1 else light_cut(graph) if self.min_cuts else []
        self.forbid(sets)
        return {"result": SCIP_RESULT.CONSADDED if sets else SCIP_RESULT.DIDNOTFIND}

    def conslock(self, _constraint: Any, kind: Any, positive: int, negative: int) -> None:
        for variable in self.edges.values():
            self.model.addVarLocksType(self.model.getTransformedVar(variable), kind, positive, negative)


def light_cut(graph: nx.Graph) -> list[set[int]]:
    whole = nx.empty_graph(graph.nodes)
    whole.add_edges_from((a, b) for a, b, weight in graph.edges(data="weight") if weight > 1 - 1e-6)
    groups = list(nx.connected_components(whole))
    group_of = {city: number for number, group in enumerate(groups) for city in group}
    shrunk = nx.empty_graph(len(groups))
    for a, b, weight in graph.edges(data="weight"):
        if (a := group_of[a]) != (b := group_of[b]):
            shrunk.add_edge(a, b, weight=weight + shrunk.get_edge_data(a, b, {"weight": 0})["weight"])
    if len(groups) < 2:
        return []
    weight, (side, _) = nx.stoer_wagner(shrunk)
    return [set().union(*(groups[number] for number in side))] if weight < 2 - 1e-4 else []


def solve(instance: tsp.Instance, time_limit: float, seed: int = 0, min_cuts: bool = True) -> dict[str, Any]:
    started, model = time.perf_counter(), Model()
    model.hideOutput()
    model.setParams({"limits/time": time_limit, "randomization/randomseedshift": seed, "misc/usesymmetry": 0})
    pairs = zip(map(tuple, instance.ends.tolist()), instance.lengths.floats.tolist(), strict=True)
    edges = {edge: model.addVar(vtype="B", obj=length) for edge, length in pairs}
    for city in range(instance.size):
        others = (other for other in range(instance.size) if other != city)
        model.addCons(quicksum(edges[min(city, other), max(city, other)] for other in others) == 2)
    handler = Subtours(instance.size, edges, min_cuts)
    model.includeConshdlr(
        handler, "subtours", "", sepapriority=100, enfopriority=-10, chckpriority=-(10**7), sepafreq=1
    )
    model.addPyCons(model.createCons(handler, "connected"))
    model.optimize()
    return {
        "status": "optimal" if model.getStatus() == "optimal" else "time_limit",
        "objective": str(round(model.getObjVal())) if model.getNSols() else None,
        "bound": model.getDualbound(),
        "nodes": model.getNTotalNodes(),
        "seconds": time.perf_counter() - started,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("command", choices=["tsp"])
    parser.add_argument("file")
    parser.add_argument("--components-only", action="store_true")
    parser.add_argument("--time-limit", type=float, default=1e9)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--json", type=Path, required=True)
    args = parser.parse_args()
    result = solve(tsp.read(args.file), args.time_limit, args.seed, not args.components_only)
    args.json.write_text(json.dumps(result))


if __name__ == "__main__":
    main()
