"""The codes of a wide table's options."""

from tacitly.decision import Params
from tacitly.families.spec import Spec
from tacitly.ingest.reading import Reading
from tacitly.replay.setup import check_personal


def define(spec: Spec, given: Params, reading: Reading, earlier: Spec) -> None:
    if options := given.get("options"):
        codes = options if isinstance(options, dict) else {name: name for name in options}
        spec["options"] = {str(name): str(code) for name, code in codes.items()}
    check_personal(spec, len(spec.get("options", ())))
