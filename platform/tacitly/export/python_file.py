"""A learned objective as one Python file, which puts it into the user's own model without Tacitly."""

import hashlib
import re
from dataclasses import astuple
from functools import cache
from pathlib import Path
from pprint import pformat

import numpy as np

from tacitly.errors import InputError
from tacitly.export.bundle import bundled
from tacitly.families.adapters.naming import Naming
from tacitly.families.model import ModelFamily
from tacitly.families.spec import Memory
from tacitly.families.user.bindings import bindings_of
from tacitly.families.user.written import Written
from tacitly.objectives.objective import Objective

_FILE = '''\
"""An objective learned by Tacitly, for a model in Pyomo, PuLP, OR-Tools, gurobipy, docplex or linopy.

Build your model, call add_objective(model), and solve it as usual. This file needs NumPy and SciPy, and no Tacitly.
"""

import importlib.abc
import importlib.machinery
import sys

SENSE = {sense!r}
# {meaning}
{weights}
# Constraints that are added to the model.
{rules}
# Formulas that are added to the objective, each with its weight above.
{added}


def add_objective(m, terms=None, context=None, params=None, expert=None, history=None, time=None):
    """Replaces the objective by the sum of weight times feature, adds the rules, and returns `m`.

    m: what build(params) returns: the model, or the dictionary with its features and variables.
    terms: an expression for each feature, in the place of those that the model has.
    context: a value for each name in CONTEXT, unless `params` has it.
    params: what the model was built from. Rules may name its values, and its ids tell how to read variables' names.
    expert: whose weights to take, if they were learned for each expert.
    history: the earlier decisions, oldest first, if the weights include departures from them. Each is a dictionary
        with params, chosen and time, as in the JSON of `tacitly export NAME decisions`.
    time: this case's. Decisions at or after it are left out of the history.
    """
    learned = importlib.import_module(_PACKAGE + ".export.learned")
    objective = learned.Learned(SENSE, WEIGHTS, RULES, ADDED, CONTEXT, PRICES, **_DEFINITION)
    objective.add_to(m, terms, context, params, expert, history, time)
    return m


# The weights depend on these.
{context}
# The model's own coefficients where the weights were learned. Each weight moves with its coefficient.
{prices}

# ----------------------------------------------------------------------------------------------------------------------
# The rest needs no reading or editing: it is the part of Tacitly that reads a model and turns rules into constraints.
# ----------------------------------------------------------------------------------------------------------------------

{definition}
'''
_IMPORTER = '''

class _Importer(importlib.abc.MetaPathFinder, importlib.abc.ExecutionLoader):
    """Lets Python import the modules above, each when it is first needed."""

    def find_spec(self, name, path=None, target=None):
        return importlib.machinery.ModuleSpec(name, self, is_package=True) if name in _MODULES else None

    def get_filename(self, name):
        return name

    def get_source(self, name):
        return _MODULES[name]


sys.meta_path.append(_Importer())
'''
_MEANINGS = {
    True: "The multiplier of each term of the model's own objective.",
    False: "The weight of each feature or variable. Only their ratios matter.",
}
_OWN_IMPORT = re.compile(r"^( *from )tacitly\b", re.MULTILINE)


def python_source(objective: Objective) -> str:
    family, space, spec = objective.family, objective.space, objective.family.spec
    is_python = isinstance(family, ModelFamily) and spec["filename"].lower().endswith(".py")
    # As `recommend` weighs a price or a term that the log never had.
    growth = np.abs(objective.vector).sum() / (np.abs(space.start).sum() or 1.0)
    definition: dict[str, object] = {
        "by_terms": bool(spec.get("terms")),
        "is_python": is_python,
        "new_factor": float(growth * space.stretch(objective.vector * space.factor / space.unit)),
        "default_sign": None if space.default_sign is None else float(space.default_sign),
        "naming": astuple(_naming(objective)),
        "bindings": list(map(str, bindings_of(spec))),
    }
    if space.per:
        definition["per"] = space.per
    if isinstance(family, ModelFamily) and family.uses_history and family.history:
        if not can_export(family):
            raise InputError(
                "With --history, cases are compared by their model files, which an exported objective cannot read. "
                "Use `tacitly recommend`, or export the weights as a table."
            )
        definition["recall"] = _recall(family, family.history.memory)
    head = _FILE.format(
        sense=family.sense,
        meaning=_MEANINGS[bool(spec.get("terms"))],
        weights=_assigned("WEIGHTS", objective.weights()),
        rules=_assigned("RULES", list(family.rules)),
        added=_assigned("ADDED", list(family.added)),
        context=_assigned("CONTEXT", list(family.context)),
        prices=_assigned("PRICES", space.prices if is_python else {}),
        definition=f"_DEFINITION = {pformat(definition, width=120, compact=True, sort_dicts=False)}",
    )
    return head + _modules() + _IMPORTER


def _naming(objective: Objective) -> Naming:
    """Of an LP or MPS file, the variables' names without indices are all that is known of the source."""
    family = objective.family
    if not isinstance(family, ModelFamily):
        return Naming()
    if family.files and family.spec.get("terms"):
        stems = dict.fromkeys(objective.multipliers(), 0) | family.files.stems
        return Naming(names=tuple(stems), stems=tuple(stems.items()))
    return Written(family.spec).naming


def can_export(family: ModelFamily) -> bool:
    return not (family.uses_history and family.history and family.history.memory.get("model_files"))


def _recall(family: ModelFamily, memory: Memory) -> dict[str, object]:
    """Of the tables, it has only which columns are dates."""
    spec, vocabulary = family.spec, family.vocabulary(memory)
    kept: dict[str, object] = {"timezone": memory.get("timezone")}
    if "tables" in memory:
        kept["tables"] = {key: {"kinds": table["kinds"], "kept": {}} for key, table in memory["tables"].items()}
    own = {"bind": list(map(str, bindings_of(spec))), "period": spec.get("period")}
    return {"spec": own, "declared": astuple(vocabulary.declared), "memory": kept}


def _assigned(name: str, values: dict[str, float] | list[str]) -> str:
    """An entry on each line."""
    if not values:
        return f"{name} = {values!r}"
    if isinstance(values, list):
        return "\n".join([f"{name} = [", *(f"    {text!r}," for text in values), "]"])
    return "\n".join([f"{name} = {{", *(f"    {str(key)!r}: {float(value)!r}," for key, value in values.items()), "}"])


@cache
def _modules() -> str:
    """All libraries are served, since a model's source need not show which it uses, and an LP file has none."""
    wanted = [("tacitly.export.learned", "Learned")]
    for path in Path(__file__).with_name("writers").glob("*.py"):
        if path.stem not in ("__init__", "base"):
            wanted += [(f"tacitly.export.writers.{path.stem}", "WRITER")]
            wanted += [(f"tacitly.families.adapters.{path.stem}", "ADAPTER")]
    sources = bundled(wanted, {"tacitly.oracles.highs": "tacitly.export.scipy_highs"})
    # Files from different versions of Tacitly may meet in one process.
    package = f"_learned_{hashlib.sha256(repr(sources).encode()).hexdigest()[:8]}"
    lines = [f"_PACKAGE = {package!r}", "_MODULES = {}"]
    for name, source in sources.items():
        text = _OWN_IMPORT.sub(rf"\g<1>{package}", source)
        literal = repr(text) if "'''" in text or not text else f"r'''\n{text}\n'''"
        lines.append(f"\n_MODULES[{package + name.removeprefix('tacitly')!r}] = {literal}")
    return "\n".join(lines) + "\n"
