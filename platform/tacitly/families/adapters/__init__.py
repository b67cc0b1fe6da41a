"""One adapter for each modelling library. Only the adapter of the model in hand is imported."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from tacitly.families.adapters.base import Adapter

PACKAGES = ("pulp", "ortools", "gurobipy", "docplex", "linopy")
"""The libraries beside Pyomo. Each is installed under the name by which it is imported."""
_MODELS = {
    ("pyomo.core", "Model"): "pyomo",
    ("pulp", "LpProblem"): "pulp",
    ("ortools.math_opt", "Model"): "mathopt",
    ("ortools.linear_solver", "Solver"): "pywraplp",
    ("ortools.sat", "CpModel"): "cpsat",
    ("gurobipy", "Model"): "gurobi",
    ("docplex.mp", "Model"): "docplex",
    ("linopy", "Model"): "linopy",
}


def library_of(model: object) -> str | None:
    """The name of the adapter's module, or None if this is no model that Tacitly can read."""
    for kind in type(model).__mro__:
        for (package, name), library in _MODELS.items():
            if kind.__name__ == name and kind.__module__.startswith(package):
                return library
    return None


def adapter_for(model: object) -> "Adapter":
    adapter: Adapter = import_module(f"{__name__}.{library_of(model)}").ADAPTER(model)
    return adapter
