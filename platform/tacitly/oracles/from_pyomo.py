"""Compiling a Pyomo model to matrices, once, however many objectives are then tried on it."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import identify_variables
from pyomo.repn import generate_standard_repn
from scipy import sparse

from tacitly.errors import InputError, ModelFault, shortened
from tacitly.oracles.program import Program
from tacitly.vectors import Vector

_UNDERSTOOD = {"Var", "Constraint", "Objective", "Expression", "Param", "Set", "RangeSet", "Block"}
_HARMLESS = {"Suffix", "BuildAction", "BuildCheck", "SetOf", "BooleanVar", "Port", "ContinuousSet", "ExternalFunction"}
_TRANSFORMATIONS = {
    "LogicalConstraint": "contrib.logical_to_disjunctive",
    "Disjunct": "gdp.bigm",
    "Disjunction": "gdp.bigm",
    "Arc": "network.expand_arcs",
    "DerivativeVar": "dae.finite_difference",
}


def _refuse_other_components(model: Any) -> None:
    """Dropping one would silently enlarge the feasible set."""
    for kind in sorted(model.collect_ctypes(active=True), key=lambda kind: kind.__name__):
        name = kind.__name__
        if name in _UNDERSTOOD | _HARMLESS or next(model.component_data_objects(kind, active=True), None) is None:
            continue
        remedy = "Restate it with binary variables."
        if name in _TRANSFORMATIONS:
            remedy = f'Apply pyo.TransformationFactory("{_TRANSFORMATIONS[name]}").apply_to(m) to the built model.'
        raise ModelFault(f"The model has a {name} component, which is not a linear constraint. {remedy}")


def _variables(model: Any) -> list[Any]:
    found = {id(variable): variable for variable in model.component_data_objects(pyo.Var, active=True)}
    # A transformation switches blocks off, and goes on using their variables.
    blocks = tuple(kind for kind in model.collect_ctypes() if issubclass(kind, pyo.Block))
    everywhere = model.component_data_objects(pyo.Var, descend_into=(pyo.Block, *blocks))
    if any(id(variable) not in found for variable in everywhere):
        for part in model.component_data_objects((pyo.Constraint, pyo.Objective, pyo.Expression), active=True):
            found |= {id(variable): variable for variable in identify_variables(part.expr)}
    return list(found.values())


class Compiler:
    def __init__(self, model: Any) -> None:
        self.model = model
        _refuse_other_components(model)
        self.variables = _variables(model)
        for variable in self.variables:
            if not (variable.fixed or variable.is_integer() or variable.is_continuous()):
                raise ModelFault(
                    f"The domain of {variable.name} is neither an interval nor its whole numbers. "
                    "Restate it with an integer or binary variable."
                )
        self.position = {id(variable): j for j, variable in enumerate(self.variables)}

    def linear(self, expressions: Iterable[tuple[str, Any]]) -> tuple[sparse.csr_array, Vector]:
        """Coefficients and constants of linear expressions, each given with its place for errors."""
        return self.polynomial(expressions, quadratic=False)[:2]

    def polynomial(
        self, expressions: Iterable[tuple[str, Any]], quadratic: bool = True
    ) -> tuple[sparse.csr_array, Vector, dict[int, sparse.csr_array]]:
        """Returns what `linear` does, and the symmetric matrix of each quadratic part, by its expression's number."""
        values: list[float] = []
        columns: list[int] = []
        starts, constants, squares, size = [0], list[float](), {}, len(self.variables)
        for place, expression in expressions:
            try:
                terms = generate_standard_repn(expression, quadratic=quadratic)
                columns += [self.position[id(variable)] for variable in terms.linear_vars]
                pairs = [[self.position[id(variable)] for variable in pair] for pair in terms.quadratic_vars]
                numbers = [float(value) for value in (terms.constant, *terms.linear_coefs)]
                products = [float(value) for value in terms.quadratic_coefs]
            except (ValueError, TypeError, KeyError, AttributeError, ArithmeticError) as error:
                raise InputError(f"{place} cannot be evaluated ({error}). Check its parameters.") from None
            if terms.nonlinear_expr is not None:
                raise ModelFault(
                    f"{place} has the nonlinear term {shortened(str(terms.nonlinear_expr), 120)}. Constraints must be linear, and "
                    "features linear or quadratic: linearise it, or supply your own oracle."
                )
            if not all(map(math.isfinite, numbers + products)):
                raise InputError(f"{place} has a coefficient that is NaN or infinite. Check its parameters.")
            if any(products):
                square = sparse.csr_array((products, np.array(pairs).T), shape=(size, size))
                squares[len(constants)] = (square + square.T) / 2
            constants.append(numbers[0])
            values += numbers[1:]
            starts.append(len(values))
        parts = (np.array(values, float), np.array(columns, np.int32), np.array(starts, np.int32))
        return sparse.csr_array(parts, shape=(len(constants), size)), np.array(constants), squares

    def program(self) -> Program:
        constraints = list(self.model.component_data_objects(pyo.Constraint, active=True))
        rows = tuple(row.name for row in constraints)
        columns = tuple(variable.name for variable in self.variables)
        try:
            sides = [row.to_bounded_expression(True) for row in constraints]
            bounds = [(v.value, v.value) if v.fixed else v.bounds for v in self.variables]
        except ValueError as error:
            raise InputError(f"A bound cannot be evaluated: {error} Check its parameters.") from None
        matrix, constants = self.linear((f"Constraint {name}", side[1]) for name, side in zip(rows, sides, strict=True))
        return Program(
            columns=columns,
            lower=_limits([bound[0] for bound in bounds], -np.inf, columns),
            upper=_limits([bound[1] for bound in bounds], np.inf, columns),
            integer=np.array([variable.is_integer() for variable in self.variables], bool),
            rows=rows,
            matrix=matrix,
            row_lower=_limits([side[0] for side in sides], -np.inf, rows) - constants,
            row_upper=_limits([side[2] for side in sides], np.inf, rows) - constants,
        )


def _limits(values: list[float | None], absent: float, names: tuple[str, ...]) -> Vector:
    limits = np.array([absent if value is None else value for value in values], float)
    if np.isnan(limits).any():
        raise InputError(f"A bound of {names[int(np.isnan(limits).argmax())]} is NaN. Check its parameters.")
    return limits
