"""PuLP's problems, of version 3 and of version 4."""

from collections.abc import Iterable, Iterator
from typing import Any

import pulp

from tacitly.families.adapters.base import Adapter, Monomials
from tacitly.families.adapters.builder import limits

_RELATIONS = {pulp.LpConstraintLE: "<", pulp.LpConstraintGE: ">", pulp.LpConstraintEQ: "="}


class PulpAdapter(Adapter):
    def read(self) -> None:
        problem = self.model
        self._columns: dict[int, int] = {}
        for variable in problem.variables():
            # Solving adds it to a problem that has no objective.
            if variable.name != "__dummy":
                self._column(variable)
        constraints = problem.constraints
        for row in constraints() if callable(constraints) else constraints.values():
            terms = {self._column(variable): value for variable, value in row.items()}
            self.builder.row(row.name, terms, *limits(_RELATIONS[row.sense], -row.constant))
        self.objective = problem.objective
        if self.objective is not None or problem.sense == pulp.LpMaximize:
            self.sense = "max" if problem.sense == pulp.LpMaximize else "min"

    def _column(self, variable: Any) -> int:
        """Version 3 lists only the variables that a constraint or the objective has. Version 4 wraps each anew."""
        key = variable.id if hasattr(variable, "id") else id(variable)
        if key not in self._columns:
            bounds = variable.lowBound, variable.upBound
            self._columns[key] = self.add(variable, variable.name, *bounds, variable.cat != pulp.LpContinuous)
        return self._columns[key]

    def include(self, expressions: Iterable[tuple[str, Any]]) -> None:
        for place, expression in expressions:
            self.expanded(place, expression)
        # Helper columns must come after all variables.
        sets = [(name, kind, [self._column(one) for one in members]) for name, kind, members in self._ordered_sets()]
        for name, kind, columns in sets:
            self.builder.sos(name, kind, columns)

    def _ordered_sets(self) -> Iterator[tuple[object, int, list[Any]]]:
        problem = self.model
        sets = problem._sos_dicts_for_xpress() if hasattr(problem, "has_sos") else (problem.sos1, problem.sos2)
        for kind, named in enumerate(sets, 1):
            for name, weights in named.items():
                yield name, kind, [variable for variable, _ in sorted(weights.items(), key=lambda pair: pair[1])]

    def monomials(self, expression: Any) -> Monomials:
        if isinstance(expression, pulp.LpVariable):
            return [((self._column(expression),), 1.0)]
        # In version 4, a comparison is an expression with a sense.
        if not isinstance(expression, pulp.LpAffineExpression) or getattr(expression, "sense", None) is not None:
            raise TypeError
        terms = [((self._column(one),), value) for one, value in expression.items() if one.name != "__dummy"]
        return [*terms, ((), expression.constant)]


ADAPTER = PulpAdapter
