"""A Pyomo model as a `bnc.Model`."""

from __future__ import annotations

import numbers
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.indexed_component import IndexedComponent
from pyomo.core.expr.relational_expr import RelationalExpression
from pyomo.core.pyomoobject import PyomoObject
from pyomo.repn import generate_standard_repn

from bnc.errors import InputError
from bnc.interfaces.rows import RowList
from bnc.interfaces.variables import ForeignVariables, between
from bnc.model.logic import Logic, SpecialOrderedSet
from bnc.model.model import Model
from bnc.model.readings import number

#: Of the components that can be switched on and off, those whose meaning is kept.
_UNDERSTOOD = (pyo.Block, pyo.Constraint, pyo.Objective, pyo.SOSConstraint, pyo.Suffix)


def to_model(model: BlockData) -> Model:
    """A Pyomo model as a `bnc.Model`, with its names. Fixed variables and parameters become numbers."""
    return Translation(model, has_all_variables=True).model


class Translation:
    """`model` has a column for each of `variables`, and a row for each of `constraints`.

    Without `has_all_variables`, those that nothing refers to are left out, as Pyomo's solvers do.
    """

    def __init__(self, block: BlockData, has_all_variables: bool) -> None:
        _refuse_what_is_not_understood(block)
        self.variables: list[Any] = []
        self._positions: dict[int, int] = {}
        if has_all_variables:
            self._columns([v for v in block.component_data_objects(pyo.Var, active=True) if not v.fixed])
        objectives = list(block.component_data_objects(pyo.Objective, active=True))
        if len(objectives) > 1:
            raise InputError(f"several objectives are active: {', '.join(o.name for o in objectives)}")
        self.objective = objectives[0] if objectives else None
        goal = _linear_form(0 if self.objective is None else self.objective.expr, self.objective)
        costs = dict(zip(self._columns(goal.linear_vars), goal.linear_coefs, strict=True))
        self.constraints = list(block.component_data_objects(pyo.Constraint, active=True))
        rows = RowList()
        for constraint in self.constraints:
            lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
            form = _linear_form(body, constraint)
            name = constraint.name
            sides = (_moved(side, form.constant, name) for side in (lower, upper))
            rows.add(name, self._columns(form.linear_vars), form.linear_coefs, *sides)
        sets = tuple(map(self._ordered_set, block.component_data_objects(pyo.SOSConstraint, active=True)))
        self.model = rows.model(
            [costs.get(column, 0) for column in range(len(self.variables))],
            [(v.value, v.value) if v.fixed else v.bounds for v in self.variables],
            _Variables(self.variables),
            integer=[not variable.fixed and _is_integer(variable) for variable in self.variables],
            maximize=self.objective is not None and self.objective.sense == pyo.maximize,
            offset=goal.constant,
            name=block.name,
            logic=Logic(sets=sets),
        )

    def _ordered_set(self, sos: Any) -> SpecialOrderedSet:
        """A fixed member gets a column too, since it keeps its place in the order."""
        members, weights = [v for v, _ in sos.get_items()], [pyo.value(w) for _, w in sos.get_items()]
        return SpecialOrderedSet.of(sos.level, self._columns(members), weights, sos.name)

    def _columns(self, variables: Any) -> list[int]:
        for variable in variables:
            if id(variable) not in self._positions:
                self._positions[id(variable)] = len(self.variables)
                self.variables.append(variable)
        return [self._positions[id(variable)] for variable in variables]


class _Variables(ForeignVariables):
    def translate(self, thing: Any) -> Any:
        if self.has(thing):
            return self.variable(*self.columns([thing]))
        if thing is pyo.Constraint.Skip:
            return None
        if isinstance(thing, IndexedComponent) and thing.is_indexed():
            return list(thing.values()) if thing.ctype is pyo.Constraint else dict(thing.items())
        if isinstance(thing, RelationalExpression) or _is_range(thing):
            thing = pyo.Constraint(expr=thing)
            thing.construct()
        if isinstance(thing, ConstraintData):
            lower, body, upper = thing.to_bounded_expression(evaluate_bounds=True)
            return between(self._linear(body), lower, upper)
        return self._linear(thing) if isinstance(thing, PyomoObject) and thing.is_numeric_type() else thing

    def _linear(self, expression: Any) -> Any:
        form = _linear_form(expression)
        return self.expression(self.columns(form.linear_vars), form.linear_coefs, form.constant)


def _is_range(thing: Any) -> bool:
    """Whether it is a constraint in the form `(lower, expression, upper)`."""
    if type(thing) is not tuple or len(thing) != 3 or not isinstance(thing[1], PyomoObject):
        return False
    return all(side is None or isinstance(side, numbers.Real) for side in thing[::2])


def _linear_form(expression: Any, owner: Any = None) -> Any:
    """Pyomo's standard form of an expression, which must be linear. `owner` is named if it is not."""
    form = generate_standard_repn(expression, compute_values=True, quadratic=False)
    if not form.is_linear():
        name = str(expression) if owner is None else owner.name
        raise InputError(f"{name} is not linear, and bnc solves only linear models")
    return form


def _moved(side: Any, constant: Any, name: str) -> Any:
    """A side, after the constant has moved over to it without rounding."""
    try:
        return side if side is None or constant == 0 else number(side) - number(constant)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _is_integer(variable: Any) -> bool:
    if not (variable.is_integer() or variable.is_continuous()):
        raise InputError(f"the domain of {variable.name} is neither an interval nor a range of integers")
    return bool(variable.is_integer())


def _refuse_what_is_not_understood(block: Any) -> None:
    if not isinstance(block, BlockData):
        raise InputError(f"expected a Pyomo ConcreteModel or Block, and got {type(block).__name__}")
    if not block.parent_component().is_constructed():
        raise InputError("the model is abstract: solve what its create_instance() returns")
    for part in block.block_data_objects(active=True):
        for component in part.component_objects(active=True, descend_into=False):
            if component.ctype in _UNDERSTOOD or not hasattr(component, "deactivate"):
                continue
            if any(data.active for data in component.values()):
                raise InputError(
                    f"{component.name} is a {component.ctype.__name__}, which bnc does not solve: "
                    "let one of Pyomo's transformations turn it into constraints first"
                )
