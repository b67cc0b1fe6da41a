"""The models of OR-Tools' MathOpt."""

from typing import Any

from ortools.math_opt.python import mathopt

from tacitly.families.adapters.base import Adapter, Monomials, prioritised, unsupported
from tacitly.families.adapters.builder import Terms


class MathOptAdapter(Adapter):
    def read(self) -> None:
        model, exported = self.model, self.model.export_model()
        for kind in ("quadratic", "second_order_cone", "sos1", "sos2"):
            for constraint in getattr(exported, f"{kind}_constraints").values():
                raise unsupported(f"a {kind.replace('_', '-')} constraint", constraint.name)
        own = exported.variables
        self._columns = {
            key: self.add(model.get_variable(key), *facts)
            for key, *facts in zip(own.ids, own.names, own.lower_bounds, own.upper_bounds, own.integers, strict=True)
        }
        rows, matrix = exported.linear_constraints, exported.linear_constraint_matrix
        terms: dict[int, Terms] = {key: {} for key in rows.ids}
        for row, column, value in zip(matrix.row_ids, matrix.column_ids, matrix.coefficients, strict=True):
            terms[row][self._columns[column]] = value
        for key, name, lower, upper in zip(rows.ids, rows.names, rows.lower_bounds, rows.upper_bounds, strict=True):
            self.builder.row(name, terms[key], lower, upper)
        for _, one in sorted(exported.indicator_constraints.items()):
            # One whose indicator was deleted says nothing.
            if one.HasField("indicator_id"):
                implied = dict(
                    zip(map(self._columns.__getitem__, one.expression.ids), one.expression.values, strict=True)
                )
                condition = self._columns[one.indicator_id], not one.activate_on_zero
                self.builder.row(one.name or "indicator", implied, one.lower_bound, one.upper_bound, [condition])
        self.objective = model.objective.as_quadratic_expression()
        if model.objective.is_maximize or self.objective.linear_terms or self.objective.quadratic_terms:
            self.sense = "max" if model.objective.is_maximize else "min"

    def check_objective(self) -> None:
        if others := list(self.model.auxiliary_objectives()):
            raise prioritised(one.name or f"number {k}" for k, one in enumerate([self.model.objective, *others], 1))

    def monomials(self, expression: Any) -> Monomials:
        flat = mathopt.as_flat_quadratic_expression(expression)
        yield (), flat.offset
        for variable, value in flat.linear_terms.items():
            yield (self._columns[variable.id],), value
        for pair, value in flat.quadratic_terms.items():
            yield (self._columns[pair.first_var.id], self._columns[pair.second_var.id]), value


ADAPTER = MathOptAdapter
