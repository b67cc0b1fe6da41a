"""Learn the objective behind a planner's decisions.

`connect` opens the store, and `learn` works in memory with no database. Only the names in `__all__`
are public; the packages below this one may change in any release.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tacitly.api.problem import Problem
    from tacitly.api.result import Result, learn
    from tacitly.api.run import Run
    from tacitly.api.store import Store, connect
    from tacitly.decision import Decision
    from tacitly.errors import InputError, TacitlyError

__all__ = ["Decision", "InputError", "Problem", "Result", "Run", "Store", "TacitlyError", "connect", "learn"]

_HOMES = {
    "Decision": "decision",
    "InputError": "errors",
    "Problem": "api.problem",
    "Result": "api.result",
    "Run": "api.run",
    "Store": "api.store",
    "TacitlyError": "errors",
    "connect": "api.store",
    "learn": "api.result",
}


def __getattr__(name: str) -> Any:
    # Imported on first use, so that `tacitly --help` does not load NumPy and SQLAlchemy.
    if name not in _HOMES:
        raise AttributeError(f"module 'tacitly' has no attribute {name!r}")
    return getattr(import_module(f"tacitly.{_HOMES[name]}"), name)
