"""The user's own file, with those that it reads."""

from pathlib import Path

from tacitly.decision import Params
from tacitly.families.oracle import OracleFamily
from tacitly.families.spec import Spec
from tacitly.ingest.definitions.included import read_included
from tacitly.ingest.files.source import PACKING, read_text
from tacitly.ingest.reading import Reading


def define(spec: Spec, given: Params, reading: Reading, earlier: Spec) -> None:
    if read_code(spec, given, reading):
        spec |= OracleFamily(spec).declared()


def read_code(spec: Spec, given: Params, reading: Reading) -> bool:
    """Returns whether the user's code may now do something else."""
    if "model" in given:
        spec["filename"], spec["source"] = read_file(given["model"], reading)
        spec.pop("sense", None)
    if files := given.get("include"):
        known = spec.get("included", {})
        spec["included"] = known | read_included(
            files if isinstance(files, list | tuple) else [files], given.get("model"), known
        )
    return "model" in given or bool(files)


def read_file(given: object, reading: Reading) -> tuple[str, str]:
    name, text = read_text(given, reading)
    return PACKING.sub("", Path(name).name), text
