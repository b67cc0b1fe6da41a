"""The models of docplex.mp. Reading one needs no CPLEX."""

import math
from typing import Any

from docplex.mp import constr
from docplex.mp.functional import AbsExpr, MaximumExpr, MinimumExpr
from docplex.mp.kpi import DecisionKPI

from tacitly.families.adapters.base import Adapter, Monomials, closed, prioritised, unsupported
from tacitly.families.adapters.builder import Condition, Terms, limits

_RELATIONS = {"LE": "<", "GE": ">", "EQ": "="}


class DocplexAdapter(Adapter):
    def read(self) -> None:
        model = self.model
        if not model.number_of_variables and next(model.objective_expr.iter_variables(), None) is not None:
            raise closed()
        self._objectives = list(model.iter_multi_objective_tuples()) if model.has_multi_objective() else []
        if self._objectives:
            self.objective = model.sum(weight * expression for expression, _, weight, *_ in self._objectives)
        elif model.has_objective():
            self.objective = model.objective_expr
        if self.objective is not None or model.is_maximized():
            self.sense = "max" if model.is_maximized() else "min"
        self._columns: dict[int, int] = {}

    def include(self, expressions: Any) -> None:
        """An expression such as max() adds its variables and constraints to the model only when it is first used."""
        model = self.model
        for expression in (*(one for _, one in expressions), *self.measures().values()):
            if hasattr(expression, "resolve"):
                expression.resolve()
        for one in model.iter_variables():
            name, is_whole = None if one.is_generated() else one.name, one.vartype.cplex_typecode in "BIN"
            j = self._columns[one.index] = self.add(one, name, one.lb, one.ub, is_whole)
            if not name:
                self.made_up[j] = one.name or one.lp_name
            if one.is_generated():
                self.generated.add(j)
        for j, one in enumerate(self.variables):
            if one.vartype.cplex_typecode in "SN":
                self.builder.semi_continuous(j)
            if operands := _operands(one):
                self.builder.within(j, [self.linear("An operand", operand) for operand in operands])
        for constraint in (
            *model.iter_constraints(),
            *model.iter_lazy_constraints(),
            *model.iter_user_cut_constraints(),
        ):
            self._read_constraint(constraint)
        for k, ordered in enumerate(model.iter_sos(), 1):
            members = sorted(zip(ordered.weights, map(self._column, ordered.iter_variables()), strict=True))
            self.builder.sos(ordered.name or f"number {k}", ordered.sos_type.value, [j for _, j in members])

    def _column(self, variable: Any) -> int:
        return self._columns[variable.index]

    def _read_constraint(self, constraint: Any) -> None:
        name = constraint.name or str(constraint)[:60]
        if isinstance(constraint, constr.RangeConstraint):
            terms, constant = self.linear(name, constraint.expr)
            self.builder.row(name, terms, constraint.lb - constant, constraint.ub - constant)
        elif isinstance(constraint, constr.LinearConstraint):
            terms, relation, side = self._parts(constraint)
            self.builder.row(name, terms, *limits(relation, side))
        elif isinstance(constraint, constr.LogicalConstraint):
            terms, relation, side = self._parts(constraint.linear_constraint)
            switch, active = self._column(constraint.binary_var), bool(constraint.active_value)
            self.builder.row(name, terms, *limits(relation, side), [(switch, active)])
            if isinstance(constraint, constr.EquivalenceConstraint):
                self._forbid(name, terms, relation, side, (switch, not active))
        elif isinstance(constraint, constr.PwlConstraint):
            function = constraint.pwl_func.pwl_def_as_breaks
            name = constraint.name or f"piecewise({constraint.expr})"
            columns = self._column(constraint.expr), self._column(constraint.y)
            self.builder.piecewise(name, *columns, function.breaksxy, (function.preslope, function.postslope))
        else:
            raise unsupported("a quadratic constraint", name)

    def _parts(self, constraint: Any) -> tuple[Terms, str, float]:
        terms = {self._column(variable): value for variable, value in constraint.iter_net_linear_coefs()}
        return terms, _RELATIONS[constraint.sense.name], constraint.cplex_num_rhs()

    def _forbid(self, name: str, terms: Terms, relation: str, side: float, condition: Condition) -> None:
        """docplex allows an equivalence only on whole numbers, so its constraint is broken by at least one."""
        above = [(self.builder.switch(), True)] if relation == "=" else []
        if relation != ">":
            self.builder.row(name, terms, math.floor(side) + 1, None, [condition, *above])
        if relation != "<":
            self.builder.row(name, terms, None, math.ceil(side) - 1, [condition, *((j, False) for j, _ in above)])

    def measures(self) -> dict[str, Any]:
        """A KPI that is a Python function cannot be optimised."""
        kpis = {kpi.name: kpi.to_expr() for kpi in self.model.iter_kpis() if isinstance(kpi, DecisionKPI)}
        return kpis or {name or f"objective {k}": one for k, (one, *_, name) in enumerate(self._objectives)}

    def check_objective(self) -> None:
        if len({priority for _, priority, *_ in self._objectives}) > 1:
            raise prioritised(name or f"objective {k}" for k, (*_, name) in enumerate(self._objectives))

    def monomials(self, expression: Any) -> Monomials:
        expression = expression.to_expr() if isinstance(expression, DecisionKPI) else expression
        if expression.is_quad_expr():
            for first, second, value in expression.iter_quad_triplets():
                yield (self._column(first), self._column(second)), value
        yield (), expression.get_constant()
        for variable, value in expression.iter_terms():
            yield (self._column(variable),), value


def _operands(variable: Any) -> list[Any]:
    """What a generated variable of max(), min() or abs() is taken from."""
    origin = variable.origin[0] if isinstance(variable.origin, tuple) else variable.origin
    if variable.is_binary() or not isinstance(origin, AbsExpr | MaximumExpr | MinimumExpr):
        return []
    return [origin.argument_expr] if isinstance(origin, AbsExpr) else list(origin.iter_exprs())


ADAPTER = DocplexAdapter
