"""Finding a family or learner by its file, so that adding one touches nothing else."""

import importlib
import pkgutil
from functools import cache
from typing import Any

from tacitly.errors import unknown


@cache
def registry(package: str, attribute: str) -> dict[str, Any]:
    """Every module's `attribute` in a package, under the module's name with hyphens."""
    found = {}
    for info in pkgutil.iter_modules(importlib.import_module(package).__path__):
        module = importlib.import_module(f"{package}.{info.name}")
        if hasattr(module, attribute):
            found[info.name.replace("_", "-")] = getattr(module, attribute)
    return found


def find(package: str, attribute: str, name: str) -> Any:
    known = registry(package, attribute)
    if name not in known:
        raise unknown(attribute.lower(), name, known)
    return known[name]
