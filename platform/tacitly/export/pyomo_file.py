"""A learned objective as a Python file that drops into the user's Pyomo model."""

from pprint import pformat

from tacitly.objectives.objective import Objective

_TEMPLATE = '''"""An objective learned by Tacitly. Call add_objective(model) on your Pyomo model."""

import pyomo.environ as pyo

SENSE = {sense!r}
WEIGHTS = {weights}


def add_objective(m, terms=None, context=None):
    """`terms` gives each feature's expression; by default m.features, or the variable of that name."""
    if terms is None and hasattr(m, "features"):
        terms = {{",".join(map(str, k)) if isinstance(k, tuple) else str(k): e for k, e in m.features.items()}}
    elif terms is None:
        terms = {{v.name: v for v in m.component_data_objects(pyo.Var) if v.name in WEIGHTS}}
    if not terms:
        raise ValueError(f"The model has none of {{list(WEIGHTS)[:5]}}. Add m.features, or pass terms=.")
    weights = {{name: WEIGHTS[name] for name in terms}}
    for column in {context!r}:
        value = context[column]
        for name in weights:
            weights[name] += WEIGHTS.get(f"{{name}} | {{column}}={{value}}", 0.0)
            if f"{{name}} | {{column}}" in WEIGHTS:
                weights[name] += WEIGHTS[f"{{name}} | {{column}}"] * value
    # Solvers' tolerances are absolute: with small coefficients they call wrong answers optimal.
    scale = 1e3 / (max(map(abs, weights.values())) or 1.0)
    for old in list(m.component_data_objects(pyo.Objective, active=True)):
        old.deactivate()
    m.del_component("learned_objective")
    m.learned_objective = pyo.Objective(
        expr=sum(scale * weights[name] * terms[name] for name in terms),
        sense=pyo.minimize if SENSE == "min" else pyo.maximize,
    )
    return m
'''


def pyomo_source(objective: Objective) -> str:
    weights = pformat(objective.weights(), sort_dicts=False)
    return _TEMPLATE.format(sense=objective.family.sense, weights=weights, context=objective.family.context)
