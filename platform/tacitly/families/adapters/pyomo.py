"""Pyomo's models, through the compiler that the built-in families use too."""

from collections.abc import Iterable
from typing import Any

import pyomo.environ as pyo

from tacitly.errors import InputError, ModelFault
from tacitly.families.adapters.base import Adapter, Monomials, Polynomials
from tacitly.families.user.names import index_text
from tacitly.families.user.terms import objective_terms
from tacitly.oracles.from_pyomo import Compiler
from tacitly.oracles.program import Program


def sense_of(model: Any) -> str | None:
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    return ("min" if objectives[0].is_minimizing() else "max") if len(objectives) == 1 else None


class PyomoAdapter(Adapter):
    def read(self) -> None:
        self.compiler = Compiler(self.model)
        self.variables, self._program = self.compiler.variables, self.compiler.program()
        if sense := sense_of(self.model):
            self.sense, [self.objective] = sense, self.model.component_data_objects(pyo.Objective, active=True)
            self.objective_place = f"The objective {self.objective.name}"

    def names(self) -> list[str | None]:
        return list(self._program.columns)

    def program(self) -> Program:
        return self._program

    def monomials(self, expression: Any) -> Monomials:
        """Only single variables come here."""
        return [((self.compiler.position[id(expression)],), 1.0)]

    def entries(self, variables: Any) -> dict[tuple[Any, ...], int] | None:
        if not isinstance(variables, pyo.Var):
            return None
        return {() if key is None else (key,): self.compiler.position[id(one)] for key, one in variables.items()}

    def polynomials(self, expressions: Iterable[tuple[str, Any]], width: int) -> Polynomials:
        expressions = list(expressions)
        matrix, constants, squares = self.compiler.polynomial(expressions)
        if expressions[0][1] is not self.objective or squares or matrix.data.any():
            return matrix, constants, squares
        # A decision may fix every variable that has a cost.
        fixed = [variable for variable in self.variables if variable.fixed]
        for variable in fixed:
            variable.unfix()
        try:
            return self.compiler.polynomial(expressions)
        finally:
            for variable in fixed:
                variable.fix()

    def features(self) -> dict[str, Any] | None:
        if (features := getattr(self.model, "features", None)) is None:
            return None
        if not hasattr(features, "items") or list(features.keys()) == [None]:
            raise ModelFault('m.features has no names. Index it: pyo.Expression(["overtime", …], rule=…).')
        if not len(features):
            raise InputError("m.features has no names. Check the parameters that index it.")
        return {index_text(name): expression for name, expression in features.items()}

    def terms(self) -> dict[str, Any]:
        return objective_terms(self.objective)

    def check_objective(self) -> None:
        if self.objective is None:
            raise ModelFault("The model needs m.features, or exactly one objective whose coefficients are learned.")


ADAPTER = PyomoAdapter
