"""Families of problems: how a log is laid out, what is feasible, and what the features are.

A module here that sets `FAMILY` is a family, named after its file.
"""

from tacitly import plugins
from tacitly.families.base import Family
from tacitly.families.spec import Spec


def family_type(name: str) -> type[Family]:
    return plugins.find(__name__, "FAMILY", name)


def load_family(name: str, spec: Spec) -> Family:
    return family_type(name)(spec)
