"""Pyomo's models. The model's own objective is only switched off, so a learned one can be put in again."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from tacitly.export.writers.base import MARK, KeepsExpressions, Row, Summands, products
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

    def expressions(self, features: Any, by_terms: bool) -> tuple[dict[str, Any], dict[str, float] | None]:
        if (features := getattr(self.model, "features", None) if features is None else features) is not None:
            return dict(features.items()), None
        if not (objectives := self._objectives(active=True)):
            return {}, None
        if by_terms:
            terms = objective_terms(objectives[0])
            return terms, dict.fromkeys(terms, 1.0)
        own = generate_standard_repn(objectives[0].expr)
        priced = [(one, float(price)) for one, price in zip(own.linear_vars, own.linear_coefs, strict=True) if price]
        moving = [(one, price) for one, price in priced if one.lb is None or one.lb != one.ub]
        return {one.name: one for one, _ in moving}, {one.name: price for one, price in moving}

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
