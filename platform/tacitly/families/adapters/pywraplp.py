"""The models of OR-Tools' linear solver."""

import re
from typing import Any

from ortools.linear_solver import linear_solver_pb2, pywraplp

from tacitly.families.adapters.base import Adapter, Monomials, unsupported

_MADE_UP = re.compile(r"auto_[vc]_\d+")


class PywraplpAdapter(Adapter):
    def read(self) -> None:
        exported = linear_solver_pb2.MPModelProto()
        self.model.ExportModelToProto(exported)
        if exported.general_constraint:
            raise unsupported("a general constraint", exported.general_constraint[0].name)
        for variable, one in zip(self.model.variables(), exported.variable, strict=True):
            j = self.add(variable, _given(one.name), one.lower_bound, one.upper_bound, one.is_integer)
            if not _given(one.name):
                self.made_up[j] = variable.name()
        for row in exported.constraint:
            terms = dict(zip(row.var_index, row.coefficient, strict=True))
            self.builder.row(_given(row.name), terms, row.lower_bound, row.upper_bound)
        costs = zip((one.objective_coefficient for one in exported.variable), self.variables, strict=True)
        priced = [cost * variable for cost, variable in costs if cost]
        self.objective = self.model.Sum(priced)
        if priced or exported.maximize:
            self.sense = "max" if exported.maximize else "min"

    def monomials(self, expression: Any) -> Monomials:
        for variable, value in expression.GetCoeffs().items():
            yield () if variable is pywraplp.OFFSET_KEY else (variable.index(),), value


def _given(name: str) -> str | None:
    return None if _MADE_UP.fullmatch(name) else name


ADAPTER = PywraplpAdapter
