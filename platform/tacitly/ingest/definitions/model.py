"""The user's own model, with its data."""

import re
from contextlib import ExitStack

from tacitly.decision import Params
from tacitly.errors import InputError
from tacitly.families.model import ModelFamily
from tacitly.families.spec import Spec
from tacitly.families.user.bindings import bindings_of, latest
from tacitly.families.user.per import revised
from tacitly.families.user.periods import Period
from tacitly.ingest.definitions.oracle import read_code, read_file
from tacitly.ingest.reading import Reading
from tacitly.ingest.solved.pairs import first_model


def define(spec: Spec, given: Params, reading: Reading, earlier: Spec) -> None:
    with ExitStack() as stack:
        if "model" in given:
            given = given | {"model": first_model(given["model"], reading, stack)}
        changed = read_code(spec, given, reading)
    if "model" in given and "AbstractModel" not in spec["source"]:
        spec.pop("data", None), spec.pop("data_filename", None)
    if "model" in given and re.search(r"""\.features|["']features["']""", spec["source"]):
        spec["terms"] = False
    if "data" in given:
        spec["data_filename"], spec["data"] = read_file(given["data"], reading)
    if "terms" in given:
        spec["terms"] = given["terms"]
    if changed or given.keys() & {"data", "terms"}:
        spec |= ModelFamily(spec).declared()
    spec["bind"] = latest(spec.get("bind", ()), given.get("bind", ()))
    spec["per"] = revised(spec.get("per", ()), given.get("per", ()), given.get("drop_per", ()))
    if spec["per"] and spec.get("personal"):
        raise InputError(
            "--per and --personal cannot be combined. Keep one, and for each planner's weights beside --per, "
            "name the planners' column in --context."
        )
    if "period" in given:
        spec["period"] = given["period"].strip()
    if spec.get("period"):
        Period.of(spec["period"])
        if not bindings_of(spec):
            raise InputError("--period applies to the columns of bindings, and there is none. Add --bind.")
