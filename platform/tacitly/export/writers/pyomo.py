"""Pyomo's models. The model's own objective is only switched off, so a learned one can be put in again."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from tacitly.errors import InputError
from tacitly.export.writers.base import MARK, KeepsExpressions, Row, Summands, check_sense, products
from tacitly.families.adapters.pyomo import sense_of
from tacitly.families.user.instance import Instance
from tacitly.families.user.python_source import param_values
from tacitly.families.user.terms import objective_terms


class PyomoWriter(KeepsExpressions):
    def mark(self) -> None:
        """`set_objective` has noted which objectives it switched off."""

    def prepare(self) -> None:
        model = self.model
        model.del_component("learned_objective")
        model.del_component("learned_rules")
        if not self._objectives(active=True):
            replaced = getattr(model, MARK, None)
            for own in [one for one in self._objectives() if replaced is None or one.name in replaced][:1]:
                own.activate()

    def _objectives(self, **which: bool) -> list[Any]:
        return list(self.model.component_data_objects(pyo.Objective, **which))

    def numbers(self) -> dict[str, float]:
        return param_values(self.model)

    def features(self) -> Any:
        return getattr(self.model, "features", None)

    def _own_objective(self, sense: str) -> Any:
        check_sense(sense_of(self.model), sense)
        return next(iter(self._objectives(active=True)), None)

    def terms(self, sense: str) -> dict[str, Any]:
        return {} if (objective := self._own_objective(sense)) is None else objective_terms(objective)

    def prices(self, sense: str) -> dict[str, float]:
        if (objective := self._own_objective(sense)) is None:
            return {}
        if not (own := generate_standard_repn(objective.expr)).is_linear():
            raise InputError("The model's objective is not linear, and the weights are coefficients. Learn again.")
        priced = zip(own.linear_vars, own.linear_coefs, strict=True)
        return {one.name: float(price) for one, price in priced if price and (one.lb is None or one.lb != one.ub)}

    def named_variables(self, names: Iterable[str]) -> dict[str, Any]:
        wanted = set(names)
        return {one.name: one for one in self.model.component_data_objects(pyo.Var) if one.name in wanted}

    def _block(self) -> Any:
        if self.model.component("learned_rules") is None:
            self.model.learned_rules = block = pyo.Block(concrete=True)
            block.helper, block.rows = pyo.VarList(), pyo.ConstraintList()
        return self.model.learned_rules

    def add_variable(self, name: str, lower: float, upper: float, integer: bool) -> Any:
        variable = self._block().helper.add()
        variable.domain, variable.bounds = pyo.Integers if integer else pyo.Reals, (lower, upper)
        return variable

    def add_rows(self, rows: Sequence[Row]) -> None:
        for summands, most in rows:
            self._block().rows.add(pyo.quicksum(products(summands)) <= most)

    def added_costs(self, whole: Instance) -> dict[str, Any]:
        count, first = len(whole.features), len((whole.unamended or whole).features)
        sums = (self.weighted(whole, np.eye(1, count, k)[0]) for k in range(first, count))
        return {text: pyo.quicksum(products(own)) for text, own in zip(whole.features[first:], sums, strict=True)}

    def set_objective(self, sense: str, summands: Summands) -> None:
        replaced = self._objectives(active=True)
        setattr(self.model, MARK, tuple(one.name for one in replaced))
        for own in replaced:
            own.deactivate()
        self.model.learned_objective = pyo.Objective(
            expr=sum(products(summands)), sense=pyo.minimize if sense == "min" else pyo.maximize
        )


WRITER = PyomoWriter
