"""Finding a family or learner by its file, so that adding one touches nothing else."""

import importlib
import pkgutil
from functools import cache
from typing import Any

from tacitly.errors import unknown


def _member(package: str, module: str, attribute: str) -> Any:
    return getattr(importlib.import_module(f"{package}.{module}"), attribute, None)


@cache
def registry(package: str, attribute: str) -> dict[str, Any]:
    """Every module's `attribute` in a package, under the module's name with hyphens."""
    found = {}
    for info in pkgutil.iter_modules(importlib.import_module(package).__path__):
        if member := _member(package, info.name, attribute):
            found[info.name.replace("_", "-")] = member
    return found


@cache
def optional(package: str, attribute: str, name: str) -> Any:
    """The attribute of the module with this name, or None. It imports no other module, since some load large libraries."""
    for info in pkgutil.iter_modules(importlib.import_module(package).__path__):
        if info.name.replace("_", "-") == name and (found := _member(package, info.name, attribute)):
            return found
    return None


def find(package: str, attribute: str, name: str) -> Any:
    if found := optional(package, attribute, name):
        return found
    raise unknown(attribute.lower(), name, registry(package, attribute))
