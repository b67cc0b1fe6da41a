"""Model files of a few lines, and the families and cases that they give."""

from tacitly import Decision
from tacitly.families import load_family
from tacitly.oracles.base import Solver

CPSAT = "from ortools.sat.python import cp_model; m = cp_model.CpModel()"


def family_of(source, **spec):
    spec = {"filename": "m.py", "source": source, **spec}
    return load_family("model", load_family("model", spec).declared() | spec)


def case_of(source, params=None, chosen=None, **spec):
    return family_of(source, **spec).case(Decision("d", params or {}, chosen), Solver())


def built_by(*lines):
    return "def build(params):\n" + "".join(f"    {line}\n" for line in (*lines, "return m"))
