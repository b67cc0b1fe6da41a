"""How many of an item are on offer."""

from tacitly.decision import Params
from tacitly.families import shapes
from tacitly.families.spec import Spec
from tacitly.ingest.reading import Reading


def define(spec: Spec, given: Params, reading: Reading, earlier: Spec) -> None:
    if "max_quantity" in given:
        spec["max_quantity"] = shapes.number(given["max_quantity"], "--max-quantity", least=1)
