"""Compiling a Pyomo model to matrices, once, however many objectives are then tried on it."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn
from scipy import sparse

from tacitly.errors import InputError
from tacitly.oracles.base import Vector
from tacitly.oracles.program import Program

_UNDERSTOOD = {"Var", "Constraint", "Objective", "Expression", "Param", "Set", "RangeSet", "Block"}
_HARMLESS = {"Suffix", "BuildAction", "BuildCheck", "SetOf"}


class Compiler:
    def __init__(self, model: Any) -> None:
        self.model = model
        for kind in model.collect_ctypes(active=True):
            if kind.__name__ not in _UNDERSTOOD | _HARMLESS:
                # Dropping one would silently enlarge the feasible set.
                raise InputError(
                    f"The model has a {kind.__name__} component, which is not a linear constraint. "
                    "Restate it with binary variables, or apply its Pyomo transformation in build()."
                )
        self.variables = list(model.component_data_objects(pyo.Var, active=True))
        for variable in self.variables:
            if not (variable.fixed or variable.is_integer() or variable.is_continuous()):
                raise InputError(
                    f"The domain of {variable.name} is neither an interval nor its whole numbers. "
                    "Restate it with an integer or binary variable."
                )
        self.position = {id(variable): j for j, variable in enumerate(self.variables)}

    def linear(self, expressions: Iterable[tuple[str, Any]]) -> tuple[sparse.csr_array, Vector]:
        """Coefficients and constants of linear expressions, each given with its place for errors."""
        values: list[float] = []
        columns: list[int] = []
        starts, constants = [0], []
        for place, expression in expressions:
            try:
                terms = generate_standard_repn(expression, quadratic=False)
                columns += [self.position[id(variable)] for variable in terms.linear_vars]
                numbers = [float(value) for value in (terms.constant, *terms.linear_coefs)]
            except (ValueError, TypeError, KeyError, AttributeError, ArithmeticError) as error:
                raise InputError(f"{place} cannot be evaluated ({error}). Check its parameters.") from None
            if not terms.is_linear():
                raise InputError(
                    f"{place} has the nonlinear term {str(terms.nonlinear_expr)[:120]}. "
                    "Only linear terms can be solved: linearise it, or supply your own oracle."
                )
            if not all(map(math.isfinite, numbers)):
                raise InputError(f"{place} has a coefficient that is NaN or infinite. Check its parameters.")
            constants.append(numbers[0])
            values += numbers[1:]
            starts.append(len(values))
        parts = (np.array(values, float), np.array(columns, np.int32), np.array(starts, np.int32))
        return sparse.csr_array(parts, shape=(len(constants), len(self.variables))), np.array(constants)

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
