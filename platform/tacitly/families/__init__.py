"""Families of problems: how a log is laid out, what is feasible, and what the features are.

A module here that sets `FAMILY` is a family, named after its file.
"""

from typing import Any

from tacitly import plugins
from tacitly.families.base import Family


def family_type(name: str) -> type[Family]:
    return plugins.find(__name__, "FAMILY", name)


def load_family(name: str, spec: dict[str, Any]) -> Family:
    return family_type(name)(spec)
