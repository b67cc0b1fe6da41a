"""Objectives that earlier releases exported import `amend`, so it must keep its place and its arguments."""

from typing import Any

from tacitly.decision import Params
from tacitly.export.learned import numbers_in
from tacitly.export.writers.pyomo import PyomoWriter
from tacitly.families.adapters.naming import Naming
from tacitly.families.rules.amendments import Amendments
from tacitly.families.user.compiling import Compilation


def amend(model: Any, features: dict[str, Any], params: Params, rules: list[str], added: list[str]) -> dict[str, Any]:
    """Adds the block `learned_rules` to a Pyomo model, and returns an expression for each added cost."""
    model.del_component("learned_rules")
    compilation, writer = Compilation(model, Naming(), {}), PyomoWriter(model)
    own = compilation.with_features(features)
    whole = own.amended(Amendments(tuple(rules), tuple(added), own.amounts, writer.numbers() | numbers_in(params)))
    writer.amend(compilation, whole)
    return writer.added_costs(whole)
