"""Rules and added costs, put into a user's own Pyomo model. Exported files import `amend`, so it must not change."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from tacitly.decision import Params
from tacitly.families import shapes
from tacitly.families.adapters.naming import Naming
from tacitly.families.rules.amendments import Amendments
from tacitly.families.user.compiling import Compilation
from tacitly.families.user.python_source import param_values
from tacitly.vectors import Matrix


def amend(model: Any, features: dict[str, Any], params: Params, rules: list[str], added: list[str]) -> dict[str, Any]:
    """Adds the block `learned_rules`, and returns an expression for each added cost."""
    model.del_component("learned_rules")
    compilation = Compilation(model, Naming(), {})
    compiler, own = compilation.adapter, compilation.with_features(features)
    numbers = {name: v for name, v in shapes.leaves(shapes.plain(params, "params")).items() if not isinstance(v, str)}
    whole = own.amended(Amendments(tuple(rules), tuple(added), own.amounts, param_values(model) | numbers))
    program, block = whole.program, pyo.Block(concrete=True)
    model.learned_rules = block
    helpers = range(len(compiler.variables), len(program.lower))
    block.helper = pyo.Var(helpers, domain=lambda _, j: pyo.Binary if program.integer[j] else pyo.Reals)
    variables = [*compiler.variables, *block.helper.values()]

    def expression(matrix: Matrix, i: int) -> Any:
        row = matrix[[i]]
        return sum(value * variables[j] for value, j in zip(row.data.tolist(), row.indices.tolist(), strict=True))

    block.rows = pyo.ConstraintList()
    for i in range(len(own.program.rows), len(program.rows)):
        if program.matrix[[i]].nnz:
            block.rows.add(expression(program.matrix, i) <= float(program.row_upper[i]))
    offsets = np.asarray(whole.offsets).tolist()
    return {text: expression(whole.matrix, k) + offsets[k] for k, text in enumerate(added, len(features))}
