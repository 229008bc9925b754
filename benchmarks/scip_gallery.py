"""The peer for the gallery: its lot-sizing and routing examples in PySCIPOpt, with the same separation code.

Cuts are rows that also enter SCIP's pool, and are sought at every node. That was faster than adding them as
constraints, than leaving them out of the pool, and than separating lot sizing at the root only.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from pyscipopt import SCIP_RESULT, Conshdlr, Model, Sepa, quicksum

from examples import lot_sizing, vehicle_routing


def add_cut(model: Model, variables: Any, coefficients: Any, upper: float, force: bool = False) -> bool:
    row = model.createEmptyRowUnspec(lhs=None, rhs=upper, local=False)
    model.cacheRowExtensions(row)
    for variable, coefficient in zip(variables, coefficients, strict=True):
        model.addVarToRow(row, variable, coefficient)
    model.flushRowExtensions(row)
    infeasible = model.addCut(row, forcecut=force)
    model.addPoolCut(row)
    model.releaseRow(row)
    return infeasible


class LsCuts(Sepa):
    def __init__(self, demand: np.ndarray, variables: np.ndarray) -> None:
        self.demand, self.original = demand, variables

    def sepainitsol(self) -> None:
        self.variables = np.vectorize(self.model.getTransformedVar, otypes=[object])(self.original)

    def sepaexeclp(self) -> dict:
        x, y, s = self.variables
        values = np.reshape([v.getLPSol() for v in self.variables.flat], self.variables.shape)
        result = SCIP_RESULT.DIDNOTFIND
        for i, last, periods, d in lot_sizing.violated_sets(self.demand, *values):
            terms = [*x[i, periods], *y[i, periods], s[i, last]]
            if add_cut(self.model, terms, [*np.ones(len(d)), *-d, -1], 0):
                return {"result": SCIP_RESULT.CUTOFF}
            result = SCIP_RESULT.SEPARATED
        return {"result": result}


def formulate_lot_sizing(plant: lot_sizing.Plant) -> Model:
    demand, model = plant.demand, Model()
    x, s = model.addMatrixVar(demand.shape), model.addMatrixVar(demand.shape)
    y = model.addMatrixVar(demand.shape, vtype="B")
    overtime = model.addMatrixVar(demand.shape[1])
    model.addMatrixCons(x[:, 0] - s[:, 0] == demand[:, 0])
    model.addMatrixCons(s[:, :-1] + x[:, 1:] - s[:, 1:] == demand[:, 1:])
    model.addMatrixCons(x <= demand[:, ::-1].cumsum(axis=1)[:, ::-1] * y)
    model.addMatrixCons(x.sum(axis=0) + plant.setup_time @ y <= plant.capacity + overtime)
    model.setObjective(
        (plant.holding_cost @ s + plant.setup_cost @ y + lot_sizing.OVERTIME_COST * overtime).sum()
    )
    model.includeSepa(LsCuts(demand, np.array([x, y, s])), "ls", "(l,S) cuts", priority=1000, freq=1)
    return model


class CapacityCuts(Conshdlr):
    def __init__(self, region: vehicle_routing.Region, x: np.ndarray) -> None:
        self.region, self.x = region, x

    def violated(self, solution: Any = None) -> Iterator:
        values = [self.model.getSolVal(solution, variable) for variable in self.x]
        return vehicle_routing.violated_sets(self.region, values)

    def cut(self, otherwise: int, force: bool) -> dict:
        result = otherwise
        for edges, most in self.violated():
            if add_cut(self.model, self.x[edges], np.ones(len(edges)), most, force):
                return {"result": SCIP_RESULT.CUTOFF}
            result = SCIP_RESULT.SEPARATED
        return {"result": result}

    def conssepalp(self, *_: Any) -> dict:
        return self.cut(SCIP_RESULT.DIDNOTFIND, force=False)

    def consenfolp(self, *_: Any) -> dict:
        return self.cut(SCIP_RESULT.FEASIBLE, force=True)

    def conscheck(self, _constraints: Any, solution: Any, *_: Any) -> dict:
        return {"result": SCIP_RESULT.INFEASIBLE if any(self.violated(solution)) else SCIP_RESULT.FEASIBLE}

    def consenfops(self, constraints: Any, *_: Any) -> dict:
        return self.conscheck(constraints, None)

    def conslock(self, _constraint: Any, kind: int, positive: int, negative: int) -> None:
        for variable in self.x:
            self.model.addVarLocksType(self.model.getTransformedVar(variable), kind, negative, positive)


def formulate_routing(region: vehicle_routing.Region) -> Model:
    model = Model()
    edges = zip(region.tails, region.length, strict=True)
    x = np.array([model.addVar(vtype="I", ub=2 if tail == 0 else 1, obj=length) for tail, length in edges])
    for place in range(1, len(region.demand)):
        model.addCons(quicksum(x[(region.tails == place) | (region.heads == place)]) == 2)
    handler = CapacityCuts(region, x)
    model.includeConshdlr(
        handler, "capacity", "", sepapriority=100, enfopriority=-10, chckpriority=-(10**7), sepafreq=1
    )
    model.addPyCons(model.createCons(handler, "capacity"))
    model.setParam("misc/usesymmetry", 0)  # SCIP cannot see that the handler tells the customers apart
    return model
