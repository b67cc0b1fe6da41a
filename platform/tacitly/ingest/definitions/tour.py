"""A tour's instance."""

from tacitly.decision import Params
from tacitly.families.spec import Spec
from tacitly.ingest.definitions.tsplib import read_instance
from tacitly.ingest.reading import Reading
from tacitly.replay.setup import check_personal


def define(spec: Spec, given: Params, reading: Reading, earlier: Spec) -> None:
    if "instance" in given:
        spec |= read_instance(given["instance"], reading)
    check_personal(spec, len(spec["nodes"]) + len(spec["distances"]))
