"""A learned objective as a Python file that drops into the user's Pyomo model."""

import inspect
from pprint import pformat
from types import ModuleType

from tacitly.families.base import Family
from tacitly.objectives.objective import Objective

_HEAD = '''"""An objective learned by Tacitly. Call add_objective(model) on your Pyomo model."""

import pyomo.environ as pyo

SENSE = {sense!r}
WEIGHTS = {weights}
'''
_FUNCTION = '''

def add_objective(m, terms=None, context=None{params}):
    """`terms` gives each feature's expression; by default {default}."""
{find_terms}
    if not terms:
        raise ValueError(f"The model has none of {{list(WEIGHTS)[:5]}}. Add m.features, or pass terms=.")
{amend}    weights = {{name: WEIGHTS[name] for name in terms}}
    for column in {context!r}:
        if column not in (context or {{}}):
            raise ValueError(f"The weights depend on {{column}}. Pass it, as in context={{{{{{column!r}}: …}}}}.")
        value = context[column]
        for name in weights:
            weights[name] += WEIGHTS.get(f"{{name}} | {{column}}={{value}}", 0.0)
            if f"{{name}} | {{column}}" in WEIGHTS:
                weights[name] += WEIGHTS[f"{{name}} | {{column}}"] * value
{scale}
    for old in list(m.component_data_objects(pyo.Objective, active=True)):
        old.deactivate()
    m.del_component("learned_objective")
    m.learned_objective = pyo.Objective(
        expr=sum(scale * weights[name] * terms[name] for name in terms),
        sense=pyo.minimize if SENSE == "min" else pyo.maximize,
    )
    return m
'''
_FEATURES = {
    "default": "m.features, or the variable of that name",
    "find_terms": """\
    if terms is None and hasattr(m, "features"):
        terms = {",".join(map(str, k)) if isinstance(k, tuple) else str(k): e for k, e in m.features.items()}
    elif terms is None:
        terms = {v.name: v for v in m.component_data_objects(pyo.Var) if v.name in WEIGHTS}""",
    "scale": """\
    # Solvers' tolerances are absolute: with small coefficients they call wrong answers optimal.
    scale = 1e3 / (max(map(abs, weights.values())) or 1.0)""",
}
_REPRICED = """
        # Each weight was learned at the price in PRICES, and moves with it.
        for own in [one for one in m.component_data_objects(pyo.Objective) if one.name != "learned_objective"][:1]:
            now = generate_standard_repn(own.expr)
            prices = {v.name: price for v, price in zip(now.linear_vars, now.linear_coefs)}
            terms = {name: v * (prices.get(name, 0) / PRICES[name]) if PRICES.get(name) else v for name, v in terms.items()}"""
_MULTIPLIERS = {
    "default": "the terms of the model's own objective",
    "find_terms": """\
    if terms is None:
        own = [one for one in m.component_data_objects(pyo.Objective) if one.name != "learned_objective"]
        terms = objective_terms(next((one for one in own if one.active), own[0]))""",
    "scale": "    scale = 1.0",
}
_AMEND = """\
    terms = {**terms, **amend(m, terms, params or {}, RULES, ADDED)}
"""


def pyomo_source(objective: Objective) -> str:
    family, weights = objective.family, pformat(objective.weights(), sort_dicts=False)
    parts, amended = [_HEAD.format(sense=family.sense, weights=weights)], bool(family.rules or family.added)
    if amended:
        parts.append(_amendments(family))
    pieces = _FEATURES
    if family.spec.get("terms"):
        from tacitly.families.user import terms

        parts.append(_code_of(terms))
        pieces = _MULTIPLIERS
    elif objective.space.prices and family.spec["filename"].endswith(".py"):
        prices = pformat(objective.space.prices, sort_dicts=False)
        parts.append(f"PRICES = {prices}\n\nfrom pyomo.repn import generate_standard_repn\n")
        pieces = _FEATURES | {"find_terms": _FEATURES["find_terms"] + _REPRICED}
    function = _FUNCTION.format(
        context=family.context, params=", params=None" * amended, amend=_AMEND * amended, **pieces
    )
    return "".join([*parts, function])


def _code_of(module: ModuleType) -> str:
    """Returns the module's source without its docstring."""
    return inspect.getsource(module).split('"""', 2)[2]


def _amendments(family: Family) -> str:
    return (
        f"RULES = {pformat(list(family.rules))}\nADDED = {pformat(list(family.added))}\n\n"
        "# These need Tacitly installed. If they name values that are no Param of the model, pass those as params=.\n"
        "from tacitly.export.pyomo_rules import amend\n"
    )
